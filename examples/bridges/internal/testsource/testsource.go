// Package testsource has ffmpeg make the stream that the examples are tested
// with, and says what it decodes to.
package testsource

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// The stream is two periods of two one-second segments.
const (
	FrameRate = 25
	Pictures  = 4 * FrameRate
)

// Stream is four seconds of VOD in two variants of different sizes, with the same
// sound. Halfway, a discontinuity restarts the timestamps. The large variant lacks
// the first segment and the small one the last, so every player has to switch.
type Stream struct {
	URL    string
	Origin *hlstest.Origin
	dir    string
}

var sizes = []string{"160x90", "320x180"}

// New serves a stream on loopback. encoding is ffmpeg's options for the codecs.
func New(t *testing.T, encoding string) *Stream {
	t.Helper()
	s := &Stream{Origin: hlstest.NewOrigin(), dir: t.TempDir()}
	t.Cleanup(s.Origin.Close)
	require.NoError(t, s.Origin.Listen())
	multivariant := "#EXTM3U\n"
	for v, size := range sizes {
		list := "#EXTM3U\n#EXT-X-VERSION:8\n#EXT-X-TARGETDURATION:1\n"
		for period, picture := range []string{"testsrc", "testsrc2"} {
			s.ffmpeg(t, "-f lavfi -i %s=s=%s:r=%d:d=2 -f lavfi -i sine=%d:r=48000:d=2 -pix_fmt yuv420p -g %[3]d %[5]s "+
				"-f hls -hls_time 1 -hls_segment_filename %[2]s-%[6]d-%%d.ts %[2]s-%[6]d.m3u8", picture, size, FrameRate, 440*(period+1), encoding, period)
			list += strings.Repeat("#EXT-X-DISCONTINUITY\n", period)
			for i := range 2 {
				if index := 2*period + i; index == []int{3, 0}[v] {
					list += "#EXT-X-GAP\n"
				}
				list += fmt.Sprintf("#EXTINF:1,\n%s-%d-%d.ts\n", size, period, i)
			}
		}
		s.Origin.AddFile("/"+size+".m3u8", []byte(list+"#EXT-X-ENDLIST\n"))
		multivariant += fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=%d,RESOLUTION=%s\n%[2]s.m3u8\n", 300_000*(v+1), size)
	}
	s.Origin.AddFS("/", os.DirFS(s.dir))
	s.URL = s.Origin.AddFile("/main.m3u8", []byte(multivariant))
	return s
}

func (s *Stream) ffmpeg(t *testing.T, format string, args ...any) []byte {
	t.Helper()
	return testtool.Run(t, s.dir, "ffmpeg", strings.Fields("-v error "+fmt.Sprintf(format, args...))...)
}

// DecodeVideo is ffmpeg's options for the hash of each picture, at its own size.
const DecodeVideo = "-map 0:v -fps_mode passthrough -noautoscale -f framemd5"

// Hashes returns the hashes in ffmpeg's framemd5 output.
func Hashes(framemd5 []byte) (hashes []string) {
	for line := range strings.Lines(string(framemd5)) {
		if fields := strings.Split(line, ","); line[0] != '#' && len(fields) > 5 {
			hashes = append(hashes, strings.TrimSpace(fields[5]))
		}
	}
	return hashes
}

// CheckPictures checks that hashes are those of all the pictures in order, each
// from one of the variants, and that both variants are among them.
func (s *Stream) CheckPictures(t *testing.T, hashes []string) {
	t.Helper()
	var variants [2][]string
	for v, size := range sizes {
		for period := range 2 {
			variants[v] = append(variants[v], Hashes(s.ffmpeg(t, "-i %s-%d.m3u8 %s -", size, period, DecodeVideo))...)
		}
		require.Len(t, variants[v], Pictures)
	}
	require.Len(t, hashes, Pictures)
	for i, hash := range hashes {
		require.Contains(t, []string{variants[0][i], variants[1][i]}, hash, "picture %d", i)
	}
	require.Equal(t, variants[0][0], hashes[0], "the small variant begins")
	require.Equal(t, variants[1][Pictures-1], hashes[Pictures-1], "the large variant ends")
}

// AudioFile returns the path of a file with all the AAC frames, in ADTS.
func (s *Stream) AudioFile(t *testing.T) string {
	t.Helper()
	var frames []byte
	for period := range 2 {
		frames = append(frames, s.ffmpeg(t, "-i %s-%d.m3u8 -map 0:a -c copy -f adts -", sizes[0], period)...)
	}
	path := filepath.Join(t.TempDir(), "source.aac")
	require.NoError(t, os.WriteFile(path, frames, 0o600))
	return path
}

// AudioPackets returns the hashes of all the audio frames, undecoded.
func (s *Stream) AudioPackets(t *testing.T) (hashes []string) {
	t.Helper()
	for period := range 2 {
		hashes = append(hashes, Hashes(s.ffmpeg(t, "-i %s-%d.m3u8 -map 0:a -c copy -f framemd5 -", sizes[0], period))...)
	}
	return hashes
}
