// Package media defines what the player delivers: tracks, samples, and the
// sink that receives them.
//
// A sample looks the same whichever container carried it. Video is one access
// unit, audio is one raw frame, a subtitle is one cue, and metadata is one
// message. [Codec] gives the byte format of each. Times are integer ticks of
// the track's timescale, on one timeline that all tracks share.
package media

import (
	"bytes"
	"time"
)

// Kind says what a track carries.
type Kind string

// The kinds of track.
const (
	Video    Kind = "video"
	Audio    Kind = "audio"
	Subtitle Kind = "subtitle"
	Metadata Kind = "metadata"
)

// Codec names the format of [Sample.Data] and [Track.Config].
type Codec string

// Video codecs. Config is the payload of the MP4 box named beside each.
const (
	H264 Codec = "h264" // avcC; NAL units, each behind a 4-byte length
	H265 Codec = "h265" // hvcC; NAL units, each behind a 4-byte length
	AV1  Codec = "av1"  // av1C; one temporal unit
	VP9  Codec = "vp9"  // vpcC; one frame or superframe
	// MPEG2Video is also MPEG-1. Config is the sequence header and any extension,
	// and a sample one frame with the headers before it; both have start codes.
	MPEG2Video Codec = "mpeg2video"
)

// Audio codecs. Config is the payload of the MP4 box named beside each.
const (
	AAC  Codec = "aac"  // Config is the AudioSpecificConfig; sink.AppendADTS gives a frame a header
	MP3  Codec = "mp3"  // no Config; MPEG audio layer I, II or III, with its header
	AC3  Codec = "ac3"  // dac3
	EAC3 Codec = "eac3" // dec3; six blocks, dependent substreams included
	Opus Codec = "opus" // dOps
	FLAC Codec = "flac" // dfLa
	PCMA Codec = "pcma" // no Config; G.711 A-law, a byte for each tick
	PCMU Codec = "pcmu" // no Config; G.711 mu-law, a byte for each tick
)

// Subtitle codecs. The name tells where the cue came from. Data is always
// UTF-8 in WebVTT's cue text syntax: "&", "<" and ">" are escaped, and tags
// such as <i> may occur. [Sample.Text] gives the plain words.
const (
	WebVTT Codec = "webvtt"
	IMSC   Codec = "imsc"
	CEA608 Codec = "cea608"
	// DTVCC is a CEA-708 caption service, decoded. [CEA708] is the raw data.
	DTVCC Codec = "dtvcc"
)

// Metadata codecs.
const (
	ID3    Codec = "id3"    // one whole ID3v2 tag; see [ParseID3]
	EMSG   Codec = "emsg"   // the message data of an emsg box; see [Sample.Message]
	SCTE35 Codec = "scte35" // one splice_info_section; see [ParseSCTE35]
	CEA708 Codec = "cea708" // one picture's cc_data triplets, undecoded
	KLV    Codec = "klv"    // the SMPTE 336 items of one moment
)

// Unknown is a track whose samples pass through untouched. [Track.SampleEntry]
// describes one from fMP4, and [Track.Elementary] one from MPEG-TS.
const Unknown Codec = "unknown"

// Track describes a series of samples. A Track is never modified once it has
// been handed out: a change of configuration makes a new one with the same ID.
type Track struct {
	// ID stays the same across variant switches, discontinuities and seeks.
	ID   int
	Kind Kind
	// Timescale is the number of ticks in a second. The player keeps it the
	// same for as long as the ID lives.
	Timescale int64

	Codec Codec
	// CodecString is the RFC 6381 name, such as "avc1.64001f", if known.
	CodecString string
	// Config sets up a decoder. The [Codec] constants give its format.
	Config []byte
	// SampleEntry is the whole MP4 sample entry box of an [Unknown] track, and of
	// any fMP4 track whose entry says more than the other fields can, such as
	// colour, cropping or layers. Of the decoder's set-up, Config has the current form.
	SampleEntry []byte
	// Elementary is set on an [Unknown] track from MPEG-TS.
	Elementary *ElementaryStream `json:",omitempty"`

	Width, Height int // video, in pixels
	// PixelAspect is a pixel's width and height; zero if unknown.
	PixelAspect [2]int
	// Display is set on video that is to be turned, mirrored or cropped.
	Display    *Display `json:",omitempty"`
	SampleRate int      // audio, in Hz
	Channels   int      // audio

	Language string // BCP 47 or ISO 639-2; empty if unknown
	Name     string // the rendition's name, or a caption channel such as "CC1"
	Default  bool   // the stream prefers this track among those of its kind
	Forced   bool   // subtitles meant for every viewer
	// Roles says what the track is for, in the words of DASH (ISO/IEC 23009-1,
	// 5.8.5.5), such as "description", "caption" or "commentary".
	Roles []string `json:",omitempty"`
}

// ElementaryStream is what MPEG-TS says of a stream that is passed on unread.
// A sample is the payload of one PES packet, or one section if ID is 0. Streams
// that are neither audio nor video, DVB subtitles and teletext among them, are
// of the kind [Metadata].
type ElementaryStream struct {
	Format      string // for people, such as "DTS" or "teletext"
	Type        uint8  // stream_type in the PMT
	ID          uint8  // stream_id of its PES packets
	Descriptors []byte // as in the PMT
}

// Display is how an MP4 track header places the pictures on the screen.
type Display struct {
	// Matrix is a, b, u, c, d, v, x, y, w of ISO/IEC 14496-12, 6.2.2. u, v and w
	// have 30 bits after the binary point, and the others 16.
	Matrix [9]int32
	// Width and Height are the size before Matrix applies, with 16 bits after the
	// binary point. They are zero if the pictures' own size serves.
	Width, Height uint32
}

// Time converts ticks of the track to the nearest nanosecond.
func (t *Track) Time(ticks int64) time.Duration {
	return time.Duration(Rescale(ticks, t.Timescale, int64(time.Second)))
}

// Ticks converts a time to the nearest tick of the track.
func (t *Track) Ticks(d time.Duration) int64 {
	return Rescale(int64(d), int64(time.Second), t.Timescale)
}

// SameFormat reports whether one decoder configuration serves both tracks.
func (t *Track) SameFormat(other *Track) bool {
	return t.Kind == other.Kind && t.Codec == other.Codec &&
		t.Width == other.Width && t.Height == other.Height && t.PixelAspect == other.PixelAspect &&
		t.SampleRate == other.SampleRate && t.Channels == other.Channels &&
		bytes.Equal(t.Config, other.Config) && bytes.Equal(t.SampleEntry, other.SampleEntry) &&
		(t.Display == other.Display || t.Display != nil && other.Display != nil && *t.Display == *other.Display) &&
		t.Elementary.same(other.Elementary)
}

func (e *ElementaryStream) same(other *ElementaryStream) bool {
	if e == nil || other == nil {
		return e == other
	}
	return e.Type == other.Type && e.ID == other.ID && bytes.Equal(e.Descriptors, other.Descriptors)
}
