// Package textenc reads text files as editors and servers really save them:
// with a byte order mark, in UTF-16, or in a Western code page.
package textenc

import (
	"bytes"
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Charset names a character encoding.
type Charset string

// The encodings that are told apart.
const (
	UTF8    Charset = "UTF-8"
	UTF16LE Charset = "UTF-16LE"
	UTF16BE Charset = "UTF-16BE"
	// Windows1252 includes Latin-1. It is a guess, made for bytes that are not
	// UTF-8, so callers should report it.
	Windows1252 Charset = "Windows-1252"
)

// Encoding is how a text was saved.
type Encoding struct {
	Charset Charset
	BOM     bool
}

const utf8BOM = "\xef\xbb\xbf"

// Decode returns data as valid UTF-8 without a byte order mark. It leaves line
// ends alone.
func Decode(data []byte) (string, Encoding) {
	text, encoding := ToUTF8(data)
	return string(text), encoding
}

// ToUTF8 is [Decode] without the copy: if data is UTF-8, the result is a part
// of it.
func ToUTF8(data []byte) ([]byte, Encoding) {
	encoding := Encoding{Charset: UTF8}
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		encoding.Charset = UTF16LE
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		encoding.Charset = UTF16BE
	default:
		encoding.Charset = guessUTF16(data)
	}
	switch encoding.Charset {
	case UTF16LE:
		data = fromUTF16(data, binary.LittleEndian)
	case UTF16BE:
		data = fromUTF16(data, binary.BigEndian)
	}
	// A tool that adds a mark does not always look for one first.
	for bytes.HasPrefix(data, []byte(utf8BOM)) {
		data, encoding.BOM = data[len(utf8BOM):], true
	}
	if !utf8.Valid(data) {
		data, encoding.Charset = fromWindows1252(data), Windows1252
	}
	return data, encoding
}

// guessUTF16 recognizes unmarked UTF-16 by its beginning, which is mostly ASCII
// in all the formats that are read with this package.
func guessUTF16(data []byte) Charset {
	units := min(len(data)/2, 64)
	var little, big int
	for i := range units {
		switch first, second := data[2*i], data[2*i+1]; {
		case first == 0 && second == 0:
			return UTF8
		case second == 0:
			little++
		case first == 0:
			big++
		}
	}
	switch {
	case units < 2:
		return UTF8
	case little > units/2:
		return UTF16LE
	case big > units/2:
		return UTF16BE
	}
	return UTF8
}

// fromUTF16 turns half a code unit or half a surrogate pair into U+FFFD.
func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	text := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) && len(data) >= 4 {
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))); r != utf8.RuneError {
				data = data[2:]
			}
		}
		text = utf8.AppendRune(text, r)
	}
	if len(data) > 0 {
		text = utf8.AppendRune(text, utf8.RuneError)
	}
	return text
}

// fromWindows1252 keeps whatever is valid UTF-8, so that one title pasted in
// from elsewhere does not garble the rest of a file.
func fromWindows1252(data []byte) []byte {
	text := make([]byte, 0, len(data)+len(data)/8)
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text
}
