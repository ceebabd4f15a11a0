package mpegts

import (
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

const (
	sectionHeaderSize = 3
	crcSize           = 4
)

// sections joins the sections that the packets of one PID carry.
type sections struct {
	buf     []byte
	reading bool
}

// feed calls found with each section that p completes, lent for the call. It
// reports false if a section was cut off.
func (s *sections) feed(p ts.Packet, found func(section []byte)) (intact bool) {
	payload := p.Payload()
	if !p.UnitStart() || len(payload) == 0 {
		s.add(payload, found)
		return true
	}
	start := min(1+int(payload[0]), len(payload))
	s.add(payload[1:start], found)
	intact = len(s.buf) == 0
	s.buf, s.reading = s.buf[:0], true
	s.add(payload[start:], found)
	return intact
}

func (s *sections) add(data []byte, found func(section []byte)) {
	const stuffing = 0xff
	if !s.reading {
		return
	}
	s.buf = append(s.buf, data...)
	rest := s.buf
	for len(rest) >= sectionHeaderSize && rest[0] != stuffing {
		size := sectionHeaderSize + length12(rest[1:])
		if size > len(rest) {
			break
		}
		found(rest[:size])
		rest = rest[size:]
	}
	if len(rest) == 0 || rest[0] == stuffing {
		rest, s.reading = nil, false
	}
	s.buf = append(s.buf[:0], rest...)
}

func length12(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0x0fff) }
func pid13(b []byte) int    { return int(binary.BigEndian.Uint16(b) & 0x1fff) }

// soundCRC checks the CRC-32/MPEG-2 that ends a section.
func soundCRC(section []byte) bool { return len(section) > crcSize && ts.Checksum(section) == 0 }
