package es

import (
	"bytes"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/id3"
	"github.com/hlsplay/hlsplay/media"
)

// ending is what follows a run of bytes.
type ending int

const (
	moreToCome  ending = iota // another segment, which may or may not go on from here
	moreOfInput               // the rest of the same segment
	lostBytes
	endOfStream
)

// leastUnread bytes of junk, if they are most of a segment, are lost sound and
// not just the end of a frame that began before it.
const leastUnread = 2 << 10

// framing is what the search for frames remembers from one input to the next.
type framing struct {
	expected format // that of the last frame
	adrift   bool   // a frame need not begin where the last one ended

	// packed streams have tags between frames.
	packed  bool
	tagged  bool  // a tag has given a time
	tagTime int64 // the last, unwrapped
	awaited int   // the size of a tag that has begun to arrive, or 0

	// Bytes of the current segment. unread is the junk that cannot be padding.
	size, junk, unread int
}

func (f *framing) endSegment() { f.size, f.junk, f.unread = 0, 0, 0 }

// split finds the frames and tags in data, and returns how much of it is done with.
func (a *Audio) split(out *demux.Batch, data []byte, boundary Boundary) int {
	s := splitter{Audio: a, framing: &a.framing, out: out}
	at := 0
	s.awaited = 0
	for _, loss := range a.losses {
		at, s.adrift = s.run(data[:loss], at, lostBytes), true
	}
	at = s.run(data, at, [...]ending{EndOfRun: moreOfInput, EndOfSegment: moreToCome, EndOfStream: endOfStream}[boundary])
	if boundary == EndOfRun {
		s.size += at
		return at
	}
	if s.junk > 0 {
		out.Report(demux.JunkBytes, "skipped %d bytes that belong to no audio frame", s.junk)
	}
	if s.unread >= leastUnread && s.unread > (s.size+len(data))/2 {
		out.Report(demux.DamagedMedia, "%d bytes of audio are unreadable, or in a format that is not supported", s.junk)
	}
	return at
}

type splitter struct {
	*Audio
	*framing
	out *demux.Batch
}

// decidable reports whether the rest of the segment could not change what is
// made of the bytes at the front of data.
func (s *splitter) decidable(data []byte) bool {
	// A frame in doubt is searched for another, which is checked against a third.
	const lookahead, largestTag = 16 << 10, 16 << 20
	const header = max(longestHeader, id3.HeaderSize)
	if len(data) < header || s.packed && len(data) <= oldTagSize && bytes.HasPrefix(data, []byte("TAG")) {
		return false
	}
	if size := id3.Size(data); s.packed && size > 0 {
		if size > len(data) && size <= largestTag {
			s.awaited = size
		}
		return s.awaited == 0
	}
	f, ok := s.read(data)
	if !ok || len(data) >= f.size+lookahead {
		return true
	}
	return len(data) >= f.size+header && (s.confirmed(data, f) || !s.adrift && s.begins(data[f.size:]))
}

// run reads data from an offset, and returns where it stopped to wait for more.
func (s *splitter) run(data []byte, at int, end ending) int {
	for at < len(data) && (end != moreOfInput || s.decidable(data[at:])) {
		size := s.readTag(data, at)
		if size == 0 {
			size = s.cutFrame(data, at, end)
		}
		if size == 0 {
			break
		}
		at += size
	}
	return at
}

func (s *splitter) read(data []byte) (frame, bool) {
	if s.template.Codec == media.Opus {
		return readOpus(data)
	}
	return readFrame(data)
}

// cutFrame returns the size of the frame or junk at an offset, or 0 if only the
// next input can tell.
func (s *splitter) cutFrame(data []byte, at int, end ending) int {
	rest := data[at:]
	f, ok := s.read(rest)
	known := ok && f.format == s.expected
	// The first frame of a stream is trusted like one that follows its like.
	trusted := ok && !s.adrift && (known || s.expected == format{})
	switch {
	case !ok:
		if end == moreToCome && len(rest) < longestHeader && mayBeginFrame(rest[0]) {
			return 0
		}
	case f.size > len(rest) || f.open && end == moreToCome:
		if trusted {
			if inner := s.indexFrame(rest, f); inner > 0 {
				return s.cutShort(rest[:inner], at, f, lostBytes)
			}
		}
		if end == moreToCome && (known || !s.adrift) {
			return 0
		}
		if trusted {
			return s.cutShort(rest, at, f, end)
		}
	case s.confirmed(rest, f) || !s.adrift && s.begins(rest[f.size:]):
		return s.accept(rest[:f.size], at, f)
	case trusted && (known || len(rest)-f.size < longestHeader):
		if inner := s.indexFrame(rest, f); inner > 0 {
			return s.cutShort(rest[:inner], at, f, lostBytes)
		}
		return s.accept(rest[:f.size], at, f)
	}
	if s.junk++; rest[0] != 0 && rest[0] != 0xff {
		s.unread++
	}
	s.adrift = true
	return 1
}

func mayBeginFrame(first byte) bool {
	return first == 0xff || first == 0x0b || first == 0x7f || first == 0x56
}

func (s *splitter) begins(data []byte) bool {
	_, ok := s.read(data)
	return ok
}

// confirmed reports whether a frame ends with the data, or before its like or a tag.
func (s *splitter) confirmed(data []byte, f frame) bool {
	if f.size >= len(data) {
		return f.size == len(data)
	}
	next, ok := s.read(data[f.size:])
	return ok && next.format == f.format || id3.Size(data[f.size:]) > 0
}

// indexFrame finds a frame or tag that begins inside f, which shows f to be cut short.
func (s *splitter) indexFrame(data []byte, f frame) int {
	for at := 1; at < min(f.size, len(data)); at++ {
		if size := id3.Size(data[at:]); s.packed && size > 0 && size <= len(data)-at {
			return at
		}
		if data[at] != data[0] {
			continue
		}
		// The later syncframes of an E-AC-3 frame are no sign of a cut.
		if inner, ok := s.read(data[at:]); ok && inner.format == f.format && !inner.open &&
			(at+inner.size > f.size || f.codec != media.EAC3) && s.confirmed(data[at:], inner) {
			return at
		}
	}
	return -1
}

func (s *splitter) accept(data []byte, at int, f frame) int {
	s.cuts = append(s.cuts, cut{frame: f, at: at, data: data[f.header:len(data):len(data)], carried: at < s.carried})
	s.expected, s.adrift = f.format, false
	return len(data)
}

// cutShort keeps the place of a frame that lost its end, unless nothing follows.
func (s *splitter) cutShort(data []byte, at int, f frame, end ending) int {
	s.out.Blame(at < s.carried, demux.DamagedMedia, "an audio frame of %d bytes was cut off after %d", f.size, len(data))
	if end != endOfStream && len(data) > f.header && f.samples > 0 && f.format == s.expected {
		s.accept(data, at, f)
		s.cuts[len(s.cuts)-1].damaged = true
	}
	return len(data)
}

// oldTagSize is that of ID3v1.
const oldTagSize = 128

// readTag returns the size of the ID3 tag at an offset of packed audio, or 0.
func (s *splitter) readTag(data []byte, at int) int {
	rest := data[at:]
	if !s.packed {
		return 0
	}
	if len(rest) == oldTagSize && bytes.HasPrefix(rest, []byte("TAG")) {
		return oldTagSize // ID3v1, which ends an MP3 file.
	}
	size := id3.Size(rest)
	if size > len(rest) {
		s.out.Report(demux.BadMetadata, "an ID3 tag of %d bytes was cut off after %d", size, len(rest))
		s.adrift = true
		return id3.HeaderSize
	}
	if size == 0 {
		return 0
	}
	tag := Tag{Summary: id3.Summarize(rest[:size]), Data: rest[:size:size], at: at}
	if tag.HasTimestamp {
		if s.tagged {
			tag.Timestamp = Unwrap(tag.Timestamp, s.tagTime)
		}
		s.tagTime, s.tagged = tag.Timestamp, true
		s.stamps.push(stamp{at: at, pts: tag.Timestamp})
	}
	s.tags, s.adrift = append(s.tags, tag), false
	return size
}
