package loss

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// book holds the lists of holes.
type book struct {
	lists map[listKey]*list
	// changed are the lists that are dirty.
	changed []*list
	// condensed sums up the holes that are no longer listed.
	condensed Totals
}

// Change replaces the end of a rendition's holes of one kind. Its JSON is in
// download journals, which would grow quadratically if each record had all holes.
type Change struct {
	Playlist string `json:"playlist"`
	Kind     Kind   `json:"kind"`
	// Keep is how many entries stay. Entries follow them.
	Keep    int     `json:"keep"`
	Entries []Entry `json:"entries,omitempty"`
}

func restoredBook(entries []Entry, changes []Change) (b book) {
	for _, e := range entries {
		l := b.list(listKey{e.Playlist, e.Kind})
		l.entries = append(l.entries, e)
	}
	for _, l := range b.lists {
		// Journals of version 1 have the holes in the order in which they were found.
		slices.SortStableFunc(l.entries, func(a, b Entry) int { return cmp.Compare(a.Position, b.Position) })
	}
	for _, c := range changes {
		l := b.list(listKey{c.Playlist, c.Kind})
		l.entries = append(l.entries[:min(max(c.Keep, 0), len(l.entries))], c.Entries...)
	}
	return b
}

func (b *book) list(key listKey) *list {
	if b.lists[key] == nil {
		if b.lists == nil {
			b.lists = map[listKey]*list{}
		}
		b.lists[key] = &list{listKey: key}
	}
	return b.lists[key]
}

func (b *book) edit(l *list, change func()) {
	wasDirty := l.dirty
	if change(); l.dirty && !wasDirty {
		b.changed = append(b.changed, l)
	}
}

func (b *book) add(e Entry) {
	l := b.list(listKey{e.Playlist, e.Kind})
	b.edit(l, func() { l.add(e) })
}

// withdraw drops a rendition's holes of one kind from a listed time on.
func (b *book) withdraw(playlist string, kind Kind, from time.Duration) {
	if l := b.lists[listKey{playlist, kind}]; l != nil {
		b.edit(l, func() { l.withdraw(from) })
	}
}

func (b *book) takeChanges() (changes []Change) {
	for _, l := range b.changed {
		changes = append(changes, Change{l.playlist, l.kind, l.kept, slices.Clone(l.entries[l.kept:])})
		l.dirty = false
	}
	b.changed = b.changed[:0]
	return changes
}

func (b *book) entries() (entries []Entry) {
	keys := slices.SortedFunc(maps.Keys(b.lists), func(a, b listKey) int {
		return cmp.Or(cmp.Compare(a.playlist, b.playlist), cmp.Compare(a.kind, b.kind))
	})
	for _, key := range keys {
		entries = append(entries, b.lists[key].entries...)
	}
	return entries
}

func (b *book) condense() {
	// The latest holes may still grow, or be withdrawn.
	const latest = 16
	for _, l := range b.changed {
		old := max(len(l.entries)-latest, 0)
		b.condensed.count(l.entries[:old])
		l.entries, l.dirty = slices.Delete(l.entries, 0, old), false
	}
	b.changed = b.changed[:0]
}
