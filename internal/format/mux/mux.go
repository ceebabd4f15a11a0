// Package mux holds what the container writers below it share.
package mux

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"

	"golang.org/x/text/language"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/media"
)

// Errors that package sink exports and documents.
var (
	ErrFormatChange     = errors.New("one file cannot carry the change of format")
	ErrUnsupportedCodec = errors.New("the container cannot carry the codec")
	ErrStateMismatch    = errors.New("the saved state does not match the output")
	ErrNoMedia          = errors.New("no samples were written")
)

// ErrClosed is returned by a writer that has been closed.
var ErrClosed = errors.New("the writer is closed")

// Seal wraps a writer's state in a tag, which names its kind and version, and
// a checksum.
func Seal(tag string, body []byte) []byte {
	state := append([]byte(tag), body...)
	return binary.BigEndian.AppendUint32(state, crc32.ChecksumIEEE(state))
}

// Unseal returns the body that was given to [Seal] with the same tag.
func Unseal(tag string, state []byte) ([]byte, error) {
	end := len(state) - crc32.Size
	if end < len(tag) || string(state[:len(tag)]) != tag {
		return nil, fmt.Errorf("%w: it is of another kind or version", ErrStateMismatch)
	}
	if crc32.ChecksumIEEE(state[:end]) != binary.BigEndian.Uint32(state[end:]) {
		return nil, fmt.Errorf("%w: it is damaged", ErrStateMismatch)
	}
	return state[len(tag):end], nil
}

// Language returns the three-letter ISO 639-2/T code of a tag, or "und".
func Language(tag string) string {
	parsed, _ := language.Parse(tag) // a tag with a bad ending still gives its language
	base, _, _ := parsed.Raw()
	return base.ISO3()
}

// CodecName names a track's codec for a message, even if that is [media.Unknown].
func CodecName(t *media.Track) string {
	if t.Elementary != nil {
		return t.Elementary.Format
	}
	if entry, ok := box.Read(t.SampleEntry); ok && t.Codec == media.Unknown {
		return strconv.Quote(entry.Type.String())
	}
	return string(t.Codec)
}

// CheckTrack rejects a track whose times have no meaning.
func CheckTrack(track *media.Track) error {
	const largestTimescale = 1<<31 - 1
	switch {
	case track == nil:
		return errors.New("a sample has no track")
	case track.Timescale <= 0 || track.Timescale > largestTimescale:
		return fmt.Errorf("track %d has a timescale of %d", track.ID, track.Timescale)
	}
	return nil
}

// DelimiterSize returns the bytes that an access unit delimiter takes at the
// start of a sample, or 0 if there is none.
func DelimiterSize(sample *media.Sample) int {
	const lengthSize, h264Delimiter, h265Delimiter = 4, 9, 35
	data := sample.Data
	if len(data) <= lengthSize {
		return 0
	}
	if head := data[lengthSize]; sample.Track.Codec == media.H264 && head&0x1f == h264Delimiter ||
		sample.Track.Codec == media.H265 && head>>1&0x3f == h265Delimiter {
		return int(min(lengthSize+int64(binary.BigEndian.Uint32(data)), int64(len(data))))
	}
	return 0
}
