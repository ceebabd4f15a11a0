package download_test

import (
	"bytes"
	"context"
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/abema/go-mp4"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/silence"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is an origin in memory, and a folder to download to.
type rig struct {
	*hlstest.Origin
	t   *testing.T
	url string
	dir string
}

func newRig(t *testing.T, stream hlstest.Stream) *rig {
	t.Helper()
	r := &rig{Origin: hlstest.NewOrigin(), t: t, dir: t.TempDir()}
	t.Cleanup(r.Close)
	r.url = r.AddStream("show", stream)
	return r
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

// prepare points options at the rig. Unless they say otherwise, nothing is retried.
func (r *rig) prepare(name string, options download.Options) download.Options {
	if name != "" {
		options.Output = r.path(name)
	}
	options = download.WithFS(options, new(faultFS))
	options.Player.Fetch.HTTPClient = r.Client()
	if options.Player.Fetch.Retries == 0 {
		options.Player.Fetch.Retries = -1
	}
	return options
}

func (r *rig) run(name string, options download.Options) (download.Result, error) {
	return download.Run(r.t.Context(), r.url, r.prepare(name, options))
}

// runFor is run with a Ctrl-C after some time.
func (r *rig) runFor(d time.Duration, name string, options download.Options) (download.Result, error) {
	ctx, cancel := context.WithCancel(r.t.Context())
	defer cancel()
	defer time.AfterFunc(d, cancel).Stop()
	return download.Run(ctx, r.url, r.prepare(name, options))
}

func (r *rig) mustRun(name string, options download.Options) download.Result {
	r.t.Helper()
	result, err := r.run(name, options)
	require.NoError(r.t, err)
	return result
}

func (r *rig) files() []string {
	r.t.Helper()
	return filesIn(r.t, r.dir)
}

func filesIn(t *testing.T, dir string) []string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// segments returns the segments asked for since the last call, such as "v0/3.ts".
func (r *rig) segments() []string {
	var names []string
	for _, request := range r.Requests() {
		if ext := path.Ext(request.URL.Path); ext == ".ts" || ext == ".m4s" || ext == ".aac" {
			names = append(names, strings.TrimPrefix(request.URL.Path, "/show/"))
		}
	}
	r.SetLogging(true)
	return names
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

// pictures returns the indexes of the synthetic pictures in outputs of any
// kind, in order of decoding.
func pictures(t *testing.T, paths ...string) []int {
	t.Helper()
	var indexes []int
	for _, path := range paths {
		for _, frame := range frames(t, path) {
			if frame.Duration == time.Second/30 || frame.Duration == time.Second/30+1 {
				indexes = append(indexes, frame.Index)
			}
		}
	}
	return indexes
}

// frames returns the identities of the audio and video in an output.
func frames(t *testing.T, path string) []hlstest.Frame {
	t.Helper()
	var all []hlstest.Frame
	add := func(data []byte) {
		frame, ok := hlstest.Identify(data)
		if !ok && isFiller(data) {
			return
		}
		require.True(t, ok, "a sample of %s is foreign", path)
		all = append(all, frame)
	}
	if filepath.Ext(path) == ".mp4" || filepath.Ext(path) == ".m4a" {
		eachMP4Sample(t, path, func(track *mp4.Track, _ *mp4.Sample, data []byte) {
			if track.Codec != mp4.CodecUnknown {
				add(data)
			}
		})
		return all
	}
	play(t, path, player.Options{}, media.SinkFunc(func(sample media.Sample) error {
		if sample.Track.Kind == media.Video || sample.Track.Kind == media.Audio {
			add(sample.Data)
		}
		return nil
	}))
	return all
}

// isFiller reports whether a frame is the silence that fills holes in stereo AAC.
func isFiller(data []byte) bool {
	stereo := &media.Track{Codec: media.AAC, Config: []byte{0x11, 0x90}}
	return bytes.Equal(data, silence.For(stereo).Frame(nil))
}

// play plays an offline copy or an MPEG-TS file.
func play(t *testing.T, path string, options player.Options, sink media.Sink) {
	t.Helper()
	if filepath.Ext(path) == ".ts" {
		wrapper := filepath.Join(t.TempDir(), "wrapper.m3u8")
		require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(wrapper), "all.ts"), read(t, path), 0o600))
		require.NoError(t, os.WriteFile(wrapper, []byte("#EXTM3U\n#EXT-X-TARGETDURATION:9999\n#EXTINF:9999,\nall.ts\n#EXT-X-ENDLIST\n"), 0o600))
		path = wrapper
	} else {
		options.Strict = true
	}
	if options.Unpaced = true; options.Variant == nil {
		options.Variant = player.Best
	}
	p, err := player.Open(t.Context(), path, options)
	require.NoError(t, err)
	defer p.Close()
	require.NoError(t, p.Run(t.Context(), sink))
}

// during returns the indexes of the pictures between pairs of times in seconds.
func during(bounds ...int) []int {
	var indexes []int
	for i := 0; i < len(bounds); i += 2 {
		for index := bounds[i] * 30; index < bounds[i+1]*30; index++ {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

// requireSameMedia checks that two files have the same samples at the same times.
func requireSameMedia(t *testing.T, want, got string) {
	t.Helper()
	if !bytes.Equal(read(t, want), read(t, got)) {
		require.Equal(t, describe(t, want), describe(t, got), got)
	}
}

// describe lists the times and checksums of a file's samples, track by track.
func describe(t *testing.T, path string) (lines []string) {
	t.Helper()
	switch filepath.Ext(path) {
	case ".mp4":
		eachMP4Sample(t, path, func(track *mp4.Track, sample *mp4.Sample, data []byte) {
			if sample == track.Samples[0] {
				lines = append(lines, fmt.Sprint(track.Codec, track.Timescale))
				for _, edit := range track.EditList {
					lines[len(lines)-1] += fmt.Sprint(" edit", *edit)
				}
			}
			lines[len(lines)-1] += fmt.Sprintln(*sample, crc32.ChecksumIEEE(data))
		})
		slices.Sort(lines) // The tracks may be in any order.
	case ".ts":
		play(t, path, player.Options{}, media.SinkFunc(func(s media.Sample) error {
			lines = append(lines, fmt.Sprint(s.Track.ID, s.DTS, s.PTS, s.Flags, crc32.ChecksumIEEE(s.Data)))
			return nil
		}))
	default:
		lines = strings.Split(string(read(t, path)), "\n")
	}
	return lines
}

// decode returns how many pictures ffmpeg gets from each file, and fails at its
// first complaint. It takes many, as starting ffmpeg is most of the cost.
func decode(t *testing.T, paths ...string) []int {
	t.Helper()
	dir, args := t.TempDir(), []string{"-v", "error", "-xerror"}
	for _, path := range paths {
		args = append(args, "-threads", "1", "-i", path)
	}
	for i := range paths {
		n := strconv.Itoa(i)
		args = append(args, "-map", n+":v", "-map", n+":a?", "-fps_mode", "passthrough", "-filter_threads", "1", "-threads", "1", "-f", "framecrc", n)
	}
	command := exec.CommandContext(t.Context(), testtool.Need(t, "ffmpeg"), args...)
	command.Dir = dir
	complaints, err := command.CombinedOutput()
	require.Empty(t, string(complaints))
	require.NoError(t, err)
	counts := make([]int, len(paths))
	for i := range paths {
		counts[i] = bytes.Count(read(t, filepath.Join(dir, strconv.Itoa(i))), []byte("\n0,"))
	}
	return counts
}

// outputs are the kinds of output that hold video.
var outputs = []string{"out.mp4", "out.ts", "out.m3u8"}

func forEachOutput(t *testing.T, test func(t *testing.T, name string)) {
	t.Helper()
	for _, name := range outputs {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, name) }) })
	}
}

// eachMP4Sample reads an indexed MP4 with another library.
func eachMP4Sample(t *testing.T, path string, visit func(*mp4.Track, *mp4.Sample, []byte)) {
	t.Helper()
	data := read(t, path)
	info, err := mp4.Probe(bytes.NewReader(data))
	require.NoError(t, err)
	require.NotEmpty(t, info.Tracks)
	for _, track := range info.Tracks {
		rest := track.Samples
		for _, chunk := range track.Chunks {
			at := chunk.DataOffset
			for _, sample := range rest[:chunk.SamplesPerChunk] {
				visit(track, sample, data[at:at+uint64(sample.Size)])
				at += uint64(sample.Size)
			}
			rest = rest[chunk.SamplesPerChunk:]
		}
	}
}
