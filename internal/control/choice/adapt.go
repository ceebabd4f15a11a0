package choice

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/playlist"
)

// abandonInterval is how often the policy is asked about a segment in flight.
const abandonInterval = 100 * time.Millisecond

// Adapter puts a selector's choices to an [abr.Policy].
type Adapter struct {
	policy        abr.Policy
	previousBytes int64
	lastCheck     time.Time // of a segment in flight
}

// Conditions describe the choice of one segment.
type Conditions struct {
	// State has all but Rungs, Current and PreviousBytes.
	State abr.State
	// Sizes returns the bytes of a variant's next segments, as far as they are known.
	Sizes func(*playlist.Variant) []int64
	Now   time.Time
}

// NewAdapter returns an adapter that asks a policy.
func NewAdapter(policy abr.Policy) *Adapter { return &Adapter{policy: policy} }

// Loaded notes the size of a whole segment of the main playlist.
func (a *Adapter) Loaded(bytes int64) { a.previousBytes = bytes }

func (a *Adapter) state(s *Selector, rungs []*playlist.Variant, c Conditions) abr.State {
	state := c.State
	state.Rungs, state.PreviousBytes = make([]abr.Rung, len(rungs)), a.previousBytes
	for i, variant := range rungs {
		state.Rungs[i] = abr.Rung{Bandwidth: variant.Bandwidth, AverageBandwidth: variant.AverageBandwidth, Sizes: c.Sizes(variant)}
		if variant.Bandwidth <= s.plan.Variant.Bandwidth {
			state.Current = i
		}
	}
	return state
}

func chooseRung(s *Selector, rungs []*playlist.Variant, index int, reason Reason) {
	if variant := rungs[max(min(index, len(rungs)-1), 0)]; variant != s.plan.Variant {
		s.Choose(variant, reason)
	}
}

// First chooses the variant to begin with.
func (a *Adapter) First(s *Selector, c Conditions) {
	if s.Adapts() {
		rungs := s.Rungs(c.Now)
		state := a.state(s, rungs, c)
		state.Current = -1
		chooseRung(s, rungs, a.policy.Choose(state), Initial)
	}
}

// Next chooses the variant of the next segment.
func (a *Adapter) Next(s *Selector, c Conditions) {
	if !s.Adapts() {
		return
	}
	if rungs := s.Rungs(c.Now); len(rungs) > 0 {
		chooseRung(s, rungs, a.policy.Choose(a.state(s, rungs, c)), Adaptive)
		a.previousBytes = 0
	}
}

// NextCheck returns when to call Abandon for a segment of a variant that was
// requested at some moment. It is zero if that segment is never abandoned.
func (a *Adapter) NextCheck(s *Selector, variant *playlist.Variant, started time.Time) time.Time {
	if _, can := a.policy.(abr.Abandoner); !can || !s.Adapts() || variant.Bandwidth <= s.ladder[0][0].Bandwidth {
		return time.Time{}
	}
	if a.lastCheck.After(started) {
		started = a.lastCheck
	}
	return started.Add(abandonInterval)
}

// Abandon lets the policy give up a segment of a variant that would come too
// late. If it does, the selector has a lower variant. progress lacks its Rung.
func (a *Adapter) Abandon(s *Selector, c Conditions, variant *playlist.Variant, progress abr.Progress) bool {
	a.lastCheck = c.Now
	rungs := s.Rungs(c.Now)
	if progress.Rung = slices.Index(rungs, variant); progress.Rung <= 0 {
		return false
	}
	state := a.state(s, rungs, c)
	state.Current = progress.Rung
	lower, abandon := a.policy.(abr.Abandoner).Abandon(state, progress)
	if abandon = abandon && lower < progress.Rung; abandon {
		chooseRung(s, rungs, lower, Adaptive)
	}
	return abandon
}
