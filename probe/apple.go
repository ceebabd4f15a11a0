package probe

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// Profile names the rules of a platform, which go beyond the specification of HLS.
type Profile string

// Apple adds those general rules of the HLS Authoring Specification for Apple Devices,
// in its revision of 2025-06-26, that can be checked without decoding.
const Apple Profile = "apple"

// appleRule is one numbered item. A MUST is an error, and a SHOULD a warning. It has
// one of the four tests, each of which reports whether the item is broken.
type appleRule struct {
	item, name      string
	severity        Severity
	summary, advice string

	stream    func(*streamView) bool
	variant   func(*declaredVariant) bool
	rendition func(*playlist.Rendition) bool
	playlist  func(*streamView, *snapshot) bool // of a media playlist that has loaded
}

// appleTopic has a rule for each of appleRules, in the same order.
var appleTopic = sync.OnceValue(func() *topic {
	t := &topic{title: "Apple's authoring specification (`--profile apple`)"}
	for _, r := range appleRules {
		t.rule("apple-"+r.name, r.severity, state, "Apple "+r.item, r.summary, r.advice)
	}
	return t
})

func checkApple(stream *streamView) (found violations) {
	for i, test := range appleRules {
		r := appleTopic().rules[i]
		d := says("%s", strings.ToLower(r.Summary[:1])+strings.TrimSuffix(r.Summary[1:], "."))
		if test.stream != nil && test.stream(stream) {
			found.add(r, place{}, d)
		}
		for _, v := range stream.variants {
			if test.variant != nil && test.variant(v) {
				found.addIn(v.own.id, r, place{}, says("%s (line %d of the multivariant playlist)", d.message, v.Line))
			}
		}
		for _, rendition := range stream.renditions() {
			if test.rendition != nil && test.rendition(&rendition) {
				found.add(r, atLine(rendition.Line), says("%s: %q", d.message, rendition.Name))
			}
		}
		for _, s := range stream.playlists {
			if test.playlist != nil && s.window != nil && test.playlist(stream, s) {
				found.addIn(s.id, r, place{}, d)
			}
		}
	}
	return found
}

// codecs returns what a variant declares and what its own playlist was found to have.
func (v *declaredVariant) codecs() []string { return slices.Concat(v.Codecs, v.own.measured.Codecs) }

func (v *declaredVariant) hasCodec(wanted media.Codec) bool {
	return slices.ContainsFunc(v.codecs(), func(name string) bool {
		codec, _ := familyOf(name)
		return codec == wanted
	})
}

func (v *declaredVariant) hasKind(wanted media.Kind) bool {
	return wanted == media.Video && v.Height > 0 || slices.ContainsFunc(v.codecs(), func(name string) bool {
		_, kind := familyOf(name)
		return kind == wanted
	})
}

func (v *declaredVariant) hasVideo() bool { return v.hasKind(media.Video) }

func (v *declaredVariant) isSDR() bool { return cmp.Or(v.VideoRange, "SDR") == "SDR" }

// exceeds reports whether a variant has a codec in none of some profiles, or above a level.
func (v *declaredVariant) exceeds(wanted media.Codec, level uint64, profiles ...uint64) bool {
	return slices.ContainsFunc(v.codecs(), func(name string) bool {
		codec, _ := familyOf(name)
		profile, has, readable := profileOf(codec, name)
		return codec == wanted && readable && (has > level || !slices.Contains(profiles, profile))
	})
}

// wholeVOD returns the measured format of a VOD variant for normal play, if all of it was read.
func (v *declaredVariant) wholeVOD() (Format, bool) {
	partial := slices.ContainsFunc(v.members(), func(s *snapshot) bool { return !s.media.meteredWhole })
	return v.measured(), !partial && v.own.essential()
}

func offByATenth(measured, declared int64) bool {
	return declared > 0 && measured > 0 && math.Abs(float64(measured-declared)) > float64(declared)/10
}

func (s *streamView) videoLadder() []*declaredVariant {
	return slices.DeleteFunc(s.ladder(), func(v *declaredVariant) bool { return !v.hasVideo() })
}

// noVideoVariant reports whether there are video variants, and none passes a test.
func (s *streamView) noVideoVariant(passes func(*declaredVariant) bool) bool {
	ladder := s.videoLadder()
	return len(ladder) > 0 && !slices.ContainsFunc(ladder, passes)
}

func (s *snapshot) hasKey(is func(playlist.Key) bool) bool {
	return slices.ContainsFunc(s.window.Segments, func(segment *playlist.Segment) bool { return slices.ContainsFunc(segment.Keys, is) })
}

// slides reports whether a live playlist has begun to lose segments, and so is at its full length.
func (s *snapshot) slides() bool {
	return s.window.Live() && s.window.Type == "" && s.window.MediaSequence > 1
}

// longestKeyframeInterval returns the longest stretch of one segment that has no keyframe.
func (s *snapshot) longestKeyframeInterval() (longest time.Duration) {
	for _, p := range s.media.landmarks {
		if p.video == nil {
			continue
		}
		last := p.video.Start
		for _, next := range append(slices.Clone(p.video.Keyframes), p.video.End) {
			longest, last = max(longest, next-last), next
		}
	}
	return longest
}

func describedAs(r *playlist.Rendition, trait string) bool {
	return slices.Contains(r.Characteristics, "public.accessibility."+trait)
}
