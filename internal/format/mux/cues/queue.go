// Package cues orders, merges and rewrites subtitle cues for the writers.
package cues

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/hlsplay/hlsplay/media"
)

const (
	// MaxHeld bounds the cues that wait for one that does not end.
	MaxHeld = 256
	// touching is the rounding error between times that were meant to be equal.
	touching = time.Millisecond
)

// Cue is one subtitle, on the presentation's timeline.
type Cue struct {
	Start, End time.Duration
	Text       string // in WebVTT's cue text syntax
	ID         string `json:",omitempty"`
	Settings   string `json:",omitempty"`
}

// FromSample copies a subtitle sample.
func FromSample(sample media.Sample) Cue {
	cue := Cue{Start: sample.Time(), End: sample.EndTime(), Text: validText(string(sample.Data))}
	if sample.Cue != nil {
		cue.ID, cue.Settings = validText(sample.Cue.ID), validText(sample.Cue.Settings)
	}
	return cue
}

// validText replaces bad UTF-8, and the control characters other than tabs and line
// ends, which a terminal that shows the file would act on.
func validText(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\t' && r != '\n' && r != '\r' {
			return unicode.ReplacementChar
		}
		return r
	}, strings.ToValidUTF8(text, "\uFFFD"))
}

// Queue holds each cue back until no later one can continue it. Its exported
// fields are its saved state.
type Queue struct {
	Held    []Cue         `json:",omitempty"` // by start time
	Newest  time.Duration // the latest start seen
	Started bool
	// Replaying is set on resume, while cues are repeats of those already seen.
	Replaying bool `json:"-"`
}

// Add takes a cue, or extends an identical one that it touches.
func (q *Queue) Add(cue Cue) {
	if cue.End <= cue.Start || isBlank(cue.Text) {
		return // it would never be seen
	}
	for i := range q.Held {
		held := &q.Held[i]
		if held.Text == cue.Text && held.Settings == cue.Settings &&
			cue.Start >= held.Start-touching && cue.Start <= held.End+touching {
			held.End = max(held.End, cue.End)
			q.Newest = max(q.Newest, cue.Start)
			return
		}
	}
	if q.Replaying && q.Started && cue.Start < q.Newest {
		return
	}
	if !q.Started || cue.Start > q.Newest {
		q.Newest, q.Started, q.Replaying = cue.Start, true, false
	}
	at := len(q.Held)
	for at > 0 && q.Held[at-1].Start > cue.Start {
		at--
	}
	q.Held = slices.Insert(q.Held, at, cue)
}

// Full reports whether the queue has outgrown its bound.
func (q *Queue) Full() bool { return len(q.Held) > MaxHeld }

// Pop removes the earliest cue if it is complete. At the end, all are.
func (q *Queue) Pop(atEnd bool) (Cue, bool) {
	if len(q.Held) == 0 {
		return Cue{}, false
	}
	cue := q.Held[0]
	if !atEnd && !q.Full() && cue.End+touching >= q.Newest {
		return Cue{}, false
	}
	q.Held = slices.Delete(q.Held, 0, 1)
	return cue, true
}
