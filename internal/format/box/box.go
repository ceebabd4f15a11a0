// Package box reads the headers of MP4 boxes (ISO/IEC 14496-12, 4.2). It never
// allocates, and never trusts a size.
package box

import (
	"encoding/binary"
	"iter"
)

// The sizes of a header, with a 32-bit and a 64-bit box size.
const (
	HeaderSize     = 8
	WideHeaderSize = 16
)

// Type is a four-character code.
type Type [4]byte

func (t Type) String() string { return string(t[:]) }

// Printable reports whether the code could be a real one.
func (t Type) Printable() bool {
	return min(t[0], t[1], t[2], t[3]) >= ' ' && max(t[0], t[1], t[2], t[3]) <= '~'
}

// Box is an MP4 box. Its slices point into the bytes that it was read from.
type Box struct {
	Type Type
	Size uint64 // as declared, with the header; more than len(Raw) if cut short
	Raw  []byte
	Body []byte
}

// Is reports whether the box is of a type.
func (b *Box) Is(kind string) bool { return string(b.Type[:]) == kind }

// Cut reports whether the box lacks its end.
func (b *Box) Cut() bool { return b.Size > uint64(len(b.Raw)) }

// Extension returns the body of a uuid box of the given type, or nil.
func (b *Box) Extension(uuid string) []byte {
	if b.Is("uuid") && len(b.Body) >= len(uuid) && string(b.Body[:len(uuid)]) == uuid {
		return b.Body[len(uuid):]
	}
	return nil
}

// Read reads the box at the front of data, which may be cut short after its
// header. A box of size 0 reaches to the end of data.
func Read(data []byte) (b Box, ok bool) {
	if len(data) < HeaderSize {
		return Box{}, false
	}
	header := HeaderSize
	b.Size, b.Type = uint64(binary.BigEndian.Uint32(data)), Type(data[4:])
	switch {
	case b.Size == 0:
		b.Size = uint64(len(data))
	case b.Size == 1 && len(data) >= WideHeaderSize:
		b.Size, header = binary.BigEndian.Uint64(data[HeaderSize:]), WideHeaderSize
	}
	if b.Size < uint64(header) {
		return Box{}, false
	}
	b.Raw = data[:min(b.Size, uint64(len(data)))]
	b.Body = b.Raw[header:]
	return b, true
}

// ReachesEnd reports whether the box's header gives no size, so that it ends
// only with the file.
func (b *Box) ReachesEnd() bool { return binary.BigEndian.Uint32(b.Raw) == 0 }

// All yields the boxes in data, up to the first that is not whole.
func All(data []byte) iter.Seq[Box] {
	return func(yield func(Box) bool) {
		for rest := data; ; {
			b, ok := Read(rest)
			if !ok || b.Cut() || !yield(b) {
				return
			}
			rest = rest[len(b.Raw):]
		}
	}
}

// WellFormed reports whether data is whole boxes, but for a little padding.
func WellFormed(data []byte) bool {
	left := len(data)
	for b := range All(data) {
		left -= len(b.Raw)
	}
	return left < HeaderSize
}

// Find returns the body of the first box at a path, or nil.
func Find(data []byte, path ...string) []byte {
	for b := range All(data) {
		if !b.Is(path[0]) {
			continue
		}
		if len(path) == 1 {
			return b.Body
		}
		return Find(b.Body, path[1:]...)
	}
	return nil
}

// IsRemade reports whether a child of a sample entry, other than the codec's
// configuration, is one that a copy of the track makes anew or has no use for.
func IsRemade(t Type) bool {
	switch t.String() {
	case "pasp", "btrt", "sinf", "wave", "free", "skip", "\x00\x00\x00\x00":
		return true
	}
	return false
}

// RoleScheme names the roles of DASH (ISO/IEC 23009-1, 5.8.5.5) in a kind box.
const RoleScheme = "urn:mpeg:dash:role:2011"
