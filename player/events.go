package player

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// Event is something that happened. It is one of this package's event structs,
// by value; later releases may add more. String gives one line with no secret
// in it, and fields named URL are redacted. The playlists and transfers that
// events point to are not, and must not be changed.
type Event interface {
	fmt.Stringer
	event()
}

// Role is what a playlist contributes to playback.
type Role string

// The roles.
const (
	RoleEntry     Role = "entry" // the multivariant playlist
	RoleMain      Role = "main"  // the variant's own playlist
	RoleAudio     Role = "audio"
	RoleSubtitles Role = "subtitles"
	RoleIFrames   Role = "i-frames"
)

// Stream names the playlist that an event concerns.
type Stream struct {
	Role Role
	URL  string
	// Interstitial is the ID of the interstitial that the playlist belongs to,
	// or empty for the primary content.
	Interstitial string
}

// PlaylistLoaded tells of each load or reload of a playlist.
type PlaylistLoaded struct {
	Stream Stream
	// Playlist is what the server sent, with a delta update merged.
	Playlist playlist.Playlist
	Transfer fetch.Info
	Changed  bool // it differs from the version before
	Blocking bool // the request asked the server to wait for a change
}

// SegmentLoaded tells that a segment or part has been fetched and demuxed.
type SegmentLoaded struct {
	Stream             Stream
	URL                string
	Segment            *playlist.Segment
	Part               int           // index in Segment.Parts, or -1 for the whole segment
	Position, Duration time.Duration // in playlist time
	Transfer           fetch.Info
	// Container is "mpegts", "fmp4", "packed-audio" or "webvtt", and empty for
	// an empty segment.
	Container string
}

// SegmentMeasured tells what a segment or part holds. It follows
// [SegmentLoaded] as soon as the segment's last frame is known to be complete,
// which for MPEG-TS is when the next segment has come.
type SegmentMeasured struct {
	SegmentLoaded
	// Tracks lists all tracks that have samples, selected or not.
	Tracks []TrackSpan
}

// TrackSpan is one track's share of a segment. Its times are on the
// container's own clock.
type TrackSpan struct {
	// Track is as the container describes it; its ID is the PID or track ID.
	Track   *media.Track
	Samples int
	Bytes   int64
	// Start and End are those of presentation. Reordered pictures at a varying
	// rate do not tell how long the last one is shown, so End may be early.
	Start, End  time.Duration
	DecodeStart time.Duration // of the first sample
	// Keyframes holds the presentation times of a video track's keyframes.
	Keyframes          []time.Duration
	StartsWithKeyframe bool
	Wraps              bool // the clock is MPEG's, with 33 bits
}

// RequestFailed tells of each failed attempt at a request.
type RequestFailed struct {
	Stream Stream
	Err    error
	// Retrying is set if the same request will be made again at once, or after
	// a back-off. Playlist reloads are repeated on their own schedule instead.
	Retrying bool
}

// MediaMissing tells that a stretch of one rendition is not delivered.
type MediaMissing struct {
	Stream Stream
	URL    string
	// Position is in content time, as far as that is known: the event comes from
	// loading, which can be ahead of the segments that have been put on the timeline.
	Position, Duration time.Duration
	// Gap is set if the playlist marks the stretch as a gap. Otherwise Err is
	// the cause.
	Gap bool
	Err error
}

// SwitchReason says why the variant changed.
type SwitchReason string

// The reasons for a switch.
const (
	SwitchInitial  SwitchReason = "initial"
	SwitchAdaptive SwitchReason = "adaptive"
	SwitchManual   SwitchReason = "manual"
	SwitchFailover SwitchReason = "failover"
	SwitchSteering SwitchReason = "steering"
)

// VariantChanged tells that media from a position on comes from another
// variant. Playback gets there when the buffer before it has played.
type VariantChanged struct {
	Stream   Stream
	Variant  *playlist.Variant
	Reason   SwitchReason
	Position time.Duration // in playlist time
}

// PathwayChanged tells that content steering or a failure has applied a pathway.
type PathwayChanged struct{ ID string }

// Started tells that the first sample is being delivered.
type Started struct {
	Position time.Duration // in content time
	Delay    time.Duration // since Open was called
}

// Stalled tells that paced playback has run out of media. Position is in content time.
type Stalled struct{ Position time.Duration }

// Recovered tells that a stall is over.
type Recovered struct {
	Position time.Duration // in content time
	Waited   time.Duration
}

// Seeked tells that the next sample is the first after a seek. Position is in
// content time, and is where the seek has landed.
type Seeked struct{ Position time.Duration }

// DateRangeStarted tells that playback has reached a date range, or has begun
// inside it. All tags with its ID are merged.
type DateRangeStarted struct {
	DateRange playlist.DateRange
	Position  time.Duration // of its start, in content time
}

// DateRangeEnded tells that playback has left a date range.
type DateRangeEnded struct {
	DateRange playlist.DateRange
	Position  time.Duration // in content time
}

// AdBreakStarted tells that playback has reached an ad break that SCTE-35 or a
// CUE-OUT tag marks.
type AdBreakStarted struct {
	ID       string
	Position time.Duration // in content time
	Duration time.Duration // as planned; zero if unknown
}

// AdBreakEnded tells that playback has left an ad break.
type AdBreakEnded struct {
	ID       string
	Position time.Duration // in content time
}

// InterstitialStarted tells that the next sample belongs to an interstitial.
type InterstitialStarted struct {
	DateRange playlist.DateRange
	Position  time.Duration // in content time
	Duration  time.Duration // as declared; zero if unknown
	// NoSkip and NoJump are the restrictions of X-RESTRICT.
	NoSkip, NoJump bool
	// Skip is nil unless the stream asks for a skip button.
	Skip *SkipControl
}

// SkipControl says when to offer [Player.SkipInterstitial].
type SkipControl struct {
	Offset   time.Duration // from the start of the interstitial
	Duration time.Duration // zero for the rest of it
	LabelID  string
}

// InterstitialEnded tells that an interstitial is over.
type InterstitialEnded struct {
	DateRange playlist.DateRange
	Played    time.Duration
}

func (PlaylistLoaded) event()      {}
func (SegmentLoaded) event()       {}
func (RequestFailed) event()       {}
func (MediaMissing) event()        {}
func (VariantChanged) event()      {}
func (PathwayChanged) event()      {}
func (Started) event()             {}
func (Stalled) event()             {}
func (Recovered) event()           {}
func (Seeked) event()              {}
func (DateRangeStarted) event()    {}
func (DateRangeEnded) event()      {}
func (AdBreakStarted) event()      {}
func (AdBreakEnded) event()        {}
func (InterstitialStarted) event() {}
func (InterstitialEnded) event()   {}
func (Warning) event()             {}
