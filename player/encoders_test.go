package player_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// encodeTS has ffmpeg write dir/name/i.m3u8: pictures at 25 a second and a tone,
// in segments of 2 seconds.
func encodeTS(t *testing.T, dir, name string, seconds int, args string) {
	t.Helper()
	require.NoError(t, os.Mkdir(filepath.Join(dir, name), 0o700))
	testtool.Run(t, dir, "ffmpeg", strings.Fields(fmt.Sprintf(
		"-v error -f lavfi -i testsrc2=s=64x64:r=25:d=%d -f lavfi -i sine=d=%[1]d -c:v libx264 -preset veryfast -g 50 -sc_threshold 0 "+
			"-c:a aac %s -f hls -hls_time 2 -hls_playlist_type vod %s/i.m3u8", seconds, args, name))...)
}

func ladderOf(origin *hlstest.Origin, dir string) string {
	origin.AddFS("/r", os.DirFS(dir))
	return origin.AddFile("/main.m3u8",
		[]byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=300000\nr/low/i.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=900000\nr/high/i.m3u8\n"))
}

// ffmpeg delays a TS variant with B-frames by 80 ms against one without.
func TestSwitchBetweenBaselineAndBFramesLosesNothing(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "low", 12, "-profile:v baseline")
	encodeTS(t, dir, "high", 12, "")
	for _, every := range []int{1, 2} {
		t.Run(fmt.Sprint("every ", every), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := ladderOf(origin, dir)
				origin.Inject(hlstest.Rule{Path: "*.ts", Skip: 30}, hlstest.Status(http.StatusNotFound))
				p := play(t, origin, url, player.Options{Policy: &rotating{every: every}})
				assert.LessOrEqual(t, len(requests(origin, ".ts")), 12, "a switch needs one more at most, for the audio that is cut elsewhere")
				assert.InDelta(t, 12*44100/1024+2, len(p.of(media.Audio)), 1)
				assert.Equal(t, 300, len(p.of(media.Video)))
			})
		})
	}
}

// With an open GOP, ffmpeg puts parameter sets into the first segment only.
func TestParameterSetsInTheFirstSegmentOnly(t *testing.T) {
	dir := t.TempDir()
	const openGOP = "-x264-params open-gop=1:b-adapt=0"
	encodeTS(t, dir, "low", 12, openGOP)
	encodeTS(t, dir, "high", 12, openGOP)
	t.Run("switches", func(t *testing.T) {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			p := play(t, origin, ladderOf(origin, dir), player.Options{Policy: &rotating{every: 1}})
			if pictures := len(p.of(media.Video)); pictures < 300 {
				assert.Subset(t, p.warnings(), []player.WarningCode{player.WarnUndecodableStart}, "%d of 300 pictures, silently", pictures)
			}
		})
	})
	t.Run("seek", func(t *testing.T) {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			p := open(t, origin, ladderOf(origin, dir), player.Options{Unpaced: true, Variant: player.Best})
			p.once(0, func() { require.NoError(t, p.Seek(8*second, player.SeekKeyframe)) })
			require.NoError(t, p.run())
			assert.InDelta(t, 100, len(p.of(media.Video)), 4)
		})
	})
}

func TestPauseInReorderedVideoIsNoJump(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "v", 20, "-an -vf select='not(between(t,5,13))' -vsync vfr")
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := play(t, origin, origin.AddFS("/r", os.DirFS(dir))+"v/i.m3u8", unpaced)
		shown := p.of(media.Video)
		assert.InDelta(t, 20, shown[len(shown)-1].Time().Seconds(), 0.2)
		assert.Empty(t, p.warnings())
	})
}

func TestSwitchesInAnOpenGOPShowEachPictureOnce(t *testing.T) {
	dir := t.TempDir()
	const openGOP = "-x264-params open-gop=1:b-adapt=0:repeat-headers=1"
	encodeTS(t, dir, "low", 12, openGOP)
	encodeTS(t, dir, "high", 12, openGOP)
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := play(t, origin, ladderOf(origin, dir), player.Options{Policy: &rotating{every: 2}})
		assert.Equal(t, 300, len(p.of(media.Video)))
	})
}

func TestSeekInAnOpenGOPCountsFromTheKeyframe(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "low", 6, "-an -x264-params open-gop=1:repeat-headers=1:b-adapt=0")
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := open(t, origin, origin.AddFS("/r", os.DirFS(dir))+"low/i.m3u8", unpaced)
		require.NoError(t, p.Seek(3*second, player.SeekPrecise))
		require.NoError(t, p.run())
		assert.Len(t, p.of(media.Video), 75)
	})
}

func TestPictureThatLacksItsLastPacketIsBlamedOnItsOwnSegment(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "v", 10, "-an -qp 1")
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.Inject(hlstest.Rule{Path: "i3.ts"}, hlstest.Rewrite(func(body []byte) []byte { return body[:len(body)-188] }))
		p := play(t, origin, origin.AddFS("/r", os.DirFS(dir))+"v/i.m3u8", unpaced)
		warnings := eventsOf[player.Warning](p)
		require.Len(t, warnings, 1)
		assert.Equal(t, player.WarnDamagedMedia, warnings[0].Code)
		assert.Contains(t, warnings[0].URL, "i3.ts")
	})
}

// ffmpeg lists this pause with one segment, and stores it in the next.
func TestPauseThatAFragmentStatesIsKept(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "v", 20, "-an -vf select='not(between(t,4,11.4))' -bf 0 -vsync vfr -hls_segment_type fmp4")
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := play(t, origin, origin.AddFS("/r", os.DirFS(dir))+"v/i.m3u8", unpaced)
		assert.Empty(t, p.warnings())
		shown := p.of(media.Video)
		assert.InDelta(t, 20, shown[len(shown)-1].Time().Seconds(), 0.2)
	})
}

func TestDurationEndsWithAllItsPicturesWhenSegmentsAreCutAnywhere(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "v", 16, "-g 130 -preset medium -hls_flags split_by_time")
	for start := 2 * second; start <= 10*second; start += 2 * second {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			p := open(t, origin, origin.AddFS("/r", os.DirFS(dir))+"v/i.m3u8", player.Options{Unpaced: true, Duration: 4 * second})
			require.NoError(t, p.Seek(start, player.SeekPrecise))
			require.NoError(t, p.run())
			assert.Len(t, p.of(media.Video), 100, "from %v", start)
			assert.Empty(t, p.warnings())
		})
	}
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		play(t, origin, origin.AddFS("/r", os.DirFS(dir))+"v/i.m3u8", player.Options{Unpaced: true, Duration: 7700 * time.Millisecond})
		assert.Len(t, requests(origin, ".ts"), 4, "no more is loaded than holds those pictures")
	})
}

func TestMissingFragmentsAreReported(t *testing.T) {
	dir := t.TempDir()
	encodeTS(t, dir, "v", 10, "-an -hls_segment_type fmp4")
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.Inject(hlstest.Rule{Path: "i.m3u8"}, replace("#EXTINF:2.000000,\ni3.m4s\n", ""))
		p := play(t, origin, origin.AddFS("/r", os.DirFS(dir))+"v/i.m3u8", unpaced)
		warning := eventsOf[player.Warning](p)[0]
		assert.Equal(t, player.WarnDamagedMedia, warning.Code)
		assert.Contains(t, warning.URL, "i2.m4s")
		assert.Contains(t, warning.Message, "fragments with 2s")
	})
}

func TestSwitchesBetweenVariantsThatAreCutDifferentlyShowEachPictureOnce(t *testing.T) {
	const byTime, fmp4 = " -bf 3 -b_strategy 0 -hls_flags split_by_time", " -hls_segment_type fmp4"
	const open = " -x264-params open-gop=1:b-adapt=0:repeat-headers=1"
	ladders := []struct{ name, low, high string }{
		{"one by time", "-g 62" + byTime, ""},
		{"open GOPs by time", "-g 62" + byTime + open, "-g 45" + byTime + open},
		{"a last segment of four pictures", "-g 62", "-g 45"},
		{"the same in fMP4", "-g 62" + fmp4, "-g 45" + fmp4},
		{"both by time", "-g 62" + byTime, "-g 45" + byTime},
		{"by time, with the same keyframes", "-g 62" + byTime, "-g 62 -crf 18" + byTime},
		{"open GOPs in fMP4", open + fmp4, "-crf 18" + open + fmp4},
	}
	for _, ladder := range ladders[:testtool.Size(3, len(ladders))] {
		dir := t.TempDir()
		encodeTS(t, dir, "low", 20, ladder.low)
		encodeTS(t, dir, "high", 20, ladder.high)
		for every := 1; every <= 3; every++ {
			t.Run(fmt.Sprint(ladder.name, "/every ", every), func(t *testing.T) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 5e6, Latency: 60 * ms}))
					p := play(t, origin, ladderOf(origin, dir), player.Options{Policy: &rotating{every: every}})
					shown := make(map[time.Duration]bool)
					for _, picture := range p.of(media.Video) {
						shown[picture.Time()] = true
					}
					assert.Equal(t, [2]int{500, 500}, [2]int{len(p.of(media.Video)), len(shown)}, "pictures, and their times")
					assert.InDelta(t, 20*44100/1024+2, len(p.of(media.Audio)), 1)
					assert.Empty(t, without(p.warnings(), player.WarnPlaylistProblem))
				})
			})
		}
	}
}
