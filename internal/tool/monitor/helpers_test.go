package monitor

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/probe"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a monitor whose every request, to whatever host, reaches one origin in
// memory. Make it inside a synctest bubble.
type rig struct {
	t       *testing.T
	origin  *hlstest.Origin
	opts    Options
	path    string
	monitor *Monitor
	log     lockedBuffer
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, origin: hlstest.NewOrigin(), path: filepath.Join(t.TempDir(), "monitor.yml")}
	t.Cleanup(r.origin.Close)
	r.opts.Fetch.HTTPClient = r.origin.Client()
	r.opts.Logger = slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	return r
}

// addLive serves a cheap live stream at http://cdn.test/NAME/main.m3u8.
func (r *rig) addLive(names ...string) {
	for _, name := range names {
		r.origin.AddStream(name, hlstest.Stream{Live: &hlstest.Live{}, SampleRate: 8000, FrameRate: 10})
	}
}

func streamURL(name string) string { return "http://cdn.test/" + name + "/main.m3u8" }

// watching returns a configuration that watches the streams of addLive.
func watching(names ...string) string {
	text := "streams:\n"
	for _, name := range names {
		text += fmt.Sprintf("  - {name: %s, url: %q}\n", name, streamURL(name))
	}
	return text
}

func (r *rig) start(text string) {
	config, err := parseConfig([]byte(text), "")
	require.NoError(r.t, err)
	r.monitor = New(config, r.opts)
	r.t.Cleanup(r.monitor.Close)
}

func (r *rig) reload(text string) {
	require.NoError(r.t, os.WriteFile(r.path, []byte(text), 0o600))
	r.monitor.Reload(r.path)
}

func (r *rig) get(path string) *httptest.ResponseRecorder {
	return r.serve(httptest.NewRequest(http.MethodGet, path, nil))
}

func (r *rig) serve(request *http.Request) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	r.monitor.ServeHTTP(response, request)
	return response
}

func probePath(target string) string { return "/probe?target=" + url.QueryEscape(target) }

// scrape returns the samples at a path by their name and labels.
func (r *rig) scrape(path string) samples {
	r.t.Helper()
	return readSamples(r.t, r.get(path))
}

type samples map[string]float64

func readSamples(t *testing.T, response *httptest.ResponseRecorder) samples {
	t.Helper()
	require.Equal(t, http.StatusOK, response.Code, response.Body.String())
	all := samples{}
	for line := range strings.Lines(response.Body.String()) {
		if split := strings.LastIndexByte(line, ' '); line[0] != '#' {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[split:]), 64)
			require.NoError(t, err)
			all[line[:split]] = value
		}
	}
	return all
}

// expect fails for a series that is absent, even where 0 is wanted.
func (s samples) expect(t *testing.T, want samples) {
	t.Helper()
	got := samples{}
	for name := range want {
		if value, present := s[name]; present {
			got[name] = value
		}
	}
	require.Equal(t, want, got)
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// faultyProber is the real one, but runs a fault before each report on the
// stream called bad.
type faultyProber struct {
	realProber
	fault func()
}

func (p faultyProber) run(ctx context.Context, src string, opts probe.Options) (*probe.Report, error) {
	if src == streamURL("bad") {
		p.fault()
	}
	return p.realProber.run(ctx, src, opts)
}

func (p faultyProber) watch(ctx context.Context, src string, opts probe.Options) (watcher, error) {
	w, err := p.realProber.watch(ctx, src, opts)
	if src == streamURL("bad") {
		w = faultyWatcher{w, p.fault}
	}
	return w, err
}

type faultyWatcher struct {
	watcher
	fault func()
}

func (w faultyWatcher) Report() *probe.Report {
	w.fault()
	return w.watcher.Report()
}

func elapsed(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}
