package id3

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// encoding is the byte with which a frame says how its strings are written.
type encoding byte

const (
	latin1 encoding = iota
	utf16WithMark
	utf16BigEndian
	utf8Text
)

// fieldReader reads the fields of a frame's body, and sets failed at a fault.
type fieldReader struct {
	rest   []byte
	failed bool
	// littleEndian is the last byte order that a mark gave. Some writers mark
	// only a frame's first string.
	littleEndian bool
}

func (r *fieldReader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.failed = nil, true
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *fieldReader) encoding() encoding {
	e := encoding(r.take(1)[0])
	r.failed = r.failed || e > utf8Text
	return e
}

// field reads a string up to its terminator, or to the end if it has none.
func (r *fieldReader) field(e encoding) string {
	if e == utf16WithMark || e == utf16BigEndian {
		return r.wideField()
	}
	var text []byte
	text, r.rest, _ = bytes.Cut(r.rest, []byte{0})
	// Radio encoders often label UTF-8 as Latin-1, and the reverse. Latin-1 beyond
	// ASCII is hardly ever valid UTF-8, so the bytes decide.
	if utf8.Valid(text) {
		return string(text)
	}
	runes := make([]rune, len(text))
	for i, b := range text {
		runes[i] = rune(b)
	}
	return string(runes)
}

func (r *fieldReader) wideField() string {
	const mark, swappedMark = 0xfeff, 0xfffe
	var units []uint16
	for len(r.rest) >= 2 {
		pair := r.take(2)
		unit := binary.BigEndian.Uint16(pair)
		if len(units) == 0 && (unit == mark || unit == swappedMark) {
			r.littleEndian = unit == swappedMark
			continue
		}
		if unit == 0 {
			return string(utf16.Decode(units))
		}
		if r.littleEndian {
			unit = binary.LittleEndian.Uint16(pair)
		}
		units = append(units, unit)
	}
	r.rest = nil
	return string(utf16.Decode(units))
}

// values reads the strings that fill the rest of the body, one to a line.
func (r *fieldReader) values(e encoding) string {
	var values []string
	for len(r.rest) > 0 {
		if value := r.field(e); value != "" {
			values = append(values, value)
		}
	}
	return strings.Join(values, "\n")
}
