// Package monitor is the probe as a Prometheus exporter. It watches the streams
// of a configuration file, probes others on demand, and serves what it finds.
//
// Its routes, metric names and label names are promised to stay as they are.
package monitor

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/probe"
)

// Options are what a reload does not change. The zero value works.
type Options struct {
	Shard Shard
	// Fetch supplies the HTTP client, the retries and the idle timeout.
	Fetch   fetch.Options
	Logger  *slog.Logger
	Version string

	prober prober // nil means package probe
}

// prober is the part of package probe that tests replace with a faulty one.
type prober interface {
	run(ctx context.Context, src string, opts probe.Options) (*probe.Report, error)
	watch(ctx context.Context, src string, opts probe.Options) (watcher, error)
}

type watcher interface {
	Report() *probe.Report
	Close() error
}

type realProber struct{}

func (realProber) run(ctx context.Context, src string, opts probe.Options) (*probe.Report, error) {
	return probe.Run(ctx, src, opts)
}

func (realProber) watch(ctx context.Context, src string, opts probe.Options) (watcher, error) {
	return probe.Watch(ctx, src, opts)
}

// Monitor is an http.Handler. Its methods are safe for concurrent use.
type Monitor struct {
	opts    Options
	routes  http.ServeMux
	ctx     context.Context // ends at Close
	cancel  context.CancelFunc
	workers sync.WaitGroup
	probes  probeLog

	reloading sync.Mutex // held by whoever replaces state
	state     atomic.Pointer[state]
}

// state is what one reading of the file led to. It is never changed.
type state struct {
	config    *Config
	streams   []*stream // in order of name
	loaded    time.Time
	reloadErr error // why a later file was refused
}

// New starts watching the streams of config that are in the shard.
func New(config *Config, opts Options) *Monitor {
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	if opts.prober == nil {
		opts.prober = realProber{}
	}
	m := &Monitor{opts: opts}
	m.ctx, m.cancel = context.WithCancel(context.Background())

	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectorFunc(m.collect),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	m.routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	m.routes.HandleFunc("GET /probe", m.serveProbe)
	m.routes.HandleFunc("GET /incidents", m.serveIncidents)
	m.routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	m.routes.HandleFunc("GET /{$}", m.serveStatus)

	m.state.Store(&state{})
	m.apply(config)
	return m
}

func (m *Monitor) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	m.routes.ServeHTTP(w, r)
}

func writeJSON[T any](w http.ResponseWriter, answer T) {
	w.Header().Set("Content-Type", "application/json")
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(answer) // fails only if the caller has gone
}

// Reload reads the file again. If it is bad, all goes on as before, and the
// log, the metrics and the status page say so.
func (m *Monitor) Reload(path string) {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	config, err := LoadConfig(path)
	if err != nil {
		m.opts.Logger.Error("keeping the old configuration", "error", err)
		kept := *m.state.Load()
		kept.reloadErr = err
		m.state.Store(&kept)
		return
	}
	m.apply(config)
}

// apply leaves alone the streams whose settings are the same. It waits for none.
func (m *Monitor) apply(config *Config) {
	old := map[string]*stream{}
	for _, s := range m.state.Load().streams {
		old[s.config.name] = s
	}
	next := &state{config: config, loaded: time.Now()}
	started := 0
	var delay time.Duration
	for _, wanted := range config.streamsOf(m.opts.Shard) {
		s := old[wanted.name]
		if s != nil && reflect.DeepEqual(s.config, wanted) {
			delete(old, wanted.name)
		} else {
			s = m.start(wanted, delay)
			delay += wanted.startSpacing()
			started++
		}
		next.streams = append(next.streams, s)
	}
	slices.SortFunc(next.streams, func(a, b *stream) int { return strings.Compare(a.config.name, b.config.name) })
	m.state.Store(next)
	for _, s := range old {
		s.stop()
	}
	m.opts.Logger.Info("configuration loaded", "streams", len(next.streams), "started", started, "stopped", len(old),
		"shard", m.opts.Shard.String(), "on_demand_hosts", len(config.onDemand.allowed))
}

// Close stops the watchers and probes, and waits for the watchers.
func (m *Monitor) Close() {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	m.cancel()
	m.workers.Wait()
}
