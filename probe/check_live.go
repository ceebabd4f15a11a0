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

// growth is what is known of how a live playlist grows.
type growth struct {
	at          time.Time // when the newest segment was first received
	seen        bool      // it has grown since the survey began
	late, stale bool      // since at
}

// overdue reports whether a new segment must have come by a moment.
func (s *subject) overdue(moment time.Time) bool {
	return moment.Sub(s.growth.at) > s.window.Target()*3/2+lateSlack
}

// checkGrowth times a standstill from the end of the response that first had
// the newest segment to the start of a request that still found nothing newer.
// Delays of the probe or the link can only make that shorter than the truth.
func (s *subject) checkGrowth(previous *reload.Window, update reload.Update) {
	w, transfer := s.window, update.Loaded.Transfer
	if previous == nil || w.Next() > previous.Next() || !w.Live() {
		s.growth = growth{at: transfer.End, seen: previous != nil}
		s.LastChange = transfer.End
		if previous != nil {
			s.survey.findings.settle(ruleStale, s.Playlist)
		}
		return
	}
	if !s.overdue(transfer.Start) {
		return
	}
	still := brief(transfer.Start.Sub(s.growth.at))
	const format = "no new segment for %v; one is due every %v at the latest"
	if s.growth.stale = !s.growth.seen || still > staleTargets*w.Target(); s.growth.stale {
		s.report(ruleStale, atTime(w.End()), compares("the live playlist has stopped updating: "+format, still, w.Target()*3/2))
	} else if !s.growth.late {
		s.growth.late = true
		s.report(ruleLate, atTime(w.End()), compares(format, still, w.Target()*3/2))
	}
}

// lookedAgain takes in a last plain reload of an overdue playlist.
func (s *subject) lookedAgain(loaded reload.Loaded, err error) {
	media, ok := loaded.Playlist.(*playlist.Media)
	if err != nil {
		// One failure proves little of a playlist that was working until just now.
		s.failed(err, s.failures > 0 || !s.growth.seen || time.Since(s.loadedAt) > (staleTargets+1)*s.window.Target())
	} else if ok && media.Skip == nil {
		w, relation := reload.Advance(s.window, media, time.Now())
		w.Blocking = s.window.Blocking
		s.updated(reload.Update{Window: w, Loaded: loaded, Relation: relation})
	}
}

// checkSuccession holds a reload against the version before (6.2.1, 6.2.2).
func (s *subject) checkSuccession(previous *reload.Window, update reload.Update) {
	served, w, at := update.Loaded.Playlist.(*playlist.Media), update.Window, atTime(previous.End())
	switch {
	case served.MediaSequence < previous.MediaSequence:
		s.report(ruleSequenceBack, at, compares("the media sequence number went back to %d from %d", served.MediaSequence, previous.MediaSequence))
	case update.Relation == reload.Restarted:
		s.report(ruleSequenceBack, at, says("the playlist started anew at media sequence number %d", served.MediaSequence))
	case update.Relation == reload.Stale && endOf(served) < endOf(previous.Media):
		s.report(ruleShrank, at, compares("the playlist now ends before segment %d, but had reached %d", endOf(served), endOf(previous.Media)))
	case update.Relation == reload.Stale:
	case update.Relation == reload.Renumbered:
		s.report(ruleSegmentChanged, at, says("listed segments have other media sequence numbers than before"))
	case update.Relation == reload.Replaced:
		s.report(ruleSegmentChanged, at, says("a media sequence number names another segment than before"))
	default:
		s.checkKnownSegments(previous)
		s.checkRemoval(previous, update)
		s.checkKnownRanges(previous)
	}
	if update.Relation != reload.Stale && len(previous.Segments) > 0 && w.TargetDuration != previous.TargetDuration {
		s.report(ruleTargetChanged, at, compares("the target duration is now %v, but was %v", w.TargetDuration, previous.TargetDuration))
	}
}

// endOf returns the media sequence number that follows the last complete segment.
func endOf(m *playlist.Media) uint64 { return m.MediaSequence + uint64(len(m.Segments)) }

func (s *subject) checkKnownSegments(previous *reload.Window) {
	w := s.window
	for id := max(previous.First, w.First); id < min(previous.Next(), w.Next()); id++ {
		known, listed := previous.At(id), w.At(id)
		at := place{line: listed.Line, position: w.StartOf(listed), timed: true}
		switch {
		case listed.DiscontinuitySequence != known.DiscontinuitySequence:
			s.report(ruleDiscontinuityChanged, at, compares("the discontinuity sequence number is now %d, but was %d, for segment %d",
				listed.DiscontinuitySequence, known.DiscontinuitySequence, listed.Sequence))
		case (listed.Duration - known.Duration).Abs() > durationSlack:
			s.report(ruleSegmentChanged, at, compares("the duration is now %v, but was %v, for segment %d", listed.Duration, known.Duration, listed.Sequence))
		case listed.Range != known.Range || listed.URL != known.URL && fileName(listed.URL) != fileName(known.URL):
			s.report(ruleSegmentChanged, at, says("media sequence number %d names another segment than before", listed.Sequence))
		default:
			continue
		}
		return
	}
}

func (s *subject) checkRemoval(previous *reload.Window, update reload.Update) {
	w := s.window
	if w.First == previous.First {
		return
	}
	at := atTime(previous.End())
	away := update.Loaded.Transfer.End.Sub(s.growth.at)
	switch unseen := w.First - previous.Next(); {
	case previous.Type == playlist.Event:
		s.report(ruleShrank, at, says("%d segments were removed from an EVENT playlist", w.First-previous.First))
	case unseen > 0 && s.growth.seen && away < previous.Duration():
		s.report(ruleShrank, at, says("the media sequence skipped %d segments that were never listed", unseen))
	}
	// A missing target duration is the longest segment's, and a finding already.
	if w.Live() && w.Duration() < w.TargetDuration*5/2 {
		s.report(ruleWindowTooShort, place{}, compares("the live window lasts %v, but must last %v", brief(w.Duration()), 3*w.TargetDuration))
	}
}
