package download_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

func TestSplitLosesNoPictureOfAnOpenGOP(t *testing.T) {
	const gop = "keyint=12:min-keyint=12:scenecut=0:open-gop=1:bframes=4:b-adapt=0"
	for name, encoding := range map[string]string{
		"H.264 in TS":   "-c:v libx264 -x264-params " + gop,
		"H.264 in fMP4": "-c:v libx264 -hls_segment_type fmp4 -x264-params " + gop,
		"H.265 in fMP4": "-c:v libx265 -x265-params log-level=none:" + gop + " -hls_segment_type fmp4",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r=12:d=3 -f lavfi -i sine=r=8000:d=3 "+
				encoding+" -preset ultrafast -hls_time 1 -hls_playlist_type vod in.m3u8")...)
			paths := []string{filepath.Join(dir, "in.m3u8")}
			result, err := download.Run(t.Context(), paths[0], download.Options{Output: filepath.Join(dir, "out.mp4"), SplitDuration: time.Second / 2})
			require.NoError(t, err)
			require.Len(t, result.Files, 3)
			for _, file := range result.Files {
				paths = append(paths, file.Path)
			}
			sums := pictureSums(t, paths)
			require.Len(t, sums[0], 36)
			assert.Subset(t, append(append(sums[1], sums[2]...), sums[3]...), sums[0])
		})
	}
}

// pictureSums returns the checksums of the pictures that ffmpeg gets from each file.
func pictureSums(t *testing.T, paths []string) [][]string {
	t.Helper()
	dir, args := t.TempDir(), []string{"-v", "error"}
	for _, path := range paths {
		args = append(args, "-i", path)
	}
	for i := range paths {
		args = append(args, "-map", strconv.Itoa(i)+":v", "-fps_mode", "passthrough", "-f", "framemd5", strconv.Itoa(i))
	}
	testtool.Run(t, dir, "ffmpeg", args...)
	sums := make([][]string, len(paths))
	for i := range paths {
		text, err := os.ReadFile(filepath.Join(dir, strconv.Itoa(i)))
		require.NoError(t, err)
		for line := range strings.Lines(string(text)) {
			if fields := strings.Fields(line); !strings.HasPrefix(line, "#") {
				sums[i] = append(sums[i], fields[len(fields)-1])
			}
		}
	}
	return sums
}
