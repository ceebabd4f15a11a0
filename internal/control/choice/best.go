package choice

import (
	"cmp"
	"math"
	"slices"

	"github.com/hlsplay/hlsplay/playlist"
)

// Best returns the index of the variant of the highest quality: by SCORE, then
// picture size and frame rate, then average and peak bandwidth. One burst can give
// the smallest picture the highest peak. An attribute counts only if all variants
// still in the running have it, and video comes before audio alone. Of the best and
// its backups, it returns the first.
func Best(variants []playlist.Variant) int {
	running := make([]*playlist.Variant, len(variants))
	for i := range variants {
		running[i] = &variants[i]
	}
	running = Watchable(running)
	if labelled := slices.DeleteFunc(slices.Clone(running), unlabelled); len(labelled) > 0 && !slices.ContainsFunc(running, scored) {
		running = labelled // Beside labelled variants, the others are most often audio.
	}
	for _, merit := range []func(*playlist.Variant) float64{
		func(v *playlist.Variant) float64 { return v.Score },
		func(v *playlist.Variant) float64 { return float64(v.Width) * float64(v.Height) },
		func(v *playlist.Variant) float64 { return math.Ceil(v.FrameRate) }, // 29.97 is as good as 30
		func(v *playlist.Variant) float64 { return float64(v.AverageBandwidth) },
		func(v *playlist.Variant) float64 { return float64(v.Bandwidth) },
	} {
		byMerit := func(a, b *playlist.Variant) int { return cmp.Compare(merit(a), merit(b)) }
		if merit(slices.MinFunc(running, byMerit)) > 0 {
			top := slices.MaxFunc(running, byMerit)
			running = slices.DeleteFunc(running, func(v *playlist.Variant) bool { return byMerit(v, top) < 0 })
		}
	}
	return FirstEquivalent(variants, running[len(running)-1])
}

func scored(variant *playlist.Variant) bool { return variant.Score > 0 }

// FirstEquivalent returns the index of the first of a variant and its backups.
func FirstEquivalent(variants []playlist.Variant, of *playlist.Variant) int {
	return slices.IndexFunc(variants, func(variant playlist.Variant) bool { return Equivalent(&variant, of) })
}
