package probe

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/lazy"
)

var variantChoice = lazy.Regexp(`^(highest|lowest|[1-9]\d{0,4}p|variant-\d{1,3})$`)

func checkVariantChoices(choices []string) error {
	for _, name := range choices {
		if !variantChoice().MatchString(name) {
			return fmt.Errorf("%q names no variant: expected highest, lowest, a height such as 720p, or an ID such as variant-0", name)
		}
	}
	return nil
}

// chooseRungs returns the rungs that some choice names, or all if there is no choice.
func chooseRungs(ladder []*rung, choices []string) []*rung {
	if len(choices) == 0 || len(ladder) == 0 {
		return ladder
	}
	// Sound alone shows little of a stream that has pictures.
	ranked := slices.DeleteFunc(slices.Clone(ladder), func(r *rung) bool { return choice.AudioOnly(r.Variant) })
	if len(ranked) == 0 {
		ranked = ladder
	}
	byBandwidth := func(a, b *rung) int { return cmp.Compare(a.Bandwidth, b.Bandwidth) }
	named := map[string]*rung{"highest": slices.MaxFunc(ranked, byBandwidth), "lowest": slices.MinFunc(ranked, byBandwidth)}
	return slices.DeleteFunc(slices.Clone(ladder), func(r *rung) bool {
		return !slices.ContainsFunc(choices, func(name string) bool {
			return named[name] == r || name == r.own.ID || name == strconv.Itoa(r.Height)+"p"
		})
	})
}

// checkChoices tells of a choice that names none of a stream's variants.
func checkChoices(ladder []*rung, choices []string) violations {
	for _, name := range choices {
		if len(ladder) > 0 && len(chooseRungs(ladder, []string{name})) == 0 {
			return broken(ruleNotChecked, place{}, says("the variant %s was to be played, but the stream has none such", name))
		}
	}
	return nil
}
