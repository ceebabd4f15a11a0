package probe

import (
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/playlist"
)

// listing is a media playlist as the multivariant playlist names it.
type listing struct {
	kind      Kind
	name, url string
}

// listings returns each media playlist once.
func listings(m *playlist.Multivariant) []listing {
	var all []listing
	seen := map[string]bool{"": true}
	add := func(kind Kind, name, url string) {
		if !seen[url] {
			seen[url] = true
			all = append(all, listing{kind, clip(name), url})
		}
	}
	for i := range m.Variants {
		add(KindVariant, variantName(&m.Variants[i]), m.Variants[i].URL)
	}
	kinds := map[playlist.RenditionType]Kind{playlist.Video: KindVideo, playlist.Audio: KindAudio, playlist.Subtitles: KindSubtitles}
	for _, rendition := range m.Renditions {
		if kind, ok := kinds[rendition.Type]; ok {
			add(kind, rendition.Name, rendition.URL)
		}
	}
	for i := range m.IFrameVariants {
		add(KindIFrames, variantName(&m.IFrameVariants[i]), m.IFrameVariants[i].URL)
	}
	return all
}

func variantName(v *playlist.Variant) string {
	if v.Height > 0 {
		return fmt.Sprintf("%dx%d", v.Width, v.Height)
	}
	return bitRate(v.Bandwidth).String()
}

// rung is a variant with the playlists that it can be played from.
type rung struct {
	*playlist.Variant
	own *subject
	// video holds own and the alternatives to it.
	video, audio, subtitles []*subject
	// muxedAudio is set if own is played with no audio rendition beside it.
	muxedAudio bool
	// copies are the variant as the last few loads of a watched playlist declared it.
	copies []*playlist.Variant
}

func (r *rung) members() []*subject { return slices.Concat(r.video, r.audio, r.subtitles) }

// snapshot returns the rung for the checks of its declaration.
func (r *rung) snapshot(known map[*subject]*snapshot) *declaredVariant {
	of := func(members []*subject) []*snapshot {
		all := make([]*snapshot, len(members))
		for i, member := range members {
			all[i] = known[member]
		}
		return all
	}
	// Some servers declare the bit rates of their newest segments, while those measured
	// are of a few minutes. So they are held against the highest of that time.
	variant := *r.Variant
	for i, later := range r.copies {
		if i == 0 && len(r.copies) == copiesKept {
			variant.Bandwidth, variant.AverageBandwidth = 0, 0
		}
		variant.Bandwidth, variant.AverageBandwidth = max(variant.Bandwidth, later.Bandwidth), max(variant.AverageBandwidth, later.AverageBandwidth)
	}
	return &declaredVariant{Variant: &variant, own: known[r.own], video: of(r.video), audio: of(r.audio), subtitles: of(r.subtitles)}
}
