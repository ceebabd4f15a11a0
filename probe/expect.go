package probe

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

// Expectations state what a stream must have. The zero value asks for nothing.
type Expectations struct {
	// Type is "live" or "vod".
	Type string
	// MinVariants is the least number of variants, leaving out those of I-frames.
	MinVariants int
	// Variants must each be matched by some variant.
	Variants []ExpectedVariant
	// Codecs must each be in some variant. "avc1" stands for any that begins so.
	Codecs []string
	// AudioLanguages and SubtitleLanguages must each be that of some rendition; closed
	// captions count as subtitles. "en" stands for "en-GB" and "eng" too.
	AudioLanguages, SubtitleLanguages []string
	// Encryption is what audio and video must be under: "none", "any", a METHOD such as
	// "SAMPLE-AES", a KEYFORMAT, or "FairPlay", "Widevine" or "PlayReady". A playlist
	// may have clear segments besides, such as ads.
	Encryption string

	// These bound the figures of every playlist that has them. MinWindow is the least
	// that an audio or video playlist may list.
	MaxStartupTime, MaxLatency, MaxTargetDuration, MinWindow time.Duration

	// Ignore leaves rules out for some playlists.
	Ignore []Exemption
}

// ExpectedVariant describes a variant by what it declares. What is zero matches any.
type ExpectedVariant struct {
	Width, Height              int
	Codec                      string // as in [Expectations]
	FrameRate                  float64
	VideoRange                 string
	MinBandwidth, MaxBandwidth int64
}

// Exemption leaves one rule out for some playlists.
type Exemption struct {
	Rule string
	// Playlist is a pattern of [path.Match] for a playlist's ID, its name, or the end
	// of its URL's path: "audio-*", "Commentary" or "low/*.m3u8". If empty, it is for all.
	Playlist string
}

var (
	expectation = &topic{title: "Expectations"}

	ruleUnexpectedType = expectation.rule("unexpected-type", Error, state, "",
		"The stream is live where VOD is expected, or the reverse.",
		"Check the URL, and whether the playlists should have EXT-X-ENDLIST.")
	ruleExpectedVariant = expectation.rule("expected-variant-missing", Error, state, "",
		"The stream has fewer variants than expected, or none that matches an expected one.",
		"Check the encoding ladder.")
	ruleExpectedCodec = expectation.rule("expected-codec-missing", Error, state, "",
		"No variant declares, or was found to have, an expected codec.",
		"Check the encoding ladder.")
	ruleExpectedLanguage = expectation.rule("expected-language-missing", Error, state, "",
		"No rendition has an expected language.",
		"Add the rendition, or its LANGUAGE attribute.")
	ruleUnexpectedEncryption = expectation.rule("unexpected-encryption", Error, state, "",
		"An audio or video playlist is not encrypted as expected.",
		"Check the packager's key settings.")
	ruleThreshold = expectation.rule("threshold-exceeded", Error, state, "",
		"A playlist's start-up time, latency, target duration or window is outside the expected bound.",
		"See the message.")
)

func (e *Expectations) check() error {
	if e.Type != "" && e.Type != "live" && e.Type != "vod" {
		return fmt.Errorf("unknown type %q: expected live or vod", e.Type)
	}
	if e.MinVariants < 0 || min(e.MaxStartupTime, e.MaxLatency, e.MaxTargetDuration, e.MinWindow) < 0 {
		return errors.New("an expected count or time cannot be negative")
	}
	for _, exemption := range e.Ignore {
		if rulesByName()[exemption.Rule] == nil {
			return fmt.Errorf("there is no rule named %q", exemption.Rule)
		}
		if _, err := path.Match(exemption.Playlist, ""); err != nil {
			return fmt.Errorf("the playlist pattern %q: %w", exemption.Playlist, err)
		}
	}
	return nil
}

func (e Exemption) covers(r *rule, in *Playlist) bool {
	if e.Rule != r.Name {
		return false
	}
	steps := strings.Split(query.Strip(in.URL), "/")
	tail := strings.Join(steps[max(len(steps)-1-strings.Count(e.Playlist, "/"), 0):], "/")
	return e.Playlist == "" || slices.ContainsFunc([]string{in.ID, in.Name, tail}, func(name string) bool {
		matches, _ := path.Match(e.Playlist, name) // The pattern has been checked.
		return matches
	})
}

func (e *Expectations) judge(stream *streamView) (found violations) {
	if !stream.awaitsMedia {
		found = e.judgeLadder(stream)
	}
	found.include(lacking(ruleExpectedLanguage, "rendition of", slices.Concat(
		lackedLanguages(stream, e.AudioLanguages, "audio in ", playlist.Audio),
		lackedLanguages(stream, e.SubtitleLanguages, "subtitles in ", playlist.Subtitles, playlist.ClosedCaptions))))
	for _, s := range stream.playlists {
		if s.window != nil && s.essential() {
			found.include(e.judgePlaylist(s))
		}
	}
	return found
}

// judgeLadder looks for the expected variants and codecs.
func (e *Expectations) judgeLadder(stream *streamView) (found violations) {
	ladder, what := stream.ladder(), "variant with"
	if own := stream.entry; stream.declared == nil { // A lone playlist declares nothing, so it goes by what was measured.
		m := own.measured
		ladder = []*declaredVariant{{
			Variant: &playlist.Variant{Width: m.Width, Height: m.Height, FrameRate: m.FrameRate, Bandwidth: m.Bandwidth}, own: own, video: []*snapshot{own},
		}}
		if len(own.media.formats) == 0 {
			what = "multivariant playlist or checked media that shows"
		}
	}
	if len(ladder) < e.MinVariants {
		found.add(ruleExpectedVariant, place{}, compares("the stream has %d variants, but at least %d are expected", len(ladder), e.MinVariants))
	}
	var variants []string
	for _, want := range e.Variants {
		if !slices.ContainsFunc(ladder, want.matches) {
			variants = append(variants, want.describe())
		}
	}
	codecs := slices.DeleteFunc(slices.Clone(e.Codecs), func(codec string) bool {
		return slices.ContainsFunc(ladder, ExpectedVariant{Codec: codec}.matches)
	})
	return slices.Concat(found, lacking(ruleExpectedVariant, what, variants), lacking(ruleExpectedCodec, what, codecs))
}

// lacking says that the stream has no such thing as each of some names, if there are any.
func lacking(r *rule, what string, names []string) violations {
	if len(names) == 0 {
		return nil
	}
	return broken(r, place{}, says("the stream has no %s %s", what, strings.Join(names, ", and no "+what+" ")))
}

func (e *Expectations) judgePlaylist(s *snapshot) (found violations) {
	if kind := map[bool]string{true: "live", false: "vod"}[s.window.Live()]; e.Type != "" && e.Type != kind {
		found.addIn(s.id, ruleUnexpectedType, place{}, compares("the playlist is %s, but %s is expected", kind, e.Type))
	}
	if schemes := encryptionOf(s.window.Media); e.Encryption != "" && len(s.window.Segments) > 0 &&
		!slices.ContainsFunc(schemes, func(name string) bool { return strings.EqualFold(name, e.Encryption) }) {
		found.addIn(s.id, ruleUnexpectedEncryption, place{}, compares("the encryption is %s, but %s is expected",
			strings.Join(slices.DeleteFunc(schemes, func(name string) bool { return name == "any" }), ", "), e.Encryption))
	}
	var excesses []string
	for _, bound := range []struct {
		name     string
		measured Seconds
		most     time.Duration
	}{
		{"start-up time", s.figures.StartupTime, e.MaxStartupTime}, {"latency", s.figures.Latency, e.MaxLatency},
		{"target duration", s.figures.TargetDuration, e.MaxTargetDuration},
	} {
		if bound.most > 0 && bound.measured > seconds(bound.most) {
			excesses = append(excesses, fmt.Sprintf("the %s is %.4gs, but at most %v is expected", bound.name, bound.measured, bound.most))
		}
	}
	if listed := s.window.Duration(); listed < e.MinWindow {
		excesses = append(excesses, fmt.Sprintf("the playlist lists %v, but at least %v is expected", brief(listed), e.MinWindow))
	}
	if excesses != nil {
		found.addIn(s.id, ruleThreshold, place{}, says("%s", strings.Join(excesses, "; ")))
	}
	return found
}

// encryptionOf returns every name that fits a playlist's encryption.
func encryptionOf(m *playlist.Media) []string {
	const most = 16
	var names []string
	for _, segment := range m.Segments {
		for _, key := range segment.Keys {
			for _, name := range []string{"any", string(key.Method), key.Format, load.DRMSystem(key)} {
				if name != "" && len(names) < most && !slices.Contains(names, name) {
					names = append(names, name)
				}
			}
		}
	}
	if names == nil {
		return []string{"none"}
	}
	return names
}

func lackedLanguages(stream *streamView, wanted []string, label string, types ...playlist.RenditionType) (lacked []string) {
	for _, tag := range wanted {
		if !slices.ContainsFunc(stream.renditions(), func(r playlist.Rendition) bool {
			return slices.Contains(types, r.Type) && beginsWith(canonicalLanguage(r.Language), canonicalLanguage(tag), "-")
		}) {
			lacked = append(lacked, label+tag)
		}
	}
	return lacked
}

// canonicalLanguage spells a tag in one way, so that "eng" and "en" are alike.
func canonicalLanguage(tag string) string {
	if parsed, err := language.Default.Parse(tag); err == nil {
		return parsed.String()
	}
	return tag
}

// beginsWith reports whether the first fields of a name are those of another, in any case.
func beginsWith(name, fields, separator string) bool {
	return strings.HasPrefix(strings.ToLower(name)+separator, strings.ToLower(fields)+separator)
}

func (e ExpectedVariant) matches(v *declaredVariant) bool {
	hasCodec := func(codec string) bool { return beginsWith(codec, e.Codec, ".") }
	return !slices.Contains([]bool{
		e.Width == 0 || e.Width == v.Width,
		e.Height == 0 || e.Height == v.Height,
		e.Codec == "" || slices.ContainsFunc(slices.Concat(v.Codecs, v.measured().Codecs), hasCodec),
		e.FrameRate == 0 || math.Abs(e.FrameRate-v.FrameRate) < 0.01,
		e.VideoRange == "" || strings.EqualFold(e.VideoRange, cmp.Or(v.VideoRange, "SDR")),
		v.Bandwidth >= e.MinBandwidth,
		e.MaxBandwidth == 0 || v.Bandwidth <= e.MaxBandwidth,
	}, false)
}

func (e ExpectedVariant) describe() string {
	var traits []string
	note := func(given bool, text string) {
		if given {
			traits = append(traits, text)
		}
	}
	note(e.Width > 0, fmt.Sprint("width ", e.Width))
	note(e.Height > 0, fmt.Sprint("height ", e.Height))
	note(e.Codec != "", e.Codec)
	note(e.FrameRate > 0, fmt.Sprint(e.FrameRate, " frames a second"))
	note(e.VideoRange != "", e.VideoRange)
	note(e.MinBandwidth > 0, fmt.Sprint("at least ", bitRate(e.MinBandwidth)))
	note(e.MaxBandwidth > 0, fmt.Sprint("at most ", bitRate(e.MaxBandwidth)))
	return strings.Join(traits, " and ")
}
