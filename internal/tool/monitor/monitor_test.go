package monitor

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
)

func TestFrozenStreamIsToldAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const stale = `{rule="playlist-stale",severity="error",stream="a"}`
		r := newRig(t)
		r.addLive("a", "b")
		r.start(watching("a", "b"))
		time.Sleep(20 * time.Second)
		sound := r.scrape("/metrics")
		sound.expect(t, samples{
			`hlsplay_monitor_streams`:                                                   2,
			`hlsplay_stream_up{stream="a"}`:                                             1,
			`hlsplay_stream_live{stream="a"}`:                                           1,
			`hlsplay_stream_healthy{stream="a"}`:                                        1,
			`hlsplay_stream_request_failures_total{stream="a"}`:                         0,
			`hlsplay_playlist_target_duration_seconds{playlist="variant-0",stream="a"}`: 2,
			`hlsplay_playlist_window_seconds{playlist="variant-0",stream="a"}`:          12,
		})
		assert.GreaterOrEqual(t, sound[`hlsplay_stream_segments_total{stream="a"}`], 10.0)

		thaw := r.origin.Inject(hlstest.Rule{Path: "/a/v0/*.m3u8"}, hlstest.Freeze(time.Now()))
		time.Sleep(20 * time.Second)
		frozen := r.scrape("/metrics")
		frozen.expect(t, samples{
			`hlsplay_stream_current_findings` + stale: 1,
			`hlsplay_stream_healthy{stream="a"}`:      0,
			`hlsplay_stream_healthy{stream="b"}`:      1,
		})
		assert.InDelta(t, 20, frozen[`hlsplay_playlist_age_seconds{playlist="variant-0",stream="a"}`], 3)

		thaw()
		time.Sleep(90 * time.Second)
		r.scrape("/metrics").expect(t, samples{
			`hlsplay_stream_current_findings` + stale: 0,
			`hlsplay_stream_findings_total` + stale:   1,
			`hlsplay_stream_healthy{stream="a"}`:      1,
		})
	})
}

func TestStallsAndLatencyHaveSeriesOnlyWhereTheyAreMeasured(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.origin.AddStream("a", hlstest.Stream{
			Live: &hlstest.Live{}, Duration: 30 * time.Second, SampleRate: 8000, FrameRate: 5, Variants: []hlstest.Variant{{}, {Width: 640, Height: 360}},
		})
		r.origin.Inject(hlstest.Rule{}, hlstest.Delay(7*time.Millisecond))
		r.start("defaults: {variants: variant-0}\n" + watching("a"))
		const stalls, latency = `hlsplay_playlist_stalls_total{playlist="variant-%d",stream="a"}`, `hlsplay_playlist_latency_seconds{playlist="variant-0",stream="a"}`
		time.Sleep(9500 * time.Millisecond)
		live := r.scrape("/metrics")
		assert.Contains(t, live, latency)
		assert.Contains(t, live, fmt.Sprintf(stalls, 0))
		assert.NotContains(t, live, fmt.Sprintf(stalls, 1), "it is not played")
		time.Sleep(30 * time.Second)
		assert.NotContains(t, r.scrape("/metrics"), latency, "the stream has ended")
	})
}

func TestNoVerdictBeforeTheFirstAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.origin.Inject(hlstest.Rule{}, hlstest.Hang())
		r.start(watching("a"))
		time.Sleep(time.Second)
		assert.NotContains(t, r.scrape("/metrics"), `hlsplay_stream_healthy{stream="a"}`)
		time.Sleep(time.Minute)
		r.scrape("/metrics").expect(t, samples{`hlsplay_stream_healthy{stream="a"}`: 0, `hlsplay_stream_up{stream="a"}`: 0})
	})
}

func TestReloadTouchesOnlyWhatChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		requests := func(s samples, name string) float64 { return s[`hlsplay_stream_requests_total{stream="`+name+`"}`] }
		r := newRig(t)
		r.addLive("kept", "changed", "removed", "added")
		r.start(watching("kept", "changed", "removed"))
		time.Sleep(30 * time.Second)
		before := r.scrape("/metrics")

		r.reload(strings.Replace(watching("changed", "added", "kept"), "}", ", playlists_only: true}", 1))
		synctest.Wait()
		r.origin.SetLogging(true) // which empties the log
		time.Sleep(5 * time.Second)
		after := r.scrape("/metrics")
		assert.Greater(t, requests(after, "kept"), requests(before, "kept"))
		assert.Less(t, requests(after, "changed"), requests(before, "changed"))
		assert.Positive(t, requests(after, "added"))
		assert.NotContains(t, after, `hlsplay_stream_watched{stream="removed"}`)
		for _, request := range r.origin.Requests() {
			assert.NotRegexp(t, `^/removed/|^/changed/.*\.ts$`, request.URL.Path)
		}
	})
}

func TestBadReloadKeepsTheOldConfiguration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const reloaded = "hlsplay_monitor_config_last_reload_successful"
		r := newRig(t)
		r.addLive("a")
		r.start(watching("a"))
		r.reload("streams: []\nstrems: []")
		time.Sleep(5 * time.Second)
		r.scrape("/metrics").expect(t, samples{reloaded: 0, `hlsplay_stream_healthy{stream="a"}`: 1})
		assert.Contains(t, r.get("/").Body.String(), "monitor.yml: line 2: unknown key")
		assert.Contains(t, r.log.String(), "monitor.yml: line 2: unknown key")
		assert.Equal(t, http.StatusOK, r.get("/healthz").Code)

		r.reload(watching("a"))
		r.scrape("/metrics").expect(t, samples{reloaded: 1})
	})
}

func TestEachStreamIsInOneShard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		names := strings.Fields("a b c d e f g h i")
		watchers := map[string]float64{}
		for index := range uint64(3) {
			r := newRig(t)
			r.opts.Shard = Shard{index: index, count: 3}
			r.start(watching(names...))
			got := r.scrape("/metrics")
			got.expect(t, samples{fmt.Sprintf(`hlsplay_monitor_shards{shard="%d"}`, index): 3})
			for _, name := range names {
				watchers[name] += got[`hlsplay_stream_watched{stream="`+name+`"}`]
			}
		}
		for _, name := range names {
			assert.Equal(t, 1.0, watchers[name], name)
		}
	})
}

func TestBadServersHarmNoOtherStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("good", "hung", "dripping")
		r.origin.Inject(hlstest.Rule{Path: "/hung/*"}, hlstest.Hang())
		r.origin.Inject(hlstest.Rule{Path: "/dripping/*"}, hlstest.Drip(1, 5*time.Second))
		r.origin.Handle("/endless/", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			lines := []byte(strings.Repeat("#EXTM3U\n", 8<<10))
			for err := error(nil); err == nil; {
				_, err = w.Write(lines)
			}
		}))
		r.start("defaults: {max_playlist_mib: 1}\n" + watching("hung", "dripping", "endless", "good"))
		time.Sleep(time.Minute)
		var got samples
		assert.Zero(t, elapsed(func() { got = r.scrape("/metrics") }))
		got.expect(t, samples{
			`hlsplay_stream_healthy{stream="good"}`:     1,
			`hlsplay_stream_healthy{stream="hung"}`:     0,
			`hlsplay_stream_healthy{stream="dripping"}`: 0,
			`hlsplay_stream_healthy{stream="endless"}`:  0,
		})
		assert.Contains(t, r.get("/?stream=endless").Body.String(), "too large")
	})
}

func TestHugeLadderIsBoundedInRequestsAndSeries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.origin.AddStream("huge", hlstest.Stream{Live: &hlstest.Live{}, Variants: make([]hlstest.Variant, 100)})
		r.start("defaults: {playlists_only: true, max_requests_per_second: 20}\n" + watching("huge"))
		time.Sleep(10 * time.Second)
		assert.InDelta(t, 210, len(r.origin.Requests()), 10, "ten seconds' worth, and a burst of one")
		assert.Equal(t, maxPlaylists, strings.Count(r.get("/metrics").Body.String(), "\nhlsplay_playlist_up{"))
	})
}

func TestPanicIsContained(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mended atomic.Bool
		r := newRig(t)
		r.opts.prober = faultyProber{fault: func() {
			if !mended.Load() {
				panic("a bug")
			}
		}}
		r.addLive("bad", "good")
		r.start(watching("bad", "good") + allowCDN)
		time.Sleep(5 * time.Second)
		r.scrape("/metrics").expect(t, samples{`hlsplay_stream_watched{stream="bad"}`: 0, `hlsplay_stream_healthy{stream="good"}`: 1})
		assert.Equal(t, http.StatusInternalServerError, r.get(probePath(streamURL("bad"))).Code)
		assert.Contains(t, r.log.String(), `stream=bad cause="a bug"`)

		mended.Store(true)
		time.Sleep(restartPause + 5*time.Second)
		r.scrape("/metrics").expect(t, samples{`hlsplay_stream_healthy{stream="bad"}`: 1, "hlsplay_monitor_probes_in_flight": 0})
	})
}

func TestPanicInARequestIsContained(t *testing.T) {
	for _, suffix := range []string{"main.m3u8", "media.m3u8", ".ts", ".key"} {
		t.Run(suffix, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				r.addLive("good")
				r.origin.AddStream("bad", hlstest.Stream{Live: &hlstest.Live{}, KeyPeriod: 2})
				r.opts.Fetch.HTTPClient = &http.Client{Transport: transportFunc(func(request *http.Request) (*http.Response, error) {
					if strings.HasPrefix(request.URL.Path, "/bad/") && strings.HasSuffix(request.URL.Path, suffix) {
						panic("a bug")
					}
					return r.origin.Client().Transport.RoundTrip(request)
				})}
				r.start(watching("bad", "good"))
				time.Sleep(20 * time.Second)
				r.scrape("/metrics").expect(t, samples{`hlsplay_stream_healthy{stream="bad"}`: 0, `hlsplay_stream_healthy{stream="good"}`: 1})
			})
		})
	}
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestHungWatcherHoldsUpNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hang := make(chan struct{})
		defer close(hang)
		r := newRig(t)
		r.opts.prober = faultyProber{fault: func() { <-hang }}
		r.addLive("bad", "good")
		r.start(watching("bad", "good") + allowCDN)
		time.Sleep(5 * time.Second)
		require.Equal(t, reportWait, elapsed(func() { r.scrape("/metrics").expect(t, samples{`hlsplay_stream_healthy{stream="good"}`: 1}) }))

		assert.Less(t, elapsed(func() {
			assert.Equal(t, http.StatusInternalServerError, r.get(probePath(streamURL("bad"))).Code)
		}), defaultProbeTime)
		time.Sleep(hangTime)
		assert.Zero(t, elapsed(func() {
			r.scrape("/metrics").expect(t, samples{`hlsplay_stream_watched{stream="bad"}`: 0, `hlsplay_stream_healthy{stream="good"}`: 1})
			r.reload(watching("good"))
		}))
	})
}
