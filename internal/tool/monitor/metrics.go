package monitor

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/hlsplay/hlsplay/probe"
)

const (
	// maxPlaylists bounds the series of one stream. The findings of the rest
	// still count.
	maxPlaylists = 64
	maxScrapes   = 16 // of /metrics, at once
)

// collectorFunc is an unchecked collector, since its series come and go.
type collectorFunc func(chan<- prometheus.Metric)

func (collectorFunc) Describe(chan<- *prometheus.Desc)       {}
func (f collectorFunc) Collect(out chan<- prometheus.Metric) { f(out) }

// metric is a family of series.
type metric struct {
	kind prometheus.ValueType
	// plain has no label for the stream, which on demand is Prometheus's to add.
	plain, named *prometheus.Desc
}

func gauge(name, help string, labels ...string) metric {
	return metric{
		kind:  prometheus.GaugeValue,
		plain: prometheus.NewDesc(name, help, labels, nil),
		named: prometheus.NewDesc(name, help, append(labels[:len(labels):len(labels)], "stream"), nil),
	}
}

func counter(name, help string, labels ...string) metric {
	m := gauge(name, help, labels...)
	m.kind = prometheus.CounterValue
	return m
}

var (
	buildInfo     = gauge("hlsplay_build_info", "Always 1, with the program's version.", "version")
	monitorShards = gauge("hlsplay_monitor_shards", "Shards in the fleet, with the index of this monitor's.", "shard")
	monitorOwn    = gauge("hlsplay_monitor_streams", "Streams in this monitor's shard.")
	reloadSuccess = gauge("hlsplay_monitor_config_last_reload_successful", "Whether the last reading of the file succeeded.")
	reloadTime    = gauge("hlsplay_monitor_config_last_reload_success_timestamp_seconds", "When the file in force was read.")
	probesRunning = gauge("hlsplay_monitor_probes_in_flight", "On-demand probes that are running.")
	probesTotal   = counter("hlsplay_monitor_probes_total", "Requests to /probe, by result.", "result")

	streamWatched     = gauge("hlsplay_stream_watched", "Whether the stream's watcher works. At 0 the fault is the monitor's.")
	streamUp          = gauge("hlsplay_stream_up", "Whether the last load of the entry playlist succeeded.")
	streamHealthy     = gauge("hlsplay_stream_healthy", "Whether the stream has loaded and no current finding reaches fail_on.")
	streamLive        = gauge("hlsplay_stream_live", "Whether the stream is live.")
	streamFindings    = gauge("hlsplay_stream_current_findings", "Playlists in which the rule is broken now.", "rule", "severity")
	streamCertificate = gauge("hlsplay_stream_certificate_expiry_timestamp_seconds", "When the first of the servers' certificates runs out.")

	streamFindingsTotal = counter("hlsplay_stream_findings_total", "Times that the rule has been broken.", "rule", "severity")
	streamRequests      = counter("hlsplay_stream_requests_total", "Requests for playlists and segments.")
	streamFailures      = counter("hlsplay_stream_request_failures_total", "Requests that failed, retried ones too.")
	streamSegments      = counter("hlsplay_stream_segments_total", "Segments and parts loaded.")
	streamBytes         = counter("hlsplay_stream_received_bytes_total", "Bytes of playlists and segments loaded.")

	playlistUp        = gauge("hlsplay_playlist_up", "Whether the playlist's last load succeeded.", "playlist")
	playlistAge       = gauge("hlsplay_playlist_age_seconds", "Time since a live playlist was first seen with its newest segment.", "playlist")
	playlistTarget    = gauge("hlsplay_playlist_target_duration_seconds", "The playlist's target duration.", "playlist")
	playlistWindow    = gauge("hlsplay_playlist_window_seconds", "Duration of all that the playlist lists.", "playlist")
	playlistFirstByte = gauge("hlsplay_playlist_first_byte_seconds", "Time to the first byte of the last request that was not meant to block.", "playlist")
	playlistDownload  = gauge("hlsplay_playlist_segment_download_seconds", "Time that the last segment or part took to load.", "playlist")
	playlistRate      = gauge("hlsplay_playlist_media_bytes_per_second", "Average size of a second of the playlist's media.", "playlist")
	playlistStartup   = gauge("hlsplay_playlist_startup_seconds", "Time from the first request to the first frame.", "playlist")
	playlistLatency   = gauge("hlsplay_playlist_latency_seconds", "Distance of the playhead from the live edge.", "playlist")
	playlistStalls    = counter("hlsplay_playlist_stalls_total", "Times that live playback ran out of media.", "playlist")
	playlistStallTime = counter("hlsplay_playlist_stalled_seconds_total", "Time that live playback spent without media.", "playlist")

	// The first two are named as in blackbox_exporter, to suit existing alerts.
	probeSuccess  = gauge("probe_success", "Whether the target loaded and no finding reached fail_on.")
	probeDuration = gauge("probe_duration_seconds", "Time that the probe took.")
	probeRefused  = gauge("hlsplay_probe_refused_requests", "Requests of this probe that allow_hosts refused.")
)

// series writes the metrics of one stream, or those of none.
type series struct {
	out    chan<- prometheus.Metric
	stream string
}

func (s series) set(m metric, value float64, labels ...string) {
	if s.stream == "" {
		s.out <- prometheus.MustNewConstMetric(m.plain, m.kind, value, labels...)
		return
	}
	s.out <- prometheus.MustNewConstMetric(m.named, m.kind, value, append(labels, s.stream)...)
}

// setIfKnown leaves out a zero, by which a report means unknown.
func (s series) setIfKnown(m metric, value probe.Seconds, playlist string) {
	if value != 0 {
		s.set(m, float64(value), playlist)
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (m *Monitor) collect(out chan<- prometheus.Metric) {
	now, own := m.state.Load(), series{out: out}
	own.set(buildInfo, 1, m.opts.Version)
	own.set(monitorShards, float64(m.opts.Shard.total()), strconv.FormatUint(m.opts.Shard.index, 10))
	own.set(monitorOwn, float64(len(now.streams)))
	own.set(reloadSuccess, oneIf(now.reloadErr == nil))
	own.set(reloadTime, float64(now.loaded.UnixMilli())/1e3)
	running, totals := m.probes.counts()
	own.set(probesRunning, float64(running))
	for _, result := range results {
		own.set(probesTotal, float64(totals[result]), string(result))
	}

	for _, stream := range snapshots(now.streams) {
		s := series{out: out, stream: stream.config.name}
		s.set(streamWatched, oneIf(stream.failure == nil))
		if stream.report != nil {
			s.gauges(stream.report)
			s.counters(stream.report, stream.config.playlistsOnly)
		}
	}
}

func (s series) gauges(report *probe.Report) {
	s.set(streamUp, oneIf(report.Up))
	s.set(streamHealthy, oneIf(isHealthy(report)))
	s.set(streamLive, oneIf(report.Live))

	current := map[string]int{}
	for _, finding := range report.Findings {
		current[finding.Rule]++
	}
	for rule := range report.Counts {
		s.set(streamFindings, float64(current[rule]), rule, string(severityOfRule()[rule]))
	}

	var expiry time.Time
	for i := range report.Playlists {
		p := &report.Playlists[i]
		if !p.CertificateExpiry.IsZero() && (expiry.IsZero() || p.CertificateExpiry.Before(expiry)) {
			expiry = p.CertificateExpiry
		}
		if i < maxPlaylists {
			s.playlistGauges(p)
		}
	}
	if !expiry.IsZero() {
		s.set(streamCertificate, float64(expiry.Unix()))
	}
}

func (s series) playlistGauges(p *probe.Playlist) {
	s.set(playlistUp, oneIf(p.Up), p.ID)
	if p.Live && !p.LastChange.IsZero() {
		s.set(playlistAge, time.Since(p.LastChange).Seconds(), p.ID)
	}
	if p.Measured.AverageBandwidth != 0 {
		s.set(playlistRate, float64(p.Measured.AverageBandwidth)/8, p.ID)
	}
	s.setIfKnown(playlistTarget, p.TargetDuration, p.ID)
	s.setIfKnown(playlistWindow, p.Window, p.ID)
	s.setIfKnown(playlistFirstByte, p.FirstByte, p.ID)
	s.setIfKnown(playlistDownload, p.DownloadTime, p.ID)
	s.setIfKnown(playlistStartup, p.StartupTime, p.ID)
	s.setIfKnown(playlistLatency, p.Latency, p.ID)
}

// counters are for watched streams: each probe on demand would start them anew.
func (s series) counters(report *probe.Report, playlistsOnly bool) {
	for rule, count := range report.Counts {
		s.set(streamFindingsTotal, float64(count), rule, string(severityOfRule()[rule]))
	}
	s.set(streamRequests, float64(report.Requests))
	s.set(streamFailures, float64(report.Failures))
	s.set(streamBytes, float64(report.Bytes))
	if playlistsOnly {
		return
	}
	s.set(streamSegments, float64(report.Segments))
	for i := range min(len(report.Playlists), maxPlaylists) {
		if p := &report.Playlists[i]; p.Live {
			s.set(playlistStalls, float64(p.Stalls), p.ID)
			s.set(playlistStallTime, float64(p.StallTime), p.ID)
		}
	}
}
