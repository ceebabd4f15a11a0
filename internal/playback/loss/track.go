package loss

import (
	"time"

	"github.com/hlsplay/hlsplay/timeline"
)

// steadyAfter is how many segments in a row must have one frame rate before too
// few pictures count as a loss. Slide shows and screen recordings pause at will.
const steadyAfter = 2

// track is where one track of a rendition was seen last.
type track struct {
	Span
	// segment held the span. It and those since are listed as lasting listed.
	segment Segment
	listed  time.Duration
	// step is the time from one picture to the next in the latest steady segments.
	step   time.Duration
	steady int
}

func (s *Span) length() time.Duration { return s.End - s.Start }

func (s *Span) meanStep() time.Duration { return s.length() / time.Duration(max(s.Samples, 1)) }

// until returns the time from one of the track's timestamps to a later one.
func (t *track) until(from, to time.Duration) time.Duration {
	if t.Wraps {
		to = timeline.Unwrap(to, from)
	}
	return to - from
}

// end returns where the frames end. The last picture of a segment of MPEG-TS is
// stretched to meet the next, so steady pictures are counted instead.
func (t *track) end() time.Duration {
	if t.Video && t.steady > 0 {
		return min(t.End, t.Start+time.Duration(t.Samples)*t.step)
	}
	return t.End
}

// lack returns how much of the track is absent before its next span, and zero if
// the timestamps only jump or cannot tell. nextListed is that segment's duration.
func (t *track) lack(next *Span, nextListed time.Duration) time.Duration {
	lack, elapsed := t.until(t.End, next.Start), t.until(t.Start, next.Start)
	if t.Video {
		// Without a rate from earlier segments, that of the next must do.
		step := next.meanStep()
		if t.steady > 0 && (step-t.step).Abs() < t.step/10 {
			step = t.step
		} else if t.steady > 0 {
			return 0
		}
		elapsed = t.until(t.DecodeStart, next.DecodeStart)
		lack = elapsed - time.Duration(t.Samples)*step
	}
	// The playlist must have time for what is absent, in one segment or the other.
	if lack < next.meanStep()*3/4 || elapsed-t.listed > lack/2 && nextListed-next.length() < lack/2 {
		return 0
	}
	return lack
}

// follow moves on to the span of the next segment. joined is set if no segment
// lies between them unseen, and cut if a loss has been entered there.
func (t *track) follow(segment Segment, next Span, joined, cut bool) {
	if t.Video && joined && !cut {
		// A two-hundredth covers timestamps that are rounded to milliseconds.
		step := t.until(t.DecodeStart, next.DecodeStart) / time.Duration(max(t.Samples, 1))
		if (step - t.step).Abs() > t.step/200 {
			t.steady = 0
		}
		// A slide show's one or two pictures in a segment show no rate.
		if t.step = step; step > 0 && step < shortest*3 && t.Samples > 2 {
			t.steady++
		}
	}
	t.Span, t.segment, t.listed = next, segment, 0
}
