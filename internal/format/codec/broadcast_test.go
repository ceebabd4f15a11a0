package codec

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
)

// atmosFrame is an E-AC-3 syncframe of 5.1 channels with mixing and informational
// metadata, and the given additional information.
func atmosFrame(additional ...byte) []byte {
	var w bitWriter
	for _, field := range [][2]int{
		{0x0b77, 16}, {0, 5}, {31, 11}, {0, 2}, {3, 2}, {7, 3}, {1, 1}, {16, 5}, {31, 5}, {0x1ff, 9}, // up to compr
		{1, 1}, {0x3fff, 14}, {0x3f, 6}, {0, 1}, {0x7f, 7}, {1, 2}, {0x1f, 5}, {0, 1}, // mixing
		{1, 1}, {0x7f, 7}, {0, 1}, {1, 1}, // informational
		{min(len(additional), 1), 1}, {len(additional) - 1, 6},
	} {
		w.write(field[0], field[1])
	}
	for _, b := range additional {
		w.write(int(b), 8)
	}
	return append(w.data, make([]byte, 64-len(w.data))...)
}

func TestAtmosIsFlaggedInDec3(t *testing.T) {
	plain := EAC3Config(atmosFrame())
	assert.Len(t, plain, 5)
	assert.Equal(t, plain, EAC3Config(atmosFrame(0, 16)))
	assert.Equal(t, append(plain, 1, 16), EAC3Config(atmosFrame(1, 16)))
}

func TestMonochromeH264IsCroppedByPixels(t *testing.T) {
	stream := testtool.Run(t, "", "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=150x90:d=0.04 -pix_fmt gray -c:v libx264 -f h264 -")...)
	sets := NewParameterSets(media.H264)
	for unit := range bytes.SplitSeq(stream, []byte{0, 0, 1}) {
		sets.Add(bytes.TrimRight(unit, "\x00"))
	}
	track := media.Track{Codec: media.H264, Config: sets.Config()}
	require.NoError(t, Describe(&track))
	assert.Equal(t, [2]int{150, 90}, [2]int{track.Width, track.Height})
}

func FuzzBroadcastHeaders(f *testing.F) {
	f.Add(unhex("200011901fe010aa5580"))
	f.Add(unhex("000001b30a006013ffffe018000001b5148a00010000000001b800080040000001000008000001b58ffff34180"))
	f.Add(atmosFrame(1, 16))
	f.Fuzz(func(t *testing.T, data []byte) {
		EAC3Config(data)
		_, _ = ParseAACConfig(data)
		var h MPEG2Headers
		for unit := range bytes.SplitSeq(data, []byte{0, 0, 1}) {
			h.Add(unit)
			h.Slice(unit)
			h.FrameRate()
		}
		_ = Describe(&media.Track{Codec: media.MPEG2Video, Config: h.Config()})
		var l LATM
		for range 2 {
			frames, _ := l.Unpack(nil, bytes.Clone(data))
			require.LessOrEqual(t, len(slices.Concat(frames...)), len(data))
			require.True(t, len(frames) == 0 || l.Parsed.SampleRate > 0)
		}
	})
}
