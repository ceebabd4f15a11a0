package download

import (
	"cmp"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/offline"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// stragglers lists what a recording lacks at its end because some playlists have
// failed or stood still while others went on. The player was still waiting for them.
func (w *watch) stragglers(tracks []media.Track) {
	if w.joinedAt == nil {
		return
	}
	inUse := map[player.Role]int{}
	for _, track := range tracks {
		if track.Kind == media.Audio {
			inUse[player.RoleAudio]++
		} else if track.Kind == media.Subtitle && track.Codec != media.CEA608 {
			inUse[player.RoleSubtitles]++
		}
	}
	var end, target time.Duration
	byRole := map[player.Role][]player.Stream{}
	for stream, t := range w.trails {
		if stream.Interstitial != "" {
			continue
		}
		if byRole[stream.Role] = append(byRole[stream.Role], stream); stream.Role != player.RoleSubtitles && t.listing != nil {
			end, target = max(end, t.next), max(target, t.listing.TargetDuration)
		}
	}
	for _, role := range []player.Role{player.RoleMain, player.RoleAudio, player.RoleSubtitles} {
		// Those furthest on are in use. The others were left for a backup.
		streams := byRole[role]
		slices.SortFunc(streams, func(a, b player.Stream) int { return cmp.Compare(w.trails[b].next, w.trails[a].next) })
		for _, stream := range streams[:min(max(inUse[role], 1), len(streams))] {
			t := w.trails[stream]
			if from := max(t.next, *w.joinedAt); t.lags(end-from, target) {
				w.add(entry{Hole{HoleMissing, role, from, end - from, stream.URL, offline.ErrLagging.Error()}, t.id, from})
			}
		}
	}
}

// lags reports whether a playlist is further behind than renditions usually are.
func (t *trail) lags(behind, target time.Duration) bool {
	if t.listing != nil {
		target = max(target, t.listing.TargetDuration)
	}
	return (t.listing == nil || t.listing.Live()) && min(behind, time.Since(t.grewAt))/offline.UsualLag > target
}
