package fmp4

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

const messageTimescale = 90000

// The tracks of emsg boxes. A real track's ID is never negative.
var (
	id3Track    = &media.Track{ID: -1, Kind: media.Metadata, Codec: media.ID3, Timescale: messageTimescale}
	scte35Track = &media.Track{ID: -2, Kind: media.Metadata, Codec: media.SCTE35, Timescale: messageTimescale}
	emsgTrack   = &media.Track{ID: -3, Kind: media.Metadata, Codec: media.EMSG, Timescale: messageTimescale}
)

var messageSeed = maphash.MakeSeed()

// messageQueue holds the emsg boxes of an input until its start time is known.
type messageQueue struct {
	pending []message
	// recent has the messages of the last input that had any. Packagers repeat
	// a message in every segment for as long as it lasts.
	recent map[messageKey]bool
	seen   map[messageKey]bool // in this segment; nil before the first
}

type message struct {
	sample   media.Sample
	relative bool // its time counts from the start of the input
}

type messageKey struct {
	media.Message
	pts  int64
	data uint64 // a hash
}

func (q *messageQueue) read(emsg []byte, out *demux.Batch) {
	r, version, _ := fullBox(emsg)
	var id media.Message
	if version == 0 {
		id.Scheme, id.Value = r.text(), r.text()
	}
	timescale, at, duration := int64(r.u32()), r.versioned(version), r.u32()
	id.ID = r.u32()
	if version == 1 {
		id.Scheme, id.Value = r.text(), r.text()
	}
	pts := media.Rescale(int64(at), timescale, messageTimescale)
	if r.short || version > 1 || timescale == 0 || pts < -maxTicks || pts > maxTicks {
		out.Report(demux.BadMetadata, "an emsg box of version %d is unreadable", version)
		return
	}
	if duration == math.MaxUint32 {
		duration = 0 // unknown
	}
	track := messageTrack(id.Scheme)
	if track == id3Track && !bytes.HasPrefix(r.rest, []byte("ID3")) {
		out.Report(demux.BadMetadata, "an emsg box with an ID3 scheme holds no ID3 tag")
		track = emsgTrack
	}
	q.pending = append(q.pending, message{relative: version == 0, sample: media.Sample{
		Track: track, PTS: pts, Duration: media.Rescale(int64(duration), timescale, messageTimescale),
		Flags: media.Keyframe, Data: r.take(len(r.rest)), Message: &id,
	}})
}

func messageTrack(scheme string) *media.Track {
	switch strings.ToLower(scheme) {
	case "https://aomedia.org/emsg/id3", "https://developer.apple.com/streaming/emsg-id3":
		return id3Track
	case "urn:scte:scte35:2013:bin":
		return scte35Track
	}
	return emsgTrack
}

// deliver appends the pending messages to out, in order of time.
func (q *messageQueue) deliver(start int64, out *demux.Batch) {
	if len(q.pending) == 0 {
		return
	}
	if q.seen == nil {
		q.seen = map[messageKey]bool{}
	}
	first, seen := len(out.Samples), q.seen
	for _, m := range q.pending {
		s := m.sample
		if m.relative {
			s.PTS += start
		}
		s.DTS = s.PTS
		key := messageKey{Message: *s.Message, pts: s.PTS, data: maphash.Bytes(messageSeed, s.Data)}
		if !q.recent[key] && !seen[key] {
			out.Samples = append(out.Samples, s)
		}
		seen[key] = true
	}
	slices.SortStableFunc(out.Samples[first:], func(a, b media.Sample) int { return cmp.Compare(a.PTS, b.PTS) })
	q.discard()
}

func (q *messageQueue) endSegment() {
	if q.seen != nil {
		q.recent, q.seen = q.seen, nil
	}
}

func (q *messageQueue) discard() {
	clear(q.pending)
	q.pending = q.pending[:0]
}

// messagesReady reports whether the pending messages can be given before their
// segment ends. One whose time counts from the segment's start waits until every
// track has had more samples than are ever reordered, or one track very many.
func (p *pass) messagesReady() bool {
	const deepestReorder, longestWait = 16, 4096
	switch {
	case len(p.messages.pending) > longestWait:
		return true
	case p.runReader.afterMessage:
		return false
	case p.found > longestWait || !slices.ContainsFunc(p.messages.pending, func(m message) bool { return m.relative }):
		return true
	}
	return p.extent.known && !slices.ContainsFunc(p.tracks(), func(t *track) bool { return t.audioOrVideo() && t.inSegment <= deepestReorder })
}

// startTime returns the earliest presentation time of the segment's samples, in
// the ticks of messages. Without samples it is where the first track has come to.
func (p *pass) startTime() int64 {
	if len(p.messages.pending) == 0 || p.movie == nil {
		return 0
	}
	start := p.extent.start
	if !p.extent.known || start == maxTicks {
		first := p.movie.tracks[0]
		start = media.Rescale(first.decodeTime+first.editShift(), first.timescale, messageTimescale)
	}
	return max(-maxTicks, min(start, maxTicks))
}
