package mp4mux

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

const stateTag = "mp4\x01"

// savePoint is the state that the caller keeps. All else is in the file.
type savePoint struct {
	size     int64
	slotSize uint32
	// sum covers every moof and checkpoint, and the tail of every mdat.
	sum uint32
}

// checkpoint is the payload of a skip box: what resuming needs beyond the moofs.
type checkpoint struct {
	Clock  mux.Clock
	Tracks []savedTrack
}

type savedTrack struct {
	trackState
	// Declared and NewFormats hold only what earlier checkpoints lack.
	Declared   *media.Track  `json:",omitempty"`
	NewFormats []media.Track `json:",omitempty"`
}

// Flush ends the fragment and writes a checkpoint.
func (w *Writer) Flush() error {
	if err := w.usable(); err != nil || !w.unsaved {
		return err
	}
	w.endFragment()
	w.startFile()
	payload, err := json.Marshal(w.checkpoint())
	w.out.fail(err)
	w.out.insert(fields{}.box("skip", payload))
	if w.out.err != nil {
		return w.out.err
	}
	w.sum = crc32.Update(w.sum, crc32.IEEETable, payload)
	w.saved, w.unsaved = savePoint{w.out.end, uint32(w.out.slotSize), w.sum}, false
	return nil
}

func (w *Writer) checkpoint() checkpoint {
	point := checkpoint{Clock: w.clock}
	for _, t := range w.tracks {
		saved := savedTrack{trackState: t.trackState}
		if t.savedFormats < 0 {
			saved.Declared = &t.Declared
		}
		for _, f := range t.formats[max(t.savedFormats, 0):] {
			saved.NewFormats = append(saved.NewFormats, f.track)
		}
		point.Tracks, t.savedFormats = append(point.Tracks, saved), len(t.formats)
	}
	return point
}

// State returns what [Resume] needs to go on from the last Flush that succeeded.
func (w *Writer) State() []byte {
	return mux.Seal(stateTag, fields{}.u64(w.saved.size).u32(w.saved.slotSize).u32(w.saved.sum))
}

// Resume returns a writer that goes on from state. It changes the file only
// after finding that the two match.
func Resume(file mux.File, state []byte, fragmentDuration time.Duration) (*Writer, error) {
	const stateSize = 16
	body, err := mux.Unseal(stateTag, state)
	if err != nil {
		return nil, err
	}
	if len(body) != stateSize {
		return nil, fmt.Errorf("%w: it is damaged", mux.ErrStateMismatch)
	}
	w := New(file, fragmentDuration)
	w.saved = savePoint{int64(be.Uint64(body)), be.Uint32(body[8:]), be.Uint32(body[12:])}
	if w.saved.size == 0 {
		return w, nil
	}
	if err := w.load(); errors.Is(err, errMalformed) {
		return nil, fmt.Errorf("%w: %w", mux.ErrStateMismatch, err)
	} else if err != nil {
		return nil, fmt.Errorf("reading MP4: %w", err)
	}
	w.out.reopen()
	if w.sequence > 0 {
		w.writeLeadingMoov() // it may describe what was just cut off
	}
	if w.out.err != nil {
		return nil, w.out.err
	}
	return w, nil
}

// load rebuilds the tracks and their indexes from the file.
func (w *Writer) load() error {
	w.out.slotSize, w.out.end = int(w.saved.slotSize), w.saved.size
	if err := w.loadHead(); err != nil {
		return err
	}
	var content bytes.Buffer
	for at := w.out.slotAt(2); at < w.saved.size; {
		b, err := readExtent(w.out.file, at, w.saved.size)
		if err != nil {
			return err
		}
		if err := w.loadBox(b, &content); err != nil {
			return err
		}
		at = b.end
	}
	if w.sum != w.saved.sum {
		return fmt.Errorf("%w: its checksum differs", errMalformed)
	}
	for _, t := range w.tracks {
		if t.Format < 0 || t.Format >= max(len(t.formats), 1) || t.Cursor.Started && len(t.formats) == 0 {
			return fmt.Errorf("%w: track %d has no description", errMalformed, t.number)
		}
		t.Cursor.Replaying = true
		if t.Text != nil {
			t.Text.Queue.Replaying = true
		}
	}
	return nil
}

func (w *Writer) loadHead() error {
	ftyp := make([]byte, brandsAt)
	if err := readAt(w.out.file, ftyp, 0); err != nil {
		return err
	}
	if !bytes.HasPrefix(fileStart, ftyp) {
		return fmt.Errorf("%w: it begins differently", errMalformed)
	}
	for _, slot := range []int{1, 0} {
		b, err := readExtent(w.out.file, w.out.slotAt(slot), w.saved.size)
		if err != nil {
			return err
		}
		if b.end != w.out.slotAt(slot+1) {
			return fmt.Errorf("%w: its head differs", errMalformed)
		}
		if b.kind == "moov" {
			w.out.activeSlot = slot
		}
	}
	return nil
}

func (w *Writer) loadBox(b extent, content *bytes.Buffer) error {
	from := b.body
	if b.kind == "mdat" {
		from = max(from, b.end-tailSize)
	} else if b.kind != "moof" && b.kind != "skip" {
		return fmt.Errorf("%w: a %q box is at byte %d", errMalformed, b.kind, b.start)
	}
	content.Reset()
	if n, err := content.ReadFrom(io.NewSectionReader(w.out.file, from, b.end-from)); err != nil {
		return err
	} else if n < b.end-from {
		return fmt.Errorf("%w: it ends before byte %d", errMalformed, b.end)
	}
	w.sum = crc32.Update(w.sum, crc32.IEEETable, content.Bytes())
	switch b.kind {
	case "moof":
		return w.loadMoof(b.start, content.Bytes())
	case "skip":
		return w.loadCheckpoint(content.Bytes())
	}
	return nil
}

// numbered returns the track with an MP4 track ID, and makes it if need be:
// a track's first fragments precede the checkpoint that describes it.
func (w *Writer) numbered(number uint32) (*track, error) {
	if number == 0 || int64(number) > int64(w.out.slotSize/trakRoom(&media.Track{})) {
		return nil, fmt.Errorf("%w: it has a track %d", errMalformed, number)
	}
	for len(w.tracks) < int(number) {
		w.tracks = append(w.tracks, &track{number: uint32(len(w.tracks) + 1)})
	}
	return w.tracks[number-1], nil
}

func (w *Writer) loadMoof(start int64, payload []byte) error {
	w.sequence++
	var r run
	rest := payload[min(mfhdSize, len(payload)):]
	for ; len(rest) >= headerSize && string(rest[4:headerSize]) == "traf"; rest = rest[r.size():] {
		number, err := r.parseTraf(rest)
		if err != nil {
			return err
		}
		t, err := w.numbered(number)
		if err != nil {
			return err
		}
		t.index.add(start+r.dataOffset, r.description, r.samples)
	}
	return nil
}

func (w *Writer) loadCheckpoint(payload []byte) error {
	var point checkpoint
	if err := json.Unmarshal(payload, &point); err != nil {
		return fmt.Errorf("%w: %w", errMalformed, err)
	}
	w.clock = point.Clock
	for i, saved := range point.Tracks {
		t, err := w.numbered(uint32(i + 1))
		if err != nil {
			return err
		}
		t.trackState = saved.trackState
		if saved.Declared != nil {
			t.Declared = *saved.Declared
		}
		for _, source := range saved.NewFormats {
			f, err := newFormat(&source)
			if err != nil {
				return fmt.Errorf("%w: %w", errMalformed, err)
			}
			t.formats = append(t.formats, f)
		}
		t.savedFormats = len(t.formats)
	}
	return nil
}

// Spans tells how far each track that has samples has come.
func (w *Writer) Spans() (spans []mux.Span) {
	for _, t := range w.tracks {
		if t.Cursor.Started {
			spans = append(spans, mux.Span{Track: t.Declared.ID, First: t.Declared.Time(t.FirstDTS), Last: t.Declared.Time(t.Cursor.Last)})
		}
	}
	return spans
}
