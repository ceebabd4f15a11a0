package download

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// breakSearch finds out whether a download that skips ad breaks has met any.
type breakSearch struct {
	// fruitless is set while breaks are to be skipped, and no playlist has marked one.
	fruitless bool
}

func (s *breakSearch) look(main *playlist.Media) {
	if s.fruitless {
		var markers marker.Tracker
		markers.Update(main, 0)
		s.fruitless = len(markers.Breaks()) == 0
	}
}

func (s *breakSearch) observe(event player.Event) {
	if loaded, ok := event.(player.PlaylistLoaded); ok && loaded.Changed && loaded.Stream.Role == player.RoleMain {
		if main, ok := loaded.Playlist.(*playlist.Media); ok {
			s.look(main)
		}
	}
}

func (s *breakSearch) conclude(notice noticeFunc) {
	if s.fruitless {
		notice("found no ad break to skip: the playlist marks none")
	}
}

// oneFileHint says how to avoid the second file that a change of format needs.
func oneFileHint(tracks []media.Track) string {
	onlyMP4 := []media.Codec{media.AV1, media.VP9, media.FLAC, media.Unknown}
	if slices.ContainsFunc(tracks, func(t media.Track) bool { return timed(&t) && slices.Contains(onlyMP4, t.Codec) }) {
		return "if the change is at a marked ad break, --skip-ads gives one file"
	}
	return "an output that ends in .ts gives one file, as does --skip-ads if the change is at a marked ad break"
}
