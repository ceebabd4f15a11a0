package supply

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/choice"
)

// trial is the state of a rendition that the caller has selected in the middle of
// playback, until it has given a segment. Its failure does not end playback.
type trial struct {
	open    bool
	refusal error // why it has failed; it then loads nothing
}

// Try puts the renditions on trial that differ from those of an earlier plan.
func (s *Supply) Try(old *choice.Plan) {
	for _, r := range s.renditions {
		if r.url != old.URLFor(r.key) {
			r.trial = trial{open: true}
		}
	}
}

// OnTrial reports whether some rendition is. If one has failed, refusal says why,
// and the caller must go back to its earlier choices and call EndTrial.
func (s *Supply) OnTrial() (open bool, refusal error) {
	if at := slices.IndexFunc(s.renditions, func(r *Rendition) bool { return r.trial.refusal != nil }); at >= 0 {
		return true, s.renditions[at].trial.refusal
	}
	return slices.ContainsFunc(s.renditions, func(r *Rendition) bool { return r.trial.open }), nil
}

// EndTrial has all renditions fail as they otherwise would.
func (s *Supply) EndTrial() {
	for _, r := range s.renditions {
		if r.trial.refusal != nil {
			r.attempts, r.awaitsLoads = r.attempts.Cleared(), 0
		}
		r.trial = trial{}
	}
}

// refuse ends a rendition's trial with a failure, and reports whether it was on trial.
func (q Recoverer) refuse(cause error) bool {
	if !q.r.trial.open || cause == nil {
		return false
	}
	q.r.withdraw()
	q.r.trial.refusal = cause
	q.supply.catalog.origin.tasks.Wake()
	return true
}
