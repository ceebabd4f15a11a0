package gate

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"slices"

	"github.com/hlsplay/hlsplay/probe"
)

type junitFile struct {
	XMLName  xml.Name     `xml:"testsuites"`
	Tests    int          `xml:"tests,attr"`
	Failures int          `xml:"failures,attr"`
	Suites   []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"` // always 0, but some readers require it
	Time      string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitFailure `xml:"failure"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitFailure struct {
	Message string `xml:"message,attr"`
	Type    string `xml:"type,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes a test suite for each report. Each finding is a test case, which
// fails if it reaches failOn, and each playlist with no finding is one that passes.
func WriteJUnit(w io.Writer, reports []*probe.Report, failOn probe.Severity) error {
	var file junitFile
	seen := make(map[string]int)
	for _, report := range reports {
		name := report.Source
		if seen[name]++; seen[name] > 1 { // Sources that differ only in their query are redacted alike.
			name = fmt.Sprintf("%s (%d)", name, seen[name])
		}
		suite := newSuite(name, report, failOn)
		file.Tests, file.Failures, file.Suites = file.Tests+suite.Tests, file.Failures+suite.Failures, append(file.Suites, suite)
	}
	text, err := xml.MarshalIndent(file, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	}
	return err
}

func newSuite(name string, report *probe.Report, failOn probe.Severity) junitSuite {
	suite := junitSuite{Name: name, Time: fmt.Sprintf("%.3f", report.Elapsed), Timestamp: report.Started.UTC().Format("2006-01-02T15:04:05")}
	rising := []probe.Severity{probe.Info, probe.Warning, probe.Error}
	faulty := make(map[string]bool)
	for _, f := range report.Findings {
		faulty[f.Playlist] = true
		c := junitCase{Name: f.Playlist + ": " + f.Rule, Class: name}
		text := fmt.Sprintf("%s: %s\nIn %s\nFix: %s", f.Severity, f.Message, cmp.Or(f.Segment, f.URL), f.Advice)
		if slices.Index(rising, f.Severity) >= slices.Index(rising, failOn) {
			c.Failure = &junitFailure{Message: f.Message, Type: f.Rule, Text: text}
			suite.Failures++
		} else {
			c.Output = text
		}
		suite.Cases = append(suite.Cases, c)
	}
	for _, p := range report.Playlists {
		if !faulty[p.ID] {
			suite.Cases = append(suite.Cases, junitCase{Name: p.ID, Class: name})
		}
	}
	suite.Tests = len(suite.Cases)
	return suite
}
