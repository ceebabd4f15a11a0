package fmp4

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/media"
)

func TestKeyframeMovesOnlyToAPlaceThatItsLeadingPicturesLeave(t *testing.T) {
	const step = 512
	for name, test := range map[string]struct {
		following []int64 // when each is shown, in pictures after the keyframe
		want      int64
	}{
		"three leading pictures":          {[]int64{1, 0, 2, 7, 5, 4, 6}, 3},
		"one leading picture":             {[]int64{0, 3, 2}, 1},
		"a closed GOP":                    {[]int64{4, 2, 1, 3}, 0},
		"an open GOP with the right time": {[]int64{-2, -3, -1, 4}, 0},
		"a repeated time, no B-frames":    {[]int64{0, 1, 2, 3, 4}, 0},
		"a repeated time, with B-frames":  {[]int64{0, 2, 1, 4, 3}, 0},
	} {
		key := media.Sample{Duration: step, Flags: media.Keyframe}
		var following []media.Sample
		for _, at := range test.following {
			following = append(following, media.Sample{PTS: at * step, Duration: step})
		}
		restoreKeyframeTime(&key, following)
		assert.Equal(t, test.want*step, key.PTS, name)
	}
}
