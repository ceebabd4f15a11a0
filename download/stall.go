package download

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// stallWatch notices a main playlist that answers but has long ceased to grow.
type stallWatch struct {
	// liveTimeout is [player.Options.LiveTimeout] as the caller gave it.
	liveTimeout time.Duration
	grewAt      time.Time
	// err is set once the limit has passed.
	err error
}

// stallLimit is how long a live playlist may answer without growing, or
// zero if the caller's liveTimeout decides that.
func stallLimit(liveTimeout time.Duration, main *playlist.Media) time.Duration {
	if liveTimeout != 0 {
		return 0
	}
	return max(20*min(main.TargetDuration, time.Hour), 40*time.Second)
}

// observe reports whether an event is the one that passes the limit.
func (s *stallWatch) observe(event player.Event, now time.Time) bool {
	switch event := event.(type) {
	case player.RequestFailed:
		if event.Stream.Role == player.RoleMain && !event.Retrying {
			s.grewAt = time.Time{} // An outage has a limit of its own.
		}
	case player.PlaylistLoaded:
		main, ok := event.Playlist.(*playlist.Media)
		if !ok || event.Stream.Role != player.RoleMain || event.Stream.Interstitial != "" {
			return false
		}
		if event.Changed || s.grewAt.IsZero() {
			s.grewAt = now
		}
		if limit := stallLimit(s.liveTimeout, main); limit > 0 && s.err == nil && now.Sub(s.grewAt) > limit {
			s.err = fmt.Errorf("playlist %s: %w for %v", event.Stream.URL, player.ErrStalled, limit)
			return true
		}
	}
	return false
}
