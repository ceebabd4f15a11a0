package monitor

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/probe"
)

func (r *rig) incidents(path string) []incident {
	var answer struct{ Incidents []incident }
	require.NoError(r.t, json.Unmarshal(r.get(path).Body.Bytes(), &answer))
	return answer.Incidents
}

func TestIncidentsAreLoggedAndRememberedWithTheirResponse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("a", "b")
		r.origin.Inject(hlstest.Rule{Path: "/a/v0/9.ts"}, func(http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				maps.Copy(w.Header(), http.Header{"X-Cache": {"<MISS>"}, "X-Amz-Cf-Id": {"id42"}, "Set-Cookie": {"a=SECRET"}})
				w.WriteHeader(http.StatusBadGateway)
			})
		})
		r.start(watching("a", "b"))
		time.Sleep(20 * time.Second)
		assert.True(t, r.incidents("/incidents")[0].Closed.IsZero())

		time.Sleep(2 * time.Minute)
		all := r.incidents("/incidents?stream=a")
		for _, rule := range []string{"request-failed", "segment-unavailable"} {
			i := slices.IndexFunc(all, func(i incident) bool { return i.Rule == rule })
			require.GreaterOrEqual(t, i, 0, rule)
			assert.InDelta(t, 31, all[i].Closed.Sub(all[i].Last).Seconds(), 1, "it lapses")
			require.NotNil(t, all[i].Response, rule)
			assert.Equal(t, "http://cdn.test/a/v0/9.ts", all[i].Response.URL)
			assert.Subset(t, all[i].Response.Headers, map[string]string{"X-Cache": "<MISS>", "X-Amz-Cf-Id": "id42"})
			assert.Regexp(t, `(?s)"finding opened" stream=a rule=`+rule+`.*"finding closed" stream=a rule=`+rule, r.log.String())
		}
		page := r.get("/?stream=a").Body.String()
		assert.Regexp(t, `(?s)segment-unavailable.*HTTP 502.*id42.*&lt;MISS&gt;`, page)
		assert.NotContains(t, page+r.get("/incidents").Body.String(), "SECRET")
		assert.Empty(t, r.incidents("/incidents?stream=b"))
		assert.Equal(t, http.StatusNotFound, r.get("/incidents?stream=c").Code)

		metrics := r.scrape("/metrics")
		metrics.expect(t, samples{
			`hlsplay_stream_failed_requests_total{class="5xx",stream="a"}`: metrics[`hlsplay_stream_request_failures_total{stream="a"}`],
			`hlsplay_stream_failed_requests_total{class="4xx",stream="a"}`: 0,
		})
	})
}

func TestAnIncidentHasTheResponseAtTheEndOfItsRedirects(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("a")
		r.origin.Inject(hlstest.Rule{Path: "/a/v0/4.ts"}, hlstest.Redirect(http.StatusFound, "/hop.ts"))
		r.origin.Inject(hlstest.Rule{Path: "/hop.ts"}, hlstest.Redirect(http.StatusFound, "http://edge.test/last.ts?token=SECRET"))
		r.origin.Inject(hlstest.Rule{Path: "/last.ts"}, func(http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Cache-Status", fmt.Sprintf("edge; key=%q; fwd=miss", r.URL.Path+" "+r.URL.RawQuery))
				w.Header().Set("X-Cache", "MISS of "+r.URL.RequestURI())
				w.WriteHeader(http.StatusForbidden)
			})
		})
		r.start(watching("a"))
		time.Sleep(4500 * time.Millisecond)
		all := r.incidents("/incidents")
		require.NotEmpty(t, all)
		for _, i := range all {
			require.NotNil(t, i.Response, i.Rule)
			assert.Equal(t, []any{"http://cdn.test/a/v0/4.ts", http.StatusForbidden}, []any{i.Response.URL, i.Response.Status})
			assert.Subset(t, i.Response.Headers, map[string]string{"Cache-Status": "edge; key=REDACTED; fwd=miss", "X-Cache": "MISS of /last.ts?REDACTED"})
		}
	})
}

func TestAFindingGetsTheResponseThatItsMessageTells(t *testing.T) {
	var log responseLog
	note := func(path string, answer *http.Response) {
		log.note(&url.URL{Scheme: "http", Host: "a.test", Path: path}, answer)
	}
	note("/key", &http.Response{StatusCode: http.StatusForbidden})
	note("/10", &http.Response{StatusCode: http.StatusBadGateway})
	note("/1", &http.Response{StatusCode: http.StatusNotFound})
	note("/2", nil)
	for message, want := range map[string]int{
		"segment http://a.test/10: HTTP 502":                       http.StatusBadGateway,
		"segment http://a.test/2: key http://a.test/key: HTTP 403": http.StatusForbidden,
	} {
		got := log.behind(probe.Finding{Message: message})
		require.NotNil(t, got, message)
		assert.Equal(t, want, got.Status, message)
	}
	assert.Nil(t, log.behind(probe.Finding{Message: "segment http://a.test/2: no answer", Segment: "http://a.test/2"}))
}

func TestWarningsDoNotPushErrorsOutOfTheIncidents(t *testing.T) {
	log := incidentLog{logger: slog.New(slog.DiscardHandler), responses: &responseLog{}}
	for i := range 3 * maxIncidents {
		f := probe.Finding{Rule: "request-failed", Severity: probe.Warning}
		if i == 0 {
			f = probe.Finding{Rule: "playlist-stale", Severity: probe.Error}
		}
		log.observe(f, true)
		log.observe(f, false)
	}
	require.Len(t, log.list(), maxIncidents)
	assert.Equal(t, "playlist-stale", log.list()[maxIncidents-1].Rule)
}

func TestHistogramsInfoAndOwnLabels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("a", "b")
		r.origin.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Delay(300*time.Millisecond))
		r.start("defaults: {labels: {team: news, zone: eu}}\n" + watching("b") + "  - {name: a, url: '" + streamURL("a") + "', labels: {team: sport, tier: 1}}")
		time.Sleep(20 * time.Second)
		metrics := r.scrape("/metrics")
		const b = `kind="segment",stream="b",team="news",zone="eu"`
		segments := metrics[`hlsplay_stream_first_byte_seconds_count{`+b+`}`]
		assert.Greater(t, segments, 10.0)
		metrics.expect(t, samples{
			`hlsplay_stream_healthy{stream="a",team="sport",tier="1",zone="eu"}`:                                                                                      1,
			`hlsplay_stream_first_byte_seconds_bucket{` + b + `,le="0.25"}`:                                                                                           0,
			`hlsplay_stream_request_duration_seconds_bucket{` + b + `,le="0.5"}`:                                                                                      segments,
			`hlsplay_playlist_info{codecs="avc1.4d4020,mp4a.40.2",kind="variant",name="",playlist="variant-0",resolution="320x180",stream="b",team="news",zone="eu"}`: 1,
		})
	})
}

func TestSecretsComeFromFilesAndTheEnvironment(t *testing.T) {
	const key = "0123456789abcdef"
	dir, id := t.TempDir(), strings.Repeat("11", 16)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "token"), []byte("Bearer SECRET\r\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "key.bin"), []byte(key), 0o600))
	t.Setenv("STREAM_KEY", id+":"+hex.EncodeToString([]byte(key)))
	t.Setenv("HALF_A_KEY", key)
	stream := "streams:\n- name: a\n  url: http://a.test/\n  "
	config, err := parseConfig([]byte(stream+"headers: {Authorization: {file: token}}\n  keys: [{file: key.bin}, {env: STREAM_KEY}]\n  variants: [Lowest, 720p]"), dir)
	require.NoError(t, err)
	options, release := config.streams[0].probeOptions(fetch.Options{}, nil)
	release()
	assert.Equal(t, "Bearer SECRET", options.Fetch.Header.Get("Authorization"))
	assert.Equal(t, player.Keys{Key: []byte(key), ByID: map[[16]byte][]byte{[16]byte(bytes.Repeat([]byte{0x11}, 16)): []byte(key)}}, options.Keys)
	assert.Equal(t, []string{"lowest", "720p"}, options.Variants)

	for setting, want := range map[string]string{
		"headers: {A: {env: SECRET}}":            "line 4: env: that variable is not set",
		"headers: {A: {file: SECRET}}":           "line 4: file: ",
		"headers: {A: {file: token, env: HOME}}": "expected a value, {env: NAME} or {file: PATH}",
		"keys: [{file: token}]":                  "hexadecimal",
		"keys: {env: HALF_A_KEY}":                "hexadecimal",
		"keys: SECRET":                           "hexadecimal",
		"variants: best":                         "expected highest, lowest",
		"profile: pear":                          "expected apple",
		"labels: {severity: high}":               "cannot be a label",
		"labels: {9lives: a}":                    "cannot be a label",
	} {
		_, err := parseConfig([]byte(stream+setting), dir)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "SECRET")
	}
}

func TestSecretFilesAreReadAsEditorsSaveThem(t *testing.T) {
	const key = "\xfb\xff:2345678\x00abcd\xfe"
	utf16 := func(text string) string { return "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00" }
	hexKey := hex.EncodeToString([]byte(key))
	for _, files := range []struct{ token, key string }{
		{"\ufeffBearer a\r\n", "\ufeff" + hexKey + "\r\n"},
		{utf16("Bearer a\r\n"), utf16(hexKey + "\r\n")},
		{" Bearer a\n\n", key + "\n"},
		{"Bearer a", base64.StdEncoding.EncodeToString([]byte(key))},
	} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "token"), []byte(files.token), 0o600))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "key"), []byte(files.key), 0o600))
		config, err := parseConfig([]byte("streams: [{name: a, url: 'http://a.test/', headers: {A: {file: token}}, keys: {file: key}}]"), dir)
		require.NoError(t, err, "%q", files)
		assert.Equal(t, "Bearer a", config.streams[0].header.Get("A"))
		assert.Equal(t, key, string(config.streams[0].keys.Key))
	}
}

func TestAStreamPastItsMemoryBudgetIsCutBackAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.addLive("a")
		r.origin.AddStream("big", hlstest.Stream{Duration: 2 * time.Hour})
		r.start("defaults: {max_memory_mib: 1}\n" + watching("a", "big"))
		time.Sleep(10 * time.Second)
		const series = `hlsplay_stream_current_findings{rule="memory-budget-exceeded",severity="warning",stream="%s"}`
		metrics := r.scrape("/metrics")
		metrics.expect(t, samples{fmt.Sprintf(series, "big"): 1, `hlsplay_stream_segments_total{stream="big"}`: 0})
		assert.NotContains(t, metrics, fmt.Sprintf(series, "a"))
	})
}
