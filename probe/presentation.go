package probe

import (
	"fmt"
	"slices"
	"time"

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

// snapshot returns the rung for the checks of its declaration.
func (r *rung) snapshot(known map[*subject]*snapshot) *declaredVariant {
	of := func(members []*subject) []*snapshot {
		all := make([]*snapshot, len(members))
		for i, member := range members {
			all[i] = known[member]
		}
		return all
	}
	return &declaredVariant{Variant: r.Variant, own: known[r.own], video: of(r.video), audio: of(r.audio), subtitles: of(r.subtitles)}
}

// presentation is the playlists of a stream, as its entry playlist lays them out.
type presentation struct {
	entry    *subject
	declared *playlist.Multivariant // nil for a lone media playlist
	subjects []*subject             // the media playlists
	byURL    map[string]*subject
	ladder   []*rung
	// iframeLadder is checked against its declarations, but neither played nor reported.
	iframeLadder []*rung
}

// enlist makes a subject of each playlist that a multivariant playlist names.
func (p *presentation) enlist(m *playlist.Multivariant, newSubject func(id string, l listing) *subject) (found violations) {
	p.declared = m
	all := listings(m)
	if len(all) > maxPlaylists || len(m.Variants) > maxPlaylists {
		found.add(ruleNotChecked, place{}, says("only the first %d playlists and variants are checked", maxPlaylists))
	}
	numbers := make(map[Kind]int)
	for _, l := range all[:min(len(all), maxPlaylists)] {
		p.add(newSubject(fmt.Sprintf("%s-%d", l.kind, numbers[l.kind]), l))
		numbers[l.kind]++
	}
	for i := range m.Variants[:min(len(m.Variants), maxPlaylists)] {
		if own := p.byURL[m.Variants[i].URL]; own != nil {
			p.ladder = append(p.ladder, p.newRung(&m.Variants[i], own))
		}
	}
	p.iframeLadder = p.iframeRungs()
	return found
}

func (p *presentation) add(sub *subject) {
	p.subjects = append(p.subjects, sub)
	p.byURL[sub.url] = sub
}

func (p *presentation) newRung(v *playlist.Variant, own *subject) *rung {
	r := &rung{Variant: v, own: own, video: []*subject{own}}
	for _, rendition := range p.declared.Renditions {
		member := p.byURL[rendition.URL]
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
func (p *presentation) outdatedBy(m *playlist.Multivariant) bool {
	known, offered := listings(p.declared), listings(m)
	sameVariant := func(a, b playlist.Variant) bool {
		return choice.Equivalent(&a, &b) && a.AverageBandwidth == b.AverageBandwidth
	}
	if len(known) != len(offered) || !slices.EqualFunc(p.declared.Variants, m.Variants, sameVariant) {
		return true
	}
	moved := !slices.Equal(known, offered)
	return slices.ContainsFunc(p.subjects, func(sub *subject) bool {
		// A playlist that has ended is not reloaded, though it may have resumed.
		return moved && (sub.availability.failure != nil || sub.growth.stale) || sub.Kind.essential() && sub.window != nil && !sub.Live
	})
}

// iframeRungs returns the I-frame variants, each as a rung with no renditions.
func (p *presentation) iframeRungs() (rungs []*rung) {
	variants := p.declared.IFrameVariants
	for i := range variants[:min(len(variants), maxPlaylists)] {
		if own := p.byURL[variants[i].URL]; own != nil && own.Kind == KindIFrames {
			rungs = append(rungs, &rung{Variant: &variants[i], own: own, video: []*subject{own}})
		}
	}
	return rungs
}

func (p *presentation) anyLive() bool {
	return slices.ContainsFunc(p.subjects, (*subject).live)
}

func (p *presentation) allUp() bool {
	return !slices.ContainsFunc(p.subjects, func(sub *subject) bool { return !sub.Up })
}

// target returns the longest target duration of the live playlists.
func (p *presentation) target() time.Duration {
	var longest time.Duration
	for _, sub := range p.subjects {
		if sub.live() {
			longest = max(longest, min(sub.window.Target(), time.Hour))
		}
	}
	return longest
}

func (p *presentation) describe(r *Report) {
	r.Up, r.Live = p.entry.Up, p.anyLive()
	if p.entry.Kind == KindEntry {
		r.Playlists = append(r.Playlists, p.entry.describe())
	}
	for _, sub := range p.subjects {
		r.Playlists = append(r.Playlists, sub.describe())
	}
	_, known := p.snapshots()
	for _, v := range p.ladder {
		r.Variants = append(r.Variants, Variant{Playlist: v.own.ID, Line: v.Line, Measured: v.snapshot(known).measured(), Declared: Format{
			Bandwidth: v.Bandwidth, AverageBandwidth: v.AverageBandwidth, Codecs: slices.Clone(v.Codecs),
			Width: v.Width, Height: v.Height, FrameRate: v.FrameRate,
		}})
	}
}

// siblings returns a function that counts a playlist's fellow live renditions,
// leaving out I-frames and backups.
func (p *presentation) siblings(of *subject) func() int {
	return func() (n int) {
		for _, other := range p.subjects {
			if other != of && other.Kind != KindIFrames && other.Live && hostOf(other.url) == hostOf(of.url) {
				n++
			}
		}
		return n
	}
}

// snapshots returns one for each media playlist, in order and by subject.
func (p *presentation) snapshots() ([]*snapshot, map[*subject]*snapshot) {
	all, known := make([]*snapshot, len(p.subjects)), make(map[*subject]*snapshot, len(p.subjects))
	for i, sub := range p.subjects {
		all[i] = sub.snapshot()
		known[sub] = all[i]
	}
	return all, known
}

// compare applies the rules that hold playlists against each other, and against
// the multivariant playlist.
func (p *presentation) compare() violations {
	if p.declared == nil {
		return nil
	}
	all, known := p.snapshots()
	found := checkAgreement(all)
	for _, r := range slices.Concat(p.ladder, p.iframeLadder) {
		found.include(r.snapshot(known).check())
	}
	for i := range p.declared.Renditions {
		if rendition := &p.declared.Renditions[i]; p.byURL[rendition.URL] != nil {
			found.include(checkChannels(rendition, known[p.byURL[rendition.URL]]))
		}
	}
	found.include(checkSync(all))
	return found
}
