// Package fmp4 reads fragmented MP4: audio, video and subtitle tracks, common
// encryption, and emsg boxes.
//
// Samples point into the input, where they are decrypted in place. The boxes
// are walked here, not through a library, so that nothing is allocated for a
// sample or a fragment, or by a number that the input claims.
package fmp4

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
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

	// These are kept for their memory.
	layout   layout
	fragment fragment
	crypt    fragmentCrypt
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
	moov := find(init, "moov")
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

// Demux appends the samples of a segment or part to out. After an error, out
// has no samples.
func (d *Demuxer) Demux(in demux.Input, out *demux.Batch) error {
	p := newPass(d, in, out)
	err := p.read()
	d.fragment.release()
	d.crypt.release()
	if err != nil {
		clear(out.Samples)
		out.Samples = out.Samples[:0]
		d.messages.discard()
		d.discardNewCues()
		return fmt.Errorf("fMP4: %w", err)
	}
	d.messages.deliver(d.startTime(out.Samples), out)
	d.deliverCues(out, false)
	return nil
}

// Flush appends the cues that were held back to out.
func (d *Demuxer) Flush(out *demux.Batch) { d.deliverCues(out, true) }

// pass is the reading of one input.
type pass struct {
	*Demuxer
	in  demux.Input
	out *demux.Batch

	// Runs may overlap or repeat one size without end, so what they may yield
	// is bounded by the size of the input.
	samplesLeft, bytesLeft int64
	// A tiny parameter set can make a large Config anew for every sample.
	configBytesLeft int64

	found   int  // whole samples, delivered or not
	begun   bool // a fragment has been read
	settled int  // samples of out whose DTS is final
	timed   bool // there has been a tfdt
	done    bool // an I-frame input has given its picture
	check   keyCheck
}

func newPass(d *Demuxer, in demux.Input, out *demux.Batch) pass {
	const fewestSamples, mostSamples, bytesPerSample = 1 << 16, 1 << 21, 16
	const spareConfigBytes = 8 << 20
	size := int64(len(in.Data))
	return pass{
		Demuxer: d, in: in, out: out, bytesLeft: size, configBytesLeft: spareConfigBytes + size,
		samplesLeft: min(fewestSamples+size/bytesPerSample, mostSamples),
	}
}

func (p *pass) read() error {
	p.layout.survey(p.in, p.out)
	if !p.layout.known && len(p.in.Data) > 0 {
		return errors.New("no whole box of a media segment")
	}
	p.keys.beginInput()
	for at, b := range topLevel(p.in.Data) {
		if err := p.readBox(at, b); err != nil {
			return err
		}
		if p.done {
			break
		}
	}
	p.settleDecodeTimes()
	return p.conclude()
}

func (p *pass) readBox(at int64, b box) error {
	switch {
	case b.is("moof"):
		return p.readFragment(at, b.body)
	case b.is("emsg") && !p.in.IFrame:
		p.messages.read(b.body, p.out)
	case b.is("moov") && (p.movie == nil || !bytes.Equal(b.body, p.movie.raw)):
		p.settleDecodeTimes()
		return p.setMovie(b.body)
	}
	return nil
}

func (p *pass) readFragment(at int64, body []byte) error {
	if p.movie == nil {
		return errNoMovie
	}
	f := &p.fragment
	if err := f.parse(body, at, p.movie); err != nil {
		p.out.Report(demux.DamagedMedia, "%v at byte %d", err, at)
		return nil
	}
	p.numbers.note(find(body, "mfhd"))
	if mdat := p.layout.after(at); mdat != nil {
		f.locate(mdat.span)
	}
	for i := 0; i < len(f.trafs) && !p.done; i++ {
		if err := p.readTrackFragment(&f.trafs[i]); err != nil {
			return fmt.Errorf("track %d: %w", f.trafs[i].id, err)
		}
	}
	p.begun = true
	return nil
}

// conclude judges the input as a whole.
func (p *pass) conclude() error {
	if p.check.failed() {
		return demux.ErrWrongKey
	}
	if size := p.layout.unclaimed(); size > 0 && !p.done {
		p.out.Report(demux.DamagedMedia, "no moof box describes %d bytes of media data", size)
	}
	if p.found == 0 {
		for _, problem := range p.out.Problems {
			if problem.Code == demux.DamagedMedia {
				return errors.New(problem.Message)
			}
		}
	}
	if p.out.Untimed = p.found > 0 && !p.timed; p.out.Untimed {
		p.out.Report(demux.MissingTimestamp, "no fragment has a tfdt box")
	}
	p.reportEmptyTracks()
	return nil
}

// reportEmptyTracks names a track that has never had a sample. A short part
// may rightly lack one, so it takes a second of other media.
func (p *pass) reportEmptyTracks() {
	samples := p.out.Samples
	if len(samples) == 0 || samples[len(samples)-1].DecodeTime()-samples[0].DecodeTime() < time.Second {
		return
	}
	for _, t := range p.tracks() {
		if t.audioOrVideo() && t.current == nil {
			p.out.Report(demux.EmptyTrack, "%s track %d has no samples", t.kind, t.id)
		}
	}
}
