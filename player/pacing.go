package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// maxLag is how far a slow sink may fall behind before the playhead waits.
	maxLag = time.Second
	// refill is the longest that the playhead moves without a look at the buffer.
	refill = 500 * time.Millisecond
	// tick is the grain of the moments at which samples are delivered.
	tick = 10 * time.Millisecond
)

func (e *engine) paced() bool { return !e.Unpaced && !e.draining }

// playRate returns the rate at which the playhead moves while it plays.
func (e *engine) playRate() float64 {
	if e.trick != nil {
		return e.rate
	}
	return e.speed
}

func (e *engine) movePlayhead() {
	if src := e.active(); e.paced() && e.state == StatePlaying && e.trick == nil && !e.splicing && src.playing && !e.breaks.waiting() {
		src.playhead = max(min(e.clock.At(e.now)-e.shift, src.assembler.Buffered()), src.playhead)
	}
}

// adjustRate starts and stops the clock, and catches up with a live stream.
func (e *engine) adjustRate() {
	speed := e.rate
	if playing := e.breaks.playingPod(); playing != nil && playing.event.NoSkip || e.trick != nil {
		speed = min(max(speed, -speed), 1)
	}
	src := e.primary
	if w := src.reference; e.following && e.paced() && e.state == StatePlaying && e.active() == src && w.Live() {
		// The edge of whole segments is known only to within a reload or two.
		tolerance := 2 * w.Target()
		if src.lowLatency(w) {
			tolerance = w.PartTarget / 2
		}
		if src.buffered() >= w.HoldBack(src.lowLatency(w))/4 {
			if speed = pace.CatchUp(e.speed, e.CatchUpRate, e.excessLatency(), tolerance); speed > 1 {
				e.reached(e.now.Add(time.Duration(float64(e.excessLatency())/(speed-1)) + time.Millisecond))
			}
		}
	}
	e.speed = speed
	if e.moving = e.state == StatePlaying && !e.paused && e.paced(); e.moving {
		e.clock.SetRate(e.now, e.playRate())
	} else {
		e.clock.SetRate(e.now, 0)
	}
}

func (e *engine) excessLatency() time.Duration {
	src := e.primary
	return src.reference.EdgeAt(e.now) + src.assembler.Skew() - src.playhead - src.latency(src.reference)
}

// tooNearTheEdge reports whether going on now would only lead to the next stall.
func (e *engine) tooNearTheEdge() bool {
	src := e.primary
	if !e.paced() || e.active() != src || !src.reference.Live() || src.finished {
		return false
	}
	short := src.latency(src.reference) - src.reference.HoldBack(src.lowLatency(src.reference)) + e.excessLatency()
	return !e.reached(e.now.Add(-short)) && src.buffered() < src.reference.HoldBack(src.lowLatency(src.reference))
}

// leadingIn reports whether a precise start has only the pictures that precede it.
func (e *engine) leadingIn(src *source) bool {
	from, ok := src.assembler.From()
	return ok && e.paced() && e.state != StatePlaying && !src.playing && src.assembler.Horizon() <= from && src.err == nil
}

// begin sets playback going with the next item: at the start, after a seek or a
// stall, or where an interstitial is spliced in or out.
func (e *engine) begin(src *source, next *assemble.Item) {
	if e.state == StateStalled {
		waited := e.endStall()
		e.state = StatePlaying
		e.emit(Recovered{Position: e.position(), Waited: waited})
	}
	if e.state == StatePlaying && !e.splicing {
		return
	}
	start, shown := startOf(src, next)
	src.playhead, src.playing = start, true
	if e.state == StatePlaying {
		e.shift, e.splicing = e.out.join(src.assembler, shown), false
		e.out.interrupt()
		return
	}
	if e.shift, e.splicing = 0, false; src != e.primary {
		e.shift = e.breaks.at - shown
	}
	e.clock.Set(e.now, start+e.shift, 0)
	e.deliveredAt.Store(int64(e.position()))
	was, position := e.state, e.breaks.at
	if e.state = StatePlaying; src == e.primary {
		position = shown
	}
	if was == StateStarting {
		e.totals.StartupTime = e.now.Sub(e.openedAt)
		e.emit(Started{Position: position, Delay: e.totals.StartupTime})
	} else {
		e.emit(Seeked{Position: position})
	}
}

// startOf returns the decode time and the presentation time at which a source's
// queued media begins to play.
func startOf(src *source, next *assemble.Item) (start, shown time.Duration) {
	if from, ok := src.assembler.From(); ok && !src.playing && from >= src.assembler.Delivered() {
		return from, from
	}
	start, shown = assemble.Forever, assemble.Forever
	for item := range src.assembler.Fronts() {
		if kind := item.Lane().Kind; kind == media.Video || kind == media.Audio {
			start, shown = min(start, item.DTS), min(shown, item.PTS)
		}
	}
	if start == assemble.Forever {
		return next.DTS, next.PTS
	}
	return start, shown
}

// due reports whether the playhead has reached an item, and else sets an alarm.
func (e *engine) due(src *source, item *assemble.Item) bool {
	if !e.paced() {
		return true
	}
	e.now = time.Now()
	at, playhead := item.DTS+e.shift, e.clock.At(e.now)
	switch {
	case at <= playhead:
		if playhead-at > maxLag && !item.Flags.Has(media.DecodeOnly) && playhead-e.out.latest() > maxLag && e.out.latest() > -assemble.Forever {
			e.clock.Set(e.now, max(e.out.latest(), at), e.clock.Rate())
		}
		return true
	case item.DTS >= src.assembler.Buffered() && src.assembler.Horizon() == assemble.Forever && !src.main().input.Text:
		return true // Text or metadata that lies beyond the end.
	case at-playhead > maxLag && playhead >= e.out.end() && src == e.primary && src.wasLive && e.excessLatency() > maxLag:
		// Sitting through a hole would keep a live stream late for no gain.
		e.clock.Set(e.now, min(at, playhead+e.excessLatency()), e.clock.Rate())
		e.signal()
		return false
	}
	// Players in one process then wake together, which costs far less.
	due := e.clock.When(at)
	e.dueAt = due.Add((tick - time.Duration(due.UnixNano())%tick) % tick)
	e.reached(e.now.Add(refill))
	return false
}

// await reports whether the clock has reached a time, and else sets an alarm.
func (e *engine) await(at time.Duration) bool {
	e.reached(e.now.Add(refill))
	return e.reached(e.clock.When(at))
}

// stallAt stops the clock if it has reached the time at which the media runs out.
func (e *engine) stallAt(limit time.Duration) {
	if !e.paced() {
		return
	}
	if e.now = time.Now(); e.splicing {
		limit = e.out.end()
	}
	if e.state == StateStalled && limit > e.clock.At(e.now)+maxLag {
		// The media that was awaited has turned out to be a hole.
		e.emit(Recovered{Position: e.position(), Waited: e.endStall()})
		e.state = StatePlaying
		e.signal()
		return
	}
	if e.state != StatePlaying || !e.await(limit) {
		return
	}
	e.movePlayhead()
	e.clock.Set(e.now, min(e.clock.At(e.now), max(limit, e.out.latest())), 0)
	e.state, e.stalledAt, e.starved = StateStalled, e.now, true
	e.totals.Stalls++
	e.emit(Stalled{Position: e.position()})
}

// endStall adds a stall to the totals, and returns how long it took.
func (e *engine) endStall() time.Duration {
	if e.state != StateStalled {
		return 0
	}
	waited := e.now.Sub(e.stalledAt)
	e.totals.StallTime += waited
	return waited
}
