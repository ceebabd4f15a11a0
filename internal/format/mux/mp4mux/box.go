package mp4mux

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"

	mp4box "github.com/hlsplay/hlsplay/internal/format/box"
)

const (
	headerSize     = mp4box.HeaderSize
	wideHeaderSize = mp4box.WideHeaderSize
)

var be = binary.BigEndian

// fields builds the payload of a box.
type fields []byte

// full starts the payload of a box that has a version and flags.
func full(version uint8, flags uint32) fields { return fields{}.u32(uint32(version)<<24 | flags) }

func (f fields) u8(v ...byte) fields  { return append(f, v...) }
func (f fields) u16(v int) fields     { return be.AppendUint16(f, uint16(v)) }
func (f fields) u32(v uint32) fields  { return be.AppendUint32(f, v) }
func (f fields) u64(v int64) fields   { return be.AppendUint64(f, uint64(v)) }
func (f fields) text(v string) fields { return append(f, v...) }

func (f fields) zeros(n int) fields {
	f = slices.Grow(f, n)[:len(f)+n]
	clear(f[len(f)-n:])
	return f
}

func (f fields) header(size int, kind string) fields { return f.u32(uint32(size)).text(kind) }

// box appends a whole box.
func (f fields) box(kind string, payload []byte) fields {
	return f.header(headerSize+len(payload), kind).u8(payload...)
}

// time appends a time field, whose width depends on the version of its box.
func (f fields) time(version uint8, v int64) fields {
	if version == 1 {
		return f.u64(v)
	}
	return f.u32(uint32(v))
}

// versionFor keeps 32-bit times below 2^31, since some readers take them as signed.
func versionFor(largestTime int64) uint8 {
	if largestTime > math.MaxInt32 {
		return 1
	}
	return 0
}

// box is a node of a tree that is written as a stream, so that the sample
// tables never exist in memory at their full size.
type box struct {
	kind     string
	payload  fields
	words    iter.Seq[uint32] // a table after the payload, or nil
	children []box
	size     int64
}

func newBox(kind string, payload fields, children ...box) box {
	b := box{kind: kind, payload: payload, children: children, size: int64(headerSize + len(payload))}
	for _, child := range children {
		b.size += child.size
	}
	return b
}

// newTable makes a box of a payload, an entry count and entries of width words.
func newTable(kind string, payload fields, width int64, words iter.Seq[uint32]) box {
	var count int64
	for range words {
		count++
	}
	b := newBox(kind, payload.u32(uint32(count/width)))
	b.words, b.size = words, b.size+4*count
	return b
}

// encode leaves errors to be reported by out.Flush.
func (b box) encode(out *bufio.Writer) {
	_, _ = out.Write(fields{}.header(int(b.size), b.kind).u8(b.payload...))
	if b.words != nil {
		var word [4]byte
		for value := range b.words {
			be.PutUint32(word[:], value)
			_, _ = out.Write(word[:])
		}
	}
	for _, child := range b.children {
		child.encode(out)
	}
}

func (b box) writeTo(w io.Writer) error {
	out := bufio.NewWriterSize(w, 64<<10)
	b.encode(out)
	return out.Flush()
}

// extent is where a box lies in a file.
type extent struct {
	kind             string
	start, body, end int64
}

// readExtent reads the header of the box at start, which must end by limit.
func readExtent(file io.ReaderAt, start, limit int64) (extent, error) {
	var room [wideHeaderSize]byte
	header := room[:max(min(limit-start, wideHeaderSize), headerSize)]
	if err := readAt(file, header, start); err != nil {
		return extent{}, err
	}
	b, ok := mp4box.Read(header)
	if !ok || b.ReachesEnd() || b.Size > uint64(max(limit-start, 0)) {
		return extent{}, fmt.Errorf("%w: the box at byte %d has an impossible size", errMalformed, start)
	}
	return extent{kind: b.Type.String(), start: start, body: start + int64(len(b.Raw)-len(b.Body)), end: start + int64(b.Size)}, nil
}

func readAt(file io.ReaderAt, data []byte, offset int64) error {
	n, err := file.ReadAt(data, offset)
	switch {
	case n == len(data):
		return nil
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it ends before byte %d", errMalformed, offset+int64(len(data)))
	}
	return err
}
