package player

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

const (
	// leastTimescale keeps a track fine enough for whatever is spliced into it.
	leastTimescale = 8000
	textTimescale  = 90000
	// audioJitter is how far an audio frame's timestamp may stray from the end
	// of the frame before, and still be taken to follow it without a break.
	audioJitter = 2 * time.Millisecond
	// tieBreak makes times that lie halfway between two ticks all round alike.
	tieBreak = 2 * time.Nanosecond
)

// output turns items into the tracks and samples that the sink sees.
type output struct {
	sink   media.Sink
	tracks []*outputTrack
	// stale is set when tracks may have come or gone, and changed when the sink
	// must be told.
	stale, changed bool
}

// outputTrack keeps a lane's identity. Its exported fields are in checkpoints.
type outputTrack struct {
	Lane      assemble.LaneID `json:"lane"`
	ID        int             `json:"id"`
	Timescale int64           `json:"timescale"`
	// Written is set once a sample since the last seek has had the decode time
	// LastDTS, and ended at NextDTS.
	Written bool  `json:"written"`
	LastDTS int64 `json:"last_dts"`
	NextDTS int64 `json:"next_dts"`

	track    *media.Track // nil while the track is not current
	format   *media.Track
	label    assemble.Label
	shownEnd int64 // where presentation ends
	broken   bool  // the next sample gets the Discontinuity flag
	clamping bool  // a decode time that goes back is no news
}

func (t *outputTrack) timed() bool { return t.Lane.Kind == media.Video || t.Lane.Kind == media.Audio }

func (t *outputTrack) time(ticks int64) time.Duration {
	return time.Duration(media.Rescale(ticks, t.Timescale, int64(time.Second)))
}

func (o *output) find(lane assemble.LaneID) *outputTrack {
	for _, t := range o.tracks {
		if t.Lane == lane {
			return t
		}
	}
	return nil
}

// configure makes a lane's track match a format and a label.
func (o *output) configure(lane assemble.LaneID, format *media.Track, label assemble.Label) *outputTrack {
	t := o.find(lane)
	if t == nil {
		t = &outputTrack{Lane: lane, ID: len(o.tracks) + 1, Timescale: textTimescale}
		if scale := format.Timescale; t.timed() && scale > 0 {
			t.Timescale = scale * ((leastTimescale + scale - 1) / scale)
		}
		o.tracks = append(o.tracks, t)
	}
	if t.track != nil && t.format == format && t.label == label {
		return t
	}
	track := *format
	track.ID, track.Timescale = t.ID, t.Timescale
	track.Language, track.Name = cmp.Or(label.Language, format.Language), cmp.Or(label.Name, format.Name)
	track.Default, track.Forced = label.Default, label.Forced
	if old := t.track; old == nil || t.label != label || old.Language != track.Language || !old.SameFormat(&track) {
		t.track, o.changed = &track, true
	}
	t.format, t.label = format, label
	return t
}

// declareTracks lists at once the tracks that are known to come, so that a sink
// need not change its setup for each.
func (e *engine) declareTracks(src *source) {
	e.out.stale = false
	for _, kind := range []media.Kind{media.Video, media.Audio, media.Subtitle, media.Metadata} {
		var fronts []*assemble.Item
		for item := range src.assembler.Fronts() {
			if item.Lane().Kind == kind {
				fronts = append(fronts, item)
			}
		}
		slices.SortFunc(fronts, func(a, b *assemble.Item) int { return cmp.Compare(a.Lane().Name, b.Lane().Name) })
		if kind == media.Subtitle {
			e.declareSubtitles(src)
		}
		for _, item := range fronts {
			e.out.configure(item.Lane(), item.Format, item.Label())
		}
	}
}

func (e *engine) declareSubtitles(src *source) {
	declare := func(lane assemble.LaneID, codec media.Codec, label assemble.Label) {
		if t := e.out.find(lane); t == nil || t.track == nil || t.label != label {
			e.out.configure(lane, &media.Track{Kind: media.Subtitle, Codec: codec}, label)
		}
	}
	codec := media.WebVTT
	if slices.ContainsFunc(src.plan.Variant.Codecs, func(name string) bool { return strings.HasPrefix(name, "stpp") }) {
		codec = media.IMSC
	}
	for i, slot := range src.plan.Subtitles {
		declare(subtitleLane(i), codec, labelOf(slot.Rendition))
	}
	for _, rendition := range src.plan.Captions {
		if lane := (assemble.LaneID{Kind: media.Subtitle, Name: rendition.InstreamID}); lane.IsCaptions() && !src.deselected(lane) {
			declare(lane, media.CEA608, src.captionLabel(lane.Name))
		}
	}
}

// drop takes tracks off the sink's list. They keep their IDs should they return.
func (o *output) drop(unwanted func(assemble.LaneID) bool) {
	for _, t := range o.tracks {
		if t.track != nil && unwanted(t.Lane) {
			t.track, t.broken, o.changed = nil, true, true
		}
	}
	o.stale = true
}

// interrupt marks a splice in every track.
func (o *output) interrupt() {
	for _, t := range o.tracks {
		t.broken = t.timed()
	}
	o.stale = true
}

// restart lets times begin anew.
func (o *output) restart() {
	o.interrupt()
	for _, t := range o.tracks {
		t.Written = false
	}
}

// end returns the decode time at which the audio and video written runs out.
func (o *output) end() time.Duration {
	return o.furthest(func(t *outputTrack) int64 { return t.NextDTS })
}

// latest returns the decode time of the last audio or video written.
func (o *output) latest() time.Duration {
	return o.furthest(func(t *outputTrack) int64 { return t.LastDTS })
}

func (o *output) furthest(ticks func(*outputTrack) int64) time.Duration {
	furthest := -assemble.Forever
	for _, t := range o.tracks {
		if t.Written && t.timed() {
			furthest = max(furthest, t.time(ticks(t)))
		}
	}
	return furthest
}

// join returns the shift with which an assembler's media, shown from a time on,
// follows what has been written.
func (o *output) join(next *assemble.Assembler, shown time.Duration) time.Duration {
	var edges []timeline.Edge
	for item := range next.Fronts() {
		t := o.find(item.Lane())
		switch {
		case t == nil || !t.Written || !t.timed():
		case item.Flags.Has(media.DecodeOnly):
			edges = append(edges, timeline.Edge{End: t.time(t.shownEnd), Start: shown})
		default:
			edges = append(edges,
				timeline.Edge{End: t.time(t.shownEnd), Start: item.PTS}, timeline.Edge{End: t.time(t.NextDTS), Start: item.DTS})
		}
	}
	if end := o.end(); end > -assemble.Forever {
		edges = append(edges, timeline.Edge{End: o.latest(), Start: shown})
		if len(edges) == 1 {
			edges[0].End = end
		}
	}
	return timeline.Join(edges...)
}

// write delivers an item. It returns by how much the decode time had to be
// raised, for the first of several such samples in a row.
func (o *output) write(item *assemble.Item, lane assemble.LaneID, label assemble.Label, shift time.Duration, date time.Time) (time.Duration, error) {
	t := o.configure(lane, item.Format, label)
	if o.changed {
		o.changed = false
		if err := o.sink.SetTracks(o.current()); err != nil {
			return 0, err
		}
	}
	shift += tieBreak
	sample := media.Sample{
		Track: t.track, DTS: t.track.Ticks(item.DTS + shift), PTS: t.track.Ticks(item.PTS + shift),
		Flags: item.Flags, Date: date, Data: item.Data, Cue: item.Cue, Message: item.Message,
	}
	sample.Duration = t.track.Ticks(item.DTS+item.Duration+shift) - sample.DTS
	var clamped time.Duration
	if t.timed() {
		t.clamping = t.clamping || item.Spliced
		clamped = t.follow(&sample, t.track.Ticks(item.End()-item.PTS))
	}
	return clamped, o.sink.WriteSample(sample)
}

// follow makes an audio or video sample's decode time follow the last one's.
// shown is for how many ticks it is presented.
func (t *outputTrack) follow(sample *media.Sample, shown int64) (clamped time.Duration) {
	if t.broken {
		sample.Flags, t.broken = sample.Flags|media.Discontinuity, false
	}
	if stray := sample.DTS - t.NextDTS; t.Written && t.Lane.Kind == media.Audio && stray != 0 &&
		!sample.Flags.Has(media.Discontinuity) && t.time(stray).Abs() <= audioJitter {
		sample.DTS, sample.PTS = t.NextDTS, sample.PTS-stray
	}
	hidden, late := sample.Flags.Has(media.DecodeOnly), t.Written && sample.DTS <= t.LastDTS
	if late {
		if !hidden && !t.clamping {
			clamped = t.time(t.LastDTS + 1 - sample.DTS)
		}
		sample.DTS = t.LastDTS + 1
	}
	sample.PTS, sample.Duration = max(sample.PTS, sample.DTS), max(sample.Duration, 1)
	if !t.Written {
		t.shownEnd = sample.DTS
	}
	if !hidden {
		t.shownEnd = max(t.shownEnd, sample.PTS+shown)
	}
	t.Written, t.clamping, t.LastDTS, t.NextDTS = true, late || hidden, sample.DTS, sample.DTS+sample.Duration
	return clamped
}

// release has the sink let go of the samples that it has borrowed.
func (o *output) release() error {
	if borrower, ok := o.sink.(media.Borrower); ok {
		return borrower.Release()
	}
	return nil
}

func (o *output) current() []media.Track {
	var tracks []media.Track
	for _, t := range o.tracks {
		if t.track != nil {
			tracks = append(tracks, *t.track)
		}
	}
	return tracks
}
