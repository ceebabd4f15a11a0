package choice

import (
	"cmp"
	"math"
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
// holds equivalent variants, and costs more than the one below. Going down from the
// best variant, the ladder keeps to the codecs of the rung above while they have a
// cheaper variant, so that a switch seldom needs another decoder.
func Ladder(eligible []*playlist.Variant) [][]*playlist.Variant {
	variants := Watchable(eligible)
	if video := slices.DeleteFunc(slices.Clone(variants), unlabelled); len(video) > 0 {
		variants = video // Beside labelled variants, the others are most often audio.
	}
	d := newDescent(variants)
	var rungs [][]*playlist.Variant
	for top := d.best(&d.all); top != nil; {
		rungs = append(rungs, d.takeRung(top))
		kin := d.byFamily[familyOf(rungs[len(rungs)-1][0])]
		if top = d.best(kin); top == nil {
			top = d.best(&d.all)
		}
	}
	slices.Reverse(rungs)
	return rungs
}

// descent is the variants that are left for a ladder's lower rungs. Its lists hold
// their indexes, from worst to best, so that each is looked at only a few times.
type descent struct {
	variants []*playlist.Variant
	taken    []bool
	highest  int64 // the most bandwidth that the next rung may have

	all         []int
	byFamily    map[family]*[]int
	byBandwidth map[int64][]int
	byStableID  map[string][]int
}

func newDescent(variants []*playlist.Variant) *descent {
	d := &descent{
		variants: variants, taken: make([]bool, len(variants)), highest: math.MaxInt64,
		byFamily: make(map[family]*[]int), byBandwidth: make(map[int64][]int), byStableID: make(map[string][]int),
	}
	for i, variant := range variants {
		kin := familyOf(variant)
		if d.byFamily[kin] == nil {
			d.byFamily[kin] = new([]int)
		}
		d.all, *d.byFamily[kin] = append(d.all, i), append(*d.byFamily[kin], i)
		if d.byBandwidth[variant.Bandwidth] = append(d.byBandwidth[variant.Bandwidth], i); variant.StableID != "" {
			d.byStableID[variant.StableID] = append(d.byStableID[variant.StableID], i)
		}
	}
	return d
}

func (d *descent) left(i int) bool { return !d.taken[i] && d.variants[i].Bandwidth <= d.highest }

// best shortens a list to its best variant that is left, and returns that or nil.
func (d *descent) best(list *[]int) *playlist.Variant {
	for ; len(*list) > 0; *list = (*list)[:len(*list)-1] {
		if i := (*list)[len(*list)-1]; d.left(i) {
			return d.variants[i]
		}
	}
	return nil
}

// takeRung returns the equivalents of a variant, and rules out all that cost as much.
func (d *descent) takeRung(top *playlist.Variant) (rung []*playlist.Variant) {
	for _, i := range slices.Sorted(slices.Values(slices.Concat(d.byBandwidth[top.Bandwidth], d.byStableID[top.StableID]))) {
		if d.left(i) && (d.variants[i] == top || Equivalent(d.variants[i], top)) {
			rung, d.taken[i] = append(rung, d.variants[i]), true
		}
	}
	d.highest = top.Bandwidth - 1
	return rung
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
