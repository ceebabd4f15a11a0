package probe

import (
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxPlaylists bounds the media playlists, and the variants, of one stream.
const maxPlaylists = 256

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
}

func (r *rung) members() []*subject { return slices.Concat(r.video, r.audio, r.subtitles) }

// enlist makes a subject of each playlist that a multivariant playlist names.
func (s *survey) enlist(m *playlist.Multivariant) {
	s.declared = m
	all := listings(m)
	if len(all) > maxPlaylists || len(m.Variants) > maxPlaylists {
		s.entry.report(ruleNotChecked, place{}, says("only the first %d playlists and variants are checked", maxPlaylists))
	}
	numbers := make(map[Kind]int)
	for _, l := range all[:min(len(all), maxPlaylists)] {
		s.add(s.newSubject(fmt.Sprintf("%s-%d", l.kind, numbers[l.kind]), l))
		numbers[l.kind]++
	}
	for i := range m.Variants[:min(len(m.Variants), maxPlaylists)] {
		if own := s.byURL[m.Variants[i].URL]; own != nil {
			s.ladder = append(s.ladder, s.newRung(&m.Variants[i], own))
		}
	}
	s.iframeLadder = s.iframeRungs()
}

func (s *survey) add(sub *subject) {
	s.subjects = append(s.subjects, sub)
	s.byURL[sub.url] = sub
}

func (s *survey) newSubject(id string, l listing) *subject {
	figures := s.figures[id]
	if figures == nil {
		figures = &Playlist{ID: id, Kind: l.kind}
		s.figures[id] = figures
	}
	figures.Name, figures.URL = l.name, fetch.Redact(l.url)
	return &subject{Playlist: figures, survey: s, url: l.url}
}

func (s *survey) newRung(v *playlist.Variant, own *subject) *rung {
	r := &rung{Variant: v, own: own, video: []*subject{own}}
	for _, rendition := range s.declared.Renditions {
		member := s.byURL[rendition.URL]
		switch {
		case rendition.Type == playlist.Audio && rendition.GroupID == v.Audio && (rendition.URL == "" || member == own):
			r.muxedAudio = true
		case member == nil || slices.Contains(r.members(), member):
		case rendition.Type == playlist.Video && rendition.GroupID == v.Video:
			r.video = append(r.video, member)
		case rendition.Type == playlist.Audio && rendition.GroupID == v.Audio:
			r.audio = append(r.audio, member)
		case rendition.Type == playlist.Subtitles && rendition.GroupID == v.Subtitles:
			r.subtitles = append(r.subtitles, member)
		}
	}
	return r
}

// outdatedBy reports whether a new copy of the multivariant playlist calls for
// a new survey. Some servers give each copy URLs of its own, so other URLs count
// only if the present ones have stopped working.
func (s *survey) outdatedBy(m *playlist.Multivariant) bool {
	known, offered := listings(s.declared), listings(m)
	sameVariant := func(a, b playlist.Variant) bool {
		return choice.Equivalent(&a, &b) && a.AverageBandwidth == b.AverageBandwidth
	}
	if len(known) != len(offered) || !slices.EqualFunc(s.declared.Variants, m.Variants, sameVariant) {
		return true
	}
	moved := !slices.Equal(known, offered)
	return slices.ContainsFunc(s.subjects, func(sub *subject) bool {
		// A playlist that has ended is not reloaded, though it may have resumed.
		return moved && (sub.failure != nil || sub.growth.stale) || sub.essential() && sub.window != nil && !sub.Live
	})
}
