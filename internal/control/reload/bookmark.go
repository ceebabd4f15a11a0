package reload

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
)

// longestAbsence is how long a recording may have been stopped. Sequence numbers
// that have moved further than that allows have restarted.
const longestAbsence = 7 * 24 * time.Hour

// staleSegments is how far an edge cache may lag.
const staleSegments = 2

// Bookmark names the segment with which an earlier run would have gone on.
type Bookmark struct {
	Number   uint64 // its media sequence number
	Period   int64  // its discontinuity sequence number, as that run counted
	Position listed.Time
}

// AlignResumed puts a live playlist on the playlist time of an earlier run.
func AlignResumed(w *Window, saved Bookmark) Alignment {
	id := w.First + int64(saved.Number-w.MediaSequence)
	if segment := w.At(id); segment != nil {
		return Alignment{Time: saved.Position.Sub(w.StartOf(segment)), Periods: saved.Period - w.Period(segment)}
	}
	if id > w.Next()+staleSegments || w.First-id > int64(longestAbsence/w.Target()) {
		// The numbering has restarted.
		return Alignment{Time: saved.Position.Sub(w.Extrapolate(w.First - 1)), Periods: saved.Period + 1 - int64(w.DiscontinuitySequence)}
	}
	return Alignment{Time: saved.Position.Sub(w.Extrapolate(id))}
}
