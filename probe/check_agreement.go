package probe

import (
	"cmp"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

// checkAgreement compares each playlist with the first of its peers (6.2.4).
func (s *survey) checkAgreement() {
	var peers []*subject
	for _, sub := range s.subjects {
		if sub.window != nil && len(sub.window.Segments) > 0 && sub.failure == nil {
			peers = append(peers, sub)
		}
	}
	model := firstThat(peers, (*subject).essential)
	if model == nil || len(peers) < 2 {
		return
	}
	dated := firstThat(peers, func(sub *subject) bool { return sub.window.Dated() })
	ranged := firstThat(peers, func(sub *subject) bool { return len(sub.window.DateRanges) > 0 })
	for _, sub := range peers {
		if dated != nil && !sub.window.Dated() {
			sub.report(ruleDatesMissing, place{}, says("the playlist has no dates, but %s has", dated.ID))
		}
		if sub != ranged && len(sub.window.DateRanges) > 0 {
			sub.compareRanges(ranged)
			ranged.compareRanges(sub)
		}
		if sub == model {
			continue
		}
		sub.compareHeaders(model)
		if sub.essential() {
			sub.compareContent(model)
			sub.compareProgress(model)
			model.compareProgress(sub)
		}
	}
}

func firstThat(subjects []*subject, holds func(*subject) bool) *subject {
	if i := slices.IndexFunc(subjects, holds); i >= 0 {
		return subjects[i]
	}
	return nil
}

func (s *subject) compareHeaders(model *subject) {
	w, other := s.window, model.window
	if w.TargetDuration != other.TargetDuration && (s.essential() && !w.IFramesOnly || w.Type != playlist.VOD) {
		s.report(ruleTargetsDiffer, place{}, compares("the target duration is %v, but %v in %s", w.TargetDuration, other.TargetDuration, model.ID))
	}
	if w.Live() != other.Live() {
		return // Some servers rewrite the header at the end, one playlist after another.
	}
	if w.Type != other.Type {
		s.report(ruleTypesDiffer, place{}, compares("the playlist type is %s, but %s in %s", cmp.Or(w.Type, "absent"), cmp.Or(other.Type, "absent"), model.ID))
	}
	if w.ServerControl != other.ServerControl {
		s.report(ruleControlsDiffer, place{}, says("EXT-X-SERVER-CONTROL is not as in %s", model.ID))
	}
}

func (s *subject) compareContent(model *subject) {
	w, other := s.window, model.window
	if s.survey.followed || w.Live() || other.Live() {
		s.compareLivePeriods(model)
		return
	}
	// What remains of a sliding window need not begin at the same content.
	if w.MediaSequence > 1 && w.Type == "" {
		return
	}
	if (w.Duration() - other.Duration()).Abs() > max(w.Target(), other.Target()) {
		s.report(ruleDurationsDiffer, place{}, compares("the playlist lasts %v, but %v is the duration of %s", brief(w.Duration()), brief(other.Duration()), model.ID))
		return
	}
	// Content at the very end may be in one playlist alone, with its discontinuity.
	own, theirs := lastPeriod(w, 0), lastPeriod(other, 0)
	if own < lastPeriod(other, other.Target()) || theirs < lastPeriod(w, w.Target()) {
		s.report(ruleDiscontinuitiesDiffer, place{}, compares("the discontinuity sequence ends at %d, but at %d in %s", own, theirs, model.ID))
	}
}

// lastPeriod returns the discontinuity sequence number some time before the end.
func lastPeriod(w *reload.Window, before time.Duration) uint64 {
	return w.At(min(w.Find(w.End()-before), w.Next()-1)).DiscontinuitySequence
}

// compareLivePeriods matches content by date, well away from any discontinuity.
func (s *subject) compareLivePeriods(model *subject) {
	w, other := s.window, model.window
	if !w.Dated() || !other.Dated() {
		return
	}
	date := endDate(w)
	if theirs := endDate(other); theirs.Before(date) {
		date = theirs
	}
	margin := max(w.Target(), other.Target())
	date = date.Add(-margin - durationSlack)
	own, settled := periodAround(w, date, margin)
	theirs, alsoSettled := periodAround(other, date, margin)
	if settled && alsoSettled && own != theirs {
		s.report(ruleDiscontinuitiesDiffer, place{}, compares("the discontinuity sequence number is %d, but %d at the same date in %s", own, theirs, model.ID))
	}
}

// periodAround returns the discontinuity sequence number at a date, if it holds
// for a margin on both sides.
func periodAround(w *reload.Window, date time.Time, margin time.Duration) (uint64, bool) {
	position, ok := w.Locate(date)
	if !ok || position-margin < w.Origin || position+margin >= w.End() {
		return 0, false
	}
	before, after := w.At(w.Find(position-margin)), w.At(w.Find(position+margin))
	return before.DiscontinuitySequence, before.DiscontinuitySequence == after.DiscontinuitySequence
}

// compareProgress reports a playlist that is behind another. It credits this one
// with all that may have appeared since it was last loaded.
func (s *subject) compareProgress(leader *subject) {
	w, other := s.window, leader.window
	target := max(w.Target(), other.Target())
	switch {
	case !other.Live() || s.growth.stale:
	case !w.Live():
		if leader.growth.at.Sub(s.growth.at) > staleTargets*target {
			s.report(ruleOutOfStep, place{}, says("the playlist has ended, but %s goes on", leader.ID))
		}
	case w.Dated() && other.Dated():
		behind := endDate(other).Sub(endDate(w))
		if behind-max(leader.loadedAt.Sub(s.askedAt), 0) > 2*target {
			s.report(ruleOutOfStep, place{}, compares("the playlist ends %v, more than %v, behind %s", brief(behind), 2*target, leader.ID))
		}
	}
}

// compareRanges looks for the date ranges of another playlist in this one. On a
// live stream it takes only those that start well inside both windows.
func (s *subject) compareRanges(other *subject) {
	w := s.window
	own, theirs := rangesByID(w.Media), rangesByID(other.window.Media)
	for _, tag := range other.window.DateRanges {
		want := theirs[tag.ID]
		have, listed := own[tag.ID]
		due := !s.survey.followed || w.Dated() && want.Start.After(w.Segments[0].Date.Add(w.Target())) && want.Start.Before(endDate(w).Add(-2*w.Target()))
		if attribute := contradiction(have, want); attribute != "" {
			s.report(ruleRangesDiffer, atLine(have.Line), says("date range %q has another %s in %s", tag.ID, attribute, other.ID))
			return
		} else if !listed && due {
			s.report(ruleRangesDiffer, place{}, says("date range %q of %s is missing", tag.ID, other.ID))
			return
		}
	}
}
