// Package mpegts reads MPEG-2 transport streams: H.264, H.265, AAC, MPEG audio,
// AC-3, E-AC-3, Opus, timed ID3 and SCTE-35, clear or under SAMPLE-AES.
package mpegts

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/media"
)

var errNoPackets = errors.New("no transport packets found")

// Demuxer is a [demux.Demuxer] for MPEG-TS.
type Demuxer struct {
	tables   tables
	declared []declaration
	streams  []*stream // in the order of the PMT
	byPID    map[int]*stream
	strays   map[int]bool // PIDs of PES packets in this input that no PMT had declared
	hasInit  bool
	primer   *media.Track
	in       input
	// rescued is what was held back when an input failed.
	rescued []media.Sample
}

// input is what the streams share while one input is read.
type input struct {
	out          *demux.Batch
	lendable     []byte // the data, until a stream has taken it
	iframe, part bool
	cipher       *decrypt.SampleAES
	keyError     error // why cipher is nil
	clock        clock // outlives the input

	first                     bool // no streams were known before it
	hasMedia, hasPMT, latePMT bool
}

// New returns a demuxer. init is the section that EXT-X-MAP names, or nil; only
// its PAT and PMT are read, and it is not kept or changed.
func New(init []byte) (*Demuxer, error) {
	d := &Demuxer{tables: newTables(), strays: map[int]bool{}}
	if len(init) == 0 {
		return d, nil
	}
	if w := (walker{data: init}); w.next() == nil {
		return nil, fmt.Errorf("MPEG-TS initialization section: %w", errNoPackets)
	}
	d.declared = d.findTables(init)
	d.hasInit = d.declared != nil
	return d, nil
}

// Prime gives the demuxer, before its first input, the parameter sets of a video
// track from earlier in the stream. track may be nil.
func (d *Demuxer) Prime(track *media.Track) { d.primer = track }

// Demux implements [demux.Demuxer]. After an error, the next call delivers what
// earlier inputs left held back.
func (d *Demuxer) Demux(in demux.Input, out *demux.Batch) error {
	d.begin(in, out)
	defer d.release()
	err := d.read(in)
	err = cmp.Or(err, d.endStreams(err != nil))
	if err != nil {
		d.abandon()
		return fmt.Errorf("MPEG-TS: %w", err)
	}
	out.Untimed = !d.in.clock.timed
	return nil
}

// Flush implements [demux.Demuxer].
func (d *Demuxer) Flush(out *demux.Batch) {
	d.begin(demux.Input{}, out)
	defer d.release()
	_ = d.endStreams(true) // Only a new key can cause an error.
	out.Carried = len(out.Samples)
}

func (d *Demuxer) begin(in demux.Input, out *demux.Batch) {
	d.in = input{out: out, lendable: in.Data, iframe: in.IFrame, part: in.Part, first: len(d.streams) == 0, clock: d.in.clock}
	d.in.clock.timed = false
	clear(d.strays)
	// A bad key matters only if a stream needs it.
	d.in.cipher, d.in.keyError = es.NewCipher(in.Key)
	d.in.keyError = cmp.Or(d.in.keyError, demux.ErrEncrypted)
	out.Wraps = true
	out.Samples, out.Carried, d.rescued = append(out.Samples, d.rescued...), len(d.rescued), nil
	for _, s := range d.streams {
		s.begin(&d.in)
	}
}

func (d *Demuxer) release() { d.in.out, d.in.lendable = nil, nil }

func (d *Demuxer) endStreams(last bool) (err error) {
	for _, s := range d.streams {
		err = cmp.Or(err, s.end(&d.in, last))
	}
	if err == nil && !last && d.in.hasMedia {
		d.reportStreams()
	}
	return err
}

// abandon forgets a failed input, but not the samples that it would have completed.
func (d *Demuxer) abandon() {
	for _, s := range d.streams {
		s.begin(&d.in)
		_ = s.end(&d.in, true) // There is an error already.
	}
	out := d.in.out
	for _, sample := range out.Samples[:out.Carried] {
		d.rescued = append(d.rescued, sample.Clone())
	}
	out.Reset()
	for _, s := range d.streams {
		s.pes, s.continuity = pesReader{}, continuity{}
	}
}

func (d *Demuxer) read(in demux.Input) error {
	if err := d.prepare(in); err != nil {
		return err
	}
	var last packet
	w := walker{data: in.Data}
	for p := w.next(); p != nil; p = w.next() {
		if last = p; len(p) < packetSize && !in.IFrame {
			d.cutOff(p)
			break
		}
		s := d.byPID[p.pid()]
		if s == nil {
			if err := d.readTable(p); err != nil {
				return err
			}
			continue
		}
		d.in.hasMedia = true
		if err := s.read(p, w.at, &d.in); err != nil {
			return err
		}
		s.readPlain(&w)
	}
	if last == nil && len(in.Data) > 0 {
		return errNoPackets
	}
	if w.junk > 0 && !in.IFrame {
		d.in.out.Report(demux.JunkBytes, "skipped %d bytes that belong to no transport packet", w.junk)
	}
	return nil
}

// cutOff handles an input that ends inside a packet. More may be missing, from
// any stream.
func (d *Demuxer) cutOff(p packet) {
	d.in.out.Report(demux.DamagedMedia, "the segment ends %d bytes into a transport packet", len(p))
	for _, s := range d.streams {
		if !s.pes.closed && (s.pid != p.pid() || !p.unitStart()) {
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
	isEntry := func(s media.Sample) bool { return s.Track.Kind == media.Video && s.Flags.Has(media.Keyframe) }
	switch {
	case d.hasInit || d.in.iframe || d.in.hasPMT && !d.in.latePMT:
	case d.in.part && !slices.ContainsFunc(out.Samples[out.Carried:], isEntry) && !d.in.first:
	case d.in.hasPMT:
		out.Report(demux.LateTables, "media packets come before the PAT and PMT")
	default:
		out.Report(demux.MissingTables, "the segment has no PAT and PMT")
	}
}
