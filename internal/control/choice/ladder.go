package choice

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/playlist"
)

// Limits rule variants out. Zero values rule nothing out.
type Limits struct {
	MaxWidth, MaxHeight int
	MaxBandwidth        int64
	Supports            func(codec string) bool
}

// Eligible returns the variants that can be played, from worst to best: audio
// before video, then by SCORE if all have one (6.3.1), then by bandwidth. If
// the caps leave no video, the smallest variant stands in.
func Eligible(variants []playlist.Variant, limits Limits) []*playlist.Variant {
	var playable []*playlist.Variant
	scored := true
	for i := range variants {
		unsupported := func(codec string) bool { return !limits.Supports(codec) }
		if !slices.Contains([]string{"", "SDR", "HLG", "PQ"}, variants[i].VideoRange) {
			continue // A client must not select a range that it does not know (4.4.6.2).
		}
		if limits.Supports == nil || !slices.ContainsFunc(variants[i].Codecs, unsupported) {
			playable = append(playable, &variants[i])
			scored = scored && variants[i].Score > 0
		}
	}
	slices.SortStableFunc(playable, func(a, b *playlist.Variant) int {
		byScore := 0
		if scored {
			byScore = cmp.Compare(a.Score, b.Score)
		}
		return cmp.Or(cmp.Compare(bit(!AudioOnly(a)), bit(!AudioOnly(b))), byScore,
			cmp.Compare(a.Bandwidth, b.Bandwidth), cmp.Compare(a.Height, b.Height))
	})
	watchable := Watchable(playable)
	if len(watchable) == 0 {
		return nil
	}
	smallest := slices.MinFunc(watchable, func(a, b *playlist.Variant) int { return cmp.Compare(a.Bandwidth, b.Bandwidth) })
	noneFits := !slices.ContainsFunc(watchable, limits.allow)
	return slices.DeleteFunc(playable, func(variant *playlist.Variant) bool {
		return !limits.allow(variant) && (!noneFits || !Equivalent(variant, smallest))
	})
}

func (l Limits) allow(variant *playlist.Variant) bool {
	return (l.MaxWidth <= 0 || variant.Width <= l.MaxWidth) && (l.MaxHeight <= 0 || variant.Height <= l.MaxHeight) &&
		(l.MaxBandwidth <= 0 || variant.Bandwidth <= l.MaxBandwidth)
}

// Watchable leaves out the audio-only variants, unless there are no others.
func Watchable(variants []*playlist.Variant) []*playlist.Variant {
	if video := slices.DeleteFunc(slices.Clone(variants), AudioOnly); len(video) > 0 {
		return video
	}
	return slices.Clone(variants)
}

// Equivalent reports whether one variant is a backup of the other.
func Equivalent(a, b *playlist.Variant) bool {
	if a.StableID != "" && b.StableID != "" {
		return a.StableID == b.StableID
	}
	return a.Bandwidth == b.Bandwidth && a.Width == b.Width && a.Height == b.Height && a.FrameRate == b.FrameRate &&
		a.VideoRange == b.VideoRange && slices.Equal(a.Codecs, b.Codecs)
}

// Ladder returns the rungs among which to adapt, from worst to best. Each rung
// holds equivalent variants. The ladder keeps to the codecs of the best variant
// as far down as those go, so that a switch seldom needs another decoder, and
// each rung costs more than the one below.
func Ladder(eligible []*playlist.Variant) [][]*playlist.Variant {
	rest := Watchable(eligible)
	if video := slices.DeleteFunc(slices.Clone(rest), unlabelled); len(video) > 0 {
		rest = video // Beside labelled variants, the others are most often audio.
	}
	var rungs [][]*playlist.Variant
	for len(rest) > 0 {
		top := rest[len(rest)-1]
		if len(rungs) > 0 {
			above := familyOf(rungs[len(rungs)-1][0])
			for _, variant := range rest {
				if familyOf(variant) == above {
					top = variant
				}
			}
		}
		rungs = append(rungs, slices.DeleteFunc(slices.Clone(rest), func(v *playlist.Variant) bool { return !Equivalent(v, top) }))
		rest = slices.DeleteFunc(rest, func(v *playlist.Variant) bool { return v.Bandwidth >= top.Bandwidth || Equivalent(v, top) })
	}
	slices.Reverse(rungs)
	return rungs
}

type family struct{ video, audio, videoRange string }

func familyOf(variant *playlist.Variant) family {
	kin := family{videoRange: cmp.Or(variant.VideoRange, "SDR")}
	for _, codec := range variant.Codecs {
		if name := fourCC(codec); slices.Contains(audioCodecs, name) {
			kin.audio = name
		} else if !slices.Contains(textCodecs, name) {
			kin.video = cmp.Or(sameDecoder[name], name)
		}
	}
	return kin
}

var (
	audioCodecs = []string{"mp4a", "mp3", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "dtsc", "dtse", "dtsx", "mha1", "mhm1", "apac", "iamf"}
	textCodecs  = []string{"wvtt", "stpp"}
	sameDecoder = map[string]string{"avc3": "avc1", "hev1": "hvc1", "dvhe": "dvh1"}
)

func fourCC(codec string) string {
	name, _, _ := strings.Cut(codec, ".")
	return strings.ToLower(name)
}

// AudioOnly reports whether a variant's attributes say that it has no video.
func AudioOnly(variant *playlist.Variant) bool {
	kin := familyOf(variant)
	return variant.Height == 0 && variant.Video == "" && kin.audio != "" && kin.video == ""
}

func unlabelled(variant *playlist.Variant) bool {
	return variant.Height == 0 && len(variant.Codecs) == 0 && variant.Bandwidth < maxAudioBandwidth
}

// maxAudioBandwidth is the most that an unlabelled audio variant is likely to take.
const maxAudioBandwidth = 200_000
