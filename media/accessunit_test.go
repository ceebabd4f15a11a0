package media_test

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
)

func withLengths(units ...string) (data []byte) {
	for _, unit := range units {
		data = append(binary.BigEndian.AppendUint32(data, uint32(len(unit))), unit...)
	}
	return data
}

// h265Track has a VPS, an SPS, two PPS and an SEI.
var h265Track = &media.Track{Codec: media.H265, Config: append(make([]byte, 22),
	"\x04\x20\x00\x01\x00\x02\x40v\x21\x00\x01\x00\x02\x42s\x22\x00\x02\x00\x02\x44p\x00\x02\x44q\x27\x00\x01\x00\x02\x4ee"...)}

func TestAccessUnit(t *testing.T) {
	const delimiter, sps, pps, picture = "\x09\xf0", "\x67\x42", "\x68\xce", "\x65\x88"
	for name, test := range map[string]struct {
		track    *media.Track
		in, want []string
	}{
		"sets follow the delimiter": {h264Track, []string{delimiter, picture}, []string{delimiter, sps, pps, picture}},
		"sets are not doubled":      {h264Track, []string{delimiter, sps, pps, picture}, []string{delimiter, sps, pps, picture}},
		"a newer set comes last":    {h264Track, []string{"\x68new", picture}, []string{sps, pps, "\x68new", picture}},
		"empty":                     {h264Track, nil, nil},
		"H.265":                     {h265Track, []string{"\x46d", "\x26i"}, []string{"\x46d", "\x40v", "\x42s", "\x44p", "\x44q", "\x4ee", "\x26i"}},
	} {
		var got []string
		for _, unit := range (media.Sample{Track: test.track, Flags: media.Keyframe, Data: withLengths(test.in...)}).AccessUnit() {
			got = append(got, string(unit))
		}
		assert.Equal(t, test.want, got, name)
	}
	audio := media.Sample{Track: &media.Track{Codec: media.AAC}, Data: []byte("frame")}
	assert.Equal(t, [][]byte{audio.Data}, audio.AccessUnit())
}

func TestAccessUnitOfAV1(t *testing.T) {
	split := func(data string) [][]byte {
		return media.Sample{Track: &media.Track{Codec: media.AV1}, Data: []byte(data)}.AccessUnit()
	}
	unit := "\x0a\x03seq" + "\x32\x82\x01" + strings.Repeat("f", 130)
	var want av1.Bitstream
	require.NoError(t, want.Unmarshal([]byte(unit)))
	assert.Equal(t, [][]byte(want), split(unit))

	for data, want := range map[string]string{
		"\x36\x08\x01a\x30rest": `["4\ba" "0rest"]`, // an extension, and no size
		"\x32\x09cut":           `["0cut"]`,
		"\x36":                  `["4"]`,
		"":                      `[]`,
	} {
		assert.Equal(t, want, fmt.Sprintf("%q", split(data)))
	}
}

func TestParameterSetsByKind(t *testing.T) {
	for track, want := range map[*media.Track][3]string{
		h264Track: {"", "\x67\x42", "\x68\xce"},
		h265Track: {"\x40v", "\x42s", "\x44p"},
		{Codec: media.H264, Config: []byte{1, 0, 0, 0, 0xff, 0xe1, 0, 0}}: {},
		{Codec: media.AAC, Config: h264Track.Config}:                      {},
	} {
		vps, sps, pps := track.ParameterSetsByKind()
		assert.Equal(t, want, [3]string{string(vps), string(sps), string(pps)})
	}
}

func FuzzAccessUnitOfAV1(f *testing.F) {
	f.Add([]byte("\x0a\x03seq\x36\x08\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"))
	f.Fuzz(func(t *testing.T, data []byte) {
		size := 0
		for _, obu := range (media.Sample{Track: &media.Track{Codec: media.AV1}, Data: data}).AccessUnit() {
			require.NotEmpty(t, obu)
			size += len(obu)
		}
		require.LessOrEqual(t, size, len(data))
	})
}
