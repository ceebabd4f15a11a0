package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
)

// Period is a stretch of media with continuous timestamps.
type Period struct {
	// ID rises with each period that a [history] begins. It is never zero.
	ID int64 `json:"id"`
	// Sequence is the discontinuity sequence number. A jump that has no tag
	// begins a period with the same number as the one before.
	Sequence int64 `json:"sequence"`
	// Position is the playlist time at which the period was first met.
	Position listed.Time `json:"position"`
	// Offset turns media time into presentation time.
	Offset time.Duration `json:"offset"`
}

// history remembers recent periods, so that a rendition that comes late gets
// the same offset as the others. The zero value is empty.
type history struct {
	periods []Period
	lastID  int64
}

// restoreHistory returns a history that goes on from the result of [history.Periods].
func restoreHistory(periods []Period) *history {
	restored := &history{periods: slices.Clone(periods)}
	for _, period := range periods {
		restored.lastID = max(restored.lastID, period.ID)
	}
	return restored
}

// Begin adds a period, and returns it with its ID.
func (t *history) Begin(period Period) Period {
	t.lastID++
	period.ID = t.lastID
	t.periods = append(t.periods, period)
	return period
}

// Periods returns the periods in the order in which they were begun. The slice
// is valid until the next change.
func (t *history) Periods() []Period { return t.periods }

// Prune forgets each period that the next one replaced before a playlist time.
// It spares the newest keep periods.
func (t *history) Prune(before listed.Time, keep int) {
	old := 0
	for old < len(t.periods)-max(keep, 1) && t.periods[old+1].Position < before {
		old++
	}
	t.periods = slices.Delete(t.periods, 0, old)
}
