package supply

import (
	"context"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/playlist"
)

// entryPlaylist is the newest version of a presentation's entry playlist, which
// is loaded again when the URLs in it have expired.
type entryPlaylist struct {
	request  fetch.Request
	declared *playlist.Multivariant // nil for a lone media playlist
	// media is a lone media playlist, until its reloader has taken it.
	media *reload.Loaded
	// hook gives a new entry URL. It is nil for an interstitial.
	hook func(ctx context.Context) (string, error)

	refreshing  *task.Task[refreshed]
	refreshedAt time.Time
	generation  int // counts the refreshes that have been applied
}

// refreshed is a new version of the entry playlist.
type refreshed struct {
	Entry
	client *fetch.Client // set if the entry URL has changed
}

func (e *entryPlaylist) use(entry Entry) {
	e.request = entry.Request
	if e.declared, _ = entry.Playlist.(*playlist.Multivariant); e.declared == nil {
		e.media = &entry.Loaded
	}
}

// presentationOf returns a multivariant playlist, or a stand-in for a lone media playlist.
func presentationOf(entry Entry) *playlist.Multivariant {
	if declared, ok := entry.Playlist.(*playlist.Multivariant); ok {
		return declared
	}
	return &playlist.Multivariant{Variants: []playlist.Variant{{URL: entry.Request.URL}}}
}

// parent returns the URL that named the media playlists.
func (e *entryPlaylist) parent() string {
	if e.declared == nil {
		return e.request.Parent
	}
	return e.declared.URL
}

// canRefresh reports whether the entry URL could give other URLs than it did.
func (e *entryPlaylist) canRefresh() bool { return e.declared != nil || e.hook != nil }

// refresh begins to load the playlist again, unless that is under way.
func (e *entryPlaylist) refresh(origin *Origin, source Source, now time.Time) {
	if e.refreshing != nil {
		return
	}
	hook, client, options, parsing := e.hook, origin.client, origin.options.Fetch, origin.parseOptions()
	result, decorate := refreshed{Entry: Entry{Request: e.request}}, origin.decorator(source, cmcd.Data{})
	e.refreshedAt = now
	e.refreshing = task.Go(origin.tasks, func(ctx context.Context) (_ refreshed, err error) {
		if hook != nil {
			entry, err := hook(ctx)
			if err == nil {
				client, err = fetch.New(entry, options)
			}
			if err != nil {
				return result, fmt.Errorf("refreshing the entry URL: %w", err)
			}
			result.client, result.Request.URL = client, client.Entry()
		}
		request := result.Request
		decorate(&request)
		if result.Loaded, err = reload.Get(ctx, client, request, parsing); result.client != nil && (err != nil || ctx.Err() != nil) {
			result.client.Close()
		}
		return result, err
	})
}
