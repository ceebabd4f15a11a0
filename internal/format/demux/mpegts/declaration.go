package mpegts

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// content is what an elementary stream holds.
type content int

const (
	ignored     content = iota
	unsupported         // audio or video that cannot be framed
	h264Video
	h265Video
	framedAudio // AAC, MPEG audio, AC-3 or E-AC-3; the frames say which
	opusAudio
	id3Tags
	spliceSections
)

// declaration is one entry of a PMT.
type declaration struct {
	pid       int
	content   content
	encrypted bool
	language  string
	opusCode  byte   // the channel configuration of Opus
	name      string // of an unsupported codec
}

var unsupportedTypes = map[byte]string{
	0x01: "MPEG-1 video", 0x02: "MPEG-2 video", 0x10: "MPEG-4 video", 0x11: "AAC in LATM",
	0x1c: "raw MPEG-4 audio", 0x21: "JPEG 2000", 0x2d: "MPEG-H audio", 0x33: "H.266", 0x42: "AVS",
	0x82: "DTS", 0x83: "TrueHD", 0x85: "DTS-HD", 0x8a: "DTS", 0xd1: "Dirac", 0xd2: "AVS2", 0xd4: "AVS3",
	0xe4: "encrypted H.265", 0xea: "VC-1",
}

func declare(streamType byte, pid int, descriptors []byte) declaration {
	d := declaration{pid: pid, language: language(descriptors)}
	switch streamType {
	case 0x1b:
		d.content = h264Video
	case 0xdb:
		d.content, d.encrypted = h264Video, true
	case 0x24:
		d.content = h265Video
	case 0x03, 0x04, 0x0f, 0x81, 0x84, 0x87:
		d.content = framedAudio
	case 0xcf, 0xc1, 0xc2:
		d.content, d.encrypted = framedAudio, true
	case 0x15:
		const metadataDescriptor = 0x26
		if format, found := descriptor(descriptors, metadataDescriptor); !found || bytes.Contains(format, []byte("ID3")) {
			d.content = id3Tags
		}
	case 0x86:
		d.content = spliceSections
	default:
		if d.name = unsupportedTypes[streamType]; d.name != "" {
			d.content = unsupported
		} else {
			d.readPrivate(descriptors)
		}
	}
	return d
}

// readPrivate identifies a stream by its descriptors, as DVB does.
func (d *declaration) readPrivate(descriptors []byte) {
	const registration, dvbAC3, dvbEAC3, dvbDTS, dvbExtension, opusChannels, ac4 = 0x05, 0x6a, 0x7a, 0x7b, 0x7f, 0x80, 0x15
	has := func(tag byte) bool {
		_, found := descriptor(descriptors, tag)
		return found
	}
	owner, _ := descriptor(descriptors, registration)
	extension, _ := descriptor(descriptors, dvbExtension)
	switch name := string(owner[:min(4, len(owner))]); {
	case has(dvbAC3), has(dvbEAC3), name == "AC-3", name == "EAC3":
		d.content = framedAudio
	case name == "HEVC":
		d.content = h265Video
	case name == "ID3 ":
		d.content = id3Tags
	case name == "Opus":
		d.content, d.opusCode = opusAudio, 2
		if len(extension) >= 2 && extension[0] == opusChannels {
			d.opusCode = extension[1]
		}
		if opusConfig(d.opusCode) == nil {
			d.content, d.name = unsupported, fmt.Sprintf("Opus with channel configuration %#x", d.opusCode)
		}
	case has(dvbDTS), strings.HasPrefix(name, "DTS"):
		d.content, d.name = unsupported, "DTS"
	case name == "AC-4", len(extension) > 0 && extension[0] == ac4:
		d.content, d.name = unsupported, "AC-4"
	case name == "AV01", name == "BSSD", name == "VC-1":
		d.content, d.name = unsupported, name
	}
}

func descriptor(list []byte, tag byte) (body []byte, found bool) {
	for len(list) >= 2 {
		end := min(2+int(list[1]), len(list))
		if list[0] == tag {
			return list[2:end], true
		}
		list = list[end:]
	}
	return nil, false
}

func language(descriptors []byte) string {
	const iso639 = 0x0a
	body, _ := descriptor(descriptors, iso639)
	code := strings.ToLower(strings.TrimRight(string(body[:min(3, len(body))]), " \x00"))
	if len(code) < 2 || code == "und" || strings.ContainsFunc(code, func(r rune) bool { return r < 'a' || r > 'z' }) {
		return ""
	}
	return code
}

// vorbisLayouts holds, from three channels on, the stream count, the coupled
// count and the channel mapping.
var vorbisLayouts = [...][]byte{
	{2, 1, 0, 2, 1},
	{2, 2, 0, 1, 2, 3},
	{3, 2, 0, 4, 1, 2, 3},
	{4, 2, 0, 4, 1, 2, 3, 5},
	{4, 3, 0, 4, 1, 2, 3, 5, 6},
	{5, 3, 0, 6, 1, 2, 3, 4, 5, 7},
}

// opusConfig builds dOps for a channel_config_code, or returns nil.
func opusConfig(code byte) []byte {
	const uncoupled = 0x80
	channels := code &^ uncoupled
	config := []byte{0, channels, 0, 0, 0, 0, 48000 >> 8, 48000 & 0xff, 0, 0}
	switch {
	case channels == 0: // Dual mono, in one coupled stream or two.
		config[1] = 2
		return append(config, 255, 1+code>>7, 1-code>>7, 0, 1)
	case channels > 8 || code == uncoupled|1:
		return nil
	case code&uncoupled != 0:
		return append(append(config, 1, channels, 0), []byte{0, 1, 2, 3, 4, 5, 6, 7}[:channels]...)
	case channels <= 2:
		return append(config, 0)
	}
	return append(append(config, 1), vorbisLayouts[channels-3]...)
}

// guess identifies a stream from the first packet of a PES packet, for want of
// tables.
func guess(p ts.Packet) declaration {
	d := declaration{pid: p.PID()}
	pes := p.Payload()
	if !p.UnitStart() || !isPES(pes) || pesHeaderSize(pes) >= len(pes) {
		return d
	}
	id, body := pes[3], pes[pesHeaderSize(pes):]
	_, unit, _ := bytes.Cut(body, []byte{0, 0, 1})
	switch video := id&0xf0 == 0xe0 && len(unit) >= 2; {
	case video && (unit[0] == 9 || unit[0]&0x9f == 7):
		d.content = h264Video
	case video && (unit[0] == 35<<1 || unit[0] == 32<<1) && unit[1] == 1:
		d.content = h265Video
	case id&0xe0 == 0xc0, bytes.HasPrefix(body, []byte{0x0b, 0x77}):
		d.content = framedAudio
	case bytes.HasPrefix(body, []byte("ID3")):
		d.content = id3Tags
	}
	return d
}

// track returns what the declaration says of the stream's track.
func (d declaration) track() media.Track {
	track := media.Track{ID: d.pid, Language: d.language}
	switch d.content {
	case h264Video:
		track.Codec = media.H264
	case h265Video:
		track.Codec = media.H265
	case opusAudio:
		track.Codec, track.Config = media.Opus, opusConfig(d.opusCode)
	case id3Tags:
		track.Kind, track.Codec = media.Metadata, media.ID3
	case spliceSections:
		track.Kind, track.Codec = media.Metadata, media.SCTE35
	}
	return track
}
