package hlstest

import "time"

// Stream describes a synthetic presentation. The zero Stream is ten seconds of
// VOD in MPEG-TS: one variant with video and audio, in segments of 2 seconds.
//
// Durations are rounded to whole video frames, even where there is no video.
// What the playlists declare is true unless you make it otherwise.
type Stream struct {
	// Duration is the length of the content. For a live stream, 0 is endless.
	Duration time.Duration
	// Live makes the content appear as time passes. It is nil for VOD.
	Live *Live

	// Variants defaults to a single zero Variant.
	Variants []Variant
	// Audio lists separate renditions, of which the first is the default. If
	// there are none, each variant carries its own audio.
	Audio []Rendition
	// NoAudio leaves the audio out of the variants that have video.
	NoAudio   bool
	Subtitles []Rendition
	// IFrames adds an I-frame playlist for each variant that has video.
	IFrames bool
	// Hosts lists every variant and rendition once on each of these hosts, as
	// backups or steering pathways. If there are none, all URIs are relative.
	Hosts []Host
	// Lines are added to the multivariant playlist, such as an
	// EXT-X-CONTENT-STEERING or EXT-X-SESSION-DATA tag.
	Lines []string

	Container       Container     // default TS
	SegmentDuration time.Duration // default 2s
	FrameRate       float64       // default 30
	SampleRate      int           // default 48000; at 8000, long runs are cheapest
	// BFrames reorders the video. Presentation of all tracks then starts one
	// frame after FirstTimestamp.
	BFrames bool
	// FirstTimestamp is the first decode time, in 90 kHz ticks. It wraps at
	// 1<<33 in all containers but FMP4.
	FirstTimestamp int64
	// Tiny leaves segments unpadded, whatever bandwidth their variant declares.
	Tiny bool
	// SingleFile makes audio and video segments byte ranges of one file for
	// each source.
	SingleFile bool
	// NoDates leaves out EXT-X-PROGRAM-DATE-TIME.
	NoDates bool
	// KeyPeriod, if not 0, encrypts audio and video with AES-128, and changes
	// the key after so many segments. Each I-frame is encrypted by itself, which
	// departs from the specification, and in FMP4 makes it unreadable.
	KeyPeriod int

	// Splice reports whether a discontinuity comes before the segment with an
	// index above 0. There, timestamps start again at FirstTimestamp, while
	// content time goes on. A source with a SegmentDuration of its own follows
	// at its next boundary, so choose boundaries that all sources have.
	Splice func(index int) bool
	// Edit adjusts a segment of any source.
	//
	// Splice and Edit are called often, from several goroutines, and must give
	// the same answer each time.
	Edit func(*Segment)
}

// Every returns a [Stream.Splice] that makes periods of n segments.
func Every(n int) func(index int) bool {
	return func(index int) bool { return index%n == 0 }
}

// Container is a segment format. Its value is the extension of the segments.
type Container string

// The containers.
const (
	TS     Container = "ts"
	FMP4   Container = "m4s"
	Packed Container = "aac" // only for audio by itself
)

// Variant is one quality of a stream.
type Variant struct {
	// Bandwidth is the declared peak in bits per second, renditions included,
	// and segments are padded to reach it. They cannot be made smaller than
	// they are: about 100 kbit/s at the default size, and more with short parts
	// or segments in TS. If it is 0, the rate without padding is declared.
	Bandwidth int
	// Width and Height are even, and default to 320 by 180.
	Width, Height int
	// AudioOnly makes a variant that has its own audio and no video.
	AudioOnly bool
	// GOP is the time between keyframes, by default the segment duration.
	// Unless it divides that, some segments start without a keyframe.
	GOP time.Duration

	// FirstSequence is the media sequence number of the segment with index 0.
	// It may be negative if the live window has moved that far.
	FirstSequence   int64
	Container       Container     // default: the stream's
	SegmentDuration time.Duration // default: the stream's
}

// Rendition is an audio or subtitle track with a playlist of its own.
type Rendition struct {
	Language string
	Name     string // default: the language, or else the source's name
	// Attributes are added to the EXT-X-MEDIA tag, such as "FORCED=YES".
	Attributes string

	FirstSequence   int64         // as for a Variant
	Container       Container     // for audio; default: the stream's
	SegmentDuration time.Duration // default: the stream's
}

// Host is a place where a copy of a stream is listed.
type Host struct {
	// Name is a host name, with a port if needed. [Origin.Client] reaches any
	// name. Empty means the host of the multivariant playlist.
	Name string
	// Pathway is the PATHWAY-ID. It is empty for a plain backup.
	Pathway string
}

// Live describes how a live stream is published. A segment or part appears at
// the moment its content ends.
type Live struct {
	// Window is how much the playlists list, by default six target durations.
	// A segment can be fetched for that long again after it has left.
	Window time.Duration
	// Event makes EVENT playlists, from which nothing leaves.
	Event bool
	// Elapsed is how long the stream has run when it is added, by default one
	// Window. If it is negative, the stream is yet to begin.
	Elapsed time.Duration
	// PartDuration, if not 0, publishes segments in parts.
	PartDuration time.Duration
	Features     Features
}

// Features is a set of optional services of a live origin.
type Features uint

const (
	// BlockingReload honours _HLS_msn and _HLS_part.
	BlockingReload Features = 1 << iota
	// DeltaUpdates honours _HLS_skip=YES. It has something to skip only if the
	// window is longer than six target durations.
	DeltaUpdates
	// SkipDateRanges honours _HLS_skip=v2. It needs DeltaUpdates.
	SkipDateRanges
	// PreloadHints names the next part, and holds requests for it until it is due.
	PreloadHints
	// RenditionReports lists in each playlist how far the others have come.
	RenditionReports
	// PartRanges makes the parts of clear audio and video byte ranges of their
	// segment. Hints are then open-ended, and are answered part by part.
	PartRanges

	// LowLatency is what a low-latency origin usually offers besides parts.
	LowLatency = BlockingReload | DeltaUpdates | SkipDateRanges | PreloadHints | RenditionReports
)

// Segment is what [Stream.Edit] sees of a segment, filled in as it would be
// served. Changes to Source, Index and Start have no effect.
type Segment struct {
	Source string        // such as "v0" or "a1"
	Index  int           // from 0, whatever the media sequence number
	Start  time.Duration // content time

	// Duration and Date are what the playlist says; the media stays as it is.
	// A zero Date is left out.
	Duration time.Duration
	Date     time.Time
	// Discontinuity is whether the segment has the tag. Clear it at a splice
	// for an unmarked jump in the timestamps.
	Discontinuity bool
	// Gap marks the segment with EXT-X-GAP, and makes it answer 404.
	Gap bool
	// Size is the number of bytes to pad audio or video to, as nearly as the
	// container allows.
	Size int
	// Key is the number of the AES-128 key, or 0 for a clear segment.
	Key int
	// IV is 16 bytes, or nil to derive them from the media sequence number.
	IV []byte
	// Lines go before the segment in its playlist, and leave with it: date
	// ranges, interstitials, cue tags.
	Lines []string
}
