package download

import (
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
)

// placement says where in the stream a closed media file lies. Its JSON is in journals.
type placement struct {
	Date time.Time `json:"date,omitzero"`
	// Origin is the time in the stream that is zero in the file.
	Origin time.Duration `json:"origin,omitempty"`
	// The holes and notes from From up to To are reported with this file.
	From time.Duration `json:"from,omitempty"`
	To   time.Duration `json:"to,omitempty"`
}

// holesIn returns those that begin in a file, or between it and the next.
func (p placement) holesIn(ledger *loss.Ledger) []loss.Hole {
	return slices.DeleteFunc(ledger.Holes(), func(h loss.Hole) bool { return h.Position < p.From || h.Position >= p.To })
}

// place says where the files that f has become lie, and names them.
func (o *output) place(files []closedFile, f *outputFile) {
	next, before := o.current, o.closed
	if len(files) == 0 {
		return // a pipe
	}
	at := placement{Date: f.stamp.Date, Origin: f.origin(), From: math.MinInt64, To: math.MaxInt64}
	if at.Date.IsZero() {
		at.Date = time.Now()
	}
	if n := len(before); n > 0 {
		at.From = before[n-1].To
	}
	if next != f {
		if at.To = f.end(); next.filled {
			at.To = next.begin - splitSlack
		}
	}
	for i := range files {
		files[i].placement = at
	}
	o.dest.name(files, before)
}
