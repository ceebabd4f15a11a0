package walk

import (
	"cmp"
	"fmt"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

const s = time.Second

func at(seconds float64) listed.Time { return listed.Time(seconds * float64(s)) }

// update gives a playlist a window from the segment with the ID first. Its words
// are durations of segments, "p" for a part of a second, "|" for a discontinuity
// and "." for the end. Each earlier segment lasted 2 seconds.
func update(t *testing.T, tracked *reload.Tracked, first int64, words string) *reload.Tracked {
	t.Helper()
	text, id := "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXT-X-PART-INF:PART-TARGET=1\n", first
	for word := range strings.FieldsSeq(words) {
		if tag, ok := map[string]string{"p": `PART:DURATION=1,URI="part"`, "|": "DISCONTINUITY", ".": "ENDLIST"}[word]; ok {
			text += "#EXT-X-" + tag + "\n"
		} else {
			text, id = text+fmt.Sprintf("#EXTINF:%s,\n%d\n", word, id), id+1
		}
	}
	parsed, err := playlist.Parse([]byte(text), playlist.Options{URL: "http://origin.test/a.m3u8"})
	require.NoError(t, err)
	tracked.Take(reload.Update{Window: &reload.Window{Media: parsed.(*playlist.Media), First: first, Origin: at(2 * float64(first))}})
	tracked.Align(reload.Alignment{})
	return tracked
}

func list(t *testing.T, words string) *reload.Tracked {
	t.Helper()
	return update(t, reload.NewTracked("", ""), 0, words)
}

func cursorAt(tracked *reload.Tracked, seconds float64) *Cursor {
	c := new(Cursor)
	c.Place(MarkAt(tracked, at(seconds), NoParts))
	return c
}

func advance(c *Cursor) *Request {
	c.CatchUp()
	next := c.Next(true)
	if next != nil {
		c.Pass(next)
	}
	return next
}

// rest passes all that there is, and names each request by its position.
func rest(c *Cursor) string {
	var words []string
	for r := advance(c); r != nil; r = advance(c) {
		if r.Tagged {
			words = append(words, "|")
		}
		if words = append(words, r.Position.String()); r.Partial != nil {
			words[len(words)-1] += "(part)"
		}
	}
	return strings.Join(words, " ")
}

func TestCursorGoesThroughItsPhases(t *testing.T) {
	var c Cursor
	a, b := list(t, "2 2 2 2 2 ."), list(t, "2 2 2 2 2 .")
	var last *Request
	for i, step := range []struct {
		do   func()
		want Phase
	}{
		{func() {}, Unplaced},
		{func() { c.Place(MarkAt(a, at(2), NoParts)) }, Waiting},
		{func() { advance(&c) }, Following},
		{c.Hold, Waiting},
		{func() { advance(&c) }, Following},
		{func() { c.Interrupt(at(3), at(6)) }, Switching},
		{c.Hold, Switching},
		{func() { c.Switch(b, Playback{HasVideo: true}, false) }, Waiting},
		{func() { last = advance(&c) }, Following},
		{func() { c.Settle(Outcome{Request: *last, Kind: NeedEarlier}) }, Rewinding},
		{func() { advance(&c) }, Rewinding},
		{func() { advance(&c) }, Following},
		{c.Abandon, Ended},
		{func() { advance(&c) }, Ended},
		{c.Reset, Unplaced},
		{func() { c.Place(MarkAt(a, 0, NoParts)) }, Following},
	} {
		step.do()
		require.Equal(t, step.want, c.Phase(), "step %d", i)
	}
}

func TestCursorWalksSegmentsAndParts(t *testing.T) {
	tracked := list(t, "2 | 2 p")
	c := cursorAt(tracked, 1)
	assert.True(t, c.TagAhead())
	assert.Equal(t, "0s | 2s 4s(part)", rest(c))
	assert.False(t, c.TagAhead())
	update(t, tracked, 0, "2 | 2 p p 2 p p 2 .")
	assert.False(t, c.AtEnd())
	assert.Equal(t, "5s(part) 6s", rest(c))
	assert.True(t, c.AtEnd())
}

func TestCursorCountsWhatLeavesTheWindow(t *testing.T) {
	tracked := list(t, "2 2")
	c := cursorAt(tracked, 2)
	update(t, tracked, 4, "2 2")
	assert.True(t, c.Expired())
	next := advance(c)
	assert.Equal(t, at(8), next.Position)
	assert.Equal(t, 6*s, next.Lost)
	assert.Zero(t, advance(c).Lost)
}

func TestAnOmittedSegmentLeavesADiscontinuity(t *testing.T) {
	c := cursorAt(list(t, "2 2 2 ."), 0)
	c.Omit(c.Next(false))
	assert.Equal(t, "| 2s 4s", rest(c))
}

func TestSettle(t *testing.T) {
	for name, c := range map[string]struct {
		outcome Outcome
		want    string
		link    Link
	}{
		"accepted":                 {Outcome{Kind: Accepted}, "8s", Link{}},
		"withdrawn":                {Outcome{Kind: Withdrawn}, "| 4s 6s 8s", Link{Tagged: true}},
		"failed":                   {Outcome{Kind: Failed}, "| 4s 6s 8s", Link{Tagged: true}},
		"interrupted before use":   {Outcome{Kind: Interrupted}, "| 4s 6s 8s", Link{Tagged: true, Switched: true, How: Switch{CanRewind: true}}},
		"interrupted after use":    {Outcome{Kind: Interrupted, Had: s}, "4s 6s 8s", Link{Had: s, Switched: true, How: Switch{CanRewind: true}}},
		"needs a little earlier":   {Outcome{Kind: NeedEarlier, By: 1}, "2s | 4s 6s 8s", Link{Switched: true, How: Switch{CanRewind: true}, rewinds: 1}},
		"needs more than there is": {Outcome{Kind: NeedEarlier, By: time.Hour}, "0s 2s | 4s 6s 8s", Link{Switched: true, rewinds: 1}},
	} {
		cursor := cursorAt(list(t, "2 2 | 2 2 2 ."), 4)
		c.outcome.Request = *advance(cursor)
		advance(cursor)
		cursor.Settle(c.outcome)
		assert.Equal(t, c.link, cursor.Mark().Link, name)
		assert.Equal(t, c.want, rest(cursor), name)
	}
}

func TestAFailedPartIsReplacedByItsSegment(t *testing.T) {
	tracked := list(t, "p p")
	c := cursorAt(tracked, 0)
	advance(c)
	c.Settle(Outcome{Request: *advance(c), Kind: Failed})
	assert.Nil(t, advance(c))
	update(t, tracked, 0, "p p 2 p")
	whole := advance(c)
	assert.Nil(t, whole.Partial)
	assert.Equal(t, Link{Switched: true, How: Switch{Repeats: true}}, whole.Link)
	assert.Equal(t, "2s(part)", rest(c))
}

func TestRewindsAreBounded(t *testing.T) {
	for midGOP, want := range map[bool]listed.Time{false: at(54), true: at(30)} {
		c := cursorAt(list(t, strings.Repeat("2 ", 40)+"."), 60)
		c.Switch(c.Mark().Playlist, Playback{}, false)
		next := advance(c)
		for ; next.How.CanRewind; next = advance(c) {
			c.Settle(Outcome{Request: *next, Kind: NeedEarlier, MidGOP: midGOP})
		}
		assert.Equal(t, want, next.Position)
	}
}

func TestSwitch(t *testing.T) {
	for name, c := range map[string]struct {
		to    string
		shown float64
		at    float64 // zero if the cursor stays
		link  Link
	}{
		"same cut":          {"2 2 2 .", 0, 4, Link{Switched: true, How: Switch{SameCut: true, Tolerance: clockTolerance, CanRewind: true}}},
		"nearly the same":   {"2.1 2.1 2 .", 0, 4.2, Link{Switched: true, How: Switch{CanRewind: true}}},
		"live":              {"2 2 2", 0, 4, Link{Switched: true, How: Switch{SameCut: true, CanRewind: true, Guessed: true}}},
		"overlapping":       {"3 3 .", 2, 3, Link{Switched: true, Holds: true, How: Switch{CanRewind: true}}},
		"keyframe has gone": {to: "3 3 .", shown: 3},
	} {
		cursor, to := cursorAt(list(t, "2 2 2 ."), 4), list(t, c.to)
		cursor.Switch(to, Playback{HasVideo: true, Shown: at(c.shown)}, true)
		assert.Equal(t, c.at != 0, cursor.Mark().Playlist == to, name)
		assert.Equal(t, at(cmp.Or(c.at, 4)), cursor.Mark().Position, name)
		assert.Equal(t, c.link, cursor.Mark().Link, name)
	}
}

func TestLocate(t *testing.T) {
	vod, live := list(t, "2 2 2 2 2 .").Window(), update(t, reload.NewTracked("", ""), 5, "2 2 2 2 2").Window()
	for name, c := range map[string]struct {
		target Target
		window *reload.Window
		start  *playlist.Start
		want   float64
	}{
		"VOD":                    {window: vod},
		"live":                   {window: live, want: 14},
		"EXT-X-START":            {window: vod, start: &playlist.Start{Offset: 3 * s}, want: 3},
		"from the end":           {window: vod, start: &playlist.Start{Offset: -3 * s}, want: 7},
		"too near the live edge": {window: live, start: &playlist.Start{Offset: -s}, want: 14},
		"before the window":      {target: Target{Kind: AtPosition, Position: at(1)}, window: live, want: 10},
		"past the end":           {target: Target{Kind: AtPosition, Position: at(99)}, window: vod, want: 10},
		"a resumption is exact":  {target: Target{Kind: AtResumption, Position: at(19)}, window: live, want: 19},
	} {
		position, found := c.target.Locate(c.window, c.start, 6*s)
		assert.True(t, found, name)
		assert.Equal(t, at(c.want), position, name)
	}
	_, found := Target{Kind: AtResumption, Position: at(21)}.Locate(live, nil, 6*s)
	assert.False(t, found, "the stream has yet to get there")
}

func TestScan(t *testing.T) {
	w := list(t, strings.Repeat("2 ", 8)+".").Window()
	for name, c := range map[string]struct {
		from, rate float64
		end        listed.Time
		want       string
	}{
		"every picture":     {9, 2, listed.Never, "4 5 6 7"},
		"every other":       {0, 32, listed.Never, "0 2 4 6"},
		"up to an end":      {0, 8, at(6), "0 1 2"},
		"back from the end": {99, -48, listed.Never, "7 4 1 0"},
	} {
		scan, names := NewScan(at(c.from)), []string{}
		for picture := scan.Advance(w, c.rate, c.end); picture != nil; picture = scan.Advance(w, c.rate, c.end) {
			names = append(names, path.Base(picture.URL))
		}
		assert.Equal(t, c.want, strings.Join(names, " "), name)
		assert.True(t, scan.Ended(), name)
	}
}
