package tsmux

import (
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

const (
	programNumber = 1
	pmtPID        = 0x1000
	firstPID      = 0x100
	nullPID       = 0x1fff

	patTable, pmtTable = 0, 2
)

// Descriptors that announce timed ID3, as Apple's "Timed Metadata for HTTP Live
// Streaming" lays down: one for the program and one for the stream.
const (
	id3Pointer    = "\x25\x0f\xff\xffID3 \xffID3 \x00\x1f\x00\x01"
	id3Descriptor = "\x26\x0d\xff\xffID3 \xffID3 \x00\x0f"
)

var patSection = ts.Section(patTable, programNumber, 0, []byte{0, programNumber, 0xe0 | pmtPID>>8, pmtPID & 0xff})

// programMap returns the body of the PMT that lists streams.
func programMap(streams []*stream, clock *stream) []byte {
	var info string
	var entries []byte
	for _, s := range streams {
		if s.Codec == media.ID3 {
			info = id3Pointer
		}
		entries = be.AppendUint16(append(entries, s.format.streamType), 0xe000|s.PID)
		entries = be.AppendUint16(entries, 0xf000|uint16(len(s.format.descriptors)))
		entries = append(entries, s.format.descriptors...)
	}
	clockPID := uint16(nullPID)
	if clock != nil {
		clockPID = clock.PID
	}
	body := be.AppendUint16(be.AppendUint16(nil, 0xe000|clockPID), 0xf000|uint16(len(info)))
	return append(append(body, info...), entries...)
}
