package es

import (
	"math"

	"github.com/hlsplay/hlsplay/media"
)

// A longer step from one picture to the next is a jump and not a duration.
const (
	longestStep       = 10 * ClockRate
	longestStepAcross = ClockRate      // between inputs, unless pictures are that sparse
	longestFirstStep  = 60 * ClockRate // with none to compare, and between I-frames
)

// videoClock gives pictures durations, and times where the stream has none.
type videoClock struct {
	sets      headers
	reorder   reorder
	orderStep int   // how much the picture order count grows by in a frame
	step      int64 // the latest duration that timestamps showed; 0 before any
	end       int64 // the DTS at which the last finished picture ends
	lastDTS   int64 // of the last stamp, as the stream gave them
	lastPTS   int64
	stamped   bool

	previous picture // the last one that got its PTS, without Data
	delay    int64   // PTS minus DTS at the last keyframe
}

func newVideoClock(name media.Codec, sets headers) videoClock {
	if name == media.H264 {
		return videoClock{sets: sets, orderStep: 2}
	}
	return videoClock{sets: sets, orderStep: 1}
}

// assign times pictures. Those from index finished on are still open: they get
// no duration, and come first in the next call.
func (c *videoClock) assign(pictures []picture, finished int, sparse bool) {
	c.unstampRepeats(pictures)
	from := c.spanAll(pictures, sparse)
	if len(pictures) == 0 {
		return
	}
	if from < 0 {
		from, pictures[0].DTS, pictures[0].hasDTS = 0, c.end, true
	}
	c.countOn(pictures[from:])
	c.countBack(pictures)
	for i := range pictures {
		c.present(&pictures[i])
	}
	if finished > 0 {
		c.end = pictures[finished-1].DTS + pictures[finished-1].Duration
	}
}

// settled counts the pictures whose times later pictures cannot change: those
// before the last DTS, if there are two.
func (c *videoClock) settled(pictures []picture) (count int) {
	c.unstampRepeats(pictures)
	stamped := false
	for i := range pictures {
		if pictures[i].hasDTS && stamped {
			count = i
		}
		stamped = stamped || pictures[i].hasDTS
	}
	return count
}

// assignSettled times the settled pictures, which are all but the last given.
func (c *videoClock) assignSettled(pictures []picture, sparse bool) {
	last := c.spanAll(pictures, sparse)
	c.countBack(pictures)
	for i := range pictures[:last] {
		c.present(&pictures[i])
	}
	c.end = pictures[last-1].DTS + pictures[last-1].Duration
}

// spanAll times the pictures between those that have a DTS, and returns the
// index of the last that has one, or -1.
func (c *videoClock) spanAll(pictures []picture, sparse bool) int {
	from := -1
	for i := range pictures {
		if !pictures[i].hasDTS {
			continue
		}
		if from >= 0 {
			c.span(pictures[from:i+1], sparse)
		}
		from = i
	}
	return from
}

// unstampRepeats disregards a timestamp that only repeats the one before.
func (c *videoClock) unstampRepeats(pictures []picture) {
	for i := range pictures {
		p := &pictures[i]
		vetted := p.vetted
		if p.vetted = true; vetted || !p.hasDTS {
			continue
		}
		if c.stamped && p.DTS == c.lastDTS {
			p.hasDTS, p.hasPTS = false, p.PTS != c.lastPTS
		}
		c.lastDTS, c.lastPTS, c.stamped = p.DTS, p.PTS, true
	}
}

// span spreads pictures evenly between the first and the last, which have a DTS.
func (c *videoClock) span(pictures []picture, sparse bool) {
	count := int64(len(pictures) - 1)
	first, last := &pictures[0], &pictures[count]
	limit := int64(longestStep)
	switch {
	case sparse || c.step == 0 && first.carried:
		limit = longestFirstStep
	case first.carried && !last.carried:
		limit = max(longestStepAcross, 2*c.step)
	}
	total := last.DTS - first.DTS
	if total < count || total > limit*count {
		c.countOn(pictures[:count])
		return
	}
	for i := range count {
		p := &pictures[i]
		p.DTS, p.hasDTS = first.DTS+total*i/count, true
		p.Duration = first.DTS + total*(i+1)/count - p.DTS
	}
	c.step = pictures[count-1].Duration
}

// countOn times pictures from the first by the usual duration.
func (c *videoClock) countOn(pictures []picture) {
	step := c.usualStep()
	for i := range pictures {
		p := &pictures[i]
		p.DTS, p.Duration, p.hasDTS = pictures[0].DTS+int64(i)*step, step, true
	}
}

// countBack times the pictures before the first that has a DTS.
func (c *videoClock) countBack(pictures []picture) {
	for i := len(pictures) - 2; i >= 0; i-- {
		if p, next := &pictures[i], &pictures[i+1]; !p.hasDTS {
			p.DTS, p.Duration, p.hasDTS = next.DTS-next.Duration, next.Duration, true
		}
	}
}

func (c *videoClock) usualStep() int64 {
	const fallback, slowest, fastest = ClockRate / 30, 1, 300
	if c.step > 0 {
		return c.step
	}
	if rate := c.sets.FrameRate(); rate >= slowest && rate <= fastest {
		return int64(math.Round(ClockRate / rate))
	}
	return fallback
}

// present gives a picture that lacks a PTS the one that its order count implies.
func (c *videoClock) present(p *picture) {
	const deepestReorder = 32 // pictures
	if before := c.previous.head; before.OrderBits > 0 && !before.Field && !p.head.Field && (p.head.Order-before.Order)%2 != 0 {
		c.orderStep = 1
	}
	if !p.hasPTS {
		p.PTS, p.hasPTS = p.DTS+c.delay, true
		if bits := p.head.OrderBits; bits > 0 && bits == c.previous.head.OrderBits && !p.head.IDR {
			ahead := int64(p.head.Order-c.previous.head.Order) << (64 - bits) >> (64 - bits)
			if pts := c.previous.PTS + ahead*p.Duration/int64(c.orderStep); pts-p.DTS <= deepestReorder*p.Duration {
				p.PTS = pts
			}
		}
		p.PTS = max(p.PTS, p.DTS-c.reorder.lead)
	}
	c.reorder.note(p)
	if p.Flags.Has(media.Keyframe) {
		c.delay = p.PTS - p.DTS
	}
	c.previous = *p
	c.previous.Data = nil
}
