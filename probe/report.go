package probe

import "time"

// reportVersion rises when a JSON field is removed or changes its meaning.
const reportVersion = 1

// Report is what a probe has found. It belongs to the caller.
type Report struct {
	Version int `json:"version"` // of the JSON form
	// Healthy is set if no finding reaches [Options.FailOn].
	Healthy bool `json:"healthy"`
	// Findings are in order of severity, then of rule. It is never nil.
	Findings []Finding `json:"findings"`
	// Counts tells how often each rule has been broken, lapsed findings included.
	// A count never goes down.
	Counts map[string]int64 `json:"counts"`

	Source  string    `json:"source"` // redacted
	Started time.Time `json:"started"`
	Elapsed Seconds   `json:"elapsed"`
	// Up is set if the last load of the entry playlist succeeded.
	Up   bool `json:"up"`
	Live bool `json:"live"`
	// Traffic is that of the whole stream, and never goes down.
	Traffic

	// Variants is the ladder. It is empty for a lone media playlist.
	Variants  []Variant  `json:"variants,omitempty"`
	Playlists []Playlist `json:"playlists"`
}

// Seconds is a duration, or a position in playlist time, as a number of seconds.
type Seconds float64

func seconds(d time.Duration) Seconds {
	return Seconds(d.Round(time.Microsecond)) / Seconds(time.Second)
}

// Severity says how much a finding matters.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
	Info    Severity = "info"
)

// rank is zero for what is no severity.
func (s Severity) rank() int {
	switch s {
	case Error:
		return 3
	case Warning:
		return 2
	case Info:
		return 1
	}
	return 0
}

// Finding is one rule broken in one playlist, however often.
type Finding struct {
	Rule     string   `json:"rule"`
	Severity Severity `json:"severity"`
	Message  string   `json:"message"`
	// Measured and Expected repeat the two values of a message that compares.
	Measured string `json:"measured,omitempty"`
	Expected string `json:"expected,omitempty"`
	Section  string `json:"section,omitempty"` // of the specification
	Advice   string `json:"advice"`

	// Playlist is the ID of a [Playlist], and URL its redacted address. A fault of
	// the server's setup is told once, for the first playlist that shows it.
	Playlist string `json:"playlist"`
	URL      string `json:"url"`
	Line     int    `json:"line,omitempty"`
	Segment  string `json:"segment,omitempty"` // a redacted URL
	// Positions are the playlist times of the first occurrences, if they have one.
	// For a [Watcher] the message, the place and the one position are the latest.
	Positions []Seconds `json:"positions,omitempty"`

	// Count is the number of occurrences. A lasting state counts once.
	Count int64     `json:"count"`
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
}

// Traffic counts requests for playlists and segments.
type Traffic struct {
	Requests int64 `json:"requests"`
	Failures int64 `json:"failures"` // retried ones too
	Segments int64 `json:"segments"` // parts included
	Bytes    int64 `json:"bytes"`
}

// Variant sets what a variant declares beside what it was found to be.
type Variant struct {
	Playlist string `json:"playlist"` // the ID of its own playlist
	Line     int    `json:"line"`
	Declared Format `json:"declared"`
	// Measured includes the heaviest rendition of each of the variant's groups.
	Measured Format `json:"measured"`
}

// Format describes media. What is unknown is zero.
type Format struct {
	// Bandwidth and AverageBandwidth are the peak and average segment bit rates.
	Bandwidth        int64    `json:"bandwidth,omitempty"`
	AverageBandwidth int64    `json:"average_bandwidth,omitempty"`
	Codecs           []string `json:"codecs,omitempty"`
	Width            int      `json:"width,omitempty"`
	Height           int      `json:"height,omitempty"`
	FrameRate        float64  `json:"frame_rate,omitempty"`
	Channels         int      `json:"channels,omitempty"`
}

// Kind is the part that a playlist has in a stream.
type Kind string

// The kinds of playlist.
const (
	// KindEntry is the multivariant playlist, or an entry that has not loaded.
	KindEntry Kind = "entry"
	// KindVariant is a variant's own playlist, or a lone media playlist.
	KindVariant   Kind = "variant"
	KindVideo     Kind = "video"
	KindAudio     Kind = "audio"
	KindSubtitles Kind = "subtitles"
	KindIFrames   Kind = "i-frames"
)

// Playlist holds the figures of one playlist. What is unknown is zero.
type Playlist struct {
	// ID is "entry", or the kind and a number in order of listing, such as
	// "variant-0". It holds no text from the stream, so it suits a metric's label.
	ID   string `json:"id"`
	Kind Kind   `json:"kind"`
	Name string `json:"name,omitempty"` // a rendition's NAME, or such as "1280x720"
	URL  string `json:"url"`            // redacted
	// Up is set if the last load succeeded.
	Up   bool `json:"up"`
	Live bool `json:"live"`
	// LastChange is when the playlist was first seen to have its newest segment.
	LastChange     time.Time `json:"last_change,omitzero"`
	MediaSequence  uint64    `json:"media_sequence"`
	TargetDuration Seconds   `json:"target_duration,omitempty"`
	Window         Seconds   `json:"window,omitempty"` // all that it lists

	// Traffic includes the playlist's segments. Like Stalls and StallTime, it
	// never goes down.
	Traffic
	// FirstByte is that of the last request that the server had no reason to hold.
	FirstByte Seconds `json:"first_byte,omitempty"`
	// DownloadTime is that of the last segment or part.
	DownloadTime Seconds `json:"download_time,omitempty"`
	// CertificateExpiry is the earlier of the playlist's and the segments' servers'.
	CertificateExpiry time.Time `json:"certificate_expiry,omitzero"`

	// Checked is how much media Measured rests on. For a [Watcher] of a live
	// stream, that is the last few minutes.
	Checked  Seconds `json:"checked,omitempty"`
	Measured Format  `json:"measured,omitzero"`

	// Missing is how much of the media that was read is lost, and Damaged counts the
	// losses of unknown length, as playback and downloads count them. A [Watcher] starts
	// them again when it probes the stream anew.
	Missing Seconds `json:"missing,omitempty"`
	Damaged int64   `json:"damaged,omitempty"`

	// These are set for a playlist that led a player; all but the first only if live.
	StartupTime Seconds `json:"startup_time,omitempty"`
	Latency     Seconds `json:"latency,omitempty"` // from the live edge
	Stalls      int64   `json:"stalls"`
	StallTime   Seconds `json:"stall_time,omitempty"`

	// Discontinuities and AdBreaks count those that a live playlist has gained while it
	// was watched. They never go down.
	Discontinuities int64 `json:"discontinuities,omitempty"`
	AdBreaks        int64 `json:"ad_breaks,omitempty"`

	// Downloads and Marks hold up to 2,000 items each. A [Watcher] keeps none.
	Downloads []Download `json:"downloads,omitempty"`
	Marks     []Mark     `json:"marks,omitempty"`
}

// Download is one segment that was loaded, whole or as all its parts.
type Download struct {
	Position Seconds `json:"position"`
	Duration Seconds `json:"duration"` // by the playlist
	Bytes    int64   `json:"bytes"`
	Time     Seconds `json:"time"` // from the request to the last byte; zero for parts
}

// Mark is something that a playlist puts on its timeline.
type Mark struct {
	Kind     MarkKind `json:"kind"`
	Position Seconds  `json:"position"`
	Duration Seconds  `json:"duration,omitempty"`
}

// MarkKind says what a [Mark] is.
type MarkKind string

// The kinds of mark.
const (
	MarkDiscontinuity MarkKind = "discontinuity"
	MarkGap           MarkKind = "gap"
	MarkAdBreak       MarkKind = "ad-break"
	MarkInterstitial  MarkKind = "interstitial"
)
