package es

import "github.com/hlsplay/hlsplay/media"

// audioClock counts samples from timestamps.
type audioClock struct {
	rate    int64
	next    int64 // the time of the next frame, in samples
	last    int64 // the last timestamp
	stamped bool  // there has been one
	settled bool  // there has been one in this segment
	spoken  bool  // times from earlier inputs have been handed out
}

func (c *audioClock) begin() { c.spoken = c.rate > 0 }

func (c *audioClock) setRate(rate int64) {
	c.next, c.rate = media.Rescale(c.next, c.rate, rate), rate
}

func (c *audioClock) now() int64 { return media.Rescale(c.next, c.rate, ClockRate) }

// set takes the timestamp of a frame, and returns by how much the frames before
// it must move if they were counted from zero for want of one.
//
// The first timestamp of a segment is followed exactly, so that its times do not
// depend on what was read before. Later ones are coarser than the count of
// samples, and overrule it only if they are off by half a frame.
func (c *audioClock) set(pts int64, frameSamples int, carried bool) (moved int64) {
	if c.stamped && pts == c.last {
		return 0
	}
	off := media.Rescale(pts, ClockRate, c.rate) - c.next
	if !c.stamped && !c.spoken {
		moved = off
	}
	if !c.settled || 2*max(off, -off) >= int64(frameSamples) {
		c.next += off
	}
	c.last, c.stamped, c.settled = pts, true, !carried
	return moved
}
