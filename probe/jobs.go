package probe

import (
	"errors"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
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

// newJobs gives each playlist that is ready, and has none yet, to a player.
func (s *survey) newJobs() (jobs []*job) {
	s.locked(func() {
		if s.options.PlaylistsOnly || !slices.ContainsFunc(s.subjects, (*subject).waiting) {
			return
		}
		known := len(s.jobs)
		for _, sub := range s.subjects {
			if sub.waiting() {
				sub.checkKeys()
			}
		}
		if s.declared == nil && s.entry.waiting() {
			s.assign(&job{survey: s, loads: s.subjects})
		}
		for _, r := range s.ladder {
			s.coverRung(r)
		}
		for _, sub := range s.subjects {
			sub.media.considered = sub.window != nil
		}
		jobs = s.jobs[known:]
	})
	return jobs
}

// waiting reports whether the playlist has loaded since jobs were last given out.
func (s *subject) waiting() bool { return s.window != nil && !s.media.considered }

func (s *subject) playable() bool { return s != nil && s.window != nil && s.media.locked == nil }

func (s *subject) unassigned() bool { return s.playable() && s.media.job == nil }

func (s *survey) newLoader() *load.Loader {
	keys := s.options.Keys
	return load.New(s.client, load.Options{Key: keys.Key, KeysByID: keys.ByID, KeyProvider: keys.Provider})
}

// checkKeys notes media that no key at hand could decrypt.
func (s *subject) checkKeys() {
	loader := s.survey.newLoader()
	for _, segment := range s.window.Segments {
		if s.media.locked = loader.Check(segment.Keys); s.media.locked != nil {
			return
		}
	}
}

// coverRung prefers one player for a variant and its groups. If a member is
// broken, the others get a player each, so that one fault does not hide more.
func (s *survey) coverRung(r *rung) {
	plain := selections{subtitles: selectNone}
	if len(r.audio) > 0 && !r.muxedAudio {
		plain.audio = selectNone
	}
	whole := plain
	if slices.ContainsFunc(r.audio, (*subject).unassigned) {
		whole.audio = selectAll
	}
	if slices.ContainsFunc(r.subtitles, (*subject).unassigned) {
		whole.subtitles = selectAll
	}
	for _, c := range []selections{whole, plain, {audio: selectNone, subtitles: selectNone}} {
		s.offer(r, c)
	}
	for _, rendition := range s.declared.Renditions {
		if member := s.byURL[rendition.URL]; !member.unassigned() || !slices.Contains(r.members(), member) {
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
		s.offer(r, c)
	}
}

// offer makes a job of some selections if they would work and cover something new.
func (s *survey) offer(r *rung, c selections) {
	j := &job{survey: s, variant: r.Variant, selections: c}
	for _, url := range c.urls(s.declared, r.Variant) {
		sub := s.byURL[url]
		// Events name playlists by redacted URL, so those must differ.
		if !sub.playable() || slices.ContainsFunc(j.loads, func(other *subject) bool { return other.URL == sub.URL }) {
			return
		}
		j.loads = append(j.loads, sub)
	}
	if slices.ContainsFunc(j.loads, (*subject).unassigned) && (!s.followed || len(s.jobs) < maxLivePlayers) {
		s.assign(j)
	}
}

func (s *survey) assign(j *job) {
	for _, sub := range j.loads {
		if sub.unassigned() {
			sub.media.job = j
		}
	}
	if j.loads[0].playable() {
		s.jobs = append(s.jobs, j)
	}
}

// pick returns the index of the job's variant in the player's own copy of the
// multivariant playlist, whose URLs and order may differ.
func (j *job) pick(variants []playlist.Variant) int {
	want := j.variant
	likeness := func(v *playlist.Variant) (score int) {
		for _, same := range []bool{
			choice.Equivalent(v, want), v.Audio == want.Audio && v.Video == want.Video && v.Subtitles == want.Subtitles,
			v.URL == want.URL, fetch.Redact(v.URL) == fetch.Redact(want.URL), v.PathwayID == want.PathwayID, v.Line == want.Line,
		} {
			if score *= 2; same {
				score++
			}
		}
		return score
	}
	best := 0
	for i := range variants {
		if likeness(&variants[i]) > likeness(&variants[best]) {
			best = i
		}
	}
	return best
}

// route matches the playlists of the player's copy with the survey's.
func (j *job) route(m *playlist.Multivariant) {
	if len(m.Variants) == 0 {
		return
	}
	urls := j.urls(m, &m.Variants[j.pick(m.Variants)])
	j.routes = make(map[string]*subject)
	for i, url := range urls[:min(len(urls), len(j.loads))] {
		j.routes[fetch.Redact(url)] = j.loads[i]
	}
}

// subjectOf returns the playlist that an event is about, or nil.
func (j *job) subjectOf(stream player.Stream) *subject {
	if j.variant == nil || stream.Role == player.RoleEntry {
		return j.survey.entry
	}
	return j.routes[stream.URL]
}

// awaitsMedia reports whether media was asked for, and has neither come nor failed.
func (s *subject) awaitsMedia() bool {
	m := &s.media
	asked := m.job != nil && !m.job.failed || s.Kind == KindIFrames && m.considered && s.window.IFramesOnly &&
		slices.ContainsFunc(s.window.Segments, func(segment *playlist.Segment) bool { return !segment.Gap })
	return asked && !m.reached && m.failing == nil
}

// reportUnchecked says why a playlist's media has not been looked at.
func (s *subject) reportUnchecked(final bool) {
	m := &s.media
	switch _, drm := errors.AsType[*load.DRMError](m.locked); {
	case drm:
		s.report(ruleNotChecked, place{}, says("the media was not checked: %v; a probe of playlists only needs no key", m.locked))
	case m.locked != nil:
		s.report(ruleNotChecked, place{}, says("the media was not checked: %v", m.locked))
	case m.considered && m.job == nil && s.Kind != KindIFrames:
		s.report(ruleNotChecked, place{}, says("the media was not checked: no variant that could be played leads to it"))
	case final && s.awaitsMedia():
		s.report(ruleNotChecked, place{}, says("the media was not checked: no segment came before the probe ended"))
	}
}
