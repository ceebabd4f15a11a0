// Package offline copies the playlists and segments of a stream to a folder.
// It decrypts whole segments, and leaves the media inside them as it is.
package offline

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// Playlist is a media playlist of the copy. Its JSON is in journals.
type Playlist struct {
	Name        string      `json:"name"`
	Role        player.Role `json:"role"`
	IFramesOnly bool        `json:"i_frames_only,omitempty"`
}

// Entry is a segment of the copy, or a hole. Its JSON is in journals.
type Entry struct {
	// Sequence is the origin's number for the last segment that the entry covers.
	Sequence      uint64        `json:"sequence"`
	Position      time.Duration `json:"position"`
	Duration      time.Duration `json:"duration"`
	Period        int64         `json:"period,omitempty"`
	Discontinuity bool          `json:"discontinuity,omitempty"`
	Date          time.Time     `json:"date,omitzero"`
	Tags          string        `json:"tags,omitempty"` // whole lines

	File string `json:"file,omitempty"` // empty for a hole
	Size int64  `json:"size,omitempty"`
	Init string `json:"init,omitempty"`
	Key  Key    `json:"key,omitzero"`
	// Identity is that of a live stream's segment.
	Identity listed.Identity `json:"identity,omitzero"`

	// A hole has the redacted URL of its segment and, unless the origin marks it
	// as a gap, a cause.
	URL   string `json:"url,omitempty"`
	Cause string `json:"cause,omitempty"`
	// Damage says what is wrong with a segment that was saved. It has a URL too.
	Damage string `json:"damage,omitempty"`
}

// Key says how the samples of a segment are still encrypted.
type Key struct {
	Method playlist.Method `json:"method"`
	File   string          `json:"file"`
	IV     string          `json:"iv"`
}

var (
	playlistName = lazy.Regexp(`^[a-z][0-9]+$`)
	fileName     = lazy.Regexp(`^([a-z0-9]+-[a-z0-9]+\.[a-z0-9]+)?$`)
)

// Valid reports whether the name is one that a copy gives.
func (p Playlist) Valid() bool { return playlistName().MatchString(p.Name) }

// Valid reports whether the entry names only files that a copy makes.
func (e *Entry) Valid() bool {
	return e.Duration >= 0 && fileName().MatchString(e.File) && fileName().MatchString(e.Init) && fileName().MatchString(e.Key.File)
}

// bookmark names the segment that follows the entry.
func (e *Entry) bookmark() reload.Bookmark {
	next := reload.Bookmark{Number: e.Sequence + 1, Period: e.Period, Position: listed.Time(e.Position + e.Duration)}
	if !e.Date.IsZero() {
		next.Date = e.Date.Add(e.Duration)
	}
	if e.Identity.Name != 0 {
		next.Before = &reload.Bookmark{Identity: e.Identity, Number: e.Sequence, Period: e.Period, Position: listed.Time(e.Position)}
	}
	return next
}
