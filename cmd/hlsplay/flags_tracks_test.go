package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
)

func TestRenditionsAreChosenByNameOrRole(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{
		Duration: 2 * time.Second, Tiny: true,
		Audio: []hlstest.Rendition{
			{Language: "en", Name: "English"}, {Language: "en", Name: "Director's commentary"},
			{Language: "en", Name: "Described", Attributes: `CHARACTERISTICS="public.accessibility.describes-video"`},
		},
		Subtitles: []hlstest.Rendition{
			{Language: "en", Name: "Plain"},
			{Language: "en", Name: "SDH", Attributes: `CHARACTERISTICS="public.accessibility.transcribes-spoken-dialog"`},
		},
	})
	for want, flags := range map[string][]string{
		"a0 s1": {"--sub-role", "sdh"},
		"a1 s0": {"--audio-name", "director's commentary", "--sub-name", "Plain"},
		"a2":    {"--audio-langs", "en", "--audio-role", "description"},
		"a2 s1": {"--audio-role", "public.accessibility.describes-video", "--sub-name", "SDH"},
	} {
		origin.SetLogging(true)
		got := runCommand(t, append([]string{"download", url, "-o", t.TempDir() + "/x.mp4"}, flags...)...)
		assert.Equal(t, exitOK, got.status, got.stderr)
		var loaded []string
		for _, request := range origin.Requests() {
			if folder := strings.Split(request.URL.Path, "/")[2]; strings.Contains(request.URL.Path, "/0.") && folder != "v0" {
				loaded = append(loaded, folder)
			}
		}
		assert.ElementsMatch(t, strings.Fields(want), loaded, flags)
	}
	assert.Contains(t, runCommand(t, "play", url, "--unpaced", "--audio-name", "Klingon").stderr, "Klingon")
	for _, flags := range []string{"--audio-role loud", "--sub-langs all --sub-name SDH", "--audio-langs en,de --audio-name English"} {
		assert.Equal(t, exitUsage, runCommand(t, append([]string{"play", url}, strings.Fields(flags)...)...).status, flags)
	}
}
