package marker

import (
	"cmp"
	"slices"
	"sort"
	"strconv"
	"time"
)

// sameMoment is how far apart two marks of one dialect may be and mean one point.
const sameMoment = 100 * time.Millisecond

// breakSet holds the ad breaks of every dialect.
type breakSet struct {
	live []*adBreak // in order of start
	// forgotten is the latest pruned break, which tags may yet go on marking.
	forgotten *adBreak
	// slack is how far two dialects may disagree: tags sit between segments,
	// dates anywhere.
	slack time.Duration
	count int
	dirty bool
	list  []Break
}

type adBreak struct {
	id, source string
	at         time.Duration
	planned    time.Duration
	end        time.Duration // if closed
	closed     bool
	cut        time.Duration // if not 0, how long it lasted until the next one began
	marked     time.Duration // the time of the last tag that marked it

	dateRange *dateRange    // the one that gives its times, if any
	taggedAt  time.Duration // its start by segment tags
	tagged    bool          // segment tags have marked it
	worded    bool          // and not only by a binary message
	section   string        // the SCTE-35 message that began it
	event     uint32        // of section
}

func (b *adBreak) view() Break {
	view := Break{ID: b.id, At: b.at, Until: b.at, Closed: b.closed, Planned: b.planned, Source: b.source}
	switch {
	case b.closed:
		view.Until, view.HasEnd = max(b.at, b.end), true
	case b.cut > 0:
		view.Until, view.HasEnd = b.at+b.cut, true
	case b.planned > 0:
		view.Until, view.HasEnd = b.at+b.planned, true
	}
	return view
}

// covers reports whether the break is still going on at a time after its start.
func (b *adBreak) covers(at time.Duration) bool {
	view := b.view()
	return !view.HasEnd || at < view.Until-sameMoment
}

// after returns the index of the first break that starts after a time.
func (s *breakSet) after(at time.Duration) int {
	return sort.Search(len(s.live), func(i int) bool { return s.live[i].at > at })
}

// latest returns the last break to have begun by a time, or nil.
func (s *breakSet) latest(at time.Duration) *adBreak {
	i := s.after(at)
	if i < len(s.live) && s.live[i].tagged && s.live[i].taggedAt <= at {
		return s.live[i] // Its date puts it a little after its tag.
	}
	b := s.forgotten
	if i > 0 && (b == nil || b.at <= s.live[i-1].at) {
		return s.live[i-1]
	}
	if b != nil && b.at <= at {
		return b
	}
	return nil
}

// open returns the break that starts at a time, and makes it if it is new.
func (s *breakSet) open(at time.Duration, source, id string) *adBreak {
	s.dirty = true
	i := s.after(at)
	var nearest *adBreak
	for _, b := range s.live[max(i-1, 0):min(i+1, len(s.live))] {
		distance, limit := (b.at - at).Abs(), s.slack
		if source == SourceCueOut && b.tagged {
			distance, limit = (b.taggedAt - at).Abs(), sameMoment
		} else if source == SourceDateRange && b.dateRange != nil {
			limit = sameMoment
		}
		over := b.closed && b.end <= at && distance > sameMoment
		if distance < limit && !over && (nearest == nil || distance < (nearest.at-at).Abs()) {
			nearest = b
		}
	}
	if nearest != nil {
		return nearest
	}
	if s.count++; id == "" {
		id = source + "-" + strconv.Itoa(s.count)
	}
	b := &adBreak{id: id, source: source, at: at, marked: at}
	s.live = slices.Insert(s.live, i, b)
	return b
}

// closable returns the break that an end at a time belongs to, or nil. An end
// long after the planned one is that of a break whose start was missed.
func (s *breakSet) closable(at time.Duration) *adBreak {
	b := s.latest(at)
	if b != nil && b.at > at-s.slack && !b.tagged { // A date may put the next break just before the tag.
		if earlier := s.latest(b.at - 1); earlier != nil && !earlier.closed && earlier.tagged {
			b = earlier
		}
	}
	if b == nil || b.closed || b.planned > 0 && at-max(b.at+b.planned, b.marked) > max(b.planned, time.Minute) {
		return nil
	}
	return b
}

func (s *breakSet) close(b *adBreak, at time.Duration) {
	b.end, b.closed, s.dirty = at, true, true
}

// cancel withdraws a break that has not begun by a time.
func (s *breakSet) cancel(event uint32, at time.Duration) {
	first := s.after(at - sameMoment)
	if i := slices.IndexFunc(s.live[first:], func(b *adBreak) bool { return b.section != "" && b.event == event }); i >= 0 {
		s.live, s.dirty = slices.Delete(s.live, first+i, first+i+1), true
	}
}

// prune needs the origin and generation of the last playlist.
func (s *breakSet) prune(before, origin time.Duration, generation uint64) {
	listed := func(b *adBreak) bool {
		return b.tagged && b.marked >= origin || b.dateRange != nil && b.dateRange.listed == generation
	}
	surplus := surplusOf(s.live, func(b *adBreak) bool { return !listed(b) })
	s.live = slices.DeleteFunc(s.live, func(b *adBreak) bool {
		if view := b.view(); view.Until >= before && (listed(b) || !surplus.take()) || !view.HasEnd && listed(b) {
			return false
		}
		if s.dirty = true; s.forgotten == nil || s.forgotten.at <= b.at {
			s.forgotten = b
		}
		return true
	})
}

func (s *breakSet) publish() (changed bool) {
	if !s.dirty {
		return false
	}
	s.dirty = false
	slices.SortStableFunc(s.live, func(a, b *adBreak) int { return cmp.Compare(a.at, b.at) })
	list := make([]Break, len(s.live))
	for i, b := range s.live {
		list[i] = b.view()
	}
	if changed = !slices.Equal(list, s.list); changed {
		s.list = list
	}
	return changed
}
