package fmp4

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// pass is the reading of one segment, whole or in runs.
type pass struct {
	*Demuxer
	in     demux.Input
	out    *demux.Batch
	budget budget

	found   int  // whole samples, delivered or not
	begun   bool // a fragment has been read
	settled int  // samples of out whose DTS is final
	timed   bool // there has been a tfdt
	done    bool // an I-frame input has given its picture
	check   keyCheck
	extent  extent
}

// budget bounds what a segment may yield by how much of it has arrived: track
// runs may overlap or repeat one size without end, and a tiny parameter set can
// make a large Config anew for every sample.
type budget struct {
	size                        int64
	samples, bytes, configBytes int64
}

func (b *budget) takeSample() bool {
	const fewestSamples, bytesPerSample = 1 << 16, 16
	b.samples++
	return b.samples <= fewestSamples+b.size/bytesPerSample
}

// extent is the range of times of a segment's audio and video so far.
type extent struct {
	known                bool
	start                int64 // the earliest PTS that is shown, in the ticks of messages
	firstTime, finalTime time.Duration
}

func (e *extent) add(samples []media.Sample) {
	for i := range samples {
		s := &samples[i]
		if s.Track.Kind == media.Metadata {
			continue
		}
		at := s.DecodeTime()
		if !e.known {
			*e = extent{known: true, start: maxTicks, firstTime: at, finalTime: at}
		}
		e.firstTime, e.finalTime = min(e.firstTime, at), max(e.finalTime, at)
		if !s.Flags.Has(media.DecodeOnly) {
			e.start = min(e.start, media.Rescale(s.PTS, s.Track.Timescale, messageTimescale))
		}
	}
}

// read takes the next input, which is all of the segment if whole is set.
func (p *pass) read(in demux.Input, out *demux.Batch, whole bool) (err error) {
	p.in, p.out, p.settled, p.window.data = in, out, 0, in.Data
	p.budget.size += int64(len(in.Data))
	if whole {
		err = p.readWhole()
	} else {
		err = p.runReader.read(p)
	}
	if err != nil {
		return err
	}
	p.settleDecodeTimes()
	if !whole || len(p.messages.pending) > 0 || slices.ContainsFunc(p.tracks(), (*track).empty) {
		p.extent.add(out.Samples)
	}
	if p.check.failed() && (!in.More || !p.check.inDoubt()) {
		return demux.ErrWrongKey
	}
	if out.Untimed = p.found > 0 && !p.timed; in.More {
		return nil
	}
	return p.conclude()
}

// readWhole reads a segment that is all at hand, so that a fragment's samples
// may lie anywhere in it.
func (p *pass) readWhole() error {
	for at, b := range topLevel(p.in.Data) {
		p.layout.note(at, b, p.in.IFrame, p.out)
	}
	for at, b := range topLevel(p.in.Data) {
		var err error
		if b.Is("moof") {
			err = p.readFragment(at, b.Body)
		} else {
			err = p.readOtherBox(b)
		}
		// The samples of a moov that announces no fragments may come before it.
		if b.Is("mdat") && at < p.layout.payloads[0].start && !p.moovFollows(at) || b.Is("moov") && err == nil && !p.movie.fragmented {
			if index := p.takeIndex(); index != nil {
				err = p.readFragment(0, index)
			}
		}
		if err != nil || p.done {
			return err
		}
	}
	return nil
}

// moovFollows reports whether a segment without fragments has a moov after a position.
func (p *pass) moovFollows(at int64) bool { return !p.begun && box.Find(p.in.Data[at:], "moov") != nil }

func (p *pass) readOtherBox(b box.Box) error {
	switch {
	case b.Is("emsg") && !p.in.IFrame:
		p.messages.read(b.Body, p.out)
	case b.Is("moov") && p.movie != nil && bytes.Equal(b.Body, p.movie.raw):
		p.movie.indexRead = false
	case b.Is("moov"):
		p.settleDecodeTimes()
		return p.setMovie(b.Body)
	}
	return nil
}

func (p *pass) readFragment(at int64, body []byte) error {
	if ok, err := p.parseFragment(at, body); !ok {
		return err
	}
	p.locateFragment()
	for i := 0; i < len(p.fragment.trafs) && !p.done; i++ {
		p.cursor = cursor{traf: &p.fragment.trafs[i], crypt: p.cursor.crypt}
		if err := p.cursor.advance(p, noMoreData, p.in.Data, 0); err != nil {
			return err
		}
	}
	p.begun = true
	return nil
}

func (p *pass) parseFragment(at int64, body []byte) (ok bool, err error) {
	if p.movie == nil {
		return false, errNoMovie
	}
	if err := p.fragment.parse(body, at, p.movie); err != nil {
		p.out.Report(demux.DamagedMedia, "%v at byte %d", err, at)
		return false, nil
	}
	if mfhd := box.Find(body, "mfhd"); mfhd != nil {
		p.numbers.note(mfhd)
	}
	return true, nil
}

func (p *pass) locateFragment() {
	if mdat := p.layout.after(p.fragment.at); mdat != nil {
		p.fragment.locate(mdat.span)
	}
}

// conclude judges the segment as a whole.
func (p *pass) conclude() error {
	if p.found == 0 && p.budget.size > 0 && p.movie != nil && !p.movie.fragmented && !p.begun {
		return errUnfragmented
	}
	if !p.layout.known && p.budget.size > 0 {
		return errors.New("no whole box of a media segment")
	}
	if p.layout.retire(); p.layout.unclaimed > 0 && !p.done {
		p.out.Report(demux.DamagedMedia, "no moof box describes %d bytes of media data", p.layout.unclaimed)
	}
	if p.found == 0 {
		for _, problem := range slices.Concat(p.runs.Reported(), p.out.Problems) {
			if problem.Code == demux.DamagedMedia {
				return errors.New(problem.Message)
			}
		}
	}
	if p.out.Untimed {
		p.out.Report(demux.MissingTimestamp, "no fragment has a tfdt box")
	}
	// A short part may rightly lack a track, so it takes a second of other media.
	for _, t := range p.tracks() {
		if t.empty() && p.extent.finalTime-p.extent.firstTime >= time.Second {
			p.out.Report(demux.EmptyTrack, "%s track %d has no samples", t.kind, t.id)
		}
	}
	return nil
}
