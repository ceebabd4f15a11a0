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

// dateTolerance is how far a segment's date may move between reloads.
const dateTolerance = 100 * time.Millisecond

// Advance places a reloaded playlist after the previous window. It looks for the
// segments that both list by number, then by path, then by date. If there are
// none, the rule of [landmark] decides.
func Advance(previous *Window, next *playlist.Media, now time.Time) (*Window, Relation) {
	w := &Window{Media: next, Observed: now}
	if previous.last() == nil {
		if w.First, w.Origin = previous.First, previous.Origin; w.last() == nil {
			w.Observed = previous.Observed
		}
		return w, Follows
	}
	if w.last() == nil {
		return previous, Stale
	}
	relation := match(previous, w, now)
	if relation == Restarted {
		return Rejoin(previous, next, now), Restarted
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

// match gives w its IDs, and says how it follows the previous window.
func match(previous, w *Window, now time.Time) Relation {
	w.First, w.namesHold = previous.First+int64(w.MediaSequence-previous.MediaSequence), previous.namesHold
	known := landmarkOf(previous, now)
	switch shared := compareShared(previous, w); {
	case shared == sameSegment && w.Next() >= previous.Next() && w.MediaSequence <= 1 && known.redated(w), shared == reusedName:
		return Restarted
	case shared == sameSegment:
		w.namesHold = true
		return Follows
	case keptTime(previous, w, now):
		return Follows
	case shared == movedFile:
		known.namesHold = false
	}
	if first, ok := renumber(previous, w); ok {
		w.First = first
		w.slotted = slottedIn(previous, w)
		return Renumbered
	}
	if w.First < previous.Next() && !endsBefore(w, previous) && (len(previous.Segments) == 0 || len(w.Segments) == 0) {
		return Follows
	}
	relation := known.relate(w)
	w.namesHold = w.namesHold && relation != Replaced
	return relation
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

// rejoinAfter is Rejoin for a new run that has been followed for some reloads. Its
// segments that have left the window by now are a hole, and so are those that a
// full window shows to have left before.
func rejoinAfter(previous, run *Window, now time.Time) *Window {
	w, expired, length := Rejoin(previous, run.Media, now), run.First, run.Origin.Offset()
	if first := run.At(run.First); first != nil && first.Gap {
		return w // Only padding has left the window: see walk.Request.Padding.
	}
	possible := uint64(now.Sub(previous.Observed) / run.meanDuration())
	if number := run.MediaSequence; number > 1 && number <= possible && len(run.Segments) >= len(previous.Segments) {
		// Servers count from zero or from one.
		length += time.Duration(max(int64(number)-1-expired, 0)) * run.meanDuration()
		expired = max(expired, int64(number)-1)
	}
	w.First, w.Origin = w.First+expired, w.Origin.Add(length)
	return w
}

// likeness is how two segments with one number compare.
type likeness int

const (
	noneShared  likeness = iota // the windows have no number in common
	sameSegment                 // both windows list the same segment
	reusedName                  // a restarted encoder has used the name again
	movedFile                   // the file name is the same, in another folder
	otherFile
)

// compareShared compares the newest complete segment that has an ID in both windows.
func compareShared(previous, w *Window) likeness {
	id := min(previous.Next(), w.Next()) - 1
	if id < max(previous.First, w.First) {
		return noneShared
	}
	known, listed := previous.At(id), w.At(id)
	// A restarted encoder reuses numbers and names, but not dates, and seldom exact durations.
	redated := known.DateDeclared && listed.DateDeclared && listed.Date.Sub(known.Date) > previous.Target()
	switch {
	case !sameResource(known, listed) && fileName(known) == fileName(listed):
		return movedFile
	case !sameResource(known, listed):
		return otherFile
	case w.Next() < previous.Next() && (redated || (known.Duration-listed.Duration).Abs() > time.Millisecond && w.MediaSequence <= 1):
		return reusedName
	}
	return sameSegment
}

// slottedIn returns the IDs of the segments that a server has put between others
// that it had listed before, newest first. A relay does that with one that came late.
func slottedIn(previous, w *Window) (ids []int64) {
	old := previous.Next() - 1
	var passed []int64
	for id := min(old, w.Next()-1); id >= w.First && old >= previous.First; id-- {
		if sameResource(previous.At(old), w.At(id)) {
			ids, passed, old = append(ids, passed...), nil, old-1
		} else if passed = append(passed, id); old == previous.Next()-1 {
			return nil // The windows were matched by date.
		}
	}
	return ids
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

// sameDate never matches a gap with media. The gaps that pad a restarted stream get
// their dates by counting back, and so may fall on segments of the old run.
func sameDate(a, b *playlist.Segment) bool {
	return !a.Date.IsZero() && a.Gap == b.Gap && a.Date.Sub(b.Date).Abs() < min(dateTolerance, a.Duration/2)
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
	if len(w.slotted) > 0 {
		id = previous.Next() - 1 // The IDs of earlier segments have changed.
	}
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
