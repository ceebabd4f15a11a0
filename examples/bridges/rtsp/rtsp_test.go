//go:build slow

package main

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/examples/bridges/internal/testsource"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

func TestFFmpegDecodesTheSourceOverRTSP(t *testing.T) {
	for name, encoding := range map[string]string{
		"H.264": "-c:v libx264 -sc_threshold 0 -c:a aac",
		"H.265": "-c:v libx265 -x265-params log-level=none:open-gop=0:scenecut=0 -c:a aac",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source, dir := testsource.New(t, encoding), t.TempDir()
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			require.NoError(t, err)
			done := make(chan error, 1)
			go func() { done <- run(t.Context(), source.URL, listener) }()

			testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -rtsp_transport tcp -i rtsp://"+listener.Addr().String()+"/stream "+
				testsource.DecodeVideo+" video -map 0:a -f framemd5 audio")...)
			require.NoError(t, <-done)

			decoded := func(name string) []string {
				output, err := os.ReadFile(filepath.Join(dir, name))
				require.NoError(t, err)
				return testsource.Hashes(output)
			}
			source.CheckPictures(t, decoded("video"))
			sound := testtool.Run(t, dir, "ffmpeg", "-v", "error", "-i", source.AudioFile(t), "-f", "framemd5", "-")
			assert.Equal(t, testsource.Hashes(sound), decoded("audio"))
		})
	}
}

func TestChangeThatRTSPCannotAnnounceIsAnError(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // No reader will come.
	s, err := newServer(ctx, listener)
	require.NoError(t, err)
	defer s.close()

	stereo, mono := offerAAC(1, []byte{0x11, 0x90}, 48000, 2), offerAAC(1, []byte{0x11, 0x88}, 48000, 1)
	require.ErrorIs(t, s.publish([]offer{stereo}), context.Canceled)
	assert.NoError(t, s.publish([]offer{stereo}))
	assert.ErrorContains(t, s.publish([]offer{mono}), "cannot announce")
}
