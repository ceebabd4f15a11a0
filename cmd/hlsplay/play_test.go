package main

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
)

func decodeLines[T any](t *testing.T, text string) []T {
	t.Helper()
	var values []T
	for line := range strings.Lines(text) {
		var value T
		require.NoError(t, json.Unmarshal([]byte(line), &value), line)
		values = append(values, value)
	}
	return values
}

// playSamples plays unpaced and returns the samples of one kind.
func playSamples(t *testing.T, kind media.Kind, args ...string) []sampleLine {
	t.Helper()
	got := runCommand(t, append([]string{"play", "--unpaced", "--samples", "-"}, args...)...)
	require.Equal(t, exitOK, got.status, got.stderr)
	return slices.DeleteFunc(decodeLines[sampleLine](t, got.stdout), func(s sampleLine) bool { return s.Kind != kind })
}

func lastSummary(t *testing.T, stdout string) summaryLine {
	t.Helper()
	lines := decodeLines[summaryLine](t, stdout)
	require.NotEmpty(t, lines)
	require.Equal(t, "summary", lines[len(lines)-1].Type)
	return lines[len(lines)-1]
}

// writerFunc sees each write of a command as it happens.
type writerFunc func(text string) error

func (f writerFunc) Write(p []byte) (int, error) { return len(p), f(string(p)) }

func TestPlayPrintsASummary(t *testing.T) {
	got := runCommand(t, "play", demoPath, "--unpaced", "--quality", "180p")
	assert.Equal(t, exitOK, got.status)
	assert.Regexp(t, `^played to 0:20: 1248 samples, 41 segments, .* 0 stalls\n$`, got.stdout)
	assert.Contains(t, got.stderr, "variant 320x180")
	assert.NotContains(t, got.stderr, "\r", "no status line without a terminal")
	assert.Empty(t, runCommand(t, "play", demoPath, "--unpaced", "-q").stderr)
}

func TestPlayWritesALineForEachSample(t *testing.T) {
	got := runCommand(t, "play", demoPath, "--unpaced", "--samples", "-")
	assert.Regexp(t, `(?m)^\{"track":1,"kind":"video","codec":"h264","pts":0(\.\d+)?,"dts":0(\.\d+)?,"key":true,"size":\d+\}$`, got.stdout)
	assert.Len(t, decodeLines[sampleLine](t, got.stdout), 1248)
	assert.Contains(t, got.stderr, "1248 samples")
}

func TestPacedSamplesAreWrittenAsTheyAreDelivered(t *testing.T) {
	t.Parallel()
	var writes []string
	stdout := writerFunc(func(text string) error {
		writes = append(writes, text)
		return nil
	})
	status := run(t.Context(), []string{"play", demoPath, "--duration", "0.3", "--samples", "-"}, stdout, &sharedBuffer{})
	assert.Equal(t, exitOK, status)
	assert.Greater(t, len(writes), 15)
	assert.Len(t, decodeLines[sampleLine](t, strings.Join(writes, "")), len(writes))
}

func TestPlayOverwritesSamplesOnlyByForce(t *testing.T) {
	path := scratchFile(t, "precious")
	got := runCommand(t, "play", demoPath, "--unpaced", "--samples", path)
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "--force")
	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, "precious", string(kept))

	got = runCommand(t, "play", demoPath, "--unpaced", "--samples", path, "--force", "--json")
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Len(t, decodeLines[sampleLine](t, string(written)), int(lastSummary(t, got.stdout).Samples))
}

func TestPlayStartAndDuration(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{})
	video := playSamples(t, media.Video, url, "--start", "0:05", "--duration", "2")
	require.Len(t, video, 90)
	assert.True(t, video[0].Key && video[0].DecodeOnly && video[0].PTS == 4, "from the keyframe before")
	assert.True(t, !video[30].DecodeOnly && video[30].PTS == 5)

	got := runCommand(t, "play", url, "--start", "10")
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "past the end")
}

func TestPlayLiveFromStart(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Live: &hlstest.Live{Event: true, Elapsed: time.Minute}})
	assert.Greater(t, playSamples(t, media.Video, url, "--duration", "1")[0].PTS, 50.0)
	assert.Zero(t, playSamples(t, media.Video, url, "--duration", "1", "--live-from-start")[0].PTS)
	assert.InDelta(t, 30, playSamples(t, media.Video, url, "--duration", "1", "--latency", "30")[0].PTS, 4)
}

func TestPlayChoosesLanguages(t *testing.T) {
	languages := []hlstest.Rendition{{Language: "en"}, {Language: "de"}, {Language: "fr"}}
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Duration: 2 * time.Second, Audio: languages, Subtitles: languages})
	for flag, kind := range map[string]media.Kind{"--audio-langs": media.Audio, "--sub-langs": media.Subtitle} {
		for list, want := range map[string]int{"none": 0, "de": 1, "de,fr": 2, "all": 3} {
			tracks := map[int]bool{}
			for _, sample := range playSamples(t, kind, url, flag, list) {
				tracks[sample.Track] = true
			}
			assert.Len(t, tracks, want, "%s %s", flag, list)
		}
	}
}

func TestPlayInterstitialsUnlessToldNotTo(t *testing.T) {
	origin := loopbackOrigin(t)
	ad := origin.AddStream("ad", hlstest.Stream{Duration: 2 * time.Second})
	url := origin.AddStream("show", hlstest.Stream{Edit: func(s *hlstest.Segment) {
		if s.Index == 2 {
			s.Lines = []string{`#EXT-X-DATERANGE:ID="ad",CLASS="com.apple.hls.interstitial",X-RESUME-OFFSET=0,START-DATE="` +
				s.Date.Format(time.RFC3339Nano) + `",X-ASSET-URI="` + ad + `"`}
		}
	}})
	assert.Len(t, playSamples(t, media.Video, url), 360)
	assert.Len(t, playSamples(t, media.Video, url, "--no-interstitials"), 300)
}

func TestPlayLoadsPartsUnlessToldNotTo(t *testing.T) {
	live := &hlstest.Live{PartDuration: 500 * time.Millisecond, Features: hlstest.LowLatency, Elapsed: 13 * time.Second}
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Live: live})
	const part = `/\d+\.\d+\.ts`
	assert.Regexp(t, part, runCommand(t, "play", url, "--unpaced", "--json", "--duration", "2.4").stdout)
	got := runCommand(t, "play", url, "--unpaced", "--json", "--duration", "2.4", "--no-low-latency")
	assert.Contains(t, got.stdout, "segment_loaded")
	assert.NotRegexp(t, part, got.stdout)
}

func TestPlayJSON(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{NoAudio: true, Variants: []hlstest.Variant{{Bandwidth: 300_000}}})
	got := runCommand(t, "play", url+"?token=SECRET", "--inherit-query", "--unpaced", "--json")
	assert.Equal(t, exitOK, got.status)
	assert.Empty(t, got.stderr)
	assert.NotContains(t, got.stdout, "SECRET")
	assert.Regexp(t, `\{"type":"variant_changed","time":[\d.e-]+,"position":0,"bandwidth":300000,"width":320,"height":180,"reason":"initial","message":`, got.stdout)

	counts := map[string]int{}
	for _, event := range decodeLines[eventLine](t, got.stdout) {
		counts[event.Type]++
	}
	assert.Equal(t, map[string]int{
		"playlist_loaded": 2, "variant_changed": 1, "started": 1, "segment_loaded": 5, "segment_measured": 5, "summary": 1,
	}, counts)
	summary := lastSummary(t, got.stdout)
	assert.EqualValues(t, 300, summary.Samples)
	assert.Empty(t, summary.Error)
}

func TestPlayWithMissingMedia(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{Edit: func(s *hlstest.Segment) { s.Gap = s.Index == 1 }})
	assert.Equal(t, exitOK, runCommand(t, "play", url, "--unpaced").status, "a marked gap")

	origin.Inject(hlstest.Rule{Path: "3.ts"}, hlstest.Status(http.StatusNotFound))
	got := runCommand(t, "play", url, "--unpaced", "--retries", "0")
	assert.Equal(t, exitFailed, got.status)
	assert.Regexp(t, `hlsplay: .*3\.ts.*404`, got.stderr)

	got = runCommand(t, "play", url, "--unpaced", "--retries", "0", "--skip-missing", "--json")
	assert.Equal(t, exitMissing, got.status)
	assert.Equal(t, "hlsplay: 2s of media is missing, in 1 hole\n", got.stderr)
	assert.InDelta(t, 2, lastSummary(t, got.stdout).Missing, 0.001)
}

func TestPlayExitsWith3AfterAnEmptyOrDamagedSegment(t *testing.T) {
	for kept, want := range map[int]string{0: ` 2s of media is missing, in 1 hole`, 1000: ` 2\.0\d*s of media is missing, in 1 hole`} {
		origin := loopbackOrigin(t)
		origin.Inject(hlstest.Rule{Path: "2.ts"}, hlstest.Rewrite(func(body []byte) []byte { return body[:kept] }))
		got := runCommand(t, "play", origin.AddStream("show", hlstest.Stream{Tiny: true}), "--unpaced", "-q")
		assert.Equal(t, exitMissing, got.status)
		assert.Regexp(t, want, got.stderr)
	}
}

func TestLossesThatNoSegmentShowsEndIn3(t *testing.T) {
	const sps, filler = "\x00\x00\x01\x67", "\x00\x00\x01\x6c"
	for name, test := range map[string]struct {
		path string
		edit func([]byte) []byte
		want string
		m4a  int // the status of a download of the audio
	}{
		"no parameter sets": {"*.ts", func(body []byte) []byte { return bytes.ReplaceAll(body, []byte(sps), []byte(filler)) }, "4s", exitOK},
		"a short segment": {"media.m3u8", func([]byte) []byte {
			return []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1,\n0.ts\n#EXTINF:2,\n1.ts\n#EXTINF:1,\n3.ts\n#EXT-X-ENDLIST\n")
		}, `1\.0\d*s`, exitMissing},
	} {
		t.Run(name, func(t *testing.T) {
			origin := loopbackOrigin(t)
			origin.Inject(hlstest.Rule{Path: test.path}, hlstest.Rewrite(test.edit))
			url := origin.AddStream("show", hlstest.Stream{Duration: 4 * time.Second, SegmentDuration: time.Second, Tiny: true})
			got := runCommand(t, "play", url, "--unpaced", "-q")
			assert.Equal(t, exitMissing, got.status)
			assert.Regexp(t, "hlsplay: "+test.want+" of media is missing, in 1 hole", got.stderr)
			assert.Equal(t, exitMissing, runCommand(t, "download", url, "-q", "-o", filepath.Join(t.TempDir(), "x.mp4")).status)
			assert.Equal(t, test.m4a, runCommand(t, "download", url, "-q", "-o", filepath.Join(t.TempDir(), "x.m4a")).status)
		})
	}
}

func TestPlayNamesTheCauseOfFailure(t *testing.T) {
	t.Parallel()
	for content, want := range map[string]string{
		"<!DOCTYPE html><html></html>": "not an HLS playlist",
		drmPlaylist:                    "FairPlay",
	} {
		got := runCommand(t, "play", scratchFile(t, content), "--json")
		assert.Equal(t, exitFailed, got.status)
		assert.Contains(t, got.stderr, want)
		assert.Contains(t, lastSummary(t, got.stdout).Error, want)
	}
}

func TestCtrlCIsTheNormalEndOfLivePlayOnly(t *testing.T) {
	for live, want := range map[*hlstest.Live]int{nil: exitInterrupted, {}: exitOK} {
		url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Live: live})
		ctx, interrupt := context.WithCancel(t.Context())
		stdout := writerFunc(func(string) error {
			interrupt()
			return nil
		})
		assert.Equal(t, want, run(ctx, []string{"play", url, "--samples", "-"}, stdout, &sharedBuffer{}))
	}
}

func TestPlayEndsWhenItsOutputFails(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Live: &hlstest.Live{}})
	for _, flag := range []string{"--json", "--samples=-"} {
		var stderr sharedBuffer
		stdout := writerFunc(func(string) error { return os.ErrClosed })
		assert.Equal(t, exitFailed, run(t.Context(), []string{"play", url, flag}, stdout, &stderr))
		assert.Contains(t, stderr.String(), os.ErrClosed.Error())
	}
}
