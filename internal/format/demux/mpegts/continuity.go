package mpegts

import (
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// succession is how a packet follows the last one of its PID.
type succession int

const (
	inOrder   succession = iota
	duplicate            // the same packet, sent again
	afterLoss
	afterCut // the previous segment seems to have lacked its last packets
	// afterBreak is a segment's first packet, whose counter does not run on. Only a
	// hole in the timestamps would show that packets are missing.
	afterBreak
)

// continuity follows the continuity counter of one PID.
type continuity struct {
	last     byte
	tail     uint64 // the last packet's last bytes; the packet itself may be overwritten
	started  bool
	boundary bool // the next packet is the first of an input
	counting bool // the counter has been seen to move, which it never does in some streams
	seamless bool // it has been seen to run on from one input to the next
}

// follows is check for the usual case, and changes nothing if it reports false.
func (c *continuity) follows(p ts.Packet) bool {
	if !c.counting || c.boundary || p.Counter() != (c.last+1)&0x0f {
		return false
	}
	c.last, c.tail = p.Counter(), binary.LittleEndian.Uint64(p[ts.PacketSize-8:])
	return true
}

func (c *continuity) check(p ts.Packet) succession {
	was := *c
	c.last, c.started, c.boundary = p.Counter(), true, false
	if len(p) == ts.PacketSize {
		c.tail = binary.LittleEndian.Uint64(p[ts.PacketSize-8:])
	}
	switch {
	case !was.started:
	case c.last == (was.last+1)&0x0f:
		c.counting = true
		c.seamless = c.seamless || was.boundary && c.last > 1
	case p.Restarts():
	case was.boundary:
		if c.seamless = false; was.seamless && c.last != 0 {
			return afterCut
		}
		if was.seamless || c.last != 0 {
			return afterBreak
		}
	case c.last != was.last:
		return afterLoss
	case c.counting && c.tail == was.tail:
		return duplicate
	case c.counting:
		return afterLoss
	}
	return inOrder
}

// cadence follows the decode times of a stream's PES packets, to tell whether a
// break in its counter between two segments has cost any of them.
type cadence struct {
	last, longestStep int64
	started           bool
	broken            bool // the counter has broken since the last time

	// first is the first time of the latest segment that has had one. By the playlist,
	// the current segment begins listed after it, and lasts current.
	first, listed, current int64
	fresh                  bool // the current segment has had no time yet
}

// begin starts a segment that is listed with a duration, which is 0 if unknown.
func (c *cadence) begin(duration int64) {
	c.listed, c.current, c.fresh = c.listed+c.current, duration, true
}

// hasRoom reports whether the playlist has time for ticks that are absent before a
// time. If not, the timestamps jump, as at an ad that is spliced in with no tag.
func (c *cadence) hasRoom(absent, dts int64) bool {
	const rounding = es.ClockRate / 2
	return c.listed == 0 || dts-c.first-c.listed <= max(absent/2, rounding)
}

// note takes the next time. It returns the ticks that are missing before it, or 0.
func (c *cadence) note(dts int64) (missing int64) {
	// A longer step is a stream that pauses, or a change of clock.
	const longestUsual, longestHole = es.ClockRate, 30 * es.ClockRate
	switch step := dts - c.last; {
	case !c.started || step <= 0:
	case c.broken && c.longestStep > 0 && 2*step > 3*c.longestStep && step <= longestHole:
		if c.hasRoom(step-c.longestStep, dts) {
			missing = step - c.longestStep
		}
	case step <= longestUsual:
		c.longestStep = max(c.longestStep, step)
	}
	if c.fresh {
		c.first, c.listed, c.fresh = dts, 0, false
	}
	c.last, c.started, c.broken = dts, true, false
	return missing
}
