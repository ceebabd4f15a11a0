package probe_test

import (
	"encoding/json"
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/probe"
)

// The file was written by the first release's `hlsplay probe --json`.
func TestAReportOfVersion1OpensWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/report-version1.json")
	require.NoError(t, err)
	var report probe.Report
	require.NoError(t, json.Unmarshal(stored, &report))
	again, err := json.Marshal(report)
	require.NoError(t, err)
	assert.JSONEq(t, string(stored), string(again))
	assert.NoError(t, report.WriteHTML(io.Discard))
}
