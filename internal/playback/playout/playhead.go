// Package playout says when a sample is due, and what it looks like to the sink.
// It does no I/O and reads no clock.
//
// Its times are the sink's. They are those of the presentation that is playing
// plus a shift, which grows with each interstitial and is zero after a seek.
package playout

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

const (
	// MaxLag is how far a slow sink may fall behind before the playhead waits.
	MaxLag = time.Second
	// tick is the grain of the moments at which samples are due. Players in one
	// process then wake together, which costs far less.
	tick = 10 * time.Millisecond
)

// State is what a playhead is doing. Pausing and draining are independent of it.
type State int

// The states.
const (
	Starting State = iota // before the first sample
	Playing
	Seeking // before the first sample after a seek
	Stalled
	Ended
)

// Playhead is the position of playback, and the clock that moves it.
type Playhead struct {
	state                     State
	unpaced, paused, draining bool

	clock     pace.Clock
	rate      float64 // as asked for
	speed     float64 // at which media is used up: rate, or that of catching up
	following bool    // playback keeps its distance from the live edge

	shift    time.Duration
	splicing bool // the shift of the presentation that is next has yet to be found

	stalledAt time.Time
	stalls    int
	stallTime time.Duration
}

// NewPlayhead returns one that is Starting. If unpaced, every sample is always due.
func NewPlayhead(unpaced bool) *Playhead {
	return &Playhead{unpaced: unpaced, rate: 1, speed: 1, following: true}
}

// enter is the one function that changes the state. It returns how long a stall
// that it ends has taken.
func (p *Playhead) enter(state State, now time.Time) (stalled time.Duration) {
	if p.state == Stalled {
		stalled = now.Sub(p.stalledAt)
		p.stallTime += stalled
	}
	if p.state = state; state == Stalled {
		p.stalledAt, p.stalls = now, p.stalls+1
	}
	return stalled
}

// State returns what the playhead is doing.
func (p *Playhead) State() State { return p.state }

// Paced reports whether samples wait for the clock.
func (p *Playhead) Paced() bool { return !p.unpaced && !p.draining }

// Paused reports whether no sample is to be delivered.
func (p *Playhead) Paused() bool { return p.paused }

// Splicing reports whether the next sample is the first of another presentation.
func (p *Playhead) Splicing() bool { return p.splicing }

// Shift returns the sink's time less that of the presentation that is playing.
func (p *Playhead) Shift() time.Duration { return p.shift }

// Status is the rest of a playhead's state.
type Status struct {
	Clock       pace.Clock
	Rate, Speed float64
	// Following is set while playback keeps its distance from the live edge, and
	// Draining once it is to end with what has been loaded.
	Following, Draining bool
	Stalls              int
	StallTime           time.Duration
}

// Status returns the state at a moment.
func (p *Playhead) Status(now time.Time) Status {
	status := Status{p.clock, p.rate, p.speed, p.following, p.draining, p.stalls, p.stallTime}
	if p.state == Stalled {
		status.StallTime += now.Sub(p.stalledAt)
	}
	return status
}

// SetPaused stops or resumes delivery. A pause ends a stall, and stops following
// the live edge.
func (p *Playhead) SetPaused(paused bool, now time.Time) {
	if paused && p.state == Stalled {
		p.enter(Playing, now)
	}
	p.paused = paused && !p.draining
	p.following = p.following && (!paused || p.state == Starting)
}

// SetRate takes the rate that the caller asks for.
func (p *Playhead) SetRate(rate float64) { p.rate, p.following = rate, p.following && rate == 1 }

// Follow turns the following of the live edge on or off. It stays off at any rate but 1.
func (p *Playhead) Follow(on bool) { p.following = on && p.rate == 1 }

// Drain makes all that is loaded due at once.
func (p *Playhead) Drain() { p.draining, p.paused = true, false }

// End stops the playhead for good.
func (p *Playhead) End(now time.Time) {
	p.enter(Ended, now)
	p.clock.SetRate(now, 0)
}

// Jump begins a seek, and reports whether any sample has been delivered before it.
func (p *Playhead) Jump(now time.Time) bool {
	if p.splicing = false; p.state == Starting {
		return false
	}
	p.enter(Seeking, now)
	return true
}

// Splice notes that another presentation is next.
func (p *Playhead) Splice() { p.splicing = true }

// Spliced takes the shift with which that presentation follows.
func (p *Playhead) Spliced(shift time.Duration) { p.shift, p.splicing = shift, false }

// Start begins to play at a time, with a shift. The clock stands until SetSpeed.
func (p *Playhead) Start(at, shift time.Duration, now time.Time) {
	p.enter(Playing, now)
	p.Spliced(shift)
	p.clock.Set(now, at, 0)
}

// Recover ends a stall, and returns how long it took.
func (p *Playhead) Recover(now time.Time) time.Duration { return p.enter(Playing, now) }

// SetSpeed starts or stops the clock as the state requires, and reports whether it
// moves. scanning is set in trick play, where it moves at the rate asked for.
func (p *Playhead) SetSpeed(speed float64, scanning bool, now time.Time) (moving bool) {
	if p.speed = speed; scanning {
		speed = p.rate
	}
	if moving = p.state == Playing && !p.paused && p.Paced(); !moving {
		speed = 0
	}
	p.clock.SetRate(now, speed)
	return moving
}

// Next describes the sample that is to be delivered next.
type Next struct {
	At         time.Duration
	DecodeOnly bool
	// Written is the decode time of the last audio or video that the sink has had,
	// and RunsOut where that ends. Both are -Forever if it has had none.
	Written, RunsOut time.Duration
	// Excess is how much further from a live edge playback is than it should be.
	Excess time.Duration
}

// Reach moves towards a sample, and returns when it is due: the zero time if it is
// now. leapt is set if the playhead has skipped part of a hole instead.
func (p *Playhead) Reach(next Next, now time.Time) (due time.Time, leapt bool) {
	playhead := p.clock.At(now)
	switch {
	case next.At <= playhead:
		if !next.DecodeOnly && next.Written > -demuxed.Forever && playhead-max(next.At, next.Written) > MaxLag {
			p.clock.Set(now, max(next.At, next.Written), p.clock.Rate()) // The sink has held playback up.
		}
		return time.Time{}, false
	case next.At-playhead > MaxLag && playhead >= next.RunsOut && next.Excess > MaxLag:
		// Sitting through a hole would keep a live stream late for no gain.
		p.clock.Set(now, min(next.At, playhead+next.Excess), p.clock.Rate())
		return now, true
	}
	due = p.clock.When(next.At)
	return due.Add((tick - time.Duration(due.UnixNano())%tick) % tick), false
}

// ReachPicture is Reach for trick play. A picture that comes late slows the scan
// down, and is not dropped. interval is the time between two pictures.
func (p *Playhead) ReachPicture(at, interval time.Duration, now time.Time) (due time.Time) {
	if p.state != Playing || p.Paced() && now.Sub(p.clock.When(at)) > interval {
		p.enter(Playing, now)
		p.clock.Set(now, at, p.rate)
	}
	if !p.Paced() {
		return now
	}
	return p.clock.When(at)
}

// Starve deals with media that runs out at limit. If the clock has got there it
// stalls, at limit or else at written; if not, due is when it will. A stall ends
// if limit has moved far ahead, since what was awaited has then proved a hole.
func (p *Playhead) Starve(limit, written time.Duration, now time.Time) (due time.Time, recovered time.Duration) {
	switch at := p.clock.At(now); {
	case p.state == Stalled && limit > at+MaxLag:
		return due, p.Recover(now)
	case p.state != Playing:
	case now.Before(p.clock.When(limit)):
		return p.clock.When(limit), 0
	default:
		p.clock.Set(now, min(at, max(limit, written)), 0)
		p.enter(Stalled, now)
	}
	return due, 0
}
