// Package mpegts reads MPEG-2 transport streams: H.264, H.265, MPEG-2 video, AAC,
// MPEG audio, AC-3, E-AC-3, Opus, G.711, timed ID3, KLV and SCTE-35, clear or
// under SAMPLE-AES. Any other stream of the program is passed on unread.
package mpegts

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

var errNoPackets = errors.New("no transport packets found")

// Demuxer is a [demux.Demuxer] for MPEG-TS.
type Demuxer struct {
	tables   tables
	declared []declaration
	streams  []*stream // in the order of the PMT
	byPID    map[int]*stream
	// strays has the PIDs of PES packets in this segment that were not declared, and
	// whether each is audio or video.
	strays    map[int]bool
	hasInit   bool
	described bool // the streams are those of a PMT, and not guessed
	primers   []*media.Track
	cut       ts.Packet // the start of the packet in which the last segment ended
	in        input
	packets   ts.Joiner
	runs      demux.Runs
	// rescued is what was held back when an input failed.
	rescued []media.Sample
}

// input is what the streams share while one segment is read.
type input struct {
	out          *demux.Batch
	lendable     []byte // the data, until a stream has taken it
	iframe, part bool
	listed       int64 // its duration by the playlist, in ticks, or 0
	cipher       *decrypt.SampleAES
	keyError     error // why cipher is nil
	clock        clock // outlives the input

	first                     bool // no streams were known before it
	hasMedia, hasPMT, latePMT bool
	hasPackets, hasKeyframe   bool

	prepared bool   // the streams are set up
	head     []byte // until then, a copy of the runs so far
	searched int    // and how much of that was searched for tables
}

// New returns a demuxer. init is the section that EXT-X-MAP names, or nil; only
// its PAT and PMT are read, and it is not kept or changed.
func New(init []byte) (*Demuxer, error) {
	d := &Demuxer{tables: newTables(), strays: map[int]bool{}}
	if len(init) == 0 {
		return d, nil
	}
	if w := (ts.Walker{Data: init}); w.Next() == nil {
		return nil, fmt.Errorf("MPEG-TS initialization section: %w", errNoPackets)
	}
	d.declared, _ = d.findTables(init, false, false)
	d.hasInit = d.tables.hasPMT()
	return d, nil
}

// Prime gives the demuxer, before its first input, a track from earlier in the
// stream, for the parameter sets of video or the channel layout of AAC. track may be nil.
func (d *Demuxer) Prime(track *media.Track) {
	if track != nil {
		d.primers = append(d.primers, track)
	}
}

// SelectProgram asks, before the first input, for the program of a number. With 0,
// the first program of the PAT that is on air is read.
func (d *Demuxer) SelectProgram(number int) {
	t := &d.tables
	if t.wanted = number; number == 0 {
		return
	}
	t.chosen, d.declared = nil, nil
	for _, p := range t.programs {
		if p.number == number && p.section != nil {
			t.chosen, d.declared = p, p.streams
		}
	}
}

// Demux implements [demux.Demuxer]. After an error, the next call delivers what
// earlier segments left held back.
func (d *Demuxer) Demux(in demux.Input, out *demux.Batch) error {
	d.begin(in, out)
	defer d.release()
	err := d.read(in)
	if err == nil {
		err = d.endStreams(es.BoundaryOf(in))
	}
	if err != nil {
		d.abandon()
		return fmt.Errorf("MPEG-TS: %w", err)
	}
	own := out.Samples[out.Carried:]
	d.in.hasKeyframe = d.in.hasKeyframe || in.Part && slices.ContainsFunc(own, isVideoKeyframe)
	if !in.More && d.in.hasMedia {
		d.reportStreams()
	}
	if !in.More {
		d.reportStrays()
	}
	for _, s := range d.streams {
		if in.More && s.kind != media.Metadata {
			out.Declared++
		}
	}
	out.Untimed = !d.in.clock.timed && (!in.More || len(own) > 0)
	d.runs.End(out, in.More, in.More && slices.ContainsFunc(d.streams, (*stream).keyInDoubt))
	return nil
}

func isVideoKeyframe(s media.Sample) bool {
	return s.Track.Kind == media.Video && s.Flags.Has(media.Keyframe)
}

// Flush implements [demux.Demuxer].
func (d *Demuxer) Flush(out *demux.Batch) {
	brokenOff := d.runs.Open()
	d.begin(demux.Input{}, out)
	defer d.release()
	var err error
	if brokenOff {
		err = d.read(demux.Input{IFrame: d.in.iframe})
		d.loseOpenPackets(nil)
	}
	d.joinCut(nil, false)
	if err = cmp.Or(err, d.endStreams(es.EndOfStream)); err != nil {
		d.abandon()
		out.Report(demux.DamagedMedia, "%v", err)
		out.Samples, d.rescued = append(out.Samples, d.rescued...), nil
	}
	if d.runs.End(out, false, false); !brokenOff || err != nil {
		out.Wraps, out.Carried = true, len(out.Samples)
	}
}

func (d *Demuxer) begin(in demux.Input, out *demux.Batch) {
	out.Wraps = true
	if d.runs.Open() {
		d.resume(out, in.Data)
		return
	}
	d.in = input{out: out, lendable: in.Data, iframe: in.IFrame, part: in.Part, first: len(d.streams) == 0, clock: d.in.clock}
	d.in.clock.timed, d.in.listed = false, media.Rescale(int64(in.Duration), int64(time.Second), es.ClockRate)
	clear(d.strays)
	// A bad key matters only if a stream needs it.
	d.in.cipher, d.in.keyError = es.NewCipher(in.Key)
	d.in.keyError = cmp.Or(d.in.keyError, demux.ErrEncrypted)
	out.Samples, out.Carried, d.rescued = append(out.Samples, d.rescued...), len(d.rescued), nil
	for _, s := range d.streams {
		s.begin(&d.in)
	}
}

func (d *Demuxer) resume(out *demux.Batch, data []byte) {
	d.in.out, d.in.lendable = out, data
	for _, s := range d.streams {
		s.resume(&d.in)
	}
}

func (d *Demuxer) release() { d.in.out, d.in.lendable = nil, nil }

func (d *Demuxer) endStreams(at es.Boundary) (err error) {
	for _, s := range d.streams {
		err = cmp.Or(err, s.end(&d.in, at))
	}
	return err
}

// abandon forgets a failed segment, but not the samples that it would have completed.
func (d *Demuxer) abandon() {
	out := d.in.out
	d.in.lendable, d.cut = nil, d.cut[:0]
	for _, s := range d.streams {
		s.resume(&d.in)
		_ = s.end(&d.in, es.EndOfStream) // There is an error already.
	}
	d.runs.End(out, false, false)
	for _, sample := range out.Samples[:out.Carried] {
		d.rescued = append(d.rescued, sample.Clone())
	}
	out.Reset()
	for _, s := range d.streams {
		s.pes, s.continuity = pesReader{}, continuity{}
	}
}

func (d *Demuxer) read(in demux.Input) (err error) {
	data := in.Data
	if !d.in.prepared {
		if data, err = d.prepare(in); err != nil || !d.in.prepared {
			return err
		}
		d.joinCut(data, true)
	}
	if err := d.packets.Read(data, in.More, d.readPackets); err != nil || in.More {
		return err
	}
	if !d.in.hasPackets && d.packets.Junk() > 0 {
		return errNoPackets
	}
	if d.packets.Junk() > 0 && !in.IFrame {
		d.in.out.Report(demux.JunkBytes, "skipped %d bytes that belong to no transport packet", d.packets.Junk())
	}
	return nil
}

// readPackets reads as far as the walker goes.
func (d *Demuxer) readPackets(w *ts.Walker) error {
	for p := w.Next(); p != nil; p = w.Next() {
		if d.in.hasPackets = true; len(p) < ts.PacketSize && !d.in.iframe {
			d.cut = append(d.cut, p...)
			break
		}
		if len(p) < ts.HeaderSize {
			break
		}
		s := d.byPID[p.PID()]
		if s == nil {
			if err := d.readTable(p); err != nil {
				return err
			}
			if s = d.byPID[p.PID()]; s == nil {
				continue
			}
		}
		d.in.hasMedia = d.in.hasMedia || s.kind != media.Metadata || s.codec != media.Unknown
		if err := s.read(p, w.Offset(), &d.in); err != nil {
			return err
		}
		s.readPlain(w)
	}
	return nil
}

// joinCut deals with a packet in which the last segment ended, given the start
// of the next. Some servers cut one long stream by size; if this one does not,
// more may be missing, from any stream.
func (d *Demuxer) joinCut(data []byte, follows bool) {
	if len(d.cut) > 0 && (!follows || !ts.Continues(d.cut, data)) {
		d.in.out.Blame(follows, demux.DamagedMedia, "the segment ends %d bytes into a transport packet", len(d.cut))
		d.loseOpenPackets(d.cut)
		d.cut = d.cut[:0]
	}
	d.packets.Reset(d.cut)
	d.cut = d.cut[:0]
}

// loseOpenPackets marks as damaged every PES packet that may have lost its end.
// cut is the transport packet that was cut off, or nil.
func (d *Demuxer) loseOpenPackets(cut ts.Packet) {
	for _, s := range d.streams {
		if !s.pes.closed && (len(cut) < ts.HeaderSize || s.pid != cut.PID() || !cut.UnitStart()) {
			s.lose()
		}
	}
}

// reportStreams tells what is amiss with the tables and what they declare.
func (d *Demuxer) reportStreams() {
	out := d.in.out
	for _, s := range d.streams {
		if s.empty() && (s.video != nil || !d.in.iframe) {
			out.Report(demux.EmptyTrack, "the stream with PID %d has no frames", s.pid)
		}
	}
	// Parts need no tables of their own, unless playback could begin with them.
	switch {
	case d.hasInit || d.in.iframe || d.in.hasPMT && !d.in.latePMT:
	case d.in.part && !d.in.hasKeyframe && !d.in.first:
	case d.in.hasPMT:
		out.Report(demux.LateTables, "media packets come before the PAT and PMT")
	default:
		out.Report(demux.MissingTables, "the segment has no PAT and PMT")
	}
}
