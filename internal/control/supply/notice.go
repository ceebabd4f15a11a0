package supply

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
)

// Notice is something that a supply has to tell: one of this file's structs.
type Notice interface{ notice() }

// Source names the playlist that a notice concerns.
type Source struct {
	Role         choice.Role
	URL          string // redacted
	Interstitial string // empty for the primary content
}

// PlaylistLoaded tells of a load or reload.
type PlaylistLoaded struct {
	Source Source
	reload.Loaded
	Changed, Blocking bool
}

// RequestFailed tells of a failed attempt.
type RequestFailed struct {
	Source   Source
	Err      error
	Retrying bool
}

// Missing tells of a stretch of one rendition that will not be loaded.
type Missing struct {
	Rendition choice.Key
	Source    Source
	URL       string // redacted; empty if no one segment is meant
	Position  listed.Time
	Duration  time.Duration
	Err       error // nil for a gap that the playlist marks
}

// Warning tells of a fault of a playlist that has been worked around.
type Warning struct {
	Code     string // one of the player's warning codes
	Source   Source
	Position listed.Time // [AtPlayhead] if the fault has none
	Message  string
}

// AtPlayhead stands for wherever playback is.
const AtPlayhead = listed.Never

// PathwayChanged tells that another pathway is in use.
type PathwayChanged struct{ ID string }

func (PlaylistLoaded) notice() {}
func (RequestFailed) notice()  {}
func (Missing) notice()        {}
func (Warning) notice()        {}
func (PathwayChanged) notice() {}

// reporter words the notices of one supply.
type reporter struct {
	notify       func(Notice)
	interstitial string
	problemsTold map[string]bool // by rule
	pathway      string          // the last that PathwayChanged has named
}

func (r *reporter) name(role choice.Role, url string) Source {
	return Source{Role: role, URL: fetch.Redact(url), Interstitial: r.interstitial}
}

func (r *reporter) nameOf(t *reload.Tracked) Source { return r.name(choice.Role(t.Role()), t.URL()) }

func (r *reporter) warn(code string, source Source, position listed.Time, format string, args ...any) {
	r.notify(Warning{Code: code, Source: source, Position: position, Message: fmt.Sprintf(format, args...)})
}

func (r *reporter) playlist(loaded PlaylistLoaded) {
	r.notify(loaded)
	for _, problem := range loaded.Playlist.Head().Problems {
		if !r.problemsTold[problem.Rule] {
			r.problemsTold[problem.Rule] = true
			r.warn("playlist-problem", loaded.Source, 0, "line %d: %s (%s, section %s)", problem.Line, problem.Message, problem.Rule, problem.Section)
		}
	}
}

func (r *reporter) reloaded(news reload.News) {
	source := r.nameOf(news.Playlist)
	if news.Err != nil {
		r.notify(RequestFailed{Source: source, Err: news.Err})
		return
	}
	if news.Loaded.Playlist != nil {
		r.playlist(PlaylistLoaded{source, news.Loaded, news.Changed, news.Blocked})
	}
	edge := news.Window.Edge()
	if w := news.Playlist.Window(); w != nil {
		edge = w.Edge()
	}
	switch news.Relation {
	case reload.Stale:
		r.warn("stale-playlist", source, edge, "a reload brought an older playlist, which is ignored")
	case reload.Restarted:
		r.warn("sequence-restart", source, edge, "the media sequence restarted at %d", news.Window.MediaSequence)
	case reload.Renumbered:
		r.warn("segments-changed", source, edge, "known segments have other media sequence numbers")
	case reload.Replaced:
		r.warn("segments-changed", source, edge, "a known media sequence number names another segment")
	case reload.Follows:
	}
	if news.AssumedEnd {
		r.warn("playlist-problem", source, edge, "the playlist lacks EXT-X-ENDLIST, and is taken to be whole as it does not grow")
	}
	if news.Unblocked {
		r.warn("reload-not-blocked", source, edge, "a blocking reload brought nothing new; polling for whole segments")
	}
	if news.Late {
		still := news.Playlist.Health().Still.Round(time.Millisecond)
		r.warn("playlist-late", source, edge, "no new segment for %v; the target duration is %v", still, news.Window.Target())
	}
}

// pathwayIs tells of a change of pathway in the primary content.
func (r *reporter) pathwayIs(id string) {
	if id != r.pathway && r.interstitial == "" {
		r.notify(PathwayChanged{ID: id})
	}
	r.pathway = id
}
