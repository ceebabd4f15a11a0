//go:build slow

package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func corpus(t *testing.T, stream string) string {
	return filepath.Join(testtool.Corpus(t), "streams", stream)
}

func TestCorpusWebVTTAcrossItsDiscontinuity(t *testing.T) {
	dir := corpus(t, "ts-discontinuity-webvtt")
	o := playFile(t, dir, "index.m3u8", player.Options{})
	// The time map equates cue time with media time, so a cue must be as far from
	// the first picture of its period as it is in the files.
	var want []string
	pictures := o.of(media.Video)
	for segment := 69; segment <= 73; segment++ {
		packets := probePackets(t, dir, fmt.Sprintf("video-%03d.ts", segment), "v")
		want = append(want, shifted(readCues(t, dir, fmt.Sprintf("-i vtt-%03d.vtt", segment)), pictures[0].Time()-packets[0].start())...)
		pictures = pictures[len(packets):]
	}
	require.Len(t, want, 3)
	assert.Empty(t, pictures)
	assert.Equal(t, want, each(o.of(media.Subtitle), func(s media.Sample) string { return cue(s.Time(), s.EndTime(), strings.TrimSpace(s.Text())) }))
}

func TestCorpusCaptions(t *testing.T) {
	dir := corpus(t, "ts-cea608")
	o := playFile(t, dir, "manifest.m3u8", player.Options{})
	want, got := readCues(t, dir, "-f lavfi -i movie=sd-hls0000000000.ts[out0+subcc]"), o.of(media.Subtitle)
	require.Len(t, want, 2)
	require.Equal(t, 2, len(got))
	for i, c := range want {
		assert.Equal(t, c.text, got[i].Text())
		assert.InDelta(t, c.start, got[i].Time(), float64(ms))
		assert.Equal(t, []any{media.CEA608, "en-US"}, []any{got[i].Track.Codec, got[i].Track.Language})
	}
	assert.InDelta(t, want[0].end, got[0].EndTime(), float64(ms))
	// Nothing erases the last caption, so it lasts to the end; ffmpeg makes one up.
	assert.InDelta(t, 2500*ms, got[1].EndTime(), float64(50*ms))
}

// programme describes runs of pictures by their source, times and count.
func programme(o *outcome, sources map[int]string) []string {
	var runs []string
	for pictures := o.of(media.Video); len(pictures) > 0; {
		width := pictures[0].Track.Width
		n := slices.IndexFunc(pictures, func(s media.Sample) bool { return s.Track.Width != width })
		if n < 0 {
			n = len(pictures)
		}
		shown := slices.DeleteFunc(slices.Clone(pictures[:n]), func(s media.Sample) bool { return s.Flags.Has(media.DecodeOnly) })
		from, to := slices.Min(each(shown, media.Sample.Time)), slices.Max(each(shown, media.Sample.EndTime))
		runs, pictures = append(runs, fmt.Sprintf("%s %v-%v: %d", sources[width], from.Round(100*ms), to.Round(100*ms), len(shown))), pictures[n:]
	}
	return runs
}

func TestCorpusInterstitials(t *testing.T) {
	dir := corpus(t, "fmp4-interstitials")
	sources := map[int]string{192: "film", 250: "ad", 640: "TS ad"}
	for name, test := range map[string]struct{ runs, ids []string }{
		// A pre-roll, and at 4s an ad that takes the place of six seconds.
		"main.m3u8": {[]string{"ad 0s-4s: 120", "film 4s-8s: 100", "ad 8s-12s: 120", "film 12s-22s: 250"}, []string{"0", "1"}},
		// Two assets inserted at 2s. The second reorders its pictures, so it shows
		// the first of them two frames after it can be decoded.
		"list.m3u8": {[]string{"film 0s-2s: 50", "ad 2s-6s: 120", "TS ad 6.1s-8.1s: 48", "film 8.1s-26.1s: 450"}, []string{"ad-break"}},
	} {
		t.Run(name, func(t *testing.T) {
			o := playFile(t, dir, name, player.Options{})
			assert.Equal(t, test.runs, programme(o, sources))
			assert.Equal(t, test.ids, each(eventsOf[player.InterstitialStarted](o), func(e player.InterstitialStarted) string { return e.DateRange.ID }))
			assert.IsIncreasing(t, each(o.of(media.Video), func(s media.Sample) time.Duration { return s.DecodeTime() }))
			assert.Equal(t, []string{"film 0s-20s: 500"}, programme(playFile(t, dir, name, player.Options{NoInterstitials: true}), sources))
		})
	}
}

func TestCorpusAnglesAndAudioRenditions(t *testing.T) {
	dir := corpus(t, "ts-alternate-renditions")
	for _, test := range []struct {
		angle, sound string
		variant      player.VariantFunc
		video, audio string
	}{
		{"", "", player.Best, "red_1.ts", "original_128k.ts"},
		{"GREEN", "High Pitch 128k", player.Best, "green_1.ts", "high_pitch_128k.ts"},
		{"BLUE", "Low Pitch 128k", player.Worst, "blue_2.ts", "low_pitch_128k.ts"},
	} {
		t.Run(test.video, func(t *testing.T) {
			o := playFile(t, dir, "master.m3u8", player.Options{
				Variant: test.variant, Video: player.Selection{Name: test.angle}, Audio: player.Selection{Name: test.sound},
			})
			video, audio := o.of(media.Video), o.of(media.Audio)
			requireEqualLists(t, hashes(t, dir, "-i "+test.video+" -fps_mode passthrough"), decoded(t, video), "picture")
			requireEqualLists(t, hashes(t, dir, "-i "+test.audio+" -c copy -bsf:a aac_adtstoasc"), each(audio, hashOf), "sound")
			lead := probePackets(t, dir, test.video, "v")[0].start() - probePackets(t, dir, test.audio, "a")[0].start()
			assert.InDelta(t, lead, video[0].Time()-audio[0].Time(), float64(ms))
		})
	}
}
