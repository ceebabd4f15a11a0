package monitor

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/hlsplay/hlsplay/probe"
)

func TestVersion1FileOpens(t *testing.T) {
	config, err := LoadConfig("testdata/version1.yml")
	require.NoError(t, err)

	news, quick := defaultSettings, defaultSettings
	news.failOn, news.header = probe.Warning, http.Header{"User-Agent": {"fleet-monitor"}}
	quick.playlistsOnly = true
	assert.Equal(t, &Config{
		streams: []streamConfig{
			{name: "news", url: "https://cdn.example.com/news/main.m3u8", settings: news},
			{name: "Télé 007", url: "https://cdn.example.com/tele/main.m3u8?token=abc", settings: settings{
				playlistsOnly: true, failOn: probe.Error, ignore: []string{"cors"},
				header:          http.Header{"Authorization": {"Bearer secret"}},
				credentialHosts: []string{"keys.example.com"}, inheritQuery: true,
				maxPlaylistMiB: 32, maxSegmentMiB: 64, requestsPerSecond: 50, maxMemoryMiB: 256,
			}},
		},
		onDemand: onDemandConfig{
			allowed:     allowList{{host: "cdn.example.com"}, {host: "example.net", subdomains: true, port: "8443"}},
			concurrency: 4,
			modules: map[string]module{
				"default": {duration: 6 * time.Second, settings: defaultSettings},
				"quick":   {settings: quick},
			},
		},
	}, config)
}

func TestFileAsPeopleSaveIt(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.yml")
	require.NoError(t, err)
	clean := string(data)
	want, err := parseConfig(data, "")
	require.NoError(t, err)
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
		require.NoError(t, err)
		return text
	}
	for name, text := range map[string]string{
		"no version":          strings.Replace(clean, "version: 1\n", "", 1),
		"byte order mark":     "\ufeff" + clean,
		"UTF-16LE":            utf16(unicode.LittleEndian, unicode.UseBOM),
		"unmarked UTF-16BE":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CR":                  strings.ReplaceAll(clean, "\n", "\r"),
		"blanks at line ends": strings.ReplaceAll(clean, "\n", " \t\n"),
		"tabs on empty lines": strings.ReplaceAll(clean, "\n", "\n\t\n\t# note\n"),
		"end-of-file mark":    clean + "\x1a",
		"document marks":      "---\n" + clean + "---\n",
		"capital keys":        regexp.MustCompile(`(?m)^[ -]*\w+:`).ReplaceAllStringFunc(clean, strings.ToUpper),
		"other spellings": strings.NewReplacer("true", "Yes", "warning", "WARNING", "[cors]", "CORS", "6s", "6",
			"fail_on", "fail-on", "- cdn.example.com", "- CDN.Example.com.", "name: news", `name: " news "`).Replace(clean),
	} {
		t.Run(name, func(t *testing.T) {
			got, err := parseConfig([]byte(text), "")
			require.NoError(t, err)
			assert.Equal(t, want, got)
		})
	}
}

func TestCodePageIsHarmlessInComments(t *testing.T) {
	config, err := parseConfig([]byte("# caf\xe9\n"+watching("a")), "")
	require.NoError(t, err)
	assert.Equal(t, "a", config.streams[0].name)
}

func TestAnchorsShareSettings(t *testing.T) {
	config, err := parseConfig([]byte(`streams:
  - &first {name: a, url: "http://cdn.test/a", playlists_only: true}
  - {name: b, <<: *first, url: "http://cdn.test/b"}`), "")
	require.NoError(t, err)
	want := config.streams[0]
	want.name, want.url = "b", "http://cdn.test/b"
	assert.Equal(t, want, config.streams[1])
}

func TestBadFileNamesLineAndCauseButNoSecret(t *testing.T) {
	const stream = "streams:\n  - name: a\n    url: http://cdn.test/a\n"
	bomb := "streams:\n  - &a0 {name: a}\n"
	for i := 1; i < 12; i++ {
		bomb += fmt.Sprintf("  - &a%d {<<: [%s]}\n", i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 20))
	}
	for text, want := range map[string]string{
		"# nothing\n":            "the file is empty",
		"version: 1\nstreams:\n": "line 1: there is neither",
		"novel: 1\nversion: 2\n": "line 2: version: this hlsplay reads only version 1",
		"stream: []\n":           `line 1: unknown key "stream"; the keys here are defaults, on_demand, streams, version`,
		"#EXTM3U\nSECRET.ts\n":   "line 2: expected lines of the form",

		stream + "    playlist_only: true\n":                 `line 4: streams: unknown key "playlist_only"`,
		stream + "    URL: http://cdn.test/b\n":              `line 4: streams: "URL" was already given on line 3`,
		stream + "  - {name: a, url: 'http://cdn.test/b'}\n": `line 4: streams: the name "a" is already used on line 2`,
		stream + "  - name: b\n":                             `line 4: streams: "b" needs a url`,
		stream + "  - url: http://cdn.test/b\n":              "line 4: streams: a stream needs a name",
		stream + "  - url: /srv/SECRET.m3u8\n":               "line 4: url: expected a URL that starts with http",
		stream + "  - url: file:///srv/SECRET.m3u8\n":        "line 4: url: expected a URL that starts with http",
		stream + "  - url: “http://cdn.test/?SECRET”\n":      "line 4: url: the value is in curly quotes",
		stream + "  - {url:http://u:SECRET@cdn.test/}\n":     `line 4: streams: unknown key "url…"`,
		stream + "  - name: http://cdn.test/?t=SECRET\n":     "line 4: name: a name is published",
		stream + "  - name: T\xe9l\xe9\n":                    "line 4: name: the file is not UTF-8",
		stream + "    ignore: [stale]\n":                     `line 4: ignore: no rule is called "stale"`,
		stream + "    fail_on: fatal\n":                      "line 4: fail_on: expected error, warning or info",
		stream + "    playlists_only:\n":                     "line 4: playlists_only: the value is missing",
		stream + "    inherit_query: SECRET\n":               "line 4: inherit_query: expected true or false",
		stream + "    max_segment_mib: 1,000\n":              "line 4: max_segment_mib: expected a whole number",
		stream + "    headers: Bearer SECRET\n":              "line 4: headers: expected lines of the form",
		stream + "    headers: {Cookie:SECRET}\n":            "line 4: headers: expected a header's name",
		stream + "    headers: {Cookie: \"SECRET\\nx\"}\n":   "line 4: headers: the value holds a control character",
		stream + "    headers: {Cookie: *SECRET}\n":          "a value that starts with * needs quotes",
		stream + "    credential_hosts: '*.test'\n":          "line 4: credential_hosts: expected a host",
		stream + "\tfail_on: error\n":                        "line 4: indented with a tab",
		stream + "\u00a0\u00a0fail_on: error\n":              "line 4: indented with a no-break space",
		stream + "    fail_on:\u00a0error\n":                 "line 4: a plain space must follow the colon",
		"version:1\n" + stream:                               "line 1: a plain space must follow the colon",
		"```yaml\n" + stream + "```\n":                       "line 1: remove the ``` lines",
		stream + "---\nstreams: []\n":                        "line 4: a second YAML document",

		"on_demand:\n  allow_hosts:\n    - *.cdn.test\n":  "line 3: a value that starts with * needs quotes",
		"on_demand:\n  allow_hosts: [http://cdn.test/]\n": "line 2: allow_hosts: expected a host",
		"on_demand:\n  allow_hosts: ['*']\n":              "line 2: allow_hosts: expected a host",
		"on_demand:\n  concurrency: 0\n":                  "line 2: concurrency: expected a whole number above 0",
		"on_demand:\n  modules: {a: {duration: soon}}\n":  "line 2: duration: expected a time",
		"streams: &a [&b {<<: *b}]\n":                     "nested too deeply",
		bomb + "defaults: *a11":                           "aliases make the file more than 100 times its size",
	} {
		_, err := parseConfig([]byte(text), "")
		if assert.ErrorContains(t, err, want, text) {
			assert.NotContains(t, strings.ToUpper(err.Error()), "SECRET")
		}
	}
}

func TestAllowList(t *testing.T) {
	for pattern, verdicts := range map[string]map[string]bool{
		"cdn.test": {
			"http://cdn.test/": true, "https://CDN.test.:443/": true, "https://u:p@cdn.test/": true,
			"http://cdn.test:8080/": false, "http://cdn.test:443/": false, "ftp://cdn.test/": false,
			"http://a.cdn.test/": false, "http://cdn.test.other.test/": false, "http://cdn.test@other.test/": false,
		},
		"*.cdn.test":     {"http://a.b.cdn.test/": true, "http://cdn.test/": false, "http://notcdn.test/": false},
		"cdn.test:8443":  {"https://cdn.test:8443/": true, "https://cdn.test/": false},
		"[::1]:*":        {"http://[0::1]:9/": true, "http://127.0.0.1:9/": false},
		"*.0.0.1":        {"http://127.0.0.1/": false},
		"bücher.test":    {"http://xn--bcher-kva.test/": true, "http://BÜCHER.test/": true, "http://bucher.test/": false},
		"127.0.0.1:8080": {"http://127.0.0.1:8080/": true, "http://localhost:8080/": false},
	} {
		parsed, err := parseHostPattern(pattern)
		require.NoError(t, err, pattern)
		for address, want := range verdicts {
			target, err := url.Parse(address)
			require.NoError(t, err)
			assert.Equal(t, want, allowList{parsed}.allows(target), "%s for %s", pattern, address)
		}
	}
}

func TestShardsHashAsPrometheusDoes(t *testing.T) {
	// The last 8 bytes of the MD5 of "baz", big-endian, are 976 modulo 1000.
	for index := range 1000 {
		var shard Shard
		require.NoError(t, shard.Set(fmt.Sprintf("%d/1000", index)))
		assert.Equal(t, index == 976, shard.owns("baz"))
	}
	for _, text := range []string{"", "1", "2/2", "0/0", "-1/2", "a/b"} {
		assert.Error(t, new(Shard).Set(text), text)
	}
}

func FuzzParseConfig(f *testing.F) {
	f.Add([]byte(watching("a")))
	f.Add([]byte("defaults: &d {ignore: cors, headers: {A: b}}\non_demand: {allow_hosts: ['*.a:1'], modules: {m: {<<: *d, duration: 1}}}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		config, err := parseConfig(data, "")
		if err != nil {
			return
		}
		for _, stream := range config.streams {
			require.NotEmpty(t, stream.name)
			require.Regexp(t, `^(?i)https?://`, stream.url)
		}
	})
}
