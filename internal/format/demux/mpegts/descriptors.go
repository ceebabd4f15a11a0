package mpegts

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/asticode/go-astits"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// descriptors are those of a program or a stream. One that was malformed has
// only its tag.
type descriptors []*astits.Descriptor

// Tags that go-astits has no name for.
const (
	metadataTag = 0x26
	dtsTag      = 0x7b
)

// The tags of DVB's extension descriptor (ETSI EN 300 468, 6.3), and Opus's own.
const (
	dtsHDExtension  = 0x0e
	ac4Extension    = 0x15
	dtsUHDExtension = 0x21
	opusExtension   = 0x80
)

func (list descriptors) find(tag byte) *astits.Descriptor {
	for _, d := range list {
		if d.Tag == tag {
			return d
		}
	}
	return nil
}

func (list descriptors) has(tag byte) bool { return list.find(tag) != nil }

// registration returns the four characters that name a private format, or "".
func (list descriptors) registration() string {
	if d := list.find(astits.DescriptorTagRegistration); d != nil && d.Registration != nil {
		return string(binary.BigEndian.AppendUint32(nil, d.Registration.FormatIdentifier))
	}
	return ""
}

// extension returns the body of an extension descriptor, and whether there is one.
func (list descriptors) extension(tag byte) (body []byte, found bool) {
	for _, d := range list {
		if d.Extension != nil && d.Extension.Tag == tag {
			if d.Extension.Unknown != nil {
				body = *d.Extension.Unknown
			}
			return body, true
		}
	}
	return nil, false
}

func (list descriptors) hasExtension(tag byte) bool {
	_, found := list.extension(tag)
	return found
}

// namesMetadata reports whether a metadata descriptor names a format.
func (list descriptors) namesMetadata(format string) bool {
	d := list.find(metadataTag)
	return d != nil && d.Unknown != nil && bytes.Contains(d.Unknown.Content, []byte(format))
}

// language returns the first language that a descriptor gives, or "".
func (list descriptors) language() string {
	for _, d := range list {
		var code []byte
		switch {
		case d.ISO639LanguageAndAudioType != nil: // Some muxers leave out the type.
			code = append(slices.Clip(d.ISO639LanguageAndAudioType.Language), d.ISO639LanguageAndAudioType.Type)
		case d.Subtitling != nil && len(d.Subtitling.Items) > 0:
			code = d.Subtitling.Items[0].Language
		case d.Teletext != nil && len(d.Teletext.Items) > 0:
			code = d.Teletext.Items[0].Language
		}
		tag := strings.ToLower(strings.TrimRight(string(code[:min(3, len(code))]), " \x00"))
		if len(tag) >= 2 && tag != "und" && !strings.ContainsFunc(tag, func(r rune) bool { return r < 'a' || r > 'z' }) {
			return tag
		}
	}
	return ""
}

// role returns the role that the first audio type implies, or "".
func (list descriptors) role() string {
	d := list.find(astits.DescriptorTagISO639LanguageAndAudioType)
	if d == nil || d.ISO639LanguageAndAudioType == nil {
		return ""
	}
	// go-astits takes all but the last byte for the language, even of a list.
	entries := append(slices.Clip(d.ISO639LanguageAndAudioType.Language), d.ISO639LanguageAndAudioType.Type)
	if len(entries) < 4 || int(entries[3]) >= len(ts.AudioRoles) {
		return ""
	}
	return ts.AudioRoles[entries[3]]
}
