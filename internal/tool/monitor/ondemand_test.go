package monitor

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/probe"
)

const allowCDN = "on_demand:\n  allow_hosts: [cdn.test]\n"

func TestProbeOnDemand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("sound", "broken")
		r.origin.Inject(hlstest.Rule{Path: "/broken/v0/*.ts"}, hlstest.Status(404))
		r.start(allowCDN + "  modules: {Quick: {playlists_only: true, duration: 5}}")

		r.scrape(probePath(streamURL("sound"))).expect(t, samples{"probe_success": 1, `hlsplay_playlist_up{playlist="variant-0"}`: 1})
		r.scrape(probePath(streamURL("broken"))).expect(t, samples{
			"probe_success": 0, `hlsplay_stream_current_findings{rule="segment-unavailable",severity="error"}`: 1,
		})
		r.scrape(probePath(streamURL("broken"))+"&module=Quick").expect(t, samples{"probe_success": 1, "probe_duration_seconds": 5})

		var report probe.Report
		require.NoError(t, json.Unmarshal(r.get(probePath(streamURL("absent"))+"&debug=true").Body.Bytes(), &report))
		assert.Equal(t, "playlist-unavailable", report.Findings[0].Rule)
		r.scrape("/metrics").expect(t, samples{
			`hlsplay_monitor_probes_total{result="healthy"}`:   2,
			`hlsplay_monitor_probes_total{result="unhealthy"}`: 2,
		})
	})
}

func TestRefusedProbesMakeNoRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		allowed := probePath(streamURL("a"))
		r := newRig(t)
		r.start("streams: []")
		assert.Equal(t, http.StatusForbidden, r.get(allowed).Code, "off by default")

		r.reload(allowCDN)
		for path, status := range map[string]int{
			probePath("http://other.test/a?t=SECRET"): http.StatusForbidden,
			probePath("http://cdn.test:81/a"):         http.StatusForbidden,
			probePath("http://cdn.test@other.test/a"): http.StatusForbidden,
			probePath("file://cdn.test" + r.path):     http.StatusBadRequest,
			probePath(r.path):                         http.StatusBadRequest,
			probePath("data:,#EXTM3U"):                http.StatusBadRequest,
			"/probe":                                  http.StatusBadRequest,
			allowed + "&module=SECRET":                http.StatusBadRequest,
			allowed + "&SECRET=1":                     http.StatusBadRequest,
			allowed + "&target=http://other.test/":    http.StatusBadRequest,
		} {
			response := r.get(path)
			assert.Equal(t, status, response.Code, path)
			assert.NotContains(t, response.Body.String(), "SECRET")
		}
		assert.Empty(t, r.origin.Requests())
	})
}

func TestAllowListBindsRedirectsAndPlaylists(t *testing.T) {
	const (
		other   = "http://other.test/vod/"
		segment = "#EXTINF:2,\nhttp://cdn.test/vod/v0/0.ts\n"
		variant = "#EXT-X-STREAM-INF:BANDWIDTH=900000"
	)
	media := func(lines string) string {
		return "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:2\n" + lines + "#EXT-X-ENDLIST\n"
	}
	for name, text := range map[string]string{
		"redirect":  "#EXTM3U\n" + variant + "\n/moved/media.m3u8\n",
		"variant":   "#EXTM3U\n" + variant + "\n" + other + "v0/media.m3u8\n",
		"rendition": "#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"a\",URI=\"" + other + "v0/media.m3u8\"\n" + variant + ",AUDIO=\"a\"\n/vod/v0/media.m3u8\n",
		"segment":   media("#EXTINF:2,\n" + other + "v0/0.ts\n"),
		"key":       media(`#EXT-X-KEY:METHOD=AES-128,URI="` + other + "k.key\"\n" + segment),
		"init":      media(`#EXT-X-MAP:URI="` + other + "init.ts\"\n" + segment),
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t)
				r.origin.AddStream("vod", hlstest.Stream{})
				r.origin.AddFile("/entry/main.m3u8", []byte(text))
				r.origin.Inject(hlstest.Rule{Path: "/moved/*"}, hlstest.Redirect(http.StatusFound, other+"v0/media.m3u8"))
				r.start(allowCDN)

				got := r.scrape(probePath(streamURL("entry")))
				got.expect(t, samples{"probe_success": 0})
				assert.Positive(t, got["hlsplay_probe_refused_requests"])
				for _, request := range r.origin.Requests() {
					assert.Equal(t, "cdn.test", request.URL.Host)
				}
			})
		})
	}
}

func TestRemotePlaylistReachesNoLocalFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.start(allowCDN)
		r.reload(allowCDN) // so that the file exists
		r.origin.AddFile("/entry/main.m3u8", []byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nfile://"+r.path+"\n"))
		assert.Contains(t, r.get(probePath(streamURL("entry"))+"&debug=1").Body.String(), "forbidden URL scheme")
	})
}

func TestProbeAnswersWithinTheScrapeTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("sound", "hung", "hung-media")
		r.origin.AddStream("hung-vod", hlstest.Stream{})
		r.origin.Inject(hlstest.Rule{Path: "/hung-*/v0/*.ts"}, hlstest.Hang())
		r.origin.Inject(hlstest.Rule{Path: "/hung/*"}, hlstest.Hang())
		r.start(allowCDN + "  modules: {default: {duration: 1h}}")
		ask := func(name, timeout string) *httptest.ResponseRecorder {
			request := httptest.NewRequest(http.MethodGet, probePath(streamURL(name)), nil)
			request.Header.Set(timeoutHeader, timeout)
			return r.serve(request)
		}
		for timeout, limit := range map[string]time.Duration{"0.5": time.Second / 2, "10": 10 * time.Second, "1e99": MaxProbeTime} {
			for name, success := range map[string]float64{"sound": 1, "hung": 0, "hung-media": 0, "hung-vod": 0} {
				assert.Less(t, elapsed(func() { readSamples(t, ask(name, timeout)).expect(t, samples{"probe_success": success}) }), limit)
			}
		}
		for _, timeout := range []string{"soon", "0", "-1", "NaN"} {
			assert.Equal(t, http.StatusBadRequest, ask("sound", timeout).Code, timeout)
		}
	})
}

func TestProbesAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const concurrency = maxProbesOfTarget + 2
		r := newRig(t)
		r.origin.Inject(hlstest.Rule{}, hlstest.Hang())
		r.start(allowCDN + fmt.Sprintf("  concurrency: %d", concurrency))
		ctx, hangUp := context.WithCancel(t.Context())
		var callers sync.WaitGroup
		ask := func(name string) {
			callers.Go(func() { r.serve(httptest.NewRequestWithContext(ctx, http.MethodGet, probePath(streamURL(name)), nil)) })
			synctest.Wait()
		}
		for range 10 {
			ask("greedy")
		}
		r.scrape("/metrics").expect(t, samples{"hlsplay_monitor_probes_in_flight": maxProbesOfTarget})
		ask("a")
		ask("b")
		assert.Equal(t, http.StatusServiceUnavailable, r.get(probePath(streamURL("c"))).Code)
		assert.Len(t, r.origin.Requests(), concurrency)

		hangUp()
		assert.Zero(t, elapsed(callers.Wait))
		r.scrape("/metrics").expect(t, samples{
			"hlsplay_monitor_probes_in_flight":                0,
			`hlsplay_monitor_probes_total{result="busy"}`:     10 - maxProbesOfTarget + 1,
			`hlsplay_monitor_probes_total{result="canceled"}`: concurrency,
		})
	})
}
