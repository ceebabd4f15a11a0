package offline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// origin fetches a stream's resources. It is safe for concurrent use.
type origin struct {
	options *player.Options
	client  *fetch.Client
	loader  *load.Loader
}

func (o *origin) parseOptions(parent *playlist.Multivariant) playlist.Options {
	options := playlist.Options{Strict: o.options.Strict, MaxSize: o.options.Fetch.Limits.Playlist}
	if parent != nil {
		options.Imports = parent.Variables
	}
	return options
}

// route is a way to a media playlist.
type route struct {
	url    string
	parent *playlist.Multivariant // nil for the entry playlist
}

func (r route) request() fetch.Request {
	request := fetch.Request{URL: r.url, Kind: fetch.Playlist}
	if r.parent != nil {
		request.Parent = r.parent.URL
	}
	return request
}

func (o *origin) media(ctx context.Context, r route) (reload.Loaded, error) {
	loaded, err := reload.Get(ctx, o.client, r.request(), o.parseOptions(r.parent))
	if _, ok := loaded.Playlist.(*playlist.Media); err == nil && !ok {
		err = fmt.Errorf("playlist %s: a multivariant playlist stands where a media playlist must; it may name itself", fetch.Redact(r.url))
	}
	return loaded, err
}

func windowOf(loaded reload.Loaded) *reload.Window {
	return &reload.Window{Media: loaded.Playlist.(*playlist.Media), Observed: loaded.Transfer.End}
}

// routes asks anew where a source and its backups are, as URLs expire.
func (o *origin) routes(ctx context.Context, s *source, known *playlist.Multivariant) []route {
	entry := o.client.Entry()
	if o.options.Refresh != nil {
		if fresh, err := o.options.Refresh(ctx); err == nil {
			entry = fresh
		}
	}
	if known == nil {
		return []route{{url: entry}}
	}
	// If the entry playlist is down too, the backups that it once listed may not be.
	loaded, _ := reload.Get(ctx, o.client, fetch.Request{URL: entry, Kind: fetch.Playlist, NoRetry: true}, o.parseOptions(nil))
	if fresh, ok := loaded.Playlist.(*playlist.Multivariant); ok && len(s.urlsIn(fresh)) > 0 {
		known = fresh
	}
	var routes []route
	for _, url := range s.urlsIn(known) {
		if routes = append(routes, route{url, known}); o.options.NoFailover {
			break
		}
	}
	return routes
}

// spot is a segment in one version of a playlist.
type spot struct {
	window  *reload.Window
	segment *playlist.Segment
}

func (o *origin) load(ctx context.Context, role player.Role, at spot) (*load.Result, error) {
	if at.segment.Gap {
		return nil, errGap
	}
	text := role == player.RoleSubtitles
	result, err := o.loader.Load(ctx, load.Job{Parent: at.window.URL, Segment: at.segment, IFrame: at.window.IFramesOnly, Live: at.window.Live(), Text: text})
	if drm, ok := errors.AsType[*load.DRMError](err); ok {
		err = &player.DRMError{Systems: drm.Systems}
	}
	if err == nil && len(result.Data) == 0 && !text {
		result.Release()
		return nil, ErrEmpty
	}
	return result, err
}

var errGap = errors.New("the playlist marks a gap")

// ErrEmpty is the cause of a hole whose segment came with no bytes.
var ErrEmpty = errors.New("the segment is empty")

// backups finds a source's segments elsewhere. It is safe for concurrent use.
type backups struct {
	*origin
	source *source
	known  *playlist.Multivariant

	turn     chan struct{} // held while loading; a mutex would stop virtual time
	windows  []*reload.Window
	loadedAt time.Time

	mu sync.Mutex
	// relied is the playlist that last had what the source's own did not.
	relied *reload.Window
}

// persist is fetch, repeated while a live origin may yet recover.
func (b *backups) persist(ctx context.Context, own spot) (*load.Result, spot, error) {
	w, began := own.window, time.Now()
	for {
		result, at, err := b.fetch(ctx, own)
		failure, requested := errors.AsType[*fetch.Error](err)
		if !requested || !w.Live() {
			return result, at, err
		}
		patience := 2 * w.Target()
		if failure.Temporary() {
			patience = min(max(w.Duration(), patience), time.Minute)
		}
		if time.Since(began) > patience || !pace.Sleep(ctx, max(w.Target()/2, failure.RetryAfter)) {
			return nil, own, err
		}
	}
}

// fetch gets a segment from wherever it can be had. Its error is that of the
// source's own copy.
func (b *backups) fetch(ctx context.Context, own spot) (*load.Result, spot, error) {
	var tried []string
	try := func(at spot) (*load.Result, error) {
		if at.segment == nil || slices.Contains(tried, at.segment.URL) {
			return nil, errGap
		}
		tried = append(tried, at.segment.URL)
		return b.load(ctx, b.source.Role, at)
	}
	if at := match(own, b.rely(nil)); at.segment != nil && at.segment.URL != own.segment.URL {
		if result, err := try(at); err == nil {
			return result, at, nil
		}
	}
	result, err := try(own)
	if err == nil || errors.Is(err, errGap) && (b.known == nil || len(b.source.urlsIn(b.known)) < 2) {
		return result, own, err
	}
	for _, window := range b.current(ctx, own.window) {
		at := match(own, window)
		if result, err := try(at); err == nil {
			b.rely(window)
			return result, at, nil
		}
	}
	return nil, own, err
}

func (b *backups) rely(on *reload.Window) *reload.Window {
	b.mu.Lock()
	defer b.mu.Unlock()
	if on != nil {
		b.relied = on
	}
	return b.relied
}

// current returns fresh playlists of the source and its backups, on the time of own.
func (b *backups) current(ctx context.Context, own *reload.Window) []*reload.Window {
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return nil
	}
	if time.Since(b.loadedAt) < time.Second && !own.Observed.After(b.loadedAt) {
		return b.windows
	}
	b.windows = nil
	for _, r := range b.routes(ctx, b.source, b.known) {
		if loaded, err := b.media(ctx, r); err == nil {
			window := windowOf(loaded)
			b.windows = append(b.windows, window.Moved(reload.Align(window, own)))
		}
	}
	b.loadedAt = time.Now()
	return b.windows
}

// match returns the segment of another playlist that holds the same media, if
// there is one. Segments are copied whole, so it must be cut alike.
func match(own spot, other *reload.Window) spot {
	const sameCut = 100 * time.Millisecond
	if other == nil {
		return spot{}
	}
	start := own.window.StartOf(own.segment)
	segment := other.At(other.Find(start + own.segment.Duration/2))
	if own.window.Live() && (own.segment.Date.IsZero() || !other.Dated()) {
		// Without dates, the edges of two live playlists do not show how they line up.
		segment = other.At(other.First + int64(own.segment.Sequence-other.MediaSequence))
		if segment == nil || (other.StartOf(segment)-start).Abs() > 2*other.Target() {
			return spot{}
		}
		start = other.StartOf(segment)
	}
	if segment == nil || segment.URL == "" || (other.StartOf(segment)-start).Abs() > sameCut || (segment.Duration-own.segment.Duration).Abs() > sameCut {
		return spot{}
	}
	return spot{other, segment}
}
