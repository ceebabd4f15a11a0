package cues

import (
	"slices"
	"time"
)

// Screen turns cues that may overlap into consecutive stretches of time, for
// formats that show one sample at a time. Its fields are its saved state.
type Screen struct {
	Now     time.Duration // everything before it has been handed out
	Showing []Cue         `json:",omitempty"`
}

// Draw receives what is on screen during one stretch. It may be nothing.
type Draw func(start, end time.Duration, showing []Cue)

// Show draws everything up to the start of cue and puts it on screen. A cue
// whose time has passed altogether is shown late rather than lost.
func (s *Screen) Show(cue Cue, draw Draw) {
	if cue.End <= s.Now {
		cue.Start, cue.End = s.Now, s.Now+cue.End-cue.Start
	}
	s.advance(cue.Start, draw)
	if len(s.Showing) == MaxHeld {
		s.Showing = slices.Delete(s.Showing, 0, 1)
	}
	s.Showing = append(s.Showing, cue)
}

// Finish draws until the screen is empty.
func (s *Screen) Finish(draw Draw) {
	end := s.Now
	for _, cue := range s.Showing {
		end = max(end, cue.End)
	}
	s.advance(end, draw)
}

func (s *Screen) advance(until time.Duration, draw Draw) {
	for s.Now < until {
		next := until
		for _, cue := range s.Showing {
			next = min(next, cue.End)
		}
		draw(s.Now, next, s.Showing)
		s.Now = next
		s.Showing = slices.DeleteFunc(s.Showing, func(cue Cue) bool { return cue.End <= next })
	}
}
