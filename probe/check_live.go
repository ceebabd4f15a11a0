package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// lateSlack forgives a packager's jitter on top of the 1.5 target durations.
	lateSlack    = 250 * time.Millisecond
	staleTargets = 3
	// durationSlack forgives an EXTINF that is printed with other rounding.
	durationSlack = 10 * time.Millisecond
)

// growthCheck judges whether a live playlist gets new segments in time.
type growthCheck struct {
	at          time.Time // when the newest segment was first received
	seen        bool      // it has grown since the survey began
	late, stale bool      // since at
}

// overdue reports whether a new segment must have come by a moment.
func (g *growthCheck) overdue(w *reload.Window, moment time.Time) bool {
	return moment.Sub(g.at) > w.Target()*3/2+lateSlack
}

// observe times a standstill from the end of the response that first had
// the newest segment to the start of a request that still found nothing newer.
// Delays of the probe or the link can only make that shorter than the truth.
func (g *growthCheck) observe(previous *reload.Window, update reload.Update) (found violations) {
	w, transfer := update.Window, update.Loaded.Transfer
	if previous == nil || w.Next() > previous.Next() || !w.Live() {
		*g = growthCheck{at: transfer.End, seen: previous != nil}
		if previous != nil {
			found.end(ruleStale)
		}
		return found
	}
	if !g.overdue(w, transfer.Start) {
		return found
	}
	still := brief(transfer.Start.Sub(g.at))
	const format = "no new segment for %v; one is due every %v at the latest"
	if g.stale = !g.seen || still > staleTargets*w.Target(); g.stale {
		found.add(ruleStale, atTime(w.End().Offset()), compares("the live playlist has stopped updating: "+format, still, w.Target()*3/2))
	} else if !g.late {
		g.late = true
		found.add(ruleLate, atTime(w.End().Offset()), compares(format, still, w.Target()*3/2))
	}
	return found
}

// checkSuccession holds a reload against the version before (6.2.1, 6.2.2).
func checkSuccession(previous *reload.Window, update reload.Update, growth growthCheck) (found violations) {
	served, w, at := update.Loaded.Playlist.(*playlist.Media), update.Window, atTime(previous.End().Offset())
	switch {
	case served.MediaSequence < previous.MediaSequence:
		found.add(ruleSequenceBack, at, compares("the media sequence number went back to %d from %d", served.MediaSequence, previous.MediaSequence))
	case update.Relation == reload.Restarted:
		found.add(ruleSequenceBack, at, says("the playlist started anew at media sequence number %d", served.MediaSequence))
	case update.Relation == reload.Stale && endOf(served) < endOf(previous.Media):
		found.add(ruleShrank, at, compares("the playlist now ends before segment %d, but had reached %d", endOf(served), endOf(previous.Media)))
	case update.Relation == reload.Stale:
	case update.Relation == reload.Renumbered:
		found.add(ruleSegmentChanged, at, says("listed segments have other media sequence numbers than before"))
	case update.Relation == reload.Replaced:
		found.add(ruleSegmentChanged, at, says("a media sequence number names another segment than before"))
	default:
		found.include(checkKnownSegments(previous, w))
		found.include(checkRemoval(previous, update, growth))
		found.include(checkKnownRanges(previous, w))
	}
	if update.Relation != reload.Stale && len(previous.Segments) > 0 && w.TargetDuration != previous.TargetDuration {
		found.add(ruleTargetChanged, at, compares("the target duration is now %v, but was %v", w.TargetDuration, previous.TargetDuration))
	}
	return found
}

// endOf returns the media sequence number that follows the last complete segment.
func endOf(m *playlist.Media) uint64 { return m.MediaSequence + uint64(len(m.Segments)) }

func checkKnownSegments(previous, w *reload.Window) (found violations) {
	for id := max(previous.First, w.First); id < min(previous.Next(), w.Next()); id++ {
		known, listed := previous.At(id), w.At(id)
		at := place{line: listed.Line, position: w.StartOf(listed).Offset(), timed: true}
		switch {
		case listed.DiscontinuitySequence != known.DiscontinuitySequence:
			found.add(ruleDiscontinuityChanged, at, compares("the discontinuity sequence number is now %d, but was %d, for segment %d",
				listed.DiscontinuitySequence, known.DiscontinuitySequence, listed.Sequence))
		case (listed.Duration - known.Duration).Abs() > durationSlack:
			found.add(ruleSegmentChanged, at, compares("the duration is now %v, but was %v, for segment %d", listed.Duration, known.Duration, listed.Sequence))
		case listed.Range != known.Range || listed.URL != known.URL && fileName(listed.URL) != fileName(known.URL):
			found.add(ruleSegmentChanged, at, says("media sequence number %d names another segment than before", listed.Sequence))
		default:
			continue
		}
		return found
	}
	return found
}

func checkRemoval(previous *reload.Window, update reload.Update, growth growthCheck) (found violations) {
	w := update.Window
	if w.First == previous.First {
		return found
	}
	at := atTime(previous.End().Offset())
	away := update.Loaded.Transfer.End.Sub(growth.at)
	switch unseen := w.First - previous.Next(); {
	case previous.Type == playlist.Event:
		found.add(ruleShrank, at, says("%d segments were removed from an EVENT playlist", w.First-previous.First))
	case unseen > 0 && growth.seen && away < previous.Duration():
		found.add(ruleShrank, at, says("the media sequence skipped %d segments that were never listed", unseen))
	}
	// A missing target duration is the longest segment's, and a finding already.
	if w.Live() && w.Duration() < w.TargetDuration*5/2 {
		found.add(ruleWindowTooShort, place{}, compares("the live window lasts %v, but must last %v", brief(w.Duration()), 3*w.TargetDuration))
	}
	return found
}
