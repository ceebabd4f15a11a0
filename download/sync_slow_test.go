//go:build slow

package download_test

import (
	"bytes"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

const (
	adBreaks = 50
	// syncLimit is how far, in seconds, a beep may be from its flash.
	syncLimit = 0.045
)

// splicedStream makes a programme that has a flash and a beep in the middle of each
// segment. Its ads have sound that is short, long or absent, and four segments are
// holes. It returns how many flashes there are.
func splicedStream(r *rig, audio string) (flashes int) {
	ffmpeg := func(format string, args ...any) {
		testtool.Run(r.t, r.dir, "ffmpeg", strings.Fields("-v error "+fmt.Sprintf(format, args...))...)
	}
	const video = "-c:v libx264 -preset veryfast -bf 2 -g 50 -sc_threshold 0"
	ffmpeg("-f lavfi -i color=black:s=64x48:r=25,drawbox=c=white:t=fill:enable='between(mod(n,50),25,29)' "+
		"-f lavfi -i aevalsrc='0.8*sin(2*PI*1000*t)*between(mod(t,2),1,1.05)':s=48000 -t %d %s -c:a %s -f hls -hls_time 2 -hls_list_size 0 show.m3u8",
		2*(adBreaks+1), video, audio)
	for i, sound := range []string{"-f lavfi -i anullsrc=r=48000:cl=mono:d=0.83", "-f lavfi -i anullsrc=r=48000:cl=mono:d=1.11", ""} {
		ffmpeg("-f lavfi -i color=black:s=64x48:r=25:d=1 %s %s -c:a %s ad%d.ts", sound, video, audio, i)
	}
	text := "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
	for i := range adBreaks + 1 {
		if i > 0 {
			text += fmt.Sprintf("#EXT-X-DISCONTINUITY\n#EXTINF:1,\nad%d.ts\n#EXT-X-DISCONTINUITY\n", i%3)
		}
		switch i {
		case 10, 30:
			text += "#EXT-X-GAP\n#EXTINF:2,\nnone.ts\n"
		case 20, 41:
			text += "#EXTINF:2,\nnone.ts\n"
		default:
			text += fmt.Sprintf("#EXTINF:2,\nshow%d.ts\n", i)
			flashes++
		}
	}
	r.url = r.path("in.m3u8")
	require.NoError(r.t, os.WriteFile(r.url, []byte(text+"#EXT-X-ENDLIST\n"), 0o600))
	return flashes
}

// probeTimes returns the times in seconds that ffprobe gives for one entry.
func probeTimes(t *testing.T, path, stream, entry string) (times []float64) {
	for _, word := range strings.Fields(string(testtool.Run(t, "", "ffprobe", "-v", "error", "-select_streams", stream, "-show_entries", entry, "-of", "default=nw=1:nk=1", path))) {
		seconds, err := strconv.ParseFloat(word, 64)
		require.NoError(t, err)
		times = append(times, seconds)
	}
	return times
}

// flashesAndBeeps decodes a file. It times the beeps by laying the sound end to end.
func flashesAndBeeps(t *testing.T, path string) (flashes, beeps []float64) {
	const rate = 8000
	decoded := func(options string) []byte {
		return testtool.Run(t, "", "ffmpeg", append([]string{"-v", "error", "-i", path}, strings.Fields(options+" -")...)...)
	}
	times, pictures := probeTimes(t, path, "v", "frame=pts_time"), decoded("-an -vf scale=1:1,format=gray -fps_mode passthrough -f rawvideo")
	require.Len(t, pictures, len(times))
	for i := 1; i < len(pictures); i++ {
		if pictures[i] > 128 && pictures[i-1] < 128 {
			flashes = append(flashes, times[i])
		}
	}
	start, sound := probeTimes(t, path, "a", "stream=start_time")[0], decoded("-vn -af asetpts=N/SR/TB -ac 1 -ar 8000 -f u8")
	for i := 0; i < len(sound); i++ {
		if sound[i] > 160 {
			beeps = append(beeps, start+float64(i)/rate)
			i += rate / 2
		}
	}
	return flashes, beeps
}

func TestSyncAsPlayedOverAHundredSplices(t *testing.T) {
	for _, audio := range []string{"aac", "ac3", "eac3", "libmp3lame"} {
		t.Run(audio, func(t *testing.T) {
			r := newRig(t, plain)
			count := splicedStream(r, audio)
			for _, name := range []string{"out.mp4", "out.ts"} {
				_, err := r.run(name, skipMissing)
				require.ErrorIs(t, err, download.ErrIncomplete)
				flashes, beeps := flashesAndBeeps(t, r.path(name))
				require.Len(t, flashes, count, name)
				assert.InDeltaSlice(t, flashes, beeps, syncLimit, name)
				var errors []int
				for i := range min(len(beeps), count) {
					errors = append(errors, int(1000*(beeps[i]-flashes[i])))
				}
				t.Logf("%s: the beeps are off by %v ms", name, errors)
			}
		})
	}
}

// syncPage finds the beeps in what Chromium decodes, and looks at the pictures just
// before and after each. Unlike listening in real time, that holds on a busy machine.
const syncPage = `<video id=v src=out.mp4 muted></video><script>
const on = name => new Promise(done => v.addEventListener(name, done, {once: true}));
const canvas = new OffscreenCanvas(1, 1).getContext('2d', {willReadFrequently: true});
async function isWhite(time) {
  const shown = new Promise(done => v.requestVideoFrameCallback(done));
  v.currentTime = time;
  await Promise.all([on('seeked'), shown]);
  canvas.drawImage(v, 0, 0, 1, 1);
  return canvas.getImageData(0, 0, 1, 1).data[0] > 128;
}
(async () => {
  await on('loadeddata');
  const rate = 8000, file = await (await fetch('out.mp4')).arrayBuffer();
  const sound = (await new OfflineAudioContext(1, 1, rate).decodeAudioData(file)).getChannelData(0);
  let beeps = 0, wrong = [];
  for (let i = 0; i < sound.length; i++) {
    if (sound[i] < 0.25) continue;
    const time = START + i / rate;
    if (await isWhite(time - LIMIT) || !await isWhite(time + LIMIT)) wrong.push(time);
    beeps++;
    i += rate / 2;
  }
  return beeps + ' beeps, out of sync: [' + wrong + ']';
})().catch(String).then(body => fetch('report', {method: 'POST', body}));
</script>`

func TestSyncOverAHundredSplicesInChromium(t *testing.T) {
	r := newRig(t, plain)
	count := splicedStream(r, "aac")
	_, err := r.run("out.mp4", skipMissing)
	require.ErrorIs(t, err, download.ErrIncomplete)
	start := probeTimes(t, r.path("out.mp4"), "a", "stream=start_time")[0]
	page := strings.NewReplacer("START", fmt.Sprint(start), "LIMIT", fmt.Sprint(syncLimit)).Replace(syncPage)
	assert.Equal(t, fmt.Sprintf("%d beeps, out of sync: []", count), r.inChromium(page))
}

func TestNoGarbageAfterAHoleInAnOpenGOP(t *testing.T) {
	const gop = "keyint=24:min-keyint=24:scenecut=0:open-gop=1:bframes=3:b-adapt=0:repeat-headers=1"
	for _, encoding := range []string{"libx264 -x264-params " + gop, "libx265 -x265-params log-level=none:" + gop} {
		r := newRig(t, plain)
		testtool.Run(t, r.dir, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=128x96:r=24:d=5 -c:v "+encoding+" -hls_time 1 -hls_playlist_type vod in.m3u8")...)
		r.url = r.path("in.m3u8")
		r.mustRun("whole.mp4", download.Options{})
		require.NoError(t, os.WriteFile(r.url, bytes.Replace(read(t, r.url), []byte("in2.ts"), []byte("#EXT-X-GAP\nin2.ts"), 1), 0o600))
		r.mustRun("out.mp4", download.Options{})
		sums, times := pictureSums(t, []string{r.path("whole.mp4"), r.path("out.mp4")}), probeTimes(t, r.path("out.mp4"), "v", "frame=pts_time")
		require.Len(t, times, len(sums[1]))
		require.Greater(t, len(times), 3*24, "pictures come again after the hole")
		for i, sum := range sums[1][:len(times)-1] {
			if shown := times[i+1] - times[i]; shown > 0.001 {
				assert.Contains(t, sums[0], sum, "%s at %v", encoding, times[i])
			}
		}
	}
}
