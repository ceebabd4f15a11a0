//go:build slow

package main

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/examples/bridges/internal/testsource"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

func TestToolHearsTheSource(t *testing.T) {
	source := testsource.New(t, "-c:v libx264 -sc_threshold 0 -c:a aac")
	// This prints the loudness after each tenth of a second, and a hash of all the sound.
	measure := strings.Fields("-v error -af ebur128=metadata=1,ametadata=print:key=lavfi.r128.I:file=- -f md5 -")
	want := string(testtool.Run(t, ".", "ffmpeg", append([]string{"-i", source.AudioFile(t)}, measure...)...))
	require.Contains(t, want, "lavfi.r128.I=-2")

	var got bytes.Buffer
	tool := exec.CommandContext(t.Context(), "ffmpeg", append([]string{"-i", "-"}, measure...)...)
	tool.Stdout = &got
	require.NoError(t, run(t.Context(), source.URL, tool))
	assert.Equal(t, want, got.String())
}

func TestAudioThatNeedsAContainerIsRefused(t *testing.T) {
	source := testsource.New(t, "-c:v libx264 -sc_threshold 0 -c:a libopus")
	assert.ErrorContains(t, play(t.Context(), source.URL, new(bytes.Buffer)), "opus audio needs a container")
}
