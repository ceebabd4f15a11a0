package mpegts

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// largestUnit bounds a PES packet that states no length.
	largestUnit = 16 << 20
	// longestUnitStep is the longest step in time that is a duration and not a jump.
	longestUnitStep = 10 * es.ClockRate
	// farthestData is how far the time of subtitles or data may lie from that of
	// the media. Teletext is often stamped by a clock of its own.
	farthestData = 30 * es.ClockRate
	g711Rate     = 8000
)

// unitReader makes a sample of each PES packet, for streams that have no frames
// that we can find: G.711, KLV, and those that are passed on unread.
type unitReader struct {
	template media.Track
	track    *media.Track // nil before the first packet, which gives the stream ID
	cells    bool         // KLV comes in metadata cells

	open         unit
	step         int64 // the last duration
	next         int64 // the time at which G.711 goes on, in its own ticks
	marksEntries bool  // the stream has flagged a random access point
	seen         bool
	early        []earlyData
}

// earlyData is subtitles or data that wait for the segment's first audio or video
// time, against which their own is checked.
type earlyData struct {
	media.Sample
	timed, carried bool
	copied         bool // it has waited, and Data is its own
}

// unit is a PES packet, with any untimed ones that continue it.
type unit struct {
	data           []byte
	pts, dts       int64
	begun          bool
	timed          bool // it is data, and pts is its timestamp as written
	entry, damaged bool
	carried        bool
}

// begin starts a PES packet. Audio and video without a time go on with the unit before.
func (r *unitReader) begin(header *pesReader, entry bool, in *input) {
	if r.track == nil {
		track, stream := r.template, r.template.Elementary
		if stream != nil {
			track.Elementary = &media.ElementaryStream{Format: stream.Format, Type: stream.Type, ID: header.streamID(), Descriptors: stream.Descriptors}
		}
		r.track = &track
	}
	pts, dts, timed := header.times()
	switch {
	case r.track.Kind == media.Metadata:
		r.finish(in)
		r.open = unit{data: r.open.data[:0], pts: pts, begun: true, timed: timed}
		return
	case timed:
		pts, dts = in.clock.advance(pts, dts)
		if step := dts - r.open.dts; r.open.begun && step > 0 && step <= longestUnitStep {
			r.step = step
		}
		r.finish(in)
	case r.open.begun:
		return
	default:
		in.out.Report(demux.UndecodableStart, "dropped data of PID %d that comes before its first timestamp", r.track.ID)
		return
	}
	r.marksEntries = r.marksEntries || entry
	r.open = unit{data: r.open.data[:0], pts: max(pts, dts), dts: dts, begun: true, entry: entry || !r.marksEntries}
}

// write takes payload. whole is set if that ends a PES packet of a stated length.
func (r *unitReader) write(payload []byte, whole bool, in *input) {
	switch {
	case !r.open.begun && len(payload) > 0 && !r.seen && r.template.Kind != media.Metadata:
		in.out.Report(demux.UndecodableStart, "dropped data of PID %d that began before the segment", r.template.ID)
	case !r.open.begun && r.seen && !isPadding(payload):
		in.out.Report(demux.JunkBytes, "skipped bytes of PID %d that belong to no PES packet", r.template.ID)
	case !r.open.begun:
	case len(r.open.data) > largestUnit:
		in.out.Report(demux.DamagedMedia, "dropped a PES packet of PID %d of more than %d MiB", r.template.ID, largestUnit>>20)
		r.open.begun = false
	default:
		if r.open.data = append(r.open.data, payload...); whole && r.track.Kind == media.Metadata {
			r.finish(in)
		}
	}
}

func (r *unitReader) lose() { r.open.damaged = true }

func (r *unitReader) end(in *input, at es.Boundary) {
	switch at {
	case es.EndOfStream:
		r.finish(in)
	case es.EndOfSegment:
		r.open.carried = true
	}
	r.deliverData(in, at != es.EndOfRun)
}

func (r *unitReader) deliverData(in *input, now bool) {
	const mostWaiting = 64
	if !now && !in.clock.timed && len(r.early) <= mostWaiting {
		for i := range r.early {
			if e := &r.early[i]; !e.copied {
				e.Data, e.copied = bytes.Clone(e.Data), true
			}
		}
		return
	}
	for _, e := range r.early {
		near := in.clock.now
		if e.copied && in.clock.timed {
			near = in.clock.first
		}
		if at := es.Unwrap(e.PTS, near); e.timed && (!in.clock.set || max(at-near, near-at) <= farthestData) {
			near = at
		}
		e.DTS, e.PTS = near, near
		es.Emit(in.out, e.Sample, e.carried)
	}
	r.early = slices.Delete(r.early, 0, len(r.early))
}

// finish delivers the open unit.
func (r *unitReader) finish(in *input) {
	u := &r.open
	if !u.begun || len(u.data) == 0 {
		u.begun = false
		return
	}
	u.begun, r.seen = false, true
	s := media.Sample{Track: r.track, DTS: u.dts, PTS: u.pts, Flags: media.Keyframe, Data: es.Keep(in.out, u.data)}
	if u.damaged {
		s.Flags |= media.Damaged
	}
	switch {
	case r.track.Kind == media.Metadata:
		if r.cells {
			s.Data = joinCells(s.Data)
		}
		r.early = append(r.early, earlyData{Sample: s, timed: u.timed, carried: u.carried})
		r.deliverData(in, false)
		return
	case r.track.Codec != media.Unknown:
		r.timeG711(&s)
	default:
		s.Duration = cmp.Or(r.step, es.ClockRate/30)
		if r.track.Kind == media.Video && !u.entry {
			s.Flags &^= media.Keyframe
		}
	}
	es.Emit(in.out, s, u.carried)
}

// timeG711 counts a byte for each tick. Cameras stamp their packets coarsely, so
// a timestamp overrules the count only if it is off by half a packet.
func (r *unitReader) timeG711(s *media.Sample) {
	at := media.Rescale(s.PTS, es.ClockRate, g711Rate)
	if s.Duration = int64(len(s.Data)); r.next != 0 && 2*max(at-r.next, r.next-at) < s.Duration {
		at = r.next
	}
	s.DTS, s.PTS, r.next = at, at, at+s.Duration
}

// joinCells takes the headers off metadata access unit cells (H.222.0, 2.12.4),
// in place. Data that is not whole cells is returned as it is.
func joinCells(data []byte) []byte {
	const headerSize = 5
	size := func(cell []byte) int { return headerSize + int(binary.BigEndian.Uint16(cell[3:])) }
	rest := data
	for len(rest) > headerSize && size(rest) <= len(rest) {
		rest = rest[size(rest):]
	}
	if len(rest) > 0 {
		return data
	}
	joined := data[:0]
	for rest = data; len(rest) > 0; {
		n := size(rest)
		joined, rest = append(joined, rest[headerSize:n]...), rest[n:]
	}
	if len(joined) == 0 {
		return data
	}
	return joined
}
