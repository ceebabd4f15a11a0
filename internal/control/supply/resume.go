package supply

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// resumption is where an earlier run stopped.
type resumption struct {
	// bookmarks has each rendition's, until it has been used.
	bookmarks map[choice.Key]reload.Bookmark
	live      bool
	// position and period are the latest of those of all audio and video.
	position listed.Time
	period   int64
}

// Resume has the renditions join where an earlier run stopped. live is set if the
// stream was live then. Call it before any rendition is placed.
func (s *Supply) Resume(bookmarks map[choice.Key]reload.Bookmark, live bool) {
	s.resumed, s.listing = resumption{bookmarks: bookmarks, live: live}, Listing{wasLive: live}
	for key, saved := range bookmarks {
		if key.Essential() {
			s.resumed.position, s.resumed.period = max(s.resumed.position, saved.Position), max(s.resumed.period, saved.Period)
		}
	}
	for _, r := range s.renditions {
		if r.target.Loaded() != nil {
			s.align(r)
		}
		s.attach(r)
	}
}

// rejoiner is the view of a supply that finds one rendition's bookmark in its playlist.
type rejoiner Requester

// rejoin places the rendition where an earlier run stopped, and reports whether it could.
func (q rejoiner) rejoin(saved reload.Bookmark) bool {
	s, r := q.supply, q.r
	if !s.resumed.live {
		delete(s.resumed.bookmarks, r.key)
		return q.rejoinVOD(saved)
	}
	found := reload.Resume(r.target.Loaded(), saved.Witness())
	if health := r.target.Health(); found.Doubtful && health.Loads < 2 && r.target.Loaded().Live() {
		return false // The next reload tells a cache's old copy from a restart.
	}
	delete(s.resumed.bookmarks, r.key)
	switch {
	case found.Restarted:
		q.restart(saved)
	case found.Unproven:
		r.unproven = &saved
		q.resumeAt(found, saved.Witness())
	case saved.Before != nil:
		found.ID++
		fallthrough
	default:
		q.resumeAt(found, saved)
	}
	return true
}

// restart goes on in a new run of the encoder. That begins after the bookmarks of
// all renditions, so that they meet it at one position and in one period.
func (q rejoiner) restart(saved reload.Bookmark) {
	last := saved
	last.Position, last.Period = max(saved.Position, q.supply.resumed.position), max(saved.Period, q.supply.resumed.period)
	q.resumeAt(reload.Restart(q.r.target.Loaded(), last), saved)
}

func (q rejoiner) resumeAt(found reload.Resumption, saved reload.Bookmark) {
	s, r := q.supply, q.r
	before := r.target.Window().Origin
	r.target.Align(found.Alignment)
	w := r.target.Window()
	if Requester(q).isMain() && w.Origin != before {
		s.listing = Listing{wasLive: true}
		s.listing.update(w, &s.config)
	}
	if found.Restarted {
		s.report.warn("sequence-restart", Requester(q).Source(), w.Origin, "the media sequence restarted at %d", w.MediaSequence)
	}
	r.Place(walk.Mark{Playlist: r.target, ID: max(found.ID, w.First), Position: max(saved.Position, w.Origin)})
	if from := saved.Position.Add(saved.Had); found.ID < w.First && from < w.Origin {
		s.report.notify(Missing{Rendition: r.key, Source: Requester(q).Source(), Position: from, Duration: w.Origin.Sub(from), Err: ErrLeftWindow})
	}
}

func (q rejoiner) rejoinVOD(saved reload.Bookmark) bool {
	s, r, w := q.supply, q.r, q.r.target.Window()
	mark := walk.MarkAt(r.target, saved.Position.Add(walk.ExactBound), walk.NoParts)
	// Segments that are listed with no duration share their position.
	if id := w.First + int64(saved.Number-w.MediaSequence); w.At(id) != nil && w.StartOf(w.At(id)) == saved.Position {
		mark.ID, mark.Position = id, saved.Position
	}
	r.Place(mark)
	if mark.Position.Sub(saved.Position).Abs() <= walk.ExactBound && (mark.ID < w.Next() || s.config.Verbatim) {
		return true
	}
	s.fail(fmt.Errorf("playlist %s: %w: no segment starts at %v", Requester(q).Source().URL, ErrBookmark, saved.Position.Offset().Round(time.Millisecond)))
	r.cursor.Abandon()
	return false
}

// Prove takes the size of the first load, which has come whole, and reports whether
// to use it. It is not used if an earlier run has saved it. Nor is it if that run
// had another segment under this number and name, as when nginx-rtmp's publisher
// has begun again: the rendition then goes back to the start of the new run.
func (q Requester) Prove(size int64) bool {
	saved, l := q.r.unproven, q.r.Head()
	if q.r.unproven = nil; saved == nil || l.Segment.Sequence != saved.Witness().Number || l.Switched || l.Partial != nil {
		return true
	}
	switch {
	case size != 0 && size != saved.Witness().Size:
		q.r.Reset()
		rejoiner(q).restart(*saved)
	case saved.Before != nil:
		q.r.pop()
	default:
		return true
	}
	return false
}
