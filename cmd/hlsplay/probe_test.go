package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/probe"
)

func TestProbeSoundStream(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Audio: []hlstest.Rendition{{Name: "evil\u202e"}}})
	page := filepath.Join(t.TempDir(), "report.html")
	got := runCommand(t, "probe", url, "--html", page, "--duration", "4")
	assert.Equal(t, exitOK, got.status, got.stderr)
	assert.Regexp(t, `variant-0 +320x180 +avc1\.\w+ +\d+ kbit/s`, got.stdout)
	assert.Contains(t, got.stdout, `evil\u202e`)
	assert.Contains(t, got.stdout, "Healthy: 0 errors, 0 warnings and 0 info, from 3 playlists")
	html, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(html), "<title>Healthy: ")
}

func TestProbeExitStatusFollowsSeverity(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{})
	origin.Inject(hlstest.Rule{Path: "main.m3u8"}, hlstest.Rewrite(func(text []byte) []byte {
		return bytes.ReplaceAll(text, []byte("320x180"), []byte("640x360"))
	}))
	got := runCommand(t, "probe", url)
	assert.Equal(t, exitOK, got.status)
	assert.Contains(t, got.stdout, "WARNING resolution-mismatch (section 4.4.6.2)\n  variant-0, 0.ts at 0:00: the video is 320x180, but RESOLUTION is 640x360\n  Fix: ")
	assert.Equal(t, exitFailed, runCommand(t, "probe", url, "--fail-on", "warning").status)
	assert.Equal(t, exitFailed, runCommand(t, "probe", url, "--strict").status)
	assert.Equal(t, exitOK, runCommand(t, "probe", url, "--strict", "--ignore", "cors,resolution-mismatch").status)
	assert.Equal(t, exitOK, runCommand(t, "probe", url, "--strict", "--playlists-only").status)
}

func TestProbeReportsAStreamThatCannotBeLoaded(t *testing.T) {
	t.Parallel()
	origin := loopbackOrigin(t)
	for src, rule := range map[string]string{
		origin.URL("/absent.m3u8?token=s3cret"):                "playlist-unavailable",
		filepath.Join(t.TempDir(), "absent.m3u8"):              "playlist-unavailable",
		origin.AddFile("page.m3u8", []byte("<html>Hi</html>")): "not-playlist",
	} {
		got := runCommand(t, "probe", src, "--json")
		var report struct {
			Healthy  *bool
			Findings []struct{ Rule, Severity, Message string }
		}
		require.NoError(t, json.Unmarshal([]byte(got.stdout), &report))
		assert.Equal(t, exitFailed, got.status)
		assert.Equal(t, new(false), report.Healthy)
		require.Len(t, report.Findings, 1)
		assert.Equal(t, []string{rule, "error"}, []string{report.Findings[0].Rule, report.Findings[0].Severity})
		assert.NotContains(t, got.stdout+got.stderr, "s3cret")
	}
}

func TestProbeUsage(t *testing.T) {
	for _, flag := range []string{"--ignore=nope", "--fail-on=fatal", "--duration=0", "-N=0"} {
		assert.Equal(t, exitUsage, runCommand(t, "probe", "a.m3u8", flag).status, flag)
	}
}

func TestProbeSaysWhenThePageCannotBeWritten(t *testing.T) {
	got := runCommand(t, "probe", loopbackOrigin(t).AddStream("show", hlstest.Stream{}), "--html", t.TempDir())
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "--html: ")
}

func TestProbeGatesSeveralStreams(t *testing.T) {
	origin, dir := loopbackOrigin(t), t.TempDir()
	english := origin.AddStream("english", hlstest.Stream{Audio: []hlstest.Rendition{{Language: "en", Name: "evil\u202e"}}})
	german := origin.AddStream("german", hlstest.Stream{Audio: []hlstest.Rendition{{Language: "de"}}})
	expect, junit := filepath.Join(dir, "expect.yml"), filepath.Join(dir, "report.xml")
	require.NoError(t, os.WriteFile(expect, []byte("audio_languages: [en]"), 0o600))

	got := runCommand(t, "probe", german, english, "--expect", expect, "--junit", junit, "--json")
	assert.Equal(t, exitFailed, got.status, got.stderr)
	assert.Equal(t, []struct{ Healthy bool }{{false}, {true}}, decodeLines[struct{ Healthy bool }](t, got.stdout))
	assert.NotContains(t, got.stdout, "\u202e")
	text, err := os.ReadFile(junit)
	require.NoError(t, err)
	assert.Regexp(t, `(?s)german/main.m3u8" tests="3" failures="1".*expected-language-missing.*english/main.m3u8" tests="3" failures="0"`, string(text))

	assert.Contains(t, runCommand(t, "probe", english, "--profile", "apple").stdout, "ERROR apple-no-i-frames (section Apple 6.1)")
	for _, wrong := range [][]string{{"--profile", "pear"}, {"--variants", "best"}, {"--expect", junit}, {german, "--html", junit}} {
		assert.Equal(t, exitUsage, runCommand(t, append([]string{"probe", english}, wrong...)...).status, wrong)
	}
}

func TestProbePrintsStallsOnlyOfAPlaylistThatWasPlayed(t *testing.T) {
	var out bytes.Buffer
	printProbedPlaylists(&out, &probe.Report{Up: true, Live: true, Playlists: []probe.Playlist{{ID: "variant-0", StartupTime: 1}, {ID: "variant-1"}}})
	assert.Regexp(t, `\nvariant-0 .* 0\nvariant-1 .* -\n`, out.String())
}

func TestProbeRefusesAMalformedSourceBeforeItProbesAnother(t *testing.T) {
	origin := loopbackOrigin(t)
	got := runCommand(t, "probe", origin.AddStream("show", hlstest.Stream{}), "http://[bad")
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "malformed URL")
	assert.Empty(t, origin.Requests())
}
