package walk

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
)

const (
	// mostRewinds is how often a switch begins again, earlier, to avoid a hole.
	mostRewinds = 3
	// clockTolerance is the step in timestamps at an exact bound that shows the
	// two playlists to have different clocks.
	clockTolerance = 500 * time.Millisecond
)

// Cursor is the next segment or part of one rendition. It moves from playlist to
// playlist. The zero value is Unplaced.
type Cursor struct {
	mark  Mark
	phase Phase
	// loadedEnd is where the media that a Switching cursor replaces ends.
	loadedEnd listed.Time
	// regain is the position at which Rewinding ends, if rewound is set.
	regain  listed.Time
	rewound bool
	// retreats counts the further switches that stepped back before regain was reached.
	// Without a limit, backups that each lack another segment would take turns for ever.
	retreats int
	// wholeOnly is the ID of a segment whose parts have failed, if avoidParts is set.
	wholeOnly  int64
	avoidParts bool
	requested  bool // some request has been made
}

// Outcome is what has become of a request. It is the only way for a cursor to go back.
type Outcome struct {
	Request Request
	Kind    Kind
	// By is, for NeedEarlier, how much earlier the switch must begin. It begins
	// at least a segment earlier, and up to [LongestKeyframeSearch] if MidGOP
	// tells that the rendition's segments do not all begin with a keyframe.
	By     time.Duration
	MidGOP bool
	// Shift is, for Accepted, how much too early a guess had put the request's playlist.
	Shift time.Duration
	// Had is, for Interrupted, how much of the segment has been used.
	Had time.Duration
}

// Kind names an [Outcome].
type Kind int

// The kinds. All but Accepted take back the requests that followed it, and all but
// that and NeedNext take back the request itself.
const (
	Accepted    Kind = iota
	NeedEarlier      // a switch began too late for its first keyframe
	NeedNext         // it has been used, and the segment after it must not be left out
	Withdrawn        // it is to be made again: for parameter sets, or from another variant
	Failed           // like Withdrawn, but a part is replaced by its whole segment
	Interrupted      // like Withdrawn, after its first bytes have been demuxed
)

// Phase returns the cursor's state.
func (c *Cursor) Phase() Phase { return c.phase }

// Mark returns where the cursor stands. Its Playlist is nil before it is placed.
func (c *Cursor) Mark() Mark { return c.mark }

// Place puts the cursor at its start. The variant that was chosen before the
// first playlist was loaded holds for the first request.
func (c *Cursor) Place(mark Mark) {
	if c.mark, c.phase = mark, c.phase.after(placed); !c.requested {
		c.Hold()
	}
}

// Reset forgets where the cursor was.
func (c *Cursor) Reset() { c.mark, c.phase, c.rewound = Mark{}, c.phase.after(reset), false }

// Hold settles the variant of the next request.
func (c *Cursor) Hold() { c.phase = c.phase.after(held) }

// Abandon ends the cursor where it is.
func (c *Cursor) Abandon() { c.phase = c.phase.after(abandoned) }

// Interrupt has the next switch replace what is buffered from a position on.
// loadedEnd is where that media ends.
func (c *Cursor) Interrupt(from, loadedEnd listed.Time) {
	if c.phase != Switching {
		c.loadedEnd = loadedEnd
	}
	c.mark.Position, c.phase = min(from, c.loadedEnd), c.phase.after(interrupted)
}

// Expired reports whether the next segment has left the window.
func (c *Cursor) Expired() bool { return c.mark.ID < c.mark.Playlist.Window().First }

// AvoidsParts reports whether the next segment must be loaded whole.
func (c *Cursor) AvoidsParts() bool { return c.avoidParts && c.wholeOnly == c.mark.ID }

// CatchUp moves past what has left the window (6.3.5), and past a segment whose
// parts have all been requested.
func (c *Cursor) CatchUp() {
	m, w := &c.mark, c.mark.Playlist.Window()
	if c.Expired() {
		m.Lost += max(w.Origin.Sub(m.Position.Add(m.Had)), 0)
		m.ID, m.Part, m.Position, m.Had = w.First, 0, w.Origin, 0
	}
	if segment := w.At(m.ID); segment != nil && m.Part > 0 && m.ID < w.Next() && m.Part == len(segment.Parts) {
		m.ID, m.Part = m.ID+1, 0
	}
}

// Next returns the segment at the cursor, or nil if the playlist does not have it
// yet. With parts, a segment that is still being written is loaded part by part.
func (c *Cursor) Next(parts bool) *Request {
	m, w := c.mark, c.mark.Playlist.Window()
	segment := w.At(m.ID)
	if segment == nil {
		return nil
	}
	complete := m.ID < w.Next()
	inParts := m.Part < len(segment.Parts) && !c.AvoidsParts() && (m.Part > 0 || parts && !complete)
	if !inParts && !complete {
		return nil
	}
	next := &Request{Mark: m, Window: w, Segment: segment, Origin: w.StartOf(segment), Duration: segment.Duration}
	next.Position = next.Origin
	if inParts {
		next.Partial, next.Duration = &segment.Parts[m.Part], segment.Parts[m.Part].Duration
		for _, earlier := range segment.Parts[:m.Part] {
			next.Position = next.Position.Add(earlier.Duration)
		}
	} else if m.Part > 0 {
		// The parts are gone or unusable, so the whole segment overlaps them.
		next.Part, next.Switched, next.How = 0, true, Switch{Repeats: !m.Switched}
	}
	next.Tagged = m.Tagged || m.Part == 0 && m.Had == 0 && next.beginsPeriod()
	return next
}

func (r *Request) beginsPeriod() bool {
	return r.Segment.Discontinuity || r.follows && r.Period() != r.period
}

// Pass moves the cursor beyond a request that is being made.
func (c *Cursor) Pass(r *Request) {
	c.mark = Mark{Playlist: r.Playlist, ID: r.ID + 1, Position: r.End(), period: r.Period(), follows: true}
	if r.Partial != nil {
		c.mark.ID, c.mark.Part = r.ID, r.Part+1
	}
	if c.requested = true; c.shortOfRegain(c.mark.Position) {
		c.phase = c.phase.after(passedShort)
	} else {
		c.phase = c.phase.after(passed)
	}
}

// Omit moves the cursor beyond a request that is not wanted. The timeline closes
// behind it, as at a discontinuity.
func (c *Cursor) Omit(r *Request) {
	link := c.mark.Link
	if link.Lost > 0 {
		link.omitted += r.Duration
	}
	c.Pass(r)
	c.mark.Link, c.mark.Tagged = link, true
}

// Leap moves the cursor beyond a request that is not wanted, and keeps its time.
func (c *Cursor) Leap(r *Request) {
	c.Pass(r)
	c.mark.Link = Link{Tagged: r.Tagged, Lost: r.Lost, Unwanted: r.Unwanted + r.Duration}
}

func (c *Cursor) shortOfRegain(position listed.Time) bool { return c.rewound && position < c.regain }

// SlotIn takes a segment that the server has put between others, whose IDs and
// positions before it have fallen. It reports whether the cursor has yet to pass it.
func (c *Cursor) SlotIn(id int64, duration time.Duration) bool {
	ahead := c.mark.ID <= id || c.mark.ID == id+1 && c.mark.Part == 0
	if ahead {
		c.mark.ID, c.mark.Position = c.mark.ID-1, c.mark.Position.Add(-duration)
	}
	return ahead
}

// AtEnd reports whether the cursor has passed all of a playlist that has ended.
func (c *Cursor) AtEnd() bool {
	m, w := c.mark, c.mark.Playlist.Window()
	last := w.At(m.ID)
	return !c.Expired() && (last == nil || m.Part > 0 && m.Part == len(last.Parts) && m.ID >= w.Next()-1 || m.ID == w.Next() && m.Part == 0)
}

// TagAhead reports whether a discontinuity is among the next segments.
func (c *Cursor) TagAhead() bool {
	const segments = 8
	m := c.mark
	for id := m.ID + int64(min(m.Part, 1)); m.Playlist != nil && id < m.ID+segments; id++ {
		if segment := m.Playlist.Window().At(id); segment != nil && segment.Discontinuity {
			return true
		}
	}
	return false
}

// Settle takes the outcome of a request.
func (c *Cursor) Settle(outcome Outcome) {
	r := &outcome.Request
	switch outcome.Kind {
	case Accepted:
		if c.mark.Playlist == r.Playlist {
			c.mark.Position = c.mark.Position.Add(outcome.Shift)
		}
		return
	case NeedEarlier:
		c.stepBack(outcome)
		return
	case NeedNext:
		c.Pass(r)
		return
	case Failed:
		if r.Partial != nil {
			c.wholeOnly, c.avoidParts = r.ID, true
		}
	case Interrupted:
		// A new demuxer reads the segment again, as after a switch.
		r.Switched, r.How.CanRewind = true, r.ID > r.Window.First
		if outcome.Had > 0 {
			r.Link = Link{Had: max(outcome.Had, r.Had), Switched: true, How: Switch{CanRewind: r.How.CanRewind}}
		}
	case Withdrawn:
	}
	c.mark = r.Mark
	c.Hold()
}

// stepBack begins a switch again, earlier.
func (c *Cursor) stepBack(outcome Outcome) {
	from, w := outcome.Request.Mark, outcome.Request.Playlist.Window()
	if !c.shortOfRegain(from.Position) {
		c.retreats, c.regain = 0, from.Position
	} else if from.rewinds == 0 {
		c.retreats++
	}
	c.regain, c.rewound = max(c.regain, from.Position.Add(SameBound)), true
	id := max(min(from.ID-1, w.Find(from.Position.Add(SameBound-outcome.By))), w.First)
	to := Mark{Playlist: from.Playlist, ID: id, Position: w.StartOf(w.At(id)), Link: Link{Switched: true, rewinds: from.rewinds + 1}}
	seeksKeyframe := outcome.MidGOP && c.regain.Sub(to.Position) < LongestKeyframeSearch
	to.How = Switch{Guessed: w.Live(), CanRewind: (to.rewinds < mostRewinds || seeksKeyframe) && id > w.First}
	c.mark, c.phase = to, c.phase.after(steppedBack)
}

// Playback is what a switch must know of the media that is being played.
type Playback struct {
	// HasVideo is set if the rendition supplies the video, which can change only
	// at a keyframe that lies after Shown.
	HasVideo bool
	Shown    listed.Time
}

// Switch moves the cursor to the same place in another playlist, whose window is
// known. With mayStay, it stays if the old playlist's next segment fits better.
func (c *Cursor) Switch(to *reload.Tracked, playback Playback, mayStay bool) {
	old, w := c.mark, to.Window()
	id, start := c.entry(w, playback.HasVideo)
	aligned := start.Sub(old.Position).Abs() <= SameBound
	overlaps := !aligned && start < old.Position && playback.HasVideo
	if mayStay && overlaps && start <= playback.Shown {
		return // The new segment's keyframe lies before what has been shown.
	}
	if mayStay && !w.Live() && id == w.Next() {
		return // Only the old playlist has a segment left.
	}
	next := Mark{Playlist: to, ID: id, Position: start, Link: Link{Switched: true, Lost: old.Lost, Unwanted: old.Unwanted, omitted: old.omitted}}
	next.How = Switch{CanRewind: id > w.First && (c.retreats < mostRewinds || !c.shortOfRegain(start)), Guessed: w.Live()}
	if c.phase != Switching {
		next.Holds = overlaps && start > playback.Shown
		next.follow(old, aligned)
	}
	c.mark, c.phase = next, c.phase.after(switched)
}

// follow links the first segment of a new playlist to the mark that it replaces.
func (m *Mark) follow(old Mark, aligned bool) {
	if aligned {
		m.Tagged, m.Had = old.Tagged, old.Had
	} else if m.Position > old.Position {
		m.Lost += m.Position.Sub(old.Position)
	}
	m.How.SameCut = m.Position.Sub(old.Position).Abs() <= ExactBound && old.Part == 0 && (!old.Switched || old.How.SameCut)
	if !m.How.Guessed && m.How.SameCut {
		m.How.Tolerance = clockTolerance
	}
}

// entry returns the segment of another window at which a switch begins.
func (c *Cursor) entry(w *reload.Window, hasVideo bool) (id int64, start listed.Time) {
	id = w.Find(c.mark.Position.Add(SameBound))
	if c.phase == Switching {
		// Video can only change at a keyframe that is still to come.
		id = w.Find(c.mark.Position)
		if next := w.At(id + 1); hasVideo && next != nil && w.StartOf(next) <= c.loadedEnd.Add(SameBound) {
			id++
		}
	}
	if !w.Live() && id == w.Next() && c.mark.Position < w.End() {
		id-- // The last few frames have a segment of their own in the old playlist.
	}
	if segment := w.At(id); segment != nil {
		return id, w.StartOf(segment)
	}
	return id, w.Edge()
}
