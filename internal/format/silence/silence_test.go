package silence_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/silence"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

// encodings are ffmpeg's options for a tone, and the container that carries it.
var encodings = []struct{ options, container string }{
	{"aac -ac 1 -ar 8000", "mpegts"}, {"aac -ac 2 -ar 44100", "fmp4"}, {"aac -ac 3", "fmp4"}, {"aac -ac 4", "fmp4"}, {"aac -ac 6", "fmp4"},
	{"aac -ac 8", "fmp4"}, {"aac -ac 7 -aac_pce 1", "fmp4"},
	{"libmp3lame -reservoir 0 -ac 2 -ar 44100", "mpegts"}, {"libmp3lame -reservoir 0 -ac 1 -ar 22050", "mpegts"}, {"libmp3lame -reservoir 0 -ar 8000", "mpegts"}, {"mp2 -ac 2", "mpegts"},
	{"ac3 -ac 1 -b:a 32k", "mpegts"}, {"ac3 -ac 2 -ar 44100", "mpegts"}, {"ac3 -ac 3", "fmp4"}, {"ac3 -ac 6", "fmp4"},
	{"eac3 -ac 1", "mpegts"}, {"eac3 -ac 2 -ar 44100", "fmp4"}, {"eac3 -ac 6", "fmp4"},
	// At these rates ffmpeg puts three blocks and one block into a syncframe.
	{"eac3 -ac 2 -b:a 1500k", "mpegts"}, {"eac3 -ac 6 -b:a 4000k", "mpegts"},
	{"libopus -ac 1", "fmp4"}, {"libopus -ac 2 -frame_duration 5", "fmp4"}, {"libopus -ac 2 -frame_duration 60", "fmp4"}, {"libopus -ac 6", "fmp4"},
	{"flac -ac 2", "fmp4"}, {"flac -ac 1 -sample_fmt s32 -frame_size 1000 -ar 11025", "fmp4"}, {"flac -ac 6 -frame_size 4096", "fmp4"},
}

const fillers = 12

// withSilence rewrites a stream as an MP4 with silent frames after its third.
// It returns where they lie, and where all ends, in samples.
func withSilence(t *testing.T, playlist, path string) (from, to, end int64) {
	t.Helper()
	p, err := player.Open(t.Context(), playlist, player.Options{Unpaced: true})
	require.NoError(t, err)
	defer p.Close()
	file, err := os.Create(path)
	require.NoError(t, err)
	defer file.Close()
	mp4, count := sink.NewMP4(file, sink.MP4Options{}), 0
	write := func(s media.Sample, format silence.Format) {
		length := format.Length(s.Data)
		require.EqualValues(t, s.Track.SampleRate, length.Rate)
		s.DTS, s.Duration = media.Rescale(end, length.Rate, s.Track.Timescale), media.Rescale(length.Samples, length.Rate, s.Track.Timescale)
		s.PTS, s.Flags, end = s.DTS, media.Keyframe, end+length.Samples
		require.NoError(t, mp4.WriteSample(s))
	}
	require.NoError(t, p.Run(t.Context(), media.SinkFunc(func(s media.Sample) error {
		format := silence.For(s.Track)
		require.NotNil(t, format)
		if count++; count == 4 {
			filler := media.Sample{Track: s.Track, Data: format.Frame(s.Data)}
			from = end
			for range fillers {
				write(filler, format)
			}
			to = end
		}
		write(s, format)
		return nil
	})))
	require.NoError(t, mp4.Close())
	return from, to, end
}

func TestFFmpegDecodesSilenceOfTheRightLength(t *testing.T) {
	dir, encode := t.TempDir(), "-v error -f lavfi -i sine=r=48000:d=0.7"
	for i, e := range encodings {
		encode += fmt.Sprintf(" -c:a %s -strict -2 -hls_segment_type %s -hls_segment_options strict=-2 -hls_fmp4_init_filename init%[3]d.mp4 -hls_playlist_type vod %[3]d_.m3u8",
			e.options, e.container, i)
	}
	testtool.Run(t, dir, "ffmpeg", strings.Fields(encode)...)

	type extent struct{ from, to, end int64 }
	extents, inputs, outputs := make([]extent, len(encodings)), "-v warning", ""
	for i := range encodings {
		e := &extents[i]
		e.from, e.to, e.end = withSilence(t, filepath.Join(dir, fmt.Sprint(i, "_.m3u8")), filepath.Join(dir, fmt.Sprint(i, ".mp4")))
		inputs += fmt.Sprintf(" -err_detect crccheck+bitstream+buffer+explode -guess_layout_max 0 -flags2 skip_manual -i %d.mp4", i)
		outputs += fmt.Sprintf(" -map %d -ac 1 -f s8 %[1]d.raw", i)
	}
	command := exec.CommandContext(t.Context(), testtool.Need(t, "ffmpeg"), strings.Fields(inputs+outputs)...)
	command.Dir = dir
	complaints, err := command.CombinedOutput()
	require.NoError(t, err, string(complaints))
	assert.Empty(t, string(complaints))

	loud := func(sample byte) bool { return int8(sample) > 1 || int8(sample) < -1 }
	for i, e := range extents {
		sound, err := os.ReadFile(filepath.Join(dir, fmt.Sprint(i, ".raw")))
		require.NoError(t, err)
		if name := encodings[i].options; assert.Len(t, sound, int(e.end), name) {
			// The tone fades out during the first frames, which overlap with it.
			assert.False(t, slices.ContainsFunc(sound[e.from+(e.to-e.from)/3:e.to], loud), "%s is not silent", name)
			assert.True(t, slices.ContainsFunc(sound[e.to:], loud), "%s does not come back", name)
		}
	}
}

func TestAACFamilies(t *testing.T) {
	for name, test := range map[string]struct {
		config []byte
		want   silence.Length
	}{
		"HE-AAC at 48 kHz":      {[]byte{0x2b, 0x11, 0x88, 0x00}, silence.Length{Samples: 1024, Rate: 24000}},
		"frames of 960 samples": {[]byte{0x11, 0x94}, silence.Length{Samples: 960, Rate: 48000}},
	} {
		assert.Equal(t, test.want, silence.For(&media.Track{Codec: media.AAC, Config: test.config}).Length(nil), name)
	}
	assert.Nil(t, silence.For(&media.Track{Codec: media.AAC, Config: []byte{0xf9, 0x46, 0x43, 0x22}}), "xHE-AAC")
}

func TestG711(t *testing.T) {
	dir := t.TempDir()
	testtool.Run(t, dir, "ffmpeg", strings.Fields("-v error -f lavfi -i anullsrc=r=8000:cl=mono:d=0.02 -f alaw pcma -f mulaw pcmu")...)
	for _, codec := range []media.Codec{media.PCMA, media.PCMU} {
		want, err := os.ReadFile(filepath.Join(dir, string(codec)))
		require.NoError(t, err)
		format := silence.For(&media.Track{Codec: codec, SampleRate: 8000, Channels: 1})
		assert.Equal(t, want, format.Frame(make([]byte, 160)), codec)
		assert.Equal(t, silence.Length{Samples: 160, Rate: 8000}, format.Length(want), codec)
	}
}

func FuzzFrame(f *testing.F) {
	flacConfig := append(make([]byte, 18), 0x0b, 0xb8, 0x02, 0xf0)
	f.Add([]byte{0x11, 0x90}, []byte{0xff, 0xfb, 0x90, 0x00, 0x00})
	f.Add(flacConfig, []byte{0xff, 0xf8, 0xca, 0x18, 0x00, 0x00, 0x00})
	f.Add(make([]byte, 11), append([]byte{0x0b, 0x77, 0, 0, 0x00, 0x40, 0x40}, make([]byte, 121)...))
	f.Add(make([]byte, 11), append([]byte{0x0b, 0x77, 0x40, 0x3f, 0x34, 0x87, 0xd0}, make([]byte, 121)...))
	f.Fuzz(func(t *testing.T, config, neighbour []byte) {
		for _, codec := range []media.Codec{media.AAC, media.MP3, media.EAC3, media.Opus, media.FLAC} {
			format := silence.For(&media.Track{Codec: codec, Config: config})
			if format == nil {
				continue
			}
			if frame := format.Frame(neighbour); frame != nil {
				require.LessOrEqual(t, format.Length(frame).Samples, format.Length(neighbour).Samples)
			}
		}
	})
}
