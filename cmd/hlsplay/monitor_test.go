package main

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/hlsplay/hlsplay/hlstest"
)

// startMonitor runs the command until the test ends, and returns its address.
func startMonitor(t *testing.T, config string, args ...string) string {
	t.Helper()
	return startMonitorWithLog(t, io.Discard, config, args...)
}

// startMonitorWithLog is startMonitor that also writes the monitor's log to a writer.
func startMonitorWithLog(t *testing.T, log io.Writer, config string, args ...string) string {
	t.Helper()
	ctx, interrupt := context.WithCancel(context.Background())
	var stdout, stderr sharedBuffer
	status := make(chan int, 1)
	go func() {
		status <- run(ctx, append([]string{"monitor", "--config", config, "--listen", "127.0.0.1:0"}, args...), &stdout, io.MultiWriter(&stderr, log))
	}()
	t.Cleanup(func() {
		interrupt()
		assert.Equal(t, exitOK, <-status, stderr.String())
	})
	require.Eventually(t, func() bool { return stdout.String() != "" }, time.Minute, 5*time.Millisecond)
	return strings.TrimSuffix(strings.TrimPrefix(stdout.String(), "http://"), "/\n")
}

func writeMonitorConfig(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "monitor.yml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// pageAt returns the body of a response, or the error's text.
func pageAt(address, path string) string {
	response, err := http.Get("http://" + address + path)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err.Error()
	}
	return string(body)
}

func awaitMetric(t *testing.T, address, line string) {
	t.Helper()
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		assert.Contains(t, pageAt(address, "/metrics"), "\n"+line+"\n")
	}, time.Minute, 20*time.Millisecond)
}

func TestMonitorReloadsOnHangup(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no SIGHUP")
	}
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Live: &hlstest.Live{}})
	config := writeMonitorConfig(t, "streams: []")
	address := startMonitor(t, config)
	self, err := os.FindProcess(os.Getpid())
	require.NoError(t, err)

	require.NoError(t, os.WriteFile(config, []byte("streams: [{name: show, url: '"+url+"'}]"), 0o600))
	require.NoError(t, self.Signal(syscall.SIGHUP))
	awaitMetric(t, address, `hlsplay_stream_healthy{stream="show"} 1`)

	require.NoError(t, os.WriteFile(config, []byte("streams: ["), 0o600))
	require.NoError(t, self.Signal(syscall.SIGHUP))
	awaitMetric(t, address, "hlsplay_monitor_config_last_reload_successful 0")
	awaitMetric(t, address, `hlsplay_stream_healthy{stream="show"} 1`)
}

func TestMonitorOpensNoConnectionToAnotherPort(t *testing.T) {
	var connections atomic.Int64
	forbidden := httptest.NewUnstartedServer(http.NotFoundHandler())
	forbidden.Config.ConnState = func(net.Conn, http.ConnState) { connections.Add(1) }
	forbidden.Start()
	defer forbidden.Close()
	origin := loopbackOrigin(t)
	origin.Inject(hlstest.Rule{}, hlstest.Redirect(http.StatusFound, forbidden.URL))
	allowed := strings.Trim(strings.TrimPrefix(origin.URL("/"), "http://"), "/")
	address := startMonitor(t, writeMonitorConfig(t, "on_demand: {allow_hosts: '"+allowed+"'}"))

	assert.Contains(t, pageAt(address, "/probe?target="+forbidden.URL), "not in on_demand.allow_hosts")
	page := pageAt(address, "/probe?target="+origin.URL("/main.m3u8"))
	assert.Contains(t, page, "\nprobe_success 0\n")
	assert.Contains(t, page, "\nhlsplay_probe_refused_requests 1\n")
	assert.Zero(t, connections.Load())
}

func TestMonitorChecksTheShippedFile(t *testing.T) {
	got := runCommand(t, "monitor", "--check", "--config", "../../deploy/monitor.yml")
	assert.Equal(t, exitOK, got.status, got.stderr)
	assert.Contains(t, got.stdout, "streams: 3 of 3")
}

func TestMonitorListensOnLoopbackByDefault(t *testing.T) {
	assert.Equal(t, "127.0.0.1:9876", newMonitorCommand().Flags().Lookup("listen").DefValue)
}

func TestMonitorRefusesToStart(t *testing.T) {
	good, bad := writeMonitorConfig(t, "streams: []"), writeMonitorConfig(t, "streams: []\nlisten: 1")
	for want, test := range map[string]struct {
		status int
		args   []string
	}{
		"--config is missing":              {exitUsage, nil},
		"expected INDEX/COUNT":             {exitUsage, []string{"--config", good, "--shard", "2/2"}},
		"--listen: expected HOST:PORT":     {exitUsage, []string{"--config", good, "--listen", "9876"}},
		"monitor.yml: line 2: unknown key": {exitFailed, []string{"--config", bad}},
	} {
		got := runCommand(t, append([]string{"monitor"}, test.args...)...)
		assert.Equal(t, test.status, got.status, want)
		assert.Contains(t, got.stderr, want)
	}
}

func TestMonitorAppliesTLSFlagsToItsStreams(t *testing.T) {
	origin := loopbackOrigin(t)
	origin.AddStream("show", hlstest.Stream{Live: &hlstest.Live{}})
	server := httptest.NewTLSServer(origin)
	t.Cleanup(server.Close)
	config := writeMonitorConfig(t, "streams: [{name: show, url: '"+server.URL+"/show/main.m3u8'}]")
	awaitMetric(t, startMonitor(t, config, "--insecure"), `hlsplay_stream_healthy{stream="show"} 1`)
	awaitMetric(t, startMonitor(t, config, "--retries", "0"), `hlsplay_stream_healthy{stream="show"} 0`)
}

func TestMonitorServesTLSBehindAPassword(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // of a certificate, and a client that trusts it
	defer lender.Close()
	certificate, dir := lender.TLS.Certificates[0], t.TempDir()
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	require.NoError(t, err)
	hash, err := bcrypt.GenerateFromPassword([]byte("sesame"), bcrypt.MinCost)
	require.NoError(t, err)
	for name, data := range map[string][]byte{
		"cert.pem": pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		"key.pem":  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}),
		"web.yml":  fmt.Appendf(nil, "tls_server_config: {cert_file: cert.pem, key_file: key.pem}\nbasic_auth_users: {ops: '%s'}", hash),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	config := writeMonitorConfig(t, "streams: []")
	address, isTLS := strings.CutPrefix(startMonitor(t, config, "--web-config", filepath.Join(dir, "web.yml")), "https://")
	require.True(t, isTLS, address)
	for user, want := range map[string]int{"": http.StatusUnauthorized, "ops:wrong@": http.StatusUnauthorized, "ops:sesame@": http.StatusOK} {
		response, err := lender.Client().Get("https://" + user + address + "/incidents")
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, want, response.StatusCode, user)
	}
	got := runCommand(t, "monitor", "--config", config, "--check", "--web-config", config)
	assert.Equal(t, exitFailed, got.status)
	assert.Contains(t, got.stderr, "--web-config")
}
