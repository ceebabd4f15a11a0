// Package gate has the files with which the probe gates a release: expectations going
// in, and JUnit results coming out.
package gate

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/hlsplay/hlsplay/internal/format/textenc"
	"github.com/hlsplay/hlsplay/probe"
)

const expectationsVersion = 1

// expectationsFile is the form of [probe.Expectations] in YAML or JSON.
type expectationsFile struct {
	Version           int           `yaml:"version"`
	Type              string        `yaml:"type"`
	MinVariants       int           `yaml:"min_variants"`
	Variants          []variant     `yaml:"variants"`
	Codecs            []string      `yaml:"codecs"`
	AudioLanguages    []string      `yaml:"audio_languages"`
	SubtitleLanguages []string      `yaml:"subtitle_languages"`
	Encryption        string        `yaml:"encryption"`
	MaxStartupTime    time.Duration `yaml:"max_startup_time"`
	MaxLatency        time.Duration `yaml:"max_latency"`
	MaxTargetDuration time.Duration `yaml:"max_target_duration"`
	MinWindow         time.Duration `yaml:"min_window"`
	Ignore            []exemption   `yaml:"ignore"`
}

type variant struct {
	Width        int     `yaml:"width"`
	Height       int     `yaml:"height"`
	Codec        string  `yaml:"codec"`
	FrameRate    float64 `yaml:"frame_rate"`
	VideoRange   string  `yaml:"video_range"`
	MinBandwidth int64   `yaml:"min_bandwidth"`
	MaxBandwidth int64   `yaml:"max_bandwidth"`
}

type exemption struct {
	Rule     string `yaml:"rule"`
	Playlist string `yaml:"playlist"`
}

// plainWords replaces the Go types in the YAML library's errors.
var plainWords = strings.NewReplacer(
	"yaml: unmarshal errors:\n  ", "", "\n  ", "; ", "yaml: ", "", "cannot unmarshal", "cannot read",
	"not found in type gate.expectationsFile", "is unknown", "not found in type gate.variant", "is unknown in a variant",
	"not found in type gate.exemption", "is unknown; expected rule and playlist",
	"into time.Duration", "as a time, such as 4s", "into []string", "as a list, such as [en, de]",
	"into []gate.variant", "as a list of variants", "into []gate.exemption", "as a list of rules with their playlists",
	"into gate.variant", "as a variant, such as {height: 720}", "into gate.exemption", "as {rule: NAME, playlist: PATTERN}",
	"into gate.expectationsFile", "as lines of the form 'key: value'",
)

// LoadExpectations reads a file of expectations. A key that it does not know is an
// error, since a misspelt one would let every stream pass.
func LoadExpectations(path string) (probe.Expectations, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return probe.Expectations{}, err
	}
	expect, err := parseExpectations(data)
	if err != nil {
		return expect, fmt.Errorf("%s: %w", path, err)
	}
	return expect, nil
}

func parseExpectations(data []byte) (probe.Expectations, error) {
	text, _ := textenc.Decode(data)
	decoder := yaml.NewDecoder(strings.NewReader(text))
	decoder.KnownFields(true)
	file := expectationsFile{Version: expectationsVersion}
	switch err := decoder.Decode(&file); {
	case errors.Is(err, io.EOF):
		return probe.Expectations{}, errors.New("the file is empty")
	case file.Version != expectationsVersion:
		return probe.Expectations{}, fmt.Errorf("this hlsplay reads only version %d", expectationsVersion)
	case err != nil:
		return probe.Expectations{}, errors.New(plainWords.Replace(err.Error()))
	case !errors.Is(decoder.Decode(&yaml.Node{}), io.EOF):
		return probe.Expectations{}, errors.New("a second YAML document begins; remove the ---")
	}
	expect := probe.Expectations{
		Type: strings.ToLower(file.Type), MinVariants: file.MinVariants, Codecs: file.Codecs, Encryption: file.Encryption,
		AudioLanguages: file.AudioLanguages, SubtitleLanguages: file.SubtitleLanguages,
		MaxStartupTime: file.MaxStartupTime, MaxLatency: file.MaxLatency, MaxTargetDuration: file.MaxTargetDuration, MinWindow: file.MinWindow,
	}
	for _, v := range file.Variants {
		expect.Variants = append(expect.Variants, probe.ExpectedVariant(v))
	}
	for _, e := range file.Ignore {
		expect.Ignore = append(expect.Ignore, probe.Exemption(e))
	}
	return expect, probe.Options{Expect: expect}.Validate()
}
