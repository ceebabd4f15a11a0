// Package text holds what the subtitle and caption readers have in common.
package text

import "time"

// Cue is a piece of text and the time for which it shows.
type Cue struct {
	Start, End time.Duration
	ID         string
	Settings   string // in WebVTT's syntax
	Text       string // in WebVTT's cue text syntax, so with "&", "<" and ">" escaped
}
