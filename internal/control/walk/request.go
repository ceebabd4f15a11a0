// Package walk says which segment of a rendition is loaded next, and whether it
// may be requested yet. It does no I/O and reads no clock.
package walk

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// SameBound is how near two positions must be to count as one segment bound.
	// Some packagers round EXTINF, and cut audio at the frame nearest to the keyframe.
	SameBound = 250 * time.Millisecond
	// ExactBound is how near they must be for the segments that begin there to
	// hold the same content: about one frame.
	ExactBound = 50 * time.Millisecond
	// LongestKeyframeSearch is how far a seek or switch goes back for a keyframe.
	LongestKeyframeSearch = 30 * time.Second
)

// Mark is a place in a playlist, and how it follows what was loaded before.
type Mark struct {
	Playlist *reload.Tracked
	ID       int64 // of the segment; see reload.Window
	Part     int   // the index of the next part, or zero at the segment's start
	Position listed.Time
	Link

	// period is that of the request before, if follows is set.
	period  int64
	follows bool
}

// Link says how a segment follows the one before it.
type Link struct {
	Tagged bool          // a discontinuity lies between
	Lost   time.Duration // playlist time that left the window before it was loaded
	// Unwanted is playlist time that was passed over on purpose, and stays a hole.
	Unwanted time.Duration
	// Had is how much of this very segment an earlier, broken transfer has given.
	Had      time.Duration
	Switched bool // it comes from another playlist, or may overlap for another reason
	How      Switch
	// Holds is set if it replaces queued media, so that delivery must not pass its
	// start until it has come.
	Holds bool

	rewinds int           // how often this switch has begun again
	omitted time.Duration // playlist time left out on purpose, between Lost and this segment
}

// Switch describes a change of playlist. It has the fields of assemble.Switch,
// which documents them.
type Switch struct {
	SameCut   bool
	Tolerance time.Duration
	CanRewind bool
	Repeats   bool
	Guessed   bool
}

// Request is a segment or part to load.
type Request struct {
	Mark
	Window   *reload.Window
	Segment  *playlist.Segment
	Partial  *playlist.Part // nil for a whole segment
	Origin   listed.Time    // the position of the whole segment
	Duration time.Duration
}

// URL returns the address of the segment or part.
func (r *Request) URL() string {
	if r.Partial != nil {
		return r.Partial.URL
	}
	return r.Segment.URL
}

// Gap reports whether the playlist says that there is nothing to load.
func (r *Request) Gap() bool { return r.Segment.Gap || r.Partial != nil && r.Partial.Gap }

// End returns the position at which the request's media ends.
func (r *Request) End() listed.Time { return r.Position.Add(r.Duration) }

// LostFrom returns the position at which the Lost time begins.
func (r *Request) LostFrom() listed.Time { return r.Position.Add(-r.Lost - r.omitted) }

// Period returns the request's discontinuity sequence number.
func (r *Request) Period() int64 { return r.Window.Period(r.Segment) }

// FirstOfPeriod returns the earliest listed segment of the request's period.
func (r *Request) FirstOfPeriod() *playlist.Segment {
	id := r.ID
	for id > r.Window.First && r.Window.Period(r.Window.At(id-1)) == r.Period() {
		id--
	}
	return r.Window.At(id)
}

// Before returns the mark of the segment before, if that is of the same period
// and can be loaded.
func (r *Request) Before() (Mark, bool) {
	w := r.Playlist.Window()
	earlier := w.At(r.ID - 1)
	if earlier == nil || earlier.Gap || w.Period(earlier) != r.Period() {
		return Mark{}, false
	}
	return Mark{Playlist: r.Playlist, ID: r.ID - 1, Position: w.StartOf(earlier)}, true
}

// Padding reports whether the request is one of the gaps with which a server fills
// the window of a stream that has restarted, as MediaMTX does. They stand for no
// time that has passed.
func (r *Request) Padding() bool {
	return r.Segment.Gap && r.Tagged && !r.Segment.Discontinuity && r.Origin < AfterGaps(r.Window, r.Window.Origin)
}
