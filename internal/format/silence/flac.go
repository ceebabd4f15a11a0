package silence

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// flac holds what a frame needs of STREAMINFO (RFC 9639).
type flac struct{ rate, channels, depth int }

// newFLAC reads dfLa.
func newFLAC(config []byte) Format {
	const rateAt = 8 * (8 + 10) // in bits, after the box's and block's headers and the size limits
	f := flac{bitsAt(config, rateAt, 20), bitsAt(config, rateAt+20, 3) + 1, bitsAt(config, rateAt+23, 5) + 1}
	if f.rate == 0 {
		return nil
	}
	return f
}

// flacHeader returns a frame's header without its CRC, and its block size. It
// returns nil for one that is malformed.
func flacHeader(frame []byte) (header []byte, samples int) {
	const fixedSize = 4
	if len(frame) <= fixedSize || frame[0] != 0xff || frame[1]&0xfe != 0xf8 {
		return nil, 0
	}
	sizeCode, rateCode := int(frame[2]>>4), frame[2]&15
	sizeAt := fixedSize + max(bits.LeadingZeros8(^frame[fixedSize]), 1) // after a number coded like UTF-8
	sizeBytes := [16]int{6: 1, 7: 2}[sizeCode]
	end := sizeAt + sizeBytes + [16]int{12: 1, 13: 2, 14: 2}[rateCode]
	switch {
	case end >= len(frame) || sizeCode == 0:
		return nil, 0
	case sizeBytes > 0:
		samples = bitsAt(frame, 8*sizeAt, 8*sizeBytes) + 1
	case sizeCode == 1:
		samples = 192
	case sizeCode < 8:
		samples = 144 << sizeCode
	default:
		samples = 1 << sizeCode
	}
	return frame[:end], samples
}

func (f flac) Length(frame []byte) Length {
	_, samples := flacHeader(frame)
	return Length{int64(samples), int64(f.rate)}
}

// Frame returns the neighbour's header with independent channels, each of which
// is a constant subframe of zero. All bits of such a subframe are zero.
func (f flac) Frame(neighbour []byte) []byte {
	header, _ := flacHeader(neighbour)
	if header == nil {
		return nil
	}
	frame := slices.Clone(header)
	frame[3] = byte(f.channels-1)<<4 | frame[3]&15
	frame = append(frame, crc8(frame))
	frame = append(frame, make([]byte, (f.channels*(8+f.depth)+7)/8)...)
	return binary.BigEndian.AppendUint16(frame, crc16(frame))
}
