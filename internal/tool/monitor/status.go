package monitor

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/probe"
)

//go:embed status.html
var statusHTML string

var statusTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("status").Funcs(template.FuncMap{
		"seconds": secondsText,
		"since":   func(t time.Time) string { return secondsText(probe.Seconds(max(time.Since(t).Seconds(), 1e-3))) },
		"bitrate": bitrateText,
	}).Parse(statusHTML))
})

// condition is a stream's state in a word. The worst comes first.
type condition int

const (
	down condition = iota
	unhealthy
	unwatched
	warned
	starting
	healthy
)

func (c condition) String() string {
	return [...]string{"down", "unhealthy", "unwatched", "warning", "starting", "healthy"}[c]
}

type statusPage struct {
	Version, Shard string
	Loaded         time.Time
	ReloadError    error
	Configured     int
	Tally          [healthy + 1]tally
	Streams        []streamRow
	Chosen         *streamRow // if set, the page is about this stream alone
	AllowedHosts   int
	Running, Slots int
	Probes         []streamRow
}

type tally struct {
	Condition condition
	Streams   int
}

// streamRow is a watched stream or a finished probe.
type streamRow struct {
	Name, URL, Depth string
	Condition        condition
	Failure          error
	Report           *probe.Report // may be nil
	Incidents        []incident    // only on the page of one stream
}

func newRow(name, redactedURL string, report *probe.Report, failure error) streamRow {
	row := streamRow{Name: name, URL: redactedURL, Report: report, Failure: failure, Condition: healthy}
	switch {
	case failure != nil:
		row.Condition = unwatched
	case report == nil:
		row.Condition = starting
	case !isHealthy(report) && !report.Up:
		row.Condition = down
	case !isHealthy(report):
		row.Condition = unhealthy
	case len(row.Faults()) > 0:
		row.Condition = warned
	}
	return row
}

// Faults returns the first finding of each of the worst rules, without advice.
func (r streamRow) Faults() []probe.Finding {
	if r.Report == nil {
		return nil
	}
	faults := slices.DeleteFunc(slices.Clone(r.Report.Findings), func(f probe.Finding) bool { return f.Severity == probe.Info })
	faults = slices.CompactFunc(faults, func(a, b probe.Finding) bool { return a.Rule == b.Rule })
	return faults[:min(len(faults), 3)]
}

// ConditionOf returns the state of one of the report's playlists.
func (r streamRow) ConditionOf(p probe.Playlist) condition {
	worst := slices.IndexFunc(r.Report.Findings, func(f probe.Finding) bool { return f.Playlist == p.ID && f.Severity != probe.Info })
	switch {
	case !p.Up && p.Requests == 0:
		return starting
	case !p.Up:
		return down
	case worst < 0:
		return healthy
	case r.Report.Findings[worst].Severity == probe.Error:
		return unhealthy
	}
	return warned
}

// OldestChange is when the most stagnant live playlist last grew, if there is one.
func (r streamRow) OldestChange() (oldest time.Time) {
	for _, p := range r.Report.Playlists {
		if p.Live && !p.LastChange.IsZero() && (oldest.IsZero() || p.LastChange.Before(oldest)) {
			oldest = p.LastChange
		}
	}
	return oldest
}

func (m *Monitor) serveStatus(w http.ResponseWriter, r *http.Request) {
	now := m.state.Load()
	page := statusPage{
		Version:      m.opts.Version,
		Loaded:       now.loaded,
		ReloadError:  now.reloadErr,
		Configured:   len(now.config.streams),
		AllowedHosts: len(now.config.onDemand.allowed),
		Slots:        now.config.onDemand.concurrency,
	}
	if m.opts.Shard.total() > 1 {
		page.Shard = m.opts.Shard.String()
	}
	if name := r.URL.Query().Get("stream"); name != "" {
		chosen := named(now.streams, name)
		if chosen == nil {
			http.Error(w, noSuchStream, http.StatusNotFound)
			return
		}
		page.Chosen = &streamRows(chosen)[0]
		page.Chosen.Incidents = chosen[0].incidents.list()
	} else {
		page.addOverview(streamRows(now.streams), &m.probes)
	}

	var html bytes.Buffer
	if err := statusTemplate().Execute(&html, page); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:")
	_, _ = html.WriteTo(w) // fails only if the caller has gone
}

func streamRows(streams []*stream) []streamRow {
	var rows []streamRow
	for _, s := range snapshots(streams) {
		row := newRow(s.config.name, fetch.Redact(s.config.url), s.report, s.failure)
		row.Depth = s.config.depth()
		rows = append(rows, row)
	}
	return rows
}

func (p *statusPage) addOverview(rows []streamRow, probes *probeLog) {
	slices.SortStableFunc(rows, func(a, b streamRow) int { return cmp.Compare(a.Condition, b.Condition) })
	p.Streams = rows
	for _, row := range rows {
		p.Tally[row.Condition] = tally{row.Condition, p.Tally[row.Condition].Streams + 1}
	}
	p.Running, _ = probes.counts()
	for _, o := range probes.latest() {
		p.Probes = append(p.Probes, newRow("", o.target, o.report, o.err))
	}
}

// secondsText writes a dash for zero, which in a report means unknown.
func secondsText(s probe.Seconds) string {
	switch {
	case s == 0:
		return "–"
	case s < 1:
		return fmt.Sprintf("%.0f ms", max(s*1000, 1))
	case s < 120:
		return fmt.Sprintf("%.1f s", s)
	case s < 2*3600:
		return fmt.Sprintf("%.0f min", s/60)
	case s < 48*3600:
		return fmt.Sprintf("%.0f h", s/3600)
	}
	return fmt.Sprintf("%.0f days", s/86400)
}

func bitrateText(bitsPerSecond int64) string {
	switch {
	case bitsPerSecond == 0:
		return "–"
	case bitsPerSecond < 999_500:
		return fmt.Sprintf("%.0f kbit/s", float64(bitsPerSecond)/1e3)
	}
	return fmt.Sprintf("%.1f Mbit/s", float64(bitsPerSecond)/1e6)
}
