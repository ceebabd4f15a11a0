package mpegts

import (
	"fmt"

	"github.com/asticode/go-astits"

	"github.com/hlsplay/hlsplay/internal/format/demux/es"
	"github.com/hlsplay/hlsplay/media"
)

// content is what an elementary stream holds.
type content int

const (
	ignored     content = iota
	unsupported         // video that is encrypted in a way that we do not know
	framedVideo         // H.264, H.265 or MPEG-2
	framedAudio         // AAC, MPEG audio, AC-3 or E-AC-3; the frames say which
	opusAudio
	id3Tags
	sectioned // SCTE-35, or sections that are passed on unread
	pesUnits  // see unitReader
)

// declaration is one entry of a PMT.
type declaration struct {
	pid       int
	content   content
	kind      media.Kind
	codec     media.Codec // empty for framedAudio
	encrypted bool
	language  string
	role      string
	opusCode  byte   // the channel configuration of Opus
	name      string // of a format that is not read

	streamType  byte
	descriptors string // the bytes, for an unknown codec
}

func videoOf(codec media.Codec) declaration {
	return declaration{content: framedVideo, kind: media.Video, codec: codec}
}

func opaque(kind media.Kind, name string) declaration {
	return declaration{content: pesUnits, kind: kind, codec: media.Unknown, name: name}
}

var (
	clearAudio  = declaration{content: framedAudio, kind: media.Audio}
	lockedAudio = declaration{content: framedAudio, kind: media.Audio, encrypted: true}
	timedID3    = declaration{content: id3Tags, kind: media.Metadata, codec: media.ID3}
	klv         = declaration{content: pesUnits, kind: media.Metadata, codec: media.KLV}
	dataTables  = declaration{content: sectioned, kind: media.Metadata, codec: media.Unknown, name: "data in sections"}
)

// byStreamType has the streams whose type says what they are.
var byStreamType = map[byte]declaration{
	0x01: videoOf(media.MPEG2Video), 0x02: videoOf(media.MPEG2Video), 0x1b: videoOf(media.H264), 0x24: videoOf(media.H265),
	0x03: clearAudio, 0x04: clearAudio, 0x0f: clearAudio, 0x11: clearAudio, 0x81: clearAudio, 0x84: clearAudio, 0x87: clearAudio,
	0x05: dataTables, 0x0a: dataTables, 0x0b: dataTables, 0x0c: dataTables, 0x0d: dataTables, 0x16: dataTables,
	0x86: {content: sectioned, kind: media.Metadata, codec: media.SCTE35},
	// Those of cameras (GB/T 28181).
	0x90: {content: pesUnits, kind: media.Audio, codec: media.PCMA},
	0x91: {content: pesUnits, kind: media.Audio, codec: media.PCMU},
	// Those of SAMPLE-AES.
	0xcf: lockedAudio, 0xc1: lockedAudio, 0xc2: lockedAudio,
	0xdb: {content: framedVideo, kind: media.Video, codec: media.H264, encrypted: true},
	0xe4: {content: unsupported, kind: media.Video, name: "encrypted H.265"},

	0x10: opaque(media.Video, "MPEG-4 video"), 0x21: opaque(media.Video, "JPEG 2000"), 0x33: opaque(media.Video, "H.266"),
	0x42: opaque(media.Video, "AVS"), 0xd1: opaque(media.Video, "Dirac"), 0xd2: opaque(media.Video, "AVS2"),
	0xd4: opaque(media.Video, "AVS3"), 0xea: opaque(media.Video, "VC-1"),
	0x1c: opaque(media.Audio, "raw MPEG-4 audio"), 0x2d: opaque(media.Audio, "MPEG-H audio"), 0x82: opaque(media.Audio, "DTS"),
	0x83: opaque(media.Audio, "TrueHD"), 0x85: opaque(media.Audio, "DTS-HD"), 0x8a: opaque(media.Audio, "DTS"),
}

// byRegistration has the streams that a registration descriptor names.
var byRegistration = map[string]declaration{
	"AC-3": clearAudio, "EAC3": clearAudio, "HEVC": videoOf(media.H265), id3Registration: timedID3, "KLVA": klv,
	"AC-4": opaque(media.Audio, "AC-4"), "BSSD": opaque(media.Audio, "SMPTE 302M audio"),
	"DTS1": opaque(media.Audio, "DTS"), "DTS2": opaque(media.Audio, "DTS"), "DTS3": opaque(media.Audio, "DTS"),
	"DTSH": opaque(media.Audio, "DTS-HD"), "AV01": opaque(media.Video, "AV1"), "VC-1": opaque(media.Video, "VC-1"),
}

const (
	metadataStreamType = 0x15
	id3Registration    = "ID3 "
)

// declare identifies a stream of a program. raw is the bytes of its descriptors.
func declare(stream *astits.PMTElementaryStream, program descriptors, raw []byte) declaration {
	streamType, own := byte(stream.StreamType), descriptors(stream.ElementaryStreamDescriptors)
	d, known := byStreamType[streamType]
	switch {
	case (d.codec == media.PCMA || d.codec == media.PCMU) && program.registration() == "HDMV":
		d = opaque(media.Metadata, "Blu-ray graphics")
	case known:
	case own.namesMetadata("KLVA"):
		d = klv
	case streamType == metadataStreamType && (own.namesMetadata("ID3") || !own.has(metadataTag) && own.registration() != "KLVA"):
		d = timedID3
	default:
		d = declarePrivate(streamType, own)
	}
	d.pid, d.streamType, d.language = int(stream.ElementaryPID), streamType, own.language()
	if d.kind == media.Audio {
		d.role = own.role()
	}
	if d.codec == media.Unknown {
		d.descriptors = string(raw)
	}
	return d
}

// declarePrivate identifies a stream by its descriptors, as DVB does.
func declarePrivate(streamType byte, own descriptors) declaration {
	registered, isRegistered := byRegistration[own.registration()]
	switch {
	case own.has(astits.DescriptorTagAC3), own.has(astits.DescriptorTagEnhancedAC3):
		return clearAudio
	case isRegistered:
		return registered
	case own.registration() == "Opus":
		return declareOpus(own)
	case own.has(dtsTag), own.hasExtension(dtsHDExtension):
		return opaque(media.Audio, "DTS")
	case own.hasExtension(dtsUHDExtension):
		return opaque(media.Audio, "DTS-UHD")
	case own.hasExtension(ac4Extension):
		return opaque(media.Audio, "AC-4")
	case own.has(astits.DescriptorTagSubtitling):
		return opaque(media.Metadata, "DVB subtitles")
	case own.has(astits.DescriptorTagTeletext), own.has(astits.DescriptorTagVBITeletext):
		return opaque(media.Metadata, "teletext")
	}
	return opaque(media.Metadata, fmt.Sprintf("data of stream type %#02x", streamType))
}

func declareOpus(own descriptors) declaration {
	d := declaration{content: opusAudio, kind: media.Audio, codec: media.Opus, opusCode: 2}
	if body, _ := own.extension(opusExtension); len(body) > 0 {
		d.opusCode = body[0]
	}
	if opusConfig(d.opusCode) == nil {
		return opaque(media.Audio, fmt.Sprintf("Opus with channel configuration %#x", d.opusCode))
	}
	return d
}

// track returns what the declaration says of the stream's track.
func (d declaration) track() media.Track {
	track := media.Track{ID: d.pid, Kind: d.kind, Codec: d.codec, Timescale: es.ClockRate, Language: d.language}
	if d.role != "" {
		track.Roles = []string{d.role}
	}
	switch d.codec {
	case media.Opus:
		track.Config = opusConfig(d.opusCode)
	case media.PCMA, media.PCMU:
		track.Timescale, track.SampleRate, track.Channels = g711Rate, g711Rate, 1
	case media.Unknown:
		track.Elementary = &media.ElementaryStream{Format: d.name, Type: d.streamType, Descriptors: []byte(d.descriptors)}
	}
	return track
}
