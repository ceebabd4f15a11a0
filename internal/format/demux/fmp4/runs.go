package fmp4

import (
	"bytes"
	"fmt"
	"math"

	"github.com/hlsplay/hlsplay/internal/format/box"
)

const (
	// The end of a segment in runs is unknown, so a box is taken for junk if it
	// claims more than this, rather than if it overruns the segment.
	largestTables, largestOtherBox = 64 << 20, 16 << 20
	// longestJunk is how many bytes that are no box are judged together.
	longestJunk = 1 << 20
	// largestHeld bounds a sample, which is gathered from the runs.
	largestHeld = 256 << 20
)

// fragmentPhase is how far the latest moof of a segment in runs has come.
type fragmentPhase uint8

const (
	noFragment        fragmentPhase = iota
	awaitingMediaData               // the header of its mdat has not arrived
	awaitingAuxiliary               // nor have the IVs that it keeps outside itself
	readingSamples
)

// runReader reads a segment that arrives in runs. It finds the top-level boxes
// as their bytes come, and gives each track fragment a cursor of its own, since
// the tracks' samples may alternate in the mdat.
type runReader struct {
	next     int64 // the position of the next box
	searched int64 // inside junk: no moof begins before this position; or else 0
	phase    fragmentPhase
	cursors  []cursor
	moof     []byte // a copy of the body, which the parsed fragment points into
	// auxiliary is a copy of the segment from the moof to auxiliaryEnd.
	auxiliary    []byte
	auxiliaryEnd int64
	afterMessage bool // the last box was an emsg, and others may follow it
}

func (r *runReader) reset() {
	clear(r.cursors)
	*r = runReader{cursors: r.cursors[:0], moof: r.moof[:0], auxiliary: r.auxiliary[:0]}
}

// read takes the current run of p.
func (r *runReader) read(p *pass) error {
	for !p.done {
		at := r.next
		b, ok := r.nextBox(p)
		if !ok {
			break
		}
		if err := r.readBox(p, at, b); err != nil {
			return err
		}
	}
	if !p.in.More {
		p.layout.endAt(p.window.end())
		return r.closeFragment(p)
	}
	if err := r.readSamples(p, r.next); err != nil {
		return err
	}
	if p.window.keep(r.needed(p)); len(p.window.held) > largestHeld {
		return fmt.Errorf("a sample, or an MP4 file that is not fragmented and ends with its moov box, is larger than %d MiB", largestHeld>>20)
	}
	return nil
}

// nextBox is topLevel for runs. Of an mdat it returns only the first bytes.
func (r *runReader) nextBox(p *pass) (box.Box, bool) {
	at, left := r.next, p.window.end()-r.next
	if left <= 0 || left < box.WideHeaderSize && p.in.More {
		return box.Box{}, false
	}
	head := p.window.view(at, at+min(left, box.WideHeaderSize))
	b, ok := box.Read(head)
	if !ok || !b.Type.Printable() || r.searched > 0 {
		return r.nextJunk(p)
	}
	size, limit := int64(min(b.Size, maxOffset)), int64(largestOtherBox)
	if b.Is("moof") || b.Is("moov") {
		limit = largestTables
	}
	if b.ReachesEnd() {
		if size = left; p.in.More {
			size = maxOffset
		}
	}
	switch {
	case b.Is("mdat"):
		b.Size, r.next = uint64(size), at+size
		return b, true
	case size <= left && size <= limit:
		r.next += size
		return box.Read(p.window.view(at, r.next))
	case p.in.More && (size <= limit || size == maxOffset && left <= limit):
		return box.Box{}, false
	}
	return r.nextJunk(p)
}

// nextJunk returns the bytes up to the next moof as a box of no kind.
func (r *runReader) nextJunk(p *pass) (box.Box, bool) {
	at, end := r.next, p.window.end()
	from := max(r.searched-1, at)
	next := from + int64(nextFragment(p.window.view(from, end)))
	if r.searched = 0; next == end && p.in.More {
		r.searched = max(end-box.WideHeaderSize, at) + 1
		if next = r.searched - 1; next-at < longestJunk {
			return box.Box{}, false
		}
	}
	r.next = next
	return box.Box{Raw: p.window.view(at, next)}, true
}

func (r *runReader) readBox(p *pass, at int64, b box.Box) error {
	if b.Is("moof") || b.Is("moov") && r.phase != noFragment {
		if err := r.closeFragment(p); err != nil || p.done {
			return err
		}
	}
	p.layout.note(at, b, p.in.IFrame, p.out)
	r.afterMessage = b.Is("emsg")
	switch {
	case b.Is("moof"):
		r.moof = append(r.moof[:0], b.Body...)
		ok, err := p.parseFragment(at, r.moof)
		if ok {
			r.phase = awaitingMediaData
		}
		return err
	case b.Is("mdat") && r.phase == awaitingMediaData:
		r.locate(p)
	case b.Is("emsg"):
		b.Body = bytes.Clone(b.Body) // The message may wait for a later run.
	}
	if err := p.readOtherBox(b); err != nil || r.phase != noFragment || !b.Is("mdat") && !b.Is("moov") {
		return err
	}
	return r.readIndex(p)
}

// readIndex begins on the samples of a moov's own tables, if they are due.
func (r *runReader) readIndex(p *pass) error {
	index := p.takeIndex()
	if index == nil {
		return nil
	}
	ok, err := p.parseFragment(p.layout.payloads[0].start, index)
	if ok {
		r.locate(p)
	}
	return err
}

// locate settles where the fragment's samples and their IVs lie.
func (r *runReader) locate(p *pass) {
	p.locateFragment()
	r.phase, r.auxiliaryEnd = awaitingAuxiliary, p.fragment.at
	clear(r.cursors)
	r.cursors = r.cursors[:0]
	for i := range p.fragment.trafs {
		traf := &p.fragment.trafs[i]
		r.cursors = append(r.cursors, cursor{traf: traf})
		if t := p.trackOf(traf); t != nil && t.audioOrVideo() {
			t.reorder.lead = max(t.reorder.lead, traf.lead())
			r.auxiliaryEnd = max(r.auxiliaryEnd, auxiliaryEnd(traf, t))
		}
	}
}

// readSamples reads the samples that have arrived. The boxes before horizon are
// known; it is noMoreData once no more of the fragment can come.
func (r *runReader) readSamples(p *pass, horizon int64) error {
	if end := p.window.end(); r.phase == awaitingAuxiliary && (r.auxiliaryEnd <= end || horizon == noMoreData) {
		r.auxiliary = append(r.auxiliary[:0], p.window.view(p.fragment.at, min(r.auxiliaryEnd, end))...)
		r.phase = readingSamples
	}
	if r.phase != readingSamples {
		return nil
	}
	for i := 0; i < len(r.cursors) && !p.done; i++ {
		if err := r.cursors[i].advance(p, horizon, r.auxiliary, p.fragment.at); err != nil {
			return err
		}
	}
	return nil
}

func (r *runReader) closeFragment(p *pass) error {
	if r.phase == awaitingMediaData {
		r.locate(p)
	}
	err := r.readSamples(p, noMoreData)
	p.begun, r.phase = p.begun || r.phase != noFragment, noFragment
	p.layout.retire()
	return err
}

// needed returns the first position that a later run will want to read.
func (r *runReader) needed(p *pass) int64 {
	switch {
	case p.done:
		return math.MaxInt64
	case r.phase == noFragment && len(p.layout.payloads) > 0 && !p.begun && (p.movie == nil || !p.movie.fragmented):
		return p.layout.payloads[0].start // The moov that describes it may follow.
	case r.phase == noFragment:
		return r.next
	case r.phase != readingSamples:
		return p.fragment.at
	}
	first := r.next
	for i := range r.cursors {
		first = min(first, r.cursors[i].needed())
	}
	return first
}
