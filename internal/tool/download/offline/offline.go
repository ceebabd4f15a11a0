// Package offline copies the playlists and segments of a stream to a folder.
// It decrypts whole segments, and leaves the media inside them as it is.
package offline

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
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

// Stream is a stream whose playlists have been loaded.
type Stream struct {
	origin
	entry     *playlist.Multivariant // nil for a lone media playlist
	plan      *plan
	followers []*follower
}

// Open loads the playlists that options choose, or with everything set, all.
// Options.Variant must not be nil. Close the stream when done with it.
func Open(ctx context.Context, src string, options player.Options, everything bool) (*Stream, error) {
	client, err := fetch.New(src, options.Fetch)
	if err != nil {
		return nil, err
	}
	keys := load.Options{Key: options.Keys.Key, KeysByID: options.Keys.ByID, KeyProvider: options.Keys.Provider}
	s := &Stream{origin: origin{options: &options, client: client, loader: load.New(client, keys)}}
	if err := s.open(ctx, everything); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stream) open(ctx context.Context, everything bool) error {
	entry := route{url: s.client.Entry()}
	loaded, err := reload.Get(ctx, s.client, entry.request(), s.parseOptions(nil))
	if err != nil {
		return err
	}
	if s.entry, _ = loaded.Playlist.(*playlist.Multivariant); s.entry == nil {
		s.plan = new(plan)
		s.plan.add(player.RoleMain, entry.url, nil, nil)
		s.followers = []*follower{s.newFollower(s.plan.sources[0], entry, loaded)}
		return nil
	}
	if s.plan, err = newPlan(s.entry, s.options, everything); err != nil {
		return fmt.Errorf("playlist %s: %w", fetch.Redact(entry.url), err)
	}
	s.followers = make([]*follower, len(s.plan.sources))
	loading, ctx := errgroup.WithContext(ctx)
	loading.SetLimit(s.options.Concurrency)
	for i, src := range s.plan.sources {
		loading.Go(func() (err error) {
			s.followers[i], err = s.openSource(ctx, src)
			return err
		})
	}
	return loading.Wait()
}

// openSource loads a media playlist or else one of its backups.
func (s *Stream) openSource(ctx context.Context, src *source) (*follower, error) {
	own := route{src.url, s.entry}
	loaded, err := s.media(ctx, own)
	if err == nil {
		return s.newFollower(src, own, loaded), nil
	}
	for _, url := range src.urlsIn(s.entry) {
		if backup := (route{url, s.entry}); url != own.url && !s.options.NoFailover {
			if loaded, err := s.media(ctx, backup); err == nil {
				return s.newFollower(src, backup, loaded), nil
			}
		}
	}
	return nil, err
}

// Close ends the stream's connections.
func (s *Stream) Close() { s.client.Close() }

// Main returns the first media playlist as it was opened, and its variant, if any.
func (s *Stream) Main() (*playlist.Media, *playlist.Variant) {
	return s.followers[0].first.Playlist.(*playlist.Media), s.followers[0].variant
}

// Playlists returns the media playlists of the copy, with the main one first.
func (s *Stream) Playlists() []Playlist {
	playlists := make([]Playlist, len(s.followers))
	for i, f := range s.followers {
		playlists[i] = f.Playlist
	}
	return playlists
}

// Multivariant returns the copy's multivariant playlist, or nothing for a lone
// media playlist. folder is the URL of the other files, and ends in a slash.
func (s *Stream) Multivariant(folder string) string {
	if s.entry == nil {
		return ""
	}
	return s.plan.render(&s.entry.Header, folder)
}
