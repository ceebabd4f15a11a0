package marker

import (
	"cmp"
	"slices"
	"strconv"
	"time"
)

// spliceSet holds the binary SCTE-35 messages.
type spliceSet struct {
	live   []*splice
	latest map[string]*splice // by section
	count  int
	dirty  bool
	list   []Splice
}

type splice struct {
	Splice
	dated bool // a date range carried it first, and places it
}

// add returns the message at a time, and makes it if it is new. Slack is how far
// a tag and a date may disagree.
func (s *spliceSet) add(section []byte, at, slack time.Duration, dated bool) *splice {
	if known := s.latest[string(section)]; known != nil {
		if known.dated == dated {
			slack = sameMoment
		}
		if (known.At - at).Abs() < slack {
			return known
		}
	}
	if s.latest == nil {
		s.latest = map[string]*splice{}
	}
	s.count++
	added := &splice{Splice: Splice{ID: "splice-" + strconv.Itoa(s.count), At: at, Section: section}, dated: dated}
	s.live, s.latest[string(section)], s.dirty = append(s.live, added), added, true
	return added
}

func (s *spliceSet) prune(before time.Duration) {
	s.live = slices.DeleteFunc(s.live, func(m *splice) bool {
		if m.At >= before {
			return false
		}
		if s.dirty = true; s.latest[string(m.Section)] == m {
			delete(s.latest, string(m.Section))
		}
		return true
	})
}

func (s *spliceSet) publish() (changed bool) {
	if !s.dirty {
		return false
	}
	s.dirty, s.list = false, make([]Splice, len(s.live))
	for i, m := range s.live {
		s.list[i] = m.Splice
	}
	slices.SortStableFunc(s.list, func(a, b Splice) int { return cmp.Compare(a.At, b.At) })
	return true
}
