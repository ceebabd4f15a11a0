package load

import (
	"bytes"
	"context"
	"encoding/binary"
	"iter"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
)

const (
	packetSize = 188
	syncByte   = 0x47
	patPID     = 0
	// tablesReach is how much of a resource is searched for its tables.
	tablesReach = 64 * packetSize
)

// needsTables reports whether a segment is a TS I-frame whose PAT and PMT lie at
// the start of its resource (section 4.4.3.6).
func needsTables(res resource, result *Result) bool {
	if !res.iframe || res.hasInit || res.span.Offset < packetSize || result.Format != demux.MPEGTS {
		return false
	}
	// Tables that follow the picture come too late for it.
	for pid, packet := range packets(result.Data) {
		if pid == patPID || startsPES(packet) {
			return pid != patPID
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
	isTable := make(map[uint16]bool)
	for pid, packet := range packets(data) {
		if startsUnit(packet) {
			isTable[pid] = !startsPES(packet)
		}
		if isTable[pid] {
			tables = append(tables, packet...)
		}
	}
	return tables
}

// packets yields the TS packets of data with their PIDs, and skips junk.
func packets(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := data; len(rest) >= packetSize; {
			if rest[0] != syncByte || len(rest) > packetSize && rest[packetSize] != syncByte {
				rest = rest[1:]
				continue
			}
			if !yield(binary.BigEndian.Uint16(rest[1:])&0x1fff, rest[:packetSize]) {
				return
			}
			rest = rest[packetSize:]
		}
	}
}

func startsUnit(packet []byte) bool { return packet[1]&0x40 != 0 }

func startsPES(packet []byte) bool {
	const hasAdaptation = 0x20
	payload := packet[4:]
	if packet[3]&hasAdaptation != 0 {
		payload = payload[min(1+int(payload[0]), len(payload)):]
	}
	return startsUnit(packet) && bytes.HasPrefix(payload, []byte{0, 0, 1})
}
