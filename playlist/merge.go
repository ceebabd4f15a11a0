package playlist

import (
	"slices"
	"strings"
	"sync/atomic"
)

// Merge completes the delta update m from previous, the last full or merged
// snapshot of the same playlist, and returns the playlist that the server would
// have sent in full. If m is no delta update, Merge returns m. If previous lacks
// what m skips, the error matches [ErrMissingSkipped].
//
// Neither playlist is changed, and both may be read meanwhile. The result shares
// unchanged segments with previous, so a merge costs by what is new; if a listed
// segment changes, as when its parts expire, it also copies the list of pointers.
// The result's Problems are those of m.
func (m *Media) Merge(previous *Media) (*Media, error) {
	if m.Skip == nil {
		return m, nil
	}
	first, err := m.locateIn(previous)
	if err != nil {
		return nil, err
	}
	merged := *m
	merged.Skip, merged.unresolved = nil, nil
	if previous == nil {
		return &merged, nil
	}
	known := previous.Segments[first:]
	skipped := known[:m.Skip.Segments]
	if m.lacksInit(previous, known) {
		return nil, ruleMissingSkipped.errorf(0, "the delta update has no EXT-X-MAP, and the previous playlist does not list its first segment")
	}
	carry := newCarry(m, skipped, known[len(skipped):])

	listed := make([]*Segment, len(m.Segments))
	for i, segment := range m.Segments {
		listed[i] = carry.complete(segment, i)
	}
	if m.Pending != nil {
		merged.Pending = carry.complete(m.Pending, len(listed))
	}
	if carry.err != nil {
		return nil, carry.err
	}
	merged.joinSegments(previous, first, len(skipped), listed)
	if m.Skip.DateRanges {
		merged.DateRanges = mergeDateRanges(previous.DateRanges, m.DateRanges, m.Skip.RemovedDateRanges)
	}
	return &merged, nil
}

// lacksInit reports whether an update that skips nothing has left out an EXT-X-MAP
// for which the previous playlist cannot vouch. known are that one's segments from
// the update's first number on.
func (m *Media) lacksInit(previous *Media, known []*Segment) bool {
	if m.Skip.Segments > 0 || len(m.Segments) == 0 || m.Segments[0].Init != nil || len(previous.Segments) == 0 ||
		previous.Segments[len(previous.Segments)-1].Init == nil {
		return false
	}
	return len(known) == 0 || lastElement(withoutQuery(known[0].URL)) != lastElement(withoutQuery(m.Segments[0].URL))
}

// locateIn returns the index in previous of m's first, skipped segment.
func (m *Media) locateIn(previous *Media) (int, error) {
	count := m.Skip.Segments
	if previous == nil || previous.Skip != nil {
		if previous == nil && count == 0 && !m.Skip.DateRanges {
			return 0, nil
		}
		return 0, ruleMissingSkipped.errorf(0, "there is no full playlist to merge the delta update into")
	}
	have := uint64(len(previous.Segments))
	first := m.MediaSequence - previous.MediaSequence
	if m.MediaSequence < previous.MediaSequence || first > have || count > have-first {
		if count == 0 {
			return int(have), nil
		}
		return 0, ruleMissingSkipped.errorf(0, "the delta update skips %d segments from number %d, but the previous playlist has %d from number %d",
			count, m.MediaSequence, have, previous.MediaSequence)
	}
	// After a restart of the stream, the same numbers name other segments.
	if next := first + count; count > 0 && next < have && len(m.Segments) > 0 {
		was, is := previous.Segments[next], m.Segments[0]
		if lastElement(withoutQuery(was.URL)) != lastElement(withoutQuery(is.URL)) {
			return 0, ruleMissingSkipped.errorf(is.Line, "segment %d is not the one that the previous playlist has", is.Sequence)
		}
	}
	return int(first), nil
}

// room is the unused end of the array behind a merged playlist's Segments. The
// next merge may fill it while others read the snapshot, which ends before it.
type room struct {
	array []*Segment  // Segments, with the array's full capacity
	taken atomic.Bool // only one merge may
}

// joinSegments sets m.Segments to the skipped segments, which begin at index
// first of previous, and the listed ones.
func (m *Media) joinSegments(previous *Media, first, skipped int, listed []*Segment) {
	known := previous.Segments[first:]
	overlap := known[skipped:]
	unchanged := len(overlap) <= len(listed)
	for i, segment := range listed {
		if i < len(overlap) && sameSegment(overlap[i], segment) {
			listed[i] = overlap[i]
			continue
		}
		unchanged = unchanged && i >= len(overlap)
		segment.URL = strings.Clone(segment.URL) // or it would pin the update's slab
	}
	next := m.Pending
	if len(listed) > 0 {
		next = listed[0]
	}
	stale := staleCount(known[:skipped], next)

	var array []*Segment
	if unchanged && stale == 0 && previous.takeRoom(len(listed)-len(overlap)) {
		array = previous.room.array[first:]
		array = append(array, listed[len(overlap):]...)
	} else {
		// Segments that slide out stay pinned until the room is used up.
		size := skipped + len(listed)
		array = append(append(make([]*Segment, 0, size+size/8+4), known[:skipped]...), listed...)
		refresh(array[skipped-stale:skipped], next)
	}
	m.Segments, m.room = slices.Clip(array), &room{array: array}
}

func (m *Media) takeRoom(count int) bool {
	r := m.room
	return r != nil && len(r.array) > 0 && len(r.array) == len(m.Segments) && &r.array[0] == &m.Segments[0] &&
		cap(r.array)-len(r.array) >= count && r.taken.CompareAndSwap(false, true)
}

// staleCount says how many of the last skipped segments are out of date, going
// by the next one: they have no date although it does, or parts although it has
// none. Parts expire in order.
func staleCount(skipped []*Segment, next *Segment) int {
	if next == nil || len(skipped) == 0 {
		return 0
	}
	if skipped[0].Date.IsZero() && !next.Date.IsZero() {
		return len(skipped)
	}
	count := 0
	for len(next.Parts) == 0 && count < len(skipped) && len(skipped[len(skipped)-1-count].Parts) > 0 {
		count++
	}
	return count
}

// refresh replaces the segments that staleCount found with amended copies.
func refresh(stale []*Segment, next *Segment) {
	for i, old := range stale {
		segment := *old
		if len(next.Parts) == 0 {
			segment.Parts = nil
		}
		stale[i] = &segment
	}
	if len(stale) > 0 && stale[0].Date.IsZero() && !next.Date.IsZero() {
		dateBefore(stale, next)
	}
}

// mergeDateRanges adds the listed tags to the known ones, less the removed.
func mergeDateRanges(known, listed []DateRange, removed []string) []DateRange {
	if len(listed)+len(removed) == 0 {
		return known
	}
	gone := map[string]bool{}
	for _, id := range removed {
		gone[id] = true
	}
	fresh := map[string]map[string]bool{} // the fingerprints of listed tags, by ID
	for _, r := range listed {
		if fresh[r.ID] == nil {
			fresh[r.ID] = map[string]bool{}
		}
		fresh[r.ID][fingerprint(r)] = true
	}
	merged := make([]DateRange, 0, len(known)+len(listed))
	for _, r := range known {
		if gone[r.ID] {
			continue
		}
		if tags := fresh[r.ID]; tags != nil {
			delete(tags, fingerprint(r))
		}
		merged = append(merged, r)
	}
	for _, r := range listed {
		if fresh[r.ID][fingerprint(r)] {
			merged = append(merged, r)
		}
	}
	return slices.Clip(merged)
}
