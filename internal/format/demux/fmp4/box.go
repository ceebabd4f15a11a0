package fmp4

import (
	"encoding/binary"
	"iter"
)

const boxHeaderSize = 8

type fourCC [4]byte

func (f fourCC) String() string { return string(f[:]) }

// box is an MP4 box. Its slices point into the bytes that it was read from.
type box struct {
	kind fourCC
	size uint64 // as declared, with the header; more than len(raw) if cut short
	raw  []byte
	body []byte
}

func (b *box) is(kind string) bool { return string(b.kind[:]) == kind }

func (b *box) cut() bool { return b.size > uint64(len(b.raw)) }

// readBox reads the box at the front of data, which may be cut short after its
// header.
func readBox(data []byte) (b box, ok bool) {
	r := reader{rest: data}
	b.size = uint64(r.u32())
	copy(b.kind[:], r.take(4))
	switch b.size {
	case 0:
		b.size = uint64(len(data))
	case 1:
		b.size = r.u64()
	}
	header := len(data) - len(r.rest)
	if r.short || b.size < uint64(header) {
		return box{}, false
	}
	b.raw = data[:min(b.size, uint64(len(data)))]
	b.body = b.raw[header:]
	return b, true
}

// boxes yields the boxes in data, up to the first that is not whole.
func boxes(data []byte) iter.Seq[box] {
	return func(yield func(box) bool) {
		for rest := data; ; {
			b, ok := readBox(rest)
			if !ok || b.cut() || !yield(b) {
				return
			}
			rest = rest[len(b.raw):]
		}
	}
}

// wellFormed reports whether data is whole boxes, but for a little padding.
func wellFormed(data []byte) bool {
	left := len(data)
	for b := range boxes(data) {
		left -= len(b.raw)
	}
	return left < boxHeaderSize
}

// find returns the body of the first box at a path, or nil.
func find(data []byte, path ...string) []byte {
	for b := range boxes(data) {
		if !b.is(path[0]) {
			continue
		}
		if len(path) == 1 {
			return b.body
		}
		return find(b.body, path[1:]...)
	}
	return nil
}

// extension returns the body of a uuid box of the given type, or nil.
func (b *box) extension(uuid string) []byte {
	if b.is("uuid") && len(b.body) >= len(uuid) && string(b.body[:len(uuid)]) == uuid {
		return b.body[len(uuid):]
	}
	return nil
}

// reader reads big-endian fields. Once it has run out it gives zeros, and sets short.
type reader struct {
	rest  []byte
	short bool
}

// fullBox returns a reader for what follows a box's version and flags.
func fullBox(body []byte) (r reader, version uint8, flags uint32) {
	r.rest = body
	word := r.u32()
	return r, uint8(word >> 24), word & 0xffffff
}

func (r *reader) take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.rest, r.short = nil, true
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) u8() uint8 {
	if b := r.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *reader) u16() uint16 {
	if b := r.take(2); b != nil {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

func (r *reader) u32() uint32 {
	if b := r.take(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

func (r *reader) u64() uint64 { return uint64(r.u32())<<32 | uint64(r.u32()) }

// u32If reads an optional field, or returns what stands in for it.
func (r *reader) u32If(present bool, otherwise uint32) uint32 {
	if present {
		return r.u32()
	}
	return otherwise
}

// versioned reads a field that has 32 bits in version 0 of its box and 64 after.
func (r *reader) versioned(version uint8) uint64 {
	if version == 0 {
		return uint64(r.u32())
	}
	return r.u64()
}

// text reads a string that a zero byte ends.
func (r *reader) text() string {
	for i, b := range r.rest {
		if b == 0 {
			return string(r.take(i + 1)[:i])
		}
	}
	r.rest, r.short = nil, true
	return ""
}
