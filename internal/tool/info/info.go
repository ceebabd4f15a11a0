// Package info describes a stream from its playlists alone.
package info

import (
	"context"
	"fmt"
	"log/slog"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	concurrency = 8
	// MaxPlaylists bounds the requests that one playlist can cause.
	MaxPlaylists = 256
)

// Reader loads a stream's playlists.
type Reader struct {
	Client *fetch.Client
	Strict bool
	Logger *slog.Logger // may be nil
}

// Describe loads the entry playlist and those that it names. A failure of one of
// the latter is in the description, and is no error.
func (r Reader) Describe(ctx context.Context) (*Stream, error) {
	entry, err := r.load(ctx, r.Client.Entry(), &playlist.Header{})
	if err != nil {
		return nil, err
	}
	url := fetch.Redact(r.Client.Entry())
	top, ok := entry.(*playlist.Multivariant)
	if !ok {
		return describeLone(url, describeMedia(entry.(*playlist.Media))), nil
	}
	children := r.describeChildren(ctx, top)
	return describeMultivariant(url, top, children), ctx.Err()
}

// describeChildren loads each media playlist once, and returns them by URL.
func (r Reader) describeChildren(ctx context.Context, top *playlist.Multivariant) map[string]*Media {
	var loads errgroup.Group
	loads.SetLimit(concurrency)
	children := map[string]*Media{}
	for _, url := range childURLs(top) {
		if url == "" || children[url] != nil {
			continue
		}
		child := &Media{}
		children[url] = child
		if len(children) > MaxPlaylists {
			child.Error = fmt.Sprintf("playlist %s: not loaded: the limit is %d playlists", fetch.Redact(url), MaxPlaylists)
			continue
		}
		loads.Go(func() error {
			*child = r.describeChild(ctx, url, top)
			return nil
		})
	}
	_ = loads.Wait() // each child holds its own error
	return children
}

func childURLs(top *playlist.Multivariant) []string {
	var urls []string
	for _, variant := range top.Variants {
		urls = append(urls, variant.URL)
	}
	for _, rendition := range top.Renditions {
		urls = append(urls, rendition.URL)
	}
	for _, variant := range top.IFrameVariants {
		urls = append(urls, variant.URL)
	}
	return urls
}

func (r Reader) describeChild(ctx context.Context, url string, top *playlist.Multivariant) Media {
	list, err := r.load(ctx, url, top.Head())
	if err != nil {
		return Media{Error: err.Error()}
	}
	child, ok := list.(*playlist.Media)
	if !ok {
		return Media{Error: fmt.Sprintf("playlist %s: not a media playlist", fetch.Redact(url))}
	}
	return describeMedia(child)
}

func (r Reader) load(ctx context.Context, url string, parent *playlist.Header) (playlist.Playlist, error) {
	loaded, err := reload.Get(ctx, r.Client, fetch.Request{URL: url, Parent: parent.URL}, playlist.Options{Imports: parent.Variables, Strict: r.Strict})
	if r.Logger != nil && err == nil {
		r.Logger.Debug("loaded playlist", "url", fetch.Redact(url), "bytes", loaded.Transfer.Size)
	}
	return loaded.Playlist, err
}
