package player_test

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// checkpointed names the streams of the files in testdata/checkpoint-1. The first
// release wrote each as the third checkpoint of an unpaced playback.
var checkpointed = map[string]hlstest.Stream{
	"muxed":      {Duration: 20 * second, BFrames: true},
	"long-gops":  {Duration: 20 * second, Variants: longGOPs, Container: hlstest.FMP4},
	"renditions": {Duration: 20 * second, Audio: separateAudio, Subtitles: subtitled, Splice: hlstest.Every(2)},
	"live":       {Duration: 30 * second, Live: &hlstest.Live{}, Audio: separateAudio},
}

func TestCheckpointsOfTheFirstReleaseResume(t *testing.T) {
	for name, stream := range checkpointed {
		t.Run(name, func(t *testing.T) {
			saved, err := os.ReadFile(filepath.Join("testdata", "checkpoint-1", name+".json"))
			require.NoError(t, err)
			var whole, rest *playback
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				whole = play(t, origin, origin.AddStream("s", light(stream)), unpaced)
			})
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", light(stream))
				time.Sleep(4 * second)
				rest = play(t, origin, url, player.Options{Unpaced: true, Resume: saved})
			})
			for _, kind := range []media.Kind{media.Video, media.Audio} {
				all, resumed := whole.of(kind), rest.of(kind)
				require.Greater(t, len(resumed), len(all)/6)
				require.Less(t, len(resumed), len(all))
				for i, want := range all[len(all)-len(resumed):] {
					got := resumed[i]
					require.Equal(t, []int64{want.DTS, want.PTS, int64(want.checksum)}, []int64{got.DTS, got.PTS, int64(got.checksum)}, "%s sample %d", kind, i)
				}
				assert.Contains(t, string(saved), `"next_dts":`+strconv.FormatInt(resumed[0].DTS, 10), "the %s goes on with the very next sample", kind)
			}
		})
	}
}
