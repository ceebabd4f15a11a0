package download_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// ffmpeg's continuity counters run on from one segment to the next, so after each
// ad both they and the timestamps leap, as they would after a segment that was cut.
func TestAdsWithNoTagsAreNoLoss(t *testing.T) {
	t.Parallel()
	r := newRig(t, plain)
	testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r=25:d=6 -f lavfi -i sine=r=22050:d=6 "+
		"-c:v libx264 -preset veryfast -g 25 -sc_threshold 0 -hls_time 1 -hls_playlist_type vod in.m3u8")...)
	text := "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"
	for _, index := range "0120304" {
		text += "#EXTINF:1,\nin" + string(index) + ".ts\n"
	}
	r.url = r.path("in.m3u8")
	require.NoError(t, os.WriteFile(r.url, []byte(text+"#EXT-X-ENDLIST\n"), 0o600))
	for _, name := range outputs {
		assert.Empty(t, r.mustRun(name, download.Options{}).Holes, name)
	}
	assert.Equal(t, []int{7 * 25}, decode(t, r.path("out.mp4")))
}
