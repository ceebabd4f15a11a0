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

// copiesKept is how many loads of the multivariant playlist a watcher keeps the declared
// bit rates of. At one for each entryInterval, they cover the media that it has measured.
const copiesKept = 8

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
	r, taken := &rung{Variant: v, own: own, video: []*subject{own}}, map[*subject]bool{nil: true, own: true}
	for _, rendition := range p.declared.Renditions {
		member := p.byURL[rendition.URL]
		switch {
		case rendition.Type == playlist.Audio && rendition.GroupID == v.Audio && (rendition.URL == "" || member == own):
			r.muxedAudio = true
		case taken[member]:
		case rendition.Type == playlist.Video && rendition.GroupID == v.Video:
			r.video, taken[member] = append(r.video, member), true
		case rendition.Type == playlist.Audio && rendition.GroupID == v.Audio:
			r.audio, taken[member] = append(r.audio, member), true
		case rendition.Type == playlist.Subtitles && rendition.GroupID == v.Subtitles:
			r.subtitles, taken[member] = append(r.subtitles, member), true
		}
	}
	return r
}

// redeclare takes the bit rates from a new copy of the multivariant playlist that has
// the same variants.
func (p *presentation) redeclare(m *playlist.Multivariant) {
	rungs := p.ladder
	for i := range p.declared.Variants {
		if len(rungs) > 0 && rungs[0].Variant == &p.declared.Variants[i] {
			r, rates := rungs[0], &playlist.Variant{Bandwidth: m.Variants[i].Bandwidth, AverageBandwidth: m.Variants[i].AverageBandwidth}
			r.copies, rungs = append(r.copies[max(len(r.copies)+1-copiesKept, 0):], rates), rungs[1:]
		}
	}
}

// outdatedBy reports whether a new copy of the multivariant playlist calls for
// a new survey. Some servers give each copy URLs of its own, so other URLs count
// only if the present ones have stopped working.
func (p *presentation) outdatedBy(m *playlist.Multivariant) bool {
	known, offered := listings(p.declared), listings(m)
	sameVariant := func(a, b playlist.Variant) bool {
		a.Bandwidth = b.Bandwidth // Some servers measure it anew for each copy.
		return choice.Equivalent(&a, &b)
	}
	if len(known) != len(offered) || !slices.EqualFunc(p.declared.Variants, m.Variants, sameVariant) {
		return true
	}
	moved := !slices.EqualFunc(known, offered, func(a, b listing) bool { return a.url == b.url })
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

// hasEnded reports whether some playlist has loaded, and none is live.
func (p *presentation) hasEnded() bool {
	return !p.anyLive() && slices.ContainsFunc(p.subjects, func(sub *subject) bool { return sub.window != nil })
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

// compare applies the rules that hold playlists against each other, against the
// multivariant playlist, and against what the user asks for. awaitsMedia is as in [streamView].
func (p *presentation) compare(options *Options, awaitsMedia bool) violations {
	all, known := p.snapshots()
	view := streamView{entry: p.entry.snapshot(), declared: p.declared, playlists: all, awaitsMedia: awaitsMedia}
	found := slices.Concat(checkAgreement(all), checkSync(all))
	for _, r := range slices.Concat(p.ladder, p.iframeLadder) {
		v := r.snapshot(known)
		view.variants = append(view.variants, v)
		found.include(v.check())
	}
	for _, rendition := range view.renditions() {
		if member := p.byURL[rendition.URL]; member != nil {
			found.include(checkChannels(&rendition, known[member]))
		}
	}
	if p.declared == nil && p.entry.window == nil {
		return found // Nothing is known of the stream.
	}
	if p.declared == nil {
		found.include(checkDeclaredTracks(view.entry))
	}
	if options.Profile == Apple {
		found.include(checkApple(&view))
	}
	found.include(options.Expect.judge(&view))
	return found
}
