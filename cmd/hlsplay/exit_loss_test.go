package main

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
)

func TestPlayDownloadAndCopyExitAlikeForTheSameLoss(t *testing.T) {
	t.Parallel()
	const packet = 188
	replace := func(old, replacement string) hlstest.Fault {
		return hlstest.Rewrite(func(body []byte) []byte { return bytes.ReplaceAll(body, []byte(old), []byte(replacement)) })
	}
	keep := func(share func(packets int) int) hlstest.Fault {
		return hlstest.Rewrite(func(body []byte) []byte { return body[:share(len(body)/packet)*packet] })
	}
	for name, test := range map[string]struct {
		path  string
		fault hlstest.Fault
		// The exit status by default, and with --skip-missing.
		strict, skipping int
	}{
		"whole":                    {"none", hlstest.Status(404), 0, 0},
		"marked gap":               {"v0/media.m3u8", replace("\n2.ts", "\n#EXT-X-GAP\n2.ts"), 0, 0},
		"zero durations":           {"v0/media.m3u8", replace("#EXTINF:1", "#EXTINF:0"), 0, 0},
		"cues before the media":    {"0.vtt", replace("LOCAL:00:00:00", "LOCAL:00:00:05"), 0, 0},
		"missing video":            {"v0/2.ts", hlstest.Status(404), 1, 3},
		"missing audio":            {"a0/2.ts", hlstest.Status(404), 1, 3},
		"web page for a segment":   {"v0/2.ts", hlstest.Rewrite(func([]byte) []byte { return []byte("<html>Sorry</html>") }), 1, 3},
		"missing subtitles":        {"2.vtt", hlstest.Status(404), 3, 3},
		"unreadable cue":           {"2.vtt", replace(" --> 0", " --> x"), 3, 3},
		"no bytes":                 {"v0/2.ts", keep(func(int) int { return 0 }), 3, 3},
		"only tables":              {"a0/2.ts", keep(func(int) int { return 2 }), 3, 3},
		"cut between packets":      {"v0/3.ts", keep(func(n int) int { return n / 2 }), 3, 3},
		"the last segment is cut":  {"a0/5.ts", keep(func(n int) int { return n / 2 }), 3, 3},
		"packets lost in a stream": {"v0/2.ts", hlstest.Rewrite(func(b []byte) []byte { return slices.Delete(b, 20*packet, 23*packet) }), 3, 3},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			origin := loopbackOrigin(t)
			url := origin.AddStream("s", hlstest.Stream{
				Duration: 6 * time.Second, SegmentDuration: time.Second, Variants: []hlstest.Variant{{Bandwidth: 200_000}},
				Audio: []hlstest.Rendition{{}}, Subtitles: []hlstest.Rendition{{Language: "en"}},
			})
			origin.Inject(hlstest.Rule{Path: test.path}, test.fault)
			for flag, want := range map[string]int{"--skip-missing=false": test.strict, "--skip-missing": test.skipping} {
				dir := t.TempDir()
				for _, command := range [][]string{
					{"play", "--unpaced"},
					{"download", "-o", filepath.Join(dir, "out.mp4")},
					{"download", "-o", filepath.Join(dir, "copy.m3u8")},
				} {
					got := runCommand(t, append(command, url, flag, "--sub-langs", "all", "--retries", "0")...)
					assert.Equal(t, want, got.status, "%v %s: %s", command, flag, got.stderr)
					if command[0] == "download" && got.status != 1 {
						assert.FileExists(t, command[2])
					}
				}
			}
		})
	}
}
