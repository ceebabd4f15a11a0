package probe_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/probe"
)

// corpusErrors are the errors that the corpus really has.
var corpusErrors = map[string][]string{
	"ts-h264-opus":                {"segment-too-long"}, // EXTINF is 9.1 under a target duration of 8
	"ts-h265-aac-timestamp-reset": {"timestamp-jump"},   // two segments are listed twice, with no tag
	"ts-gap":                      {"stray-whitespace"}, // "#EXT-X-VERSION: 10"
}

func errorsOf(report *probe.Report) (rules []string) {
	for _, f := range report.Findings {
		if f.Severity == probe.Error && (len(rules) == 0 || rules[len(rules)-1] != f.Rule) {
			rules = append(rules, f.Rule)
		}
	}
	return rules
}

func TestCorpusDrawsOnlyTrueErrors(t *testing.T) {
	dir := testtool.Corpus(t)
	data, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	require.NoError(t, err)
	var corpus struct {
		Streams map[string]struct{ Entry string }
	}
	require.NoError(t, json.Unmarshal(data, &corpus))
	require.NotEmpty(t, corpus.Streams)
	for name, stream := range corpus.Streams {
		report, err := probe.Run(t.Context(), filepath.Join(dir, stream.Entry), probe.Options{})
		require.NoError(t, err)
		assert.Equal(t, corpusErrors[name], errorsOf(report), "%s%s", name, describe(report))
		assert.Positive(t, report.Segments, name)
	}
}
