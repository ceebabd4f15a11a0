package player_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// growth plays 6 s of a stream whose multivariant playlist has count lines of a kind.
func growth(b *testing.B, counts []int, lines func(i int) string, last string, options player.Options) {
	for _, count := range counts {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			origin := hlstest.NewOrigin()
			defer origin.Close()
			origin.SetLogging(false)
			url := origin.AddStream("s", light(hlstest.Stream{Duration: 6 * second, Audio: separateAudio}))
			var text strings.Builder
			for i := range count {
				text.WriteString(lines(i))
			}
			origin.Inject(hlstest.Rule{Path: "main.m3u8"}, hlstest.Rewrite(func([]byte) []byte { return []byte("#EXTM3U\n" + text.String() + last) }))
			options.Unpaced, options.Fetch = true, fetch.Options{HTTPClient: origin.Client()}
			for b.Loop() {
				p, err := player.Open(b.Context(), url, options)
				require.NoError(b, err)
				require.NoError(b, p.Run(b.Context(), media.SinkFunc(func(media.Sample) error { return nil })))
			}
		})
	}
}

func TestManyRenditionsAreWholeAndCauseNoWait(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		stream := light(hlstest.Stream{Duration: 6 * second})
		for i := range 50 {
			stream.Audio = append(stream.Audio, hlstest.Rendition{Language: fmt.Sprint("en-x-", i)})
		}
		p := play(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: true, Audio: player.Selection{Mode: player.SelectAll}})
		p.requireOrdered()
		require.NoError(t, p.checker.Err())
		require.Len(t, p.of(media.Audio), 50*47)
		require.Zero(t, p.samples[len(p.samples)-1].after)
	})
}

func BenchmarkVariants(b *testing.B) {
	growth(b, []int{500, 5000}, func(i int) string {
		return fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=%d,CODECS=\"avc1.64001f\"\nv0/media.m3u8?%d\n", 300_000+i, i)
	}, "", player.Options{})
}

func BenchmarkAudioRenditions(b *testing.B) {
	growth(b, []int{40, 400}, func(i int) string {
		return fmt.Sprintf("#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"%d\",URI=\"a0/media.m3u8?%[1]d\"\n", i)
	}, "#EXT-X-STREAM-INF:BANDWIDTH=300000,AUDIO=\"a\"\nv0/media.m3u8\n", player.Options{Audio: player.Selection{Mode: player.SelectAll}})
}
