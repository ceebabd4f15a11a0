package pace

import "time"

// Step is one turn of a loop: the moment at which it runs, and the moment at
// which the next must run if nothing wakes the loop sooner.
type Step struct {
	now, next time.Time
}

// Begin starts a turn, with no next one planned.
func (s *Step) Begin(now time.Time) { *s = Step{now: now} }

// Advance moves the present within a turn.
func (s *Step) Advance(now time.Time) { s.now = now }

// Now returns the present.
func (s *Step) Now() time.Time { return s.now }

// Next returns when the next turn is due, or the zero time if none is.
func (s *Step) Next() time.Time { return s.next }

// WakeAt asks for a turn at a moment. It ignores one that is zero or has passed.
func (s *Step) WakeAt(moment time.Time) {
	if moment.After(s.now) && (s.next.IsZero() || moment.Before(s.next)) {
		s.next = moment
	}
}

// Await reports whether a moment has come, and otherwise asks for a turn then.
func (s *Step) Await(moment time.Time) bool {
	s.WakeAt(moment)
	return !s.now.Before(moment)
}
