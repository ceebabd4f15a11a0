package marker

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/listed"
)

func markersOf(t *testing.T, stream tags) *Tracker {
	t.Helper()
	markers := new(Tracker)
	markers.Update(stream.window(t, 0, 6))
	return markers
}

// told writes a start as +ID, an end as -ID and a message as !.
func told(announcements []Announcement) string {
	var words []string
	for _, a := range announcements {
		word := map[Kind]string{RangeStarts: "+" + a.ID, RangeEnds: "-" + a.ID, BreakStarts: "+break", BreakEnds: "-break", SpliceMessage: "!"}[a.Kind]
		words = append(words, word+"@"+a.At.String())
	}
	return strings.Join(words, " ")
}

func TestAnnouncer(t *testing.T) {
	type move struct {
		how  string // "play", "jump", "end" or "stop", which is an early end
		to   time.Duration
		want string
	}
	short := tags{0: rangeTag("a", 10*s, ",DURATION=10")}
	once := tags{0: rangeTag("a", 10*s, `,DURATION=10,CUE="ONCE"`)}
	for name, c := range map[string]struct {
		stream tags
		moves  []move
	}{
		"in order of time, each once": {
			tags{0: rangeTag("b", 15*s, ",DURATION=20") + rangeTag("a", 12*s, ",DURATION=1"), 1: "#EXT-X-CUE-OUT:25", 3: "#EXT-X-CUE-IN"},
			[]move{{"play", 0, ""}, {"play", 15 * s, "+break@10s +a@12s -a@13s +b@15s"}, {"play", 15 * s, ""}, {"play", 50 * s, "-break@30s -b@35s"}},
		},
		"a start inside":      {short, []move{{"play", 15 * s, "+a@10s"}, {"play", 20 * s, "-a@20s"}}},
		"a start after":       {short, []move{{"play", 20 * s, ""}, {"jump", 10 * s, "+a@10s"}}},
		"a jump over":         {short, []move{{"play", 0, ""}, {"jump", 30 * s, ""}}},
		"a jump within":       {short, []move{{"play", 15 * s, "+a@10s"}, {"jump", 11 * s, ""}}},
		"a jump out and back": {short, []move{{"play", 15 * s, "+a@10s"}, {"jump", 30 * s, "-a@20s"}, {"jump", 12 * s, "+a@10s"}}},
		"ONCE":                {once, []move{{"play", 15 * s, "+a@10s"}, {"jump", 30 * s, "-a@20s"}, {"jump", 12 * s, ""}}},
		"ONCE, jumped over":   {once, []move{{"play", 0, ""}, {"jump", 30 * s, ""}, {"jump", 12 * s, "+a@10s"}}},
		"PRE and POST": {
			tags{0: rangeTag("pre", 40*s, `,DURATION=1,CUE="PRE"`) + rangeTag("post", 0, `,DURATION=1,CUE="POST"`)},
			[]move{{"play", 5 * s, "+pre@5s"}, {"play", 59 * s, "-pre@6s"}, {"end", 60 * s, "+post@1m0s -post@1m0s"}},
		},
		"open at the end":    {tags{0: rangeTag("a", 0, "")}, []move{{"play", 0, "+a@0s"}, {"end", 60 * s, "-a@1m0s"}}},
		"open at a stop":     {tags{0: rangeTag("a", 0, "")}, []move{{"play", 0, "+a@0s"}, {"stop", 30 * s, ""}}},
		"nothing has played": {short, []move{{"end", 60 * s, ""}}},
	} {
		var a Announcer
		markers := markersOf(t, c.stream)
		for i, m := range c.moves {
			to := listed.Time(m.to)
			if m.how == "end" || m.how == "stop" {
				assert.Equal(t, m.want, told(a.End(markers, to, m.how == "end")), "%s, move %d", name, i)
				continue
			}
			if m.how == "jump" {
				a.Jump()
			}
			assert.True(t, a.Pending(markers, to) || m.want == "", "%s, move %d", name, i)
			assert.Equal(t, m.want, told(a.Reach(markers, to)), "%s, move %d", name, i)
			assert.False(t, a.Pending(markers, to), "%s, move %d", name, i)
		}
	}
}

func TestBreaksInTheMedia(t *testing.T) {
	const stampOfStart = 0x072bd0050 * s / 90000
	message := func(text string, at, mediaTime time.Duration, atSplice bool) Message {
		section, err := base64.StdEncoding.DecodeString(text)
		require.NoError(t, err)
		return Message{Section: section, At: listed.Time(at), MediaTime: mediaTime, AtSplice: atSplice}
	}
	for name, c := range map[string]struct {
		stream   tags
		messages []Message
		want     string
	}{
		"as planned":       {nil, []Message{message(opportunityStart, 10*s, 0, true)}, "+break@10s -break@5m17s"},
		"ended early":      {nil, []Message{message(opportunityStart, 10*s, 0, true), message(opportunityEnd, 30*s, 0, true)}, "+break@10s -break@30s"},
		"repeated":         {nil, []Message{message(opportunityStart, 10*s, 0, true), message(opportunityStart, 15*s, 0, true)}, "+break@10s -break@5m17s"},
		"sent ahead":       {nil, []Message{message(opportunityStart, 6*s, stampOfStart-4*s, false)}, "+break@10s -break@5m17s"},
		"also in playlist": {tags{1: "#EXT-X-CUE-OUT:20"}, []Message{message(opportunityStart, 11*s, 0, true)}, "+break@10s -break@30s"},
		"no break":         {nil, []Message{message(programStart, 10*s, 0, true), {Section: []byte("junk")}}, ""},
	} {
		var a Announcer
		markers := markersOf(t, c.stream)
		a.Reach(markers, 0)
		for _, m := range c.messages {
			a.Read(m)
		}
		announcements := a.Reach(markers, listed.Time(time.Hour))
		for i := range announcements {
			announcements[i].At = listed.Time(announcements[i].At.Offset().Round(time.Millisecond))
		}
		assert.Equal(t, c.want, told(announcements), name)
	}
}
