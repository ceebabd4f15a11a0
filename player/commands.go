package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/assemble"
)

func (e *engine) seek(to target) {
	if e.primary.finished {
		return
	}
	e.breaks.seek(e.position(), e.state != StateStarting)
	e.following = to.kind == atLive && e.rate == 1
	if e.trick != nil {
		e.primary.seek(to)
		e.startTrick(e.primary.origin)
		return
	}
	e.jump()
	e.primary.seek(to)
}

// jump breaks the timeline that the sink has seen so far.
func (e *engine) jump() {
	e.endStall()
	if e.state != StateStarting {
		e.state = StateSeeking
		e.out.restart()
		e.announcer.jumped = true
	}
	e.splicing = false
}

func (e *engine) setPaused(paused bool) {
	if paused && e.state == StateStalled {
		e.endStall()
		e.state = StatePlaying
	}
	e.paused = paused && !e.draining
	e.following = e.following && (!paused || e.state == StateStarting)
}

func (e *engine) setRate(rate float64) {
	trick := (rate < 0 || rate > maxNormalRate) && len(e.primary.presentation.IFrameVariants) > 0 && !e.primary.finished
	if rate < 0 && !trick {
		return
	}
	changed := rate != e.rate
	e.rate, e.following = rate, e.following && rate == 1
	switch {
	case trick && changed:
		position := e.position()
		e.breaks.seek(position, false)
		e.startTrick(position)
	case !trick && e.trick != nil:
		e.stopTrick(target{kind: atTime, time: e.trick.shown, mode: assemble.Keyframe})
	}
}

// reselect applies a change of the options that choose renditions.
func (e *engine) reselect(change func()) {
	hadVideo := e.Video.Mode != SelectNone
	change()
	e.primary.reselect()
	for _, src := range e.breaks.sources() {
		src.reselect()
	}
	e.out.drop(e.active().deselected)
	if !hadVideo && e.Video.Mode != SelectNone && e.primary.playing && e.active() == e.primary {
		// The pictures were not kept, and must begin with a keyframe.
		following := e.following
		e.seek(target{kind: atTime, time: e.position(), mode: assemble.Precise})
		e.following = following
	}
}

func (e *engine) finish() {
	// Renditions that were loaded further than others end with them.
	const ragged = 500 * time.Millisecond
	if e.trick != nil {
		e.stopTrick(target{})
	}
	e.draining, e.paused = true, false
	for _, src := range append(e.breaks.sources(), e.primary) {
		src.ingestLoaded()
		src.finish()
		src.place()
		src.end = min(src.end, src.assembler.ShortestEnd()+ragged)
	}
	e.breaks.finish()
}
