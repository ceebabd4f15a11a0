package interstitial

import (
	"math/rand/v2"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// Preloads says when to follow the advice to load early (appendix F). Each gets a
// random point in its range, so that clients do not all ask at once. The zero
// value is empty.
type Preloads struct {
	byID map[string]*plannedPreload
}

type plannedPreload struct {
	Preload
	at listed.Time // Never once it has been due
}

// Update takes the date ranges of the live playlist at base. By a range's end less
// lead, its document would be loaded anyway.
func (p *Preloads) Update(ranges []marker.Range, base string, playhead listed.Time, lead time.Duration) {
	old := p.byID
	p.byID = make(map[string]*plannedPreload)
	for _, r := range ranges {
		advice, ok := ParsePreload(r.DateRange, base)
		if !ok || !r.HasEnd {
			continue
		}
		planned, seen := old[r.DateRange.ID]
		if from, until := max(listed.Time(r.At), playhead), listed.Time(r.Until); !seen {
			planned = &plannedPreload{advice, from.Add(rand.N(max(until.Sub(from)-lead, 0) + 1))}
			if from >= until {
				planned.at = listed.Never
			}
		}
		p.byID[r.DateRange.ID] = planned
	}
}

// Advises reports whether the playlist still has some advice.
func (p *Preloads) Advises(advice Preload) bool {
	for _, planned := range p.byID {
		if planned.Preload == advice {
			return true
		}
	}
	return false
}

// Reach returns, each once, the preloads that are due at a position.
func (p *Preloads) Reach(playhead listed.Time) (due []Preload) {
	for _, planned := range p.byID {
		if playhead >= planned.at {
			due, planned.at = append(due, planned.Preload), listed.Never
		}
	}
	return due
}
