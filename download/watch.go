package download

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// sightings is how many recent segments a journal describes.
const sightings = 12

// sighting is evidence of a stream's content, where its playlists give none.
type sighting struct {
	Segment string `json:"segment"` // a digest of its place
	Size    int64  `json:"size"`
}

// witness compares segments with what an earlier run got from the same places.
// That tells apart streams that differ only in the queries of their URLs.
type witness struct {
	recent   []sighting
	expected []sighting // by the run that this one resumes
	// sameURL is set if that run recorded a live stream from this very URL. Other
	// content then means that its publisher has begun again.
	sameURL bool
}

// see takes an audio or video segment, and reports whether it can be of the
// stream that the earlier run saw.
func (w *witness) see(renditionID string, event player.SegmentLoaded) bool {
	seen := sighting{digest(fmt.Sprintf("%s %d %s", renditionID, event.Segment.Sequence, placeOf(event.URL))), event.Transfer.Size}
	w.recent = append(slices.Delete(w.recent, 0, max(len(w.recent)+1-sightings, 0)), seen)
	return w.sameURL || !slices.ContainsFunc(w.expected, func(old sighting) bool {
		return old.Segment == seen.Segment && old.Size != seen.Size && min(old.Size, seen.Size) > 0
	})
}

// standstill notices a main playlist that answers but has long ceased to grow.
type standstill struct {
	// liveTimeout is [player.Options.LiveTimeout] as the caller gave it.
	liveTimeout time.Duration
	grewAt      time.Time
	// err is set once the limit has passed.
	err error
}

// standstillLimit is how long a live playlist may answer without growing, or
// zero if the caller's liveTimeout decides that.
func standstillLimit(liveTimeout time.Duration, main *playlist.Media) time.Duration {
	if liveTimeout != 0 {
		return 0
	}
	return max(20*min(main.TargetDuration, time.Hour), 40*time.Second)
}

// observe reports whether an event is the one that passes the limit.
func (s *standstill) observe(event player.Event, now time.Time) bool {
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
		if limit := standstillLimit(s.liveTimeout, main); limit > 0 && s.err == nil && now.Sub(s.grewAt) > limit {
			s.err = fmt.Errorf("playlist %s: %w for %v", event.Stream.URL, player.ErrStalled, limit)
			return true
		}
	}
	return false
}
