package extract

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxTracks bounds the tracks taken from one segment.
const maxTracks = 64

// inBand starts the names of subtitle tracks that the main playlist carries.
const inBand = "in-band/"

// Wants says which tracks are to be taken from a segment.
type Wants struct {
	Plan                 *choice.Plan
	NoVideo, NoSubtitles bool
	AllAudio             bool
	// Program is the number of the MPEG-TS program to read, or 0 for any.
	Program int
	// SubtitleOffset is added to the times of WebVTT cues.
	SubtitleOffset time.Duration
}

// Excludes reports whether a track has no place among those wanted. mainIsText
// is set if the main playlist holds only subtitles.
func (w Wants) Excludes(id demuxed.TrackID, mainIsText bool) bool {
	slot, err := strconv.Atoi(id.Name)
	switch {
	case id.Kind == media.Video:
		return w.NoVideo
	case id.IsCaptions() || strings.HasPrefix(id.Name, inBand):
		return w.NoSubtitles
	case id.Kind == media.Audio:
		return slot >= len(w.Plan.Audio) && !w.AllAudio
	}
	return id.Kind == media.Subtitle && err == nil && slot >= len(w.Plan.Subtitles) && !mainIsText
}

// LabelOf returns what a rendition's tag says about its track. It takes nil.
func LabelOf(rendition *playlist.Rendition) demuxed.Label {
	if rendition == nil {
		return demuxed.Label{}
	}
	return demuxed.Label{Language: rendition.Language, Name: rendition.Name, Default: rendition.Default, Forced: rendition.Forced, Roles: rolesOf(rendition)}
}

// roleNames gives the role in DASH of a media characteristic.
var roleNames = map[string]string{
	"public.accessibility.describes-video":           "description",
	"public.accessibility.describes-music-and-sound": "caption",
	"public.easy-to-read":                            "easyreader",
}

func rolesOf(rendition *playlist.Rendition) string {
	var roles []string
	for _, characteristic := range rendition.Characteristics {
		if role := roleNames[characteristic]; role != "" && !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	return strings.Join(roles, " ")
}

// CaptionLabel returns the label of a channel or service such as "CC1", and
// whether the playlist declares that.
func CaptionLabel(plan *choice.Plan, channel string) (label demuxed.Label, declared bool) {
	label.Name = channel
	for _, rendition := range plan.Captions {
		if rendition.InstreamID == channel {
			label.Language, label.Default, declared = rendition.Language, rendition.Default, true
		}
	}
	return label, declared
}

// router decides which of a container's tracks become which of the player's. It
// follows kind and language, since identifiers change at splices.
type router struct {
	role      choice.Role
	slot      int
	measure   bool
	hasRouted bool

	tracks  routes
	segment *arrival       // routed last
	spoken  map[int]string // the first language of each audio slot
	unmet   []string
}

// routed is one track of the container.
type routed struct {
	*media.Track
	samples     int
	first, last int64            // DTS
	to          *demuxed.TrackID // nil if not selected
	label       demuxed.Label
	out         *demuxed.Track
}

type routes []routed

// route sorts samples of a segment into a run, which gets a use of the lease.
func (r *router) route(a *arrival, samples []media.Sample, lease *demuxed.Lease, traits *Traits) *demuxed.Run {
	// A part, or a later run of a segment, may lack a track that still exists.
	partial := a.Part || r.segment == a
	r.segment, r.hasRouted = a, true
	if tracks := survey(samples); partial && r.tracks.cover(tracks) {
		r.tracks.recount(tracks)
	} else {
		r.tracks = tracks
		r.assign(a.Wants, traits)
	}
	lease.Retain()
	run := &demuxed.Run{
		Lease: lease, Duration: a.Duration, Untimed: a.untimed, Unmapped: a.unmapped,
		Clipped: a.clipped, ClippedDelay: a.clippedDelay, Tracks: r.tracks.makeTracks(),
	}
	var track *routed
	for i := range samples {
		sample := &samples[i]
		if track == nil || track.ID != sample.Track.ID {
			track = r.tracks.find(sample.Track.ID)
		}
		if track == nil {
			a.reportSurplus(sample.Track)
		} else if track.out != nil {
			a.adjust(sample)
			track.out.Add(sample)
		}
	}
	return run
}

// adjust applies what the playlist and the caller say about a sample's times.
func (s *Segment) adjust(sample *media.Sample) {
	if offset := s.Wants.SubtitleOffset; offset != 0 && sample.Track.Codec == media.WebVTT {
		sample.DTS += sample.Track.Ticks(offset)
		sample.PTS += sample.Track.Ticks(offset)
	}
	if s.IFrames && sample.Track.Kind == media.Video {
		sample.DTS, sample.Duration = sample.PTS, max(sample.Track.Ticks(s.Duration), 1)
	}
}

// hadVideo reports whether the last segment had pictures.
func (r *router) hadVideo() bool {
	return slices.ContainsFunc(r.tracks, func(track routed) bool { return track.Kind == media.Video })
}

// assign selects the tracks that the rendition is to supply.
func (r *router) assign(wants Wants, traits *Traits) {
	plan := wants.Plan
	switch {
	case traits.Text:
		var label demuxed.Label
		if r.role == choice.Subtitles && r.slot < len(plan.Subtitles) {
			label = LabelOf(plan.Subtitles[r.slot].Rendition)
		}
		r.tracks.take(media.Subtitle, nil, demuxed.SubtitleID(r.slot), label)
		return
	case r.role == choice.Audio && r.slot < len(plan.Audio):
		r.takeAudio(r.slot, plan.Audio[r.slot])
	case r.role == choice.Main:
		r.assignMain(wants)
	}
	r.tracks.takeMetadata()
	r.tracks.describe(traits)
}

func (r *router) assignMain(wants Wants) {
	plan := wants.Plan
	if !wants.NoVideo {
		r.tracks.take(media.Video, nil, demuxed.VideoID, LabelOf(plan.Main.Rendition))
	}
	for i, slot := range plan.Audio {
		// Of several languages, those after the first are left out if no track has them.
		optional := i > 0 && slot.Wish.Mode == choice.EachLanguage
		if slot.URL == "" && (!optional || r.tracks.speak(slot.Wish.Languages)) {
			r.takeAudio(i, slot)
		}
	}
	if len(plan.Audio) == 1 && plan.Audio[0].Wish.Mode == choice.All {
		for slot := 1; r.takeAudio(slot, choice.Slot{}); {
			slot++
		}
	}
	for i := range r.tracks {
		// A caption track's channels are those that the video would otherwise carry.
		if track := &r.tracks[i]; track.Codec == media.CEA608 && !wants.NoSubtitles {
			track.to = &demuxed.TrackID{Kind: media.Subtitle, Name: track.Name}
			track.label, _ = CaptionLabel(plan, track.Name)
		}
	}
	for slot := 0; !wants.NoSubtitles; slot++ {
		if r.tracks.take(media.Subtitle, nil, demuxed.TrackID{Kind: media.Subtitle, Name: inBand + strconv.Itoa(slot)}, demuxed.Label{}) == nil {
			break
		}
	}
}

// takeAudio fills an audio slot, and reports whether it could. Where the wish
// does not decide, the slot stays with the language that it had first.
func (r *router) takeAudio(index int, slot choice.Slot) bool {
	wanted := slot.Wish.Languages
	languages, first := wanted, r.spoken[index]
	if first != "" {
		languages = append(slices.Clip(wanted), first)
	}
	taken := r.tracks.take(media.Audio, languages, demuxed.AudioID(index), LabelOf(slot.Rendition))
	if taken == nil || first != "" || taken.Language == "" {
		return taken != nil
	}
	if r.spoken == nil {
		r.spoken = make(map[int]string)
	}
	r.spoken[index] = taken.Language
	if slot.Rendition == nil && len(wanted) > 0 && choice.LanguageScore(wanted, taken.Language) == 0 {
		r.unmet = append(r.unmet, fmt.Sprintf("no track offers audio %s; playing %q", strings.Join(wanted, " "), taken.Language))
	}
	return true
}

// survey lists the tracks of some samples, lowest identifier first (6.3.3).
func survey(samples []media.Sample) routes {
	var tracks routes
	var track *routed
	for i := range samples {
		sample := &samples[i]
		if track == nil || track.ID != sample.Track.ID {
			if track = tracks.find(sample.Track.ID); track == nil && len(tracks) < maxTracks {
				tracks = append(tracks, routed{Track: sample.Track, first: sample.DTS})
				track = &tracks[len(tracks)-1]
			}
		}
		if track != nil {
			track.samples, track.last = track.samples+1, sample.DTS
		}
	}
	slices.SortFunc(tracks, func(a, b routed) int { return cmp.Compare(a.ID, b.ID) })
	return tracks
}

func (all routes) find(id int) *routed {
	for i := range all {
		if all[i].ID == id {
			return &all[i]
		}
	}
	return nil
}

func (all routes) cover(tracks routes) bool {
	return !slices.ContainsFunc(tracks, func(track routed) bool { return all.find(track.ID) == nil })
}

func (all routes) recount(tracks routes) {
	for i := range all {
		all[i].samples = 0
	}
	for _, track := range tracks {
		all.find(track.ID).samples = track.samples
	}
}

func (all routes) speak(languages []string) bool {
	return slices.ContainsFunc(all, func(track routed) bool {
		return track.Kind == media.Audio && choice.LanguageScore(languages, track.Language) > 0
	})
}

// makeTracks makes an empty track for each selected one that has samples.
func (all routes) makeTracks() []*demuxed.Track {
	var tracks []*demuxed.Track
	for i := range all {
		track := &all[i]
		if track.out = nil; track.to == nil || track.samples == 0 {
			continue
		}
		if at := slices.IndexFunc(tracks, func(made *demuxed.Track) bool { return made.ID == *track.to }); at >= 0 {
			track.out = tracks[at]
			continue
		}
		track.out = demuxed.NewTrack(*track.to, track.label, track.samples+1) // One may have been held back.
		tracks = append(tracks, track.out)
	}
	return tracks
}

// take selects the best free track of a kind, and any that continues it under
// another identifier. It returns nil if there is none.
func (all routes) take(kind media.Kind, languages []string, to demuxed.TrackID, label demuxed.Label) *routed {
	best := all.best(kind, languages)
	if best == nil {
		return nil
	}
	best.to, best.label = &to, label
	start, end := best.Time(best.first), best.Time(best.last)
	for i := range all {
		track := &all[i]
		if kind != media.Subtitle && track.Kind == kind && track.to == nil && track.Language == best.Language &&
			(track.Time(track.first) > end || track.Time(track.last) < start) {
			track.to, track.label = &to, label
			start, end = min(start, track.Time(track.first)), max(end, track.Time(track.last))
		}
	}
	return best
}

// best prefers a wanted language, and then a codec that is known.
func (all routes) best(kind media.Kind, languages []string) (best *routed) {
	most := -1
	for i := range all {
		track := &all[i]
		merit := 2 * choice.LanguageScore(languages, track.Language)
		if track.Codec != media.Unknown {
			merit++
		}
		if track.Kind == kind && track.to == nil && merit > most {
			best, most = track, merit
		}
	}
	return best
}

func (all routes) takeMetadata() {
	for i := range all {
		if track := &all[i]; track.Kind == media.Metadata {
			track.to = &demuxed.TrackID{Kind: media.Metadata, Name: string(track.Codec)}
			if track.Codec == media.Unknown || track.Codec == media.KLV { // A program may have several.
				track.to.Name += "/" + strconv.Itoa(track.ID)
			}
		}
	}
}

// describe notes what the selection shows of the rendition.
func (all routes) describe(traits *Traits) {
	var carries choice.Kinds
	taken := false
	for _, track := range all {
		if track.Kind == media.Video || track.Kind == media.Audio {
			carries.Video, carries.Audio = carries.Video || track.Kind == media.Video, carries.Audio || track.Kind == media.Audio
			taken = taken || track.to != nil
			traits.HasVideo = traits.HasVideo || track.to != nil && track.Kind == media.Video
		}
	}
	if carries != (choice.Kinds{}) {
		traits.Muted, traits.Carries = !taken, carries
	}
}
