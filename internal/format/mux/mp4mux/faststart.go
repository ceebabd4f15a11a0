package mp4mux

import (
	"bufio"
	"fmt"
	"io"
)

// Faststart copies a file that a [Writer] has closed, with the moov in front.
func Faststart(dst io.Writer, src io.ReaderAt, size int64) error {
	var boxes [3]extent
	var at int64
	for i, kind := range []string{"ftyp", "mdat", "moov"} {
		b, err := readExtent(src, at, size)
		if err != nil {
			return err
		}
		if b.kind != kind {
			return fmt.Errorf("%w, or not finished: it has %q in place of %q", errMalformed, b.kind, kind)
		}
		boxes[i], at = b, b.end
	}
	if at != size {
		return fmt.Errorf("%w: something follows its moov", errMalformed)
	}
	ftyp, mdat, moov := boxes[0], boxes[1], boxes[2]
	m := mover{dst: bufio.NewWriterSize(dst, bufferSize), src: src, shift: moov.end - moov.start}
	if err := m.copyBytes(ftyp.start, ftyp.end); err != nil {
		return err
	}
	if err := m.copyBox(moov, 0); err != nil {
		return err
	}
	if err := m.copyBytes(mdat.start, mdat.end); err != nil {
		return err
	}
	return m.dst.Flush()
}

// mover copies boxes, and adds shift to every chunk offset in them.
type mover struct {
	dst   *bufio.Writer
	src   io.ReaderAt
	shift int64
}

var pathToOffsets = []string{"moov", "trak", "mdia", "minf", "stbl", "co64"}

func (m mover) copyBox(b extent, depth int) error {
	switch {
	case b.kind == "stco":
		return fmt.Errorf("%w: it has 32-bit chunk offsets", errMalformed)
	case b.kind != pathToOffsets[depth]:
		return m.copyBytes(b.start, b.end)
	case b.kind == "co64":
		return m.copyOffsets(b)
	}
	if err := m.copyBytes(b.start, b.body); err != nil {
		return err
	}
	for at := b.body; at < b.end; {
		child, err := readExtent(m.src, at, b.end)
		if err != nil {
			return err
		}
		if err := m.copyBox(child, depth+1); err != nil {
			return err
		}
		at = child.end
	}
	return nil
}

func (m mover) copyOffsets(b extent) error {
	const width = 8
	first := b.body + width // after the version, flags and count
	if first > b.end || (b.end-first)%width != 0 {
		return fmt.Errorf("%w: its chunk offsets are cut short", errMalformed)
	}
	if err := m.copyBytes(b.start, first); err != nil {
		return err
	}
	return m.transform(first, b.end, func(piece []byte) {
		for ; len(piece) > 0; piece = piece[width:] {
			be.PutUint64(piece, be.Uint64(piece)+uint64(m.shift))
		}
	})
}

func (m mover) copyBytes(from, to int64) error { return m.transform(from, to, func([]byte) {}) }

// transform copies a range in pieces of bufferSize, which edit may change.
func (m mover) transform(from, to int64, edit func(piece []byte)) error {
	buffer := make([]byte, min(to-from, bufferSize))
	for ; from < to; from += bufferSize {
		piece := buffer[:min(to-from, bufferSize)]
		if err := readAt(m.src, piece, from); err != nil {
			return err
		}
		edit(piece)
		if _, err := m.dst.Write(piece); err != nil {
			return err
		}
	}
	return nil
}
