package monitor

import (
	"cmp"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/probe"
)

// maxIncidents bounds the incidents that a stream keeps once they are over.
const maxIncidents = 50

// incident is a finding, from when it opened until it closed.
type incident struct {
	Stream   string         `json:"stream"`
	Rule     string         `json:"rule"`
	Severity probe.Severity `json:"severity"`
	Playlist string         `json:"playlist"`
	// Message, URL and Response are those of its opening. URL is redacted, and is the
	// segment's if it is about one.
	Message  string    `json:"message"`
	URL      string    `json:"url"`
	Response *response `json:"response,omitempty"`
	// Count is that of the occurrences. It is final, and Last is the time of the last
	// one, once the incident has closed.
	Count  int64     `json:"count"`
	Opened time.Time `json:"opened"`
	Last   time.Time `json:"last,omitzero"`
	Closed time.Time `json:"closed,omitzero"`
}

// Lasted returns the time from the first occurrence to the last, or to the present if
// it is open. It leaves out the quiet time that a finding takes to lapse.
func (i incident) Lasted() probe.Seconds {
	return probe.Seconds(cmp.Or(i.Last, time.Now()).Sub(i.Opened).Seconds())
}

// incidentLog logs one stream's errors and warnings as they open and close, and
// remembers the recent ones. It is safe for concurrent use.
type incidentLog struct {
	stream    string
	logger    *slog.Logger
	responses *responseLog

	mu  sync.Mutex
	all []incident // in order of opening
}

// observe is a [probe.Options.OnFinding].
func (l *incidentLog) observe(f probe.Finding, open bool) {
	if f.Severity == probe.Info {
		return
	}
	if !open {
		l.close(func(i *incident) bool { return i.Rule == f.Rule && i.Playlist == f.Playlist }, f.Count, f.Last)
		return
	}
	opened := incident{
		Stream: l.stream, Rule: f.Rule, Severity: f.Severity, Playlist: f.Playlist, Message: f.Message,
		URL: cmp.Or(f.Segment, f.URL), Response: l.responses.behind(f), Count: f.Count, Opened: f.First,
	}
	l.mu.Lock()
	l.all = append(l.all, opened)
	l.mu.Unlock()
	// A stream's fault is no error of the monitor, which is all that -q leaves in the log.
	l.logger.Warn("finding opened", "rule", f.Rule, "severity", f.Severity, "playlist", f.Playlist, "message", f.Message)
}

// closeAll ends the incidents of a watcher that has failed.
func (l *incidentLog) closeAll() { l.close(func(*incident) bool { return true }, 0, time.Now()) }

func (l *incidentLog) close(concerns func(*incident) bool, count int64, last time.Time) {
	var closed []incident
	l.mu.Lock()
	over := 0
	for n := range l.all {
		i := &l.all[n]
		if i.Closed.IsZero() && concerns(i) {
			i.Closed, i.Last, i.Count = time.Now(), last, max(i.Count, count)
			closed = append(closed, *i)
		}
		if !i.Closed.IsZero() {
			over++
		}
	}
	// Warnings go first, so that one that comes and goes does not push the errors out.
	for _, severity := range []probe.Severity{probe.Warning, probe.Error} {
		l.all = slices.DeleteFunc(l.all, func(i incident) bool {
			drop := over > maxIncidents && i.Severity == severity && !i.Closed.IsZero()
			if drop {
				over--
			}
			return drop
		})
	}
	l.mu.Unlock()
	for _, i := range closed {
		l.logger.Info("finding closed", "rule", i.Rule, "severity", i.Severity, "playlist", i.Playlist,
			"lasted", i.Last.Sub(i.Opened).Round(time.Second), "count", i.Count)
	}
}

// list returns the incidents, the newest first.
func (l *incidentLog) list() []incident {
	l.mu.Lock()
	defer l.mu.Unlock()
	all := slices.Clone(l.all)
	slices.Reverse(all)
	return all
}

func (m *Monitor) serveIncidents(w http.ResponseWriter, r *http.Request) {
	streams := m.state.Load().streams
	if name := r.URL.Query().Get("stream"); name != "" {
		if streams = named(streams, name); streams == nil {
			http.Error(w, noSuchStream, http.StatusNotFound)
			return
		}
	}
	answer := struct {
		Version   int        `json:"version"`
		Incidents []incident `json:"incidents"`
	}{Version: 1, Incidents: []incident{}}
	for _, s := range streams {
		answer.Incidents = append(answer.Incidents, s.incidents.list()...)
	}
	slices.SortStableFunc(answer.Incidents, func(a, b incident) int { return b.Opened.Compare(a.Opened) })
	writeJSON(w, answer)
}

const noSuchStream = "this monitor watches no such stream"

// named returns a list of the one stream with a name, or nil.
func named(streams []*stream, name string) []*stream {
	if i := slices.IndexFunc(streams, func(s *stream) bool { return s.config.name == name }); i >= 0 {
		return streams[i : i+1]
	}
	return nil
}
