package monitor

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
)

func TestStatusPageListsTheWorstFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("a-sound", "b-frozen")
		r.origin.Inject(hlstest.Rule{Path: "/b-frozen/v0/*.m3u8"}, hlstest.Freeze(time.Now()))
		r.start(watching("a-sound", "b-frozen", "c-absent"))
		time.Sleep(30 * time.Second)
		assert.Regexp(t, `(?s)badge down.*c-absent.*badge unhealthy.*b-frozen.*playlist-stale.*badge healthy.*a-sound`, r.get("/").Body.String())
		assert.Regexp(t, `>healthy</span>\s*<td class="name"><b>entry(?s:.*)>unhealthy</span>\s*<td class="name"><b>variant-0`, r.get("/?stream=b-frozen").Body.String())
		assert.Equal(t, http.StatusNotFound, r.get("/?stream=other").Code)
	})
}

func TestMarkupStaysText(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const markup = "<script>alert(1)</script>"
		r := newRig(t)
		r.origin.AddStream("a", hlstest.Stream{Live: &hlstest.Live{}, Audio: []hlstest.Rendition{{Name: markup}}})
		r.start(`streams: [{name: '"` + markup + `', url: "` + streamURL("a") + `"}]`)
		time.Sleep(5 * time.Second)
		assert.NotContains(t, r.get("/").Body.String(), "<script")
		page := r.get("/?stream=" + url.QueryEscape(`"`+markup)).Body.String()
		assert.NotContains(t, page, "<script")
		assert.Contains(t, page, "<b>audio-0</b> <bdi>&lt;script&gt;alert(1)&lt;/script&gt;</bdi>")
		r.scrape("/metrics").expect(t, samples{`hlsplay_stream_up{stream="\"` + markup + `"}`: 1})
	})
}

func TestSecretsAreSentButNeverShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const target = "http://user:SECRET@cdn.test/a/main.m3u8?token=SECRET"
		r := newRig(t)
		r.addLive("a")
		r.origin.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Redirect(http.StatusFound, "/gone.bin?sig=SECRET"))
		r.origin.Inject(hlstest.Rule{Path: "media.m3u8"}, hlstest.Rewrite(func(body []byte) []byte {
			return []byte(strings.ReplaceAll(string(body), ".ts", ".ts?sig=SECRET"))
		}))
		r.start("defaults: {inherit_query: true, headers: {X-Key: SECRET}}\nstreams: [{name: a, url: '" + target + "'}]\n" + allowCDN)
		time.Sleep(30 * time.Second)
		sent := r.origin.Requests()[1]
		assert.Equal(t, "SECRET", sent.Header.Get("X-Key"))
		assert.Equal(t, "token=SECRET", sent.URL.RawQuery)

		r.origin.SetLogging(true) // which empties the log
		for _, path := range []string{probePath(target), probePath(target) + "&debug=1", "/metrics", "/", "/?stream=a"} {
			body := r.get(path).Body.String()
			assert.Contains(t, body, "segment-unavailable", path)
			assert.NotContains(t, body, "SECRET", path)
		}
		assert.NotContains(t, r.log.String(), "SECRET")
		assert.NotContains(t, r.monitor.state.Load().config.Summary(Shard{}), "SECRET")
	})
}

func TestWatchedStreamsLendNoCredentialsToProbes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.start("defaults: {headers: {X-Key: SECRET}}\n" + allowCDN)
		r.get(probePath(streamURL("a")))
		assert.Empty(t, r.origin.Requests()[0].Header.Get("X-Key"))
	})
}

// The manual's table is the promise: names, types and labels.
func TestMetricsAreThoseOfTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/monitor.md")
	require.NoError(t, err)
	var promised []string
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)(\\{.*\\})?` \\| (gauge|counter|histogram) \\|").FindAllStringSubmatch(string(manual), -1) {
		promised = append(promised, row[3]+" "+row[1]+row[2])
	}

	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("a")
		r.origin.Inject(hlstest.Rule{}, hlstest.Delay(10*time.Millisecond))
		r.origin.Inject(hlstest.Rule{Path: "*.ts", Count: 2}, hlstest.Status(503))
		r.opts.Fetch.HTTPClient = &http.Client{Transport: withCertificate(r.origin.Client().Transport)}
		r.start(watching("a") + allowCDN)
		time.Sleep(5 * time.Second) // The watch, and not the probe, must meet the failures.
		text := r.get(probePath(streamURL("a"))).Body.String() + r.get("/metrics").Body.String()

		var served []string
		family := regexp.MustCompile(`# TYPE ((?:hlsplay|probe)_\w+) (\w+)\n\w+(\{.*\})?`)
		noise := regexp.MustCompile(`,?\b(stream|le)=".*?"|=".*?"`)
		for _, match := range family.FindAllStringSubmatch(text, -1) {
			served = append(served, match[2]+" "+match[1]+strings.TrimSuffix(noise.ReplaceAllString(match[3], ""), "{}"))
		}
		slices.Sort(served)
		assert.ElementsMatch(t, promised, slices.Compact(served))
	})
}

func withCertificate(next http.RoundTripper) http.RoundTripper {
	return transportFunc(func(request *http.Request) (*http.Response, error) {
		response, err := next.RoundTrip(request)
		if err == nil {
			response.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{{NotAfter: time.Now().AddDate(1, 0, 0)}}}
		}
		return response, err
	})
}
