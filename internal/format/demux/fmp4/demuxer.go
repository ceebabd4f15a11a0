// Package fmp4 reads fragmented MP4: audio, video and subtitle tracks, common
// encryption, and emsg boxes.
//
// Samples point into the input, where they are decrypted in place. The boxes
// are walked here, not through a library, so that nothing is allocated for a
// sample or a fragment, or by a number that the input claims.
package fmp4

import (
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// Demuxer is a [demux.Demuxer] for fragmented MP4.
//
// The tracks of emsg boxes have negative IDs. Only subtitles are held back: a
// cue that lasts to the end of an input may go on in the next.
type Demuxer struct {
	movie    *movie // nil until there has been a moov
	retired  []cue  // of tracks that a new moov has dropped
	messages messageQueue
	keys     keyring
	numbers  numbering

	// These last for one segment, and are kept for their memory.
	pass      pass
	runs      demux.Runs
	window    window
	layout    layout
	fragment  fragment
	cursor    cursor    // for a whole segment
	runReader runReader // for one in runs
}

var _ demux.Demuxer = (*Demuxer)(nil)

var errNoMovie = errors.New("no init section, and no moov box before the first fragment")

// New returns a demuxer for the segments of an init section, which is nil if
// they carry their own moov box. It keeps no reference to init.
func New(init []byte) (*Demuxer, error) {
	d := &Demuxer{}
	if len(init) == 0 {
		return d, nil
	}
	moov := box.Find(init, "moov")
	if moov == nil {
		return nil, errors.New("fMP4 init section has no whole moov box")
	}
	if err := d.setMovie(moov); err != nil {
		return nil, fmt.Errorf("fMP4 init section: %w", err)
	}
	return d, nil
}

// setMovie replaces the moov. A track that stays goes on from where it was.
func (d *Demuxer) setMovie(moov []byte) error {
	next, err := parseMovie(moov)
	if err != nil {
		return err
	}
	for _, old := range d.tracks() {
		if t := next.byID[old.id]; t != nil && t.kind == old.kind && t.timescale == old.timescale {
			t.progress = old.progress
		} else {
			d.retired = append(d.retired, old.cues.held...)
		}
	}
	d.movie = next
	return nil
}

func (d *Demuxer) tracks() []*track {
	if d.movie == nil {
		return nil
	}
	return d.movie.tracks
}

// Demux implements [demux.Demuxer]. After an error, out has no samples.
func (d *Demuxer) Demux(in demux.Input, out *demux.Batch) error {
	first := !d.runs.Open()
	if first {
		d.pass = pass{Demuxer: d}
		d.layout = layout{payloads: d.layout.payloads[:0]}
		d.keys.beginSegment()
	}
	p := &d.pass
	err := p.read(in, out, first && !in.More)
	p.in.Data, p.out = nil, nil
	if err != nil {
		d.runs.End(out, false, false)
		clear(out.Samples)
		out.Samples, out.Carried = out.Samples[:0], 0
		d.messages.discard()
		d.discardNewCues()
		d.endSegment()
		return fmt.Errorf("fMP4: %w", err)
	}
	if !in.More || p.messagesReady() {
		d.messages.deliver(p.startTime(), out)
	}
	if in.More {
		d.deliverCues(out, endOfRun)
		for _, t := range d.tracks() {
			if t.kind == media.Video || t.kind == media.Audio {
				out.Declared++
			}
		}
	} else {
		d.deliverCues(out, endOfSegment)
		d.endSegment()
	}
	d.runs.End(out, in.More, p.check.inDoubt())
	return nil
}

// endSegment drops the references to the segment's bytes.
func (d *Demuxer) endSegment() {
	d.fragment.release()
	d.cursor.crypt.release()
	d.runReader.reset()
	d.messages.endSegment()
	d.window = window{held: d.window.held[:0]}
	for _, t := range d.tracks() {
		t.cursor, t.inSegment = nil, 0
	}
}

// Flush implements [demux.Demuxer].
func (d *Demuxer) Flush(out *demux.Batch) {
	if in := d.pass.in; d.runs.Open() {
		in.More = false
		if err := d.Demux(in, out); err != nil {
			out.Report(demux.DamagedMedia, "%v", err)
		}
	}
	d.deliverCues(out, endOfStream)
}
