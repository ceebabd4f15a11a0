package interstitial

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/playlist"
)

const s = time.Second

// grid is a timeline of 4-second segments, with no skew.
type grid struct{}

func (grid) SkewAt(listed.Time) listed.Skew { return 0 }

func (grid) BoundsNear(position listed.Time) []listed.Time {
	return []listed.Time{listed.Time(position.Offset().Round(4 * s))}
}

// slot returns an interstitial of 10 seconds. Its words are attributes as
// NAME=VALUE, or those of CUE.
func slot(id string, at time.Duration, words string) marker.Range {
	r := playlist.DateRange{
		ID: id, Class: Class, Duration: new(10 * s), Attributes: map[string]string{"X-ASSET-LIST": "ads.json"},
		Pre: lists(words, "PRE"), Post: lists(words, "POST"), Once: lists(words, "ONCE"),
	}
	for word := range strings.SplitSeq(words, ",") {
		if name, value, ok := strings.Cut(word, "="); ok {
			r.Attributes["X-"+name] = value
		}
	}
	return marker.Range{DateRange: r, At: at}
}

// playingAt describes a minute of content.
func playingAt(now time.Duration) Content {
	return Content{Now: now, Playhead: now, Buffered: now, End: demuxed.Forever, ListedEnd: listed.Time(60 * s), Timeline: grid{}, Playing: true, CutsCleanly: true}
}

func scheduled(t *testing.T, c Content, ranges ...marker.Range) *Schedule {
	t.Helper()
	schedule := new(Schedule)
	require.Empty(t, schedule.Update(ranges, base))
	schedule.Plan(c)
	return schedule
}

// planned names the pods of the break, and when it is.
func planned(schedule *Schedule) (text string) {
	b := schedule.Break()
	for _, pod := range b.Pods() {
		text += pod.Event().ID + " "
	}
	switch {
	case b.Phase() == Idle:
		return "none"
	case b.Due(false):
		return text + "now"
	}
	return text + "at " + b.At().String()
}

// air plays each pod of the break as one asset of a length, and returns where the content goes on.
func air(schedule *Schedule, c Content, length time.Duration) time.Duration {
	b := schedule.Break()
	for b.Stop(0); b.Phase() != Resuming; b.EndPod(c) {
		b.Play(new(Asset))
		b.Stop(length)
	}
	at, _ := b.Resumption(c)
	schedule.Resumed()
	return at
}

func TestPlan(t *testing.T) {
	starting, live, short := playingAt(0), playingAt(24*s), playingAt(0)
	starting.Starting, starting.Playing, live.Live, short.End = true, false, true, 20*s
	for name, c := range map[string]struct {
		content Content
		ranges  []marker.Range
		want    string
	}{
		"the next":             {playingAt(15 * s), []marker.Range{slot("a", 10*s, ""), slot("b", 20*s, ""), slot("c", 30*s, "")}, "b at 20s"},
		"two at one point":     {playingAt(0), []marker.Range{slot("a", 20*s, ""), slot("b", 20*s, "")}, "a b at 20s"},
		"snapped out":          {playingAt(0), []marker.Range{slot("a", 21*s, "SNAP=OUT")}, "a at 20s"},
		"a pre-roll":           {starting, []marker.Range{slot("a", 5*s, ""), slot("b", 20*s, "PRE")}, "b now"},
		"too late for one":     {playingAt(s), []marker.Range{slot("b", 20*s, "PRE"), slot("c", 30*s, "POST")}, "none"},
		"joined live":          {live, []marker.Range{slot("a", 20*s, "")}, "a now"},
		"an insertion is over": {live, []marker.Range{slot("a", 20*s, "RESUME-OFFSET=0")}, "none"},
		"beyond the playlist":  {playingAt(0), []marker.Range{slot("a", 61*s, "")}, "none"},
		"beyond the duration":  {short, []marker.Range{slot("a", 20*s, "")}, "none"},
	} {
		assert.Equal(t, c.want, planned(scheduled(t, c.content, c.ranges...)), name)
	}
}

func TestResumption(t *testing.T) {
	for words, want := range map[string]time.Duration{"": 27 * s, "RESUME-OFFSET=0": 20 * s, "RESUME-OFFSET=12": 32 * s, "SNAP=IN": 28 * s} {
		schedule := scheduled(t, playingAt(0), slot("a", 20*s, words))
		at, loadPast := schedule.Break().Cut()
		assert.Equal(t, 20*s, at, words)
		assert.Equal(t, want == 20*s, loadPast, words)
		assert.Equal(t, want, air(schedule, playingAt(20*s), 7*s), words)
		assert.True(t, schedule.Passed("a"), words)
	}
	both := scheduled(t, playingAt(0), slot("a", 20*s, ""), slot("b", 20*s, "RESUME-OFFSET=2"))
	assert.Equal(t, 29*s, air(both, playingAt(20*s), 7*s), "the offsets add up")
}

func TestSeeks(t *testing.T) {
	for name, c := range map[string]struct {
		words    string
		to       time.Duration
		byCaller bool
		want     string
		resume   time.Duration
	}{
		"over free ones":         {"", 55 * s, true, "none", 0},
		"over restricted ones":   {"RESTRICT=JUMP", 55 * s, true, "b now", 55 * s},
		"by the player itself":   {"RESTRICT=JUMP", 55 * s, false, "none", 0},
		"into what one replaces": {"RESTRICT=JUMP", 45 * s, true, "b now", 47 * s},
	} {
		schedule := scheduled(t, playingAt(0), slot("a", 20*s, c.words), slot("b", 40*s, c.words))
		schedule.Seek(0, c.byCaller)
		schedule.Plan(playingAt(c.to))
		if assert.Equal(t, c.want, planned(schedule), name); c.resume > 0 {
			assert.Equal(t, c.resume, air(schedule, playingAt(c.to), 7*s), name)
		}
	}
	for words, want := range map[string]string{"": "a at 20s", "ONCE": "none"} {
		schedule := scheduled(t, playingAt(0), slot("a", 20*s, words))
		schedule.Seek(air(schedule, playingAt(20*s), 7*s), true)
		schedule.Plan(playingAt(0))
		assert.Equal(t, want, planned(schedule), "back over %q", words)
	}
}

func TestPostRollsComeOnceAndOnlyAtTheTrueEnd(t *testing.T) {
	schedule, end, early := scheduled(t, playingAt(0), slot("a", 0, "POST")), playingAt(60*s), playingAt(30*s)
	early.End = 30 * s
	assert.False(t, schedule.PostRolls(early))
	assert.True(t, schedule.PostRolls(end))
	_, needed := schedule.Break().Prepare(70*s, end)
	assert.False(t, needed)
	assert.Equal(t, 60*s, air(schedule, end, 7*s))
	assert.False(t, schedule.PostRolls(end))
}

func TestABreakGoesThroughItsPhases(t *testing.T) {
	c := playingAt(10 * s)
	schedule := scheduled(t, c, slot("a", 20*s, "PLAYOUT-LIMIT=6"))
	b, pod := schedule.Break(), schedule.Break().Pods()[0]
	assert.False(t, b.Imminent(c))
	c.Buffered = 20 * s
	assert.True(t, b.Imminent(c))
	_, settled := pod.Next()
	assert.False(t, settled)
	pod.SetList(&List{Assets: []Asset{{URL: "1"}, {URL: "2"}, {URL: "3"}}})
	schedule.Update([]marker.Range{slot("a", 20*s, "PLAYOUT-LIMIT=6")}, base)
	schedule.Plan(c)
	assert.Same(t, pod, b.Pods()[0], "a reload keeps what has been loaded")

	b.Stop(0)
	for i, allowed := range []time.Duration{6 * s, 2 * s} {
		require.Equal(t, Loading, b.Phase())
		asset, _ := pod.Next()
		assert.Same(t, pod.Assets()[i], asset)
		played, _ := pod.Played()
		allowance, _ := pod.Allowance(played)
		assert.Equal(t, allowed, allowance)
		assert.Equal(t, i == 0, b.Play(asset))
		require.Equal(t, Playing, b.Phase())
		b.Stop(min(4*s, allowed))
	}
	asset, settled := pod.Next()
	assert.True(t, asset == nil && settled, "the limit is used up")
	b.EndPod(c)
	require.Equal(t, Resuming, b.Phase())
	move, needed := b.Prepare(26*s, c)
	assert.True(t, needed)
	assert.Equal(t, Move{To: 26 * s, Jumps: true}, move)
	_, needed = b.Prepare(26*s, c)
	assert.False(t, needed)
}

func TestAFailedListLeavesTheContentUntouched(t *testing.T) {
	c := playingAt(20 * s)
	b := scheduled(t, c, slot("a", 20*s, "RESUME-OFFSET=12")).Break()
	b.Pods()[0].SetList(nil)
	b.Stop(0)
	b.EndPod(c)
	at, spliced := b.Resumption(c)
	assert.Equal(t, 20*s, at)
	assert.False(t, spliced)
}

func TestALivePodIsJoinedInItsMiddle(t *testing.T) {
	c := playingAt(26 * s)
	c.Live = true
	pod := scheduled(t, c, slot("a", 20*s, "")).Break().Pods()[0]
	pod.SetList(&List{Assets: []Asset{{URL: "1", Duration: 4 * s}, {URL: "2", Duration: 6 * s}}})
	asset, _ := pod.Next()
	assert.Equal(t, "2", asset.URL)
	assert.Equal(t, 2*s, asset.From())
}

func TestAnUnusableInterstitialIsToldOnce(t *testing.T) {
	var schedule Schedule
	ranges := []marker.Range{slot("a", 20*s, "ASSET-URI=too")}
	assert.Len(t, schedule.Update(ranges, base), 1)
	assert.Empty(t, schedule.Update(ranges, base))
	schedule.Plan(playingAt(0))
	assert.Equal(t, "none", planned(&schedule))
}

// FuzzAssetList plays whatever parses through a pod, which must come to an end.
func FuzzAssetList(f *testing.F) {
	f.Add([]byte(`{"ASSETS":[{"URI":"a.m3u8","DURATION":4},{"URI":"//b.test/b?c","DURATION":"1e8"}],"SKIP-CONTROL":{"OFFSET":1.5,"DURATION":2,"LABEL-ID":"x"}}`), uint16(5))
	f.Add([]byte("\uFEFF"+`{"ASSETS":[]}`), uint16(0))
	f.Add([]byte(`{"ASSETS":[`+strings.Repeat(`{"URI":"a","DURATION":1e8},`, 100)+`{"URI":"a"}]}`), uint16(0))
	f.Fuzz(func(t *testing.T, data []byte, joinAt uint16) {
		pod := &Pod{event: new(Event), joinAt: time.Duration(joinAt) * s}
		list, err := pod.event.ParseList(data, base)
		if err != nil {
			return
		}
		pod.SetList(list)
		for _, want := range pod.Assets() {
			asset, settled := pod.Next()
			require.True(t, settled && asset == want)
			require.True(t, asset.URL != "" && asset.From() >= 0 && (asset.Duration == 0 || asset.From() < asset.Duration))
			require.GreaterOrEqual(t, pod.DeclaredLength(), asset.Duration)
			asset.over = true
		}
		asset, settled := pod.Next()
		require.True(t, settled && asset == nil)
	})
}
