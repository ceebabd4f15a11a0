// Package ts holds what all code that handles MPEG-2 transport streams shares:
// the packet, a walk through packets that passes junk, and the CRC of sections.
package ts

import "bytes"

// The framing of a packet.
const (
	PacketSize = 188
	HeaderSize = 4
	SyncByte   = 0x47
)

// Packet is a transport packet. Only an input's last can be short. The methods
// need at least a header.
type Packet []byte

// Corrupt reports whether the transport error indicator is set.
func (p Packet) Corrupt() bool { return p[1]&0x80 != 0 }

// UnitStart reports whether a PES packet or a section begins in the packet.
func (p Packet) UnitStart() bool { return p[1]&0x40 != 0 }

// PID returns the packet identifier.
func (p Packet) PID() int { return int(p[1]&0x1f)<<8 | int(p[2]) }

// Scrambled reports whether the payload is under conditional access.
func (p Packet) Scrambled() bool { return p[3]&0x80 != 0 }

// HasPayload reports whether anything follows the adaptation field.
func (p Packet) HasPayload() bool { return p[3]&0x10 != 0 }

// Counter returns the continuity counter.
func (p Packet) Counter() byte { return p[3] & 0x0f }

func (p Packet) adapted() bool { return p[3]&0x20 != 0 && len(p) > HeaderSize }

// Plain reports whether the packet is sound, clear, and all payload from the
// middle of a PES packet.
func (p Packet) Plain() bool { return len(p) == PacketSize && p[1]&0xc0 == 0 && p[3]&0xf0 == 0x10 }

// Payload returns what follows the header and the adaptation field.
func (p Packet) Payload() []byte {
	switch {
	case !p.HasPayload():
		return nil
	case p.adapted():
		return p[min(HeaderSize+1+int(p[HeaderSize]), len(p)):]
	}
	return p[HeaderSize:]
}

// adaptation returns the adaptation field after its length.
func (p Packet) adaptation() []byte {
	if !p.adapted() {
		return nil
	}
	return p[HeaderSize+1 : min(HeaderSize+1+int(p[HeaderSize]), len(p))]
}

// Restarts reports whether the packet announces a break in its counter.
func (p Packet) Restarts() bool {
	field := p.adaptation()
	return len(field) > 0 && field[0]&0x80 != 0
}

// RandomAccess reports whether the packet says that decoding can begin with it.
func (p Packet) RandomAccess() bool {
	field := p.adaptation()
	return len(field) > 0 && field[0]&0x40 != 0
}

// Stuffed reports whether the packet is padded, as the last of a PES packet is
// unless it happens to be full.
func (p Packet) Stuffed() bool {
	if !p.adapted() {
		return false
	}
	field := p.adaptation()
	return len(field) == 0 || field[0] == 0 || field[len(field)-1] == 0xff
}

// StartsPES reports whether a PES packet begins in the packet.
func (p Packet) StartsPES() bool {
	return p.UnitStart() && bytes.HasPrefix(p.Payload(), []byte{0, 0, 1})
}
