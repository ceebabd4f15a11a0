package probe

import (
	"cmp"
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxPlayers bounds the players of one stream. Each parses the multivariant playlist
// for itself, so one for every variant would cost the square of their number.
const maxPlayers = 16

// selections are the renditions that a player is asked for.
type selections struct{ video, audio, subtitles player.Selection }

var (
	selectAll  = player.Selection{Mode: player.SelectAll}
	selectNone = player.Selection{Mode: player.SelectNone}
)

// urls returns the playlists that a player would load, the main one first.
func (c selections) urls(m *playlist.Multivariant, v *playlist.Variant) []string {
	wish := func(s player.Selection) choice.Wish { return choice.Wish{Mode: choice.Mode(s.Mode), Name: s.Name} }
	plan := choice.NewPlan(m, v, choice.Wishes{Video: wish(c.video), Audio: wish(c.audio), Subtitles: wish(c.subtitles)})
	urls := plan.Essential()
	for _, slot := range plan.Subtitles {
		urls = append(urls, slot.URL)
	}
	return urls
}

// assignment is what one player, or one segmentReader, is to load.
type assignment struct {
	variant *playlist.Variant // nil for a lone media playlist
	selections
	loads  []*subject // the main one first
	direct bool       // it is for a reader
	failed bool       // the player has given up
}

// planner shares a stream's playlists out among players. A playlist that several
// of them load is measured by the first.
type planner struct {
	live      bool
	checkKeys func([]playlist.Key) error
	choices   []string // of [Options.Variants]
	players   int
	// considered has the playlists that had loaded when work was last given out, each
	// with the reason why it cannot be decrypted, or nil.
	considered map[*subject]error
	measuredBy map[*subject]*assignment
}

func newPlanner(live bool, choices []string, checkKeys func([]playlist.Key) error) planner {
	return planner{live: live, choices: choices, checkKeys: checkKeys, considered: make(map[*subject]error), measuredBy: make(map[*subject]*assignment)}
}

// assign gives each playlist that has loaded since the last call to a player or,
// failing that, to a reader.
func (p *planner) assign(stream *presentation, memory *budget) (work []*assignment) {
	var fresh []*subject
	for _, sub := range stream.subjects {
		if !p.considers(sub) && sub.window != nil {
			p.considered[sub], fresh = p.keyError(sub.window.Segments), append(fresh, sub)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	if stream.declared == nil && p.unassigned(stream.entry) {
		work = p.take(&assignment{loads: stream.subjects}, memory)
	}
	// variants has the playlists of the chosen rungs, each with a variant whose bandwidth
	// stands for its own in the budget.
	variants := make(map[*subject]*playlist.Variant)
	for _, r := range chooseRungs(stream.ladder, p.choices) {
		if p.players < maxPlayers {
			work = append(work, p.coverRung(stream, r, memory)...)
		}
		for _, member := range r.members() {
			variants[member] = cmp.Or(variants[member], &playlist.Variant{Bandwidth: modestRenditions})
		}
		variants[r.own] = r.Variant
	}
	for _, sub := range fresh {
		if wanted := variants[sub] != nil || len(p.choices) == 0 || stream.declared == nil; wanted && p.measuredBy[sub] == nil && sub.Kind != KindIFrames {
			work = append(work, p.take(&assignment{variant: variants[sub], loads: []*subject{sub}, direct: true}, memory)...)
		}
	}
	return work
}

func (p *planner) considers(sub *subject) bool {
	_, considered := p.considered[sub]
	return considered
}

// lockedOut reports whether DRM has begun on a playlist that was given to a player.
func (p *planner) lockedOut() bool {
	for sub, a := range p.measuredBy {
		if segments := sub.window.Segments; !a.direct && p.keyError(segments[max(len(segments)-1, 0):]) != nil {
			return true
		}
	}
	return false
}

// keyError says why no key at hand could decrypt a playlist's media, or is nil.
func (p *planner) keyError(segments []*playlist.Segment) error {
	for _, segment := range segments {
		if err := p.checkKeys(segment.Keys); err != nil {
			return err
		}
	}
	return nil
}

// readable reports whether a playlist has loaded, and its media can be decrypted.
func (p *planner) readable(sub *subject) bool {
	locked, considered := p.considered[sub]
	return considered && locked == nil
}

func (p *planner) unassigned(sub *subject) bool { return p.readable(sub) && p.measuredBy[sub] == nil }

// coverRung prefers one player for a variant and its groups. If a member is
// broken, the others get a player each, so that one fault does not hide more.
func (p *planner) coverRung(stream *presentation, r *rung, memory *budget) (work []*assignment) {
	plain := selections{subtitles: selectNone}
	if len(r.audio) > 0 && !r.muxedAudio {
		plain.audio = selectNone
	}
	whole := plain
	if slices.ContainsFunc(r.audio, p.unassigned) {
		whole.audio = selectAll
	}
	if slices.ContainsFunc(r.subtitles, p.unassigned) {
		whole.subtitles = selectAll
	}
	for _, c := range []selections{whole, plain, {audio: selectNone, subtitles: selectNone}} {
		work = append(work, p.offer(stream, r, c, memory)...)
	}
	members := r.members()
	for _, rendition := range stream.declared.Renditions {
		if member := stream.byURL[rendition.URL]; p.players >= maxPlayers || !p.unassigned(member) || !slices.Contains(members, member) {
			continue
		}
		c, named := plain, player.Selection{Name: rendition.Name}
		switch rendition.Type {
		case playlist.Video:
			c.video = named
		case playlist.Audio:
			c.video, c.audio = selectNone, named
		default:
			c.subtitles = named
		}
		work = append(work, p.offer(stream, r, c, memory)...)
	}
	return work
}

// offer makes an assignment of some selections if they would work and cover something new.
func (p *planner) offer(stream *presentation, r *rung, c selections, memory *budget) []*assignment {
	if p.players >= maxPlayers {
		return nil
	}
	a := &assignment{variant: r.Variant, selections: c}
	for _, url := range c.urls(stream.declared, r.Variant) {
		sub := stream.byURL[url]
		// Events name playlists by redacted URL, so those must differ.
		if !p.readable(sub) || slices.ContainsFunc(a.loads, func(other *subject) bool { return other.URL == sub.URL }) {
			return nil
		}
		a.loads = append(a.loads, sub)
	}
	if !slices.ContainsFunc(a.loads, p.unassigned) {
		return nil
	}
	return p.take(a, memory)
}

func (p *planner) take(a *assignment, memory *budget) []*assignment {
	if p.live && !memory.admitMedia(a) {
		return nil
	}
	for _, sub := range a.loads {
		if p.measuredBy[sub] == nil {
			p.measuredBy[sub] = a
		}
	}
	if !a.direct {
		p.players++
	}
	return []*assignment{a}
}

// unchecked says why a playlist's media has not been looked at, if it has not.
func (p *planner) unchecked(sub *subject, final bool) (found violations) {
	opaque := func(segment *playlist.Segment) bool { return !sampleEncrypted(segment.Keys) }
	switch locked := p.considered[sub]; {
	case locked != nil && p.askedFor(sub) && slices.ContainsFunc(sub.window.Segments, opaque):
		found.add(ruleNotChecked, place{}, says("only the delivery and the sizes of the segments were checked: %v", locked))
	case final && p.askedFor(sub) && sub.loading.untouched():
		found.add(ruleNotChecked, place{}, says("the media was not checked: no segment came before the probe ended"))
	}
	return found
}

// askedFor reports whether a player or an I-frame reader is after a playlist's media.
func (p *planner) askedFor(sub *subject) bool {
	if a := p.measuredBy[sub]; a != nil && !a.failed {
		return true
	}
	return sub.Kind == KindIFrames && len(p.choices) == 0 && p.considers(sub) && sub.window.IFramesOnly &&
		slices.ContainsFunc(sub.window.Segments, func(segment *playlist.Segment) bool { return !segment.Gap })
}
