//go:build slow

package player_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// The stream's date ranges never end, and its every response sets a new cookie.
func TestAWeekOfLivePlayHoldsWhatADayDoes(t *testing.T) {
	const settling, length = 24 * time.Hour, 7 * 24 * time.Hour
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.SetLogging(false)
		url := origin.AddStream("s", hlstest.Stream{
			Live: &hlstest.Live{}, SegmentDuration: time.Minute, FrameRate: 1, NoAudio: true, Tiny: true,
			Edit: func(segment *hlstest.Segment) {
				end := []string{"", ",DURATION=999999999", ",DURATION=999999999,SCTE35-OUT=0xFC"}
				segment.Lines = []string{fmt.Sprintf(`#EXT-X-DATERANGE:ID="%d",START-DATE="%s"%s`, segment.Index, segment.Date.Format(time.RFC3339), end[segment.Index%3])}
			},
		})
		origin.Inject(hlstest.Rule{}, func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Add("Set-Cookie", fmt.Sprintf("c%d=1; Path=/", time.Now().UnixNano()))
				next.ServeHTTP(w, r)
			})
		})
		p, err := player.Open(t.Context(), url, player.Options{Unpaced: true, Fetch: fetch.Options{HTTPClient: origin.Client()}, OnEvent: func(player.Event) {}})
		require.NoError(t, err)
		var running sync.WaitGroup
		running.Go(func() {
			assert.ErrorIs(t, p.Run(t.Context(), media.SinkFunc(func(media.Sample) error { return nil })), player.ErrClosed)
		})
		time.Sleep(settling)
		first, _ := footprint()
		time.Sleep(length - settling)
		last, _ := footprint()
		stats := p.Stats()
		require.NoError(t, p.Close())
		running.Wait()
		t.Logf("heap %d to %d KiB", first>>10, last>>10)
		assert.Less(t, last, first+128<<10)
		assert.InDelta(t, length.Seconds(), stats.Samples, length.Seconds()/20)
	})
}
