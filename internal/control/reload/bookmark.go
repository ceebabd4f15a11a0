package reload

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// Bookmark names the segment with which an earlier run would have gone on.
type Bookmark struct {
	listed.Identity
	Number   uint64 // its media sequence number
	Period   int64  // its discontinuity sequence number, as that run counted
	Position listed.Time
	Had      time.Duration // how much of it that run had used
	// Before, if not nil, is the segment before it. It has the identity, as that
	// run had not met this one.
	Before *Bookmark
}

// Witness returns the bookmark by which a playlist is recognised.
func (b Bookmark) Witness() Bookmark {
	if b.Before != nil {
		return *b.Before
	}
	return b
}

func (b Bookmark) landmark(w *Window) landmark {
	l := landmark{number: b.Number, date: b.Date, absence: longestAbsence}
	if !b.Seen.IsZero() {
		l.absence = max(w.Observed.Sub(b.Seen), 0)
	}
	l.namesHold = b.Name != 0 && w.last() != nil && Identify(w, w.last()).Playlist == b.Playlist
	return l
}

// Resumption says how a live playlist follows a bookmark.
type Resumption struct {
	// Alignment puts it on the playlist time of the earlier run.
	Alignment Alignment
	// ID is that of the segment to go on with. It may have left the window, or be
	// still to come.
	ID int64
	// Restarted is set if the playlist is of a new run of the encoder, and Doubtful
	// if only its numbers say so, as those of a cache's old copy would too.
	Restarted, Doubtful bool
	// Unproven is set if the playlist lists the segment or is about to, but a new
	// run that has caught up with the old one would too. Its size must then decide.
	Unproven bool
}

// Resume finds a bookmark in a window, by the rule that judges reloads.
func Resume(w *Window, saved Bookmark) Resumption {
	l := saved.landmark(w)
	id, unproven := w.First+l.index(w), !l.dated(w) && l.mayBeNew(w) && saved.Size > 0
	segment := w.At(id)
	complete := segment != nil && id < w.Next()
	switch named := complete && l.namesHold && nameSum(segment) == saved.Name; {
	case named && l.redated(w):
		return Restart(w, saved)
	case named, segment != nil && !complete:
		return resumeAt(w, id, saved, unproven)
	}
	if renumbered, ok := saved.findByName(w, l); ok && (complete || l.dated(w)) {
		return resumeAt(w, renumbered, saved, false)
	}
	return resumeUnnamed(w, saved, l, unproven)
}

// findByName returns the ID of the segment under whatever number a window lists it.
func (b Bookmark) findByName(w *Window, l landmark) (id int64, ok bool) {
	at := slices.IndexFunc(w.Segments, func(segment *playlist.Segment) bool { return l.namesHold && nameSum(segment) == b.Name })
	return w.First + int64(at), at >= 0 && distinct(w, sameResource) && (!l.dated(w) || w.Segments[at].Date.Sub(b.Date).Abs() < w.Target())
}

// resumeUnnamed goes by dates and numbers, in a window that does not list the bookmark's name.
func resumeUnnamed(w *Window, saved Bookmark, l landmark, unproven bool) Resumption {
	id := w.First + l.index(w)
	restarted := w.last() != nil && l.relate(w) == Restarted
	if id >= w.First && id < w.Next() && (!restarted || w.At(id).Discontinuity && !l.namesHold) {
		return resumeAt(w, id, saved, false)
	}
	// A cache lags behind the stream as it is now, however long the recorder was down.
	if l.absence = 0; restarted && (id < w.Next() || !l.mayLag(w, true)) {
		restart := Restart(w, saved)
		restart.Doubtful = id >= w.Next() && !l.dated(w)
		return restart
	}
	by := Alignment{Time: saved.Position.Sub(w.Extrapolate(id)), Periods: saved.periodShift(w, id)}
	return Resumption{Alignment: by, ID: id, Unproven: unproven && id >= w.First}
}

// periodShift numbers the periods of a window as the earlier run would have, given
// the bookmark's ID, which lies outside it. A server that omits
// EXT-X-DISCONTINUITY-SEQUENCE forgets each tag that leaves its window, so the
// numbers are also kept from running backwards.
func (b Bookmark) periodShift(w *Window, id int64) int64 {
	first := w.At(w.First)
	switch {
	case first == nil:
		return b.PeriodShift
	case id >= w.First:
		return min(b.PeriodShift, b.Period-w.Period(w.last()))
	case first.Discontinuity:
		return max(b.PeriodShift, b.Period+1-w.Period(first))
	}
	return max(b.PeriodShift, b.Period-w.Period(first))
}

func resumeAt(w *Window, id int64, saved Bookmark, unproven bool) Resumption {
	segment := w.At(id)
	return Resumption{Alignment: Alignment{Time: saved.Position.Sub(w.StartOf(segment)), Periods: saved.Period - w.Period(segment)}, ID: id, Unproven: unproven}
}

// Restart puts a window of a new run after the bookmarked segment, which is lost.
// So are the segments and discontinuities that its numbers show to have passed.
func Restart(w *Window, saved Bookmark) Resumption {
	lost, first := w.First-1, w.At(w.First)
	var periods int64
	if first != nil && !saved.Witness().Seen.IsZero() && saved.Witness().landmark(w).mayBeNew(w) {
		lost, periods = lost-int64(w.MediaSequence), int64(min(first.DiscontinuitySequence, w.MediaSequence))
	}
	by := Alignment{Time: saved.Position.Sub(w.Extrapolate(lost))}
	if first != nil {
		by.Periods = saved.Period + 1 + periods - w.Period(first)
	}
	return Resumption{Alignment: by, ID: lost, Restarted: true}
}
