//go:build slow

package main

import (
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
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

// Two sharded monitors watch four streams and probe four more on demand, under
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
	path := writeMonitorConfig(t, config)
	monitors := []string{startMonitor(t, path, "--shard", "0/2"), startMonitor(t, path, "--shard", "1/2")}
	prometheus := startPrometheus(t, monitors, targets)

	prometheus.await(`hlsplay_stream_healthy{job="hlsplay-monitor"} == 1`, "stream", names...)
	prometheus.await(`probe_success == 1`, "stream", append(names, unnamed)...)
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
	thaw()
	prometheus.await(`ALERTS{alertname="HLSStreamFrozen"}`, "stream")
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

// startPrometheus changes only the shipped addresses, intervals and targets.
func startPrometheus(t *testing.T, monitors []string, targets string) prometheusServer {
	dir := t.TempDir()
	adapt := strings.NewReplacer("127.0.0.1:9876", monitors[0], "127.0.0.1:9877", monitors[1],
		"_interval: 15s", "_interval: 3s", "scrape_interval: 1m", "scrape_interval: 12s", "scrape_timeout: 30s", "scrape_timeout: 12s")
	for _, name := range []string{"prometheus.yml", "monitors.yml", "alerts.yml"} {
		text, err := os.ReadFile(filepath.Join(deployDir, name))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(adapt.Replace(string(text))), 0o600))
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "targets.yml"), []byte(targets), 0o600))

	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, free.Close())
	server := prometheusServer{t: t, address: free.Addr().String(), log: &sharedBuffer{}}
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
