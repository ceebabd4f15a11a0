// Package id3 finds the bounds of ID3v2 tags and reads their frames, among them
// the private ones with which HLS times and describes packed audio.
package id3

import (
	"bytes"
	"encoding/binary"
)

// HeaderSize is how many bytes [Size] needs.
const HeaderSize = 10

// Flags of a tag.
const (
	unsynchronised = 0x80
	extendedHeader = 0x40
	hasFooter      = 0x10
)

const (
	timestampOwner   = "com.apple.streaming.transportStreamTimestamp\x00"
	descriptionOwner = "com.apple.streaming.audioDescription\x00"
)

// Size returns the whole size of the tag that data begins with, which may be
// more than len(data), or 0 if data does not begin with a tag's header.
func Size(data []byte) int {
	if len(data) < HeaderSize || string(data[:3]) != "ID3" || data[3] < 2 || data[3] > 4 {
		return 0
	}
	size, ok := syncsafe(data[6:])
	if !ok {
		return 0
	}
	if data[3] == 4 && data[5]&hasFooter != 0 {
		size += HeaderSize
	}
	return HeaderSize + size
}

func syncsafe(b []byte) (value int, ok bool) {
	return int(b[0]&0x7f)<<21 | int(b[1]&0x7f)<<14 | int(b[2]&0x7f)<<7 | int(b[3]&0x7f), b[0]|b[1]|b[2]|b[3] < 0x80
}

// Summary is what a tag means to a reader of packed audio.
type Summary struct {
	// Timestamp is the time of the next audio frame: 33 bits at 90 kHz.
	Timestamp    int64
	HasTimestamp bool
	// HasDescription is set if the tag has the audio setup information that
	// sample encryption calls for.
	HasDescription bool
	// HasOther is set if the tag has anything else, readable or not.
	HasOther bool
}

// Summarize reads one whole tag.
func Summarize(tag []byte) (s Summary) {
	size := Size(tag)
	if size == 0 || size > len(tag) || tag[3] == 2 { // Version 2.2 has no private frames.
		return Summary{HasOther: true}
	}
	version, flags := tag[3], tag[5]
	for rest := frameArea(tag); len(rest) > 0 && rest[0] != 0; {
		if len(rest) < HeaderSize {
			s.HasOther = true
			break
		}
		end := min(HeaderSize+bodySize(rest[4:8], version), int64(len(rest)))
		if string(rest[:4]) == "PRIV" {
			s.readPrivate(frameBody(rest[:end], version, flags))
		} else {
			s.HasOther = true
		}
		rest = rest[end:]
	}
	return s
}

// frameArea returns the part of a tag that holds frames and padding.
func frameArea(tag []byte) []byte {
	size, _ := syncsafe(tag[6:])
	version, flags, body := tag[3], tag[5], tag[HeaderSize:][:size]
	if version == 3 && flags&unsynchronised != 0 {
		body = resynchronise(body)
	}
	if flags&extendedHeader == 0 || len(body) < 4 {
		return body
	}
	skip, _ := syncsafe(body)
	if version == 3 {
		skip += 4
	}
	return body[min(skip, len(body)):]
}

// bodySize reads the size field of a frame's header. Some writers of version 2.4
// use the plain integer of version 2.3.
func bodySize(field []byte, version byte) (size int64) {
	if version == 4 {
		if safe, ok := syncsafe(field); ok {
			return int64(safe)
		}
	}
	for _, b := range field {
		size = size<<8 | int64(b)
	}
	return size
}

func frameBody(frame []byte, version, tagFlags byte) []byte {
	const frameUnsynchronised = 0x02
	if version == 4 && (tagFlags&unsynchronised != 0 || frame[9]&frameUnsynchronised != 0) {
		return resynchronise(frame[HeaderSize:])
	}
	return frame[HeaderSize:]
}

func resynchronise(data []byte) []byte {
	return bytes.ReplaceAll(data, []byte{0xff, 0}, []byte{0xff})
}

// readPrivate looks for the owner a little way in, because a length indicator
// or a stray text-encoding byte may precede it.
func (s *Summary) readPrivate(body []byte) {
	const mostStray = 5
	if stray, value, found := bytes.Cut(body, []byte(timestampOwner)); found && len(stray) <= mostStray {
		if len(value) >= 8 {
			s.Timestamp, s.HasTimestamp = int64(binary.BigEndian.Uint64(value)&(1<<33-1)), true
		}
	} else if at := bytes.Index(body, []byte(descriptionOwner)); at >= 0 && at <= mostStray {
		s.HasDescription = true
	} else {
		s.HasOther = true
	}
}
