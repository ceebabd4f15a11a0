package reload

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// Bookmark names the segment with which an earlier run would have gone on.
type Bookmark struct {
	Identity
	Number   uint64 // its media sequence number
	Period   int64  // its discontinuity sequence number, as that run counted
	Position listed.Time
	Had      time.Duration // how much of it that run had used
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
	// Named is set if the playlist lists the segment under the same name.
	Named bool
}

// Resume finds a bookmark in a window, by the rule that judges reloads.
func Resume(w *Window, saved Bookmark) Resumption {
	l := landmark{number: saved.Number, date: saved.Date, absence: longestAbsence}
	l.namesHold = saved.Name != 0 && w.last() != nil && Identify(w, w.last()).Playlist == saved.Playlist
	id := w.First + l.index(w)
	segment, named := w.At(id), func(segment *playlist.Segment) bool { return l.namesHold && nameSum(segment) == saved.Name }
	complete := segment != nil && id < w.Next()
	switch at := slices.IndexFunc(w.Segments, named); {
	case complete && named(segment) && l.redated(w):
		return Restart(w, saved)
	case segment != nil && (!complete || named(segment)):
		return resumeAt(w, id, saved, complete)
	case at >= 0 && distinct(w, sameResource) && (!l.dated(w) || w.Segments[at].Date.Sub(saved.Date).Abs() < w.Target()) && (complete || l.dated(w)):
		return resumeAt(w, w.First+int64(at), saved, true) // The server has renumbered it.
	case w.last() == nil:
	case complete && (l.relate(w) != Restarted || segment.Discontinuity && !l.namesHold):
		return resumeAt(w, id, saved, false)
	case l.relate(w) == Restarted:
		l.absence = 0
		if id < w.Next() || !l.mayLag(w, true) {
			restart := Restart(w, saved)
			restart.Doubtful = id >= w.Next() && !l.dated(w)
			return restart
		}
	}
	return Resumption{Alignment: Alignment{Time: saved.Position.Sub(w.Extrapolate(id))}, ID: id}
}

func resumeAt(w *Window, id int64, saved Bookmark, named bool) Resumption {
	segment := w.At(id)
	return Resumption{Alignment: Alignment{Time: saved.Position.Sub(w.StartOf(segment)), Periods: saved.Period - w.Period(segment)}, ID: id, Named: named}
}

// Restart puts a window of a new run after the bookmarked segment, which is lost.
func Restart(w *Window, saved Bookmark) Resumption {
	by := Alignment{Time: saved.Position.Sub(w.Extrapolate(w.First - 1))}
	if first := w.At(w.First); first != nil {
		by.Periods = saved.Period + 1 - w.Period(first)
	}
	return Resumption{Alignment: by, ID: w.First - 1, Restarted: true}
}
