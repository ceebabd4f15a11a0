package e2e

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/asticode/go-astits"
)

const (
	packetSize, payloadSize = 188, 184

	pmtPID, videoPID, audioPID, extraPID = 0x1000, 0x100, 0x101, 0x102
	h264Type, adtsType, id3Type, cueType = 0x1b, 0x0f, 0x15, 0x86

	untimed = -1
)

// unit is a PES packet or, with a stream ID of zero, a section.
type unit struct {
	pid      uint16
	streamID byte
	dts, pts int64
	data     []byte
}

// declared is an entry of a PMT.
type declared struct {
	streamType  byte
	pid         uint16
	descriptors []byte
}

// transport is an MPEG-TS segment, taken apart for editing.
type transport struct {
	programs []byte // the body of the PAT
	streams  []declared
	units    []unit
}

// unpack reads a segment of hlstest.
func unpack(segment []byte) *transport {
	ts := &transport{programs: []byte{0, 1, 0xe0 | pmtPID>>8, pmtPID & 0xff}}
	demuxer := astits.NewDemuxer(context.Background(), bytes.NewReader(segment), astits.DemuxerOptPacketSize(packetSize))
	for {
		data, err := demuxer.NextData()
		switch {
		case errors.Is(err, astits.ErrNoMorePackets):
			slices.SortStableFunc(ts.units, func(a, b unit) int { return int(a.dts - b.dts) })
			return ts
		case err != nil:
			panic(err)
		case data.PMT != nil:
			for _, stream := range data.PMT.ElementaryStreams {
				ts.streams = append(ts.streams, declared{streamType: byte(stream.StreamType), pid: stream.ElementaryPID})
			}
		case data.PES != nil:
			header := data.PES.Header.OptionalHeader
			u := unit{data.PID, data.PES.Header.StreamID, header.PTS.Base, header.PTS.Base, data.PES.Data}
			if header.DTS != nil {
				u.dts = header.DTS.Base
			}
			ts.units = append(ts.units, u)
		}
	}
}

// remux rewrites the MPEG-TS segments that match a path pattern. Their
// continuity counters then start at zero.
func (s site) remux(path string, edit func(*transport)) {
	s.edit(path, func(segment []byte) []byte {
		ts := unpack(segment)
		edit(ts)
		return ts.bytes()
	})
}

// rework replaces the units of one PID with what edit makes of them.
func (ts *transport) rework(pid uint16, edit func([]unit) []unit) {
	own := slices.DeleteFunc(slices.Clone(ts.units), func(u unit) bool { return u.pid != pid })
	ts.units = append(slices.DeleteFunc(ts.units, func(u unit) bool { return u.pid == pid }), edit(own)...)
}

// add declares a stream, and puts its units in place by their times.
func (ts *transport) add(stream declared, units ...unit) {
	ts.streams = append(ts.streams, stream)
	ts.units = append(ts.units, units...)
	slices.SortStableFunc(ts.units, func(a, b unit) int { return int(a.dts - b.dts) })
}

func (ts *transport) bytes() []byte {
	clock := ts.streams[0].pid
	pmt := []byte{0xe0 | byte(clock>>8), byte(clock), 0xf0, 0}
	for _, s := range ts.streams {
		pmt = append(pmt, s.streamType, 0xe0|byte(s.pid>>8), byte(s.pid), 0xf0|byte(len(s.descriptors)>>8), byte(len(s.descriptors)))
		pmt = append(pmt, s.descriptors...)
	}
	var out []byte
	counters := map[uint16]byte{}
	for _, u := range slices.Concat([]unit{{data: table(0, ts.programs)}, {pid: pmtPID, data: table(2, pmt)}}, ts.units) {
		for payload, start := u.payload(), byte(0x40); len(payload) > 0; start = 0 {
			n := min(len(payload), payloadSize)
			out = append(out, 0x47, start|byte(u.pid>>8), byte(u.pid), 0x10|counters[u.pid]&15)
			if n < payloadSize {
				out[len(out)-1] |= 0x20
				field := append([]byte{byte(payloadSize - n - 1), 0}, bytes.Repeat([]byte{0xff}, payloadSize)...)
				out = append(out, field[:payloadSize-n]...)
			}
			out, payload = append(out, payload[:n]...), payload[n:]
			counters[u.pid]++
		}
	}
	return out
}

func (u unit) payload() []byte {
	if u.streamID == 0 {
		return append([]byte{0}, u.data...)
	}
	stamp := func(prefix byte, t int64) []byte {
		return []byte{prefix | byte(t>>29)&0x0e | 1, byte(t >> 22), byte(t>>14) | 1, byte(t >> 7), byte(t<<1) | 1}
	}
	header := []byte{0x80, 0, 0}
	if u.pts != untimed {
		header = slices.Concat([]byte{0x80, 0xc0, 10}, stamp(0x30, u.pts), stamp(0x10, u.dts))
	}
	size := len(header) + len(u.data)
	if size >= 1<<16 {
		size = 0
	}
	return slices.Concat([]byte{0, 0, 1, u.streamID, byte(size >> 8), byte(size)}, header, u.data)
}

func table(id byte, body []byte) []byte {
	return section(id, 0xb0, append([]byte{0, 1, 0xc1, 0, 0}, body...))
}

func section(id, flags byte, body []byte) []byte {
	size := len(body) + 4
	data := append([]byte{id, flags | byte(size>>8), byte(size)}, body...)
	crc := ^uint32(0)
	for _, b := range data {
		crc ^= uint32(b) << 24
		for range 8 {
			crc = crc<<1 ^ crc>>31*0x04c11db7
		}
	}
	return binary.BigEndian.AppendUint32(data, crc)
}

func language(code string) []byte { return append([]byte{0x0a, 4}, code+"\x00"...) }

func pidOf(packet []byte) uint16 { return binary.BigEndian.Uint16(packet[1:]) & 0x1fff }
