package fmp4

import (
	"bytes"
	"iter"
	"sort"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
)

// span is a range of positions in the input.
type span struct{ start, end int64 }

func (s span) size() int64 { return s.end - s.start }

func (s span) holds(inner span) bool { return s.start <= inner.start && inner.end <= s.end }

func (s span) moved(by int64) span { return span{start: s.start + by, end: s.end + by} }

// payload is the body of an mdat box as declared, so it may end after the input.
type payload struct {
	span
	used bool // a run lies in it
}

// layout is where the media data of an input lies.
type layout struct {
	payloads []payload // in order
	known    bool      // the input has a box that belongs in a segment
	// unclaimed is the size of the retired payloads that no run lay in.
	unclaimed int64
}

// topLevel yields the boxes of an input with their positions. Only an mdat may
// be cut short. Bytes that are no box come as a box of no kind, which reaches
// to the next moof.
func topLevel(data []byte) iter.Seq2[int64, box.Box] {
	return func(yield func(int64, box.Box) bool) {
		for at := 0; at < len(data); {
			b, ok := box.Read(data[at:])
			if !ok || !b.Type.Printable() || b.Cut() && !b.Is("mdat") {
				b = box.Box{Raw: data[at : at+nextFragment(data[at:])]}
			}
			if !yield(int64(at), b) {
				return
			}
			at += len(b.Raw)
		}
	}
}

// nextFragment returns the position of the first moof after the start of data,
// or else the size of data.
func nextFragment(data []byte) int {
	const kindAt = 4
	if len(data) > kindAt {
		if found := bytes.Index(data[kindAt+1:], []byte("moof\x00\x00\x00\x10mfhd")); found >= 0 {
			return found + 1
		}
	}
	return len(data)
}

// note takes a top-level box. It records an mdat, and reports bytes that are no box.
func (l *layout) note(at int64, b box.Box, iframe bool, out *demux.Batch) {
	switch string(b.Type[:]) {
	case "mdat":
		start := at + int64(len(b.Raw)-len(b.Body))
		l.payloads = append(l.payloads, payload{span: span{start: start, end: at + int64(min(b.Size, maxOffset))}})
		l.known = true
	case "ftyp", "styp", "moov", "moof", "sidx", "emsg", "prft", "free", "skip":
		l.known = true
	case "\x00\x00\x00\x00":
		if !iframe {
			reportJunk(b.Raw, at, out)
		}
	}
}

// endAt gives its size to an mdat that reaches to the end of a segment in runs.
func (l *layout) endAt(end int64) {
	if last := len(l.payloads) - 1; last >= 0 && l.payloads[last].end >= maxOffset {
		l.payloads[last].end = end
	}
}

// reportJunk tells padding and stray bytes from the remains of a box.
func reportJunk(junk []byte, at int64, out *demux.Batch) {
	b, ok := box.Read(junk)
	switch {
	case ok && b.Type.Printable() && junk[0] == 0, !ok && junk[0] == 0 && len(junk) < box.HeaderSize:
		out.Report(demux.DamagedMedia, "the box at byte %d is cut short", at)
	case bytes.Contains(junk, []byte("mdat")) || bytes.Contains(junk, []byte("moof")):
		out.Report(demux.DamagedMedia, "%d unreadable bytes at byte %d hold media", len(junk), at)
	default:
		out.Report(demux.JunkBytes, "%d bytes at byte %d belong to no box", len(junk), at)
	}
}

// after returns the first payload that ends after a position, or nil.
func (l *layout) after(position int64) *payload {
	i := sort.Search(len(l.payloads), func(i int) bool { return l.payloads[i].end > position })
	if i == len(l.payloads) {
		return nil
	}
	return &l.payloads[i]
}

// claim returns the position up to which a run has media data.
func (l *layout) claim(data span) int64 {
	p := l.after(data.start)
	if p == nil || data.start < p.start {
		return data.start
	}
	p.used = true
	return p.end
}

// retire forgets the payloads, once no further run can lie in them.
func (l *layout) retire() {
	for _, p := range l.payloads {
		if !p.used {
			l.unclaimed += p.size()
		}
	}
	l.payloads = l.payloads[:0]
}
