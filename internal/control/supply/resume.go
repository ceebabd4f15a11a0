package supply

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
)

// rejoin places the rendition where an earlier run stopped, and reports whether it could.
func (q Requester) rejoin(saved reload.Bookmark) bool {
	s, r := q.supply, q.r
	if !s.resumedLive {
		delete(s.bookmarks, r.key)
		return q.rejoinVOD(saved)
	}
	found := reload.Resume(r.target.Loaded(), saved)
	if health := r.target.Health(); found.Doubtful && health.Loads < 2 && r.target.Loaded().Live() {
		return false // The next reload tells a cache's old copy from a restart.
	}
	delete(s.bookmarks, r.key)
	// A new run that has overtaken the old one has the same numbers and names, but
	// its window still begins at the start.
	if found.Named && saved.Size > 0 && r.target.Loaded().MediaSequence <= 1 {
		r.unproven = &saved
	}
	q.resumeAt(found, saved)
	return true
}

func (q Requester) resumeAt(found reload.Resumption, saved reload.Bookmark) {
	s, r := q.supply, q.r
	before := r.target.Window().Origin
	r.target.Align(found.Alignment)
	w := r.target.Window()
	if q.isMain() && w.Origin != before {
		s.listing = Listing{wasLive: true}
		s.listing.update(w, &s.config)
	}
	if found.Restarted {
		s.report.warn("sequence-restart", q.Source(), w.Origin, "the media sequence restarted at %d", w.MediaSequence)
	}
	r.Place(walk.Mark{Playlist: r.target, ID: max(found.ID, w.First), Position: max(saved.Position, w.Origin)})
	if from := saved.Position.Add(saved.Had); found.ID < w.First && from < w.Origin {
		s.report.notify(Missing{Rendition: r.key, Source: q.Source(), Position: from, Duration: w.Origin.Sub(from), Err: ErrLeftWindow})
	}
}

func (q Requester) rejoinVOD(saved reload.Bookmark) bool {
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
	s.fail(fmt.Errorf("playlist %s: %w: no segment starts at %v", q.Source().URL, ErrBookmark, saved.Position.Offset().Round(time.Millisecond)))
	r.cursor.Abandon()
	return false
}

// Republished takes the size of the first load, which has come whole. It reports
// whether that is not the segment that an earlier run had under this number and
// name, as when nginx-rtmp's publisher has begun again. The rendition then goes
// back to the start of the new run.
func (q Requester) Republished(size int64) bool {
	saved, l := q.r.unproven, q.r.Head()
	if q.r.unproven = nil; saved == nil || size == 0 || size == saved.Size || l.Segment.Sequence != saved.Number || l.Switched || l.Partial != nil {
		return false
	}
	q.r.Reset()
	q.resumeAt(reload.Restart(q.r.target.Loaded(), *saved), *saved)
	return true
}
