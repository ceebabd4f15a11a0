package player_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

func TestSkipSegmentLeavesTheSameStretchOutOfEveryRendition(t *testing.T) {
	for name, live := range map[string]*hlstest.Live{"vod": nil, "live": {Elapsed: 4 * time.Second}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				origin := hlstest.NewOrigin()
				defer origin.Close()
				url := origin.AddStream("show", hlstest.Stream{Duration: 20 * time.Second, Live: live, Audio: []hlstest.Rendition{{Language: "en"}}})
				options := player.Options{Unpaced: true, SkipSegment: func(s *playlist.Segment) bool {
					return strings.HasSuffix(s.URL, "v0/4.ts") || strings.HasSuffix(s.URL, "v0/5.ts")
				}}
				options.Fetch.HTTPClient = origin.Client()
				p, err := player.Open(t.Context(), url, options)
				require.NoError(t, err)
				defer p.Close()

				moved := map[media.Kind]time.Duration{}
				require.NoError(t, p.Run(t.Context(), media.SinkFunc(func(sample media.Sample) error {
					frame, _ := hlstest.Identify(sample.Data)
					moved[sample.Track.Kind] = frame.Time - sample.Time()
					return nil
				})))
				require.InDelta(t, 4, moved[media.Video].Seconds(), 0.05)
				require.InDelta(t, moved[media.Video].Seconds(), moved[media.Audio].Seconds(), 0.001)
				for _, request := range origin.Requests() {
					require.NotRegexp(t, `/[45]\.ts$`, request.URL.Path)
				}
			})
		})
	}
}
