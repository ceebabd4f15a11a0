package probe

import (
	"cmp"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

// checkAgreement compares each playlist with the first of its peers (6.2.4).
func checkAgreement(playlists []*snapshot) (found violations) {
	var peers []*snapshot
	for _, sub := range playlists {
		if sub.window != nil && len(sub.window.Segments) > 0 && sub.availability.failure == nil {
			peers = append(peers, sub)
		}
	}
	model := firstThat(peers, (*snapshot).essential)
	if model == nil || len(peers) < 2 {
		return found
	}
	dated := firstThat(peers, func(sub *snapshot) bool { return sub.window.Dated() })
	ranged := firstThat(peers, func(sub *snapshot) bool { return len(sub.window.DateRanges) > 0 })
	for _, sub := range peers {
		if dated != nil && !sub.window.Dated() {
			found.addIn(sub.id, ruleDatesMissing, place{}, says("the playlist has no dates, but %s has", dated.id))
		}
		if sub != ranged && len(sub.window.DateRanges) > 0 {
			found.include(compareRanges(sub, ranged))
			found.include(compareRanges(ranged, sub))
		}
		if sub == model {
			continue
		}
		found.include(compareHeaders(sub, model))
		if sub.essential() {
			found.include(compareContent(sub, model))
			found.include(compareProgress(sub, model))
			found.include(compareProgress(model, sub))
		}
	}
	return found
}

func compareHeaders(s, model *snapshot) (found violations) {
	w, other := s.window, model.window
	if w.TargetDuration != other.TargetDuration && (s.essential() && !w.IFramesOnly || w.Type != playlist.VOD) {
		found.addIn(s.id, ruleTargetsDiffer, place{}, compares("the target duration is %v, but %v in %s", w.TargetDuration, other.TargetDuration, model.id))
	}
	if w.Live() != other.Live() {
		return found // Some servers rewrite the header at the end, one playlist after another.
	}
	if w.Type != other.Type {
		found.addIn(s.id, ruleTypesDiffer, place{}, compares("the playlist type is %s, but %s in %s", cmp.Or(w.Type, "absent"), cmp.Or(other.Type, "absent"), model.id))
	}
	if w.ServerControl != other.ServerControl {
		found.addIn(s.id, ruleControlsDiffer, place{}, says("EXT-X-SERVER-CONTROL is not as in %s", model.id))
	}
	return found
}

func compareContent(s, model *snapshot) (found violations) {
	w, other := s.window, model.window
	if s.followed || w.Live() || other.Live() {
		found.include(compareLivePeriods(s, model))
		return found
	}
	// What remains of a sliding window need not begin at the same content.
	if w.MediaSequence > 1 && w.Type == "" {
		return found
	}
	if (w.Duration() - other.Duration()).Abs() > max(w.Target(), other.Target()) {
		found.addIn(s.id, ruleDurationsDiffer, place{}, compares("the playlist lasts %v, but %v is the duration of %s", brief(w.Duration()), brief(other.Duration()), model.id))
		return found
	}
	// Content at the very end may be in one playlist alone, with its discontinuity.
	own, theirs := lastPeriod(w, 0), lastPeriod(other, 0)
	if own < lastPeriod(other, other.Target()) || theirs < lastPeriod(w, w.Target()) {
		found.addIn(s.id, ruleDiscontinuitiesDiffer, place{}, compares("the discontinuity sequence ends at %d, but at %d in %s", own, theirs, model.id))
	}
	return found
}

// lastPeriod returns the discontinuity sequence number some time before the end.
func lastPeriod(w *reload.Window, before time.Duration) uint64 {
	return w.At(min(w.Find(w.End().Add(-before)), w.Next()-1)).DiscontinuitySequence
}

// compareLivePeriods matches content by date, well away from any discontinuity.
func compareLivePeriods(s, model *snapshot) (found violations) {
	w, other := s.window, model.window
	if !w.Dated() || !other.Dated() {
		return found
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
		found.addIn(s.id, ruleDiscontinuitiesDiffer, place{}, compares("the discontinuity sequence number is %d, but %d at the same date in %s", own, theirs, model.id))
	}
	return found
}

// periodAround returns the discontinuity sequence number at a date, if it holds
// for a margin on both sides.
func periodAround(w *reload.Window, date time.Time, margin time.Duration) (uint64, bool) {
	position, ok := w.Locate(date)
	if !ok || position.Add(-margin) < w.Origin || position.Add(margin) >= w.End() {
		return 0, false
	}
	before, after := w.At(w.Find(position.Add(-margin))), w.At(w.Find(position.Add(margin)))
	return before.DiscontinuitySequence, before.DiscontinuitySequence == after.DiscontinuitySequence
}

// compareProgress reports a playlist that is behind another. It credits this one
// with all that may have appeared since it was last loaded.
func compareProgress(s, leader *snapshot) (found violations) {
	w, other := s.window, leader.window
	target := max(w.Target(), other.Target())
	switch {
	case !other.Live() || s.growth.stale:
	case !w.Live():
		if leader.growth.at.Sub(s.growth.at) > staleTargets*target {
			found.addIn(s.id, ruleOutOfStep, place{}, says("the playlist has ended, but %s goes on", leader.id))
		}
	case w.Dated() && other.Dated():
		behind := endDate(other).Sub(endDate(w))
		if behind-max(leader.availability.loadedAt.Sub(s.availability.askedAt), 0) > 2*target {
			found.addIn(s.id, ruleOutOfStep, place{}, compares("the playlist ends %v, more than %v, behind %s", brief(behind), 2*target, leader.id))
		}
	}
	return found
}

// compareRanges looks for the date ranges of another playlist in this one. On a
// live stream it takes only those that start well inside both windows.
func compareRanges(s, other *snapshot) (found violations) {
	w := s.window
	own, theirs := rangesByID(w.Media), rangesByID(other.window.Media)
	for _, tag := range other.window.DateRanges {
		want := theirs[tag.ID]
		have, listed := own[tag.ID]
		due := !s.followed || w.Dated() && want.Start.After(w.Segments[0].Date.Add(w.Target())) && want.Start.Before(endDate(w).Add(-2*w.Target()))
		if attribute := contradiction(have, want); attribute != "" {
			found.addIn(s.id, ruleRangesDiffer, atLine(have.Line), says("date range %q has another %s in %s", tag.ID, attribute, other.id))
			return found
		} else if !listed && due {
			found.addIn(s.id, ruleRangesDiffer, place{}, says("date range %q of %s is missing", tag.ID, other.id))
			return found
		}
	}
	return found
}
