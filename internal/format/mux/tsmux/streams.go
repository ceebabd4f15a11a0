package tsmux

import (
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// maxStreams fit into the one section that a PMT may have, unless they bring
// long descriptors of their own.
const maxStreams, maxEntryBytes = 32, 1021 - 13 - len(id3Pointer)

// stream is one track in one codec. Another codec gets another PID, because
// players bind a decoder to a PID. The exported fields are saved state.
type stream struct {
	channel
	ID     int
	Codec  media.Codec
	Type   uint8      `json:",omitempty"` // the stream type of an unknown codec
	Cursor mux.Cursor // in 90 kHz ticks
	// SetsSum is the checksum of the parameter sets last written.
	SetsSum uint32 `json:",omitempty"`

	source *media.Track
	format format

	// Audio frames that will share a PES packet, and the time they span.
	group              []byte
	groupFrom, groupTo int64
}

// unknownType returns the stream type of a track that is passed on unread, or 0.
func unknownType(t *media.Track) uint8 {
	if t.Elementary == nil {
		return 0
	}
	return t.Elementary.Type
}

func (w *Writer) find(t *media.Track) *stream {
	for _, s := range w.state.Streams {
		if s.ID == t.ID && s.Codec == t.Codec && s.Type == unknownType(t) {
			return s
		}
	}
	return nil
}

// trackCursor returns how far the track of s has come, in any of its codecs.
func (w *Writer) trackCursor(s *stream) mux.Cursor {
	latest := &s.Cursor
	for _, other := range w.state.Streams {
		if other.ID == s.ID && other.Cursor.Started && (!latest.Started || other.Cursor.Last > latest.Last) {
			latest = &other.Cursor
		}
	}
	return *latest
}

// check tells whether the stream can take all the tracks. It changes nothing.
func (w *Writer) check(tracks ...media.Track) error {
	count, size := len(w.state.Streams), 0
	for i := range tracks {
		t := &tracks[i]
		if !carried(t) {
			continue
		}
		f, err := newFormat(t)
		if err != nil {
			return err
		}
		if size += 5 + len(f.descriptors); w.find(t) == nil {
			count++
		}
	}
	if count > maxStreams {
		return fmt.Errorf("%w: it would have more than %d streams", mux.ErrFormatChange, maxStreams)
	}
	if size > maxEntryBytes {
		return fmt.Errorf("%w: the descriptors of the tracks do not fit into a PMT", mux.ErrUnsupportedCodec)
	}
	return nil
}

// list puts a track that passed check into the program, in place of any
// earlier form of it.
func (w *Writer) list(t *media.Track) *stream {
	s := w.find(t)
	if s == nil {
		s = &stream{channel: channel{PID: uint16(firstPID + len(w.state.Streams))}, ID: t.ID, Codec: t.Codec, Type: unknownType(t)}
		w.state.Streams = append(w.state.Streams, s)
	}
	if s.source != nil && !s.source.SameFormat(t) {
		w.endGroup(s)
	}
	s.source = t
	s.format, _ = newFormat(t)
	if at := slices.IndexFunc(w.program, func(other *stream) bool { return other.ID == t.ID }); at >= 0 {
		w.program[at] = s
	} else {
		w.program = append(w.program, s)
	}
	w.pmt = nil
	return s
}

// describeProgram makes the PMT, with a new version if it differs from the last.
func (w *Writer) describeProgram() {
	w.clockStream = nil
	for _, kind := range []media.Kind{media.Audio, media.Video} {
		if at := slices.IndexFunc(w.program, func(s *stream) bool { return s.source.Kind == kind }); at >= 0 {
			w.clockStream = w.program[at]
		}
	}
	body := programMap(w.program, w.clockStream)
	if sum := crc32.ChecksumIEEE(body); sum != w.state.PMTSum {
		w.endGroups(true) // they belong to the program as it was
		w.state.PMTSum, w.state.PMTVersion, w.tablesDue = sum, w.state.PMTVersion+1, true
	}
	w.pmt = ts.Section(pmtTable, programNumber, w.state.PMTVersion, body)
}

// Spans tells how far each stream that has samples has come. The first times are
// not kept, so First is the same as Last.
func (w *Writer) Spans() (spans []mux.Span) {
	for _, s := range w.state.Streams {
		if s.Cursor.Started {
			last := time.Duration(media.Rescale(s.Cursor.Last-timeOffset, clockRate, int64(time.Second)))
			spans = append(spans, mux.Span{Track: s.ID, First: last, Last: last})
		}
	}
	return spans
}
