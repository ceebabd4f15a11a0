package caption_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/media"
)

var (
	someTriplets = []byte{0xfc, 0x94, 0x20, 0xfa, 0, 0, 0x02, 0, 0, 0xff, 0x02, 0x21} // needs emulation prevention
	slice        = append([]byte{0x02, 0x01}, bytes.Repeat([]byte{0x55}, 20000)...)
)

func TestExtractFindsCaptionsAmongOtherMessages(t *testing.T) {
	long := append([]byte{5, 0xff, 45}, make([]byte, 300)...)
	activeFormat := []byte("\x04\x09\xb5\x00\x31DTG1\x41\xf8")
	for _, codec := range []media.Codec{media.H264, media.H265} {
		sample := sampleOf(codec,
			seiUnit(codec, long, activeFormat, captionMessage(someTriplets), captionMessage([]byte{0xfd, 1, 2})),
			slice, seiUnit(codec, captionMessage([]byte{0xfc, 3, 4})))
		assert.Equal(t, slices.Concat([]byte("kept"), someTriplets, []byte{0xfd, 1, 2, 0xfc, 3, 4}),
			caption.Extract([]byte("kept"), sample), codec)
	}
}

func TestExtractKeepsTheWholeTripletsOfACutMessage(t *testing.T) {
	unit := seiUnit(media.H264, captionMessage([]byte{0xfc, 1, 2, 0xfc, 3, 4}))
	assert.Equal(t, []byte{0xfc, 1, 2}, caption.Extract(nil, sampleOf(media.H264, unit[:len(unit)-3])))
}

func TestExtractDoesNotAllocate(t *testing.T) {
	sample := sampleOf(media.H264, seiUnit(media.H264, captionMessage(someTriplets)), slice)
	dst := make([]byte, 0, 64)
	assert.Zero(t, testing.AllocsPerRun(10, func() { dst = caption.Extract(dst[:0], sample) }))
	assert.Equal(t, someTriplets, dst)
}

func TestHas708(t *testing.T) {
	assert.True(t, caption.Has708(someTriplets))
	assert.False(t, caption.Has708([]byte{0xfc, 0x94, 0x20, 0xfd, 0x80, 0x80}), "CEA-608")
	assert.False(t, caption.Has708([]byte{0xfa, 1, 2, 0xfe, 0, 0, 0xff, 1}), "invalid, empty or cut")
}

func BenchmarkExtract(b *testing.B) {
	for name, sample := range map[string]media.Sample{
		"without": sampleOf(media.H264, []byte{9, 0xf0}, slice),
		"with":    sampleOf(media.H264, seiUnit(media.H264, captionMessage(bytes.Repeat(someTriplets, 5))), slice),
	} {
		b.Run(name, func(b *testing.B) {
			var dst []byte
			for b.Loop() {
				dst = caption.Extract(dst[:0], sample)
			}
		})
	}
}

func FuzzExtract(f *testing.F) {
	f.Add(seiUnit(media.H264, captionMessage(someTriplets)))
	f.Add(seiUnit(media.H265, captionMessage(someTriplets)))
	f.Fuzz(func(t *testing.T, unit []byte) {
		for _, codec := range []media.Codec{media.H264, media.H265} {
			triplets := caption.Extract(nil, sampleOf(codec, unit))
			require.Zero(t, len(triplets)%3)
			require.LessOrEqual(t, len(triplets), len(unit))
		}
	})
}
