package caption

import (
	"math"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

// Roll-up and paint-on captions change the screen two characters at a time. A
// burst of such edits makes one cue, which shows their result from the first.
const (
	// burstPause ends a burst, so that words do not show long before their time.
	burstPause = time.Second
	// wordPause is enough to end a burst when cues are asked for.
	wordPause = 200 * time.Millisecond
	// maxBurst ends a burst that never pauses.
	maxBurst = 4 * time.Second
	// shortestCue is given to a burst that is erased as soon as it may start.
	shortestCue = time.Second / 30
)

// screen turns the changes of a channel's displayed memory into cues.
type screen[M memory | windows] struct {
	memory M
	render func(*M) (content, settings string)
	ended  []text.Cue
	// shown is the cue in progress, which lacks the edits of an open burst. Its
	// Text is empty for a blank screen.
	shown text.Cue
	// floor is the earliest time for a change, which keeps cues in order.
	floor time.Duration

	inBurst             bool
	firstEdit, lastEdit time.Duration
}

func newScreen[M memory | windows](render func(*M) (content, settings string)) screen[M] {
	return screen[M]{render: render, floor: math.MinInt64}
}

// edit returns the displayed memory for a change that is part of a burst.
func (s *screen[M]) edit(now time.Duration) *M {
	s.settleAfter(now, burstPause)
	if !s.inBurst {
		s.inBurst, s.firstEdit = true, now
	}
	s.lastEdit = now
	return &s.memory
}

// replace changes the whole screen at once, and returns what it held.
func (s *screen[M]) replace(now time.Duration, next M) (previous M) {
	s.settle()
	previous, s.memory = s.memory, next
	s.show(now)
	return previous
}

// change is replace for an edit of the memory in place.
func (s *screen[M]) change(now time.Duration, edit func(*M)) {
	s.settle()
	edit(&s.memory)
	s.show(now)
}

// take ends the cue in progress at until, and returns the cues that have ended.
// A copy of that cue goes on, unless the stream is at its end.
func (s *screen[M]) take(until time.Duration, atEnd bool) (ended []text.Cue) {
	var blank M
	if atEnd {
		s.replace(until, blank)
	} else {
		s.cut(until)
	}
	ended, s.ended = s.ended, nil
	return ended
}

// cut ends the cue in progress at until, and goes on with a copy of it.
func (s *screen[M]) cut(until time.Duration) {
	s.settleAfter(until, wordPause)
	s.endShown(until)
}

func (s *screen[M]) settleAfter(now, pause time.Duration) {
	if now-s.lastEdit >= pause || now-s.firstEdit >= maxBurst {
		s.settle()
	}
}

// settle ends the open burst, if there is one.
func (s *screen[M]) settle() {
	if !s.inBurst {
		return
	}
	s.inBurst = false
	delayed := s.firstEdit < s.floor
	if s.show(s.firstEdit) && delayed {
		s.floor += shortestCue
	}
}

// show starts a cue for the memory, and reports whether it had changed.
func (s *screen[M]) show(at time.Duration) bool {
	content, settings := s.render(&s.memory)
	if content == s.shown.Text && settings == s.shown.Settings {
		return false
	}
	s.endShown(max(at, s.floor))
	s.shown.Text, s.shown.Settings = content, settings
	return true
}

func (s *screen[M]) endShown(at time.Duration) {
	if s.shown.Text != "" && at <= s.shown.Start {
		return
	}
	if s.shown.Text != "" {
		s.shown.End = at
		s.ended = append(s.ended, s.shown)
	}
	s.shown.Start, s.floor = at, max(s.floor, at)
}
