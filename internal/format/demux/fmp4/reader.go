package fmp4

import "encoding/binary"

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
