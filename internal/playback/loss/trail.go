package loss

import (
	"slices"
	"time"
)

// trail follows the segments of one rendition, to find the losses that no single
// segment shows.
type trail struct {
	Rendition
	wantsPictures bool

	loaded *Segment // the latest; nil before the first
	// reached is the listed time of what comes next, or earlier.
	reached time.Duration

	last *extent // of the latest segment that had frames
	// empty is the first of the empty segments since those frames.
	empty *Segment

	dropped Hole  // the latest that told of undecodable pictures
	sighted bool  // there has been a keyframe
	blind   *Hole // the segments in a row of which no picture can be decoded
}

func (t *trail) enter(b *book, hole Hole) {
	hole.Role = t.Role
	b.add(Entry{hole, t.ID, hole.Position})
}

func (t *trail) emptied(b *book, cause string) {
	if s := t.loaded; s != nil && s.Duration >= shortest {
		t.enter(b, Hole{Kind: Empty, Position: s.Position, Duration: s.Duration, URL: s.URL, Cause: cause})
		if t.empty == nil {
			t.empty = s
		}
	}
}

func (t *trail) measured(b *book, segment Segment, spans []Span) {
	if segment.Discontinuity {
		t.endBlindness(b)
	}
	if t.wantsPictures {
		t.watchPictures(segment, spans)
	}
	if len(spans) == 0 {
		return
	}
	now := newExtent(segment, spans)
	if t.empty != nil && t.empty.Position < segment.Position {
		if t.last != nil && (spans[0].Start-t.last.spans[0].End).Abs() < shortest {
			b.withdraw(t.ID, Empty, t.empty.Position)
		}
		t.empty = nil
	}
	if t.last != nil {
		if hole, ok := lostBetween(t.last, now); ok {
			t.enter(b, hole)
		}
	}
	t.last = now
}

// end settles the holes. A last segment that is well formed but has no frames
// is none: that is how some encoders close a stream.
func (t *trail) end(b *book) {
	t.endBlindness(b)
	if t.empty != nil && t.empty.WellFormed && t.empty == t.loaded {
		b.withdraw(t.ID, Empty, t.empty.Position)
	}
}

func (t *trail) watchPictures(segment Segment, spans []Span) {
	video := slices.IndexFunc(spans, func(span Span) bool { return span.Video })
	allDropped := video < 0 && t.dropped.Kind != "" && t.dropped.URL == segment.URL && t.dropped.Position == segment.Position
	switch {
	case video >= 0 && spans[video].HasKeyframe:
		t.sighted, t.blind = true, nil
	case allDropped, video >= 0 && !t.sighted:
		if t.blind == nil {
			const cause = "no picture can be decoded, for want of a keyframe or of parameter sets"
			t.blind = &Hole{Kind: Damaged, Position: segment.Position, URL: segment.URL, Cause: cause}
		}
		t.blind.Duration += segment.Duration
	}
}

// endBlindness enters the video that no keyframe has followed. Pictures before a
// keyframe are only an untidy start.
func (t *trail) endBlindness(b *book) {
	if t.blind != nil {
		t.enter(b, *t.blind)
		t.blind = nil
	}
}
