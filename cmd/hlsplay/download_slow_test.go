//go:build slow && unix

package main

import (
	"bytes"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

func ffmpegIn(t *testing.T, dir, args string) string {
	t.Helper()
	return string(testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -xerror "+args)...))
}

func TestDownloadSurvivesSIGKILL(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "hlsplay")
	testtool.Run(t, "", "go", "build", "-o", binary, ".")
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{
		Duration: 30 * time.Second, SegmentDuration: time.Second, BFrames: true, SampleRate: 8000, KeyPeriod: 7, Splice: hlstest.Every(11),
		Variants: []hlstest.Variant{{Width: 64, Height: 48, Bandwidth: 2_000_000}}, Audio: []hlstest.Rendition{{}},
	})
	origin.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Delay(10*time.Millisecond))
	const packets = "-i out.mp4 -c copy -f framemd5 -"
	whole := t.TempDir()
	testtool.Run(t, whole, binary, "download", url, "-o", "out.mp4")
	want := ffmpegIn(t, whole, packets)
	info, err := os.Stat(filepath.Join(whole, "out.mp4"))
	require.NoError(t, err)

	random, decoded := rand.New(rand.NewPCG(9, 9)), 0
	for range 50 {
		dir := t.TempDir()
		out := filepath.Join(dir, "out.mp4")
		child := exec.CommandContext(t.Context(), binary, "download", url, "-o", out)
		require.NoError(t, child.Start())
		goal := random.Int64N(info.Size())
		require.Eventually(t, func() bool {
			part, err := os.Stat(out + ".part")
			_, unfinished := os.Stat(out)
			return err == nil && part.Size() >= goal || unfinished == nil
		}, time.Minute, 200*time.Microsecond)
		require.NoError(t, child.Process.Signal(syscall.SIGKILL))
		_ = child.Wait() // It was killed, or had just ended.
		if part, _ := os.ReadFile(out + ".part"); bytes.Contains(part, []byte("moof")) {
			ffmpegIn(t, dir, "-i out.mp4.part -f null -")
			decoded++
		}
		if _, err := os.Stat(out); err != nil {
			testtool.Run(t, dir, binary, "download", url, "-o", "out.mp4")
		}
		require.Equal(t, want, ffmpegIn(t, dir, packets))
	}
	require.Greater(t, decoded, 25, "most kills come in mid-download")
}

func TestRecordingOfALiveFFmpegHasTheSourcesFrames(t *testing.T) {
	for _, kind := range []string{"mpegts", "fmp4"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			ffmpegIn(t, dir, "-f lavfi -i testsrc2=s=160x96:r=25 -f lavfi -i sine -t 14 -c:v libx264 -g 25 -c:a aac source.mp4")
			server := httptest.NewServer(http.FileServer(http.Dir(dir)))
			defer server.Close()
			ended := make(chan outcome)
			go func() {
				ended <- runCommandContext(t.Context(), "download", server.URL+"/live.m3u8", "-o", filepath.Join(dir, "out.mp4"), "--wait=1m")
			}()
			ffmpegIn(t, dir, "-re -i source.mp4 -c copy -f hls -hls_time 1 -hls_list_size 8 -hls_flags delete_segments+temp_file -hls_segment_type "+kind+" live.m3u8")
			got := <-ended
			require.Equal(t, exitOK, got.status, got.stderr)
			require.Contains(t, got.stderr, "waiting for the stream")

			for _, track := range []string{"-map 0:v -fps_mode passthrough", "-map 0:a -c copy"} {
				sums := func(name string) (sums []string) {
					for line := range strings.Lines(ffmpegIn(t, dir, "-ignore_editlist 1 -i "+name+" "+track+" -f framemd5 -")) {
						if !strings.HasPrefix(line, "#") {
							sums = append(sums, strings.TrimSpace(strings.Split(line, ",")[5]))
						}
					}
					return sums
				}
				want := sums("source.mp4")
				require.GreaterOrEqual(t, len(want), 350)
				require.Equal(t, want, sums("out.mp4"))
			}
		})
	}
}

func TestDownloadOutlivesTheReaderOfItsProgress(t *testing.T) {
	dir := t.TempDir()
	binary, out := filepath.Join(dir, "hlsplay"), filepath.Join(dir, "out.mp4")
	testtool.Run(t, "", "go", "build", "-o", binary, ".")
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	defer writer.Close()
	require.NoError(t, reader.Close())
	child := exec.CommandContext(t.Context(), binary, "download", loopbackOrigin(t).AddStream("show", hlstest.Stream{Tiny: true}), "-o", out, "--json", "--split", "6s")
	child.Stdout = writer
	require.NoError(t, child.Run())
	require.FileExists(t, filepath.Join(dir, "out.002.mp4"))
}
