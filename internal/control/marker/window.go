package marker

import (
	"slices"
	"sort"
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

// farthest keeps sums of times clear of overflow.
const farthest = 100 * 365 * 24 * time.Hour

// window is a playlist placed on playlist time.
type window struct {
	*playlist.Media
	origin time.Duration
	// unordered is set once dates have been seen to run backwards.
	unordered bool
}

func (w *window) at(segment *playlist.Segment) time.Duration {
	if len(w.Segments) == 0 {
		return w.origin
	}
	return w.origin + segment.Start - w.Segments[0].Start
}

// end returns the time at which the last complete segment ends.
func (w *window) end() time.Duration {
	if len(w.Segments) == 0 {
		return w.origin
	}
	last := w.Segments[len(w.Segments)-1]
	return w.at(last) + last.Duration
}

// point is a date on playlist time.
type point struct {
	at    time.Duration
	known bool
	// final is false for a date after the last segment, since the dates of the
	// segments to come may move it.
	final bool
}

// place finds a date among the segments. One that falls in a jump of the dates
// goes to the segment after the jump.
func (w *window) place(date time.Time) point {
	segments := w.Segments
	if w.unordered {
		if i := slices.IndexFunc(segments, func(s *playlist.Segment) bool {
			return !date.Before(s.Date) && date.Sub(s.Date) < s.Duration
		}); i >= 0 {
			return w.placeBy(segments[i], date)
		}
	}
	if p := w.Pending; p != nil && !p.Date.IsZero() && (len(segments) == 0 || !date.Before(p.Date)) {
		return w.placeBy(p, date)
	}
	if len(segments) == 0 {
		return point{}
	}
	next := sort.Search(len(segments), func(i int) bool { return segments[i].Date.After(date) })
	if next == 0 || next < len(segments) && segments[next-1].Date.IsZero() {
		p := w.placeBy(segments[next], date)
		p.final = true
		return p
	}
	p := w.placeBy(segments[next-1], date)
	if next < len(segments) {
		p.at, p.final = min(p.at, w.at(segments[next])), true
	}
	return p
}

func (w *window) placeBy(segment *playlist.Segment, date time.Time) point {
	if segment.Date.IsZero() {
		return point{}
	}
	offset := max(-farthest, min(date.Sub(segment.Date), farthest))
	return point{at: w.at(segment) + offset, known: true, final: offset < segment.Duration}
}
