package offline

import (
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

// newPlan chooses what to copy. In its variants and renditions, each URL is the
// name of a source.
func newPlan(all *playlist.Multivariant, o *player.Options, everything bool) (*plan, error) {
	eligible := choice.Eligible(all.Variants, choice.Limits{MaxWidth: o.MaxWidth, MaxHeight: o.MaxHeight, MaxBandwidth: o.MaxBandwidth, Supports: o.SupportsCodec})
	if len(eligible) == 0 {
		return nil, player.ErrNoVariant
	}
	offered := make([]playlist.Variant, len(eligible))
	for i, variant := range eligible {
		offered[i] = *variant
	}
	picked := eligible[min(max(o.Variant(offered), 0), len(eligible)-1)]
	p := new(plan)
	if everything {
		p.addAll(all, picked, eligible)
	} else {
		p.addChosen(choice.NewPlan(all, picked, choice.Wishes{Video: wishOf(o.Video), Audio: wishOf(o.Audio), Subtitles: wishOf(o.Subtitles)}))
	}
	return p, nil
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

// urlsIn returns where a multivariant playlist has the source and its backups.
func (s *source) urlsIn(all *playlist.Multivariant) []string {
	variants := all.Variants
	if s.Role == player.RoleIFrames {
		variants = all.IFrameVariants
	}
	var urls []string
	add := func(url string) {
		if url != "" && !slices.Contains(urls, url) {
			urls = append(urls, url)
		}
	}
	for i := range variants {
		variant, want := &variants[i], s.rendition
		if !choice.Equivalent(variant, s.variant) {
			continue
		}
		if want == nil {
			add(variant.URL)
			continue
		}
		group := slices.DeleteFunc(slices.Clone(all.Renditions), func(r playlist.Rendition) bool {
			return r.Type != want.Type || r.GroupID != groupOf(variant, r.Type) || r.Language != want.Language
		})
		for _, r := range group {
			if r.Name == want.Name || len(group) == 1 {
				add(r.URL)
			}
		}
	}
	return urls
}
