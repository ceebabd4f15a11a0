package mp4mux

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

// maxFirstFragment bounds the wait for the first sample that is shown.
const maxFirstFragment = 30 * time.Second

// Stream is a [media.Sink] that writes fragmented MP4 and never goes back:
//
//	ftyp moov (moof mdat)...
//
// Decode times count from the earliest of any track, and one edit moves all
// tracks alike to the origin, because Media Source Extensions ignore the empty
// edits with which [Writer] delays a track.
type Stream struct {
	fragmentDuration time.Duration

	out      mux.Stream
	tracks   []*streamTrack
	clock    mux.Clock
	rewinds  mux.Rewinds
	metadata Metadata

	held     int    // the bytes of media in the fragment under way
	sequence uint32 // of the last fragment; the moov is written once it is not 0
	scratch  fields
	closed   bool
}

// streamTrack has one sample description. Later formats travel in the samples.
type streamTrack struct {
	track
	current format
	changed bool // current has differed from the description
}

// NewStream returns a writer that ends a fragment before each video keyframe,
// and after fragmentDuration at the latest.
func NewStream(w io.Writer, fragmentDuration time.Duration) *Stream {
	return &Stream{out: mux.Stream{Writer: w}, fragmentDuration: fragmentDuration}
}

func streamed(t *media.Track) bool { return t.Kind == media.Video || t.Kind == media.Audio }

func (s *Stream) err() error {
	if s.out.Err != nil {
		return fmt.Errorf("writing fragmented MP4: %w", s.out.Err)
	}
	return nil
}

func (s *Stream) usable() error {
	if s.out.Err == nil && s.closed {
		return mux.ErrClosed
	}
	return s.err()
}

func (s *Stream) find(id int) *streamTrack {
	for _, t := range s.tracks {
		if t.Declared.ID == id {
			return t
		}
	}
	return nil
}

// fixed reports whether the description of t, which may be nil, can no longer change.
func (s *Stream) fixed(t *streamTrack) bool { return t != nil && (s.sequence > 0 || t.Cursor.Started) }

// check tells whether the stream can take a track. It changes nothing.
func (s *Stream) check(source *media.Track) error {
	if err := mux.CheckTrack(source); err != nil {
		return err
	}
	if _, err := sampleEntry(source); err != nil {
		return err
	}
	switch t := s.find(source.ID); {
	case s.fixed(t):
		return checkChange(&t.formats[0].track, source)
	case s.sequence > 0:
		return fmt.Errorf("%w: %s track %d joins after the header was written", mux.ErrFormatChange, source.Kind, source.ID)
	}
	return nil
}

// declare gives a track that passed check its place in the moov.
func (s *Stream) declare(source *media.Track) *streamTrack {
	t := s.find(source.ID)
	if t == nil {
		t = &streamTrack{}
		s.tracks = append(s.tracks, t)
	}
	if !s.fixed(t) {
		t.current, _ = newFormat(source)
		t.Declared, t.formats, t.source = *source, []format{t.current}, nil
	}
	return t
}

// SetTracks accepts all the tracks or none.
func (s *Stream) SetTracks(tracks []media.Track) error {
	if err := s.usable(); err != nil {
		return err
	}
	tracks = slices.DeleteFunc(slices.Clone(tracks), func(t media.Track) bool { return !streamed(&t) })
	for i := range tracks {
		if err := s.check(&tracks[i]); err != nil {
			return err
		}
	}
	s.tracks = slices.DeleteFunc(s.tracks, func(t *streamTrack) bool { return !s.fixed(t) })
	for i := range tracks {
		s.declare(&tracks[i])
	}
	return nil
}

// WriteSample adds a sample in the format of its own Track.
func (s *Stream) WriteSample(in media.Sample) error {
	if err := s.usable(); err != nil {
		return err
	}
	if err := mux.CheckTrack(in.Track); err != nil || !streamed(in.Track) {
		return err
	}
	t := s.find(in.Track.ID)
	if t == nil || t.source != in.Track {
		if err := s.check(in.Track); err != nil {
			return err
		}
		t = s.declare(in.Track)
	}
	at, timescale := in.DecodeTime(), t.Declared.Timescale
	s.rewinds.Apply(&in, t.Cursor, media.Rescale(in.DTS, in.Track.Timescale, timescale), timescale)
	placed, _, err := place(&t.track, &in)
	if err != nil {
		return fmt.Errorf("%s track %d at %v: %w", in.Track.Kind, in.Track.ID, at, err)
	}
	if s.endsBefore(t, placed) {
		s.endFragment()
	}
	s.clock.Observe(&in, !in.Flags.Has(media.DecodeOnly))
	s.held += t.put(placed, &in)
	return s.err()
}

// put adds a sample to the track's run, and returns its size there.
func (t *streamTrack) put(placed sample, in *media.Sample) int {
	switched := t.source != in.Track && !t.current.track.SameFormat(in.Track)
	if t.source = in.Track; switched {
		t.current, _ = newFormat(in.Track)
		t.changed = true
	}
	r := &t.run
	delimiter, sets, rest := t.current.sampleParts(in, switched, t.changed)
	r.data = append(append(append(r.data, delimiter...), sets...), rest...)
	placed.size = uint32(len(delimiter) + len(sets) + len(rest))
	r.add(placed)
	t.Cursor.Advance(placed.dts)
	return int(placed.size)
}

// endsBefore reports whether the fragment under way is to end before next.
func (s *Stream) endsBefore(t *streamTrack, next sample) bool {
	if s.held >= maxFragmentMedia {
		return true
	}
	if len(t.run.samples) == 0 {
		return false
	}
	ticks := next.dts - t.run.samples[0].dts
	span := t.Declared.Time(ticks)
	switch {
	case ticks > maxTicks:
		return true
	case s.sequence == 0 && !s.clock.Settled: // the moov needs the origin
		return span >= maxFirstFragment
	case s.sequence == 0 && !s.allStarted(): // a track that is held up may begin before the others
		return span >= s.fragmentDuration
	}
	return span >= s.fragmentDuration || next.key && t.Declared.Kind == media.Video
}

func (s *Stream) allStarted() bool {
	return !slices.ContainsFunc(s.tracks, func(t *streamTrack) bool { return !t.Cursor.Started })
}

// writeHeader writes ftyp and moov, which fixes the tracks and their zero.
func (s *Stream) writeHeader() {
	first := time.Duration(math.MaxInt64)
	for _, t := range s.tracks {
		if t.Cursor.Started {
			first = min(first, t.Declared.Time(t.run.samples[0].dts))
		}
	}
	s.clock.Settle(first)
	m := movie{origin: s.clock.Origin, metadata: s.metadata}
	for i, t := range s.tracks {
		t.number, t.FirstDTS = uint32(i+1), t.Declared.Ticks(first)
		t.Shown, t.ShownFrom = true, max(t.Declared.Ticks(s.clock.Origin), t.FirstDTS)
		if !t.Cursor.Started {
			t.Cursor.Advance(t.FirstDTS - 1) // tfdt cannot be negative
		}
		m.tracks = append(m.tracks, &t.track)
		m.origin = max(m.origin, t.Declared.Time(t.ShownFrom)) // rounding must not make an empty edit
	}
	header := bytes.NewBuffer(fields{}.box("ftyp", fields("isom").u32(512).text("isom").u8(m.brands()...)))
	_ = newBox("moov", nil, m.boxes()...).writeTo(header) // a bytes.Buffer cannot fail
	s.out.Append(header.Bytes())
}

// endFragment writes the samples that are held, if there are any.
func (s *Stream) endFragment() {
	moofSize := moofFixedSize
	for _, t := range s.tracks {
		moofSize += t.run.size()
	}
	if moofSize == moofFixedSize {
		return
	}
	if s.sequence == 0 {
		s.writeHeader()
	}
	s.sequence = s.sequence%math.MaxUint32 + 1
	out := s.scratch[:0].header(moofSize, "moof").header(mfhdSize, "mfhd").u32(0).u32(s.sequence)
	dataAt := moofSize + headerSize
	for _, t := range s.tracks {
		if r := &t.run; len(r.samples) > 0 {
			r.description, r.samples[0].dts = 1, r.samples[0].dts-t.FirstDTS
			out = r.appendTraf(out, t.number, dataAt)
			dataAt += len(r.data)
		}
	}
	out = out.header(headerSize+s.held, "mdat")
	for _, t := range s.tracks {
		out = append(out, t.run.data...)
		t.run.reset()
	}
	s.out.Append(out)
	s.scratch, s.held = out, 0
}

// Flush ends the fragment under way.
func (s *Stream) Flush() error {
	if err := s.usable(); err != nil {
		return err
	}
	s.endFragment()
	return s.err()
}

// Size returns the bytes made so far, the media in memory included.
func (s *Stream) Size() int64 { return s.out.Mark.Size + int64(s.held) }

// Origin returns the presentation time that is zero in the stream, once no
// sample to come can change it.
func (s *Stream) Origin() (time.Duration, bool) { return s.clock.Origin, s.clock.Settled }

// Close writes the last fragment.
func (s *Stream) Close() error {
	if !s.closed && s.out.Err == nil {
		if s.endFragment(); s.sequence == 0 {
			s.out.Err = mux.ErrNoMedia
		}
	}
	s.closed = true
	return s.err()
}
