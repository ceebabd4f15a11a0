package player

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxTracks bounds the tracks taken from one segment.
const maxTracks = 64

// inBand starts the lane names of subtitles that the main playlist carries.
const inBand = "in-band/"

var videoLane = assemble.LaneID{Kind: media.Video}

func audioLane(slot int) assemble.LaneID {
	return assemble.LaneID{Kind: media.Audio, Name: strconv.Itoa(slot)}
}

func subtitleLane(slot int) assemble.LaneID {
	return assemble.LaneID{Kind: media.Subtitle, Name: strconv.Itoa(slot)}
}

// deselected reports whether the plan has no place for a lane.
func (s *source) deselected(id assemble.LaneID) bool {
	slot, err := strconv.Atoi(id.Name)
	switch {
	case id.Kind == media.Video:
		return s.Video.Mode == SelectNone
	case id.IsCaptions() || strings.HasPrefix(id.Name, inBand):
		return s.Subtitles.Mode == SelectNone
	case id.Kind == media.Audio:
		return slot >= len(s.plan.Audio) && s.Audio.Mode != SelectAll
	}
	return id.Kind == media.Subtitle && err == nil && slot >= len(s.plan.Subtitles) && !s.main().input.Text
}

func labelOf(rendition *playlist.Rendition) assemble.Label {
	if rendition == nil {
		return assemble.Label{}
	}
	return assemble.Label{Language: rendition.Language, Name: rendition.Name, Default: rendition.Default, Forced: rendition.Forced}
}

func (s *source) captionLabel(channel string) assemble.Label {
	label := assemble.Label{Name: channel}
	for _, rendition := range s.plan.Captions {
		if rendition.InstreamID == channel {
			label.Language, label.Default = rendition.Language, rendition.Default
		}
	}
	return label
}

// router decides which of a container's tracks go to which lanes. It follows
// kind and language, since identifiers change at splices.
type router struct {
	tracks []routed
	chunk  *chunk // routed last
}

type routed struct {
	*media.Track
	samples     int
	first, last int64            // DTS
	lane        *assemble.LaneID // nil if not selected
	label       assemble.Label
	run         *assemble.Run
}

// route sorts samples into runs.
func (s *source) route(st *stream, c *chunk, batch *demux.Batch, samples []media.Sample, lease *assemble.Lease) assemble.Content {
	// A part, or the tail of a segment, may lack a track that still exists.
	partial := c.partial != nil || st.router.chunk == c
	st.router.chunk = c
	if tracks := survey(samples); partial && st.router.knows(tracks) {
		st.router.recount(tracks)
	} else {
		st.router.tracks = tracks
		s.assign(st, c.plan, tracks)
	}
	content := assemble.Content{Lease: lease, Untimed: batch.Untimed, Clipped: batch.Clipped, Stated: st.format == demux.FMP4, Runs: st.router.makeRuns()}
	var track *routed
	for i := range samples {
		sample := &samples[i]
		if track == nil || track.ID != sample.Track.ID {
			track = st.router.find(sample.Track.ID)
		}
		if track == nil || track.run == nil {
			continue
		}
		if sample.Track.Codec == media.WebVTT && s.SubtitleOffset != 0 {
			sample.DTS += sample.Track.Ticks(s.SubtitleOffset)
			sample.PTS += sample.Track.Ticks(s.SubtitleOffset)
		}
		if c.window.IFramesOnly && sample.Track.Kind == media.Video {
			sample.DTS, sample.Duration = sample.PTS, max(sample.Track.Ticks(c.duration), 1)
		}
		track.run.Add(sample)
	}
	return content
}

// survey lists the tracks of some samples, lowest identifier first (6.3.3).
func survey(samples []media.Sample) []routed {
	var r router
	var track *routed
	for i := range samples {
		sample := &samples[i]
		if track == nil || track.ID != sample.Track.ID {
			if track = r.find(sample.Track.ID); track == nil && len(r.tracks) < maxTracks {
				r.tracks = append(r.tracks, routed{Track: sample.Track, first: sample.DTS})
				track = &r.tracks[len(r.tracks)-1]
			}
		}
		if track != nil {
			track.samples, track.last = track.samples+1, sample.DTS
		}
	}
	slices.SortFunc(r.tracks, func(a, b routed) int { return cmp.Compare(a.ID, b.ID) })
	return r.tracks
}

func (r *router) find(id int) *routed {
	for i := range r.tracks {
		if r.tracks[i].ID == id {
			return &r.tracks[i]
		}
	}
	return nil
}

// hadVideo reports whether the last chunk had pictures.
func (r *router) hadVideo() bool {
	return slices.ContainsFunc(r.tracks, func(track routed) bool { return track.Kind == media.Video })
}

func (r *router) knows(tracks []routed) bool {
	return !slices.ContainsFunc(tracks, func(track routed) bool { return r.find(track.ID) == nil })
}

func (r *router) recount(tracks []routed) {
	for i := range r.tracks {
		r.tracks[i].samples = 0
	}
	for _, track := range tracks {
		r.find(track.ID).samples = track.samples
	}
}

// makeRuns gives each lane that has samples a run.
func (r *router) makeRuns() []*assemble.Run {
	var runs []*assemble.Run
	for i := range r.tracks {
		track := &r.tracks[i]
		if track.run = nil; track.lane == nil || track.samples == 0 {
			continue
		}
		if at := slices.IndexFunc(runs, func(run *assemble.Run) bool { return run.Lane == *track.lane }); at >= 0 {
			track.run = runs[at]
			continue
		}
		track.run = assemble.NewRun(*track.lane, track.label, track.samples)
		runs = append(runs, track.run)
	}
	return runs
}

// assign gives lanes to the tracks that a stream is to supply.
func (s *source) assign(st *stream, plan *choice.Plan, tracks []routed) {
	switch {
	case st.input.Text:
		var label assemble.Label
		if st.role == RoleSubtitles && st.slot < len(plan.Subtitles) {
			label = labelOf(plan.Subtitles[st.slot].Rendition)
		}
		take(tracks, media.Subtitle, nil, subtitleLane(st.slot), label)
		return
	case st.role == RoleAudio && st.slot < len(plan.Audio):
		s.takeAudio(tracks, st.slot, plan.Audio[st.slot])
	case st.role == RoleMain:
		s.assignMain(plan, tracks)
	}
	offered, taken := false, false
	for i := range tracks {
		track := &tracks[i]
		if track.Kind == media.Metadata {
			track.lane = &assemble.LaneID{Kind: media.Metadata, Name: string(track.Codec)}
		} else if track.Kind != media.Subtitle {
			offered, taken = true, taken || track.lane != nil
			st.hasVideo = st.hasVideo || track.lane != nil && track.Kind == media.Video
		}
	}
	if offered {
		st.muted = !taken
	}
}

func (s *source) assignMain(plan *choice.Plan, tracks []routed) {
	if s.Video.Mode != SelectNone {
		take(tracks, media.Video, nil, videoLane, labelOf(plan.Main.Rendition))
	}
	for i, slot := range plan.Audio {
		spoken := func(track routed) bool {
			return track.Kind == media.Audio && choice.LanguageScore(slot.Wish.Languages, track.Language) > 0
		}
		if slot.URL != "" || i > 0 && slot.Wish.Mode == choice.EachLanguage && !slices.ContainsFunc(tracks, spoken) {
			continue
		}
		s.takeAudio(tracks, i, slot)
	}
	if len(plan.Audio) == 1 && plan.Audio[0].Wish.Mode == choice.All {
		for slot := 1; s.takeAudio(tracks, slot, choice.Slot{}); {
			slot++
		}
	}
	for slot := 0; s.Subtitles.Mode != SelectNone; slot++ {
		if take(tracks, media.Subtitle, nil, assemble.LaneID{Kind: media.Subtitle, Name: inBand + strconv.Itoa(slot)}, assemble.Label{}) == nil {
			break
		}
	}
}

// takeAudio fills an audio lane, and reports whether it could. Where the wish
// does not decide, the lane stays with the language that it had first.
func (s *source) takeAudio(tracks []routed, index int, slot choice.Slot) bool {
	languages := slot.Wish.Languages
	if first := s.spoken[index]; first != "" {
		languages = append(slices.Clip(languages), first)
	}
	taken := take(tracks, media.Audio, languages, audioLane(index), labelOf(slot.Rendition))
	if taken != nil && s.spoken[index] == "" {
		s.spoken[index] = taken.Language
		if wanted := slot.Wish.Languages; slot.Rendition == nil && len(wanted) > 0 && taken.Language != "" && choice.LanguageScore(wanted, taken.Language) == 0 {
			s.warn(WarnNoSuchRendition, s.main().name(), s.playhead, "no track offers audio %s; playing %q", strings.Join(wanted, " "), taken.Language)
		}
	}
	return taken != nil
}

// take gives a lane the best free track of a kind, and any that continues it
// under another identifier. It returns nil if there is none.
func take(tracks []routed, kind media.Kind, languages []string, lane assemble.LaneID, label assemble.Label) *routed {
	var best *routed
	merit := func(track *routed) int {
		return 2*choice.LanguageScore(languages, track.Language) + int(one(track.Codec != media.Unknown))
	}
	for i := range tracks {
		if track := &tracks[i]; track.Kind == kind && track.lane == nil && (best == nil || merit(track) > merit(best)) {
			best = track
		}
	}
	if best == nil {
		return nil
	}
	best.lane, best.label = &lane, label
	start, end := best.Time(best.first), best.Time(best.last)
	for i := range tracks {
		track := &tracks[i]
		if kind != media.Subtitle && track.Kind == kind && track.lane == nil && track.Language == best.Language &&
			(track.Time(track.first) > end || track.Time(track.last) < start) {
			track.lane, track.label = &lane, label
			start, end = min(start, track.Time(track.first)), max(end, track.Time(track.last))
		}
	}
	return best
}
