package loss

import "time"

// usualLag is how many target durations a live playlist may be behind the others.
const usualLag = 2

// LagCause is the cause of the holes that [Ledger.Lagging] enters.
const LagCause = "the live playlist failed or stood still while others went on"

// Standing is how far one rendition in use has come when a live recording ends.
type Standing struct {
	Rendition Rendition
	// URL is the redacted one of its playlist.
	URL string
	// Reached is the listed time up to which it is saved or entered as a hole.
	Reached time.Duration
	// Target is its target duration, or zero if its playlist never loaded.
	Target time.Duration
	// Still is how long its playlist has listed nothing new.
	Still time.Duration
	// Done is set if nothing more was to be waited for, as after EXT-X-ENDLIST.
	Done bool
	// Abandoned is set if it was given up, so that any lag at all is a loss.
	Abandoned bool
}

// Lagging enters what a live recording lacks at its end because some playlists
// have failed or stood still while others went on. It returns each standing's
// hole, whose Duration is zero if there is none. Subtitles can lag, but do not
// set the end.
func (l *Ledger) Lagging(standings []Standing) []Hole {
	var end, target time.Duration
	for _, s := range standings {
		if s.Rendition.Role != Subtitles && s.Target > 0 {
			end, target = max(end, s.Reached), max(target, s.Target)
		}
	}
	holes := make([]Hole, len(standings))
	for i, s := range standings {
		behind := end - s.Reached
		if behind > 0 && (s.Abandoned || !s.Done && min(behind, s.Still)/usualLag > max(target, s.Target)) {
			holes[i] = Hole{Missing, s.Rendition.Role, s.Reached, behind, s.URL, LagCause}
			l.Enter(s.Rendition, holes[i])
		}
	}
	return holes
}
