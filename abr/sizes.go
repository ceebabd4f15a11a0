package abr

import "math"

const (
	// sizeMemory is the share of the evidence on sizes that outlives a segment.
	sizeMemory = 0.97
	// A rung's declared rate weighs as much as this many segments of its size
	// from other rungs, and their verdict as much as ownPrior of its own.
	declaredPrior = 1.0
	ownPrior      = 6.0
	// audioAllowance is the rate, in bits a second, that may be declared for
	// separate audio and so be missing from the segments measured.
	audioAllowance = 128e3
)

// sizeHistory learns how real bitrates compare with the declared ones.
type sizeHistory struct {
	all    sizeSums
	byRung []sizeSums
}

// sizeSums are fading sums over past segments.
type sizeSums struct{ segments, real, declared float64 }

func (s *sizeSums) add(rate, declared float64) {
	*s = sizeSums{s.segments*sizeMemory + 1, s.real*sizeMemory + rate, s.declared*sizeMemory + declared}
}

// resize forgets what it knew of each rung if the ladder has changed.
func (h *sizeHistory) resize(rungs int) {
	if len(h.byRung) != rungs {
		h.byRung = make([]sizeSums, rungs)
	}
}

func (h *sizeHistory) add(rung int, rate, declared float64) {
	h.all.add(rate, declared)
	h.byRung[rung].add(rate, declared)
}

// correct returns the rate to expect of a rung. Evidence counts by its bits, so
// low rungs say little about high ones, unless they are grossly understated.
func (h *sizeHistory) correct(rung int, declared float64) float64 {
	prior := declaredPrior * declared
	if h.all.real > 1.75*h.all.declared {
		prior = 0
	}
	ratio := (h.all.real + prior) / (h.all.declared + prior)
	if own := h.byRung[rung]; own.segments > 0 {
		ratio = blend(ratio, own.real/own.declared, own.segments/(own.segments+ownPrior))
	}
	rate := declared * ratio
	return max(rate, min(rate+audioAllowance, declared))
}

// blend goes a share of the way from one value to another, on a logarithmic scale.
func blend(from, to, share float64) float64 { return from * math.Pow(to/from, share) }
