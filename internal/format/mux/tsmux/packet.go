package tsmux

import (
	"encoding/binary"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

const (
	payloadSize = ts.PacketSize - ts.HeaderSize

	unitStart     = 0x4000
	hasAdaptation = 0x20
	hasPayload    = 0x10

	// Flags of the adaptation field.
	discontinuous = 0x80
	randomAccess  = 0x40
	hasPCR        = 0x10

	timeMask               = 1<<33 - 1
	teletextHeaderDataSize = 0x24
	// pesHeaderRoom fits the longest PES header, which is that of teletext.
	pesHeaderRoom = 9 + teletextHeaderDataSize
	// maxPESPayload fits a PES packet that states its length and has a PTS.
	maxPESPayload = 1<<16 - 1 - 8
)

var be = binary.BigEndian

// channel is one PID.
type channel struct {
	PID  uint16
	Sent uint8 // packets with payload, modulo 256
}

// adaptation is what the first packet of a unit signals.
type adaptation struct {
	flags byte
	pcr   int64
}

func (a adaptation) size() int {
	switch {
	case a.flags&hasPCR != 0:
		return 8
	case a.flags != 0:
		return 2
	}
	return 0
}

// appendTo appends the field, stuffed up to size bytes.
func (a adaptation) appendTo(out []byte, size int) []byte {
	end := len(out) + size
	out = append(out, byte(size-1))
	if size > 1 {
		out = append(out, a.flags)
	}
	if a.flags&hasPCR != 0 {
		base := a.pcr & timeMask
		out = append(be.AppendUint32(out, uint32(base>>1)), byte(base<<7)|0x7e, 0)
	}
	for len(out) < end {
		out = append(out, 0xff)
	}
	return out
}

// appendUnit cuts a PES packet or a table, which is head and body joined, into
// packets. The head must fit into the first.
func (c *channel) appendUnit(out []byte, field adaptation, head, body []byte) []byte {
	for start := uint16(unitStart); len(head)+len(body) > 0; start, field, head = 0, (adaptation{}), nil {
		n := min(len(body), payloadSize-field.size()-len(head))
		id, control := start|c.PID, hasPayload|c.Sent&0xf
		if fieldSize := payloadSize - len(head) - n; fieldSize > 0 {
			out = field.appendTo(append(out, ts.SyncByte, byte(id>>8), byte(id), control|hasAdaptation), fieldSize)
		} else {
			out = append(out, ts.SyncByte, byte(id>>8), byte(id), control)
		}
		out, body = append(append(out, head...), body[:n]...), body[n:]
		c.Sent++
	}
	return out
}

// appendField appends a packet without payload, which repeats the last counter.
func (c *channel) appendField(out []byte, field adaptation) []byte {
	out = append(out, ts.SyncByte, byte(c.PID>>8), byte(c.PID), hasAdaptation|(c.Sent-1)&0xf)
	return field.appendTo(out, payloadSize)
}

// appendPESHeader appends the header of a PES packet with size bytes of payload.
func (f *format) appendPESHeader(out []byte, size int, pts, dts int64) []byte {
	const aligned, ptsOnly, ptsAndDTS = 0x84, 2, 3
	prefix, timesSize := byte(ptsOnly), 5
	if dts != pts {
		prefix, timesSize = ptsAndDTS, 10
	}
	dataSize := max(timesSize, f.headerDataSize)
	length := 3 + dataSize + size
	if length >= 1<<16 {
		length = 0 // only video may leave it open
	}
	out = append(be.AppendUint16(append(out, 0, 0, 1, f.streamID), uint16(length)), aligned, prefix<<6, byte(dataSize))
	out = appendTime(out, prefix, pts)
	if dts != pts {
		out = appendTime(out, 1, dts)
	}
	for range dataSize - timesSize {
		out = append(out, 0xff)
	}
	return out
}

// appendSequelHeader appends the header of a PES packet that continues another.
func appendSequelHeader(out []byte, streamID byte, size int) []byte {
	return append(be.AppendUint16(append(out, 0, 0, 1, streamID), uint16(3+size)), 0x80, 0, 0)
}

func appendTime(out []byte, prefix byte, ticks int64) []byte {
	ticks &= timeMask
	out = append(out, prefix<<4|byte(ticks>>30)<<1|1)
	return be.AppendUint16(be.AppendUint16(out, uint16(ticks>>15)<<1|1), uint16(ticks)<<1|1)
}
