// Package mp4mux writes an MP4 file that is playable while it grows, and can
// be resumed. While it grows, the file is
//
//	ftyp free moov free (moof mdat | skip)...
//
// where the moov and the free box after it swap places whenever the tracks
// change, and each skip box is a checkpoint. Closing appends an indexed moov
// and stretches the first free box over everything between, as an mdat.
package mp4mux

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/internal/format/mux/cues"
	"github.com/hlsplay/hlsplay/media"
)

// Writer is a [media.Sink] that writes one MP4 file.
type Writer struct {
	fragmentDuration time.Duration

	out      output
	tracks   []*track
	clock    mux.Clock
	fragment fragment
	scratch  fields
	metadata Metadata

	sequence      uint32 // of the last fragment
	usualMoofSize int
	staleMoov     bool // the leading moov lacks a track, a format or an edit

	sum     uint32 // see savePoint.sum
	saved   savePoint
	unsaved bool
	closed  bool
}

// New returns a writer that ends a fragment after fragmentDuration at the latest.
func New(file mux.File, fragmentDuration time.Duration) *Writer {
	return &Writer{
		fragmentDuration: fragmentDuration,
		out:              output{file: file, buffer: make([]byte, 0, bufferSize)},
		usualMoofSize:    1 << 10,
	}
}

func (w *Writer) usable() error {
	if w.out.err == nil && w.closed {
		return mux.ErrClosed
	}
	return w.out.err
}

// SetTracks accepts all the tracks or none.
func (w *Writer) SetTracks(tracks []media.Track) error {
	if err := w.usable(); err != nil {
		return err
	}
	if err := w.check(tracks...); err != nil {
		return err
	}
	for i := range tracks {
		if carried(&tracks[i]) {
			w.declare(&tracks[i])
		}
	}
	return nil
}

// WriteSample adds a sample in the format of its own Track.
func (w *Writer) WriteSample(in media.Sample) error {
	if err := w.usable(); err != nil {
		return err
	}
	if err := mux.CheckTrack(in.Track); err != nil || !carried(in.Track) {
		return err
	}
	t := w.find(in.Track.ID)
	var s sample
	if in.Track.Kind != media.Subtitle {
		var fresh bool
		var err error
		if s, fresh, err = place(t, &in); err != nil {
			return fmt.Errorf("%s track %d at %v: %w", in.Track.Kind, in.Track.ID, in.DecodeTime(), err)
		} else if !fresh {
			return nil
		}
	}
	changed := false
	if t == nil || t.source != in.Track {
		var err error
		if t, changed, err = w.adopt(in.Track); err != nil {
			return err
		}
	}
	if t.Text != nil {
		t.Text.Queue.Add(cues.FromSample(in))
		w.unsaved = true
		w.drawCues(t, false)
	} else {
		w.writeFrame(t, s, &in, changed)
	}
	return w.out.err
}

// place returns the times of a sample in the ticks of t, which may be nil, and
// whether the file lacks that sample.
func place(t *track, in *media.Sample) (s sample, fresh bool, err error) {
	from, to := in.Track.Timescale, in.Track.Timescale
	var cursor mux.Cursor
	if t != nil && t.Cursor.Started {
		cursor, to = t.Cursor, t.Declared.Timescale // a resumed run may count in other ticks
	}
	if s.dts, fresh, err = cursor.Admit(media.Rescale(in.DTS, from, to), to); !fresh {
		return s, false, err
	}
	s.offset = max(media.Rescale(in.PTS, from, to)-s.dts, 0)
	s.duration = min(max(media.Rescale(in.Duration, from, to), 1), maxTicks)
	s.key = in.Flags.Has(media.Keyframe)
	switch {
	case s.offset > maxTicks:
		err = fmt.Errorf("presentation is %v after decoding, too late for MP4", in.Time()-in.DecodeTime())
	case len(in.Data) > maxSampleSize:
		err = fmt.Errorf("a sample of %d bytes is too large", len(in.Data))
	}
	return s, true, err
}

func (w *Writer) writeFrame(t *track, s sample, in *media.Sample, changed bool) {
	shown := !in.Flags.Has(media.DecodeOnly)
	w.clock.Observe(in, shown)
	delimiter, sets, rest := t.formats[t.Format].sampleParts(in, changed, len(t.formats) > 1)
	w.put(t, s, shown, delimiter, sets, rest)
}

// Origin returns the presentation time that is zero in the file, once no
// sample to come can change it.
func (w *Writer) Origin() (time.Duration, bool) { return w.clock.Origin, w.clock.Settled }

// Size returns the bytes taken so far, those in memory included.
func (w *Writer) Size() int64 { return w.out.position() + int64(w.fragment.gathered) }

func (w *Writer) movie(indexed bool) movie {
	m := movie{origin: w.clock.Origin, indexed: indexed}
	if indexed { // The leading moov has little room.
		m.metadata = w.metadata
	}
	for _, t := range w.tracks {
		if t.Cursor.Started {
			m.tracks = append(m.tracks, t)
		}
		if t.Shown && t.Text == nil { // a track that was held up may begin before the others
			m.origin = min(m.origin, t.Declared.Time(t.ShownFrom))
		}
	}
	return m
}

func (w *Writer) writeLeadingMoov() {
	m := w.movie(false)
	w.out.setMoov(m.boxes())
	w.out.setBrands(m.brands())
	w.staleMoov = false
}

// Close finishes the file.
func (w *Writer) Close() error {
	if w.closed || w.out.err != nil {
		return w.out.err
	}
	w.closed = true
	for _, t := range w.tracks {
		if t.Text != nil {
			w.drawCues(t, true)
		}
	}
	w.endFragment()
	if w.sequence == 0 {
		w.out.fail(mux.ErrNoMedia)
		return w.out.err
	}
	w.clock.Settle(0)
	w.out.finish(newBox("moov", nil, w.movie(true).boxes()...))
	return w.out.err
}
