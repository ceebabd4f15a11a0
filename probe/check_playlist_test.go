package probe

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
)

func TestAvailabilityTakesThreeFailedReloadsForAnOutage(t *testing.T) {
	var c availabilityCheck
	refused := errors.New("refused")
	assertFound(t, c.failed(refused, false), "request-failed")
	assertFound(t, c.failed(refused, false), "request-failed")
	assertFound(t, c.failed(refused, false), "playlist-unavailable")
	assertFound(t, c.outage(), "playlist-unavailable")

	assert.Equal(t, violations{{rule: rulePlaylistUnavailable, ended: true}}, c.loaded(reloaded(t, nil, entries(0, 3), 0).Loaded))
	assertFound(t, c.outage())
}

func TestGrowthIsLateOnceAndThenStale(t *testing.T) {
	var (
		c growthCheck
		w *reload.Window
	)
	for _, step := range []struct {
		second, first int
		want          []string
	}{
		{0, 0, nil}, {2, 1, nil}, {5, 1, nil}, {6, 1, []string{"playlist-late"}}, {7, 1, nil}, {9, 1, []string{"playlist-stale"}}, {10, 2, nil},
	} {
		update := reloaded(t, w, entries(step.first, 4), time.Duration(step.second)*time.Second)
		assertFound(t, c.observe(w, update), step.want...)
		w = update.Window
	}
	assert.False(t, c.stale)
}

func TestSuccession(t *testing.T) {
	previous := windowOf(t, entries(5, 4))
	for next, want := range map[string][]string{
		entries(6, 4): nil,
		entries(4, 4): {"sequence-went-back"},
		entries(8, 2): {"window-too-short"},
		strings.Replace(entries(5, 4), "2,\n6.ts", "1.5,\n6.ts", 1): {"segment-changed"},
	} {
		assertFound(t, checkSuccession(previous, reloaded(t, previous, next, time.Second), growthCheck{at: noon}), want...)
	}
}

func TestTimelineFindsDriftingDatesAndOpenBreaks(t *testing.T) {
	const dated = "#EXT-X-PROGRAM-DATE-TIME:2026-01-01T12:00:%02dZ\n#EXTINF:2,\na.ts\n"
	assertFound(t, new(timelineCheck).observe(windowOf(t, fmt.Sprintf(dated+dated, 0, 2))))
	assertFound(t, new(timelineCheck).observe(windowOf(t, fmt.Sprintf(dated+dated, 0, 4))), "date-drift")

	var c timelineCheck
	w := windowOf(t, "#EXT-X-CUE-OUT:2\n"+entries(0, 5))
	assertFound(t, c.observe(w), "ad-break-not-closed")
	assert.Equal(t, []Mark{{MarkAdBreak, 0, 2}}, c.allMarks(w))
}

func TestLowLatencyProfile(t *testing.T) {
	w := windowOf(t, "#EXT-X-PART-INF:PART-TARGET=1\n"+entries(0, 3)+"#EXT-X-PART:DURATION=1,URI=\"p.ts\"\n")
	assertFound(t, checkLowLatency(w, fetch.Info{Protocol: "HTTP/1.1"}, func() int { return 1 }), "low-latency-without-blocking",
		"low-latency-without-dates", "low-latency-without-hint", "low-latency-without-http2", "low-latency-without-reports")
	assertFound(t, checkLowLatency(windowOf(t, entries(0, 3)), fetch.Info{Protocol: "HTTP/1.1"}, func() int { return 1 }))
}

func TestDeliveryForgivesASingleSlowAnswer(t *testing.T) {
	header := http.Header{"Content-Type": {"application/vnd.apple.mpegurl"}, "Access-Control-Allow-Origin": {"*"}}
	slow := fetch.Info{Header: header, Start: noon, FirstByte: noon.Add(1500 * time.Millisecond)}
	var c deliveryCheck
	assertFound(t, c.playlist(slow, false))
	assertFound(t, c.playlist(slow, false))
	assertFound(t, c.playlist(slow, true))
	assertFound(t, c.playlist(slow, false), "slow-first-byte")
}

func TestLinkAllowsForOverlappingDownloads(t *testing.T) {
	for downloads, want := range map[int][]string{1: {"slow-download"}, 2: nil} {
		var c linkCheck
		for range downloads {
			c.add(transfer{playlist: "variant-0", start: noon, end: noon.Add(3 * time.Second), duration: 2 * time.Second})
		}
		assertFound(t, c.judge(false, noon.Add(4*time.Second)))
		assertFound(t, c.judge(false, noon.Add(6*time.Second)), want...)
	}
}

func TestAgreement(t *testing.T) {
	model := &snapshot{id: "variant-0", window: windowOf(t, entries(0, 5)+endList)}
	assertFound(t, checkAgreement([]*snapshot{model, {id: "variant-1", window: windowOf(t, entries(0, 4)+endList)}}))
	found := checkAgreement([]*snapshot{model, {id: "variant-1", window: windowOf(t, entries(0, 3)+endList)}})
	assertFound(t, found, "durations-differ")
	assert.Equal(t, "variant-1", found[0].playlist)
}

func TestCacheLifetime(t *testing.T) {
	for control, want := range map[string]time.Duration{
		"": 0, "public, MAX-AGE=60": time.Minute, "max-age=1, s-maxage=60": time.Minute, "max-age=60, no-cache": 0,
		`no-cache="Set-Cookie", max-age=60`: time.Minute, "max-age=soon": 0,
	} {
		assert.Equal(t, want, cacheLifetime(http.Header{"Cache-Control": {control}}), control)
	}
	assert.Equal(t, time.Hour, cacheLifetime(http.Header{"Date": {noon.Format(http.TimeFormat)}, "Expires": {noon.Add(time.Hour).Format(http.TimeFormat)}}))
}

func TestAPlaylistIsNotBehindIfOnlyTheProbesClockIsAhead(t *testing.T) {
	update := reloaded(t, nil, "#EXT-X-PROGRAM-DATE-TIME:2026-01-01T12:00:00Z\n"+entries(0, 3), time.Hour)
	assertFound(t, checkFreshness(update, true), "live-behind-clock")
	update.Loaded.Transfer.Header = http.Header{"Date": {noon.Format(http.TimeFormat)}}
	assertFound(t, checkFreshness(update, true))
}

func TestABurstOfSegmentsIsNoBacklogAtFirst(t *testing.T) {
	var c backlogCheck
	w := windowOf(t, entries(0, 20))
	c.listed(30*time.Second, w, noon)
	assertFound(t, c.review(w, noon.Add(time.Second)))
	assertFound(t, c.review(w, noon.Add(11*time.Second)), "segments-overdue")
	c.arrived(19, 2*time.Second, w)
	assertFound(t, c.review(w, noon.Add(12*time.Second)))
}
