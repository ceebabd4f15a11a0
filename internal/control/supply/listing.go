package supply

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// Listing is what the main playlist says about the presentation as a whole. It
// outlasts switches of variant.
type Listing struct {
	window  *reload.Window
	longest listed.Time // the end of the longest variant that has ended
	wasLive bool
	markers marker.Tracker
	skipped skipList
}

// Window returns the main playlist's newest window, or nil before the first.
func (l *Listing) Window() *reload.Window { return l.window }

// Live reports whether the main playlist has been loaded and has not ended.
func (l *Listing) Live() bool { return l.window != nil && l.window.Live() }

// WasLive reports whether the stream has been live, if only at first.
func (l *Listing) WasLive() bool { return l.wasLive }

// Markers returns the date ranges and ad breaks. Their times are playlist time.
func (l *Listing) Markers() *marker.Tracker { return &l.markers }

// update takes the main playlist's window. Markers are kept for a while behind it.
func (l *Listing) update(w *reload.Window, config *Config) {
	if w == l.window {
		return
	}
	l.window, l.wasLive = w, l.wasLive || w.Live()
	l.markers.Update(w.Media, w.Origin.Offset())
	if config.SkipSegment != nil {
		l.skipped.update(w, config.SkipSegment, config.MarkerMemory)
	}
	if w.Live() {
		l.markers.Prune(w.Origin.Offset() - config.MarkerMemory)
	} else {
		l.longest = max(l.longest, w.End())
	}
}

// endsEarly reports whether a position is the end of a variant that is shorter
// than another.
func (l *Listing) endsEarly(w *reload.Window, position listed.Time) bool {
	return w != nil && !w.Live() && !w.Unfinished && !l.wasLive && l.longest.Sub(w.End()) > w.Target() && position.Add(walk.SameBound) >= w.End()
}

func (l *Listing) inAdBreak(position listed.Time) bool {
	return slices.ContainsFunc(l.markers.Breaks(), func(b marker.Break) bool {
		return position.Offset() >= b.At && (!b.HasEnd || position.Offset() < b.Until)
	})
}
