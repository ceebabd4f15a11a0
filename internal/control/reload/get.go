package reload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/playlist"
)

// ErrEmpty means that a playlist has ended without listing any segment.
var ErrEmpty = errors.New("the playlist has ended and lists no segment")

// recheckDelay is the pause before asking again for what was not a playlist.
const recheckDelay = 500 * time.Millisecond

// Loaded is a playlist and the transfer that brought it.
type Loaded struct {
	Playlist playlist.Playlist
	Transfer fetch.Info
}

// Get fetches and parses a playlist. Unless the request forbids retries, it
// asks a second time if the answer was an error page or an empty playlist, and
// sits out a Retry-After of up to two minutes.
func Get(ctx context.Context, client *fetch.Client, request fetch.Request, options playlist.Options) (Loaded, error) {
	const longestWait, mostWaits = 2 * time.Minute, 3
	for waits := 0; ; waits++ {
		loaded, err := get(ctx, client, request, options)
		wait := retryAfter(err)
		if wait <= fetchWaits || wait > longestWait || waits == mostWaits || request.NoRetry {
			return loaded, err
		}
		if refusal, ok := errors.AsType[*fetch.Error](err); ok && request.OnRetry != nil {
			request.OnRetry(refusal, wait)
		}
		if !pace.Sleep(ctx, wait) {
			return loaded, err
		}
	}
}

// fetchWaits is the longest Retry-After that package fetch sits out by itself.
const fetchWaits = 8 * time.Second

// retryAfter returns the wait that a server has asked for, or zero.
func retryAfter(err error) time.Duration {
	if refused, ok := errors.AsType[*fetch.Error](err); ok {
		return refused.RetryAfter
	}
	return 0
}

// get is Get without the waits, for a caller that may have a backup.
func get(ctx context.Context, client *fetch.Client, request fetch.Request, options playlist.Options) (Loaded, error) {
	request.Kind = fetch.Playlist
	loaded, err := getOnce(ctx, client, request, options)
	_, subtitles := errors.AsType[webVTTError](err)
	passing := errors.Is(err, playlist.ErrNotPlaylist) && !subtitles || errors.Is(err, ErrEmpty)
	if passing && !request.NoRetry && loaded.Transfer.Protocol != "" && pace.Sleep(ctx, recheckDelay) {
		return getOnce(ctx, client, request, options)
	}
	return loaded, err
}

func getOnce(ctx context.Context, client *fetch.Client, request fetch.Request, options playlist.Options) (Loaded, error) {
	response, err := client.Get(ctx, request)
	if err != nil {
		return Loaded{}, err
	}
	defer response.Release()
	loaded := Loaded{Transfer: response.Info}
	options.URL = response.URL
	parsed, err := playlist.Parse(response.Body, options)
	if media, ok := parsed.(*playlist.Media); ok && err == nil && !media.Live() && len(media.Segments) == 0 && media.Skip == nil {
		err = ErrEmpty
		if len(media.Tags) > 0 {
			err = fmt.Errorf("%w, only the tag %q", ErrEmpty, media.Tags[0].Name)
		}
	}
	if variants, ok := parsed.(*playlist.Multivariant); ok && err == nil && len(variants.Variants) == 0 {
		err = fmt.Errorf("%w: it lists no variant and no segment", playlist.ErrNotPlaylist)
	}
	if err != nil {
		return loaded, asWebVTT(response.Body, fmt.Errorf("playlist %s: %w", fetch.Redact(request.URL), err))
	}
	loaded.Playlist = parsed
	return loaded, nil
}
