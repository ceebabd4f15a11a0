package download_test

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/player"
)

// ranges downloads those between bounds in milliseconds, the last up to the end.
func (r *rig) ranges(bounds ...time.Duration) (paths []string) {
	for i, from := range bounds {
		options := download.Options{Start: from * time.Millisecond}
		if i+1 < len(bounds) {
			options.Player.Duration = (bounds[i+1] - from) * time.Millisecond
		}
		paths = append(paths, r.mustRun(fmt.Sprint("range", i, ".mp4"), options).Files[0].Path)
	}
	return paths
}

func TestRangesThatTouchHaveEveryPictureOnce(t *testing.T) {
	const h264, openGOP = "-c:v libx264 -g 25 -sc_threshold 0 -bf 2 ", "keyint=25:min-keyint=25:scenecut=0:open-gop=1:bframes=4:b-adapt=0:repeat-headers=1"
	for name, test := range map[string]struct {
		encoding string
		rate     string
		// inexact is set if the playlist does not say which picture is due when.
		inexact bool
		// firstListed replaces the duration of the first segment.
		firstListed string
	}{
		"B-frames":               {encoding: h264, rate: "25"},
		"fMP4":                   {encoding: h264 + "-hls_segment_type fmp4", rate: "25"},
		"sound muxed behind":     {encoding: h264 + "-b:a 8k -hls_segment_options max_delay=900000", rate: "25"},
		"open GOP":               {encoding: "-c:v libx264 -x264-params " + openGOP, rate: "25"},
		"open GOP in H.265":      {encoding: "-c:v libx265 -x265-params log-level=none:" + openGOP, rate: "25"},
		"open GOP in fMP4":       {encoding: "-c:v libx264 -hls_segment_type fmp4 -x264-params " + openGOP, rate: "25"},
		"durations rounded down": {encoding: h264 + "-hls_flags round_durations", rate: "21", inexact: true},
		"durations rounded up":   {encoding: h264 + "-hls_flags round_durations", rate: "27", inexact: true},
		"segments in mid-GOP":    {encoding: h264 + "-hls_flags split_by_time", rate: "25"},
		"a varying frame rate":   {encoding: h264 + "-vf select=lt(mod(n\\,25)\\,12)+not(mod(n\\,5)) -fps_mode passthrough", rate: "25", inexact: true},
		"open GOP listed by its earliest picture": {
			encoding: "-an -avoid_negative_ts disabled -muxdelay 0 -hls_segment_options avoid_negative_ts=disabled -c:v libx264 -x264-params " + strings.ReplaceAll(openGOP, "25", "24"),
			rate:     "25", firstListed: "0.84",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, plain)
			testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r="+test.rate+" -f lavfi -i sine=r=22050 -t 7.5 "+
				test.encoding+" -preset veryfast -hls_time 0.9 -hls_playlist_type vod in.m3u8")...)
			if r.url = r.path("in.m3u8"); test.firstListed != "" {
				require.NoError(t, os.WriteFile(r.url, bytes.Replace(read(t, r.url), []byte("0.960000"), []byte(test.firstListed), 1), 0o600))
			}
			sums := pictureSums(t, append([]string{r.mustRun("whole.mp4", download.Options{}).Files[0].Path}, r.ranges(0, 400, 1000, 1800, 2000, 2920, 4010, 5000, 5960)...))
			assert.Equal(t, sums[0], slices.Concat(sums[1:]...))
			for i, count := range []int{10, 15, 20, 5, 23, 28, 24, 24} {
				assert.True(t, test.inexact || len(sums[i+1]) == count, "range %d has %d pictures, not %d", i, len(sums[i+1]), count)
			}
		})
	}
}

func TestRangeEndsAtTheSamePictureAfterAResume(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, hlstest.Stream{
			Duration: time.Minute, SegmentDuration: 2400 * time.Millisecond, Tiny: true, NoDates: true, Audio: []hlstest.Rendition{{}},
			Edit: func(s *hlstest.Segment) { s.Duration = s.Duration.Round(time.Second) },
		})
		options := download.Options{Player: player.Options{Duration: 41 * time.Second, Concurrency: 2}}
		r.interrupt("out.mp4", options)
		assert.InDelta(t, 49, r.mustRun("out.mp4", options).Duration.Seconds(), 0.05)
		assert.Equal(t, during(0, 49), pictures(t, r.path("out.mp4")))
	})
}

func TestRangeBeginsWithTheSlideOnScreen(t *testing.T) {
	for _, encoding := range []string{"-g 1", "-g 3 -bf 2 -b_strategy 0 -sc_threshold 0"} {
		t.Run(encoding, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, plain)
			testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r=1/3:d=27 -f lavfi -i sine=r=8000:d=27 "+
				"-c:v libx264 "+encoding+" -hls_time 3 -hls_playlist_type vod in.m3u8")...)
			r.url = r.path("in.m3u8")
			sums := pictureSums(t, append([]string{r.mustRun("whole.mp4", download.Options{}).Files[0].Path}, r.ranges(4000, 5000, 10000, 14000)...))
			assert.Equal(t, [][]string{sums[0][1:2], sums[0][1:4], sums[0][3:5], sums[0][4:]}, sums[1:])
		})
	}
}

func TestCuesOfFFmpegFallOnTheirPictures(t *testing.T) {
	t.Parallel()
	r := newRig(t, plain)
	require.NoError(t, os.WriteFile(r.path("in.vtt"), []byte("WEBVTT\n\n00:00.400 --> 00:01.900\none\n\n00:02.400 --> 00:03.000\ntwo\n"), 0o600))
	testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r=25:d=4 -i in.vtt -c:v libx264 -b:v 50k -g 50 -c:s copy "+
		"-hls_time 2 -hls_playlist_type vod -var_stream_map v:0,s:0,sgroup:s -master_pl_name in.m3u8 v.m3u8")...)
	r.url = r.path("in.m3u8")
	for start, want := range map[time.Duration][]string{0: {"00,400", "02,400"}, 2 * time.Second: {"00,400"}} {
		r.mustRun("out.mp4", download.Options{Start: start, SideSubtitles: download.SRT, Force: true})
		var got []string
		for _, match := range regexp.MustCompile(`(\d\d,\d+) -->`).FindAllStringSubmatch(string(read(t, r.path("out.und.srt"))), -1) {
			got = append(got, match[1])
		}
		assert.Equal(t, want, got, start)
	}
}

func TestCuesWithNoMapKeepTheirClockAfterAResume(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, hlstest.Stream{Duration: 20 * time.Second, Tiny: true, FirstTimestamp: 90000, Subtitles: []hlstest.Rendition{{Language: "en"}}})
		for i := range 10 {
			// Only the first cue is early enough in its segment to show what they count from.
			text := fmt.Sprintf("WEBVTT\n\n00:%02d.100 --> 00:%02d.900\ncue\n", 2*i+min(i, 1), 2*i+min(i, 1))
			r.Inject(hlstest.Rule{Path: fmt.Sprintf("s0/%d.vtt", i)}, hlstest.Rewrite(func([]byte) []byte { return []byte(text) }))
		}
		options := download.Options{SideSubtitles: download.SRT, Player: player.Options{Subtitles: player.Selection{Mode: player.SelectAll}}}
		r.mustRun("whole.mp4", options)
		r.interrupt("out.mp4", options)
		r.mustRun("out.mp4", options)
		require.Contains(t, string(read(t, r.path("whole.en.srt"))), "00:00:19,100 -->")
		requireSameMedia(t, r.path("whole.en.srt"), r.path("out.en.srt"))
	})
}
