package gate

import (
	"bytes"
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/probe"
)

func TestVersion1ExpectationsOpen(t *testing.T) {
	expect, err := LoadExpectations("testdata/version1.yml")
	require.NoError(t, err)
	assert.Equal(t, probe.Expectations{
		Type: "live", MinVariants: 3, Codecs: []string{"avc1", "ec-3"}, Encryption: "FairPlay",
		Variants:       []probe.ExpectedVariant{{Width: 1920, Height: 1080, Codec: "hvc1", FrameRate: 50, VideoRange: "PQ", MinBandwidth: 4e6, MaxBandwidth: 9e6}},
		AudioLanguages: []string{"en", "no"}, SubtitleLanguages: []string{"de"},
		MaxStartupTime: 2 * time.Second, MaxLatency: 20 * time.Second, MaxTargetDuration: 6 * time.Second, MinWindow: time.Minute,
		Ignore: []probe.Exemption{{Rule: "audio-silent", Playlist: "Commentary"}},
	}, expect)
}

func TestBadExpectationsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing":                              "the file is empty",
		"type: vod\nmin_variant: 2":              "line 2: field min_variant is unknown",
		"version: 2\nnew_key: 1":                 "only version 1",
		"max_latency: 20":                        "as a time, such as 4s",
		"audio_languages: en":                    "as a list",
		"type: event":                            "expected live or vod",
		"ignore: [{rule: nope}]":                 `no rule named "nope"`,
		"ignore: [{rule: cors, playlist: '[a'}]": "pattern",
		"type: vod\n---\nmin_variants: 2":        "second YAML document",
	} {
		_, err := parseExpectations([]byte(text))
		assert.ErrorContains(t, err, want, text)
	}
}

func FuzzExpectations(f *testing.F) {
	f.Add([]byte("variants: [{height: 720}]\nignore: [{rule: cors, playlist: '*'}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if expect, err := parseExpectations(data); err == nil {
			assert.NoError(t, probe.Options{Expect: expect}.Validate())
		}
	})
}

func TestJUnitFailsWhatReachesTheSeverity(t *testing.T) {
	report := &probe.Report{Source: "a.m3u8", Playlists: []probe.Playlist{{ID: "entry"}, {ID: "variant-0"}}, Findings: []probe.Finding{
		{Rule: "junk-bytes", Severity: probe.Warning, Playlist: "variant-0", Message: "<a> & \x1b"},
		{Rule: "cors", Severity: probe.Info, Playlist: "variant-0"},
	}}
	for failOn, want := range map[probe.Severity]int{probe.Error: 0, probe.Warning: 2, probe.Info: 4} {
		var text bytes.Buffer
		require.NoError(t, WriteJUnit(&text, []*probe.Report{report, report}, failOn))
		var file junitFile
		require.NoError(t, xml.Unmarshal(text.Bytes(), &file))
		assert.Equal(t, []int{6, want, want}, []int{file.Tests, file.Failures, strings.Count(text.String(), "<failure")})
		assert.Equal(t, "a.m3u8 (2)", file.Suites[1].Name)
	}
}
