package mp4mux

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

// track is one trak of the file. Its times are in ticks of Declared.
type track struct {
	trackState
	Declared media.Track // gives the ID, kind, timescale and labels
	number   uint32      // the MP4 track ID
	formats  []format    // the sample descriptions
	source   *media.Track
	index    index
	run      run
	// savedFormats counts the formats that checkpoints hold; -1 before the first.
	savedFormats int
}

// trackState is what each checkpoint holds of a track.
type trackState struct {
	Cursor   mux.Cursor
	FirstDTS int64
	// ShownFrom and ShownTo span the samples that are not decode-only.
	ShownFrom, ShownTo int64
	Shown              bool
	// LastShown is the greatest PTS among them. HiddenAt is the least PTS after that of
	// a decode-only sample, or nil. At a varying frame rate it can lie before ShownTo.
	LastShown int64      `json:",omitempty"`
	HiddenAt  *int64     `json:",omitempty"`
	Format    int        // the one in force, as an index of formats
	Text      *textState `json:",omitempty"`
}

type format struct {
	track media.Track
	entry fields
	sets  fields // the H.264 or H.265 parameter sets, framed as in a sample
}

func newFormat(t *media.Track) (format, error) {
	entry, err := sampleEntry(t)
	f := format{track: *t, entry: entry}
	for _, set := range t.ParameterSets() {
		f.sets = f.sets.u32(uint32(len(set))).u8(set...)
	}
	return f, err
}

// sampleParts returns the bytes to store for a sample in this format, to be joined.
// switched tells that it is the first since a change of format, and varies that
// the track has had several formats.
//
// Players miss a change of description in a fragment or across a seek, even one
// back to the first, so keyframes bring their parameter sets along. As hvc1
// forbids that, H.265 does so only once it has changed.
func (f *format) sampleParts(in *media.Sample, switched, varies bool) (delimiter, sets, rest []byte) {
	at := mux.DelimiterSize(in)
	repeat := switched || in.Flags.Has(media.Keyframe) && (in.Track.Codec == media.H264 || varies)
	if !repeat || bytes.HasPrefix(in.Data[at:], f.sets) {
		return nil, nil, in.Data
	}
	return in.Data[:at], f.sets, in.Data[at:]
}

func carried(t *media.Track) bool {
	return t.Kind == media.Video || t.Kind == media.Audio || t.Kind == media.Subtitle && t.Codec != media.Unknown
}

// Carries reports whether an MP4 file can hold a track.
func Carries(t *media.Track) bool {
	if !carried(t) {
		return false
	}
	_, err := sampleEntry(t)
	return err == nil
}

func (t *track) formatOf(source *media.Track) int {
	return slices.IndexFunc(t.formats, func(f format) bool {
		return f.track.SameFormat(source) || f.track.Kind == media.Subtitle && source.Kind == media.Subtitle
	})
}

// trakRoom is an upper bound of what a track takes in the leading moov,
// sample entries aside.
func trakRoom(t *media.Track) int {
	const fixedBoxes, kindBox = 768, 40
	room := fixedBoxes
	for _, role := range t.Roles {
		room += kindBox + len(role)
	}
	return room + 6*len(t.Name) + 2*len(t.Language) // a bad byte of the name becomes three, twice
}

// moovRoom is an upper bound of the size of the leading moov.
func (w *Writer) moovRoom() int {
	room := 256
	for _, t := range w.tracks {
		room += trakRoom(&t.Declared)
		for _, f := range t.formats {
			room += len(f.entry)
		}
	}
	return room
}

func (w *Writer) find(id int) *track {
	for _, t := range w.tracks {
		if t.Declared.ID == id {
			return t
		}
	}
	return nil
}

// check tells whether the file can take all the tracks. It changes nothing.
func (w *Writer) check(sources ...media.Track) error {
	room := w.moovRoom()
	for i := range sources {
		if !carried(&sources[i]) {
			continue
		}
		more, err := w.roomFor(&sources[i])
		if err != nil {
			return err
		}
		room += more
	}
	if w.out.slotSize > 0 && room > w.out.slotSize {
		return fmt.Errorf("%w: there is no room for another track or sample description", mux.ErrFormatChange)
	}
	return nil
}

func (w *Writer) roomFor(source *media.Track) (int, error) {
	if err := mux.CheckTrack(source); err != nil {
		return 0, err
	}
	entry, err := sampleEntry(source)
	t := w.find(source.ID)
	switch {
	case err != nil:
		return 0, err
	case t == nil:
		return trakRoom(source) + len(entry), nil
	case len(t.formats) == 0:
		return trakRoom(source) - trakRoom(&t.Declared) + len(entry), nil
	case t.formatOf(source) >= 0:
		return 0, nil
	}
	return len(entry), checkChange(&t.formats[0].track, source)
}

// declare gives a track its place in the file. Until it has a sample, a later
// declaration replaces this one.
func (w *Writer) declare(source *media.Track) *track {
	t := w.find(source.ID)
	if t == nil {
		t = &track{number: uint32(len(w.tracks) + 1)}
		w.tracks = append(w.tracks, t)
	}
	if len(t.formats) == 0 {
		t.Declared, t.savedFormats, w.unsaved = *source, -1, true
		t.Declared.Name = strings.ToValidUTF8(source.Name, "\uFFFD")
	}
	return t
}

// adopt puts the format of source in force, and reports whether that is a change.
func (w *Writer) adopt(source *media.Track) (_ *track, changed bool, _ error) {
	if err := w.check(*source); err != nil {
		return nil, false, err
	}
	t := w.declare(source)
	at := t.formatOf(source)
	if at < 0 {
		f, err := newFormat(source)
		if err != nil {
			return nil, false, err
		}
		at, t.formats, w.staleMoov = len(t.formats), append(t.formats, f), true
	}
	if changed = at != t.Format; changed && len(t.run.samples) > 0 {
		w.endFragment() // a run has one description
	}
	if source.Kind == media.Subtitle && t.Text == nil {
		t.Text = &textState{}
	}
	t.Format, t.source = at, source
	return t, changed, nil
}
