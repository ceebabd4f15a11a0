package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
)

// choices is the options that say what to play. Commands change some of them.
type choices struct {
	variant                 VariantFunc
	video, audio, subtitles Selection
	limits                  choice.Limits
	noFailover              bool
	program                 int
}

func (o *Options) choices() choices {
	return choices{
		variant: o.Variant, video: o.Video, audio: o.Audio, subtitles: o.Subtitles, noFailover: o.NoFailover, program: o.Program,
		limits: choice.Limits{MaxWidth: o.MaxWidth, MaxHeight: o.MaxHeight, MaxBandwidth: o.MaxBandwidth, Supports: o.SupportsCodec},
	}
}

// preferences returns the choices for the primary content, or for an asset of an
// interstitial. The caller's function knows only the primary content's variants.
func (c choices) preferences(interstitial string) choice.Preferences {
	if c.variant != nil && interstitial != "" {
		c.variant = Best
	}
	return choice.Preferences{
		Limits: c.limits, Pin: c.variant, NoFailover: c.noFailover,
		Wishes: choice.Wishes{Video: c.video.wish(), Audio: c.audio.wish(), Subtitles: c.subtitles.wish()},
	}
}

func (c choices) wants(plan *choice.Plan, subtitleOffset time.Duration) extract.Wants {
	return extract.Wants{
		Plan: plan, SubtitleOffset: subtitleOffset,
		NoVideo: c.video.Mode == SelectNone, NoSubtitles: c.subtitles.Mode == SelectNone, AllAudio: c.audio.Mode == SelectAll,
	}
}

// variantLog tells when the main rendition's segments come from another variant.
type variantLog struct {
	last *supply.Load // nil before the first
}

// note takes each segment that is used. listed is set if the stream has a
// multivariant playlist.
func (v *variantLog) note(l *supply.Load, listed bool, env *environment) {
	old, variant := v.last, l.Plan.Variant
	if v.last = l; !listed {
		return
	}
	reason := SwitchInitial
	if old != nil {
		// A refresh gives the same variant a new URL.
		if (variant.URL == old.Plan.Variant.URL || l.Generation != old.Generation) && choice.Equivalent(variant, old.Plan.Variant) {
			return
		}
		reason = SwitchReason(l.Reason)
		env.totals.Switches++
	}
	env.events.add(VariantChanged{Stream: streamOf(l.Source), Variant: variant, Reason: reason, Position: l.Position.Offset()})
}
