package choice

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/playlist"
)

func TestBest(t *testing.T) {
	const k = 1000
	for name, pair := range map[string][2]playlist.Variant{ // the better first
		"score":      {{Score: 2, Width: 1, Height: 1, Bandwidth: k}, {Score: 1, Width: 2, Height: 2, Bandwidth: 2 * k}},
		"size":       {{Width: 2, Height: 2, FrameRate: 30, Bandwidth: k}, {Score: 9, Width: 1, Height: 2, FrameRate: 60, Bandwidth: 2 * k}},
		"frame rate": {{Width: 1, Height: 1, FrameRate: 50, Bandwidth: k}, {Width: 1, Height: 1, FrameRate: 25, Bandwidth: 2 * k}},
		"average":    {{FrameRate: 29.97, AverageBandwidth: 2, Bandwidth: k}, {FrameRate: 30, AverageBandwidth: 1, Bandwidth: 2 * k}},
		"peak":       {{Bandwidth: 9000 * k}, {Width: 2, Height: 2, AverageBandwidth: k, Bandwidth: 900 * k}},
		"video":      {{Codecs: []string{"avc1"}, Bandwidth: k}, {Codecs: []string{"mp4a"}, Bandwidth: 2 * k}},
		"unlabelled": {{Width: 1, Height: 1, Bandwidth: 50 * k}, {Bandwidth: 64 * k}},
	} {
		assert.Equal(t, 1, Best([]playlist.Variant{pair[1], pair[0], pair[0]}), name)
		assert.Equal(t, 0, Best([]playlist.Variant{pair[0], pair[1]}), name)
	}
}
