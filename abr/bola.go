package abr

import (
	"math"
	"time"
)

// bolaStallAversion is the paper's γp: the worth of not stalling, in units of utility.
const bolaStallAversion = 5

// bolaMinBuffer is the least room in which the buffer's level can tell rungs apart.
const bolaMinBuffer = 5 * time.Second

// NewBOLA returns a [Policy] that picks by buffer level: the fuller the buffer,
// the better the rung. It follows Spiteri, Urgaonkar and Sitaraman's BOLA-U,
// in which a switch up goes at most one rung past what the forecast carries.
// It is also an [Abandoner].
//
// Where the buffer cannot grow, as in low-latency play, its level says nothing,
// and the policy picks as [NewThroughput] does.
func NewBOLA() Policy { return &bola{} }

type bola struct {
	ladder  ladder
	gauge   bufferGauge
	loaded  float64 // seconds of media
	control float64 // the paper's V, in seconds
}

func (b *bola) Choose(state State) int {
	b.gauge.observe(state, &b.ladder)
	b.ladder.advance(state)
	b.aim(state)
	carried := b.ladder.highestWithin(throughputShare * cautiousBandwidth(state.Estimate))
	if !b.ladder.has(state.Current) || b.lacksRoom(state) {
		return carried
	}
	best, bestScore := 0, math.Inf(-1)
	for i, r := range b.ladder.rungs {
		if score := b.worth(state, i) / r.rate; score > bestScore {
			best, bestScore = i, score
		}
	}
	if best > state.Current {
		limit := b.ladder.highestWithin(cautiousBandwidth(state.Estimate))
		if best > limit {
			best = max(state.Current, limit+1)
		}
	}
	if b.gauge.pinned {
		return max(best, carried)
	}
	return best
}

func (*bola) lacksRoom(state State) bool {
	return state.MaxBuffer < bolaMinBuffer || isShallow(state)
}

// aim sets the buffer level at which the top rung is reached. It is lower near
// either end of the stream, where a full buffer is out of reach or wasted.
func (b *bola) aim(state State) {
	duration, rungs := b.ladder.duration, b.ladder.rungs
	nearestEnd := b.loaded
	if state.Remaining > 0 {
		nearestEnd = min(nearestEnd, state.Remaining.Seconds())
	}
	target := min(state.MaxBuffer.Seconds(), max(nearestEnd/2, 3*duration))
	b.control = (target - duration) / (rungs[len(rungs)-1].utility + bolaStallAversion)
	b.loaded += duration
}

// worth is the numerator of BOLA's objective, in seconds; the bits to be loaded
// are the denominator.
func (b *bola) worth(state State, index int) float64 {
	return b.control*(b.ladder.rungs[index].utility+bolaStallAversion) - state.Buffer.Seconds()
}

func (b *bola) Abandon(state State, progress Progress) (int, bool) {
	if !b.ladder.watch(state, progress) {
		return 0, false
	}
	if b.lacksRoom(state) || b.gauge.pinned {
		return abandonIfLate(&b.ladder, progress)
	}
	left := b.ladder.bitsLeft(progress)
	best, bestScore := progress.Rung, b.worth(state, progress.Rung)/left
	if left == 0 || bestScore < 0 || progress.Received == 0 && progress.Elapsed < abandonGrace {
		return 0, false
	}
	for i := range progress.Rung {
		size := b.ladder.bitsInstead(progress, i)
		if score := b.worth(state, i) / size; size < left && score > bestScore {
			best, bestScore = i, score
		}
	}
	return best, best < progress.Rung
}
