package demuxed

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/media"
)

// Segment says where a segment or part lies in its playlist.
type Segment struct {
	URL      string
	Number   uint64      // its media sequence number
	Sequence int64       // its discontinuity sequence number
	Origin   listed.Time // of the whole segment
	Position listed.Time // of the part, or of the whole segment
	Duration time.Duration
	Date     time.Time // at Position; zero if unknown
	// ListedEnd is where its playlist ends, or zero if that is live.
	ListedEnd listed.Time
	// Identity is empty unless the stream is live.
	Identity listed.Identity

	retained int
}

// Queued reports whether some sample of the segment has yet to be delivered.
func (s *Segment) Queued() bool { return s.retained > 0 }

// Run is consecutive samples of one segment whose timestamps do not jump. As a
// rule it is a whole segment. One that is demuxed while it arrives has several.
type Run struct {
	Tracks []*Track
	// Lease keeps the samples' bytes valid. The run holds one use, until Release.
	Lease *Lease
	// Duration is the playlist time that the run stands for: its segment's, or
	// what it measures if a jump has split the segment.
	Duration time.Duration
	// Clipped is how much video the demuxer dropped before the first picture, and
	// ClippedDelay the PTS less the DTS with which that began.
	Clipped, ClippedDelay time.Duration
	// Untimed is set if the samples' times are only a count.
	Untimed bool
	// Unmapped is set for cues that do not say how their times relate to the media's.
	Unmapped bool
	// Repaired is set if some stray timestamps have been replaced.
	Repaired bool
}

// AV yields the audio and video tracks that have samples.
func (r *Run) AV(yield func(*Track) bool) {
	for _, track := range r.Tracks {
		if track.ID.IsAV() && len(track.Samples) > 0 && !yield(track) {
			return
		}
	}
}

// Video returns the video track, or nil if the run has no picture.
func (r *Run) Video() *Track {
	for track := range r.AV {
		if track.ID.Kind == media.Video {
			return track
		}
	}
	return nil
}

// FirstShown returns the earliest time of the audio and video that is presented
// or, failing that, of any. It is [Forever] if there is none.
func (r *Run) FirstShown() time.Duration {
	shown, hidden := Forever, Forever
	for track := range r.AV {
		for i := range track.Samples {
			if sample := &track.Samples[i]; sample.Flags.Has(media.DecodeOnly) {
				hidden = min(hidden, sample.PTS)
			} else {
				shown = min(shown, sample.PTS)
			}
		}
	}
	if shown == Forever {
		return hidden
	}
	return shown
}

// Release gives up the run, once the queues have copied what they keep of it.
func (r *Run) Release() {
	for _, track := range r.Tracks {
		track.recycle()
	}
	r.Lease.Release()
}

// Fault is something wrong with the media that has been worked around.
type Fault struct {
	Kind    FaultKind
	Message string
}

// FaultKind names a kind of [Fault]. Its values are the player's warning codes.
type FaultKind string

// The kinds of fault.
const (
	TimestampJump    FaultKind = "timestamp-jump"     // timestamps leapt or rewound with no tag
	UnrelatedClocks  FaultKind = "unrelated-clocks"   // renditions that should share timestamps do not
	UndecodableStart FaultKind = "undecodable-start"  // pictures before a keyframe were dropped
	SwitchHole       FaultKind = "switch-hole"        // a switch could not be made without a hole
	CuesOutsideMedia FaultKind = "cues-outside-media" // cues lie before or after the audio and video
	BadMetadata      FaultKind = "bad-metadata"       // timed metadata could not be given a time
)
