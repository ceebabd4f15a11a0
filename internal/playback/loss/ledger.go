package loss

import (
	"cmp"
	"slices"
	"time"
)

// Ledger lists the holes of a stream, merged and each once. The zero value is
// ready. Each input takes constant time, apart from a binary search.
type Ledger struct {
	// Unwanted are the tracks whose loss does not count.
	Unwanted Tracks

	book    book
	trails  map[Rendition]*trail
	resumed bool
}

func (l *Ledger) trail(r Rendition) *trail {
	t := l.trails[r]
	if t == nil {
		if l.trails == nil {
			l.trails = map[Rendition]*trail{}
		}
		t = &trail{Rendition: r, wanted: Tracks{Video: !l.Unwanted.Video && r.Role != Audio, Audio: !l.Unwanted.Audio}}
		t.declared.Audio = r.Role == Audio
		l.trails[r] = t
	}
	return t
}

// Loaded takes each segment of a rendition, in order.
func (l *Ledger) Loaded(r Rendition, segment Segment) {
	t := l.trail(r)
	if l.resumed && t.loaded == nil {
		// The earlier run had read further ahead. What it missed gets another chance.
		l.book.withdraw(r.ID, Missing, segment.Position)
		l.book.withdraw(r.ID, Empty, segment.Position+segment.Duration)
	}
	if t.loaded == nil {
		t.began = segment.Position
	}
	t.loaded, t.reached = &segment, segment.Position+segment.Duration
}

// Measured takes what a loaded segment holds. It may come after the next
// segment's Loaded.
func (l *Ledger) Measured(r Rendition, segment Segment, spans []Span) {
	l.trail(r).measured(&l.book, segment, spans)
}

// Skipped takes a stretch that is not loaded: a [Gap], or one that is [Missing].
func (l *Ledger) Skipped(r Rendition, hole Hole) {
	t := l.trail(r)
	t.skip(&l.book, hole, t.reached)
	t.reached += hole.Duration
}

// Emptied tells that the segment loaded last has no audio or video frames. That
// is no hole if the frames around it turn out to join.
func (l *Ledger) Emptied(r Rendition, cause string) {
	if t := l.trail(r); t.loaded != nil {
		s := t.loaded
		t.skip(&l.book, Hole{Kind: Empty, Position: s.Position, Duration: s.Duration, URL: s.URL, Cause: cause}, s.Position)
	}
}

// Declared tells which tracks a multivariant playlist says that a rendition has.
func (l *Ledger) Declared(r Rendition, tracks Tracks) { l.trail(r).declared = tracks }

// Final tells the number of a rendition's last segment, once its playlist has ended.
func (l *Ledger) Final(r Rendition, sequence uint64) { l.trail(r).final = &sequence }

// Enter takes any other hole, such as a [Damaged] or [Undecodable] segment.
func (l *Ledger) Enter(r Rendition, hole Hole) {
	if hole.Role = r.Role; hole.Kind == Undecodable {
		l.trail(r).dropped = hole
	}
	l.book.add(Entry{hole, r.ID, hole.Position})
}

// Reached returns the listed time up to which a rendition is accounted for.
func (l *Ledger) Reached(r Rendition) time.Duration {
	if t := l.trails[r]; t != nil {
		return t.reached
	}
	return 0
}

// EndRendition settles the holes of a rendition that has no more segments, and
// frees its other state.
func (l *Ledger) EndRendition(r Rendition) {
	if t := l.trails[r]; t != nil {
		t.end(&l.book)
		delete(l.trails, r)
	}
}

// End calls EndRendition for all renditions.
func (l *Ledger) End() {
	for r := range l.trails {
		l.EndRendition(r)
	}
}

// Holes returns all holes, in order of position.
func (l *Ledger) Holes() []Hole {
	var holes []Hole
	for _, e := range l.Entries() {
		holes = append(holes, e.Hole)
	}
	rank := func(role Role) int { return slices.Index([]Role{Main, Audio, Subtitles}, role) }
	harm := func(kind Kind) int { return slices.Index([]Kind{Absent, Undecodable, Gap}, kind) } // losses first
	slices.SortStableFunc(holes, func(a, b Hole) int {
		return cmp.Or(cmp.Compare(a.Position, b.Position), cmp.Compare(rank(a.Role), rank(b.Role)), cmp.Compare(harm(a.Kind), harm(b.Kind)))
	})
	return holes
}

// Entries returns what [Ledger.Resume] needs.
func (l *Ledger) Entries() []Entry { return l.book.entries() }

// TakeChanges returns what has changed since its last call.
func (l *Ledger) TakeChanges() []Change { return l.book.takeChanges() }

// Resume begins with the holes of an earlier run: its entries at some moment,
// and its changes since.
func (l *Ledger) Resume(entries []Entry, changes []Change) {
	l.book, l.resumed = restoredBook(entries, changes), true
}

// Totals sums up the holes that are losses.
type Totals struct {
	// Holes counts those of known size, which last Duration together.
	Holes    int
	Duration time.Duration
	// Damaged counts those of unknown size.
	Damaged int
}

func (t *Totals) count(entries []Entry) {
	for _, e := range entries {
		switch {
		case !e.Kind.IsLoss():
		case e.Duration > 0:
			t.Holes, t.Duration = t.Holes+1, t.Duration+e.Duration
		default:
			t.Damaged++
		}
	}
}

// Totals includes the holes that [Ledger.Condense] has dropped.
func (l *Ledger) Totals() Totals {
	totals := l.book.condensed
	for _, list := range l.book.lists {
		totals.count(list.entries)
	}
	return totals
}

// Forget drops the holes that begin before a time. A journal must be given
// [Ledger.Entries] next, as earlier changes no longer apply.
func (l *Ledger) Forget(before time.Duration) {
	for _, list := range l.book.lists {
		list.entries, list.dirty = slices.DeleteFunc(list.entries, func(e Entry) bool { return e.Position < before }), false
	}
	l.book.changed = nil
}

// Condense keeps only the totals of all but the latest holes, so that playback
// of any length holds the same memory.
func (l *Ledger) Condense() { l.book.condense() }
