package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/playback/playout"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// controls carries out the caller's commands, between two samples.
type controls struct{ e *engine }

func (c controls) seek(to target) {
	e := c.e
	if e.primary.supply.Status().Finished {
		return
	}
	e.breaks.seek(e.position(), e.presenter.playhead.State() != playout.Starting)
	e.presenter.playhead.Follow(to.kind == walk.AtLive)
	e.primary.start.carryDuration()
	if e.trick != nil {
		e.primary.seek(to)
		c.startTrick(e.primary.progress.origin)
		return
	}
	e.presenter.jump()
	e.primary.seek(to)
}

func (c controls) setPaused(paused bool) {
	c.e.presenter.playhead.SetPaused(paused, c.e.env.step.Now())
}

func (c controls) setRate(rate float64) {
	e, playhead := c.e, c.e.presenter.playhead
	trick := isTrickRate(rate) && e.primary.canTrickPlay() && !e.primary.supply.Status().Finished
	if rate < 0 && !trick {
		return
	}
	changed := rate != playhead.Status(e.env.step.Now()).Rate
	playhead.SetRate(rate)
	switch {
	case trick && changed:
		position := e.position()
		e.breaks.seek(position, false)
		c.startTrick(position)
	case !trick && e.trick != nil:
		c.stopTrick(target{kind: walk.AtPosition, time: e.trick.shown, mode: queue.Keyframe})
	}
}

// reselect applies a change of the options that choose renditions. The new ones
// are on trial until each has given a segment.
func (c controls) reselect(change func(*choices)) {
	primary := c.e.primary
	wanted, old := primary.choices, primary.supply.Plan()
	if onTrial, _ := primary.supply.OnTrial(); !onTrial {
		c.e.proven = wanted
	}
	change(&wanted)
	c.apply(wanted)
	primary.supply.Try(old)
}

// undoFailedSelection goes back to the choices that have played, if a rendition
// that is on trial has failed.
func (c controls) undoFailedSelection() {
	primary := c.e.primary
	if _, refusal := primary.supply.OnTrial(); refusal != nil {
		primary.warn(WarnNoSuchRendition, primary.progress.playhead, "the selection is undone, as its rendition cannot be had: "+publicError(refusal).Error())
		primary.supply.EndTrial()
		c.apply(c.e.proven)
	}
}

func (c controls) apply(wanted choices) {
	e := c.e
	hadVideo := e.primary.choices.video.Mode != SelectNone
	for _, p := range append([]*pipeline{e.primary}, e.breaks.pipelines()...) {
		p.reselect(wanted)
	}
	e.presenter.output.Drop(e.active().excludes)
	e.presenter.undeclared = true
	if !hadVideo && wanted.video.Mode != SelectNone && e.primary.progress.playing && e.active() == e.primary {
		// The pictures were not kept, and must begin with a keyframe.
		following := e.presenter.playhead.Status(e.env.step.Now()).Following
		c.seek(target{kind: walk.AtPosition, time: e.position(), mode: queue.Precise})
		e.presenter.playhead.Follow(following)
	}
}

func (c controls) skipInterstitial(id string) { c.e.breaks.skip(id) }

func (c controls) finish() {
	e := c.e
	if e.trick != nil {
		c.stopTrick(target{})
	}
	e.presenter.playhead.Drain()
	for _, p := range append(e.breaks.pipelines(), e.primary) {
		p.drain(!e.continuous)
	}
	e.breaks.finish()
}

// startTrick suspends normal play, and scans from a time at the playhead's rate.
func (c controls) startTrick(from time.Duration) {
	e := c.e
	e.presenter.jump()
	e.primary.seek(target{kind: walk.AtPosition, time: from})
	e.primary.suspended = true
	e.trick = newTrickPlay(e.primary, e.trick, from, e.presenter.playhead.Status(e.env.step.Now()).Rate)
}

// stopTrick goes back to normal play.
func (c controls) stopTrick(to target) {
	e := c.e
	e.trick.cancel()
	if isTrickRate(e.presenter.playhead.Status(e.env.step.Now()).Rate) {
		e.presenter.playhead.SetRate(1)
	}
	e.primary.supply.UseIFrames("")
	e.trick, e.primary.suspended = nil, false
	c.seek(to)
	e.breaks.schedule.Unrestrict()
	e.baton.wake()
}
