package offline

import (
	"fmt"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// cutOff says how a segment's framing shows that its end is missing, if it
// does. That is the one damage that can be seen without demuxing.
func cutOff(format demux.Format, data []byte) string {
	switch rest := len(data) % ts.PacketSize; {
	case format == demux.MPEGTS && rest > 0 && data[0] == ts.SyncByte && data[len(data)-rest] == ts.SyncByte:
		return fmt.Sprintf("the segment ends %d bytes into a transport packet", rest)
	case format == demux.FMP4:
		return cutBox(data)
	}
	return ""
}

func cutBox(data []byte) string {
	for b, ok := box.Read(data); ok; b, ok = box.Read(data) {
		if b.Cut() && (b.Is("moof") || b.Is("mdat")) {
			return fmt.Sprintf("the segment ends %d bytes into its %s box of %d", len(data), b.Type, b.Size)
		}
		data = data[len(b.Raw):]
	}
	return ""
}
