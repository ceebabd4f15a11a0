package reload

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// Alignment moves one rendition's window onto another's playlist time.
type Alignment struct {
	Time    time.Duration
	Periods int64
}

// Align places a newly loaded window against one that is in use. It never
// compares media sequence numbers (6.3.2). For a live stream the result is an
// estimate, which the media's timestamps then settle.
func Align(w, reference *Window) Alignment {
	if w.last() == nil || reference.last() == nil {
		return Alignment{Time: reference.Origin.Sub(w.Origin)}
	}
	if exact, ok := Recognize(w, reference); ok {
		return exact
	}
	periods := periodShift(w, reference)
	if reference.Origin == 0 && reference.First == 0 && !reference.Live() {
		return Alignment{Time: -w.Origin.Offset(), Periods: reference.Period(reference.At(0)) - w.Period(w.At(w.First))}
	}
	byEdge := alignEdges(w, reference)
	if shift, ok := alignDiscontinuities(w, reference, periods); ok && plausible(shift, byEdge, w) {
		return Alignment{Time: shift, Periods: periods}
	}
	if w.Type == playlist.Event && reference.Type == playlist.Event {
		return Alignment{Time: reference.Origin.Sub(w.Origin), Periods: periods}
	}
	if last := w.last(); !last.Date.IsZero() {
		if position, ok := reference.Locate(last.Date); ok && plausible(position.Sub(w.StartOf(last)), byEdge, w) {
			return Alignment{Time: position.Sub(w.StartOf(last)), Periods: periods}
		}
	}
	return Alignment{Time: byEdge, Periods: periods}
}

// Recognize places a window exactly if it lists a segment that a known window
// does, as a later version of a playlist or a copy on another host would.
func Recognize(w, known *Window) (Alignment, bool) {
	if !w.Live() && !known.Live() {
		return Alignment{}, false
	}
	first, ok := renumberBy(known, w, samePathAndTime)
	id := max(first, known.First)
	if !ok || id >= known.Next() {
		return Alignment{}, false
	}
	ours, theirs := w.Segments[id-first], known.At(id)
	return Alignment{Time: known.StartOf(theirs).Sub(w.StartOf(ours)), Periods: known.Period(theirs) - w.Period(ours)}, true
}

// plausible rejects an alignment that puts the two live edges very far apart,
// as dates in different time zones would.
func plausible(shift, byEdge time.Duration, w *Window) bool {
	return (shift - byEdge).Abs() < max(10*w.Target(), 10*time.Minute)
}

// alignEdges takes both renditions to be equally up to date.
func alignEdges(w, reference *Window) time.Duration {
	if !w.Live() && !reference.Live() {
		return reference.Edge().Sub(w.Edge())
	}
	// The edge moves in steps, so w's is a whole number of steps past the
	// reference's, which was seen on average half a step after it had moved.
	step := reference.meanDuration()
	if reference.HasParts() {
		step = reference.PartTarget
	}
	return reference.Edge().Sub(w.Edge()) + w.Observed.Sub(reference.Observed).Round(step)
}

// alignDiscontinuities matches the newest discontinuity that both windows list.
func alignDiscontinuities(w, reference *Window, periods int64) (time.Duration, bool) {
	starts := make(map[int64]listed.Time)
	for _, segment := range reference.Segments {
		if segment.Discontinuity {
			starts[reference.Period(segment)] = reference.StartOf(segment)
		}
	}
	for i := len(w.Segments) - 1; i >= 0; i-- {
		segment := w.Segments[i]
		if start, ok := starts[w.Period(segment)+periods]; ok && segment.Discontinuity {
			return start.Sub(w.StartOf(segment)), true
		}
	}
	return 0, false
}

// periodShift trusts the server's discontinuity sequence numbers wherever the
// two windows could be telling the same story, and else matches their ends.
func periodShift(w, reference *Window) int64 {
	declared := reference.periodShift - w.periodShift
	first, last := w.Period(w.At(w.First))+declared, w.Period(w.last())+declared
	if w.At(w.First).Discontinuity {
		first--
	}
	referenceFirst, referenceLast := reference.Period(reference.At(reference.First)), reference.Period(reference.last())
	if reference.At(reference.First).Discontinuity {
		referenceFirst--
	}
	if first <= referenceLast && referenceFirst <= last {
		return declared
	}
	return referenceLast - w.Period(w.last())
}

// AlignBackup is [Align] for a copy of the same rendition whose timestamps will
// not be read. Without dates, the live edges tell only to within a segment how
// the two line up, so a file name that both list nearby settles it.
func AlignBackup(w, reference *Window) Alignment {
	estimate := Align(w, reference)
	if !w.Live() && !reference.Live() || w.Dated() && reference.Dated() {
		return estimate
	}
	first, ok := renumberBy(reference, w, func(a, b *playlist.Segment) bool {
		return fileName(a) == fileName(b) && a.Range == b.Range && a.Duration == b.Duration
	})
	id := max(first, reference.First)
	if !ok || id >= reference.Next() {
		return estimate
	}
	ours, theirs := w.Segments[id-first], reference.At(id)
	byName := Alignment{Time: reference.StartOf(theirs).Sub(w.StartOf(ours)), Periods: reference.Period(theirs) - w.Period(ours)}
	if (byName.Time - estimate.Time).Abs() > w.HoldBack(false) {
		return estimate // Two encoders count their files from different moments.
	}
	return byName
}
