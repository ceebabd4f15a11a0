package walk

import "time"

const (
	// LeastBacklog is loaded whatever the limits say, so that playback goes on.
	LeastBacklog = time.Second
	// maxPending bounds a rendition's requests when its segments have no duration.
	maxPending = 256
)

// Limits bound the read-ahead.
type Limits struct {
	Concurrency int // of audio and video requests
	MaxBuffer   time.Duration
	MaxBytes    int64
}

// InFlight is what all renditions together have under way.
type InFlight struct {
	Requests int   // for audio and video
	Bytes    int64 // held or expected
}

// Pending is the requests of one rendition that have yet to be used.
type Pending struct {
	Count, Loading int
	Duration       time.Duration
	// Undecided is set if what should follow depends on how one of them turns out.
	Undecided bool
}

// Candidate is a rendition that has a segment to request.
type Candidate struct {
	Pending     Pending
	Parallelism int // the most requests that it may have under way
	// Backlog is how much of it is loaded and not played.
	Backlog      time.Duration
	NextDuration time.Duration
	NextSize     int64 // expected
	// Needed is set if playback, another rendition or a switch waits for the segment.
	Needed bool
	// Expired is set if the next segment has left the live window.
	Expired bool
	// PastCut is set if the segment lies beyond an interstitial after which it
	// may not be wanted, and ReachedCut if all before that point is loaded.
	PastCut, ReachedCut bool
	// Optional is set if playback does not wait for the rendition, as for subtitles.
	// Trailing is then set while it is behind the read-ahead of the audio and video.
	Optional, Trailing bool
}

// Admit reports whether a rendition may start one more request. If only the
// length of the buffer forbids it, excess is how much must be played first.
func Admit(limits Limits, all InFlight, c Candidate) (ok bool, excess time.Duration) {
	switch {
	case c.Pending.Undecided || c.Pending.Loading >= c.Parallelism || c.Pending.Count >= maxPending:
		return false, 0
	case c.Optional:
		return c.Trailing, 0
	case all.Requests >= limits.Concurrency:
		return false, 0
	case c.Pending.Count == 0 && (c.Needed || c.Backlog < LeastBacklog):
		return !c.ReachedCut, 0
	case c.Expired:
		// The cursor would leap to the window's oldest segment, which would also
		// expire before the buffer had room: one hole would become many.
		return false, 0
	case c.PastCut, all.Bytes+c.NextSize > limits.MaxBytes:
		return false, 0
	}
	excess = c.Backlog + c.Pending.Duration + c.NextDuration - limits.MaxBuffer
	return excess <= 0, max(excess, 0)
}
