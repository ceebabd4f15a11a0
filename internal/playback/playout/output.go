package playout

import (
	"cmp"
	"iter"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

const (
	// leastTimescale keeps a track fine enough for whatever is spliced into it.
	leastTimescale = 8000
	textTimescale  = 90000
	// audioJitter is how far an audio frame's timestamp may stray from the end of
	// the frame before, and still be taken to follow it. RTMP sources count in
	// milliseconds.
	audioJitter = 2 * time.Millisecond
	// tieBreak makes times that lie halfway between two ticks all round alike.
	tieBreak = 2 * time.Nanosecond
)

// Output turns queued samples into the tracks and samples that the sink sees. A
// track keeps its ID and timescale for good. The zero value is ready.
type Output struct {
	tracks  []*Track
	found   int  // the index of the last one that was looked up
	changed bool // the sink has yet to be told of the tracks
}

// Track is what the sink has seen of one track. Its JSON is in checkpoints.
type Track struct {
	Source    demuxed.TrackID `json:"lane"`
	ID        int             `json:"id"`
	Timescale int64           `json:"timescale"`
	// Written is set once a sample since the last seek has had the decode time
	// LastDTS, and ended at NextDTS.
	Written bool  `json:"written"`
	LastDTS int64 `json:"last_dts"`
	NextDTS int64 `json:"next_dts"`

	current  *media.Track // nil while the sink's list lacks the track
	format   *media.Track
	label    demuxed.Label
	shownEnd int64 // where presentation ends
	broken   bool  // the next sample gets the Discontinuity flag
	// mayStepBack is set after a switch or decode-only pictures, where a stream
	// with more B-frames is decoded earlier than the one before. Raising those
	// decode times is expected, and draws no warning.
	mayStepBack bool
}

func (t *Track) time(ticks int64) time.Duration {
	return time.Duration(media.Rescale(ticks, t.Timescale, int64(time.Second)))
}

// State returns the output's share of a checkpoint, valid until the next change.
func (o *Output) State() []*Track { return o.tracks }

// Restore takes over the tracks of an earlier run.
func (o *Output) Restore(tracks []*Track) { o.tracks, o.found = tracks, 0 }

func (o *Output) find(id demuxed.TrackID) *Track {
	// Many tracks take turns in their order, so the search begins at the last one found.
	for at := range len(o.tracks) {
		if at += o.found; at >= len(o.tracks) {
			at -= len(o.tracks)
		}
		if o.tracks[at].Source == id {
			o.found = at
			return o.tracks[at]
		}
	}
	return nil
}

// Configure lists a track with a format and a label.
func (o *Output) Configure(id demuxed.TrackID, format *media.Track, label demuxed.Label) *Track {
	t := o.find(id)
	if t == nil {
		t = &Track{Source: id, ID: len(o.tracks) + 1, Timescale: textTimescale}
		if scale := format.Timescale; id.IsAV() && scale > 0 {
			t.Timescale = scale * ((leastTimescale + scale - 1) / scale)
		}
		o.tracks = append(o.tracks, t)
	}
	if t.current != nil && t.format == format && t.label == label {
		return t
	}
	track := *format
	track.ID, track.Timescale = t.ID, t.Timescale
	track.Language, track.Name = cmp.Or(label.Language, format.Language), cmp.Or(label.Name, format.Name)
	track.Default, track.Forced = label.Default, label.Forced
	if label.Roles != "" {
		track.Roles = strings.Fields(label.Roles)
	}
	if old := t.current; old == nil || t.label != label || old.Language != track.Language || !old.SameFormat(&track) {
		t.current, o.changed = &track, true
	}
	t.format, t.label = format, label
	return t
}

// Declare lists a subtitle track that has had no cue yet.
func (o *Output) Declare(id demuxed.TrackID, codec media.Codec, label demuxed.Label) {
	if t := o.find(id); t == nil || t.current == nil || t.label != label {
		o.Configure(id, &media.Track{Kind: media.Subtitle, Codec: codec}, label)
	}
}

// Drop takes tracks off the sink's list. They keep their IDs should they return.
func (o *Output) Drop(unwanted func(demuxed.TrackID) bool) {
	for _, t := range o.tracks {
		if t.current != nil && unwanted(t.Source) {
			t.current, t.broken, o.changed = nil, true, true
		}
	}
}

// Changed reports whether the sink must be given [Output.Announce] before a sample.
func (o *Output) Changed() bool { return o.changed }

// Announce returns the list of tracks, and takes the sink to know it.
func (o *Output) Announce() []media.Track {
	var tracks []media.Track
	for _, t := range o.tracks {
		if t.current != nil {
			tracks = append(tracks, *t.current)
		}
	}
	o.changed = false
	return tracks
}

// Interrupt marks a splice in every audio and video track.
func (o *Output) Interrupt() {
	for _, t := range o.tracks {
		t.broken = t.Source.IsAV()
	}
}

// Restart is Interrupt, and lets times begin anew.
func (o *Output) Restart() {
	o.Interrupt()
	for _, t := range o.tracks {
		t.Written = false
	}
}

// Written returns the decode time of the last audio or video, and that at which
// it runs out. Both are -Forever if there has been none since the last Restart.
func (o *Output) Written() (last, end time.Duration) {
	last, end = -demuxed.Forever, -demuxed.Forever
	for _, t := range o.tracks {
		if t.Written && t.Source.IsAV() {
			last, end = max(last, t.time(t.LastDTS)), max(end, t.time(t.NextDTS))
		}
	}
	return last, end
}

// Join returns the shift with which a presentation follows what has been written.
// fronts are its first samples, and it is shown from a time on.
func (o *Output) Join(fronts iter.Seq[*demuxed.Sample], shown time.Duration) time.Duration {
	var edges []timeline.Edge
	for sample := range fronts {
		switch t := o.find(sample.Track.ID); {
		case t == nil || !t.Written || !t.Source.IsAV():
		case sample.Flags.Has(media.DecodeOnly):
			edges = append(edges, timeline.Edge{End: t.time(t.shownEnd), Start: shown})
		default:
			edges = append(edges, timeline.Edge{End: t.time(t.shownEnd), Start: sample.PTS}, timeline.Edge{End: t.time(t.NextDTS), Start: sample.DTS})
		}
	}
	switch last, end := o.Written(); {
	case end == -demuxed.Forever:
	case len(edges) == 0: // The two presentations share no track.
		edges = append(edges, timeline.Edge{End: end, Start: shown})
	default:
		edges = append(edges, timeline.Edge{End: last, Start: shown})
	}
	return timeline.Join(edges...)
}

// Convert fills in a sample as the sink is to get it, but for its date. It returns
// by how much the decode time had to be raised, for the first of several such
// samples in a row.
func (o *Output) Convert(from *demuxed.Sample, shift time.Duration, to *media.Sample) (clamped time.Duration) {
	t := o.Configure(from.Track.ID, from.Format, from.Track.Label)
	track := t.current
	shift += tieBreak
	*to = media.Sample{
		Track: track, DTS: track.Ticks(from.DTS + shift), PTS: track.Ticks(from.PTS + shift),
		Flags: from.Flags, Data: from.Data, Cue: from.Cue, Message: from.Message,
	}
	to.Duration = track.Ticks(from.DTS+from.Duration+shift) - to.DTS
	if !t.Source.IsAV() {
		return 0
	}
	t.mayStepBack = t.mayStepBack || from.Spliced
	t.smooth(to)
	return t.follow(to, track.Ticks(from.End()-from.PTS))
}

// smooth flags a break, and closes a step in the audio that is only jitter.
func (t *Track) smooth(sample *media.Sample) {
	if t.broken {
		sample.Flags, t.broken = sample.Flags|media.Discontinuity, false
	}
	if stray := sample.DTS - t.NextDTS; t.Written && t.Source.Kind == media.Audio && stray != 0 &&
		!sample.Flags.Has(media.Discontinuity) && t.time(stray).Abs() <= audioJitter {
		sample.DTS, sample.PTS = t.NextDTS, sample.PTS-stray
	}
}

// follow makes a sample's decode time follow the last one's. shown is for how
// many ticks it is presented.
func (t *Track) follow(sample *media.Sample, shown int64) (clamped time.Duration) {
	hidden, late := sample.Flags.Has(media.DecodeOnly), t.Written && sample.DTS <= t.LastDTS
	if late {
		if !hidden && !t.mayStepBack {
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
	t.Written, t.mayStepBack, t.LastDTS, t.NextDTS = true, late || hidden, sample.DTS, sample.DTS+sample.Duration
	return clamped
}
