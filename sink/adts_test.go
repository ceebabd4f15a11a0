package sink_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

func TestAppendADTS(t *testing.T) {
	t.Parallel()
	var pairs framePairs
	for _, recipe := range []string{aacStereo, aacMono, aacQuad} {
		source := encode(t, recipe)
		var framed []byte
		for _, sample := range source.samples {
			var err error
			framed, err = sink.AppendADTS(framed, sample)
			require.NoError(t, err)
		}
		pairs.add(recipe, source.file, framed)
	}
	pairs.check(t)
}

func TestAppendADTSRefusesWhatItCannotFrame(t *testing.T) {
	aac := func(config ...byte) *media.Track { return &media.Track{Codec: media.AAC, Timescale: 1, Config: config} }
	for want, sample := range map[string]media.Sample{
		"no track":        {},
		"ADTS is for AAC": {Track: &media.Track{Codec: media.Opus, Timescale: 1}},
		"object type 42":  {Track: aac(0xf9, 0x46, 0x40)},
		"too large":       {Track: aac(0x11, 0x90), Data: make([]byte, 8185)},
	} {
		got, err := sink.AppendADTS([]byte("kept"), sample)
		require.ErrorContains(t, err, want)
		assert.Equal(t, "kept", string(got))
	}
}
