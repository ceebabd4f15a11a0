package ts

import (
	"encoding/binary"
	"hash/crc32"
)

// Section returns a table as the payload of whole packets: a pointer field, the
// header, body, the CRC and stuffing. id is its program or transport stream.
func Section(table byte, id uint16, version byte, body []byte) []byte {
	const overhead = 5 + crc32.Size
	out := binary.BigEndian.AppendUint16([]byte{0, table}, 0xb000|uint16(len(body)+overhead))
	out = append(append(out, byte(id>>8), byte(id), 0xc1|version&0x1f<<1, 0, 0), body...)
	return Stuff(binary.BigEndian.AppendUint32(out, Checksum(out[1:])))
}

// Stuff pads sections to the payload of whole packets.
func Stuff(sections []byte) []byte {
	for len(sections)%(PacketSize-HeaderSize) != 0 {
		sections = append(sections, 0xff)
	}
	return sections
}
