package player_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

// playFolder plays a playlist of a folder from a position, and returns the samples.
func playFolder(t *testing.T, dir, list string, from time.Duration, options player.Options) (samples []media.Sample, err error) {
	t.Helper()
	options.Unpaced = true
	p, err := player.Open(t.Context(), filepath.Join(dir, list), options)
	require.NoError(t, err)
	if from > 0 {
		require.NoError(t, p.Seek(from, player.SeekKeyframe))
	}
	err = p.Run(t.Context(), media.SinkFunc(func(s media.Sample) error {
		samples = append(samples, s.Clone())
		return nil
	}))
	return samples, err
}

func writeFiles(t *testing.T, dir string, files map[string][]byte) {
	t.Helper()
	for name, content := range files {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
}

func TestProgramIsChosenByNumber(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i sine=d=1 -map 0 -map 0 -c:a:0 aac -c:a:1 mp2 "+
		"-program program_num=4:st=0 -program program_num=9:st=1 0.ts")...)
	writeFiles(t, dir, map[string][]byte{"list.m3u8": mediaPlaylist("1 0.ts")})
	for program, want := range map[int]media.Codec{0: media.AAC, 4: media.AAC, 9: media.MP3} {
		samples, err := playFolder(t, dir, "list.m3u8", 0, player.Options{Program: program, Audio: player.Selection{Mode: player.SelectAll}})
		require.NoError(t, err)
		assert.False(t, slices.ContainsFunc(samples, func(s media.Sample) bool { return s.Track.Codec != want }), program)
	}
	_, err := playFolder(t, dir, "list.m3u8", 0, player.Options{Program: 5})
	assert.ErrorContains(t, err, "no program 5; choose one of 4, 9")
}

func TestAACLayoutComesFromTheFirstSegment(t *testing.T) {
	t.Parallel()
	for _, video := range []string{"", "-f lavfi -i color=s=64x64:r=5:d=3 -g 5 -c:v libx264"} {
		dir := t.TempDir()
		testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i sine=d=3 "+video+
			" -af aformat=channel_layouts=5.1(side) -c:a aac -aac_coder fast -hls_time 1 -hls_playlist_type vod list.m3u8")...)
		samples, err := playFolder(t, dir, "list.m3u8", 2500*time.Millisecond, player.Options{})
		require.NoError(t, err)
		sound := slices.DeleteFunc(samples, func(s media.Sample) bool { return s.Track.Kind != media.Audio })
		assert.Greater(t, sound[0].Time(), time.Second)
		assert.Equal(t, 6, sound[0].Track.Channels, video)
	}
}

func TestEachDataStreamIsATrack(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFiles(t, dir, map[string][]byte{"data": []byte("the same bytes"), "list.m3u8": mediaPlaylist("1 0.ts")})
	testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i sine=d=1 -f data -i data -map 0 -map 1 -map 1 -c:a aac -c:d copy 0.ts")...)
	samples, err := playFolder(t, dir, "list.m3u8", 0, player.Options{})
	require.NoError(t, err)
	data := slices.DeleteFunc(samples, func(s media.Sample) bool { return s.Track.Elementary == nil })
	require.Len(t, data, 2)
	assert.NotEqual(t, data[0].Track.ID, data[1].Track.ID)
}

// captioned returns a second of video whose second picture carries cc_data.
func captioned(t *testing.T, triplets string) []byte {
	t.Helper()
	demuxer, err := mpegts.New(nil)
	require.NoError(t, err)
	var batch demux.Batch
	source := testtool.Run(t, "", "ffmpeg", strings.Fields("-v error -f lavfi -i color=s=64x64:r=10:d=1.1 -c:v libx264 -bf 0 -f mpegts -")...)
	require.NoError(t, demuxer.Demux(demux.Input{Data: source}, &batch))
	payload := "\xb5\x00\x31GA94\x03" + string([]byte{0x40 | byte(len(triplets)/3), 0xff}) + triplets + "\xff"
	batch.Samples[1].Data = slices.Concat([]byte{0, 0, 0, byte(len(payload) + 4), 6, 4, byte(len(payload))}, []byte(payload+"\x80"), batch.Samples[1].Data)
	var file bytes.Buffer
	out := sink.NewTS(&file)
	for _, sample := range batch.Samples {
		require.NoError(t, out.WriteSample(sample))
	}
	require.NoError(t, out.Close())
	return file.Bytes()
}

func TestCaptionServicesBesideChannels(t *testing.T) {
	t.Parallel()
	const (
		channel = "\xfc\x94\x20\xfc\x94\x70\xfc\xc8\xe9\xfc\x94\x2f"                         // "Hi"
		service = "\xff\x06\x2a\xfe\x98\x20\xfe\x41\x10\xfe\x01\x1f\xfe\x09\x37\xfe\x30\x38" // "708"
	)
	dir := t.TempDir()
	writeFiles(t, dir, map[string][]byte{
		"both.ts": captioned(t, channel+service), "both.m3u8": mediaPlaylist("1 both.ts"),
		"alone.ts": captioned(t, service), "alone.m3u8": mediaPlaylist("1 alone.ts"),
		"declared.m3u8": []byte("#EXTM3U\n" + `#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID="c",NAME="n",LANGUAGE="es",INSTREAM-ID="SERVICE1"` +
			"\n" + `#EXT-X-STREAM-INF:BANDWIDTH=1,CLOSED-CAPTIONS="c"` + "\nboth.m3u8\n"),
	})
	for _, c := range []struct {
		list string
		mode player.SelectionMode
		want []string
	}{
		{"both.m3u8", player.SelectOne, []string{"cea608 CC1  Hi"}},
		{"both.m3u8", player.SelectAll, []string{"cea608 CC1  Hi", "dtvcc SERVICE1  708"}},
		{"alone.m3u8", player.SelectOne, []string{"dtvcc SERVICE1  708"}},
		{"declared.m3u8", player.SelectOne, []string{"cea608 CC1  Hi", "dtvcc SERVICE1 es 708"}},
		{"declared.m3u8", player.SelectNone, nil},
	} {
		samples, err := playFolder(t, dir, c.list, 0, player.Options{Subtitles: player.Selection{Mode: c.mode}})
		require.NoError(t, err)
		var got []string
		for _, s := range samples {
			if s.Track.Kind == media.Subtitle {
				got = append(got, fmt.Sprintf("%s %s %s %s", s.Track.Codec, s.Track.Name, s.Track.Language, s.Text()))
			}
		}
		slices.Sort(got)
		assert.Equal(t, c.want, slices.Compact(got), c)
	}
}

func TestCharacteristicsBecomeRoles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i sine=d=1 -c:a aac 0.ts")...)
	writeFiles(t, dir, map[string][]byte{"list.m3u8": mediaPlaylist("1 0.ts"), "main.m3u8": []byte("#EXTM3U\n" +
		`#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="n",CHARACTERISTICS="public.accessibility.describes-video"` +
		"\n" + `#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a"` + "\nlist.m3u8\n")})
	samples, err := playFolder(t, dir, "main.m3u8", 0, player.Options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"description"}, samples[0].Track.Roles)
}
