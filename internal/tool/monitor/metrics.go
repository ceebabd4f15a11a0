package monitor

import "github.com/prometheus/client_golang/prometheus"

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

	streamFailureClasses = counter("hlsplay_stream_failed_requests_total", "Requests that failed, by the class of their status or error.", "class")
	// These two are histograms, for which only a metric's descriptions are used.
	streamFirstByte   = gauge("hlsplay_stream_first_byte_seconds", "Time to the first byte of requests that were not meant to block.", "kind")
	streamRequestTime = gauge("hlsplay_stream_request_duration_seconds", "Time to the last byte of requests that were not meant to block.", "kind")

	playlistInfo            = gauge("hlsplay_playlist_info", "Always 1, with what the playlist is.", "playlist", "kind", "name", "resolution", "codecs")
	playlistDiscontinuities = counter("hlsplay_playlist_discontinuities_total", "Discontinuities that a live playlist has gained.", "playlist")
	playlistAdBreaks        = counter("hlsplay_playlist_ad_breaks_total", "Ad breaks that have begun in a live playlist.", "playlist")
	playlistUp              = gauge("hlsplay_playlist_up", "Whether the playlist's last load succeeded.", "playlist")
	playlistAge             = gauge("hlsplay_playlist_age_seconds", "Time since a live playlist was first seen with its newest segment.", "playlist")
	playlistTarget          = gauge("hlsplay_playlist_target_duration_seconds", "The playlist's target duration.", "playlist")
	playlistWindow          = gauge("hlsplay_playlist_window_seconds", "Duration of all that the playlist lists.", "playlist")
	playlistFirstByte       = gauge("hlsplay_playlist_first_byte_seconds", "Time to the first byte of the last request that was not meant to block.", "playlist")
	playlistDownload        = gauge("hlsplay_playlist_segment_download_seconds", "Time that the last segment or part took to load.", "playlist")
	playlistRate            = gauge("hlsplay_playlist_media_bytes_per_second", "Average size of a second of the playlist's media.", "playlist")
	playlistStartup         = gauge("hlsplay_playlist_startup_seconds", "Time from the first request to the first frame.", "playlist")
	playlistLatency         = gauge("hlsplay_playlist_latency_seconds", "Distance of the playhead from the live edge.", "playlist")
	playlistStalls          = counter("hlsplay_playlist_stalls_total", "Times that live playback ran out of media.", "playlist")
	playlistStallTime       = counter("hlsplay_playlist_stalled_seconds_total", "Time that live playback spent without media.", "playlist")

	// The first two are named as in blackbox_exporter, to suit existing alerts.
	probeSuccess  = gauge("probe_success", "Whether the target loaded and no finding reached fail_on.")
	probeDuration = gauge("probe_duration_seconds", "Time that the probe took.")
	probeRefused  = gauge("hlsplay_probe_refused_requests", "Requests of this probe that allow_hosts refused.")
)
