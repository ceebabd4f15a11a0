package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
)

// A backlog is an error once it has passed the longer of these, and lasted as long.
const (
	backlogTargets = 4
	leastBacklog   = 10 * time.Second
)

// When a probe ends, a wait for the next segment is an error if it has passed the longer
// of these. A probe of the default length ends before a backlog can build up.
const (
	waitTargets = 2
	leastWait   = 5 * time.Second
)

// backlogCheck judges whether the segments of a live playlist arrive as fast as it
// lists them. It notices requests that hang or trickle long before they fail.
type backlogCheck struct {
	owed  time.Duration // of media that was listed and has not arrived
	since time.Time     // when owed was last zero
	// waiting is since when media has been awaited with none arriving, or zero.
	waiting time.Time
	// next is the media sequence number after the last that arrived, or zero.
	next uint64
}

// joined notes that a player or reader has begun, and awaits its first segment.
func (c *backlogCheck) joined(w *reload.Window, now time.Time) {
	if len(w.Segments) > 0 {
		c.waiting = now
	}
}

// listed takes in the media that a reload has added.
func (c *backlogCheck) listed(more time.Duration, w *reload.Window, now time.Time) {
	if c.owed == 0 {
		c.since = now
	}
	if c.next != endOf(w.Media) { // A player reloads for itself, and may be first.
		c.owed += max(more, 0)
	}
	if c.owed > 0 && c.waiting.IsZero() {
		c.waiting = now
	}
}

// arrived takes in a segment or part.
func (c *backlogCheck) arrived(sequence uint64, duration time.Duration, w *reload.Window) violations {
	if c.next = sequence + 1; c.next+1 >= endOf(w.Media) {
		duration = c.owed // What is still owed was skipped, and this is the live edge.
	}
	return c.settled(duration)
}

// settled takes in media that is no longer awaited.
func (c *backlogCheck) settled(duration time.Duration) (found violations) {
	c.owed, c.waiting = max(c.owed-duration, 0), time.Now()
	if c.owed == 0 {
		c.waiting = time.Time{}
		found.end(ruleBacklog)
	}
	return found
}

func (c *backlogCheck) review(w *reload.Window, now time.Time) (found violations) {
	if limit := max(backlogTargets*w.Target(), leastBacklog); c.owed > limit && now.Sub(c.since) > limit {
		found.add(ruleBacklog, atTime(w.End().Offset()), says("%v of the media that was listed in the last %v has not arrived", brief(c.owed), now.Sub(c.since).Round(time.Second)))
	}
	return found
}

// conclude judges the wait that the end of a probe has cut short.
func (c *backlogCheck) conclude(w *reload.Window, now time.Time) (found violations) {
	if waited := now.Sub(c.waiting); !c.waiting.IsZero() && waited > max(waitTargets*w.Target(), leastWait) {
		found.add(ruleBacklog, atTime(w.End().Offset()), says("no segment has arrived in the last %v, though more are listed", waited.Round(time.Second)))
	}
	return found
}

// unloaded returns how much the playlist lists after the last segment that arrived.
func (c *backlogCheck) unloaded(w *reload.Window) time.Duration {
	if segment := listedAs(w.Media, c.next); segment != nil {
		return w.Edge().Sub(w.StartOf(segment))
	}
	return 0
}
