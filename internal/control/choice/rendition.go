// Package choice decides which variants and renditions to play. Every decision
// is a plain function of a playlist and the caller's wishes.
package choice

import (
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/language"

	"github.com/hlsplay/hlsplay/playlist"
)

// Mode says how many renditions a [Wish] asks for.
type Mode int

// The modes.
const (
	One Mode = iota
	EachLanguage
	All
	None
)

// Wish describes the renditions of one type that the caller wants.
type Wish struct {
	Mode            Mode
	Languages       []string
	Name            string
	Characteristics []string
}

func (w Wish) empty() bool {
	return len(w.Languages) == 0 && w.Name == "" && len(w.Characteristics) == 0
}

// Split turns a wish for each language into one wish for each.
func (w Wish) Split() []Wish {
	if w.Mode != EachLanguage || len(w.Languages) == 0 {
		return []Wish{w}
	}
	wishes := make([]Wish, len(w.Languages))
	for i := range wishes {
		wishes[i] = w
		wishes[i].Languages = w.Languages[i : i+1]
	}
	return wishes
}

// LanguageScore rates a language against a list of preferred ones. Zero is no
// match. An earlier language beats a later one, and then a closer match wins.
func LanguageScore(preferred []string, have string) int {
	const exact = 3
	for i, want := range preferred {
		if closeness := languageCloseness(want, have); closeness > 0 {
			return (len(preferred)-i)*exact + closeness
		}
	}
	return 0
}

func languageCloseness(want, have string) int {
	if have == "" {
		return 0
	}
	wantTag, wantErr := language.All.Parse(want)
	haveTag, haveErr := language.All.Parse(have)
	if strings.EqualFold(want, have) || wantErr == nil && haveErr == nil && wantTag == haveTag {
		return 3
	}
	wantBase, wantSure := wantTag.Base()
	haveBase, haveSure := haveTag.Base()
	if wantErr != nil || haveErr != nil || wantSure != language.Exact || haveSure != language.Exact || wantBase != haveBase {
		return 0
	}
	if language.Comprehends(wantTag, haveTag) >= language.High {
		return 2
	}
	return 1
}

func group(all []playlist.Rendition, kind playlist.RenditionType, id string) []*playlist.Rendition {
	var members []*playlist.Rendition
	for i := range all {
		if id != "" && all[i].Type == kind && all[i].GroupID == id {
			members = append(members, &all[i])
		}
	}
	return members
}

// best returns the member that suits a wish most, and whether it meets the wish
// at all. Ties go to the earlier member.
func best(members []*playlist.Rendition, wish Wish) (_ *playlist.Rendition, met bool) {
	if len(members) == 0 {
		return nil, false
	}
	winner := slices.MaxFunc(members, func(a, b *playlist.Rendition) int {
		return slices.Compare(merits(a, wish), merits(b, wish))
	})
	const askedFor = 3 // name, language and characteristics
	earned := merits(winner, wish)[:askedFor]
	if wish.Name == "" && len(wish.Languages) > 0 {
		return winner, earned[1] > 0
	}
	return winner, slices.Max(earned) > 0
}

// merits are in order of weight. Appendix G puts language before
// characteristics, and those in the order given.
func merits(rendition *playlist.Rendition, wish Wish) []int {
	characteristics := 0
	for _, wanted := range wish.Characteristics[:min(len(wish.Characteristics), 30)] {
		characteristics = characteristics<<1 | bit(slices.Contains(rendition.Characteristics, wanted))
	}
	return []int{
		bit(wish.Name != "" && strings.EqualFold(wish.Name, rendition.Name)),
		LanguageScore(wish.Languages, rendition.Language),
		characteristics,
		bit(!rendition.Forced),
		bit(rendition.Default),
		bit(rendition.AutoSelect),
		bit(knownChannels(rendition.Channels)),
		-len(rendition.Characteristics),
	}
}

// knownChannels reports whether CHANNELS has only parameters that 4.4.6.1 defines.
func knownChannels(parameters []string) bool {
	for i, parameter := range parameters {
		for value := range strings.SplitSeq(parameter, ",") {
			_, notNumber := strconv.Atoi(value)
			switch {
			case i == 0 && notNumber == nil:
			case i == 1 && (value == "-" || value == "JOC" || strings.HasSuffix(value, "OA")):
			case i == 2 && (slices.Contains([]string{"-", "BINAURAL", "IMMERSIVE", "DOWNMIX"}, value) ||
				strings.HasPrefix(value, "BED-") || strings.HasPrefix(value, "DOF-")):
			default:
				return false
			}
		}
	}
	return true
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
