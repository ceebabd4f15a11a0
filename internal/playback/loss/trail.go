package loss

import (
	"slices"
	"time"
)

// trail follows the segments of one rendition, to find the losses that no single
// segment shows.
type trail struct {
	Rendition
	wanted Tracks
	// declared is what the playlist says that the rendition has, and seen what it had.
	declared, seen Tracks

	loaded *Segment // the latest; nil before the first
	// began is the listed time of the first, and reached that of what comes next, or earlier.
	began, reached time.Duration

	// final is the number of the last segment, or nil while the playlist may grow.
	final *uint64

	period period
	// skips are the stretches without frames whose true size is yet to be seen.
	skips []Entry

	dropped Hole  // the latest that told of undecodable pictures
	sighted bool  // there has been a keyframe
	blind   *Hole // the segments in a row of which no picture can be decoded
}

func (t *trail) enter(b *book, hole Hole) {
	hole.Role = t.Role
	b.add(Entry{hole, t.ID, hole.Position})
}

// skip enters a stretch without frames at its listed size.
func (t *trail) skip(b *book, hole Hole, listed time.Duration) {
	hole.Role = t.Role
	entry := Entry{hole, t.ID, listed}
	if hole.Kind != Empty || hole.Duration >= shortest {
		b.add(entry)
	}
	const mostSkips = 4 // Only a single one is ever resized.
	if n := len(t.skips) - 1; n >= 0 && t.skips[n].Kind == hole.Kind && listed-t.skips[n].Listed <= t.skips[n].Duration+sameTime {
		t.skips[n].Duration += hole.Duration
	} else if len(t.skips) < mostSkips && t.Role != Subtitles {
		t.skips = append(t.skips, entry)
	}
}

func (t *trail) measured(b *book, segment Segment, spans []Span) {
	if segment.Discontinuity {
		t.endPeriod(b, t.period.joins(segment))
	}
	if t.wanted.Video {
		t.watchPictures(segment, spans)
	}
	for _, span := range spans {
		t.seen.Video, t.seen.Audio = t.seen.Video || span.Video, t.seen.Audio || !span.Video
	}
	// Dropped pictures are entered already, and would look like too few.
	noPictures := !t.wanted.Video || t.droppedFrom(segment)
	spans = slices.DeleteFunc(slices.Clone(spans), func(s Span) bool { return s.Video && noPictures || !s.Video && !t.wanted.Audio })
	if noPictures {
		t.period.tracks = slices.DeleteFunc(t.period.tracks, func(t track) bool { return t.Video })
	}
	if len(spans) == 0 {
		return
	}
	t.resizeSkip(b, segment, spans)
	for _, hole := range t.period.add(segment, spans) {
		t.enter(b, hole)
	}
}

// resizeSkip gives the stretch that was skipped before a segment the size that the
// timestamps around it show. Playlists round durations or give them as zero, and
// those of segments that left a live playlist unread are guesses.
func (t *trail) resizeSkip(b *book, segment Segment, spans []Span) {
	count := 0
	for count < len(t.skips) && t.skips[count].Listed <= segment.Position {
		count++
	}
	if count == 0 {
		return
	}
	skip, last := t.skips[0], t.period.last
	t.skips = slices.Delete(t.skips, 0, count)
	size, known := t.period.distance(spans)
	// Beyond this, the clock is more likely to have jumped.
	plausible := size > -shortest && size <= 2*skip.Duration+10*time.Second
	if count > 1 || !known || !plausible || last.Playlist != segment.Playlist || skip.Kind == Gap || (size-skip.Duration).Abs() < shortest {
		return
	}
	if size >= shortest || skip.Kind == Empty {
		b.withdraw(t.ID, skip.Kind, skip.Listed)
	}
	if skip.Duration = size; size >= shortest {
		b.add(skip)
	}
}

// endPeriod enters what is lost at a discontinuity or the end. complete is set if
// the last segment measured is the last that the playlist has before that.
func (t *trail) endPeriod(b *book, complete bool) {
	if hole, ok := t.period.lostAtEnd(); ok && complete {
		t.enter(b, hole)
	}
	// Pictures before a keyframe are only an untidy start, but none has followed these.
	if t.blind != nil {
		t.enter(b, *t.blind)
	}
	t.period, t.blind = period{}, nil
}

// end settles the holes.
func (t *trail) end(b *book) {
	t.endPeriod(b, t.final != nil && *t.final == t.period.last.Sequence)
	// One well-formed segment without frames is how some encoders close a stream.
	if n := len(t.skips) - 1; n >= 0 && t.skips[n].Kind == Empty && t.loaded.WellFormed && t.skips[n].Listed == t.loaded.Position {
		b.withdraw(t.ID, Empty, t.loaded.Position)
	}
	if t.seen == (Tracks{}) {
		return
	}
	absent := Hole{Kind: Absent, Position: t.began, Duration: t.reached - t.began}
	if t.wanted.Video && t.declared.Video && !t.seen.Video && t.dropped.Kind == "" {
		absent.Cause = "the playlist declares video, but the segments have none"
		t.enter(b, absent)
	} else if t.wanted.Audio && t.declared.Audio && !t.seen.Audio {
		absent.Cause = "the playlist declares audio, but the segments have none"
		t.enter(b, absent)
	}
}

func (t *trail) droppedFrom(segment Segment) bool {
	return t.dropped.Kind != "" && t.dropped.URL == segment.URL && t.dropped.Position == segment.Position
}

func (t *trail) watchPictures(segment Segment, spans []Span) {
	video := slices.IndexFunc(spans, func(span Span) bool { return span.Video })
	switch {
	case video >= 0 && spans[video].HasKeyframe:
		t.sighted, t.blind = true, nil
	case video < 0 && t.droppedFrom(segment), video >= 0 && !t.sighted:
		if t.blind == nil {
			const cause = "no picture can be decoded, for want of a keyframe or of parameter sets"
			t.blind = &Hole{Kind: Damaged, Position: segment.Position, URL: segment.URL, Cause: cause}
		}
		t.blind.Duration += segment.Duration
	}
}
