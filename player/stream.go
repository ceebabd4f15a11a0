package player

import (
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// stream loads one of the things that play side by side: the variant itself, an
// audio rendition, or subtitles. It moves from playlist to playlist.
type stream struct {
	role  Role
	slot  int // in the plan's audio or subtitles
	input *assemble.Input

	url      string // of the playlist that the plan asks for
	target   *feed  // of url
	wantedAt time.Time
	// urgent makes the next switch replace what is buffered, up to loadedEnd.
	urgent    bool
	loadedEnd time.Duration

	cursor     cursor
	chunks     []*chunk // requested and not yet demuxed, in order
	hints      []*hint
	lastSwitch cursor       // where the newest switch began
	lastPlan   *choice.Plan // of the newest chunk
	lastSize   int64        // bytes of the newest whole segment
	decided    bool         // the variant of the next segment has been chosen
	// decidedUntil keeps the choice while a switch that stepped back catches up.
	decidedUntil time.Duration
	// retreats counts the later switches that stepped back before it got there.
	// Backups that each lack another segment could take turns for ever.
	retreats    int
	awaited     bool
	hasVideo    bool
	cutAnywhere bool // some segment has begun without a keyframe
	hasPlayed   bool // a chunk has been demuxed
	muted       bool // its segments hold nothing that is selected
	slow        bool // subtitles that have fallen behind, and are not waited for
	abandoned   bool // subtitles whose playlist cannot be had

	demuxing
	trouble
}

// cursor is the next segment or part to load.
type cursor struct {
	feed     *feed // nil until the stream has found its start
	id       int64
	part     int
	position time.Duration
	// period is that of the chunk before, if follows is set.
	period  int64
	follows bool
	link
}

// link says how a chunk follows the one before it.
type link struct {
	tagged   bool
	lost     time.Duration // playlist time that expired unloaded
	switched bool
	how      assemble.Switch
	holds    bool // delivery must not pass the chunk's start until it has come
	rewinds  int
}

// chunk is a segment or part on its way.
type chunk struct {
	cursor
	window   *reload.Window
	segment  *playlist.Segment
	partial  *playlist.Part // nil for a whole segment
	origin   time.Duration  // the position of the whole segment
	duration time.Duration
	plan     *choice.Plan
	reason   SwitchReason

	task     *task[*load.Result] // nil for a gap
	hint     *hint
	progress fetch.Progress
	started  time.Time
	size     int64 // expected, in bytes
	observed bool  // the estimator knows of it
	leadsIn  bool  // it has a keyframe in time for a seek, so nothing before that is wanted
}

func (c *chunk) url() string {
	if c.partial != nil {
		return c.partial.URL
	}
	return c.segment.URL
}

// place tells the assembler where the chunk lies.
func (c *chunk) place() *assemble.Segment {
	placed := &assemble.Segment{
		URL: c.url(), Number: c.segment.Sequence, Origin: c.origin, Position: c.position, Duration: c.duration,
		Sequence: c.window.Period(c.segment),
	}
	if !c.segment.Date.IsZero() {
		placed.Date = c.segment.Date.Add(c.position - c.origin)
	}
	return placed
}

func (c *chunk) loading() bool { return c.task != nil && !c.task.done() }

func streamName(role Role, slot int) string { return string(role) + "/" + strconv.Itoa(slot) }

func (st *stream) name() Stream {
	if len(st.chunks) > 0 {
		return st.chunks[0].feed.name
	}
	if st.cursor.feed != nil {
		return st.cursor.feed.name
	}
	return st.target.name
}

// upcoming returns the segment or part at the cursor, or nil if the playlist
// does not have it yet. It moves the cursor past what has expired (6.3.5).
func (st *stream) upcoming(parts bool) *chunk {
	c := &st.cursor
	w := c.feed.window
	if c.id < w.First {
		c.lost += max(w.Origin-c.position, 0)
		c.id, c.part, c.position = w.First, 0, w.Origin
	}
	segment := w.At(c.id)
	if segment != nil && c.part > 0 && c.id < w.Next() && c.part == len(segment.Parts) {
		c.id, c.part = c.id+1, 0
		segment = w.At(c.id)
	}
	if segment == nil {
		return nil
	}
	complete, origin := c.id < w.Next(), w.StartOf(segment)
	inParts := c.part < len(segment.Parts) && st.wholeOnly != c.id+1 && (c.part > 0 || parts && !complete)
	if !inParts && !complete {
		return nil
	}
	next := &chunk{cursor: *c, window: w, segment: segment, origin: origin, duration: segment.Duration}
	next.position = origin
	if inParts {
		next.partial, next.duration = &segment.Parts[c.part], segment.Parts[c.part].Duration
		for _, earlier := range segment.Parts[:c.part] {
			next.position += earlier.Duration
		}
	} else if c.part > 0 {
		// The parts are gone or unusable, so the whole segment overlaps them.
		next.part, next.switched, next.how = 0, true, assemble.Switch{Repeats: !c.switched}
	}
	next.tagged = c.tagged || c.part == 0 && (segment.Discontinuity || c.follows && w.Period(segment) != c.period)
	return next
}

// pass moves the cursor beyond a chunk.
func (st *stream) pass(c *chunk) {
	st.cursor = cursor{feed: c.feed, id: c.id + 1, position: c.position + c.duration, period: c.window.Period(c.segment), follows: true}
	if c.partial != nil {
		st.cursor.id, st.cursor.part = c.id, c.part+1
	}
	st.decided = false
}

// cancelFrom takes back the chunks from an index on, so that they are loaded anew.
func (st *stream) cancelFrom(index int) {
	if index >= len(st.chunks) {
		return
	}
	st.cursor = st.chunks[index].cursor
	for _, c := range st.chunks[index:] {
		c.task.stop()
	}
	clear(st.chunks[index:])
	st.chunks = st.chunks[:index]
}

// reset forgets where the stream was.
func (st *stream) reset() {
	st.cancelFrom(0)
	st.dropHints()
	st.cursor, st.demuxing = cursor{}, demuxing{}
	st.urgent, st.decided, st.abandoned, st.decidedUntil = false, false, false, -assemble.Forever
	st.clearAttempts()
}

// stepBack begins the last switch again, earlier by a time and by at least a segment.
func (st *stream) stepBack(by time.Duration) {
	st.cancelFrom(0)
	st.demuxing = demuxing{}
	from := st.lastSwitch
	if from.position >= st.decidedUntil {
		st.retreats = 0
	} else if from.rewinds == 0 {
		st.retreats++
	}
	st.decidedUntil = max(st.decidedUntil, from.position+sameCut)
	w := from.feed.window
	from.id, from.part, from.follows = max(min(from.id-1, w.Find(from.position-by+sameCut)), w.First), 0, false
	from.position = w.StartOf(w.At(from.id))
	from.link = link{switched: true, rewinds: from.rewinds + 1}
	seeksKeyframe := st.cutAnywhere && st.decidedUntil-from.position < longestSearch
	from.how = assemble.Switch{Guessed: w.Live(), CanRewind: (from.rewinds < mostRewinds || seeksKeyframe) && from.id > w.First}
	st.cursor, st.decided = from, true
}

// realign shifts the playlist of the last switch, and all that came from it.
func (st *stream) realign(off time.Duration) {
	f := st.lastSwitch.feed
	if f == nil {
		return
	}
	f.align(reload.Alignment{Time: f.alignment.Time + off, Periods: f.alignment.Periods})
	if st.cursor.feed == f {
		st.cursor.position += off
	}
	for _, c := range st.chunks {
		if c.feed == f {
			c.position, c.origin = c.position+off, c.origin+off
		}
	}
}

// tagAhead reports whether a discontinuity is among the next segments.
func (st *stream) tagAhead() bool {
	const segments = 8
	for _, c := range st.chunks {
		if c.tagged {
			return true
		}
	}
	if st.cursor.feed == nil {
		return false
	}
	for id := st.cursor.id + int64(min(st.cursor.part, 1)); id < st.cursor.id+segments; id++ {
		if segment := st.cursor.feed.window.At(id); segment != nil && segment.Discontinuity {
			return true
		}
	}
	return false
}

// hold returns the position from which a chunk on its way will replace media.
func (st *stream) hold() *time.Duration {
	for _, c := range st.chunks {
		if c.holds {
			return &c.position
		}
	}
	return nil
}
