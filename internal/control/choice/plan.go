package choice

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hlsplay/hlsplay/playlist"
)

// Wishes are the caller's wishes for each type of rendition.
type Wishes struct{ Video, Audio, Subtitles Wish }

// Plan lists the playlists that make up one variant, as wished.
type Plan struct {
	Variant *playlist.Variant
	// Main is the variant's own playlist, or the rendition that replaces it.
	Main Slot
	// Audio and Subtitles have one slot for each track. An index means the same
	// track in the plans of all variants.
	Audio, Subtitles []Slot
	Captions         []*playlist.Rendition
	// Unmet names the wishes that no rendition meets.
	Unmet []string
	// Extra lists more playlists to load, for a [Planner] that wants several variants.
	Extra []Source
}

// Role is what a playlist contributes. Its values are the player's.
type Role string

// The roles.
const (
	Entry     Role = "entry" // the multivariant playlist
	Main      Role = "main"  // a variant's own playlist
	Audio     Role = "audio"
	Subtitles Role = "subtitles"
	IFrames   Role = "i-frames"
)

// Key names one of the renditions that are loaded side by side. It stays the
// same when the variant changes.
type Key struct {
	Role Role
	Slot int
}

// String returns the rendition's name in checkpoints.
func (k Key) String() string { return string(k.Role) + "/" + strconv.Itoa(k.Slot) }

// Essential reports whether a stream is of little use without the rendition.
func (k Key) Essential() bool { return k.Role == Main || k.Role == Audio }

// Source is the playlist of a rendition.
type Source struct {
	Key
	URL string
}

// Sources returns the playlists to load, with the main one first.
func (p *Plan) Sources() []Source {
	sources := []Source{{Key{Main, 0}, p.Main.URL}}
	for i, slot := range p.Audio {
		if slot.URL != "" {
			sources = append(sources, Source{Key{Audio, i}, slot.URL})
		}
	}
	for i, slot := range p.Subtitles {
		sources = append(sources, Source{Key{Subtitles, i}, slot.URL})
	}
	return append(sources, p.Extra...)
}

// URLFor returns the playlist that supplies a rendition, which for audio may be
// the main one. It is empty for subtitles that the plan lacks.
func (p *Plan) URLFor(key Key) string {
	switch extra := slices.IndexFunc(p.Extra, func(source Source) bool { return source.Key == key }); {
	case extra >= 0:
		return p.Extra[extra].URL
	case key.Role == Audio && key.Slot < len(p.Audio) && p.Audio[key.Slot].URL != "":
		return p.Audio[key.Slot].URL
	case key.Role == Subtitles && key.Slot < len(p.Subtitles):
		return p.Subtitles[key.Slot].URL
	case key.Role == Subtitles:
		return ""
	}
	return p.Main.URL
}

// Slot is the source of one track.
type Slot struct {
	// URL is empty for audio that the main playlist carries.
	URL       string
	Rendition *playlist.Rendition // nil if no tag describes the track
	// Wish picks among the tracks inside the segments.
	Wish Wish
}

// NewPlan chooses the renditions of a variant.
func NewPlan(presentation *playlist.Multivariant, variant *playlist.Variant, wishes Wishes) Plan {
	all := presentation.Renditions
	plan := Plan{Variant: variant, Main: Slot{URL: variant.URL, Wish: wishes.Video}}
	if angle, _ := best(group(all, playlist.Video, variant.Video), wishes.Video); angle != nil {
		plan.Main.Rendition = angle
		if angle.URL != "" && (angle.Default || !wishes.Video.empty()) {
			plan.Main.URL = angle.URL
		}
	}
	audio := group(all, playlist.Audio, variant.Audio)
	plan.chooseAudio(audio, wishes.Audio)
	// CODECS alone may have left the video out.
	noVideo := AudioOnly(variant) && (slices.ContainsFunc(audio, func(member *playlist.Rendition) bool { return member.URL == variant.URL }) ||
		slices.ContainsFunc(presentation.Variants, func(other playlist.Variant) bool { return !AudioOnly(&other) }))
	if len(plan.Audio) > 0 && plan.Audio[0].URL != "" && (noVideo || wishes.Video.Mode == None) &&
		!slices.ContainsFunc(plan.Audio, func(slot Slot) bool { return slot.URL == "" }) {
		// Nothing of the variant's own playlist would be played (6.3.2).
		plan.Main.URL, plan.Audio[0].URL = plan.Audio[0].URL, ""
	}
	subtitles := slices.DeleteFunc(group(all, playlist.Subtitles, variant.Subtitles),
		func(rendition *playlist.Rendition) bool { return rendition.URL == "" })
	plan.Captions = group(all, playlist.ClosedCaptions, variant.ClosedCaptions)
	plan.chooseSubtitles(subtitles, wishes.Subtitles)
	return plan
}

func (p *Plan) chooseAudio(members []*playlist.Rendition, wish Wish) {
	switch {
	case wish.Mode == None:
	case len(members) == 0:
		for _, each := range wish.Split() {
			p.Audio = append(p.Audio, Slot{Wish: each})
		}
	case wish.Mode == All:
		for _, member := range members {
			p.addAudio(member)
		}
	default:
		for _, each := range wish.Split() {
			member, met := best(members, each)
			if met {
				p.addAudio(member)
			} else if !each.empty() {
				p.unmet("audio", each)
			}
		}
		if len(p.Audio) == 0 {
			member, _ := best(members, Wish{})
			p.addAudio(member)
		}
	}
}

func (p *Plan) addAudio(member *playlist.Rendition) {
	slot := Slot{URL: member.URL, Rendition: member}
	if slot.URL == p.Main.URL {
		slot.URL = ""
	}
	if member.Language != "" {
		slot.Wish.Languages = []string{member.Language}
	}
	p.Audio = addOnce(p.Audio, slot)
}

func (p *Plan) chooseSubtitles(members []*playlist.Rendition, wish Wish) {
	add := func(member *playlist.Rendition) {
		p.Subtitles = addOnce(p.Subtitles, Slot{URL: member.URL, Rendition: member})
	}
	switch {
	case wish.Mode == None:
		return
	case wish.Mode == All:
		for _, member := range members {
			add(member)
		}
	case wish.empty():
		if i := slices.IndexFunc(members, func(member *playlist.Rendition) bool { return member.Default }); i >= 0 {
			add(members[i])
		}
	default:
		for _, each := range wish.Split() {
			if member, met := best(members, each); met {
				add(member)
			} else if _, captioned := best(p.Captions, each); !captioned {
				p.unmet("subtitles", each)
			}
		}
	}
	if forced := p.forced(members); len(p.Subtitles) == 0 && forced != nil && wish.Mode == One {
		add(forced)
	}
}

// forced returns the forced subtitles that go with the audio's language.
func (p *Plan) forced(members []*playlist.Rendition) *playlist.Rendition {
	members = slices.DeleteFunc(slices.Clone(members), func(member *playlist.Rendition) bool { return !member.Forced })
	var spoken Wish
	if len(p.Audio) > 0 {
		spoken.Languages = p.Audio[0].Wish.Languages
	}
	if member, met := best(members, spoken); met || spoken.empty() {
		return member
	}
	return nil
}

func addOnce(slots []Slot, slot Slot) []Slot {
	if slices.ContainsFunc(slots, func(known Slot) bool {
		return known.Rendition == slot.Rendition || slot.URL != "" && known.URL == slot.URL
	}) {
		return slots
	}
	return append(slots, slot)
}

func (p *Plan) unmet(kind string, wish Wish) {
	words := slices.Concat([]string{wish.Name}, wish.Languages, wish.Characteristics)
	p.Unmet = append(p.Unmet, kind+" "+strings.TrimSpace(strings.Join(words, " ")))
}

// Essential returns the URLs without which the variant cannot be played.
func (p *Plan) Essential() []string {
	urls := []string{p.Main.URL}
	for _, slot := range p.Audio {
		if slot.URL != "" {
			urls = append(urls, slot.URL)
		}
	}
	for _, source := range p.Extra {
		urls = append(urls, source.URL)
	}
	return urls
}

// Kinds says what a playlist's segments hold.
type Kinds struct{ Video, Audio bool }

// MainKinds returns what CODECS says of the main playlist, which may be nothing.
func (p *Plan) MainKinds() Kinds {
	if p.Main.URL != p.Variant.URL && p.Main.Wish.Mode == None {
		return Kinds{Audio: true} // An audio rendition stands in for it.
	}
	kin := familyOf(p.Variant)
	return Kinds{Video: kin.video != "", Audio: kin.audio != "" && (kin.video == "" || len(p.Essential()) == 1)}
}

// SameLayout reports whether two plans keep their audio in the same places.
func (p *Plan) SameLayout(other *Plan) bool {
	return slices.EqualFunc(p.Audio, other.Audio, func(a, b Slot) bool { return (a.URL == "") == (b.URL == "") })
}

// SameMuxedAudio reports whether two plans take the same audio tracks from
// their main playlists.
func (p *Plan) SameMuxedAudio(other *Plan) bool {
	return slices.EqualFunc(p.Audio, other.Audio, func(a, b Slot) bool {
		return a.URL != "" || a.Wish.Mode == b.Wish.Mode && slices.Equal(a.Wish.Languages, b.Wish.Languages)
	})
}
