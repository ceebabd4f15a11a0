package player_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// Two seconds are left out and an ad of four is put in, so that 14 s of playlist
// time are 12 s of content time and 16 s of sample time.
func TestPositionsAreOnTheirDocumentedClocks(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := withInterstitials(origin, hlstest.Stream{Duration: 20 * second}, 0,
			dateRange{8 * second, ad + inserts}, dateRange{14 * second, `CLASS="chapter",DURATION=1`})
		origin.Inject(hlstest.Rule{Path: "/show/v0/8.ts"}, hlstest.Delay(second))
		origin.Inject(hlstest.Rule{Path: "/show/v0/8.ts"}, hlstest.Status(404))
		p := play(t, origin, url, player.Options{
			SkipMissing: true, SkipSegment: func(s *playlist.Segment) bool { return s.URL == origin.URL("/show/v0/1.ts") },
		})
		near := func(want, got time.Duration, what string) {
			t.Helper()
			assert.InDelta(t, want, got, float64(100*ms), what)
		}

		loadedAt := map[string]time.Duration{}
		for _, loaded := range eventsOf[player.SegmentLoaded](p) {
			loadedAt[loaded.URL] = loaded.Position
		}
		assert.Equal(t, 14*second, loadedAt[origin.URL("/show/v0/7.ts")])
		assert.Equal(t, 2*second, loadedAt[origin.URL("/ad/v0/1.m4s")])

		near(6*second, eventsOf[player.InterstitialStarted](p)[0].Position, "the interstitial")
		ranges := eventsOf[player.DateRangeStarted](p)
		require.Equal(t, "chapter", ranges[len(ranges)-1].DateRange.Class)
		near(12*second, ranges[len(ranges)-1].Position, "the date range")
		near(14*second, eventsOf[player.MediaMissing](p)[0].Position, "the missing segment")

		shownAt := map[time.Duration]time.Duration{}
		for _, picture := range p.of(media.Video) {
			shownAt[picture.frame.Time] = picture.Time()
		}
		near(16*second, shownAt[14*second], "the picture")
	})
}
