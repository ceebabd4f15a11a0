package monitor

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/hlsplay/hlsplay/probe"
)

// series writes the metrics of one stream, or those of none.
type series struct {
	out    chan<- prometheus.Metric
	stream string
	labels []label
}

func (s series) set(m metric, value float64, labels ...string) {
	if s.stream == "" {
		s.out <- prometheus.MustNewConstMetric(m.plain, m.kind, value, labels...)
		return
	}
	s.send(prometheus.MustNewConstMetric(m.named, m.kind, value, append(labels, s.stream)...))
}

func (s series) send(m prometheus.Metric) {
	if len(s.labels) > 0 {
		m = labelledMetric{m, s.labels}
	}
	s.out <- m
}

// setHistogram leaves out a histogram that is empty.
func (s series) setHistogram(m metric, h *histogram, kind string) {
	if total, buckets := h.cumulative(); total > 0 {
		s.send(prometheus.MustNewConstHistogram(m.named, total, h.sum, buckets, kind, s.stream))
	}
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
		s := series{out: out, stream: stream.config.name, labels: stream.config.labels}
		s.set(streamWatched, oneIf(stream.failure == nil))
		if stream.report != nil {
			s.gauges(stream.report)
			s.counters(stream.report, stream.config.playlistsOnly)
			s.requests(&stream.requests)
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
			s.playlistInfo(p, report.Variants)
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
	if p.Live {
		s.setIfKnown(playlistLatency, p.Latency, p.ID)
	}
}

// counters are for watched streams: each probe on demand would start them anew.
func (s series) counters(report *probe.Report, playlistsOnly bool) {
	for rule, count := range report.Counts {
		s.set(streamFindingsTotal, float64(count), rule, string(severityOfRule()[rule]))
	}
	s.set(streamRequests, float64(report.Requests))
	s.set(streamFailures, float64(report.Failures))
	s.set(streamBytes, float64(report.Bytes))
	if !playlistsOnly {
		s.set(streamSegments, float64(report.Segments))
	}
	for i := range min(len(report.Playlists), maxPlaylists) {
		p := &report.Playlists[i]
		if p.Live {
			s.set(playlistDiscontinuities, float64(p.Discontinuities), p.ID)
			s.set(playlistAdBreaks, float64(p.AdBreaks), p.ID)
		}
		if p.Live && p.StartupTime > 0 { // Stalls are counted only where a player has started.
			s.set(playlistStalls, float64(p.Stalls), p.ID)
			s.set(playlistStallTime, float64(p.StallTime), p.ID)
		}
	}
}

// playlistInfo goes by what the multivariant playlist declares, and else by the media.
func (s series) playlistInfo(p *probe.Playlist, variants []probe.Variant) {
	if p.Kind == probe.KindEntry {
		return
	}
	format, name, resolution := p.Measured, p.Name, ""
	if i := slices.IndexFunc(variants, func(v probe.Variant) bool { return v.Playlist == p.ID }); i >= 0 {
		if declared := variants[i].Declared; declared.Height > 0 {
			format.Width, format.Height = declared.Width, declared.Height
		}
		if declared := variants[i].Declared; len(declared.Codecs) > 0 {
			format.Codecs = declared.Codecs
		}
	}
	if format.Height > 0 {
		resolution = fmt.Sprintf("%dx%d", format.Width, format.Height)
	}
	if p.Kind == probe.KindVariant || p.Kind == probe.KindIFrames {
		name = "" // It may be the bit rate, which some servers change all the time.
	}
	s.set(playlistInfo, 1, p.ID, string(p.Kind), labelText(name), resolution, labelText(strings.Join(format.Codecs, ",")))
}

func (s series) requests(figures *requestFigures) {
	for i, class := range failureClasses {
		s.set(streamFailureClasses, float64(figures.failures[i]), class)
	}
	for kind, times := range map[string]*requestTimes{"playlist": &figures.playlists, "segment": &figures.segments} {
		s.setHistogram(streamFirstByte, &times.firstByte, kind)
		s.setHistogram(streamRequestTime, &times.whole, kind)
	}
}
