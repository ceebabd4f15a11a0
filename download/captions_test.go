package download

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/media"
)

func TestCaptionServiceLeavesThePlainNameToItsChannel(t *testing.T) {
	dir := t.TempDir()
	out := &output{
		dest:   &destination{fs: disk.OS{}, output: filepath.Join(dir, "show.ts"), format: formatTS, subtitles: WebVTT},
		labels: &labeller{}, beforeFirst: func() (int, error) { return 1, nil },
	}
	tracks := []media.Track{
		{ID: 1, Codec: media.DTVCC, Name: "SERVICE1", Language: "en"},
		{ID: 2, Codec: media.DTVCC, Name: "SERVICE2", Language: "es"},
		{ID: 3, Codec: media.DTVCC, Name: "SERVICE3"},
		{ID: 4, Codec: media.CEA608, Name: "CC1", Language: "en"},
	}
	require.NoError(t, out.SetTracks(tracks))
	defer out.abandon()
	for i, want := range []string{"en-service1", "es", "und-service3", "en"} {
		side, err := out.current.sideFor(&tracks[i])
		require.NoError(t, err)
		assert.Equal(t, want, side.label)
		assert.Regexp(t, labelPattern(), side.label, "a journal must accept it")
	}
}
