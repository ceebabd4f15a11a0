package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
)

func TestDownloadPrintsWhatItWrote(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Tiny: true, Subtitles: []hlstest.Rendition{{Language: "en"}}})
	t.Chdir(t.TempDir())
	got := runCommand(t, "download", url, "--write-subs=srt")
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.Regexp(t, `^wrote show.mp4 \(0:10, [\d.]+ KiB\)\nwrote show.en.srt \(.*B\)\n$`, got.stdout)
	assert.Empty(t, got.stderr)

	got = runCommand(t, "download", url)
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "--force")
	assert.Equal(t, exitOK, runCommand(t, "download", url, "--force").status)
}

func TestDownloadWarnsOfEachLanguageThatIsNotOffered(t *testing.T) {
	stream := hlstest.Stream{Tiny: true, Audio: []hlstest.Rendition{{Language: "en"}}, Subtitles: []hlstest.Rendition{{Language: "en"}}}
	url := loopbackOrigin(t).AddStream("show", stream)
	got := runCommand(t, "download", url, "-o", filepath.Join(t.TempDir(), "out.mp4"), "--audio-langs", "en,ja,ko", "--sub-langs", "fr")
	require.Equal(t, exitOK, got.status, got.stderr)
	for _, wish := range []string{"audio ja", "audio ko", "subtitles fr"} {
		assert.Equal(t, 1, strings.Count(got.stderr, wish), got.stderr)
	}
}

func TestOptionalValueWithoutEqualsSignIsExplained(t *testing.T) {
	got := runCommand(t, "download", "main.m3u8", "--write-subs", "srt")
	assert.Equal(t, exitUsage, got.status)
	assert.Contains(t, got.stderr, "--write-subs=vtt")
}

func TestDownloadToStdout(t *testing.T) {
	got := runCommand(t, "download", loopbackOrigin(t).AddStream("show", hlstest.Stream{Tiny: true}), "-o", "-", "--json")
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.Zero(t, len(got.stdout)%188)
	assert.EqualValues(t, 0x47, got.stdout[len(got.stdout)-188])
	assert.Contains(t, got.stderr, `"status":"complete"`)
}

func TestDownloadFailuresNameTheCauseAndLeaveNoOutput(t *testing.T) {
	origin := loopbackOrigin(t)
	origin.Inject(hlstest.Rule{Path: "/missing/v0/2.ts"}, hlstest.Status(http.StatusNotFound))
	origin.Inject(hlstest.Rule{Path: "/wrong/keys/*"}, hlstest.Rewrite(func([]byte) []byte { return bytes.Repeat([]byte{7}, 16) }))
	const drm = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://k\",KEYFORMAT=\"com.apple.streamingkeydelivery\"\n" +
		"#EXTINF:2,\nmissing/v0/0.ts\n#EXT-X-ENDLIST\n"
	for cause, url := range map[string]string{
		"2.ts.*404":     origin.AddStream("missing", hlstest.Stream{Tiny: true}),
		"wrong key":     origin.AddStream("wrong", hlstest.Stream{Tiny: true, KeyPeriod: 9}),
		"HTML":          origin.AddFile("/page.m3u8", []byte("<!DOCTYPE html><html><body>Log in</body></html>")),
		"names? itself": origin.AddFile("/self.m3u8", []byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nself.m3u8\n")),
		"FairPlay":      origin.AddFile("/drm.m3u8", []byte(drm)),
	} {
		for _, name := range []string{"out.mp4", "out.ts", "out.m3u8"} {
			t.Run(cause+"/"+name, func(t *testing.T) {
				t.Parallel()
				out := filepath.Join(t.TempDir(), name)
				got := runCommand(t, "download", url, "-o", out, "--retries", "0")
				assert.Equal(t, exitFailed, got.status)
				assert.Regexp(t, "hlsplay: .*"+cause, got.stderr)
				assert.Empty(t, got.stdout)
				assert.NoFileExists(t, out)
				if left, _ := filepath.Glob(filepath.Join(filepath.Dir(out), "*")); !strings.Contains(cause, "404") {
					assert.Empty(t, left, "nothing was worth keeping")
				}
			})
		}
	}
}

func TestDownloadListsHoles(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{Tiny: true})
	origin.Inject(hlstest.Rule{Path: "2.ts"}, hlstest.Status(http.StatusNotFound))
	t.Chdir(t.TempDir())
	got := runCommand(t, "download", url, "--retries", "0", "--skip-missing", "-q")
	assert.Equal(t, exitMissing, got.status)
	assert.Regexp(t, `^missing: main from 0:04.0\d\d to 0:06.0\d\d: .*2.ts.*404`, got.stderr)
	assert.FileExists(t, "show.mp4")

	got = runCommand(t, "download", url+"?token=hush", "--retries", "0", "--skip-missing", "--json", "-o", "out.m3u8", "--inherit-query")
	assert.Equal(t, exitMissing, got.status)
	assert.NotContains(t, got.stdout+got.stderr, "hush")
	lines := strings.Split(strings.TrimSpace(got.stdout), "\n")
	var progress, result map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(lines[len(lines)-2]), &progress))
	require.NoError(t, json.Unmarshal([]byte(lines[len(lines)-1]), &result))
	assert.JSONEq(t, `{"type": "progress", "phase": "ended", "live": false, "done_seconds": 10, "total_seconds": 10,
		"bytes": `+string(progress["bytes"])+`, "segments": 4, "bytes_per_second": 0, "eta_seconds": null}`, lines[len(lines)-2])
	segment, size := origin.URL("/show/v0/2.ts"), string(result["bytes"])
	assert.JSONEq(t, `{"type": "result", "status": "incomplete", "error": "the download is incomplete: it has a hole", "live": false,
		"duration_seconds": 10, "bytes": `+size+`, "files": [{"path": "out.m3u8", "bytes": `+size+`, "duration_seconds": 10}],
		"holes": [{"kind": "missing", "loss": true, "role": "main", "start_seconds": 4, "duration_seconds": 2,
			"url": "`+segment+`", "cause": "segment `+segment+`: HTTP 404 Not Found"}]}`, lines[len(lines)-1])
}

func TestDownloadCtrlC(t *testing.T) {
	for status, stream := range map[int]hlstest.Stream{exitInterrupted: {Tiny: true}, exitOK: {Tiny: true, Live: &hlstest.Live{}}} {
		origin := loopbackOrigin(t)
		url, out := origin.AddStream("show", stream), filepath.Join(t.TempDir(), "out.mp4")
		origin.Inject(hlstest.Rule{Path: "3.ts"}, hlstest.Hang())
		ctx, interrupt := context.WithCancel(t.Context())
		ended := make(chan outcome)
		go func() { ended <- runCommandContext(ctx, "download", url, "-o", out, "--live-from-start") }()
		require.Eventually(t, func() bool {
			data, _ := os.ReadFile(out + ".journal")
			return bytes.Contains(data, []byte(`"point"`))
		}, time.Minute, 5*time.Millisecond)
		interrupt()
		got := <-ended
		require.Equal(t, status, got.status, got.stderr)
		if status == exitOK {
			assert.FileExists(t, out)
		} else {
			assert.NoFileExists(t, out)
			assert.Contains(t, got.stderr, "kept "+out+".part")
		}
	}
}

func TestDownloadUsage(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, args := range []string{"-o a.mkv", "--output=", "--split 0", "--split soon", "--write-subs=ass", "-o a.ts --faststart", "--wait=x"} {
		got := runCommand(t, append([]string{"download", "absent.m3u8"}, strings.Fields(args)...)...)
		assert.Equal(t, exitUsage, got.status, args)
	}
}

func TestSplitValue(t *testing.T) {
	for text, want := range map[string][2]int64{
		"10m": {int64(10 * time.Minute), 0}, "90": {int64(90 * time.Second), 0}, "1:00:00": {int64(time.Hour), 0},
		"10M": {0, 10 << 20}, "10mb": {0, 10 << 20}, "2GiB": {0, 2 << 30},
	} {
		var split splitValue
		require.NoError(t, split.Set(text))
		assert.Equal(t, want, [2]int64{int64(split.SplitDuration), split.SplitSize}, text)
	}
}

func TestDownloadProgressText(t *testing.T) {
	progress := download.Progress{Phase: download.PhaseDownloading, Done: time.Minute, Bytes: 3 << 20, Speed: 1 << 19}
	assert.Equal(t, "recording 1:00  3.0 MiB  512.0 KiB/s", progressText(progress))
	progress.Total, progress.Left = 4*time.Minute, 18*time.Second
	assert.Equal(t, "[======                  ]  25%  3.0 MiB  512.0 KiB/s  0:18 left", progressText(progress))
}

func TestSkippingIsNotAdvisedForABadKeyOrProgram(t *testing.T) {
	for cause, advised := range map[error]bool{io.ErrUnexpectedEOF: true, player.ErrWrongKey: false, load.ErrKeyLength: false, demux.ErrNoProgram: false} {
		err := downloadExit(&player.SegmentError{Err: cause}, false)
		assert.Equal(t, advised, strings.Contains(err.Error(), "--skip-missing"), cause)
	}
}
