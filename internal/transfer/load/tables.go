package load

import (
	"context"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	mpegts "github.com/hlsplay/hlsplay/internal/format/ts"
)

const (
	patPID = 0
	// tablesReach is how much of a resource is searched for its tables.
	tablesReach = 64 * mpegts.PacketSize
)

// needsTables reports whether a segment is a TS I-frame whose PAT and PMT lie at
// the start of its resource (section 4.4.3.6).
func needsTables(res resource, result *Result) bool {
	if !res.iframe || res.hasInit || res.span.Offset < mpegts.PacketSize || result.Format != demux.MPEGTS {
		return false
	}
	// Tables that follow the picture come too late for it.
	for packet := range mpegts.Packets(result.Data) {
		if packet.PID() == patPID || packet.StartsPES() {
			return packet.PID() != patPID
		}
	}
	return true
}

func (l *Loader) leadingTables(ctx context.Context, frame resource) (section, error) {
	head := resource{
		source:   frame.source,
		kind:     fetch.Init,
		url:      frame.url,
		span:     fetch.Range{Length: min(frame.span.Offset, tablesReach)},
		keys:     frame.keys,
		sequence: frame.sequence,
	}
	return l.cachedSection(ctx, head, initID{url: frame.url, tables: true}, tablePackets)
}

// tablePackets copies the packets of data that carry tables and not media.
func tablePackets(data []byte) []byte {
	var tables []byte
	isTable := make(map[int]bool)
	for packet := range mpegts.Packets(data) {
		if packet.UnitStart() {
			isTable[packet.PID()] = !packet.StartsPES()
		}
		if isTable[packet.PID()] {
			tables = append(tables, packet...)
		}
	}
	return tables
}
