//go:build slow

package download_test

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/player"
)

func TestEveryKindSurvivesAKillAtEveryPoint(t *testing.T) { killRepeatedly(t, awkward, 1000) }

func TestMuxedFragmentsSurviveAKillAtEveryPoint(t *testing.T) {
	stream := awkward
	stream.Audio, stream.Container = nil, hlstest.FMP4
	killRepeatedly(t, stream, 1000)
}

// answer is what the corpus says that one track holds.
type answer struct {
	Codec           string
	Frames, Packets int
	SHA256          string
	Leading         int `json:"optional_leading"`
}

// requireAnswers has ffmpeg decode a file's video and copy its audio, and
// compares their checksums as the corpus defines. Either answer may be nil.
func requireAnswers(t *testing.T, path string, video, audio *answer) {
	t.Helper()
	input := map[string]string{".mp4": "-ignore_editlist 1", ".m4a": "-ignore_editlist 1", ".m3u8": "-allowed_extensions ALL"}
	args := "-v error -threads 1 " + input[filepath.Ext(path)] + " -i " + filepath.Base(path)
	if video != nil {
		args += " -map 0:v:0 -fps_mode passthrough -autoscale 0 -f framemd5 video"
	}
	if audio != nil {
		if audio.Codec == "aac" {
			args += " -bsf:a aac_adtstoasc"
		}
		args += " -map 0:a:0 -c copy -copyinkf -f framemd5 audio"
	}
	testtool.Run(t, filepath.Dir(path), "ffmpeg", strings.Fields(args)...)
	for kind, want := range map[string]*answer{"video": video, "audio": audio} {
		if want == nil {
			continue
		}
		var sums []string
		for line := range strings.Lines(string(read(t, filepath.Join(filepath.Dir(path), kind)))) {
			if !strings.HasPrefix(line, "#") {
				sums = append(sums, strings.TrimSpace(strings.Split(line, ",")[5])+"\n")
			}
		}
		count := want.Frames + want.Packets
		if kind == "audio" {
			sums = withoutFillers(sums, len(sums)-count-want.Leading)
		}
		require.GreaterOrEqual(t, len(sums), count, kind)
		require.LessOrEqual(t, len(sums), count+want.Leading, kind)
		require.Equal(t, want.SHA256, fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(sums[len(sums)-count:], "")))), kind)
	}
}

// withoutFillers drops the copies of a packet that comes just as often as there are
// packets too many: the silence with which a file fills its holes.
func withoutFillers(sums []string, excess int) []string {
	copies := make(map[string]int)
	for _, sum := range sums {
		copies[sum]++
	}
	return slices.DeleteFunc(sums, func(sum string) bool { return excess > 1 && copies[sum] == excess })
}

func TestEveryKindOfOutputOfTheCorpus(t *testing.T) {
	corpus := testtool.Corpus(t)
	var expected struct {
		Streams map[string]struct {
			Entry        string
			Video, Audio *answer
		}
	}
	require.NoError(t, json.Unmarshal(read(t, filepath.Join(corpus, "expected.json")), &expected))
	require.NotEmpty(t, expected.Streams)
	save := func(t *testing.T, src, name string) string {
		t.Helper()
		path := filepath.Join(t.TempDir(), name)
		_, err := download.Run(t.Context(), src, download.WithFS(download.Options{Output: path, Faststart: name == "out.mp4"}, new(faultFS)))
		require.NoError(t, err)
		return path
	}
	for _, name := range slices.Sorted(maps.Keys(expected.Streams)) {
		want := expected.Streams[name]
		src := filepath.Join(corpus, want.Entry)
		t.Run(name+"/mp4", func(t *testing.T) { requireAnswers(t, save(t, src, "out.mp4"), want.Video, want.Audio) })
		if want.Audio != nil {
			t.Run(name+"/m4a", func(t *testing.T) { requireAnswers(t, save(t, src, "out.m4a"), nil, want.Audio) })
		}
		t.Run(name+"/ts", func(t *testing.T) { requireAnswers(t, save(t, src, "out.ts"), want.Video, want.Audio) })
		t.Run(name+"/copy", func(t *testing.T) {
			copied := save(t, src, "out.m3u8")
			require.Equal(t, describe(t, save(t, src, "out.mp4")), describe(t, save(t, copied, "out.mp4")), "the copy plays as the original does")
			// ffmpeg 5.1 cannot read these in the original either: it crashes where
			// SAMPLE-AES follows a clear segment, and misreads cut-off fragments.
			if !strings.HasPrefix(name, "sample-aes-") && name != "fmp4-i-frames-only" {
				requireAnswers(t, copied, want.Video, want.Audio)
			}
		})
	}
}

// TestThirtyHoursPastFourGiB repeats one segment of noise.
func TestThirtyHoursPastFourGiB(t *testing.T) {
	const segments, pictures, sounds = 30 * 360, 50, 78
	r := newRig(t, plain)
	ffmpeg := func(args string) string {
		return string(testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -xerror "+args)...))
	}
	ffmpeg("-f lavfi -i testsrc2=s=128x72:r=5:d=10,noise=alls=80:allf=t -f lavfi -i sine=r=8000:d=9.8 -c:v libx264 -bf 0 -qp 20 -c:a aac clip.ts")
	text := "#EXTM3U\n#EXT-X-TARGETDURATION:10\n" + strings.Repeat("#EXT-X-DISCONTINUITY\n#EXTINF:10,\nclip.ts\n", segments) + "#EXT-X-ENDLIST\n"
	r.url = r.path("in.m3u8")
	require.NoError(t, os.WriteFile(r.url, []byte(text), 0o600))

	var heaps []int64 // after segments 500 and 10,500
	var options download.Options
	options.Player.MaxBuffer = 10 * time.Second
	options.Player.OnEvent = func(event player.Event) {
		if loaded, ok := event.(player.SegmentLoaded); ok && loaded.Segment.Sequence%10_000 == 500 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.GC() // Pooled buffers last for two.
			runtime.ReadMemStats(&stats)
			heaps = append(heaps, int64(stats.HeapAlloc))
		}
	}
	result := r.mustRun("long.mp4", options)
	require.Greater(t, result.Bytes, int64(1<<32))
	assert.InDelta(t, 30*3600, result.Duration.Seconds(), 0.5)
	require.Len(t, heaps, 2)
	t.Logf("%d MB of file; the heap grew by %.1f MB", result.Bytes/1e6, float64(heaps[1]-heaps[0])/1e6)
	assert.Less(t, heaps[1]-heaps[0], int64(8*10_000*(pictures+sounds)), "the index takes a few bytes a sample")

	probed := testtool.Run(t, r.dir, "ffprobe", strings.Fields("-v error -select_streams v -show_entries stream=duration,nb_frames -of csv=p=0 long.mp4")...)
	assert.Equal(t, fmt.Sprintf("108000.000000,%d", segments*pictures), strings.TrimSpace(string(probed)))
	const checksum = " -f null - -map 0:v -fps_mode passthrough -f md5 -"
	assert.Equal(t, ffmpeg("-i clip.ts"+checksum), ffmpeg("-ss 107990 -i long.mp4"+checksum))
}

// playerPage plays a movie to its end, seeks about, and reports the width at each place.
const playerPage = `<video muted src=/out.mp4></video><script>
const video = document.querySelector('video')
const report = text => fetch('/report', {method: 'POST', body: text})
const once = name => new Promise(done => video.addEventListener(name, done, {once: true}))
video.onerror = () => report(video.error.message)
;(async () => {
  await Promise.all([video.play(), once('ended')])
  const seen = [Math.round(video.currentTime)]
  for (const time of [3, 0.5, 2.5, 5]) {
    video.currentTime = time
    await Promise.all([once('seeked'), new Promise(done => setTimeout(done, 700))])
    seen.push(video.videoWidth)
  }
  report(seen.join(' '))
})()
</script>`

func TestChangeOfResolutionPlaysAndSeeksInChromium(t *testing.T) {
	r := newRig(t, plain)
	for _, size := range []string{"160x96", "320x176"} {
		testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s="+size+" -f lavfi -i sine -t 2 -c:v libx264 -g 10 -c:a aac "+size+".ts")...)
	}
	require.NoError(t, os.WriteFile(r.path("in.m3u8"), []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n160x96.ts\n"+
		"#EXT-X-DISCONTINUITY\n#EXTINF:2,\n320x176.ts\n#EXT-X-DISCONTINUITY\n#EXTINF:2,\n160x96.ts\n#EXT-X-ENDLIST\n"), 0o600))
	r.url = r.path("in.m3u8")
	require.Len(t, r.mustRun("out.mp4", download.Options{}).Files, 1)
	assert.Equal(t, "6 320 160 320 160", r.inChromium(playerPage))
}

// inChromium opens a page beside out.mp4, and returns what it posts to /report.
func (r *rig) inChromium(html string) (report string) {
	t := r.t
	chromium := testtool.Need(t, "chromium")
	require.NoError(t, r.Listen())
	reports := make(chan string, 4)
	r.AddFile("/out.mp4", read(t, r.path("out.mp4")))
	r.Handle("/report", http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		text, _ := io.ReadAll(req.Body)
		reports <- string(text)
	}))
	page := r.Handle("/page", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		_, _ = io.WriteString(w, html)
	}))
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--autoplay-policy=no-user-gesture-required", "--user-data-dir=" + t.TempDir(), page,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // It does not start otherwise.
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	browser := exec.CommandContext(ctx, chromium, args...)
	browser.Cancel, browser.WaitDelay = func() error { return browser.Process.Signal(os.Interrupt) }, 10*time.Second
	require.NoError(t, browser.Start())
	select {
	case report = <-reports:
	case <-ctx.Done():
		t.Error("the browser has not reported")
	}
	cancel()
	_ = browser.Wait() // It was interrupted.
	return report
}
