package download

import (
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// breakSearch finds out whether a download that skips ad breaks has met any.
type breakSearch struct {
	// noneFound is set while breaks are to be skipped, and no playlist has marked one.
	noneFound bool
}

func (s *breakSearch) look(main *playlist.Media) {
	if s.noneFound {
		var markers marker.Tracker
		markers.Update(main, 0)
		s.noneFound = len(markers.Breaks()) == 0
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
	if s.noneFound {
		notice("found no ad break to skip: the playlist marks none")
	}
}
