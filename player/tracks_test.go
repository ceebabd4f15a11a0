package player_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestLowestTrackPlaysAndPrivateStreamsArePassedOn(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "private"), []byte("private data"), 0o600))
	testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i sine=d=1 -f data -i private -map 0 -map 0 -map 1 -c:a aac -c:d copy "+
		"-metadata:s:a:0 language=eng -metadata:s:a:1 language=deu -streamid 0:400 -streamid 1:300 -streamid 2:200 0.ts")...)
	path := filepath.Join(dir, "list.m3u8")
	require.NoError(t, os.WriteFile(path, mediaPlaylist("1 0.ts"), 0o600))

	for want, selection := range map[string]player.Selection{
		"deu": {}, "eng": {Languages: []string{"en"}}, "deu eng": {Mode: player.SelectAll},
	} {
		p, err := player.Open(t.Context(), path, player.Options{Unpaced: true, Audio: selection})
		require.NoError(t, err)
		var sink trackList
		require.NoError(t, p.Run(t.Context(), &sink))
		assert.Equal(t, want, strings.Join(sink.languages, " "))
		assert.Equal(t, 45*len(sink.languages)+1, sink.samples, "the private data is one sample of metadata")
	}

	var warned []player.WarningCode
	p, err := player.Open(t.Context(), path, player.Options{
		Unpaced: true, Audio: player.Selection{Languages: []string{"fr"}},
		OnEvent: func(event player.Event) {
			if warning, ok := event.(player.Warning); ok {
				warned = append(warned, warning.Code)
			}
		},
	})
	require.NoError(t, err)
	require.NoError(t, p.Run(t.Context(), new(trackList)))
	assert.Contains(t, warned, player.WarnNoSuchRendition)
}

type trackList struct {
	languages []string
	samples   int
}

func (l *trackList) SetTracks(tracks []media.Track) error {
	l.languages = nil
	for _, track := range tracks {
		if track.Kind != media.Metadata {
			l.languages = append(l.languages, track.Language)
		}
	}
	return nil
}

func (l *trackList) WriteSample(media.Sample) error {
	l.samples++
	return nil
}
