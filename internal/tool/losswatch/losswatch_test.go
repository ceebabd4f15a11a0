package losswatch

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestWhichWarningsAreLosses(t *testing.T) {
	for code, want := range map[player.WarningCode]int{
		player.WarnLostPackets: 1, player.WarnDamagedMedia: 1, player.WarnUnsupportedTrack: 1, player.WarnSwitchHole: 1, player.WarnBadSubtitle: 1,
		player.WarnUndecodableStart: 0, player.WarnJunkBytes: 0, player.WarnPlaylistLate: 0,
	} {
		var ledger loss.Ledger
		New(&ledger, nil).Observe(player.Warning{Code: code, Stream: player.Stream{Role: player.RoleMain}})
		assert.Equal(t, loss.Totals{Damaged: want}, ledger.Totals(), code)
	}
}

func TestOnlyAPlaylistInUseLags(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for audioTracks, want := range map[int]loss.Totals{1: {}, 2: {Holes: 1, Duration: 18 * time.Second}} {
			var ledger loss.Ledger
			w := New(&ledger, nil)
			load := func(role player.Role, url string, position time.Duration) {
				stream := player.Stream{Role: role, URL: url}
				w.Observe(player.PlaylistLoaded{Stream: stream, Playlist: &playlist.Media{TargetDuration: 2 * time.Second}, Changed: true})
				w.Observe(player.SegmentLoaded{Stream: stream, Segment: new(playlist.Segment), Position: position, Duration: 2 * time.Second})
			}
			load(player.RoleAudio, "first", 0)
			time.Sleep(18 * time.Second)
			load(player.RoleAudio, "second", 18*time.Second)
			load(player.RoleMain, "video", 18*time.Second)
			w.End(true, []media.Track{{Kind: media.Audio}, {Kind: media.Audio}}[:audioTracks])
			assert.Equal(t, want, ledger.Totals())
		}
	})
}

func TestInterstitialsLeaveNoState(t *testing.T) {
	w := New(new(loss.Ledger), nil)
	w.Observe(player.SegmentLoaded{Stream: player.Stream{Role: player.RoleMain, Interstitial: "ad"}, Segment: new(playlist.Segment)})
	assert.Len(t, w.playlists, 1)
	w.Observe(player.InterstitialEnded{DateRange: playlist.DateRange{ID: "ad"}})
	assert.Empty(t, w.playlists)
}
