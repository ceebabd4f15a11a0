package loss

import (
	"slices"
	"sort"
	"time"
)

// mostUnsized bounds the list for a stream that has a fault in every segment.
// After that many entries, one of unknown size extends the entry before it.
const mostUnsized = 200

// listKey names the holes of one kind in one rendition.
type listKey struct {
	playlist string
	kind     Kind
}

// list holds holes in order of position, with those that touch merged. Holes
// come nearly in order, so all changes are near its end.
type list struct {
	listKey
	entries []Entry
	// dirty is set if there are changes to report. They begin at entries[kept].
	dirty bool
	kept  int
}

func (l *list) touch(index int) {
	if !l.dirty || index < l.kept {
		l.dirty, l.kept = true, index
	}
}

func (l *list) add(next Entry) {
	from := sort.Search(len(l.entries), func(i int) bool { return l.entries[i].end()+sameTime >= next.Position })
	to := from
	for to < len(l.entries) && l.entries[to].Position <= next.end()+sameTime {
		to++
	}
	if from == to && from > 0 && next.Duration == 0 && len(l.entries) >= mostUnsized {
		from--
	}
	for _, old := range slices.Backward(l.entries[from:to]) {
		next = merged(old, next)
	}
	l.entries = slices.Replace(l.entries, from, to, next)
	l.touch(from)
}

// merged returns an entry that covers two, with the URL and cause of the older.
func merged(older, newer Entry) Entry {
	end := max(older.end(), newer.end())
	if newer.Position < older.Position {
		older.Position, older.Listed = newer.Position, newer.Listed
	}
	older.Duration = end - older.Position
	return older
}

// withdraw drops the holes from a listed time on.
func (l *list) withdraw(from time.Duration) {
	for i := len(l.entries) - 1; i >= 0 && l.entries[i].Listed+l.entries[i].Duration > from+sameTime; i-- {
		if l.entries[i].Duration = from - l.entries[i].Listed; l.entries[i].Duration <= sameTime {
			l.entries = slices.Delete(l.entries, i, i+1)
		}
		l.touch(i)
	}
}
