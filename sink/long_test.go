//go:build slow

package sink_test

import (
	"bytes"
	"context"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

const resumedKills, playedKills = math.MaxInt32, math.MaxInt32

func heapInUse() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// TestMP4PastThirtyHoursAndFourGiB loops real clips, resumes near the end, and has
// ffmpeg decode the last seconds of the result and of its faststart copy.
func TestMP4PastThirtyHoursAndFourGiB(t *testing.T) {
	const loop, loops = 2 * time.Second, 30 * 1800
	picture := encode(t, "testsrc2=s=320x176:r=25 -c:v libx264 -bf 2 -g 50 -b:v 400k")
	video := picture.at(1, 0)
	audio := encode(t, aacStereo).at(2, 0)[1:94]
	samples := interleave(video, audio)
	dir := t.TempDir()
	file, err := os.Create(filepath.Join(dir, "long.mp4"))
	require.NoError(t, err)
	defer file.Close()

	before := heapInUse()
	out := sink.NewMP4(file, sink.MP4Options{})
	for i := range time.Duration(loops) {
		for _, s := range samples {
			shift := s.Track.Ticks(i * loop)
			s.DTS, s.PTS = s.DTS+shift, s.PTS+shift
			if err := out.WriteSample(s); err != nil {
				t.Fatal(err)
			}
		}
		require.NoError(t, out.Flush())
		if i == loops-100 {
			began := time.Now()
			out, err = sink.ResumeMP4(file, out.State(), sink.MP4Options{})
			require.NoError(t, err)
			t.Logf("resuming took %v", time.Since(began))
		}
	}
	grown := heapInUse() - before
	t.Logf("%d samples, %d MB of file, %.1f MB of memory", loops*len(samples), out.Size()/1e6, float64(grown)/1e6)
	assert.Less(t, grown, int64(5*loops*len(samples)))
	require.Greater(t, out.Size(), int64(math.MaxUint32))
	require.NoError(t, out.Close())

	moved, err := os.Create(filepath.Join(dir, "moved.mp4"))
	require.NoError(t, err)
	defer moved.Close()
	info, err := file.Stat()
	require.NoError(t, err)
	require.NoError(t, sink.Faststart(moved, file, info.Size()))

	for _, name := range []string{"long.mp4", "moved.mp4"} {
		run := func(program, args string) string {
			return string(testtool.Run(t, dir, program, strings.Fields("-v error "+strings.Replace(args, "-i", "-i "+name, 1))...))
		}
		assert.Equal(t, []string{"108000.000000," + strconv.Itoa(loops*len(video)), "107999.984000," + strconv.Itoa(loops*len(audio))},
			strings.Fields(run("ffprobe", "-i -show_entries stream=duration,nb_frames -of csv=p=0")))
		end := run("ffmpeg", "-xerror -ss 107998 -i -map 0:a -f null - -map 0:v -f framemd5 -")
		for _, hash := range decode(t, picture.file)[0] {
			require.Contains(t, end, hash)
		}
	}
}

// browserPage plays the file through, then seeks about in it. For each place it
// reports the picture's width and the strongest colour.
const browserPage = `<video muted src=/movie></video><canvas width=8 height=8></canvas><script>
const video = document.querySelector('video'), canvas = document.querySelector('canvas').getContext('2d')
const report = text => fetch('/report', {method: 'POST', body: text})
const once = name => new Promise(done => video.addEventListener(name, done, {once: true}))
const look = () => {
  canvas.drawImage(video, 0, 0, 8, 8)
  const [red, , blue] = canvas.getImageData(4, 4, 1, 1).data
  return video.videoWidth + (red > 200 ? 'red' : blue > 200 ? 'blue' : 'wrong')
}
video.onerror = () => report(video.error.message)
async function run() {
  video.playbackRate = 2
  await Promise.all([video.play(), once('ended')])
  const seen = [Math.round(video.currentTime)]
  for (const time of [3.1, 0.5, 2.5, 5.3, 1.5]) {
    video.currentTime = time
    await once('seeked')
    await new Promise(done => setTimeout(done, 500))
    seen.push(look())
  }
  report(seen.join(' '))
}
run()
</script>`

func playInBrowser(t *testing.T, file []byte) string {
	t.Helper()
	reports := make(chan string, 4)
	routes := http.NewServeMux()
	routes.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		_, _ = io.WriteString(w, browserPage)
	})
	routes.HandleFunc("/movie", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "movie.mp4", time.Time{}, bytes.NewReader(file))
	})
	routes.HandleFunc("/report", func(_ http.ResponseWriter, r *http.Request) {
		text, _ := io.ReadAll(r.Body)
		reports <- string(text)
	})
	server := httptest.NewServer(routes)
	defer server.Close()

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	browser := exec.CommandContext(ctx, testtool.Need(t, "chromium"), "--headless", "--no-sandbox", "--disable-gpu",
		"--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--autoplay-policy=no-user-gesture-required", "--user-data-dir="+t.TempDir(), server.URL)
	browser.Cancel = func() error { return browser.Process.Signal(os.Interrupt) }
	browser.WaitDelay = 10 * time.Second
	defer func() {
		cancel()
		_ = browser.Wait()
	}()
	require.NoError(t, browser.Start())
	select {
	case text := <-reports:
		return text
	case <-ctx.Done():
		return "no report"
	}
}

func TestMP4PlaysAndSeeksInABrowser(t *testing.T) {
	red := encode(t, "color=red:s=160x96:r=25 -c:v libx264 -g 10 -profile:v baseline")
	blue := encode(t, "color=blue:s=320x176:r=25 -c:v libx264 -g 10 -bf 2")
	sound := encode(t, aacStereo)
	sound.samples = sound.samples[1:94]
	partial, final := writeMP4(t, interleave(
		slices.Concat(red.at(1, 0), blue.at(1, 2080*time.Millisecond), red.at(1, 4080*time.Millisecond)),
		slices.Concat(sound.at(2, 0), sound.at(2, 2*time.Second), sound.at(2, 4*time.Second)),
		[]media.Sample{cue(0, 1000, "one"), cue(3000, 4000, "two")}))
	for name, file := range map[string][]byte{"final": final, "partial": partial} {
		assert.Equal(t, "6 320blue 160red 320blue 160red 160red", playInBrowser(t, file), name)
	}
}
