//go:build slow

package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

const deployDir = "../../deploy"

func TestPromtoolAcceptsTheShippedFiles(t *testing.T) {
	testtool.Run(t, deployDir, "promtool", "check", "config", "prometheus.yml")
	testtool.Run(t, deployDir, "promtool", "test", "rules", "alerts_test.yml")
}

// Two sharded monitors watch four streams and probe those and others on demand, under
// the shipped Prometheus configuration and alerts.
func TestPrometheusAlertsOnAFrozenStream(t *testing.T) {
	testtool.Need(t, "prometheus")
	testtool.Need(t, "promtool")
	origin := loopbackOrigin(t)
	host := strings.Trim(strings.TrimPrefix(origin.URL("/"), "http://"), "/")
	config, targets := "on_demand: {allow_hosts: '"+host+"'}\nstreams:\n", ""
	names := []string{"news", "sport", "films", "music"}
	for _, name := range names {
		address := origin.AddStream(name, hlstest.Stream{Live: &hlstest.Live{}}) + "?token=SECRET"
		config += fmt.Sprintf("  - {name: %s, url: %q}\n", name, address)
		targets += fmt.Sprintf("- {targets: [%q], labels: {stream: %s}}\n", address, name)
	}
	unnamed := origin.AddStream("archive", hlstest.Stream{})
	targets += fmt.Sprintf("- targets: [%q]\n", strings.Replace(unnamed, "//", "//user:SECRET@", 1)+"?token=SECRET")
	// This one differs from the last only in its query.
	targets += fmt.Sprintf("- targets: [%q]\n", unnamed+"?token=OTHER")
	// These two differ only in their user.
	targets += fmt.Sprintf("- targets: [%q, %q]\n", strings.Replace(unnamed, "//", "//a:SECRET@", 1), strings.Replace(unnamed, "//", "//b:SECRET@", 1))
	path := writeMonitorConfig(t, config)
	monitors := []string{startMonitor(t, path, "--shard", "0/2"), startMonitor(t, path, "--shard", "1/2")}
	prometheus := startPrometheus(t, monitors, targets)

	prometheus.await(`hlsplay_stream_healthy{job="hlsplay-monitor"} == 1`, "stream", names...)
	prometheus.await(`probe_success == 1`, "stream", append(names, unnamed, unnamed, unnamed, unnamed)...)
	prometheus.await(`count by (instance) (hlsplay_stream_watched)`, "instance", monitors...)
	prometheus.await(`ALERTS`, "alertname")
	assert.NotContains(t, pageAt(prometheus.address, "/api/v1/series?match[]="+url.QueryEscape(`{job=~".+"}`)), "SECRET")
	for _, monitor := range monitors {
		// Prometheus sends each name to the monitor that also watches it.
		page := pageAt(monitor, "/")
		for _, name := range names {
			assert.Equal(t, strings.Contains(page, "?stream="+name), strings.Contains(page, "/"+name+"/"), name)
		}
		lintMetrics(t, pageAt(monitor, "/metrics"))
		lintMetrics(t, pageAt(monitor, "/probe?target="+unnamed))
	}

	thaw := origin.Inject(hlstest.Rule{Path: "/sport/v0/*.m3u8"}, hlstest.Freeze(time.Now()))
	prometheus.await(`ALERTS{alertname="HLSStreamFrozen",alertstate="firing",stream="sport"}`, "job", "hlsplay-monitor", "hlsplay-probe")
	prometheus.await(`count by (stream) (ALERTS{alertstate="firing"})`, "stream", "sport")
	prometheus.assertDashboardHasData()
	thaw()
	prometheus.await(`ALERTS{alertname="HLSStreamFrozen"}`, "stream")
}

// Every alert gets its fault, beside a sound live stream and VOD that fails once. The
// alerts wait a twentieth as long as shipped, but for the one that the VOD could trip.
func TestEachShippedAlertFiresForItsFaultAlone(t *testing.T) {
	testtool.Need(t, "prometheus")
	origin := loopbackOrigin(t)
	config := "streams:\n"
	for _, name := range []string{"sound", "down", "frozen", "damaged", "flaky"} {
		address := origin.AddStream(name, hlstest.Stream{Live: &hlstest.Live{}, FrameRate: 5, SampleRate: 8000})
		config += fmt.Sprintf("  - {name: %s, url: %q}\n", name, address)
	}
	config += fmt.Sprintf("  - {name: vod, url: %q}\n", origin.AddStream("vod", hlstest.Stream{}))
	origin.Inject(hlstest.Rule{Path: "/vod/v0/2.ts", Count: 1}, hlstest.Status(404))
	origin.Inject(hlstest.Rule{Path: "/down/*"}, hlstest.Status(404))
	origin.Inject(hlstest.Rule{Path: "/frozen/v0/*.m3u8"}, hlstest.Freeze(time.Now()))
	origin.Inject(hlstest.Rule{Path: "/damaged/v0/*.ts"}, hlstest.Rewrite(func(data []byte) []byte { return slices.Delete(data, 3*188, 4*188+100) }))
	var requests atomic.Int64
	origin.Inject(hlstest.Rule{Path: "/flaky/v0/*.ts", When: func(*http.Request) bool { return requests.Add(1)%2 == 0 }}, hlstest.Status(503))
	config += fmt.Sprintf("  - {name: expiring, url: %q}\n", serveWithExpiringCertificate(t, origin)+"/sound/main.m3u8")

	// The second monitor is one shard of two, and its watcher hangs on a log that nobody
	// reads. The third address has no monitor.
	blockedLog := writerFunc(func(line string) error {
		if strings.Contains(line, "finding opened") {
			<-t.Context().Done()
		}
		return nil
	})
	hanging := writeMonitorConfig(t, fmt.Sprintf("streams: [{name: stuck, url: %q}]", origin.URL("/down/main.m3u8")))
	path := writeMonitorConfig(t, config)
	monitors := []string{startMonitor(t, path, "--insecure"), startMonitorWithLog(t, blockedLog, hanging, "--shard", "0/2"), freeAddress(t)}
	prometheus := startPrometheus(t, monitors, "- {targets: [http://refused.test/main.m3u8], labels: {stream: refused}}",
		"127.0.0.1:9877 # hlsplay", monitors[1]+"\n    - "+monitors[2]+" #",
		"for: 3m", "for: 45s", "for: 30s", "for: 2s", "for: 1m", "for: 3s", "for: 2m", "for: 6s", "for: 5m", "for: 15s", "for: 10m", "for: 30s")
	require.NoError(t, os.WriteFile(path, []byte("streams: {"), 0o600))
	self, err := os.FindProcess(os.Getpid())
	require.NoError(t, err)
	require.NoError(t, self.Signal(syscall.SIGHUP))

	const everFired = `label_join(count by (alertname, stream) (max_over_time(ALERTS{alertstate="firing"}[1h])), "both", " ", "alertname", "stream")`
	prometheus.await(everFired, "both", "HLSStreamDown down", "HLSStreamFrozen frozen", "HLSStreamUnhealthy damaged", "HLSStreamRequestsFailing flaky",
		"HLSCertificateExpiring expiring", "HLSMonitorDown ", "HLSMonitorShardMissing ", "HLSMonitorReloadFailed ", "HLSProbeNotRunning refused",
		"HLSStreamUnwatched stuck")
	prometheus.await(`min_over_time(hlsplay_stream_healthy{stream="vod"}[1h]) == 0 and hlsplay_stream_healthy == 1`, "stream", "vod")
}

// serveWithExpiringCertificate returns the URL of a TLS proxy for an origin.
func serveWithExpiringCertificate(t *testing.T, origin *hlstest.Origin) string {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(72 * time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	target, err := url.Parse(origin.URL("/"))
	require.NoError(t, err)
	server := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(target))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}}
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL
}

func freeAddress(t *testing.T) string {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, free.Close())
	return free.Addr().String()
}

func (p prometheusServer) assertDashboardHasData() {
	text, err := os.ReadFile(filepath.Join(deployDir, "dashboard.json"))
	require.NoError(p.t, err)
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(p.t, json.Unmarshal(text, &dashboard))
	require.NotEmpty(p.t, dashboard.Panels)
	variables := strings.NewReplacer("$stream", ".+", "$job", "hlsplay-monitor", "$__rate_interval", "1m")
	for _, panel := range dashboard.Panels {
		require.NotEmpty(p.t, panel.Targets)
		for _, target := range panel.Targets {
			p.await("count(("+variables.Replace(target.Expr)+") >= 0)", "", "") // NaN is no data.
		}
	}
}

func lintMetrics(t *testing.T, text string) {
	t.Helper()
	command := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	command.Stdin = strings.NewReader(text)
	output, err := command.CombinedOutput()
	assert.NoError(t, err, "%s", output)
}

type prometheusServer struct {
	t       *testing.T
	address string
	log     *sharedBuffer
}

// startPrometheus changes only the shipped addresses, intervals and targets, and
// the pairs of old and new text in more.
func startPrometheus(t *testing.T, monitors []string, targets string, more ...string) prometheusServer {
	dir := t.TempDir()
	adapt := strings.NewReplacer(append(more, "127.0.0.1:9876", monitors[0], "127.0.0.1:9877", monitors[1],
		"_interval: 15s", "_interval: 3s", "scrape_interval: 1m", "scrape_interval: 12s", "scrape_timeout: 30s", "scrape_timeout: 12s")...)
	for _, name := range []string{"prometheus.yml", "monitors.yml", "alerts.yml"} {
		text, err := os.ReadFile(filepath.Join(deployDir, name))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(adapt.Replace(string(text))), 0o600))
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "targets.yml"), []byte(targets), 0o600))

	server := prometheusServer{t: t, address: freeAddress(t), log: &sharedBuffer{}}
	command := exec.CommandContext(t.Context(), "prometheus", "--config.file", "prometheus.yml",
		"--storage.tsdb.path", "data", "--web.listen-address", server.address)
	command.Dir, command.Stderr = dir, server.log
	require.NoError(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() }) // the test's context has killed it
	return server
}

// await waits until the query's series have just the wanted values of a label.
func (p prometheusServer) await(query, label string, want ...string) {
	p.t.Helper()
	require.EventuallyWithT(p.t, func(t *assert.CollectT) {
		var answer struct {
			Status string
			Data   struct {
				Result []struct{ Metric map[string]string }
			}
		}
		text := pageAt(p.address, "/api/v1/query?query="+url.QueryEscape(query))
		require.NoError(t, json.Unmarshal([]byte(text), &answer), "%s\n%s", text, p.log)
		require.Equal(t, "success", answer.Status, text)
		var got []string
		for _, series := range answer.Data.Result {
			got = append(got, series.Metric[label])
		}
		assert.ElementsMatch(t, want, got)
	}, 2*time.Minute, 500*time.Millisecond, query)
}
