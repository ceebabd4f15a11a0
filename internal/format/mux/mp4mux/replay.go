package mp4mux

import (
	"fmt"
	"iter"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

// Fork takes a writer that has just been resumed. It returns one for another file,
// with the same tracks, origin and subtitles, and none of the audio and video.
func (w *Writer) Fork(file mux.File) (*Writer, error) {
	fork := New(file, w.fragmentDuration)
	fork.clock, fork.unsaved = w.clock, true
	for _, t := range w.tracks {
		twin := &track{Declared: t.Declared, number: t.number, formats: slices.Clone(t.formats), savedFormats: -1}
		twin.Text, fork.tracks = t.Text, append(fork.tracks, twin)
	}
	for i, t := range w.tracks {
		if t.Text == nil {
			continue
		}
		for s := range t.stored() {
			data := make([]byte, s.size)
			if err := readAt(w.out.file, data, s.position); err != nil {
				return nil, err
			}
			s.size = 0 // put adds it up.
			fork.put(fork.tracks[i], s.sample, true, data)
		}
	}
	return fork, fork.out.err
}

// Replay gives the audio and video of a writer that has just been resumed, in decode
// order. Each sample lasts until the next of its track, and is lent for the call.
func (w *Writer) Replay(to func(media.Sample) error) error {
	var readers []*trackReader
	for _, t := range w.tracks {
		if t.Text == nil {
			next, stop := iter.Pull(t.stored())
			defer stop()
			if first, ok := next(); ok {
				readers = append(readers, &trackReader{t, first, next})
			}
		}
	}
	var data []byte
	for len(readers) > 0 {
		at := 0
		for i, r := range readers {
			if r.Declared.Time(r.head.dts) < readers[at].Declared.Time(readers[at].head.dts) {
				at = i
			}
		}
		r := readers[at]
		if r.head.format < 0 || r.head.format >= len(r.formats) || r.head.position+int64(r.head.size) > w.saved.size {
			return fmt.Errorf("%w: a sample of track %d has no description or no data", errMalformed, r.number)
		}
		data = slices.Grow(data[:0], int(r.head.size))[:r.head.size]
		if err := readAt(w.out.file, data, r.head.position); err != nil {
			return err
		}
		if err := to(r.sample(data)); err != nil {
			return err
		}
		var more bool
		if r.head, more = r.next(); !more {
			readers = slices.Delete(readers, at, at+1)
		}
	}
	return nil
}

// storedSample is a sample of the file, with the times that it was written with.
type storedSample struct {
	sample
	position int64
	format   int // indexes its track's formats
}

func (t *track) stored() iter.Seq[storedSample] {
	return func(yield func(storedSample) bool) {
		var held storedSample
		chunks, left, begun := t.index.chunks, uint32(0), false
		for s := range t.index.samples() {
			s.dts += t.FirstDTS
			if held.duration = min(s.dts-held.dts, maxTicks); begun && !yield(held) {
				return
			}
			if held.position += int64(held.size); left == 0 {
				held.position, held.format, left, chunks = chunks[0].position, int(chunks[0].description)-1, chunks[0].samples, chunks[1:]
			}
			held.sample, left, begun = s, left-1, true
		}
		if held.duration = t.index.last.duration; begun {
			yield(held)
		}
	}
}

// trackReader stands at the next sample of a track.
type trackReader struct {
	*track
	head storedSample
	next func() (storedSample, bool)
}

func (r *trackReader) sample(data []byte) media.Sample {
	format := &r.formats[r.head.format].track
	format.Timescale = r.Declared.Timescale
	s := media.Sample{Track: format, DTS: r.head.dts, PTS: r.head.dts + r.head.offset, Duration: r.head.duration, Data: data}
	if r.head.key {
		s.Flags |= media.Keyframe
	}
	if !r.Shown || s.PTS < r.ShownFrom || s.PTS >= r.ShownTo {
		s.Flags |= media.DecodeOnly
	}
	return s
}
