package es

import (
	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/media"
)

// role is what a NAL unit means for framing.
type role uint8

const (
	unread    role = iota
	discarded      // filler, or too short to be anything
	suffix         // stays with the slices before it
	extension      // a slice of another layer, view or partition
	slice

	// The rest come before the slices of their picture.
	delimiter
	sequenceSet
	otherSet
	message // SEI
	prefix
)

func (r role) leadsPicture() bool { return r >= delimiter }

// unit is a NAL unit in the buffer of a [Video].
type unit struct {
	start, end int // end is 0 until the next start code is found
	role       role
	drop       bool
	damaged    bool
	carried    bool // it began in an earlier input
	cipher     *decrypt.SampleAES
	target     int // where its bytes go in the sample
}

func (u *unit) size() int { return u.end - u.start }

func roleOf(name media.Codec, unit []byte) role {
	switch {
	case name == media.MPEG2Video && len(unit) >= 1:
		return mpeg2Role(unit[0])
	case name == media.H264 && len(unit) >= 1:
		return avcRole(unit)
	case len(unit) >= 2:
		return hevcRole(unit)
	}
	return discarded
}

// mpeg2Role takes the value of a start code.
func mpeg2Role(code byte) role {
	switch {
	case code == codec.MPEG2Sequence:
		return sequenceSet
	case code == codec.MPEG2Picture, code == codec.MPEG2Extension, code == codec.MPEG2Group:
		return otherSet
	case code <= codec.MPEG2LastSlice:
		return slice
	case code == codec.MPEG2UserData:
		return prefix
	}
	return suffix
}

// avcRole follows H.264, 7.4.1.2.3.
func avcRole(unit []byte) role {
	switch unit[0] & 0x1f {
	case 1, 2, 5:
		if len(unit) < 2 {
			return discarded
		}
		return slice
	case 3, 4, 19, 20, 21:
		return extension
	case 6:
		return message
	case 7:
		return sequenceSet
	case 8:
		return otherSet
	case 9:
		return delimiter
	case 12:
		return discarded
	case 13, 14, 15, 16, 17, 18:
		return prefix
	}
	return suffix
}

// hevcRole follows H.265, 7.4.2.4.4.
func hevcRole(unit []byte) role {
	kind, layer := unit[0]>>1&0x3f, unit[0]&1<<5|unit[1]>>3
	switch {
	case kind == 38, kind < 32 && len(unit) < 3:
		return discarded
	case kind < 32 && layer > 0:
		return extension
	case kind < 32:
		return slice
	case kind == 33:
		return sequenceSet
	case kind == 32, kind == 34:
		return otherSet
	case kind == 35:
		return delimiter
	case kind == 39:
		return message
	case kind >= 41 && kind <= 44, kind >= 48 && kind <= 55:
		return prefix
	}
	return suffix
}
