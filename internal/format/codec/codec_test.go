package codec

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
)

func TestConfigurationsFromFFmpeg(t *testing.T) {
	cases := []struct {
		args, box string
		want      media.Track
	}{
		{"-an -c:v libx264 -vf setsar=7/5", "avcC", media.Track{Codec: media.H264, CodecString: "avc1.64000a", Width: 70, Height: 66, PixelAspect: [2]int{7, 5}}},
		{"-an -c:v libx265 -x265-params log-level=none:info=0", "hvcC", media.Track{Codec: media.H265, CodecString: "hvc1.1.6.L30.90", Width: 70, Height: 66, PixelAspect: [2]int{1, 1}}},
		{"-an -c:v libaom-av1 -cpu-used 8", "av1C", media.Track{Codec: media.AV1, CodecString: "av01.0.00M.08", Width: 70, Height: 66}},
		{"-an -c:v libvpx-vp9", "vpcC", media.Track{Codec: media.VP9, CodecString: "vp09.00.10.08"}},
		{"-vn -c:a ac3 -ac 6", "dac3", media.Track{Codec: media.AC3, CodecString: "ac-3", SampleRate: 44100, Channels: 6}},
		{"-vn -c:a eac3 -ac 2", "dec3", media.Track{Codec: media.EAC3, CodecString: "ec-3", SampleRate: 44100, Channels: 2}},
		{"-vn -c:a libopus -ac 2", "dOps", media.Track{Codec: media.Opus, CodecString: "opus", SampleRate: 48000, Channels: 2}},
		{"-vn -c:a flac -strict -2", "dfLa", media.Track{Codec: media.FLAC, CodecString: "fLaC", SampleRate: 44100, Channels: 1}},
	}
	dir, args := t.TempDir(), "-v error -f lavfi -i color=s=70x66:d=0.04 -f lavfi -i sine=d=0.1"
	for i, c := range cases {
		args += fmt.Sprintf(" %s %d.mp4", c.args, i)
	}
	testtool.Run(t, dir, "ffmpeg", strings.Fields(args)...)
	for i, c := range cases {
		file, err := os.ReadFile(filepath.Join(dir, fmt.Sprint(i, ".mp4")))
		require.NoError(t, err)
		box := file[bytes.LastIndex(file, []byte(c.box))-4:]
		c.want.Config = box[8:binary.BigEndian.Uint32(box)]
		got := media.Track{Codec: c.want.Codec, Config: c.want.Config}
		assert.NoError(t, Describe(&got))
		assert.Equal(t, c.want, got)

		if units := got.ParameterSets(); units != nil {
			sets := NewParameterSets(got.Codec)
			for _, unit := range units {
				assert.True(t, sets.Add(unit))
			}
			built := sets.Config()
			if got.Codec == media.H265 { // ffmpeg marks arrays complete only for hvc1.
				assert.Equal(t, units, (&media.Track{Codec: got.Codec, Config: built}).ParameterSets())
				built, got.Config = built[:23], got.Config[:23]
			}
			assert.Equal(t, got.Config, built)
		}
	}
}

func unhex(text string) []byte {
	data, _ := hex.DecodeString(text)
	return data
}

func TestDescribeAAC(t *testing.T) {
	for config, want := range map[string][]any{
		"1210":     {"mp4a.40.2", 44100, 2},
		"0bb8":     {"mp4a.40.1", 22050, 8},
		"2b118800": {"mp4a.40.5", 48000, 2},
		"eb098800": {"mp4a.40.29", 48000, 2},
		"f94640":   {"mp4a.40.42", 48000, 2},
	} {
		track := media.Track{Codec: media.AAC, Config: unhex(config)}
		require.NoError(t, Describe(&track))
		assert.Equal(t, want, []any{track.CodecString, track.SampleRate, track.Channels}, config)
	}
}

func TestDescribeLeavesWhatItCannotLearn(t *testing.T) {
	track := media.Track{Codec: media.H264, Config: unhex("0164001fffe000"), Width: 640}
	assert.ErrorIs(t, Describe(&track), errNoSPS)
	assert.Equal(t, []any{640, "avc1.64001f"}, []any{track.Width, track.CodecString})
}

func TestParameterSetsKeepEachID(t *testing.T) {
	narrow, wide := unhex("6742c00ada11e4"), unhex("6742c00a568239")
	first, redefined, second := unhex("68ce0fc8"), unhex("68ce3c80"), unhex("6848e0fc80")
	sets := NewParameterSets(media.H264)
	assert.True(t, sets.Add(narrow))
	assert.Nil(t, sets.Config())
	for _, unit := range [][]byte{second, first, wide, redefined} {
		assert.True(t, sets.Add(unit))
	}
	assert.False(t, sets.Holds(first))
	track := media.Track{Codec: media.H264, Config: sets.Config()}
	assert.Equal(t, [][]byte{narrow, wide, redefined, second}, track.ParameterSets())

	slice := unhex("65884080")
	assert.True(t, sets.Activate(sets.Slice(slice)))
	track.Config = sets.Config()
	assert.Equal(t, wide, track.ParameterSets()[0])

	changed := false
	assert.Zero(t, testing.AllocsPerRun(5, func() { changed = sets.Add(wide) || sets.Add(second) || sets.Add(slice) }))
	assert.False(t, changed)
}

func FuzzConfigurations(f *testing.F) {
	f.Add(unhex("0142c00affe100076742c00ada11e401000468ce0fc8"))
	f.Add(unhex("6742c00ada11e400000168ce0fc800000165888400"))
	f.Add(unhex("42010101600000030090000003000003001ea024812596566924caf0168080000003008000000c840000014401c172b46240"))
	f.Add(unhex("81000c000a0a00000002aff89b5f2008"))
	f.Add(unhex("0b7700053f800000000000000b7740053c8011a000000000"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, name := range []media.Codec{media.H264, media.H265, media.AV1, media.VP9, media.AAC, media.AC3, media.EAC3, media.Opus, media.FLAC} {
			track := media.Track{Codec: name, Config: data}
			if Describe(&track) == nil {
				require.NotEmpty(t, track.CodecString)
			}
		}
		AACProgramConfig(data)
		EAC3Config(data)
		for _, name := range []media.Codec{media.H264, media.H265} {
			sets := NewParameterSets(name)
			for unit := range bytes.SplitSeq(data, []byte{0, 0, 1}) {
				sets.Add(unit)
				sets.Activate(sets.Slice(unit))
				HasRecoveryPoint(name, unit)
			}
			sets.FrameRate()
			track := media.Track{Codec: name, Config: sets.Config()}
			for _, unit := range track.ParameterSets() {
				require.True(t, sets.Holds(unit))
			}
		}
	})
}
