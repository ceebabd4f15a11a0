package probe

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
)

const (
	slowStart   = 5 * time.Second
	noticeStall = 500 * time.Millisecond

	// catchUpRate is that of a viewer who has more buffered than the hold-back.
	catchUpRate = 1.1
	// easyRate is that of any other. It makes up for rounded EXTINF durations, which
	// would otherwise use up the buffer within hours.
	easyRate = 0.998
)

// experienceCheck judges what a viewer would notice. It keeps the clock of one who
// plays each segment of a live stream in real time, once the probe has loaded it.
type experienceCheck struct {
	// throttled is set under a rate limit, which makes waiting the probe's own fault.
	throttled bool

	ahead    map[string]time.Duration // what is buffered, by playlist
	at       time.Time                // that ahead is for; zero before the first frame
	ends     map[string]time.Duration // the playlist time that each has reached
	holdBack time.Duration            // zero until known
	stalled  time.Duration            // lost in the stall that is going on

	// These are the figures that describe has yet to pass on.
	stalls    int64
	stallTime time.Duration
	latency   time.Duration
}

// liveEdge is where a live stream has got to.
type liveEdge struct {
	window   *reload.Window
	unloaded time.Duration // listed after the last segment that has arrived
	// startsElsewhere is set if EXT-X-START overrides the hold-back.
	startsElsewhere bool
}

// restart begins with empty buffers for some playlists. With none, no clock is kept.
func (c *experienceCheck) restart(playlists []string) {
	c.ahead, c.ends = make(map[string]time.Duration), make(map[string]time.Duration)
	c.at, c.stalled = time.Time{}, 0
	for _, id := range playlists {
		c.ahead[id] = 0
	}
}

// ended notes a playlist that the viewer no longer waits for.
func (c *experienceCheck) ended(playlist string) { delete(c.ahead, playlist) }

// started takes in the time that the first frame took.
func (c *experienceCheck) started(delay time.Duration, now time.Time) (found violations) {
	if c.at = now; delay > slowStart && !c.throttled {
		found.add(ruleSlowStart, place{}, compares("the first frame took %v, more than %v", brief(delay), slowStart))
	}
	return found
}

// arrived takes in a segment or part of a playlist.
func (c *experienceCheck) arrived(playlist string, position, duration time.Duration, now time.Time) violations {
	if _, awaited := c.ahead[playlist]; !awaited {
		return nil
	}
	found := c.advance(now)
	c.ends[playlist] = position + duration
	if c.ahead[playlist] += duration; c.buffered() > 0 {
		c.stalled = 0
	}
	return found
}

func (c *experienceCheck) buffered() time.Duration {
	least := time.Duration(math.MaxInt64)
	for _, ahead := range c.ahead {
		least = min(least, ahead)
	}
	return least
}

func (c *experienceCheck) play(duration time.Duration) {
	for id := range c.ahead {
		c.ahead[id] -= duration
	}
}

// advance plays until a moment.
func (c *experienceCheck) advance(now time.Time) (found violations) {
	if c.at.IsZero() || len(c.ahead) == 0 {
		return nil
	}
	elapsed, buffered := float64(now.Sub(c.at)), c.buffered()
	c.at = now
	wanted := time.Duration(elapsed * easyRate)
	if c.holdBack > 0 {
		wanted = max(wanted, min(time.Duration(elapsed*catchUpRate), buffered-c.holdBack))
	}
	c.play(min(wanted, buffered))
	lost, before := wanted-buffered, c.stalled
	if lost <= 0 {
		return nil
	}
	if before == 0 {
		c.stalls++
	}
	c.stalled, c.stallTime = before+lost, c.stallTime+lost
	if before <= noticeStall && c.stalled > noticeStall && !c.throttled {
		starved := slices.MinFunc(slices.Sorted(maps.Keys(c.ahead)), func(a, b string) int { return cmp.Compare(c.ahead[a], c.ahead[b]) })
		found.add(ruleStall, atTime(c.ends[starved]), says("playback stalled for %v or more, waiting for %s", brief(c.stalled), starved))
	}
	return found
}

// observe plays until a moment, and judges the distance from the live edge.
func (c *experienceCheck) observe(edge liveEdge, now time.Time) violations {
	w := edge.window
	c.holdBack = w.HoldBack(w.HasParts())
	found := c.advance(now)
	if c.at.IsZero() || len(c.ahead) == 0 || c.stalled > 0 || !w.Live() {
		return found
	}
	if c.buffered() > w.Duration()+c.holdBack { // A viewer who falls out of the window rejoins it.
		c.play(c.buffered() - c.holdBack)
	}
	c.latency = c.buffered() + edge.unloaded + w.EdgeAt(now).Sub(w.Edge())
	if c.latency > c.holdBack+3*w.Target() && !edge.startsElsewhere {
		found.add(ruleLatency, atTime(w.Edge().Offset()-c.latency), compares("playback is %v behind the live edge; the hold-back is %v", brief(c.latency), brief(c.holdBack)))
	}
	return found
}

// describe brings a playlist's figures up to date.
func (c *experienceCheck) describe(p *Playlist) {
	p.Stalls, p.StallTime, p.Latency = p.Stalls+c.stalls, p.StallTime+seconds(c.stallTime), cmp.Or(seconds(c.latency), p.Latency)
	c.stalls, c.stallTime = 0, 0
}
