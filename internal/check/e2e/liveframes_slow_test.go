//go:build slow

package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/media"
)

// frameLength is that of the frames of a [broadcast].
var frameLength = map[media.Kind]time.Duration{media.Video: 100 * ms, media.Audio: 1024 * second / 48000}

// frame is a decoded picture or an AAC frame.
type frame struct {
	kind media.Kind
	hash string
	time time.Duration
}

var (
	streamHeader = regexp.MustCompile(`#tb (\d): 1/(\d+)\n#media_type \d: (\w+)`)
	frameLine    = regexp.MustCompile(`(?m)^(\d), *-?\d+, *(-?\d+),[^,]*,[^,]*, ([0-9a-f]{32})`)
)

// readFrames returns the frames of a file, by ffmpeg. Audio is laid end to end, as
// browsers play it.
func readFrames(t *testing.T, file string) (frames []frame) {
	t.Helper()
	listing := string(execute(t, filepath.Dir(file), "ffmpeg -copyts -threads 1 -i "+filepath.Base(file)+
		" -map 0:v? -map 0:a? -fps_mode passthrough -enc_time_base:v 1/1000 -c:a copy -bsf:a aac_adtstoasc -f framemd5 -"))
	kinds, rates := map[string]media.Kind{}, map[string]int64{}
	for _, match := range streamHeader.FindAllStringSubmatch(listing, -1) {
		kinds[match[1]] = map[string]media.Kind{"video": media.Video, "audio": media.Audio}[match[3]]
		rates[match[1]], _ = strconv.ParseInt(match[2], 10, 64) // The pattern admits only numbers.
	}
	var lastSound *frame
	for _, match := range frameLine.FindAllStringSubmatch(listing, -1) {
		ticks, _ := strconv.ParseInt(match[2], 10, 64)
		f := frame{kinds[match[1]], match[3], time.Duration(media.Rescale(ticks, rates[match[1]], int64(second)))}
		if f.kind == media.Audio {
			if lastSound != nil {
				f.time = lastSound.time + frameLength[media.Audio]
			}
			lastSound = &f
		}
		frames = append(frames, f)
	}
	require.NotEmpty(t, frames, file)
	return frames
}

// broadcast is what a publisher sends before and after it reconnects: H.264 with
// B-frames and a keyframe each second, and AAC. No two of its frames are alike.
type broadcast struct {
	files  [2]string
	byHash map[string]sourceFrame
}

// sourceFrame is a frame of one of a broadcast's files.
type sourceFrame struct {
	run  int
	kind media.Kind
	time time.Duration
}

func (f sourceFrame) String() string {
	return fmt.Sprintf("%v of run %d at %v", f.kind, f.run, f.time.Round(ms))
}

// newBroadcast makes far more than a test needs, as a busy machine may take long.
func newBroadcast(t *testing.T) *broadcast {
	t.Helper()
	b, dir := &broadcast{byHash: map[string]sourceFrame{}}, t.TempDir()
	for run := range b.files {
		execute(t, dir, fmt.Sprintf("ffmpeg -f lavfi -i testsrc2=size=64x48:rate=10:duration=90,noise=alls=20:allf=t:all_seed=%[1]d "+
			"-f lavfi -i anoisesrc=d=90:seed=%[1]d:r=48000 -c:v libx264 -preset veryfast -g 10 -sc_threshold 0 -bf 2 -b_strategy 0 "+
			"-c:a aac -aac_coder fast -b:a 32k %[1]d.flv", run+1))
		b.files[run] = filepath.Join(dir, fmt.Sprintf("%d.flv", run+1))
		for _, f := range readFrames(t, b.files[run]) {
			_, taken := b.byHash[f.hash]
			require.False(t, taken, "two frames of the source are alike")
			b.byHash[f.hash] = sourceFrame{run, f.kind, f.time}
		}
	}
	return b
}

// framesIn returns the frames that some segments hold.
func (b *broadcast) framesIn(t *testing.T, segments []publishedSegment) (frames []sourceFrame) {
	t.Helper()
	files := map[[2]string][]byte{}
	for _, s := range segments {
		key := [2]string{s.playlist, string(s.init)}
		if files[key] == nil {
			files[key] = []byte(key[1])
		}
		files[key] = append(files[key], s.data...)
	}
	for _, data := range files {
		for _, f := range readFrames(t, write(t, t.TempDir(), "published", data)) {
			source, known := b.byHash[f.hash]
			require.True(t, known, "the server published %v that is not the source's", f.kind)
			frames = append(frames, source)
		}
	}
	return frames
}

// requireInOrderAndInSync checks that a recording has the source's frames, none twice,
// and that all frames of a run are moved by the same time. It returns those it has.
func (b *broadcast) requireInOrderAndInSync(t *testing.T, file string) map[sourceFrame]bool {
	t.Helper()
	// RTMP has whole milliseconds, and a file's audio may be most of a frame off.
	const tolerance = 30 * ms
	saved, last, shifts := map[sourceFrame]bool{}, map[media.Kind]sourceFrame{}, map[int]time.Duration{}
	for _, f := range readFrames(t, file) {
		source, known := b.byHash[f.hash]
		if !known {
			require.Equal(t, media.Audio, f.kind, "the picture at %v is not the source's", f.time)
			continue // It is silence in a hole.
		}
		if before, ok := last[f.kind]; ok {
			require.True(t, source.run > before.run || source.run == before.run && source.time > before.time, "%v follows %v", source, before)
		}
		if _, ok := shifts[source.run]; !ok {
			shifts[source.run] = f.time - source.time
		}
		off := f.time - source.time - shifts[source.run]
		require.LessOrEqual(t, off.Abs(), tolerance, "%v is %v out of sync", source, off)
		saved[source], last[f.kind] = true, source
	}
	return saved
}

// assertWholeOrTold checks that holes account for the published frames that were not saved.
func assertWholeOrTold(t *testing.T, published []sourceFrame, saved map[sourceFrame]bool, holes []download.Hole) {
	t.Helper()
	var told time.Duration
	for _, hole := range holes {
		if hole.Loss() {
			told += hole.Duration
		}
	}
	lost := map[media.Kind][]sourceFrame{}
	for _, f := range published {
		if !saved[f] {
			lost[f.kind] = append(lost[f.kind], f)
		}
	}
	t.Logf("%d frames published, %d saved; %d pictures and %d audio frames lost; holes: %+v",
		len(published), len(saved), len(lost[media.Video]), len(lost[media.Audio]), holes)
	// A file drops an audio frame where two runs overlap by half of one.
	for kind, spare := range map[media.Kind]int{media.Video: 0, media.Audio: 1} {
		assert.LessOrEqual(t, len(lost[kind]), int((told+frameLength[kind]/2)/frameLength[kind])+spare, "lost and not told: %v", lost[kind])
	}
}
