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
	end listed.Time
	// skew is that of its earliest time, and pictures that of its first picture.
	skew, pictures listed.Skew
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
	c.marks = append(slices.Delete(c.marks, 0, past), skewMark{c.reached, c.skew, listed.SkewAt(s.position, s.pictureStart())})
}

func (c *leadClock) skewAt(position listed.Time) listed.Skew {
	for _, mark := range c.marks {
		if mark.end.Add(samePosition) >= position {
			return mark.skew
		}
	}
	return c.skew
}

// pictureSkewAt returns the skew of the first picture in the segment that holds a position.
func (c *leadClock) pictureSkewAt(position listed.Time) listed.Skew {
	skew := c.skew
	for _, mark := range c.marks {
		if skew = mark.pictures; mark.end > position.Add(samePosition) {
			break
		}
	}
	return skew
}
