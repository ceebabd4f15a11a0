package probe

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"
)

const (
	maxPositions = 50
	// maxMessage bounds, in bytes, a message that quotes the stream.
	maxMessage = 600
)

type findingKey struct {
	rule     *rule
	playlist string // empty for a fault of the setup
}

// findingSet folds occurrences into findings. Its size is bounded by the number of
// rules times the number of playlists.
type findingSet struct {
	ignored   []string
	exempt    []Exemption
	logger    *slog.Logger
	onFinding func(Finding, bool) // may be nil
	// latest makes a finding tell of its last occurrence, not its first.
	latest  bool
	current map[findingKey]*Finding
	counts  map[string]int64
}

func newFindingSet(options Options, latest bool) *findingSet {
	return &findingSet{
		ignored: slices.Clone(options.Ignore), exempt: slices.Clone(options.Expect.Ignore), onFinding: options.OnFinding, logger: options.Logger, latest: latest,
		current: make(map[findingKey]*Finding), counts: make(map[string]int64),
	}
}

func (s *findingSet) add(in *Playlist, v violation) {
	r, at, d := v.rule, v.at, v.detail
	if slices.Contains(s.ignored, r.Name) || slices.ContainsFunc(s.exempt, func(e Exemption) bool { return e.covers(r, in) }) {
		return
	}
	key, now := findingKey{r, in.ID}, time.Now()
	if r.folding == setup {
		key.playlist = ""
	}
	f, known := s.current[key]
	if !known {
		f = &Finding{Rule: r.Name, Severity: r.Severity, Advice: r.Advice, First: now}
		s.current[key] = f
	}
	f.Last = now
	if !known || r.folding == state || r.folding == event && s.latest {
		f.Playlist, f.URL, f.Line, f.Segment, f.Positions = in.ID, in.URL, at.line, at.segment, nil
		f.Message, f.Measured, f.Expected = clip(d.message), clip(d.measured), clip(d.expected)
		f.Section = cmp.Or(d.section, r.Section)
	}
	if at.timed && r.folding != setup && len(f.Positions) < maxPositions {
		f.Positions = append(f.Positions, seconds(at.position))
	}
	more := max(max(d.occurrences, 1)-f.Count, 0)
	if r.folding == event {
		more = 1
	}
	f.Count += more
	s.counts[r.Name] += more
	if !known {
		s.tell(f, true)
	}
	if !known && s.logger != nil {
		s.logger.Info("finding", "rule", f.Rule, "severity", f.Severity, "playlist", f.Playlist, "message", f.Message)
	}
}

// lapse drops the findings that have not recurred since a moment.
func (s *findingSet) lapse(before time.Time) {
	for key, f := range s.current {
		if f.Last.Before(before) {
			s.drop(key)
		}
	}
}

// settle drops a watcher's finding about a state that is known to be over.
func (s *findingSet) settle(r *rule, in *Playlist) {
	if s.latest {
		s.drop(findingKey{r, in.ID})
	}
}

func (s *findingSet) drop(key findingKey) {
	if f := s.current[key]; f != nil {
		delete(s.current, key)
		s.tell(f, false)
	}
}

func (s *findingSet) tell(f *Finding, open bool) {
	if s.onFinding != nil {
		finding := *f
		finding.Positions = slices.Clone(f.Positions)
		s.onFinding(finding, open)
	}
}

func (s *findingSet) list() []Finding {
	findings := make([]Finding, 0, len(s.current))
	for _, f := range s.current {
		finding := *f
		finding.Positions = slices.Clone(f.Positions)
		findings = append(findings, finding)
	}
	slices.SortFunc(findings, func(a, b Finding) int {
		return cmp.Or(b.Severity.rank()-a.Severity.rank(), cmp.Compare(a.Rule, b.Rule),
			len(a.Playlist)-len(b.Playlist), cmp.Compare(a.Playlist, b.Playlist))
	})
	return findings
}

func clip(text string) string {
	if len(text) <= maxMessage {
		return text
	}
	return strings.ToValidUTF8(text[:maxMessage], "") + "…"
}

// brief rounds a duration for a message.
func brief(d time.Duration) time.Duration { return d.Round(time.Millisecond) }

// bitRate is a number of bits a second that prints with its unit.
type bitRate int64

func (r bitRate) String() string {
	if r < 999_500 {
		return fmt.Sprintf("%.3g kbit/s", float64(r)/1e3)
	}
	return fmt.Sprintf("%.2f Mbit/s", float64(r)/1e6)
}
