package download_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// packaged has ffmpeg make a stream of one second, and returns its folder.
func packaged(t *testing.T, encoding string) string {
	t.Helper()
	dir := t.TempDir()
	testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r=5:d=1 -f lavfi -i sine=d=1 "+
		encoding+" -preset ultrafast -hls_playlist_type vod in.m3u8")...)
	return dir
}

func TestLATMIsSavedAsAAC(t *testing.T) {
	t.Parallel()
	dir := packaged(t, "-c:v libx264 -hls_segment_options mpegts_flags=latm")
	result, err := download.Run(t.Context(), filepath.Join(dir, "in.m3u8"), download.Options{Output: filepath.Join(dir, "out.mp4")})
	require.NoError(t, err)
	assert.Contains(t, string(read(t, result.Files[0].Path)), "mp4a")
}

func TestMP4KeepsColourAndDolbyVision(t *testing.T) {
	t.Parallel()
	dir := packaged(t, "-c:v libx265 -x265-params log-level=none -tag:v hvc1 -hls_segment_type fmp4 "+
		"-color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc")
	initPath, out := filepath.Join(dir, "init.mp4"), filepath.Join(dir, "out.mp4")
	plainInit := read(t, initPath)
	at := bytes.Index(plainInit, []byte("colr"))
	require.Positive(t, at)
	colour := plainInit[at-4:][:plainInit[at-1]]
	// ffmpeg cannot encode Dolby Vision, so the boxes are renamed.
	asDolby := strings.NewReplacer("hvc1", "dvh1", "colr", "dvcC").Replace
	for kind, edit := range map[string]func(string) string{"hvc1": strings.Clone, "dvh1": asDolby} {
		require.NoError(t, os.WriteFile(initPath, []byte(edit(string(plainInit))), 0o600))
		_, err := download.Run(t.Context(), filepath.Join(dir, "in.m3u8"), download.Options{Output: out, Force: true})
		require.NoError(t, err)
		written := read(t, out)
		index := string(written[bytes.LastIndex(written, []byte("moov")):])
		assert.Contains(t, index, kind)
		assert.Contains(t, index, edit(string(colour)))
		assert.Equal(t, 1, strings.Count(index, "hvcC"))
	}
}
