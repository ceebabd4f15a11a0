package player

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
)

// preload is a document that the playlist advises to load early (appendix F).
type preload struct {
	interstitial.Preload
	position time.Duration
	task     *task[document]
}

// readPreloads gives each new preload a random point in its range, so that
// clients do not all ask at once.
func (b *breaks) readPreloads() {
	src, old := b.primary, b.preloads
	b.preloads = make(map[string]*preload)
	for _, r := range src.markers.Ranges() {
		advice, ok := interstitial.ParsePreload(r.DateRange, src.reference.URL)
		if !ok || !r.HasEnd || !src.reference.Live() {
			continue
		}
		early, seen := old[r.DateRange.ID]
		if !seen {
			// By the range's end less the buffer, it would be loaded anyway.
			from := max(r.At, src.playhead-src.assembler.Skew())
			early = &preload{Preload: advice, position: from + rand.N(max(r.Until-src.latency(src.reference)-from, 0)+1)}
			if from >= r.Until {
				early.position = assemble.Forever
			}
		}
		b.preloads[r.DateRange.ID] = early
		delete(old, r.DateRange.ID)
	}
	for _, withdrawn := range old {
		withdrawn.task.stop()
	}
}

func (b *breaks) stepPreloads() {
	src := b.primary
	for _, early := range b.preloads {
		if early.task != nil || !src.playing || src.playhead-src.assembler.Skew() < early.position {
			continue
		}
		early.position = assemble.Forever
		target := b.known[early.TargetID]
		requested := slices.ContainsFunc(b.pods, func(p *pod) bool { return p.scheduled == target && (p.list != nil || p.listing != nil) })
		if target == nil || !target.passed && !requested {
			early.task = b.fetchFor(early.TargetID, fetch.Request{URL: early.URL, Parent: src.reference.URL, Kind: fetch.JSON})
		}
	}
}
