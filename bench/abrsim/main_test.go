package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// writeInputs makes movie.json and traces/ in a directory that only PWD names,
// as under "go -C".
func writeInputs(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	t.Setenv("PWD", dir)
	require.NoError(t, os.Mkdir(filepath.Join(dir, "traces"), 0o755))
	for name, text := range map[string]string{
		"movie.json":       `{"segment_duration_ms":2000,"bitrates_kbps":[100,400],"segment_sizes_bits":[[2e5,8e5],[2e5,8e5],[2e5,8e5]]}`,
		"traces/fast.json": `[{"duration_ms":1000,"bandwidth_kbps":5000,"latency_ms":20}]`,
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
}

func TestLastLineIsTheScore(t *testing.T) {
	writeInputs(t)
	var stdout, stderr strings.Builder
	require.Zero(t, run(strings.Fields("-movie movie.json -traces traces"), &stdout, &stderr), stderr.String())
	lines := strings.Split(strings.TrimSpace(stdout.String()), "\n")
	var score map[string]float64
	require.NoError(t, json.Unmarshal([]byte(lines[len(lines)-1]), &score))
	assert.InDeltaMapValues(t, map[string]float64{
		"mean_qoe": 0.462, "median_qoe": 0.462, "bitrate_kbps": 300,
		"rebuffer_percent": 0, "switches_per_minute": 10, "startup_seconds": 0.06,
	}, score, 0.001)
}

func TestFailuresNameTheirCause(t *testing.T) {
	writeInputs(t)
	for _, c := range []struct {
		args, cause string
		status      int
	}{
		{"-movie movie.json", "are required", 2},
		{"-movie movie.json -traces traces -policy best", `unknown ABR policy "best"`, 2},
		{"-movie absent.json -traces traces", "absent.json", 1},
		{"-movie movie.json -traces .", "movie.json: not a trace", 1},
		{"-movie movie.json -traces traces -max-buffer 1s", "cannot hold a segment", 1},
		{"-movie movie.json -traces traces -segment 7s", "movie.json: cannot cut a movie of 6s", 1},
		{"-movie movie.json -traces traces -parts 4", "give a hold-back", 1},
		{"-movie movie.json -traces traces -hold-back 1s", "less than one request's media", 1},
	} {
		var stdout, stderr strings.Builder
		assert.Equal(t, c.status, run(strings.Fields(c.args), &stdout, &stderr), c.args)
		assert.Contains(t, stderr.String(), c.cause)
	}
}
