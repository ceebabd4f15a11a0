package reload

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/playlist"
)

// ErrNotBegun is for a caller of [Await] whose playlist is live and empty.
var ErrNotBegun = errors.New("the playlist lists no segment yet")

// Await calls open until the stream has begun, for as long as wait: once if that
// is zero, and for ever if it is negative. waiting is told each failure that
// another attempt follows.
func Await(ctx context.Context, wait time.Duration, open func() error, waiting func(error)) error {
	const longestPause = 5 * time.Second
	deadline := time.Now().Add(wait)
	for pause := time.Second; ; pause = min(pause+pause/4, longestPause) {
		err := open()
		if err == nil || wait == 0 || ctx.Err() != nil || !NotBegun(err) {
			return err
		}
		var asked time.Duration
		if refusal, ok := errors.AsType[*fetch.Error](err); ok {
			asked = refusal.RetryAfter
		}
		if left := time.Until(deadline); wait > 0 {
			if pause = min(pause, left); left <= asked {
				return fmt.Errorf("the stream has not begun within %v: %w", wait, err)
			}
		}
		if waiting(err); !pace.Sleep(ctx, max(pause, asked)) {
			return ctx.Err()
		}
	}
}

// NotBegun reports whether an error is one that origins give before a stream starts.
func NotBegun(err error) bool {
	if failure, ok := errors.AsType[*fetch.Error](err); ok {
		return failure.Temporary() || failure.Status != 0 && failure.Status != http.StatusUnauthorized
	}
	return errors.Is(err, ErrNotBegun) || errors.Is(err, ErrEmpty) || errors.Is(err, playlist.ErrNotPlaylist)
}
