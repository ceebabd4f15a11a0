// Package marker consolidates the date ranges, ad breaks and SCTE-35 messages
// of one rendition across playlist reloads, and places them on playlist time.
package marker

import (
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

// Range is a date range with all its tags merged.
type Range struct {
	// DateRange has End and Duration filled in from each other, or from the
	// following range if EndOnNext is set.
	DateRange playlist.DateRange
	At, Until time.Duration // playlist time; Until equals At unless HasEnd
	HasEnd    bool
	// GivesEnd and GivesDuration are set if the tags state those, so that they are not derived.
	GivesEnd, GivesDuration bool
}

// The values of [Break.Source].
const (
	SourceDateRange = "daterange"
	SourceCueOut    = "cue-out"
)

// Break is an ad break.
type Break struct {
	ID        string        // stable across reloads
	At, Until time.Duration // playlist time; Until equals At unless HasEnd
	HasEnd    bool          // Until is the real end or else the planned one
	Closed    bool          // the end was really signalled
	Planned   time.Duration // zero if unknown
	Source    string        // the dialect that marked it first
}

// Splice is a binary SCTE-35 message in a playlist.
type Splice struct {
	ID      string        // unique, and stable across reloads
	At      time.Duration // playlist time
	Section []byte        // a splice_info_section, not validated
}
