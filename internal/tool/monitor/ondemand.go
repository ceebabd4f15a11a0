package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/probe"
)

// MaxProbeTime bounds an on-demand probe, whatever the scrape would allow.
const MaxProbeTime = 2 * time.Minute

const (
	timeoutHeader      = "X-Prometheus-Scrape-Timeout-Seconds"
	defaultProbeTime   = 30 * time.Second // without the header
	defaultDuration    = 20 * time.Second
	defaultIdleTimeout = 10 * time.Second
)

// order is a checked request to /probe.
type order struct {
	target  string
	module  module
	timeout time.Duration // by which the caller needs the answer
	debug   bool
}

// refusal is an answer to /probe that says nothing about the stream. Its text
// never repeats the target's query.
type refusal struct {
	status int
	result result
	text   string
}

func invalid(text string) *refusal { return &refusal{http.StatusBadRequest, resultInvalid, text} }

func (m *Monitor) serveProbe(w http.ResponseWriter, r *http.Request) {
	config := &m.state.Load().config.onDemand
	o, refused := config.readOrder(r)
	if refused == nil {
		refused = m.probes.enter(o.target, config.concurrency)
	}
	if refused != nil {
		m.probes.count(refused.result)
		http.Error(w, refused.text, refused.status)
		return
	}

	done := m.probe(r.Context(), o)
	if r.Context().Err() != nil || m.ctx.Err() != nil {
		m.probes.count(resultCanceled)
		http.Error(w, "the probe was canceled", http.StatusServiceUnavailable)
		return
	}
	m.probes.record(done)
	switch {
	case done.err != nil:
		http.Error(w, done.err.Error(), http.StatusInternalServerError)
	case o.debug:
		writeJSON(w, done.report)
	default:
		registry := prometheus.NewRegistry()
		registry.MustRegister(collectorFunc(done.collect))
		promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	}
}

func (c *onDemandConfig) readOrder(r *http.Request) (order, *refusal) {
	if len(c.allowed) == 0 {
		return order{}, &refusal{http.StatusForbidden, resultForbidden, "on-demand probes are off: list hosts in on_demand.allow_hosts"}
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	for name, values := range query {
		if len(values) > 1 || name != "target" && name != "module" && name != "debug" {
			err = errors.New("stray parameter")
		}
	}
	if err != nil { // likely the rest of the target's own query
		return order{}, invalid("the parameters are target, module and debug, once each; percent-encode the target")
	}

	o := order{target: strings.TrimSpace(query.Get("target"))}
	target, err := parseStreamURL(o.target)
	if err != nil {
		return o, invalid("target: " + err.Error())
	}
	if !c.allowed.allows(target) {
		return o, &refusal{http.StatusForbidden, resultForbidden, "the target's host or port is not in on_demand.allow_hosts"}
	}
	var known bool
	if o.module, known = c.modules[foldKey(cmp.Or(query.Get("module"), defaultModule))]; !known {
		return o, invalid("module: not in on_demand.modules")
	}
	if o.debug, err = strconv.ParseBool(cmp.Or(query.Get("debug"), "false")); err != nil {
		return o, invalid("debug: expected true or false")
	}
	o.timeout = defaultProbeTime
	if text := r.Header.Get(timeoutHeader); text != "" {
		seconds, err := strconv.ParseFloat(text, 64)
		if err != nil || !(seconds > 0) { // or NaN
			return o, invalid(timeoutHeader + ": expected a number above 0")
		}
		o.timeout = time.Duration(min(seconds, MaxProbeTime.Seconds()) * float64(time.Second))
	}
	return o, nil
}

// outcome is a finished probe.
type outcome struct {
	target  string // redacted
	started time.Time
	elapsed time.Duration
	refused int64         // requests
	report  *probe.Report // nil if err is not
	err     error         // of the monitor, not of the stream
}

// probe answers in time even if the prober does not. It leaves the log's slot
// taken until the prober has returned.
func (m *Monitor) probe(ctx context.Context, o order) outcome {
	margin := min(o.timeout/10, time.Second) // for the answer to travel
	ctx, cancel := context.WithTimeout(ctx, o.timeout-margin)
	defer cancel()
	defer context.AfterFunc(m.ctx, cancel)()

	var refused atomic.Int64
	opts, release := o.module.probeOptions(m.opts.Fetch, func(request *http.Request) error {
		// The list in force now, so that a reload binds running probes too.
		if m.state.Load().config.onDemand.allowed.allows(request.URL) {
			return nil
		}
		refused.Add(1)
		return fmt.Errorf("%s is not in on_demand.allow_hosts", request.URL.Host)
	})
	// The rest of the time is for loading the playlists and the last segments.
	opts.Duration = min(cmp.Or(o.module.duration, defaultDuration), o.timeout*2/3)
	// A server that keeps silent must fail while there is still time to say so.
	opts.Fetch.IdleTimeout = min(cmp.Or(opts.Fetch.IdleTimeout, defaultIdleTimeout), o.timeout/2)
	begun := outcome{target: fetch.Redact(o.target), started: time.Now()}
	logger := m.opts.Logger.With("target", begun.target)
	opts.Logger = ifVerbose(ctx, logger)

	finished := make(chan outcome, 1)
	go func(done outcome) {
		done.err = contain(logger, func() (err error) {
			done.report, err = m.opts.prober.run(ctx, o.target, opts)
			return err
		})
		release()
		m.probes.leave(o.target)
		finished <- done
	}(begun)

	var done outcome
	select {
	case done = <-finished:
	case <-time.After(o.timeout - margin/2):
		done = begun
		done.err = errors.New("the probe did not end in time")
	}
	done.elapsed, done.refused = time.Since(done.started), refused.Load()
	return done
}

func (o outcome) collect(out chan<- prometheus.Metric) {
	s := series{out: out}
	s.set(probeSuccess, oneIf(isHealthy(o.report)))
	s.set(probeDuration, o.elapsed.Seconds())
	s.set(probeRefused, float64(o.refused))
	s.gauges(o.report)
}
