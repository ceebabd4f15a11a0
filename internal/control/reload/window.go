// Package reload keeps a media playlist up to date, and gives its segments
// numbers and times that stay the same from one reload to the next.
package reload

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// minTarget keeps a silly target duration from causing a storm of requests.
const minTarget = 500 * time.Millisecond

// Window is one version of a media playlist, placed on playlist time. It is
// immutable.
//
// A segment's ID counts from the first segment ever seen. Unlike its media
// sequence number, it survives a server that renumbers or restarts.
type Window struct {
	*playlist.Media
	First  int64       // the ID of the first segment
	Origin listed.Time // the playlist time of the first segment
	// Observed is when the end of the window was first seen.
	Observed time.Time
	// Blocking is set while the server is known or trusted to block reloads.
	Blocking bool

	// Unfinished is set while a playlist that is not live may still be being written.
	// Saved is set if it seems to be a file that nobody is writing.
	Unfinished, Saved bool

	periodShift int64   // corrects the server's discontinuity sequence numbers
	namesHold   bool    // the last reloads have shown that segments keep their names
	slotted     []int64 // see Update.Slotted
}

// Moved returns the window with its times and periods shifted.
func (w *Window) Moved(by Alignment) *Window {
	moved := *w
	moved.Origin = w.Origin.Add(by.Time)
	moved.periodShift += by.Periods
	return &moved
}

// Next returns the ID that follows the last complete segment.
func (w *Window) Next() int64 { return w.First + int64(len(w.Segments)) }

// At returns the complete or pending segment with an ID, or nil.
func (w *Window) At(id int64) *playlist.Segment {
	switch {
	case id < w.First || id > w.Next():
		return nil
	case id == w.Next():
		return w.Pending
	}
	return w.Segments[id-w.First]
}

// StartOf returns the playlist time of a segment of this window.
func (w *Window) StartOf(segment *playlist.Segment) listed.Time {
	return w.Origin.Add(segment.Start - w.At(w.First).Start)
}

// Period returns a segment's discontinuity sequence number, as counted here.
func (w *Window) Period(segment *playlist.Segment) int64 {
	return int64(segment.DiscontinuitySequence) + w.periodShift
}

// NextPeriod returns the discontinuity sequence number that follows the newest segment's.
func (w *Window) NextPeriod() int64 {
	if w.last() == nil {
		return int64(w.DiscontinuitySequence) + w.periodShift
	}
	return w.Period(w.last()) + 1
}

// End returns the playlist time at which the last complete segment ends.
func (w *Window) End() listed.Time { return w.Origin.Add(w.Duration()) }

// Edge returns the playlist time at which the last segment or part ends.
func (w *Window) Edge() listed.Time {
	if w.Pending == nil {
		return w.End()
	}
	return w.End().Add(w.Pending.Duration)
}

// EdgeAt estimates where the edge of a live stream is at a given moment.
func (w *Window) EdgeAt(now time.Time) listed.Time {
	if !w.Live() {
		return w.Edge()
	}
	return w.Edge().Add(now.Sub(w.Observed))
}

// Find returns the ID of the complete segment that holds a playlist time:
// First if the time is earlier, and Next if it is later.
func (w *Window) Find(position listed.Time) int64 {
	return w.First + int64(sort.Search(len(w.Segments), func(i int) bool {
		return w.StartOf(w.Segments[i]).Add(w.Segments[i].Duration) > position
	}))
}

// Locate returns the playlist time of a date, which may lie outside the
// window. It fails if the playlist has no dates.
func (w *Window) Locate(date time.Time) (listed.Time, bool) {
	var nearest *playlist.Segment
	var distance time.Duration
	// Dates can step either way at a discontinuity, so this is no binary search.
	for id := w.Next(); id >= w.First; id-- {
		segment := w.At(id)
		if segment == nil || segment.Date.IsZero() {
			continue
		}
		into := date.Sub(segment.Date)
		if into >= 0 && into < segment.Duration {
			return w.StartOf(segment).Add(into), true
		}
		if nearest == nil || into.Abs() < distance {
			nearest, distance = segment, into.Abs()
		}
	}
	if nearest == nil {
		return 0, false
	}
	return w.StartOf(nearest).Add(date.Sub(nearest.Date)), true
}

// Dated reports whether the playlist has dates.
func (w *Window) Dated() bool { return w.last() != nil && !w.last().Date.IsZero() }

// Target returns the target duration, with a floor under it. If the newest
// segments belie it, their duration stands in.
func (w *Window) Target() time.Duration {
	const newest, rounding = 4, 500 * time.Millisecond
	target := max(w.TargetDuration, minTarget)
	for _, segment := range w.Segments[max(len(w.Segments)-newest, 0):] {
		if segment.Duration > w.TargetDuration+rounding {
			target = max(target, segment.Duration)
		}
	}
	return target
}

// HasParts reports whether the stream can be followed part by part. It cannot
// if a cipher covers each segment as a whole.
func (w *Window) HasParts() bool {
	if !w.Live() || !w.Blocking || w.PartTarget <= 0 {
		return false
	}
	return w.last() == nil || !slices.ContainsFunc(w.last().Keys, func(key playlist.Key) bool {
		return key.Method != playlist.SampleAES && key.Method != playlist.SampleAESCTR
	})
}

// HoldBack returns how far from the edge playback should stay (6.3.3).
func (w *Window) HoldBack(parts bool) time.Duration {
	switch {
	case parts && w.ServerControl.PartHoldBack > 0:
		return w.ServerControl.PartHoldBack
	case parts:
		return 3 * w.PartTarget
	case w.ServerControl.HoldBack > 0:
		return w.ServerControl.HoldBack
	}
	return 3 * w.Target()
}

// last returns the newest segment, complete or not, and nil if there is none.
func (w *Window) last() *playlist.Segment {
	if w.Pending != nil {
		return w.Pending
	}
	return w.At(w.Next() - 1)
}

// meanDuration is the best guess for a segment that was never seen.
func (w *Window) meanDuration() time.Duration {
	if len(w.Segments) == 0 || w.Duration() <= 0 {
		return w.Target()
	}
	return w.Duration() / time.Duration(len(w.Segments))
}

// Extrapolate returns the playlist time of a segment that has left the window.
func (w *Window) Extrapolate(id int64) listed.Time {
	return w.Origin.Add(time.Duration(id-w.First) * w.meanDuration())
}

// Serial reports whether the segments must be asked for one at a time. Servers such
// as go2rtc answer each request with whatever has come since the last, and show
// that only by giving all live segments one path.
func (w *Window) Serial() bool {
	n := len(w.Segments)
	return w.Live() && n > 1 && w.Segments[n-1].Range.Length == 0 && sameResource(w.Segments[n-1], w.Segments[n-2]) && !w.Segments[n-1].Gap
}

// Sizes returns the bytes of up to count segments from a position on, as far as
// byte ranges or EXT-X-BITRATE tell them.
func (w *Window) Sizes(from listed.Time, count int) (sizes []int64) {
	for id := w.Find(from); id < w.Next() && len(sizes) < count; id++ {
		segment := w.At(id)
		size := cmp.Or(segment.Range.Length, int64(float64(segment.Bitrate)*segment.Duration.Seconds()/8))
		if size == 0 {
			break
		}
		sizes = append(sizes, size)
	}
	return sizes
}
