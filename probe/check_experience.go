package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/player"
)

const (
	slowStart   = 5 * time.Second
	noticeStall = 500 * time.Millisecond
)

// experienceCheck judges what a viewer of one player would notice.
type experienceCheck struct {
	// throttled is set under a rate limit, which makes waiting the probe's own fault.
	throttled bool
	stats     player.Stats // as last seen
	// stalled is the time lost in the stall that is going on.
	stalled time.Duration
}

// started takes in the time that the first frame took.
func (c *experienceCheck) started(delay time.Duration) (found violations) {
	if delay > slowStart && !c.throttled {
		found.add(ruleSlowStart, place{}, compares("the first frame took %v, more than %v", brief(delay), slowStart))
	}
	return found
}

// observe takes in the state of a live player, and adds its stalls and latency to
// figures. startsElsewhere is set if EXT-X-START overrides the hold-back.
func (c *experienceCheck) observe(stats player.Stats, w *reload.Window, startsElsewhere bool, figures *Playlist) (found violations) {
	before := c.stats
	c.stats = stats
	lost := max(stats.StallTime-before.StallTime, 0)
	figures.Stalls += int64(max(stats.Stalls-before.Stalls, 0))
	figures.StallTime += seconds(lost)
	known := c.stalled > noticeStall
	if c.stalled += lost; c.stalled > noticeStall && !known && !c.throttled {
		found.add(ruleStall, atTime(stats.Position), says("playback stalled for %v or more", brief(c.stalled)))
	}
	if stats.State != player.StateStalled {
		c.stalled = 0
	}
	if stats.State != player.StatePlaying || !stats.Live {
		return found
	}
	figures.Latency = seconds(stats.Latency)
	if wanted := w.HoldBack(w.HasParts()); stats.Latency > wanted+3*w.Target() && !startsElsewhere {
		found.add(ruleLatency, atTime(stats.Position), compares("playback is %v behind the live edge; the hold-back is %v", brief(stats.Latency), brief(wanted)))
	}
	return found
}
