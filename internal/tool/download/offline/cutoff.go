package offline

import (
	"encoding/binary"
	"fmt"

	"github.com/hlsplay/hlsplay/internal/format/demux"
)

// cutOff says how a segment's framing shows that its end is missing, if it
// does. That is the one damage that can be seen without demuxing.
func cutOff(format demux.Format, data []byte) string {
	const packetSize, syncByte = 188, 0x47
	switch rest := len(data) % packetSize; {
	case format == demux.MPEGTS && rest > 0 && data[0] == syncByte && data[len(data)-rest] == syncByte:
		return fmt.Sprintf("the segment ends %d bytes into a transport packet", rest)
	case format == demux.FMP4:
		return cutBox(data)
	}
	return ""
}

func cutBox(data []byte) string {
	const headerSize, wideHeaderSize = 8, 16
	for len(data) >= wideHeaderSize {
		size, kind := uint64(binary.BigEndian.Uint32(data)), string(data[4:headerSize])
		if size == 1 {
			size = binary.BigEndian.Uint64(data[headerSize:])
		}
		past := size > uint64(len(data))
		if past && (kind == "moof" || kind == "mdat") {
			return fmt.Sprintf("the segment ends %d bytes into its %s box of %d", len(data), kind, size)
		}
		if past || size < headerSize {
			break
		}
		data = data[size:]
	}
	return ""
}
