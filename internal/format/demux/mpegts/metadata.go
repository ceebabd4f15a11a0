package mpegts

import (
	"bytes"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// metadata reads a stream of ID3 tags or sections.
type metadata struct {
	track    *media.Track
	sections sections
	tags     []byte // the start of a tag, which may span PES packets
	skipping bool   // the rest of the PES packet is no tag
	next     message
	found    []message
	copied   int // how many of found have waited for a time through an earlier run

	delivered bool  // a message of this segment has become a sample
	lastTime  int64 // of the last that has
}

type message struct {
	data    []byte
	time    int64
	timed   bool
	carried bool
}

func newMetadata(track media.Track) *metadata {
	return &metadata{track: &track}
}

// arrival is the time of a message that has none of its own.
func arrival(in *input) message { return message{time: in.clock.now, timed: in.clock.timed} }

func (m *metadata) readSections(p ts.Packet, in *input) {
	const spliceTableID = 0xfc
	intact := m.sections.feed(p, func(section []byte) {
		switch {
		case m.track.Codec == media.Unknown:
			m.add(arrival(in), section, in)
		case section[0] != spliceTableID:
			in.out.Report(demux.BadMetadata, "dropped a section of table %#02x from the SCTE-35 stream with PID %d", section[0], m.track.ID)
		case !soundCRC(section):
			in.out.Report(demux.BadMetadata, "dropped an SCTE-35 section with a wrong CRC")
		default:
			m.add(arrival(in), section, in)
		}
	})
	if !intact {
		in.out.Report(demux.BadMetadata, "dropped a section of PID %d that was cut short", m.track.ID)
	}
}

// beginTags starts a PES packet. One without a timestamp may go on with a tag.
func (m *metadata) beginTags(pts int64, timed bool, in *input) {
	next := arrival(in)
	if timed {
		next = message{time: in.clock.unwrap(pts), timed: true}
	}
	m.skipping = false
	if len(m.tags) > 0 && (!timed || next.time == m.next.time) {
		return
	}
	m.dropUnfinished(in)
	m.next = next
}

func (m *metadata) writeTags(payload []byte, in *input) {
	const cellHeaderSize, largestTag = 5, 16 << 20
	if m.skipping {
		return
	}
	m.tags = append(m.tags, payload...)
	rest := m.tags
	for {
		if len(rest) > cellHeaderSize && id3.Size(rest) == 0 && id3.Size(rest[cellHeaderSize:]) > 0 {
			rest = rest[cellHeaderSize:] // Some muxers wrap the tag in a metadata cell.
		}
		size := id3.Size(rest)
		if size == 0 && len(rest) >= cellHeaderSize+id3.HeaderSize || size > largestTag {
			if !isPadding(rest) {
				in.out.Report(demux.BadMetadata, "PID %d carries data that is no usable ID3 tag", m.track.ID)
			}
			m.lose()
			return
		}
		if size == 0 || size > len(rest) {
			break
		}
		m.add(m.next, rest[:size], in)
		rest, m.next.carried = rest[size:], false
	}
	if len(rest) < len(m.tags) {
		m.tags = append(m.tags[:0], rest...)
	}
}

func isPadding(data []byte) bool { return len(bytes.TrimLeft(data, "\x00\xff")) == 0 }

func (m *metadata) add(found message, data []byte, in *input) {
	found.data = es.Keep(in.out, data)
	m.found = append(m.found, found)
}

func (m *metadata) lose() { m.tags, m.skipping = m.tags[:0], true }

func (m *metadata) dropUnfinished(in *input) {
	if !isPadding(m.tags) || len(m.sections.buf) > 0 {
		in.out.Report(demux.BadMetadata, "dropped a message of PID %d that was cut short", m.track.ID)
	}
	m.tags, m.sections = m.tags[:0], sections{}
}

// end delivers the messages. One that came before any audio or video takes the
// time of what followed it.
func (m *metadata) end(in *input, at es.Boundary) {
	const mostWaiting = 64
	if at == es.EndOfRun && !in.clock.timed && len(m.found) <= mostWaiting &&
		slices.ContainsFunc(m.found, func(found message) bool { return !found.timed }) {
		for ; m.copied < len(m.found); m.copied++ {
			m.found[m.copied].data = bytes.Clone(m.found[m.copied].data)
		}
		return
	}
	for _, found := range m.found {
		if !found.timed && in.clock.timed {
			found.time = in.clock.first
		}
		// Audio and video are muxed a little apart, which must not reorder sections.
		if early := m.lastTime - found.time; m.delivered && m.track.Codec != media.ID3 && early > 0 && early < es.ClockRate {
			found.time = m.lastTime
		}
		m.lastTime, m.delivered = found.time, true
		sample := media.Sample{Track: m.track, DTS: found.time, PTS: found.time, Flags: media.Keyframe, Data: found.data}
		es.Emit(in.out, sample, found.carried)
	}
	clear(m.found)
	m.found, m.copied = m.found[:0], 0
	if at != es.EndOfRun {
		m.next.carried, m.delivered = len(m.tags) > 0, false
	}
	if at == es.EndOfStream {
		m.dropUnfinished(in)
	}
}
