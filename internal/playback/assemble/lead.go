package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
)

// leadClock ties the leading rendition's playlist time to presentation time.
type leadClock struct {
	skew    listed.Skew // at its newest segment
	reached listed.Time // the position up to which it is placed
	marks   []skewMark  // of its segments that have yet to be played, in order
}

type skewMark struct {
	end  listed.Time
	skew listed.Skew
}

// advance notes a segment of the leading rendition that has been placed.
func (c *leadClock) advance(s *placedSegment, played time.Duration) {
	c.skew, c.reached = listed.SkewAt(s.position, s.start), s.position.Add(s.duration)
	for len(c.marks) > 0 && c.marks[len(c.marks)-1].end >= c.reached {
		c.marks = c.marks[:len(c.marks)-1] // A switch has replaced them.
	}
	past := 0
	for past < len(c.marks) && c.marks[past].skew.Presented(c.marks[past].end) < played-samePosition {
		past++
	}
	c.marks = append(slices.Delete(c.marks, 0, past), skewMark{c.reached, c.skew})
}

func (c *leadClock) skewAt(position listed.Time) listed.Skew {
	for _, mark := range c.marks {
		if mark.end.Add(samePosition) >= position {
			return mark.skew
		}
	}
	return c.skew
}
