package interstitial

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
)

const (
	// dateRounding is how far a date range may lie from the segment bound that it
	// is meant for.
	dateRounding = 250 * time.Millisecond
	// sameFrame is how near two times must be for no picture to lie between.
	sameFrame = 50 * time.Millisecond
)

// Content describes the primary content. Its times are presentation time.
type Content struct {
	// Origin is where the last start or seek aimed, and Now how far delivery has
	// come since. Buffered is where the loaded media ends, and End where playback does.
	Origin, Now, Playhead, Buffered, End time.Duration
	// Starting is set before the first sample of all, Seeking before the first after
	// a seek, and Playing once this content has given one since either.
	Starting, Seeking, Playing bool
	// Drained is set if all up to the cut has been delivered, and CutsCleanly if the
	// next picture is a keyframe.
	Drained, CutsCleanly bool
	Live, Finished       bool
	ListedEnd            listed.Time
	Timeline             Timeline
}

// Timeline converts the primary content's positions.
type Timeline interface {
	// SkewAt returns the skew with which playback reaches a position.
	SkewAt(listed.Time) listed.Skew
	// BoundsNear returns the segment bound nearest to a position in each audio and
	// video playlist. There is at least one.
	BoundsNear(listed.Time) []listed.Time
}

// Schedule is the interstitials of a presentation, and the break that is next.
// The zero value is empty.
type Schedule struct {
	entries []*entry // in order of time
	byID    map[string]*entry
	replan  bool
	// seeking is set from a seek by the caller until it has been planned for,
	// and jumpFrom to where playback was.
	seeking  bool
	jumpFrom time.Duration

	current    Break
	postRolled bool
}

// entry is an interstitial of the playlist.
type entry struct {
	*Event   // nil if the date range is unusable
	position listed.Time
	passed   bool // since the last seek
	played   bool
}

func (e *entry) available() bool {
	return e.Event != nil && !e.passed && (!e.played || !e.Once && !e.Pre)
}

func (e *entry) midRoll() bool { return !e.Pre && !e.Post }

// time returns when the interstitial interrupts the primary content.
func (e *entry) time(timeline Timeline) time.Duration {
	position := e.position
	if e.SnapOut {
		position = slices.Min(timeline.BoundsNear(position))
	}
	return timeline.SkewAt(position).Presented(position)
}

// Problem is an interstitial that cannot be played.
type Problem struct {
	At  listed.Time
	Err error
}

// Update takes the date ranges of the playlist at base, and returns the new ones
// that are unusable.
func (s *Schedule) Update(ranges []marker.Range, base string) (problems []Problem) {
	old := s.byID
	s.entries, s.byID, s.replan = nil, make(map[string]*entry), true
	for _, r := range ranges {
		if r.DateRange.Class != Class {
			continue
		}
		e, seen := old[r.DateRange.ID]
		if !seen {
			e = new(entry)
		}
		e.position = listed.Time(r.At)
		if event, err := Parse(r.DateRange, base); err == nil {
			e.Event = event
		} else if !seen {
			problems = append(problems, Problem{e.position, fmt.Errorf("interstitial %q is left out: %w", r.DateRange.ID, err)})
		}
		s.byID[r.DateRange.ID], s.entries = e, append(s.entries, e)
	}
	return problems
}

// Break returns the break that is planned or under way, which may be Idle.
func (s *Schedule) Break() *Break { return &s.current }

// Passed reports whether an interstitial is known, and playback has gone past it.
func (s *Schedule) Passed(id string) bool { return s.byID[id] != nil && s.byID[id].passed }

// Discard drops the break.
func (s *Schedule) Discard() { s.current = Break{} }

// Resumed drops a break that is over, and has the next one planned.
func (s *Schedule) Resumed() { s.current, s.replan = Break{}, true }

// Seek starts the schedule afresh. byCaller is set if restrictions apply to the
// jump from a time.
func (s *Schedule) Seek(from time.Duration, byCaller bool) {
	for _, e := range s.entries {
		e.passed = false
	}
	if !s.seeking {
		s.jumpFrom = from
	}
	s.current, s.seeking, s.replan, s.postRolled = Break{}, byCaller, true, false
}

// Unrestrict lifts the restrictions from a seek that has yet to be planned for.
func (s *Schedule) Unrestrict() { s.seeking = false }

// Finish lets the asset that is playing be the last thing delivered. It reports
// whether a break had begun, after which the primary content does not go on.
func (s *Schedule) Finish() (begun bool) {
	if s.postRolled, s.current.last = true, true; !s.current.Begun() {
		s.Discard()
	}
	for _, pod := range s.current.pods {
		pod.cancelled = true
	}
	return s.current.Begun()
}

// PostRolls makes them the break, once, at the end of the content. It reports
// whether there are any.
func (s *Schedule) PostRolls(c Content) bool {
	if s.postRolled || c.End < c.ListedEnd.Offset() {
		return false
	}
	s.postRolled = true
	post := s.group(func(e *entry) bool { return e.Post })
	if len(post) > 0 {
		end := max(c.Buffered, c.Playhead)
		s.install(post, end, end, true)
		s.current.fixedResume, s.current.last = true, true
	}
	return len(post) > 0
}

// Plan finds the next break if that may have changed, and keeps its time up to
// date while the segments that lead to it are placed.
func (s *Schedule) Plan(c Content) {
	b := &s.current
	if b.Begun() || b.immediate {
		s.seeking = s.seeking && b.Begun()
		return
	}
	if s.replan {
		seeking := s.seeking
		s.replan, s.seeking = false, false
		s.findBreak(c, seeking)
	}
	if b.phase == Planned && !b.immediate {
		b.setTime(b.pods[0].entry.time(c.Timeline))
	}
}

func (s *Schedule) findBreak(c Content, seeking bool) {
	if pre := s.group(func(e *entry) bool { return e.Pre && c.Starting }); len(pre) > 0 {
		s.install(pre, c.Now, c.Now, true)
		return
	}
	if jumped := s.lastJumped(c); seeking && jumped != nil {
		s.install([]*entry{jumped}, c.Now, c.Now, true)
		s.current.fixedResume, s.current.loadPastCut = true, true
		return
	}
	next := s.nextMidRoll(c, c.Live || seeking || c.Starting)
	if next == nil {
		s.Discard()
		return
	}
	at := next.time(c.Timeline)
	together := s.group(func(e *entry) bool { return e.position == next.position && e.midRoll() })
	s.install(together, at, c.Now, at <= c.Now || !c.Playing && at <= c.Now+sameFrame)
	if c.Live && at < c.Now-dateRounding {
		s.current.pods[0].joinAt = c.Now - at
	}
}

// nextMidRoll returns the first interstitial that playback has yet to pass, or nil.
// With mayJoin, that includes one in whose stretch of the content playback is.
func (s *Schedule) nextMidRoll(c Content, mayJoin bool) *entry {
	for _, e := range s.entries {
		if !e.available() || !e.midRoll() {
			continue
		}
		at := e.time(c.Timeline)
		inside := c.Now < at+e.Replaces(e.Expected())-dateRounding
		if e.passed = at < c.Now-dateRounding && (!inside || !mayJoin); e.passed {
			continue
		}
		if at >= c.End || !c.Live && e.position > c.ListedEnd.Add(dateRounding) {
			break
		}
		return e
	}
	return nil
}

// lastJumped returns the last interstitial that a seek must not pass unplayed.
func (s *Schedule) lastJumped(c Content) (last *entry) {
	for _, e := range s.group(func(e *entry) bool { return e.NoJump && e.midRoll() }) {
		if at := e.time(c.Timeline); s.jumpFrom < at && at < c.Now {
			// A seek into the stretch that it replaces plays it anyway.
			if last = e; c.Now < at+e.Replaces(e.Expected()) {
				last = nil
			}
		}
	}
	return last
}

func (s *Schedule) group(member func(*entry) bool) []*entry {
	return slices.DeleteFunc(slices.Clone(s.entries), func(e *entry) bool { return !e.available() || !member(e) })
}

// install makes some interstitials the next break. Pods that were already planned
// stay as they are, with what has been loaded for them.
func (s *Schedule) install(entries []*entry, at, now time.Duration, immediate bool) {
	b := Break{phase: Planned, immediate: immediate}
	inserted := true // every pod goes on with the very next frame
	for _, e := range entries {
		pod := &Pod{entry: e, event: e.Event}
		if i := slices.IndexFunc(s.current.pods, func(old *Pod) bool { return old.entry == e }); i >= 0 {
			pod = s.current.pods[i]
		}
		b.pods, inserted = append(b.pods, pod), inserted && pod.event.ResumeOffset != nil && *pod.event.ResumeOffset == 0
	}
	if b.setTime(at); immediate {
		b.left = now
	}
	b.loadPastCut = inserted && (at-b.left).Abs() <= sameFrame
	s.current = b
}
