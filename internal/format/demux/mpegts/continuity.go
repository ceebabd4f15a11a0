package mpegts

import (
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// succession is how a packet follows the last one of its PID.
type succession int

const (
	inOrder   succession = iota
	duplicate            // the same packet, sent again
	afterLoss
	afterCut // the previous input seems to have lacked its last packets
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
	case c.last != was.last:
		return afterLoss
	case c.counting && c.tail == was.tail:
		return duplicate
	case c.counting:
		return afterLoss
	}
	return inOrder
}
