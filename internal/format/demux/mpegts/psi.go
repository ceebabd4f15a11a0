package mpegts

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"

	"github.com/asticode/go-astits"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// The tables are parsed by go-astits, which knows the descriptors of MPEG and
// DVB. It refuses a table with a wrong CRC or a wrong length, which real muxers
// write, and does not keep the bytes of descriptors, which a copy needs. So a
// PMT is first cut into entries here, and go-astits is given a sound one.

const (
	patPID          = 0
	patTableID      = 0
	pmtTableID      = 2
	tableHeaderSize = 8
	pmtEntrySize    = 5
)

// pmtEntry is the bytes of one stream in a PMT.
type pmtEntry struct {
	head        [3]byte // stream type and PID
	descriptors []byte
}

func tableBody(section []byte) []byte { return section[tableHeaderSize : len(section)-crcSize] }

// parsePAT returns the programs of a PAT section.
func parsePAT(section []byte) []*astits.PATProgram {
	body := tableBody(section)
	data := parseTables(appendTable(nil, patPID, patTableID, body[:len(body)&^3]))
	if data == nil || data.PAT == nil {
		return nil
	}
	return data.PAT.Programs
}

// parsePMT returns the streams of a PMT section, as far as it can be read.
func parsePMT(section []byte) (streams []declaration) {
	body := tableBody(section)
	if len(body) < 4 {
		return nil
	}
	info, rest := cutDescriptors(body[2:])
	var entries []pmtEntry
	for len(rest) >= pmtEntrySize {
		entry := pmtEntry{head: [3]byte(rest)}
		entry.descriptors, rest = cutDescriptors(rest[len(entry.head):])
		entries = append(entries, entry)
	}
	pmt := parseEntries(info, entries)
	if pmt == nil {
		pmt = parseReadable(info, entries)
	}
	for i, stream := range pmt.ElementaryStreams {
		streams = append(streams, declare(stream, pmt.ProgramDescriptors, entries[i].descriptors))
	}
	return streams
}

// cutDescriptors takes a list of descriptors, behind its length, off data. Where
// the length is overstated, the list ends before what looks like the next entry.
func cutDescriptors(data []byte) (list, rest []byte) {
	claimed, data := length12(data), data[2:]
	limit, end := min(claimed, len(data)), 0
	for end+2 <= limit && end+2+int(data[end+1]) <= limit {
		end += 2 + int(data[end+1])
	}
	rest = data[end:]
	if end < claimed && (len(rest) < pmtEntrySize || rest[1]&0xe0 != 0xe0 || rest[3]&0xfc != 0xf0) {
		rest = data[limit:] // The reserved bits of an entry are not there.
	}
	return data[:end], rest
}

// parseEntries returns nil if go-astits cannot read one of the descriptors.
func parseEntries(info []byte, entries []pmtEntry) *astits.PMTData {
	const pmtPID = 0x100
	appendList := func(body, list []byte) []byte {
		return append(binary.BigEndian.AppendUint16(body, 0xf000|uint16(len(list))), list...)
	}
	body := appendList([]byte{0xff, 0xff}, info)
	for _, entry := range entries {
		body = appendList(append(body, entry.head[:]...), entry.descriptors)
	}
	packets := appendTable(nil, patPID, patTableID, []byte{0, 1, pmtPID >> 8, pmtPID & 0xff})
	data := parseTables(appendTable(packets, pmtPID, pmtTableID, body))
	if data == nil || data.PMT == nil || len(data.PMT.ElementaryStreams) != len(entries) {
		return nil
	}
	return data.PMT
}

// parseReadable is parseEntries for a table with a malformed descriptor, of
// which it keeps only the tag.
func parseReadable(info []byte, entries []pmtEntry) *astits.PMTData {
	parse := func(list []byte) (descriptors []*astits.Descriptor) {
		for ; len(list) > 0; list = list[2+int(list[1]):] {
			if pmt := parseEntries(list[:2+int(list[1])], nil); pmt != nil {
				descriptors = append(descriptors, pmt.ProgramDescriptors...)
			} else {
				descriptors = append(descriptors, &astits.Descriptor{Tag: list[0]})
			}
		}
		return descriptors
	}
	pmt := &astits.PMTData{ProgramDescriptors: parse(info)}
	for _, entry := range entries {
		pmt.ElementaryStreams = append(pmt.ElementaryStreams, &astits.PMTElementaryStream{
			StreamType: astits.StreamType(entry.head[0]), ElementaryPID: uint16(pid13(entry.head[1:])),
			ElementaryStreamDescriptors: parse(entry.descriptors),
		})
	}
	return pmt
}

// appendTable appends the packets of a sound section of program 1.
func appendTable(packets []byte, pid int, tableID byte, body []byte) []byte {
	const payloadSize = ts.PacketSize - ts.HeaderSize
	section := ts.Section(tableID, 1, 0, body)
	for i := 0; i*payloadSize < len(section); i++ {
		header := []byte{ts.SyncByte, byte(pid >> 8), byte(pid), 0x10 | byte(i&0xf)}
		if i == 0 {
			header[1] |= 0x40
		}
		packets = append(append(packets, header...), section[i*payloadSize:][:payloadSize]...)
	}
	return packets
}

// parseTables returns the last table in packets, or nil if any is unreadable.
func parseTables(packets []byte) (last *astits.DemuxerData) {
	defer func() {
		if recover() != nil { // Some of its descriptor parsers trust their lengths.
			last = nil
		}
	}()
	tables := astits.NewDemuxer(context.Background(), bytes.NewReader(packets), astits.DemuxerOptPacketSize(ts.PacketSize))
	for {
		data, err := tables.NextData()
		if errors.Is(err, astits.ErrNoMorePackets) {
			return last
		} else if err != nil {
			return nil
		}
		last = data
	}
}
