package reload

import (
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

// Relation says how a reloaded playlist follows the one before.
type Relation int

// The relations.
const (
	// Follows is the normal case, unchanged playlists included.
	Follows Relation = iota
	// Renumbered means that known segments have other sequence numbers.
	Renumbered
	// Replaced means that a known sequence number names another segment.
	Replaced
	// Stale means that the playlist is an older copy.
	Stale
	// Restarted means that the playlist has nothing to do with the last one.
	Restarted
)

const (
	// dateTolerance is how far a segment's date may move between reloads.
	dateTolerance = 100 * time.Millisecond
	// clockSlack is how much further than the clock a playlist may seem to have
	// moved, since the previous copy may have been an old one.
	clockSlack = 10 * time.Minute
)

// Advance places a reloaded playlist after the previous window. It matches
// segments by number, then by path, then by date.
func Advance(previous *Window, next *playlist.Media, now time.Time) (*Window, Relation) {
	w := &Window{Media: next, Observed: now}
	if previous.last() == nil {
		w.First, w.Origin = previous.First, previous.Origin
		return w, Follows
	}
	if w.last() == nil {
		return previous, Stale
	}
	w.First = previous.First + int64(next.MediaSequence-previous.MediaSequence)
	relation := Follows
	if !sameNumbering(previous, w) && !keptTime(previous, w, now) {
		if first, ok := renumber(previous, w); ok {
			w.First, relation = first, Renumbered
		} else if relation = relateUnmatched(previous, w, now); relation == Restarted {
			return Rejoin(previous, next, now), Restarted
		}
	}
	if relation == Stale || endsBefore(w, previous) {
		return previous, Stale
	}
	place(previous, w)
	if !endsBefore(previous, w) {
		w.Observed = previous.Observed
	}
	return w, relation
}

// Rejoin puts a playlist after the previous window, behind a discontinuity.
func Rejoin(previous *Window, next *playlist.Media, now time.Time) *Window {
	w := &Window{Media: next, Observed: now, First: previous.Next(), Origin: previous.Edge()}
	if previous.Pending != nil {
		w.First++
	}
	if first := w.At(w.First); first != nil && previous.last() != nil {
		w.periodShift = previous.Period(previous.last()) + 1 - int64(first.DiscontinuitySequence)
	}
	return w
}

// sameNumbering checks the newest complete segment that has an ID in both.
func sameNumbering(previous, w *Window) bool {
	id := min(previous.Next(), w.Next()) - 1
	if id < max(previous.First, w.First) {
		return false
	}
	known, listed := previous.At(id), w.At(id)
	// A restarted encoder reuses numbers and names, but not dates.
	redated := known.DateDeclared && listed.DateDeclared && listed.Date.Sub(known.Date) > previous.Target() &&
		endsBefore(w, previous)
	return sameResource(known, listed) && !redated
}

// keptTime reports whether a playlist has moved past the previous one just as
// far as the clock has. Names that match then only show that they are reused.
func keptTime(previous, w *Window, now time.Time) bool {
	elapsed := now.Sub(previous.Observed)
	steps, expected := w.Next()-previous.Next(), int64(elapsed/previous.meanDuration())
	return w.First >= previous.Next() && expected >= int64(len(w.Segments))-1 && max(steps-expected, expected-steps) <= 2+expected/4
}

// sameResource ignores the host and the query, which differ between origins
// and between signatures.
func sameResource(a, b *playlist.Segment) bool {
	return a.Range == b.Range && (a.URL == b.URL || pathOf(a.URL) == pathOf(b.URL))
}

func pathOf(url string) string {
	_, rest, _ := strings.Cut(query.Strip(url), "://")
	_, path, _ := strings.Cut(rest, "/")
	return path
}

// renumber returns the ID that w's first segment must have, by path or by date.
func renumber(previous, w *Window) (first int64, ok bool) {
	if first, ok = renumberBy(previous, w, samePathAndTime); ok {
		return first, true
	}
	return renumberBy(previous, w, sameDate)
}

// renumberBy finds one window's last segment in the other.
func renumberBy(previous, w *Window, same func(a, b *playlist.Segment) bool) (first int64, ok bool) {
	if len(previous.Segments) == 0 || len(w.Segments) == 0 {
		return 0, false
	}
	if at, ok := findOnly(w.Segments, previous.At(previous.Next()-1), same); ok && distinct(previous, same) {
		return previous.Next() - 1 - at, true
	}
	if at, ok := findOnly(previous.Segments, w.At(w.Next()-1), same); ok && distinct(w, same) {
		return previous.First + at + 1 - int64(len(w.Segments)), true
	}
	return 0, false
}

// distinct reports whether a window shows that same tells its segments apart.
// A server may well give them all one path.
func distinct(w *Window, same func(a, b *playlist.Segment) bool) bool {
	_, only := findOnly(w.Segments, w.At(w.Next()-1), same)
	return only && len(w.Segments) > 1
}

func samePathAndTime(a, b *playlist.Segment) bool {
	return sameResource(a, b) && (a.Date.IsZero() || b.Date.IsZero() || a.Date.Sub(b.Date).Abs() < a.Duration)
}

func sameDate(a, b *playlist.Segment) bool {
	return !a.Date.IsZero() && a.Date.Sub(b.Date).Abs() < min(dateTolerance, a.Duration/2)
}

func findOnly(segments []*playlist.Segment, want *playlist.Segment, same func(a, b *playlist.Segment) bool) (int64, bool) {
	at, matches := 0, 0
	for i, segment := range segments {
		if same(segment, want) {
			at, matches = i, matches+1
		}
	}
	return int64(at), matches == 1
}

// relateUnmatched judges a playlist that shares no segment with the last one.
func relateUnmatched(previous, w *Window, now time.Time) Relation {
	knownDate, listedDate := previous.last().Date, w.last().Date
	dated := !knownDate.IsZero() && !listedDate.IsZero()
	switch {
	case w.First >= previous.Next():
		possible := (now.Sub(previous.Observed) + clockSlack) / min(previous.meanDuration(), w.meanDuration())
		if w.First-previous.Next() > int64(possible) {
			return Restarted
		}
		return Follows
	case !endsBefore(w, previous) && (len(previous.Segments) == 0 || len(w.Segments) == 0):
		return Follows
	case !endsBefore(w, previous):
		return Replaced
	case dated && listedDate.Before(knownDate):
		return Stale
	}
	return Restarted
}

func endsBefore(a, b *Window) bool {
	if a.Next() != b.Next() {
		return a.Next() < b.Next()
	}
	return pendingParts(a.Media) < pendingParts(b.Media)
}

func pendingParts(media *playlist.Media) int {
	if media.Pending == nil {
		return 0
	}
	return len(media.Pending.Parts)
}

// place gives w the times and periods that go on from previous.
func place(previous, w *Window) {
	id := max(previous.First, w.First)
	if known, listed := previous.At(id), w.At(id); known != nil && listed != nil {
		w.Origin = previous.StartOf(known).Add(w.At(w.First).Start - listed.Start)
		w.periodShift = previous.Period(known) - int64(listed.DiscontinuitySequence)
		return
	}
	first, last := w.At(w.First), previous.last()
	missed := time.Duration(w.First-previous.Next()) * previous.meanDuration()
	if missed > 0 && !first.Date.IsZero() && !last.Date.IsZero() {
		byDate := previous.StartOf(last).Sub(previous.End()) + first.Date.Sub(last.Date)
		if byDate > missed/4 && byDate < 4*missed {
			missed = byDate
		}
	}
	w.Origin = max(previous.End().Add(missed), previous.Edge())
	floor := previous.Period(last)
	if first.Discontinuity {
		floor++
	}
	w.periodShift = max(previous.periodShift, floor-int64(first.DiscontinuitySequence))
}
