package mp4mux

import (
	"bytes"
	"fmt"
	"math"

	mp4box "github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/mux"
	"github.com/hlsplay/hlsplay/media"
)

// sampleEntry returns the box that describes a format in stsd.
func sampleEntry(t *media.Track) (fields, error) {
	if t.Kind == media.Subtitle {
		return textEntry(t), nil
	}
	switch t.Codec {
	case media.H264:
		return videoEntry(t, "avc1", "avcC", t.Config), nil
	case media.H265:
		return videoEntry(t, "hvc1", "hvcC", withCompleteArrays(t.Config)), nil
	case media.AV1:
		return videoEntry(t, "av01", "av1C", t.Config), nil
	case media.VP9:
		return videoEntry(t, "vp09", "vpcC", t.Config), nil
	case media.MPEG2Video:
		return videoEntry(t, "mp4v", "esds", streamDescriptor(t)), nil
	case media.PCMA:
		return audioEntry(t, "alaw", "", nil), nil
	case media.PCMU:
		return audioEntry(t, "ulaw", "", nil), nil
	case media.AAC, media.MP3:
		return audioEntry(t, "mp4a", "esds", streamDescriptor(t)), nil
	case media.AC3:
		return audioEntry(t, "ac-3", "dac3", t.Config), nil
	case media.EAC3:
		return audioEntry(t, "ec-3", "dec3", t.Config), nil
	case media.Opus:
		return audioEntry(t, "Opus", "dOps", t.Config), nil
	case media.FLAC:
		return audioEntry(t, "fLaC", "dfLa", t.Config), nil
	case media.Unknown:
		if len(t.SampleEntry) >= headerSize && int64(be.Uint32(t.SampleEntry)) == int64(len(t.SampleEntry)) {
			return t.SampleEntry, nil
		}
	}
	if t.Elementary != nil {
		return nil, fmt.Errorf("%w: track %d is %s: MP4 has no place for it; MPEG-TS has", mux.ErrUnsupportedCodec, t.ID, t.Elementary.Format)
	}
	return nil, fmt.Errorf("%w: track %d is %s, with no MP4 sample entry", mux.ErrUnsupportedCodec, t.ID, t.Codec)
}

// entryStart is the reserved bytes and data reference of every sample entry.
func entryStart() fields { return fields{}.zeros(6).u16(1) }

func videoEntry(t *media.Track, kind, configKind string, config []byte) fields {
	const dpi72, colourDepth, noColourTable = 72 << 16, 24, -1
	f := entryStart().zeros(16).u16(t.Width).u16(t.Height).u32(dpi72).u32(dpi72).zeros(4).
		u16(1).zeros(32).u16(colourDepth).u16(noColourTable).box(configKind, config)
	if t.PixelAspect[0] > 0 && t.PixelAspect[1] > 0 {
		f = f.box("pasp", fields{}.u32(uint32(t.PixelAspect[0])).u32(uint32(t.PixelAspect[1])))
	}
	kind, others := keptOfEntry(t.SampleEntry, kind, configKind)
	return fields{}.box(kind, f.u8(others...))
}

// keptOfEntry returns the type for a video sample entry, and the boxes of the
// source's entry that are not made anew, such as those of colour and Dolby Vision.
func keptOfEntry(source []byte, kind, configKind string) (_ string, boxes []byte) {
	const childrenAt = headerSize + 78
	if len(source) < childrenAt {
		return kind, nil
	}
	// These types tell that the base codec alone gives wrong colours.
	switch string(source[4:headerSize]) {
	case "dvh1", "dvhe":
		kind = "dvh1"
	case "dva1", "dvav":
		kind = "dva1"
	case "dav1":
		kind = "dav1"
	}
	return kind, otherBoxes(source[childrenAt:], configKind)
}

// withCompleteArrays marks the parameter sets of an hvcC as complete, as hvc1 demands.
func withCompleteArrays(config []byte) []byte {
	const firstArray, vps, pps = 23, 32, 34
	config = bytes.Clone(config)
	for at := firstArray; at+3 <= len(config); {
		if kind := config[at] & 0x3f; kind >= vps && kind <= pps {
			config[at] |= 0x80
		}
		units := be.Uint16(config[at+1:])
		for at += 3; units > 0 && at+2 <= len(config); units-- {
			at += 2 + int(be.Uint16(config[at:]))
		}
	}
	return config
}

func audioEntry(t *media.Track, kind, configKind string, config []byte) fields {
	const flacDepthAt = 20 // in dfLa: 5 bits of STREAMINFO, from the last bit of this byte
	depth, rate := 16, t.SampleRate
	if t.Codec == media.FLAC && len(config) > flacDepthAt+1 {
		depth = int(be.Uint16(config[flacDepthAt:])>>4&0x1f) + 1
	}
	if t.Codec == media.Opus {
		rate = 48000
	}
	for rate > math.MaxUint16 { // the configuration has the true rate
		rate /= 2
	}
	f := entryStart().zeros(8).u16(t.Channels).u16(depth).zeros(4).u16(rate).zeros(2)
	if configKind != "" {
		f = f.box(configKind, config)
	}
	return fields{}.box(kind, f.u8(otherBoxes(audioChildren(t.SampleEntry), configKind)...))
}

// audioChildren returns the boxes of an audio sample entry. QuickTime's versions
// 1 and 2 have more fields before them.
func audioChildren(entry []byte) []byte {
	const fieldsEnd = headerSize + 28
	for _, at := range [...]int{fieldsEnd, fieldsEnd + 16, fieldsEnd + 36} {
		rest := entry[min(at, len(entry)):]
		if first, ok := mp4box.Read(rest); ok && first.Type.Printable() && mp4box.WellFormed(rest) {
			return rest
		}
	}
	return nil
}

// otherBoxes returns the children of a sample entry that are not made anew.
func otherBoxes(children []byte, configKind string) (boxes []byte) {
	for child := range mp4box.All(children) {
		if !child.Is(configKind) && !mp4box.IsRemade(child.Type) {
			boxes = append(boxes, child.Raw...)
		}
	}
	return boxes
}

// streamDescriptor returns the payload of esds (ISO/IEC 14496-1, 7.2.6).
func streamDescriptor(t *media.Track) fields {
	const (
		streamTag, decoderTag, specificTag, syncLayerTag = 3, 4, 5, 6
		mpeg4Audio, mpeg2Audio, mpeg1Audio               = 0x40, 0x69, 0x6b
		mpeg2Video, mpeg1Video                           = 0x61, 0x6a
		audioStream, videoStream, mp4SyncLayer           = 0x15, 0x11, 2
	)
	object, kind, specific := byte(mpeg1Audio), byte(audioStream), fields(nil)
	switch {
	case t.Codec == media.MPEG2Video && codec.IsMPEG1(t.Config):
		object, kind, specific = mpeg1Video, videoStream, descriptor(specificTag, t.Config)
	case t.Codec == media.MPEG2Video:
		object, kind, specific = mpeg2Video, videoStream, descriptor(specificTag, t.Config)
	case t.Codec == media.AAC:
		object, specific = mpeg4Audio, descriptor(specificTag, t.Config)
	case t.SampleRate < 32000:
		object = mpeg2Audio
	}
	decoder := descriptor(decoderTag, fields{object, kind}.zeros(11).u8(specific...))
	stream := fields{}.zeros(3).u8(decoder...).u8(descriptor(syncLayerTag, fields{mp4SyncLayer})...)
	return full(0, 0).u8(descriptor(streamTag, stream)...)
}

func descriptor(tag byte, payload []byte) fields {
	n := len(payload)
	return fields{tag, byte(n>>21) | 0x80, byte(n>>14) | 0x80, byte(n>>7) | 0x80, byte(n) & 0x7f}.u8(payload...)
}

// checkChange tells whether players can follow one track from one format to another.
func checkChange(from, to *media.Track) error {
	switch {
	case from.Kind == to.Kind && (to.Kind == media.Subtitle || from.SameFormat(to)):
		return nil
	case from.Kind != to.Kind || mux.CodecName(from) != mux.CodecName(to):
		return fmt.Errorf("%w: track %d goes from %s to %s", mux.ErrFormatChange, to.ID, mux.CodecName(from), mux.CodecName(to))
	case matrix(from) != matrix(to):
		return fmt.Errorf("%w: video track %d is turned or mirrored anew", mux.ErrFormatChange, to.ID)
	case !decodesAcross(from, to):
		return fmt.Errorf("%w: %s track %d goes from %s to %s", mux.ErrFormatChange, mux.CodecName(to), to.ID, describe(from), describe(to))
	}
	return nil
}

// decodesAcross reports whether a decoder set up for one format copes with the
// samples of the other. It must: ffmpeg ignores a fragment's description, and
// Chromium plays AAC at the wrong pitch after a new one even in a finished file.
func decodesAcross(from, to *media.Track) bool {
	const aacCoreSize = 2 // object type, rate and channels; extensions follow
	switch to.Codec {
	case media.H264, media.H265, media.AV1, media.VP9, media.MPEG2Video, media.MP3, media.AC3, media.EAC3:
		return true // the samples describe themselves
	case media.AAC:
		return len(from.Config) >= aacCoreSize && bytes.HasPrefix(to.Config, from.Config[:aacCoreSize]) &&
			from.Channels == to.Channels
	case media.Opus:
		const mappingAt = 10 // pre-skip, input rate and gain come before it
		return from.Channels == to.Channels && min(len(from.Config), len(to.Config)) > mappingAt &&
			bytes.Equal(from.Config[mappingAt:], to.Config[mappingAt:])
	case media.FLAC:
		return from.SampleRate == to.SampleRate && from.Channels == to.Channels
	}
	return bytes.Equal(from.SampleEntry, to.SampleEntry)
}

func describe(t *media.Track) string {
	if t.Kind == media.Video {
		return fmt.Sprintf("%dx%d", t.Width, t.Height)
	}
	return fmt.Sprintf("%d Hz with %d channels (%s)", t.SampleRate, t.Channels, t.CodecString)
}
