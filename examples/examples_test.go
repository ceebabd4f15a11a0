//go:build slow

package examples_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

// example runs one program against an origin of its own, and returns its output.
type example func(args ...string) string

func TestExamples(t *testing.T) {
	tests := map[string]func(*testing.T, *hlstest.Origin, example){
		"embed": testEmbed, "sink": testSink, "abr": testABR,
		"keys": testKeys, "thumbnails": testThumbnails, "admarkers": testAdMarkers,
	}
	bin := t.TempDir()
	testtool.Run(t, ".", "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", bin, "./...")
	sources, err := filepath.Glob("*/main.go")
	require.NoError(t, err)
	require.Len(t, sources, len(tests), "each example has a test")

	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := hlstest.NewOrigin()
			defer origin.Close()
			require.NoError(t, origin.Listen())
			test(t, origin, func(args ...string) string {
				return string(testtool.Run(t, ".", filepath.Join(bin, name), args...))
			})
		})
	}
}

func testEmbed(t *testing.T, origin *hlstest.Origin, run example) {
	output := run(origin.AddStream("show", hlstest.Stream{Duration: 500 * time.Millisecond}))
	assert.Regexp(t, `(?m)^video h264 0s \d+ bytes$`, output)
	assert.Equal(t, 15, strings.Count(output, "video h264"))
	assert.Equal(t, 24, strings.Count(output, "audio aac"))
}

func testSink(t *testing.T, origin *hlstest.Origin, run example) {
	assert.Equal(t, `track 1: set up for h264 video
track 2: set up for aac audio
track 1: 300 samples, 5 keyframes
track 2: 469 samples, 469 keyframes
`, run(origin.AddStream("show", hlstest.Stream{})))
}

func testABR(t *testing.T, origin *hlstest.Origin, run example) {
	output := run(origin.AddStream("show", hlstest.Stream{
		Duration: 1600 * time.Millisecond, SegmentDuration: 100 * time.Millisecond, Tiny: true,
		Variants: []hlstest.Variant{{Bandwidth: 1000}, {Bandwidth: 2000}, {Bandwidth: 3000}, {Bandwidth: 1 << 50}},
	}))
	rates := regexp.MustCompile(`\d+ kbit/s`).FindAllString(output, -1)
	assert.Equal(t, []string{"1 kbit/s", "2 kbit/s", "3 kbit/s"}, rates, output)
}

func testKeys(t *testing.T, origin *hlstest.Origin, run example) {
	url := origin.AddStream("show", hlstest.Stream{KeyPeriod: 3, NoAudio: true})
	response, err := http.Get(origin.URL("/show/keys/1.key"))
	require.NoError(t, err)
	defer response.Body.Close()
	key, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "1.key"), key, 0o600))
	origin.Inject(hlstest.Rule{Path: "1.key"}, hlstest.Status(http.StatusForbidden))

	assert.Equal(t, "300 samples in the clear\n", run(url, folder))
}

func testThumbnails(t *testing.T, origin *hlstest.Origin, run example) {
	for _, iFrames := range []bool{true, false} {
		folder := t.TempDir()
		origin.SetLogging(true)
		output := run(origin.AddStream("show", hlstest.Stream{Duration: 35 * time.Second, IFrames: iFrames}), folder)
		require.Equal(t, "000000.h264\n000010.h264\n000020.h264\n000030.h264\n", output)

		picture, err := os.ReadFile(filepath.Join(folder, "000020.h264"))
		require.NoError(t, err)
		frame, _ := hlstest.Identify(picture)
		assert.Equal(t, 20*time.Second, frame.Time)
		assert.Equal(t, iFrames, len(origin.Requests()) < 18, "trick play loads fewer than all segments")
	}
}

func testAdMarkers(t *testing.T, origin *hlstest.Origin, run example) {
	cues := map[int][]string{1: {"#EXT-X-CUE-OUT:4"}, 3: {"#EXT-X-CUE-IN"}}
	url := origin.AddStream("show", hlstest.Stream{Edit: func(s *hlstest.Segment) { s.Lines = cues[s.Index] }})
	assert.Equal(t, "2s: ad break starts, planned for 4s\n6s: ad break ends\n", run(url))
}
