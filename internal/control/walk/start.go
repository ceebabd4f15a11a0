package walk

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// Target is where a start or seek aims. The zero value is the stream's own start.
type Target struct {
	Kind     TargetKind
	Position listed.Time // for AtPosition and AtResumption
	Date     time.Time   // for AtDate
}

// TargetKind says how a [Target] is given.
type TargetKind int

// The kinds of target.
const (
	AtDefault TargetKind = iota
	AtPosition
	AtDate
	AtLive
	// AtResumption is a position to which the player itself returns. It is exact,
	// and waits for a live stream to get there.
	AtResumption
)

// Locate returns the position of a target, and false while the window has no
// segment for it. start is the stream's EXT-X-START, or nil, and latency the
// distance to keep from a live edge (6.3.3).
func (t Target) Locate(w *reload.Window, start *playlist.Start, latency time.Duration) (listed.Time, bool) {
	latest := w.End()
	if w.Live() {
		latest = w.Edge().Add(-latency)
	}
	position := latest
	switch {
	case t.Kind == AtResumption:
		position = max(t.Position, w.Origin)
		return position, !w.Live() || position < w.Edge()
	case t.Kind == AtPosition:
		position = t.Position
	case t.Kind == AtDate:
		position, _ = w.Locate(t.Date)
	case t.Kind == AtLive:
	case start != nil && start.Offset < 0:
		position = w.Edge().Add(start.Offset)
	case start != nil:
		position = min(w.Origin.Add(start.Offset), w.End().Add(-SameBound))
	case !w.Live() || w.Saved:
		position = w.Origin
	}
	return max(min(position, latest), w.Origin), w.At(w.First) != nil
}

// Parts says at which parts a rendition may begin.
type Parts int

// The choices of part.
const (
	NoParts          Parts = iota
	IndependentParts       // for video, which needs a keyframe
	AnyPart
)

// MarkAt returns the mark from which a playlist can be decoded at a position.
func MarkAt(t *reload.Tracked, position listed.Time, parts Parts) Mark {
	w := t.Window()
	mark := Mark{Playlist: t, ID: w.Find(position), Position: w.End()}
	for mark.ID > w.First && w.At(mark.ID-1).Duration == 0 && position.Sub(w.StartOf(w.At(mark.ID-1))) < ExactBound {
		mark.ID-- // Some packagers list segments that have media with a duration of zero.
	}
	segment := w.At(mark.ID)
	if segment == nil {
		return mark
	}
	mark.Position = w.StartOf(segment)
	start := mark.Position
	for i, part := range segment.Parts {
		if start <= position && !part.Gap && (parts == AnyPart || parts == IndependentParts && part.Independent) {
			mark.Part, mark.Position = i, start
		}
		start = start.Add(part.Duration)
	}
	return mark
}

// Joining says where renditions begin beside the main one.
type Joining struct {
	At listed.Time
	// Period is the main rendition's there, if HasPeriod is set.
	Period    int64
	HasPeriod bool
}

// Mark returns the first mark of a rendition. fromStart is set if At is the start
// of the main playlist.
func (j Joining) Mark(t *reload.Tracked, parts Parts, fromStart bool) Mark {
	w, position := t.Window(), j.At.Add(ExactBound)
	if fromStart && !w.Live() {
		position = w.Origin - 1
	}
	mark := MarkAt(t, position, parts)
	// Inexact durations can put the same position just before a discontinuity.
	if next := w.At(mark.ID + 1); next != nil && next.Discontinuity && j.HasPeriod && w.Period(next) == j.Period &&
		w.StartOf(next) < position.Add(w.Target()) {
		return Mark{Playlist: t, ID: mark.ID + 1, Position: w.StartOf(next)}
	}
	return mark
}

// AfterGaps returns the first position from one on that has media. A new MediaMTX
// stream pads its window with gaps.
func AfterGaps(w *reload.Window, position listed.Time) listed.Time {
	for id := w.Find(position); id < w.Next() && w.At(id).Gap; id++ {
		position = w.StartOf(w.At(id)).Add(w.At(id).Duration)
	}
	return position
}

// NearestBound returns the segment bound nearest to a position inside a window.
func NearestBound(w *reload.Window, position listed.Time) listed.Time {
	segment := w.At(w.Find(position))
	start := w.StartOf(segment)
	if position.Sub(start) > segment.Duration/2 {
		return start.Add(segment.Duration)
	}
	return start
}
