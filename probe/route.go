package probe

import (
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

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
		return j.survey.stream.entry
	}
	return j.routes[stream.URL]
}
