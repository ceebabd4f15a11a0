package loss

import (
	"slices"
	"time"
)

// extent is what the frames of a segment span, on the container's clock.
type extent struct {
	Segment
	spans      []Span
	start, end time.Duration
	sound      bool
}

func newExtent(segment Segment, spans []Span) *extent {
	e := &extent{Segment: segment, spans: slices.Clone(spans), start: spans[0].Start, end: spans[0].End}
	for _, span := range spans {
		e.start, e.end = min(e.start, span.Start), max(e.end, span.End)
		e.sound = e.sound || !span.Video
	}
	return e
}

// shortfall returns how much less a segment holds than its playlist says.
func (e *extent) shortfall() time.Duration { return e.Duration - (e.end - e.start) }

// lostBetween finds the frames that two segments in a row lack where they meet. No
// demuxer sees that MPEG-TS was cut short between two packets. It takes sound to
// tell, as pictures may pause.
func lostBetween(before, after *extent) (Hole, bool) {
	if !before.sound || !after.sound || after.Sequence != before.Sequence+1 || after.Discontinuity {
		return Hole{}, false
	}
	short, lost := before, after.start-before.end
	if after.shortfall() > before.shortfall() {
		short = after
	}
	// Otherwise the durations are only inexact, or the clock has jumped.
	if lost < shortest || short.shortfall() < lost/2 {
		return Hole{}, false
	}
	position := before.Position + before.end - before.start
	return Hole{Kind: Damaged, Position: position, Duration: lost, URL: short.URL, Cause: "the segment holds less than the playlist says"}, true
}
