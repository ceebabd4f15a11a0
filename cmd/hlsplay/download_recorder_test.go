package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
)

func needShell(t *testing.T) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the hooks are written for sh")
	}
}

func TestListWithADeadChannel(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{Tiny: true})
	origin.Inject(hlstest.Rule{Path: "/show/*", When: func(r *http.Request) bool { return r.UserAgent() != "Box" }}, hlstest.Status(403))
	entry := "#EXTINF:-1 group-title=\"TV\",%s\n#EXTVLCOPT:http-user-agent=Box\n%s\n"
	list := origin.AddFile("/all.m3u", fmt.Appendf(nil, "#EXTM3U\n"+entry+entry+entry+entry, "News", url, "Odd", "100%", "Gone", "gone.m3u8?token=secret", "../News", url))
	t.Chdir(t.TempDir())

	got := runCommand(t, "download", "-a", list, "-o", "tv/x.mp4", "--jobs", "1", "--json")
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "Odd: line 7 of the list: expected a URL")
	assert.Regexp(t, "2 of 4 failed: (Odd, Gone|Gone, Odd)", got.stderr)
	told := map[string]string{}
	for text := range strings.Lines(got.stdout) {
		var line struct{ Type, Name, Path, Status string }
		require.NoError(t, json.Unmarshal([]byte(text), &line))
		told[line.Name+" "+line.Type] = line.Path + line.Status
	}
	assert.Subset(t, told, map[string]string{"News file": "tv/x-News.mp4", "News-2 file": "tv/x-News-2.mp4", "Gone result": "failed", "News-2 progress": ""})

	got = runCommand(t, "info", list)
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.Regexp(t, `Gone +TV +http://.*/gone.m3u8\?token=REDACTED\n`, got.stdout)
	assert.Regexp(t, `Odd +TV +line 7`, got.stdout)
	assert.Contains(t, runCommand(t, "download", list).stderr, "-a saves all its channels")
}

func TestFailingHookIsToldAndFailsNothing(t *testing.T) {
	needShell(t)
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Tiny: true})
	t.Chdir(t.TempDir())
	got := runCommand(t, "download", url, "--split", "6s", "--exec", "echo {} >> done; exit 7")
	assert.Equal(t, exitOK, got.status)
	assert.Contains(t, got.stderr, "the hook failed for show.002.mp4: exit status 7")
	done, err := os.ReadFile("done")
	require.NoError(t, err)
	assert.Equal(t, "show.001.mp4\nshow.002.mp4\n", string(done))
}

func TestFollowerRunsTheHookThatAKillCutShort(t *testing.T) {
	needShell(t)
	url := loopbackOrigin(t).URL("/off.m3u8")
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("out.mp4.follow", []byte(`{"version":1,"number":2,"unhandled":["out.001.mp4","out.002.mp4"]}`), 0o600))
	require.NoError(t, os.WriteFile("out.002.mp4", nil, 0o600))
	ctx, stop := context.WithCancel(t.Context())
	stop()
	for range 2 {
		got := runCommandContext(ctx, "download", url, "-o", "out.mp4", "--follow", "--exec", "echo {} >> done")
		require.Equal(t, exitOK, got.status, got.stderr)
	}
	done, err := os.ReadFile("done")
	require.NoError(t, err)
	assert.Equal(t, "out.002.mp4\n", string(done))
}

func TestSkipURLLoadsNoAdOfALiveStream(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{Tiny: true, Duration: 10100 * time.Millisecond, Live: &hlstest.Live{Elapsed: 10 * time.Second}})
	t.Chdir(t.TempDir())
	got := runCommand(t, "download", url, "--start", "-1h", "--skip-url", `/1\.ts`, "--skip-url", `/2\.ts`)
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.Contains(t, got.stdout, "(0:06,")
	for _, request := range origin.Requests() {
		assert.NotRegexp(t, `/[12]\.ts`, request.URL.Path)
	}
}

func TestDatesAsPeopleTypeThem(t *testing.T) {
	utc := time.Date(2026, 3, 1, 20, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		"2026-03-01T20:00:00Z": utc, "2026-03-01t21:00+01:00": utc, "2026-03-01 15:00:00 -0500": utc, "2026-03-01T20:00:00.5Z": utc.Add(time.Second / 2),
		"2026-03-01 20:00": time.Date(2026, 3, 1, 20, 0, 0, 0, time.Local), "2026-03-01": time.Date(2026, 3, 1, 0, 0, 0, 0, time.Local),
	} {
		got, err := parseDate(text)
		require.NoError(t, err, text)
		assert.WithinDuration(t, want, got, 0, text)
	}
}

func TestWrongUseOfTheRecorder(t *testing.T) {
	t.Chdir(t.TempDir())
	for want, args := range map[string][]string{
		"expected a date":        {"--until", "01/02/2026"},
		"--skip-url":             {"--skip-url", "("},
		"--format is for -o -":   {"--format", "ts", "-o", "a.mp4"},
		"takes as many jobs":     {"b.m3u8", "--follow", "--jobs", "1"},
		"cannot share one":       {"b.m3u8", "-o", "-"},
		"--jobs must be at leas": {"--jobs", "0"},
	} {
		got := runCommand(t, append([]string{"download", "a.m3u8"}, args...)...)
		assert.Equal(t, exitUsage, got.status, args)
		assert.Contains(t, got.stderr, want)
	}
}
