package cues

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/media"
)

func TestControlCharactersReachNoFile(t *testing.T) {
	cue := FromSample(media.Sample{
		Track: &media.Track{Timescale: 1}, Duration: 1,
		Data: []byte("\x1b[31m&#27;&#x81;\u009b\x7fred\n\u200fשלום"), Cue: &media.Cue{ID: "a\x07", Settings: "b\x08"},
	})
	for _, file := range [][]byte{AppendWebVTT(nil, cue), AppendSRT(nil, 1, cue)} {
		assert.NotRegexp(t, `[\x00-\x09\x0b-\x1f\x7f-\x9f]`, string(file))
		assert.Contains(t, string(file), "red\n\u200fשלום")
	}
}
