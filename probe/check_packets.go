package probe

import (
	"encoding/binary"
	"iter"

	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

const crcSize = 4

// programMap is a whole PMT section (ISO/IEC 13818-1, 2.4.4.8).
type programMap []byte

// programMapIn returns the PMT that a packet holds whole and undamaged, or nil.
func programMapIn(packet ts.Packet) programMap {
	const tableID, shortest = 2, 16
	payload := packet.Payload()
	if !packet.UnitStart() || len(payload) == 0 {
		return nil
	}
	section := payload[min(1+int(payload[0]), len(payload)):] // after the pointer field
	if len(section) < shortest || section[0] != tableID {
		return nil
	}
	size := 3 + twelveBits(section[1:])
	if size < shortest || size > len(section) || ts.Checksum(section[:size]) != 0 {
		return nil
	}
	return section[:size]
}

func hasPCR(packet ts.Packet) bool {
	const hasAdaptation, pcrFlag = 0x20, 0x10
	return packet[3]&hasAdaptation != 0 && packet[4] > 0 && packet[5]&pcrFlag != 0
}

func twelveBits(field []byte) int { return int(binary.BigEndian.Uint16(field) & 0xfff) }

func (m programMap) program() uint16 { return binary.BigEndian.Uint16(m[3:]) }

// streams yields the fixed part of each entry: its stream type, PID and descriptors' length.
func (m programMap) streams() iter.Seq[[]byte] {
	const headSize, entrySize = 12, 5
	return func(yield func([]byte) bool) {
		at := headSize + twelveBits(m[headSize-2:])
		for at+entrySize <= len(m)-crcSize && yield(m[at:at+entrySize]) {
			at += entrySize + twelveBits(m[at+3:])
		}
	}
}

// streamKinds are the usual stream types of audio and video in HLS.
var streamKinds = map[byte]media.Kind{
	0x1b: media.Video, 0x24: media.Video, 0xdb: media.Video,
	0x03: media.Audio, 0x04: media.Audio, 0x0f: media.Audio, 0x81: media.Audio, 0x87: media.Audio,
	0xcf: media.Audio, 0xc1: media.Audio, 0xc2: media.Audio,
}

func (m programMap) has(kind media.Kind) bool {
	for entry := range m.streams() {
		if streamKinds[entry[0]] == kind {
			return true
		}
	}
	return false
}

// checkPackets looks in an MPEG-TS segment for faults that a demuxer has no need
// to notice.
func checkPackets(data []byte, at place) (found violations) {
	var first, last programMap
	hasClock, frames := false, 0
	for packet := range ts.Packets(data) {
		hasClock = hasClock || hasPCR(packet)
		switch table := programMapIn(packet); {
		case table != nil && first == nil:
			first, last = table, table
		case table != nil && table.program() == first.program():
			last = table
		case packet.StartsPES():
			frames++
		}
	}
	if first == nil {
		return nil
	}
	for _, kind := range []media.Kind{media.Video, media.Audio} {
		if last.has(kind) && !first.has(kind) {
			found.add(ruleTablesChange, at, says("the segment's first PMT lists no %s, though a later one does", kind))
		}
	}
	// A PCR is due every 0.1 seconds, which a stub of a few frames may not last.
	const enoughFrames = 10
	if !hasClock && frames >= enoughFrames {
		found.add(ruleNoPCR, at, says("no packet of the segment has a PCR"))
	}
	return found
}
