package offline

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// source is a media playlist to copy.
type source struct {
	Playlist
	url string
	// variant is nil for a lone media playlist, and rendition for a variant's own.
	variant   *playlist.Variant
	rendition *playlist.Rendition
}

// plan is what a copy holds of a multivariant playlist.
type plan struct {
	sources    []*source // the first is the one that the others follow
	variants   []playlist.Variant
	iFrames    []playlist.Variant
	renditions []playlist.Rendition
	unmet      []string
}

// add returns the local name of a playlist, which is copied only once.
func (p *plan) add(role player.Role, url string, variant *playlist.Variant, rendition *playlist.Rendition) string {
	if url == "" {
		return ""
	}
	for _, s := range p.sources {
		if s.url == url {
			return s.Name
		}
	}
	name := fmt.Sprintf("%c%d", role[0], len(p.sources))
	p.sources = append(p.sources, &source{Playlist{Name: name, Role: role}, url, variant, rendition})
	return name
}

func wishOf(s player.Selection) choice.Wish {
	return choice.Wish{Mode: choice.Mode(s.Mode), Name: s.Name, Languages: s.Languages, Characteristics: s.Characteristics}
}

// newPlan chooses what to copy beside the variant that the caller has picked. In
// its variants and renditions, each URL is the name of a source.
func newPlan(all *playlist.Multivariant, picked *playlist.Variant, limits choice.Limits, o *player.Options, everything bool) *plan {
	p := new(plan)
	if everything {
		p.addAll(all, picked, choice.Eligible(all.Variants, limits))
	} else {
		p.addChosen(choice.NewPlan(all, picked, choice.Wishes{Video: wishOf(o.Video), Audio: wishOf(o.Audio), Subtitles: wishOf(o.Subtitles)}))
	}
	return p
}

func (p *plan) addChosen(chosen choice.Plan) {
	own := chosen.Main.Rendition
	if len(chosen.Audio) > 0 && chosen.Audio[0].Rendition != nil && chosen.Audio[0].Rendition.URL == chosen.Main.URL {
		own = chosen.Audio[0].Rendition
	}
	if chosen.Main.URL == chosen.Variant.URL {
		own = nil
	}
	variant := *chosen.Variant
	variant.URL = p.add(player.RoleMain, chosen.Main.URL, chosen.Variant, own)
	p.variants, p.unmet = append(p.variants, variant), chosen.Unmet
	for _, slot := range slices.Concat(chosen.Audio, chosen.Subtitles) {
		if slot.Rendition != nil {
			p.addRendition(slot.Rendition, slot.URL, chosen.Variant)
		}
	}
	if len(p.renditions) > 0 && p.renditions[0].Type == playlist.Audio {
		for i := range p.renditions {
			if r := &p.renditions[i]; r.Type == playlist.Audio {
				r.Default = i == 0
			}
		}
	}
	for _, captions := range chosen.Captions {
		p.addRendition(captions, "", chosen.Variant)
	}
}

func (p *plan) addAll(all *playlist.Multivariant, picked *playlist.Variant, eligible []*playlist.Variant) {
	var taken []*playlist.Variant
	listed := make([]bool, len(all.Renditions))
	for _, variant := range append([]*playlist.Variant{picked}, eligible...) {
		// Variants that share a playlist differ in their renditions, and are no backups.
		if slices.ContainsFunc(taken, func(other *playlist.Variant) bool {
			return other == variant || other.URL != variant.URL && choice.Equivalent(other, variant)
		}) {
			continue
		}
		local := *variant
		local.URL = p.add(player.RoleMain, variant.URL, variant, nil)
		taken, p.variants = append(taken, variant), append(p.variants, local)
		for i := range all.Renditions {
			if r := &all.Renditions[i]; !listed[i] && r.GroupID == groupOf(variant, r.Type) {
				listed[i] = true
				p.addRendition(r, r.URL, variant)
			}
		}
	}
	for i := range all.IFrameVariants {
		variant := &all.IFrameVariants[i]
		if !slices.ContainsFunc(all.IFrameVariants[:i], func(other playlist.Variant) bool { return choice.Equivalent(&other, variant) }) {
			local := *variant
			local.URL = p.add(player.RoleIFrames, variant.URL, variant, nil)
			p.iFrames = append(p.iFrames, local)
		}
	}
}

func (p *plan) addRendition(rendition *playlist.Rendition, url string, variant *playlist.Variant) {
	role := player.RoleMain
	switch rendition.Type {
	case playlist.Audio:
		role = player.RoleAudio
	case playlist.Subtitles:
		role = player.RoleSubtitles
	}
	local := *rendition
	local.URL = p.add(role, url, variant, rendition)
	p.renditions = append(p.renditions, local)
}

func groupOf(variant *playlist.Variant, kind playlist.RenditionType) string {
	switch kind {
	case playlist.Audio:
		return variant.Audio
	case playlist.Video:
		return variant.Video
	case playlist.Subtitles:
		return variant.Subtitles
	}
	return variant.ClosedCaptions
}

// under returns where the sources are when the picked variant is loaded from one
// of its copies. Each source's slot is its index.
func (p *plan) under(all *playlist.Multivariant, picked *playlist.Variant) choice.Plan {
	located := choice.Plan{Variant: picked}
	column := slices.Index(copiesOf(picked, all.Variants, picked.PathwayID), picked)
	for i, s := range p.sources {
		variant := picked
		if s.variant != p.sources[0].variant {
			variant = s.copyIn(all, picked.PathwayID, column)
		}
		url := cmp.Or(s.urlUnder(all, variant), s.url)
		if i == 0 {
			located.Main.URL = url
		} else {
			located.Extra = append(located.Extra, choice.Source{Key: choice.Key{Role: choice.Role(s.Role), Slot: i}, URL: url})
		}
	}
	return located
}

// copiesOf returns a variant's equivalents on a pathway.
func copiesOf(variant *playlist.Variant, variants []playlist.Variant, pathway string) (copies []*playlist.Variant) {
	for i := range variants {
		if variants[i].PathwayID == pathway && choice.Equivalent(&variants[i], variant) {
			copies = append(copies, &variants[i])
		}
	}
	return copies
}

// copyIn returns the copy of a source's variant that goes with a pathway, and with
// the picked variant's place among its own backups.
func (s *source) copyIn(all *playlist.Multivariant, pathway string, column int) *playlist.Variant {
	variants := all.Variants
	if s.Role == player.RoleIFrames {
		variants = all.IFrameVariants
	}
	if copies := copiesOf(s.variant, variants, pathway); len(copies) > 0 {
		return copies[max(column, 0)%len(copies)]
	}
	return s.variant
}

// urlUnder returns the source's playlist under a copy of its variant, or nothing.
func (s *source) urlUnder(all *playlist.Multivariant, variant *playlist.Variant) string {
	want := s.rendition
	if want == nil {
		return variant.URL
	}
	var alike []string
	for i := range all.Renditions {
		r := &all.Renditions[i]
		if r.Type != want.Type || r.GroupID != groupOf(variant, r.Type) || r.Language != want.Language {
			continue
		}
		if alike = append(alike, r.URL); r.Name == want.Name {
			return r.URL
		}
	}
	if len(alike) == 1 {
		return alike[0]
	}
	return ""
}
