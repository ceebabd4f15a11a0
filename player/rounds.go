package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
)

const (
	// fewRenditions are looked over in every step.
	fewRenditions = 32
	// renditionsPerStep is how many a step may look over otherwise, on average.
	renditionsPerStep = 8
	// longestRound is how long a look over all of them may be put off.
	longestRound = 100 * time.Millisecond
)

// rounds spreads the work that concerns all renditions of a pipeline. Each load ends
// in a step, so with hundreds of renditions that work would grow with their square.
type rounds struct {
	steps int // since the last round
	last  time.Time
}

// due reports whether this step looks over all renditions. It always does if there
// are few, or if nothing is under way that would lead to another step.
func (r *rounds) due(renditions int, idle func() bool, step *pace.Step) bool {
	if r.steps++; renditions > max(fewRenditions, r.steps*renditionsPerStep) && !idle() && !step.Await(r.last.Add(longestRound)) {
		return false
	}
	r.steps, r.last = 0, step.Now()
	return true
}
