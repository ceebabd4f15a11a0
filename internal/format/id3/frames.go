package id3

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// Frame is one frame of a tag. media.ID3Frame documents the fields.
type Frame struct {
	ID, Description, Text, MIMEType string
	Data                            []byte
}

// Frames reads one whole tag. With an error, it returns the frames before the damage.
func Frames(tag []byte) ([]Frame, error) {
	size := Size(tag)
	switch {
	case size == 0:
		return nil, errors.New("not an ID3 tag of version 2.2, 2.3 or 2.4")
	case size > len(tag):
		return nil, fmt.Errorf("ID3 tag of %d bytes is cut short at %d", size, len(tag))
	}
	version, flags := tag[3], tag[5]
	rest := frameArea(tag)
	if version == 2 {
		if flags&extendedHeader != 0 { // In version 2.2, this flag means compression.
			return nil, errors.New("ID3 tag is compressed")
		}
		if flags&unsynchronised != 0 {
			rest = resynchronise(rest)
		}
	}
	var all []Frame
	for len(rest) > 0 && rest[0] != 0 {
		id, end, ok := frameBounds(rest, version)
		if !ok {
			return all, fmt.Errorf("frame %d of an ID3 tag is damaged or cut short", len(all)+1)
		}
		body, plain := plainBody(rest[:end], version, flags)
		frame, known := readFrame(id, body)
		if !plain || !known {
			frame = Frame{ID: id, Data: body}
		}
		frame.Data = bytes.Clone(frame.Data)
		all, rest = append(all, frame), rest[end:]
	}
	return all, nil
}

const shortHeaderSize = 6 // of a frame in version 2.2

// frameBounds returns the ID and the whole size of the frame that data begins with.
func frameBounds(data []byte, version byte) (id string, end int, ok bool) {
	idSize, headerSize := 4, HeaderSize
	if version == 2 {
		idSize, headerSize = 3, shortHeaderSize
	}
	if len(data) < headerSize || slices.ContainsFunc(data[:idSize], notInID) {
		return "", 0, false
	}
	size := bodySize(data[idSize:2*idSize], version)
	return string(data[:idSize]), headerSize + int(size), size <= int64(len(data)-headerSize)
}

func notInID(b byte) bool { return (b < 'A' || b > 'Z') && (b < '0' || b > '9') }

// plainBody returns a frame's body without the group and length that its flags
// announce, and whether it is neither compressed nor encrypted.
func plainBody(frame []byte, version, tagFlags byte) (body []byte, plain bool) {
	if version == 2 {
		return frame[shortHeaderSize:], true
	}
	var packed, grouped, hasLength byte = 0x0c, 0x40, 0x01
	if version == 3 {
		packed, grouped, hasLength = 0xc0, 0x20, 0
	}
	body, flags := frameBody(frame, version, tagFlags), frame[9]
	if flags&packed != 0 {
		return body, false
	}
	skip := 0
	if flags&grouped != 0 {
		skip++
	}
	if flags&hasLength != 0 {
		skip += 4
	}
	return body[min(skip, len(body)):], true
}

// readFrame reports false for a frame whose layout is unknown or not kept to.
func readFrame(id string, body []byte) (_ Frame, known bool) {
	f, r := Frame{ID: id}, fieldReader{rest: body}
	switch id {
	case "TXXX", "TXX":
		encoding := r.encoding()
		f.Description, f.Text = r.field(encoding), r.values(encoding)
	case "WXXX", "WXX":
		f.Description, f.Text = r.field(r.encoding()), r.values(latin1)
	case "COMM", "COM", "USLT", "ULT":
		encoding := r.encoding()
		r.take(3) // the language
		f.Description, f.Text = r.field(encoding), r.values(encoding)
	case "PRIV", "UFID", "UFI":
		f.Description = r.field(latin1)
		f.Data = r.rest
	case "APIC":
		encoding := r.encoding()
		f.MIMEType = r.field(latin1)
		r.take(1) // the picture type
		f.Description = r.field(encoding)
		f.Data = r.rest
	case "GEOB", "GEO":
		encoding := r.encoding()
		f.MIMEType = r.field(latin1)
		r.field(encoding) // the file name
		f.Description = r.field(encoding)
		f.Data = r.rest
	default:
		switch id[0] {
		case 'T':
			f.Text = r.values(r.encoding())
		case 'W':
			f.Text = r.values(latin1)
		default:
			return f, false
		}
	}
	return f, !r.failed
}
