// Package loss keeps the one account of what a stream's media lacks. Playback,
// downloads and offline copies all read it, so that they agree.
//
// A [Ledger] is told what was loaded, what each segment held and what failed. It
// lists the holes, including those that show only where two segments meet. It
// does no I/O and reads no clock.
package loss

import "time"

const (
	// shortest is the least hole that is more than inexact timing.
	shortest = 200 * time.Millisecond
	// sameTime is how far apart two playlist times may be and mean one moment.
	sameTime = 50 * time.Millisecond
)

// Role is what a rendition contributes. The values are those of player.Role.
type Role string

// The roles that the ledger tells apart.
const (
	Main      Role = "main"
	Audio     Role = "audio"
	Subtitles Role = "subtitles"
)

// Kind says why media is absent. The values are those of download.HoleKind.
type Kind string

// The kinds of hole.
const (
	Gap         Kind = "gap"         // the playlist marks a gap
	Undecodable Kind = "undecodable" // pictures came before any keyframe
	Missing     Kind = "missing"     // segments could not be had
	Empty       Kind = "empty"       // segments came without their frames
	Damaged     Kind = "damaged"     // frames, cues or a track were lost inside a segment
	Absent      Kind = "absent"      // a declared track or interstitial is not there, or cues have no media
)

// IsLoss reports whether a hole of this kind makes the media incomplete. The
// others are part of the stream as it was published.
func (k Kind) IsLoss() bool { return k != Gap && k != Undecodable && k != Absent }

// Rendition names a sequence of segments that follow on from each other.
type Rendition struct {
	Role Role
	// ID is what the holes are listed under. It must be the same in a run that
	// resumes this one. Backups may share it.
	ID string
	// URL tells apart renditions that share an ID.
	URL string
}

// Hole is a stretch that one rendition lacks.
type Hole struct {
	Kind Kind
	Role Role
	// Position is a time in the stream. Duration is zero if it is not known.
	Position, Duration time.Duration
	// URL is redacted, and is that of the first segment concerned, if any.
	URL   string
	Cause string
}

func (h *Hole) end() time.Duration { return h.Position + h.Duration }

// Entry is a hole as the ledger stores it. Its JSON is in download journals.
type Entry struct {
	Hole
	// Playlist is the [Rendition.ID].
	Playlist string
	// Listed is where the hole begins by the playlist's durations, or earlier.
	// Position differs from it once ad breaks have been skipped.
	Listed time.Duration
}

// Segment is a segment or part that has been loaded.
type Segment struct {
	// URL is the segment's, and Playlist that of the playlist which lists it. Both are redacted.
	URL, Playlist string
	Part          bool
	Sequence      uint64 // the media sequence number, which the parts of a segment share
	// Position and Duration are by the playlist.
	Position, Duration time.Duration
	// Discontinuity is set if the timestamps begin anew here.
	Discontinuity bool
	// WellFormed is set if the bytes are those of a known container.
	WellFormed bool
}

// Tracks is a set of kinds of track.
type Tracks struct{ Video, Audio bool }

// Span is what a segment holds of one audio or video track, on the container's clock.
type Span struct {
	ID          int // as the container has it
	Video       bool
	Samples     int
	Start, End  time.Duration // of presentation
	DecodeStart time.Duration // of the first sample
	Wraps       bool          // the clock is MPEG's, with 33 bits
	// HasKeyframe is set for video of which some picture can be decoded.
	HasKeyframe bool
}
