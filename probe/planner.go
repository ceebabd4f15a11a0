package probe

import (
	"errors"
	"slices"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxLivePlayers bounds the players that follow one live stream.
const maxLivePlayers = 32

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

// assignment is what one player is to load.
type assignment struct {
	variant *playlist.Variant // nil for a lone media playlist
	selections
	loads  []*subject // the main one first
	failed bool       // the player has given up
}

// planner shares a stream's playlists out among players. A playlist that several
// of them load is measured by the first.
type planner struct {
	live      bool
	checkKeys func([]playlist.Key) error
	players   int
	// considered has the playlists that had loaded when work was last given out, each
	// with the reason why it cannot be decrypted, or nil.
	considered map[*subject]error
	measuredBy map[*subject]*assignment
}

func newPlanner(live bool, checkKeys func([]playlist.Key) error) planner {
	return planner{live: live, checkKeys: checkKeys, considered: make(map[*subject]error), measuredBy: make(map[*subject]*assignment)}
}

// assign gives each playlist that has loaded since the last call to a player.
func (p *planner) assign(stream *presentation) (work []*assignment) {
	known := len(p.considered)
	for _, sub := range stream.subjects {
		if _, considered := p.considered[sub]; !considered && sub.window != nil {
			p.considered[sub] = p.keyError(sub.window.Media)
		}
	}
	if len(p.considered) == known {
		return nil
	}
	if stream.declared == nil && p.unassigned(stream.entry) {
		work = p.take(&assignment{loads: stream.subjects})
	}
	for _, r := range stream.ladder {
		work = append(work, p.coverRung(stream, r)...)
	}
	return work
}

// keyError says why no key at hand could decrypt a playlist's media, or is nil.
func (p *planner) keyError(m *playlist.Media) error {
	for _, segment := range m.Segments {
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
func (p *planner) coverRung(stream *presentation, r *rung) (work []*assignment) {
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
		work = append(work, p.offer(stream, r, c)...)
	}
	for _, rendition := range stream.declared.Renditions {
		if member := stream.byURL[rendition.URL]; !p.unassigned(member) || !slices.Contains(r.members(), member) {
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
		work = append(work, p.offer(stream, r, c)...)
	}
	return work
}

// offer makes an assignment of some selections if they would work and cover something new.
func (p *planner) offer(stream *presentation, r *rung, c selections) []*assignment {
	a := &assignment{variant: r.Variant, selections: c}
	for _, url := range c.urls(stream.declared, r.Variant) {
		sub := stream.byURL[url]
		// Events name playlists by redacted URL, so those must differ.
		if !p.readable(sub) || slices.ContainsFunc(a.loads, func(other *subject) bool { return other.URL == sub.URL }) {
			return nil
		}
		a.loads = append(a.loads, sub)
	}
	if !slices.ContainsFunc(a.loads, p.unassigned) || p.live && p.players >= maxLivePlayers {
		return nil
	}
	return p.take(a)
}

func (p *planner) take(a *assignment) []*assignment {
	for _, sub := range a.loads {
		if p.unassigned(sub) {
			p.measuredBy[sub] = a
		}
	}
	p.players++
	return []*assignment{a}
}

// unchecked says why a playlist's media has not been looked at, if it has not.
func (p *planner) unchecked(sub *subject, final bool) (found violations) {
	locked, considered := p.considered[sub]
	switch _, drm := errors.AsType[*load.DRMError](locked); {
	case drm:
		found.add(ruleNotChecked, place{}, says("the media was not checked: %v; a probe of playlists only needs no key", locked))
	case locked != nil:
		found.add(ruleNotChecked, place{}, says("the media was not checked: %v", locked))
	case considered && p.measuredBy[sub] == nil && sub.Kind != KindIFrames:
		found.add(ruleNotChecked, place{}, says("the media was not checked: no variant that could be played leads to it"))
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
	return sub.Kind == KindIFrames && p.readable(sub) && sub.window.IFramesOnly &&
		slices.ContainsFunc(sub.window.Segments, func(segment *playlist.Segment) bool { return !segment.Gap })
}
