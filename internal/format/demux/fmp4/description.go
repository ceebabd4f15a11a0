package fmp4

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/media"
)

// description is one sample entry of a track.
type description struct {
	track  *media.Track
	format box.Type // as it was before any encryption

	scheme     string // of common encryption; empty if the entry is clear
	protection protection

	// The rest is for H.264 and H.265.
	sets       *codec.ParameterSets
	lengthSize int
	stale      bool // sets has changed since track was made
}

// formats gives the codec of a sample entry and the box that configures it.
var formats = map[string]struct {
	kind   media.Kind
	codec  media.Codec
	config string
}{
	"avc1": {media.Video, media.H264, "avcC"},
	"avc3": {media.Video, media.H264, "avcC"},
	"dva1": {media.Video, media.H264, "avcC"},
	"dvav": {media.Video, media.H264, "avcC"},
	"hvc1": {media.Video, media.H265, "hvcC"},
	"hev1": {media.Video, media.H265, "hvcC"},
	"dvh1": {media.Video, media.H265, "hvcC"},
	"dvhe": {media.Video, media.H265, "hvcC"},
	"av01": {media.Video, media.AV1, "av1C"},
	"dav1": {media.Video, media.AV1, "av1C"},
	"vp09": {media.Video, media.VP9, "vpcC"},
	"mp4a": {media.Audio, media.AAC, "esds"},
	".mp3": {media.Audio, media.MP3, ""},
	"ac-3": {media.Audio, media.AC3, "dac3"},
	"ec-3": {media.Audio, media.EAC3, "dec3"},
	"Opus": {media.Audio, media.Opus, "dOps"},
	"fLaC": {media.Audio, media.FLAC, "dfLa"},
	"wvtt": {media.Subtitle, media.WebVTT, ""},
	"c608": {media.Subtitle, media.CEA608, ""},
	"stpp": {media.Subtitle, media.IMSC, ""},
}

// saysMore reports whether a sample entry has a box that the fields of a Track
// cannot stand for, such as those of colour, cropping, layers or channel layout.
func saysMore(format box.Type, children []byte) bool {
	for child := range box.All(children) {
		if !child.Is(formats[format.String()].config) && !box.IsRemade(child.Type) {
			return true
		}
	}
	return false
}

// parseDescription completes t, which has what the trak box says.
func parseDescription(entry box.Box, t media.Track, display media.Display) (*description, error) {
	d := &description{track: &t, format: entry.Type}
	r := reader{rest: entry.Body}
	r.take(8) // reserved, data_reference_index
	switch t.Kind {
	case media.Video:
		readVisualFields(&r, &t)
	case media.Audio:
		readAudioFields(&r, &t)
	}
	if r.short {
		return nil, errors.New("cut short")
	}
	children := r.rest
	if (t.Kind == media.Video || t.Kind == media.Audio) && (entry.Is("encv") || entry.Is("enca")) {
		if err := d.readProtection(children); err != nil {
			return nil, err
		}
	}

	t.Codec, t.Config = identify(d.format, t.Kind, children)
	switch t.Codec {
	case media.Unknown:
		t.SampleEntry = clearEntry(entry, d.format, children)
	case media.H264, media.H265:
		d.readParameterSets()
	}
	if t.Kind != media.Subtitle && saysMore(d.format, children) {
		t.SampleEntry = clearEntry(entry, d.format, children)
	}
	if t.Kind == media.Video {
		t.Display = displayFor(display, children)
	}
	_ = codec.Describe(&t) // What the entry says stands in for an unreadable configuration.
	pasp := reader{rest: box.Find(children, "pasp")}
	if h, v := pasp.u32(), pasp.u32(); h > 0 && v > 0 && max(h, v) <= math.MaxInt32 {
		t.PixelAspect = [2]int{int(h), int(v)}
	}
	return d, nil
}

func readVisualFields(r *reader, t *media.Track) {
	r.take(16)
	t.Width, t.Height = int(r.u16()), int(r.u16())
	r.take(50) // resolution, frame count, compressor name, depth
}

func readAudioFields(r *reader, t *media.Track) {
	version := r.u16()
	r.take(6)
	t.Channels = int(r.u16())
	r.take(6)
	t.SampleRate = int(r.u32() >> 16)
	// QuickTime's versions have more fields, but ISO's version 1 does not.
	switch next, _ := box.Read(r.rest); {
	case version == 1 && len(r.rest) >= 16 && !next.Type.Printable():
		r.take(16)
	case version == 2:
		r.take(4)
		if rate := math.Float64frombits(r.u64()); rate > 0 && rate < math.MaxInt32 {
			t.SampleRate = int(rate)
		}
		t.Channels = int(uint16(r.u32()))
		r.take(20)
	}
}

func identify(format box.Type, kind media.Kind, children []byte) (media.Codec, []byte) {
	known, ok := formats[format.String()]
	if !ok || known.kind != kind {
		return media.Unknown, nil
	}
	if known.config == "" {
		return known.codec, nil
	}
	config := box.Find(children, known.config)
	if config == nil {
		config = box.Find(children, "wave", known.config)
	}
	switch {
	case known.config == "esds":
		return parseESDS(config)
	case len(config) == 0 && known.codec != media.H264 && known.codec != media.H265:
		return media.Unknown, nil
	}
	return known.codec, bytes.Clone(config)
}

// parseESDS reads the descriptors of ISO/IEC 14496-1.
func parseESDS(esds []byte) (media.Codec, []byte) {
	const streamTag, decoderTag, specificTag = 3, 4, 5
	const hasDependency, hasURL, hasClock = 0x80, 0x40, 0x20
	r, _, _ := fullBox(esds)
	enterDescriptor(&r, streamTag)
	r.u16() // ES_ID
	flags := r.u8()
	if flags&hasDependency != 0 {
		r.u16()
	}
	if flags&hasURL != 0 {
		r.take(int(r.u8()))
	}
	if flags&hasClock != 0 {
		r.u16()
	}
	enterDescriptor(&r, decoderTag)
	objectType := r.u8()
	r.take(12) // stream type, buffer size, bitrates
	switch objectType {
	case 0x69, 0x6b:
		return media.MP3, nil
	case 0x40, 0x66, 0x67, 0x68:
		if config := r.take(enterDescriptor(&r, specificTag)); len(config) > 0 {
			return media.AAC, bytes.Clone(config)
		}
	}
	return media.Unknown, nil
}

// enterDescriptor reads a descriptor's header and returns its size. It leaves
// nothing to read if the tag is another.
func enterDescriptor(r *reader, tag uint8) (size int) {
	if r.u8() != tag {
		r.rest = nil
	}
	for range 4 {
		b := r.u8()
		if size = size<<7 | int(b&0x7f); b&0x80 == 0 {
			break
		}
	}
	return size
}

// clearEntry returns a sample entry as it would be without encryption, since
// its samples come out decrypted.
func clearEntry(entry box.Box, format box.Type, children []byte) []byte {
	if format == entry.Type {
		return bytes.Clone(entry.Raw)
	}
	raw := slices.Concat(make([]byte, 4), format[:], entry.Body[:len(entry.Body)-len(children)])
	for child := range box.All(children) {
		if !child.Is("sinf") {
			raw = append(raw, child.Raw...)
		}
	}
	binary.BigEndian.PutUint32(raw, uint32(len(raw)))
	return raw
}
