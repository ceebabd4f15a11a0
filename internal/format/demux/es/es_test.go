package es

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

func TestStartCodeSearchAgreesWithBytesIndex(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		data := bytes.Repeat([]byte{0x80}, random.IntN(140))
		for range min(len(data), 4) {
			copy(data[random.IntN(len(data)):], []byte{0, byte(random.IntN(2)), byte(random.IntN(4))})
		}
		require.Equal(t, bytes.Index(data, []byte{0, 0, 1}), indexStartCode(data))
	}
}

func TestUnwrap(t *testing.T) {
	const wrap = 1 << 33
	assert.EqualValues(t, 3*wrap+5, Unwrap(5, 3*wrap-9))
	assert.EqualValues(t, -5, Unwrap(wrap-5, 9))
}

func TestEAC3FrameTakesItsDependentSubstream(t *testing.T) {
	syncframe := func(head ...byte) []byte { return append(head, make([]byte, 32-len(head))...) }
	// 5.1, and a substream whose channel map is Ls, Rs and the rear pair.
	frame := slices.Concat(syncframe(0x0b, 0x77, 0x00, 15, 0x3f, 0x80), syncframe(0x0b, 0x77, 0x40, 15, 0x3c, 0x80, 0x11, 0xa0))
	a := NewAudio(media.Track{})
	a.Write(bytes.Repeat(frame, 2))
	var out demux.Batch
	require.NoError(t, a.End(&out, nil, EndOfSegment))
	require.Len(t, out.Samples, 2)
	assert.Equal(t, frame, out.Samples[1].Data)
	assert.EqualValues(t, 1536, out.Samples[1].DTS)
	assert.Equal(t, []byte{0x00, 0x80, 0x20, 0x0f, 0x02, 0x02}, out.Samples[0].Track.Config)
	assert.Equal(t, 8, out.Samples[0].Track.Channels)
}
