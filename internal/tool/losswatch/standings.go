package losswatch

import (
	"cmp"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// standings says how far the playlists in use have come. No event tells that the
// player has left a playlist for a backup, so those furthest on are taken: as
// many for each role as the sink has tracks.
func (w *Watcher) standings(tracks []media.Track) (inUse []loss.Standing) {
	counts := map[player.Role]int{}
	for _, track := range tracks {
		if track.Kind == media.Audio {
			counts[player.RoleAudio]++
		} else if track.Kind == media.Subtitle && track.Codec != media.CEA608 && track.Codec != media.DTVCC {
			counts[player.RoleSubtitles]++
		}
	}
	for _, role := range []player.Role{player.RoleMain, player.RoleAudio, player.RoleSubtitles} {
		var all []loss.Standing
		for stream, f := range w.playlists {
			if stream.Role == role && stream.Interstitial == "" {
				all = append(all, w.standing(stream, f))
			}
		}
		slices.SortFunc(all, func(a, b loss.Standing) int {
			return cmp.Or(cmp.Compare(b.Reached, a.Reached), cmp.Compare(a.Still, b.Still), cmp.Compare(a.URL, b.URL))
		})
		inUse = append(inUse, all[:min(max(counts[role], 1), len(all))]...)
	}
	return inUse
}

func (w *Watcher) standing(stream player.Stream, f *followed) loss.Standing {
	s := loss.Standing{Rendition: f.rendition, URL: stream.URL, Reached: max(w.ledger.Reached(f.rendition), *w.joinedAt), Still: time.Since(f.grewAt)}
	if f.listing != nil {
		s.Target, s.Done = f.listing.TargetDuration, !f.listing.Live()
	}
	return s
}
