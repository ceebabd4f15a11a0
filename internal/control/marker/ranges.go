package marker

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

// rangeSet consolidates EXT-X-DATERANGE tags.
type rangeSet struct {
	byID       map[string]*dateRange // pruned ones too, while they are listed
	live       []*dateRange          // in order of first appearance
	generation uint64                // counts playlists
	dirty      bool
	list       []Range
}

type dateRange struct {
	tags       playlist.DateRange // merged, with nothing derived
	following  time.Time          // the start of the range that ends it, by END-ON-NEXT
	start, end point
	listed     uint64 // the last generation that had it
	changed    bool
	ownsMap    bool // the maps of tags have not been published, so they may be written
	pruned     bool

	adBreak *adBreak
	splices [3]*splice // command, out, in
}

// update returns the ranges that are new or have changed.
func (s *rangeSet) update(w *window) (changed []*dateRange) {
	if w.Skip == nil || !w.Skip.DateRanges {
		s.generation++
	}
	merged := false
	for i := range w.DateRanges {
		tag := &w.DateRanges[i]
		r := s.find(tag)
		if r.listed = s.generation; r.merge(tag) {
			r.changed, merged = true, true
		}
	}
	if merged {
		s.endOnNext()
	}
	for _, r := range s.live {
		if r.place(w); r.changed && r.start.known {
			changed, r.changed, s.dirty = append(changed, r), false, true
		}
	}
	return changed
}

// find returns the range of a tag. An ID that has left the playlist and comes
// back with another start is a new range.
func (s *rangeSet) find(tag *playlist.DateRange) *dateRange {
	r := s.byID[tag.ID]
	if r != nil && (r.listed+1 >= s.generation || tag.Start.IsZero() || tag.Start.Equal(r.tags.Start) || tag.SCTE35In != nil) {
		return r
	}
	if s.byID == nil {
		s.byID = map[string]*dateRange{}
	}
	r = &dateRange{tags: playlist.DateRange{ID: tag.ID, Line: tag.Line}}
	s.byID[tag.ID], s.live = r, append(s.live, r)
	return r
}

// merge adds what a tag says for the first time, and reports whether there was
// any. The first value stands where tags disagree, except that the tag which
// brings the splice in knows best when that was.
func (r *dateRange) merge(tag *playlist.DateRange) bool {
	have, end := &r.tags, r.endDate()
	if have.SCTE35In == nil && tag.SCTE35In != nil && !have.Start.IsZero() {
		switch {
		case tag.Duration != nil || !tag.End.IsZero():
			have.End, have.Duration = time.Time{}, nil
		case tag.Start.After(have.Start):
			have.End, have.Duration = tag.Start, nil
		}
	}
	changed := cmp.Or(
		fill(&have.Class, tag.Class), fillDate(&have.Start, tag.Start), fillDate(&have.End, tag.End),
		fill(&have.Duration, tag.Duration), fill(&have.PlannedDuration, tag.PlannedDuration),
		fill(&have.EndOnNext, tag.EndOnNext), fill(&have.Pre, tag.Pre), fill(&have.Post, tag.Post), fill(&have.Once, tag.Once),
		fillBytes(&have.SCTE35Command, tag.SCTE35Command), fillBytes(&have.SCTE35Out, tag.SCTE35Out),
		fillBytes(&have.SCTE35In, tag.SCTE35In), r.mergeAttributes(tag),
	)
	if changed && !r.endDate().Equal(end) {
		r.end = point{}
	}
	return changed
}

func (r *dateRange) mergeAttributes(tag *playlist.DateRange) (changed bool) {
	for name, value := range tag.Attributes {
		if _, ok := r.tags.Attributes[name]; ok {
			continue
		}
		if !r.ownsMap {
			own := make(map[string]string, len(r.tags.Attributes)+len(tag.Attributes))
			maps.Copy(own, r.tags.Attributes)
			r.tags.Attributes, r.tags.Unquoted, r.ownsMap = own, maps.Clone(r.tags.Unquoted), true
		}
		if r.tags.Attributes[name], changed = value, true; tag.Unquoted[name] {
			if r.tags.Unquoted == nil {
				r.tags.Unquoted = map[string]bool{}
			}
			r.tags.Unquoted[name] = true
		}
	}
	return changed
}

func fill[T comparable](field *T, value T) (changed bool) {
	var zero T
	if changed = *field == zero && value != zero; changed {
		*field = value
	}
	return changed
}

func fillDate(field *time.Time, value time.Time) (changed bool) {
	if changed = field.IsZero() && !value.IsZero(); changed {
		*field = value
	}
	return changed
}

func fillBytes(field *[]byte, value []byte) (changed bool) {
	if changed = *field == nil && value != nil; changed {
		*field = value
	}
	return changed
}

// endDate returns zero if the end is unknown.
func (r *dateRange) endDate() time.Time {
	switch {
	case !r.tags.End.IsZero():
		return r.tags.End
	case r.tags.Duration != nil && !r.tags.Start.IsZero():
		return r.tags.Start.Add(*r.tags.Duration)
	}
	return r.following
}

// endOnNext ends ranges at the earliest later start in their class.
func (s *rangeSet) endOnNext() {
	if !slices.ContainsFunc(s.live, func(r *dateRange) bool { return r.tags.EndOnNext }) {
		return
	}
	sorted := slices.SortedFunc(slices.Values(s.live), func(a, b *dateRange) int {
		return cmp.Or(cmp.Compare(a.tags.Class, b.tags.Class), a.tags.Start.Compare(b.tags.Start))
	})
	var next time.Time
	for i := len(sorted) - 2; i >= 0; i-- {
		r, after := sorted[i], &sorted[i+1].tags
		if r.tags.Class != after.Class {
			next = time.Time{}
		} else if after.Start.After(r.tags.Start) {
			next = after.Start
		}
		if r.tags.EndOnNext && !r.tags.Start.IsZero() && !next.IsZero() && (r.following.IsZero() || next.Before(r.following)) {
			r.following, r.end, r.changed = next, point{}, true
		}
	}
}

func (r *dateRange) place(w *window) {
	if r.start.final && r.end.final {
		return
	}
	r.move(&r.start, r.tags.Start, w)
	r.move(&r.end, r.endDate(), w)
	if !r.start.known && (r.tags.Pre || r.tags.Post) {
		r.start = point{at: w.origin, known: true} // Its cue does not depend on its date.
	}
}

func (r *dateRange) move(p *point, date time.Time, w *window) {
	if p.final || date.IsZero() {
		return
	}
	if next := w.place(date); next.known {
		r.changed = r.changed || !p.known || p.at != next.at
		*p = next
	}
}

// until returns the start if the end is unknown.
func (r *dateRange) until() time.Duration {
	if !r.end.known {
		return r.start.at
	}
	return max(r.start.at, r.end.at)
}

func (s *rangeSet) prune(before time.Duration) {
	surplus := surplusOf(s.live, func(r *dateRange) bool { return r.listed != s.generation })
	s.live = slices.DeleteFunc(s.live, func(r *dateRange) bool {
		listed := r.listed == s.generation
		past := !r.start.known || r.until() < before || !listed && surplus.take()
		r.pruned = past && (!listed || r.start.known && r.end.known && !r.tags.Post)
		s.dirty = s.dirty || r.pruned && r.start.known
		return r.pruned
	})
	// One playlist without it may be a stale copy.
	maps.DeleteFunc(s.byID, func(_ string, r *dateRange) bool { return r.pruned && r.listed+1 < s.generation })
}

func (s *rangeSet) publish() (changed bool) {
	if !s.dirty {
		return false
	}
	s.dirty, s.list = false, make([]Range, 0, len(s.live))
	for _, r := range s.live {
		if r.start.known {
			s.list, r.ownsMap = append(s.list, r.view()), false
		}
	}
	slices.SortStableFunc(s.list, func(a, b Range) int { return cmp.Compare(a.At, b.At) })
	return true
}

func (r *dateRange) view() Range {
	view := Range{DateRange: r.tags, At: r.start.at, Until: r.until(), HasEnd: r.end.known}
	view.GivesEnd, view.GivesDuration = !r.tags.End.IsZero(), r.tags.Duration != nil
	view.DateRange.End = r.endDate()
	if tags := &view.DateRange; tags.Duration == nil && !tags.End.IsZero() && !tags.Start.IsZero() {
		tags.Duration = new(max(tags.End.Sub(tags.Start), 0))
	}
	return view
}
