package walk

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
)

// Sampler picks one keyframe for each interval of playlist time, and the segments
// that must be loaded for those. The zero value picks nothing out.
type Sampler struct {
	interval time.Duration
	// requested is the position of the newest request, once begun is set.
	requested listed.Time
	begun     bool
	// found and shown are the newest intervals whose keyframe has been read and
	// delivered. Intervals count from one.
	found, shown int64
}

// NewSampler returns a sampler that has seen nothing.
func NewSampler(interval time.Duration) Sampler { return Sampler{interval: interval} }

// Active reports whether there is an interval.
func (s *Sampler) Active() bool { return s.interval > 0 }

// Restart forgets what has been seen, as after a seek.
func (s *Sampler) Restart() { *s = NewSampler(s.interval) }

// A segment that begins just before an interval, as 9.98 s does before 10 s, counts
// as its first. Timestamps stray from playlist time, so a keyframe gets more slack.
func (s *Sampler) ofSegment(at listed.Time) int64  { return s.count(at.Add(ExactBound)) }
func (s *Sampler) ofKeyframe(at listed.Time) int64 { return s.count(at.Add(SameBound)) }

func (s *Sampler) count(at listed.Time) int64 { return int64(max(at.Offset(), 0)/s.interval) + 1 }

// Request reports whether to load the segment at a position: the first of its
// interval, or one that is asked for again.
func (s *Sampler) Request(at listed.Time) bool {
	if s.begun && at > s.requested.Add(ExactBound) && s.ofSegment(at) == s.ofSegment(s.requested) {
		return false
	}
	s.requested, s.begun = at, true
	return true
}

// Read takes a run of a request, and whether that is its last. It reports true if
// the segment has ended with no keyframe, so that the very next one is needed.
func (s *Sampler) Read(r *Request, hasKeyframe, last bool) (needsNext bool) {
	if !s.Active() {
		return false
	}
	if hasKeyframe {
		s.found = s.ofSegment(r.Position)
	}
	if needsNext = last && s.found < s.ofSegment(r.Position); needsNext {
		s.requested = r.End()
	}
	return needsNext
}

// Show reports whether the keyframe at a position is the first of its interval.
func (s *Sampler) Show(at listed.Time) bool {
	first := s.ofKeyframe(at) > s.shown
	s.shown = max(s.shown, s.ofKeyframe(at))
	return first
}
