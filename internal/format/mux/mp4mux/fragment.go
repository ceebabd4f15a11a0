package mp4mux

import (
	"hash/crc32"
	"math"
	"os"

	"github.com/hlsplay/hlsplay/media"
)

const (
	maxFragmentMedia = 64 << 20
	maxGathered      = 1 << 20
	maxMoofSize      = 64 << 10
	maxSampleSize    = 1 << 30

	// Room in the leading moov for the tracks and formats to come.
	spareWithVideo, spareWithoutVideo = 24 << 10, 6 << 10
)

// fragment is the moof and mdat under way. One video track streams into the
// file behind space reserved for the moof. The small samples of the others are
// gathered and follow it, so that each track has one run.
type fragment struct {
	lead     *track // the track that streams
	moofSize int    // what the runs need; 0 while there are none
	reserved int    // the moof's size in the file; 0 until that is laid out
	start    int64  // the moof's position, once reserved
	media    int
	gathered int
}

// put adds a sample whose data is the parts joined.
func (w *Writer) put(t *track, s sample, shown bool, parts ...[]byte) {
	w.account(t, s, shown)
	s.dts -= t.FirstDTS
	for _, part := range parts {
		s.size += uint32(len(part))
	}
	if !w.fits(t, s) {
		w.endFragment()
	}
	f, r := &w.fragment, &t.run
	before := r.size()
	r.add(s)
	r.description = t.Format + 1
	f.moofSize, f.media = max(f.moofSize, moofFixedSize)+r.size()-before, f.media+int(s.size)
	if f.lead == nil && t.Declared.Kind == media.Video {
		f.lead = t
	}
	if t != f.lead {
		for _, part := range parts {
			r.data = append(r.data, part...)
		}
		f.gathered += int(s.size)
		return
	}
	if s.size >= directSize || w.out.waiting()+int(s.size) > bufferSize {
		w.reserveEarly()
	}
	for _, part := range parts {
		w.out.append(part)
	}
}

// reserveEarly lets media reach the file before its fragment is complete. The
// moof's size is a guess from here on, and a low one ends the fragment early.
func (w *Writer) reserveEarly() {
	if w.fragment.reserved == 0 {
		w.reserve(max(w.fragment.moofSize+256, w.usualMoofSize+w.usualMoofSize/8))
	}
}

// Borrow lets the writer use the data of samples until the next Release, where
// that saves a copy.
func (w *Writer) Borrow() {
	if file, ok := w.out.file.(*os.File); ok && hasVectors {
		w.out.borrowing = file
	}
}

// Release writes out the data that the writer has borrowed.
func (w *Writer) Release() error {
	if w.out.borrowed > 0 {
		w.reserveEarly()
		w.out.drain()
	}
	return w.out.err
}

// account notes the times of a sample in its track.
func (w *Writer) account(t *track, s sample, shown bool) {
	if !t.Cursor.Started {
		t.FirstDTS, w.staleMoov = s.dts, true
	}
	t.Cursor.Advance(s.dts)
	w.unsaved = true
	pts := s.dts + s.offset
	if !shown {
		if t.Shown && pts > t.LastShown && (t.HiddenAt == nil || pts < *t.HiddenAt) {
			t.HiddenAt = new(pts)
		}
		return
	}
	if t.HiddenAt != nil && pts >= *t.HiddenAt {
		t.HiddenAt = nil
	}
	if !t.Shown || pts > t.LastShown {
		t.LastShown = pts
	}
	if !t.Shown {
		t.ShownFrom, t.ShownTo, t.Shown = math.MaxInt64, math.MinInt64, true
	}
	if pts < t.ShownFrom {
		t.ShownFrom, w.staleMoov = pts, true
	}
	t.ShownTo = max(t.ShownTo, pts+s.duration)
}

// fits reports whether the fragment under way can take s.
func (w *Writer) fits(t *track, s sample) bool {
	f, r := &w.fragment, &t.run
	if len(r.samples) > 0 {
		span := s.dts - r.samples[0].dts
		if span > maxTicks || t.Text == nil && span >= t.Declared.Ticks(w.fragmentDuration) {
			return false
		}
	}
	needed := f.moofSize - r.size() + trafSize(r.columnsWith(s), len(r.samples)+1)
	if f.reserved > 0 && needed+headerSize > f.reserved {
		w.usualMoofSize = min(needed+needed/2, maxMoofSize)
		return false
	}
	return needed <= maxMoofSize && f.media < maxFragmentMedia && f.gathered < maxGathered
}

// reserve lays out the moof as a free box, and an mdat that reaches past the
// end of the file. So it still does if the write of its true size is torn.
func (w *Writer) reserve(size int) {
	w.startFile()
	w.fragment.start, w.fragment.reserved = w.out.end, size
	w.scratch = w.scratch[:0].header(size, "free").zeros(size-headerSize).header(math.MaxInt32, "mdat")
	w.out.insert(w.scratch)
}

func (w *Writer) startFile() {
	if w.out.slotSize > 0 {
		return
	}
	spare := spareWithoutVideo
	for _, t := range w.tracks {
		if t.Declared.Kind == media.Video {
			spare = spareWithVideo
		}
	}
	w.out.start(2*w.moovRoom() + spare)
}

// endFragment makes the samples so far part of the playable file.
func (w *Writer) endFragment() {
	f := &w.fragment
	if f.moofSize == 0 {
		return
	}
	if f.reserved == 0 {
		w.reserve(f.moofSize)
	}
	dataAt := f.start + int64(f.reserved) + headerSize
	for _, t := range w.tracks {
		if t != f.lead {
			t.run.dataOffset = w.out.position() - dataAt
			w.out.append(t.run.data)
		}
	}
	w.out.drain()
	if w.staleMoov {
		w.writeLeadingMoov()
	}
	moof := w.moof()
	w.out.writeAt(moof, f.start)
	w.out.rename(f.start, "moof")
	w.sum = crc32.Update(w.sum, crc32.IEEETable, moof[headerSize:f.reserved])
	w.sum = crc32.Update(w.sum, crc32.IEEETable, w.out.tail)
	for _, t := range w.tracks {
		if len(t.run.samples) > 0 {
			t.index.add(dataAt+t.run.dataOffset, t.run.description, t.run.samples)
		}
		t.run.reset()
	}
	w.usualMoofSize = max(f.moofSize, w.usualMoofSize-w.usualMoofSize/16)
	w.out.tail, *f = w.out.tail[:0], fragment{}
}

// moof returns the fragment's moof, still named "free", and its mdat's header.
func (w *Writer) moof() fields {
	f := &w.fragment
	w.sequence++
	moof := w.scratch[:0].header(f.reserved, "free").header(mfhdSize, "mfhd").u32(0).u32(w.sequence)
	for _, t := range w.tracks {
		if len(t.run.samples) > 0 {
			moof = t.run.appendTraf(moof, t.number, f.reserved+headerSize)
		}
	}
	if padding := f.reserved - len(moof); padding > 0 {
		moof = moof.header(padding, "free").zeros(padding - headerSize)
	}
	return moof.header(headerSize+f.media, "mdat")
}
