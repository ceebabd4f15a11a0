package download_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/sink"
)

// saveAs downloads what packaged has made, and returns the notices too.
func saveAs(t *testing.T, dir, list, name string) (result download.Result, notices string, err error) {
	t.Helper()
	result, err = download.Run(t.Context(), filepath.Join(dir, list), download.Options{
		Output: filepath.Join(dir, name), OnNotice: func(message string) { notices += message + "\n" },
	})
	return result, notices, err
}

func codecsIn(t *testing.T, dir, name string) []string {
	t.Helper()
	names := strings.Fields(string(testtool.Run(t, dir, "ffprobe", strings.Fields("-v error -show_entries stream=codec_name -of default=nw=1:nk=1 "+name)...)))
	slices.Sort(names)
	return slices.Compact(names)
}

func TestAudioThatMP4CannotCarryIsNamedAndKeptInTS(t *testing.T) {
	t.Parallel()
	dir := packaged(t, "-c:v libx264 -c:a dca -strict -2")
	result, notices, err := saveAs(t, dir, "in.m3u8", "out.mp4")
	require.ErrorIs(t, err, download.ErrIncomplete)
	assert.Contains(t, notices, "(DTS) is left out, since .mp4 cannot carry it; .ts can")
	assert.Len(t, result.Holes, 1)
	assert.Equal(t, []string{"h264"}, codecsIn(t, dir, "out.mp4"))

	_, _, err = saveAs(t, dir, "in.m3u8", "out.m4a")
	require.ErrorIs(t, err, sink.ErrUnsupportedCodec)
	assert.ErrorContains(t, err, ".ts can")

	_, _, err = saveAs(t, dir, "in.m3u8", "out.ts")
	require.NoError(t, err)
	assert.Equal(t, []string{"dts", "h264"}, codecsIn(t, dir, "out.ts"))
}

func TestDataThatMP4CannotCarryIsNamed(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(data, []byte("private data"), 0o600))
	dir := packaged(t, "-f data -i "+data+" -map 0 -map 1 -map 2 -c:v libx264 -c:d copy")
	result, notices, err := saveAs(t, dir, "in.m3u8", "out.mp4")
	require.NoError(t, err)
	assert.Contains(t, notices, "(data of stream type 0x06) is left out")
	assert.Len(t, result.Holes, 1)

	_, _, err = saveAs(t, dir, "in.m3u8", "out.ts")
	require.NoError(t, err)
	assert.Contains(t, string(read(t, filepath.Join(dir, "out.ts"))), "private data")
}

func TestRotationThatTSLosesIsNamed(t *testing.T) {
	t.Parallel()
	dir := packaged(t, "-c:v libx264 -hls_segment_type fmp4")
	init := read(t, filepath.Join(dir, "init.mp4"))
	copy(init[bytes.Index(init, []byte("tkhd"))+44:], "\xff\xff\x00\x00") // mirrored
	require.NoError(t, os.WriteFile(filepath.Join(dir, "init.mp4"), init, 0o600))
	_, notices, err := saveAs(t, dir, "in.m3u8", "out.ts")
	require.NoError(t, err)
	assert.Contains(t, notices, "mirroring")

	_, notices, err = saveAs(t, dir, "in.m3u8", "out.mp4")
	require.NoError(t, err)
	assert.Empty(t, notices)
	assert.Contains(t, string(read(t, filepath.Join(dir, "out.mp4"))), string(init[bytes.Index(init, []byte("tkhd"))+44:][:36]))
}

func TestBareAudioFiles(t *testing.T) {
	t.Parallel()
	for codec, other := range map[string]string{"aac": "mp3", "mp3": "aac"} {
		dir := packaged(t, "-c:v libx264 -c:a "+codec)
		result, _, err := saveAs(t, dir, "in.m3u8", "out."+codec)
		require.NoError(t, err)
		assert.InDelta(t, 1, result.Duration.Seconds(), 0.1)
		decode := func(name string) string {
			return string(testtool.Run(t, dir, "ffmpeg", "-v", "error", "-i", name, "-vn", "-f", "md5", "-"))
		}
		assert.Equal(t, decode("in0.ts"), decode("out."+codec))

		_, _, err = saveAs(t, dir, "in.m3u8", "out."+other)
		require.ErrorIs(t, err, sink.ErrUnsupportedCodec)
		assert.ErrorContains(t, err, ".m4a can")
		assert.NoFileExists(t, filepath.Join(dir, "out."+other))
	}
}

func TestSubtitleFileAsTheOnlyOutput(t *testing.T) {
	t.Parallel()
	dir := packaged(t, "-c:v libx264 -hls_segment_type fmp4")
	for name, content := range map[string]string{
		"en.vtt":    "WEBVTT\n\n00:00.200 --> 00:00.800\nHello\n",
		"subs.m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nen.vtt\n#EXT-X-ENDLIST\n",
		"all.m3u8": "#EXTM3U\n#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"s\",NAME=\"en\",LANGUAGE=\"en\",URI=\"subs.m3u8\"\n" +
			"#EXT-X-STREAM-INF:BANDWIDTH=1,SUBTITLES=\"s\"\nin.m3u8\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	for name, want := range map[string]string{"alone.vtt": "00:00:00.200 --> 00:00:00.800\nHello", "alone.srt": "1\n00:00:00,200 --> 00:00:00,800\nHello"} {
		_, _, err := saveAs(t, dir, "subs.m3u8", name)
		require.NoError(t, err)
		assert.Contains(t, string(read(t, filepath.Join(dir, name))), want)
	}
	_, _, err := saveAs(t, dir, "all.m3u8", "film.vtt")
	require.NoError(t, err)
	assert.Contains(t, string(read(t, filepath.Join(dir, "film.vtt"))), "Hello")

	_, _, err = saveAs(t, dir, "in.m3u8", "none.vtt")
	assert.ErrorContains(t, err, "no subtitles")
	_, _, err = saveAs(t, dir, "subs.m3u8", "none.mp4")
	assert.ErrorContains(t, err, ".vtt or .srt")
}
