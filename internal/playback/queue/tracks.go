// Package queue holds placed samples until they are delivered. It has one queue
// for each track, which outlives the playlists that feed it: a switch splices
// the new playlist's samples into it. The queues are read in decode order.
//
// All times are presentation time. The package does no I/O and reads no clock.
package queue

import (
	"iter"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// Tracks is the queues of one presentation. It is not safe for concurrent use.
type Tracks struct {
	holdOpenCues bool
	queues       queueSet
	captions     captions

	start       Start
	from, until time.Duration // what is presented
	untrimmed   Feeder        // from does not apply to its audio and video
	bounds      Bounds

	fronts  frontHeap
	next    *trackQueue   // has the sample that is delivered next; nil if that is not known
	played  time.Duration // the decode time of the last audio or video delivered
	current anchor        // as of the last sample delivered
}

// anchor ties presentation time to dates and to playlist time.
type anchor struct {
	dateZero time.Time
	skew     listed.Skew
}

// Feeder identifies a rendition that adds samples. Zero is none.
type Feeder int

// Bounds is what is known of the samples that are still to be added.
type Bounds struct {
	// Anchored is set once the first audio or video since a start has been added.
	Anchored bool
	// Horizon is the time up to which all audio and video has been added.
	Horizon time.Duration
	// Margin keeps delivery this far short of Horizon, so that a sample whose
	// timestamp strays a little from its neighbours' still comes in its turn.
	Margin time.Duration
	// Feeding lists the feeders that may yet prolong an open cue, and Awaited
	// those of them whose open cues hold the other tracks back.
	Feeding, Awaited []Feeder
}

// New returns empty queues. With holdOpenCues, a cue that the next segment may
// prolong waits for that segment, and so comes whole but perhaps late.
func New(holdOpenCues bool) *Tracks {
	t := &Tracks{holdOpenCues: holdOpenCues, until: demuxed.Forever}
	t.captions.queues = &t.queues
	t.Restart(Start{})
	return t
}

// Restart drops all samples, and has delivery begin anew.
func (t *Tracks) Restart(start Start) {
	t.queues.drop(func(demuxed.TrackID) bool { return true })
	t.fronts, t.next = nil, nil
	t.untrimmed, t.current.dateZero = 0, time.Time{}
	t.start, t.from, t.played = start, -demuxed.Forever, -demuxed.Forever
	t.bounds, t.captions.reading = Bounds{Horizon: -demuxed.Forever}, nil
}

// Drop removes tracks with all that is queued for them.
func (t *Tracks) Drop(unwanted func(demuxed.TrackID) bool) {
	t.queues.drop(unwanted)
	t.findNext()
}

// SetBounds lets delivery go on to what has been added since the last call.
func (t *Tracks) SetBounds(bounds Bounds) {
	t.bounds = bounds
	t.findNext()
}

// SetEnd stops delivery at a time. [demuxed.Forever] lets it go on.
func (t *Tracks) SetEnd(until time.Duration) {
	t.until = until
	t.findNext()
}

// Peek returns the next sample, or nil if that is not known yet. The pointer is
// valid until the queues change.
func (t *Tracks) Peek() *demuxed.Sample {
	if t.next == nil {
		return nil
	}
	return &t.next.samples()[0]
}

// Pop removes and returns the sample that Peek gives. Its lease may end with
// that, so the lease's owner must keep the bytes until the sink has had them.
func (t *Tracks) Pop() demuxed.Sample {
	q := t.next
	sample := q.samples()[0]
	if q.id.Kind == media.Video && sample.PTS >= t.until-demuxed.Rounding {
		sample.Flags |= media.DecodeOnly // It lies past the end, but pictures before the end refer to it.
	}
	t.current = t.anchor()
	if q.sent.add(&sample); q.id.IsAV() {
		t.played = max(t.played, sample.DTS)
	}
	q.dropFirst()
	t.fronts.replaceFirst(t.trimmedFront(q))
	t.admitFirst()
	return sample
}

// Fronts yields the next sample of each track that has one.
func (t *Tracks) Fronts() iter.Seq[*demuxed.Sample] {
	return func(yield func(*demuxed.Sample) bool) {
		for _, q := range t.queues.all {
			if sample := t.front(q); sample != nil && !yield(sample) {
				return
			}
		}
	}
}

// findNext drops what precedes the start, and finds the sample to deliver next.
// Every change of the queues but Pop ends with it, so that no query changes anything.
func (t *Tracks) findNext() {
	t.next = nil
	if !t.bounds.Anchored || t.start.Mode != Whole && !t.findStart() {
		return
	}
	t.fronts = t.fronts[:0]
	for _, q := range t.queues.all {
		if sample := t.trimmedFront(q); sample != nil {
			t.fronts = append(t.fronts, front{sample.DTS, q})
		}
	}
	t.fronts.order()
	t.admitFirst()
}

// admitFirst makes the earliest of the fronts the next sample, if its turn is certain.
func (t *Tracks) admitFirst() {
	if t.next = nil; len(t.fronts) == 0 {
		return
	}
	// A sample at the horizon waits, since another track may yet bring one of the same time.
	if horizon := t.Horizon(); horizon >= t.until || t.fronts[0].dts <= horizon-max(t.bounds.Margin, demuxed.Rounding) {
		t.next = t.fronts[0].queue
	}
}

// trimmedFront drops what precedes the start from a queue, and returns its front.
func (t *Tracks) trimmedFront(q *trackQueue) *demuxed.Sample {
	if t.from > -demuxed.Forever && (!q.id.IsAV() || q.feeder != t.untrimmed) {
		q.trimBefore(t.from)
	}
	return t.front(q)
}

// front returns a queue's first sample, unless that lies past the end or must wait.
func (t *Tracks) front(q *trackQueue) *demuxed.Sample {
	if len(q.samples()) == 0 {
		return nil
	}
	sample, end := &q.samples()[0], t.until-demuxed.Rounding
	if sample.DTS >= end || sample.PTS >= end && sample.IsKeyframe() && !q.leadsBack(end) || sample.Open && t.holdOpenCues && slices.Contains(t.bounds.Feeding, q.feeder) {
		return nil
	}
	return sample
}

// Horizon returns the time up to which the order of the samples is known.
func (t *Tracks) Horizon() time.Duration {
	horizon := t.bounds.Horizon
	if len(t.bounds.Awaited) == 0 {
		return horizon
	}
	for _, q := range t.queues.cues {
		if queued := q.samples(); len(queued) > 0 && queued[0].Open && slices.Contains(t.bounds.Awaited, q.feeder) {
			horizon = min(horizon, queued[0].DTS)
		}
	}
	return horizon
}

// Drained reports whether all audio and video up to the end has been delivered.
func (t *Tracks) Drained() bool { return t.next == nil && t.Horizon() >= t.until }

// Progress says how far delivery has come.
type Progress struct {
	// Played is the decode time of the last audio or video, and Shown the latest
	// presentation time of any. Both are -Forever before the first.
	Played, Shown time.Duration
	// CutsCleanly is set if delivery can go on for a decoder that has meanwhile
	// been used for something else.
	CutsCleanly bool
}

// Progress returns how far delivery has come.
func (t *Tracks) Progress() Progress {
	progress := Progress{Played: t.played, Shown: t.played, CutsCleanly: true}
	for _, q := range t.queues.all {
		if !q.id.IsAV() || !q.sent.Any {
			continue
		}
		progress.Shown = max(progress.Shown, q.sent.PTS)
		if queued := q.samples(); q.id.Kind == media.Video && len(queued) > 0 && !queued[0].IsKeyframe() {
			progress.CutsCleanly = false
		}
	}
	return progress
}

// anchor returns the one that holds at the next sample.
func (t *Tracks) anchor() anchor {
	sample := t.Peek()
	switch {
	case sample == nil:
	case sample.Track.Leads && t.next.id.IsAV():
		return anchor{sample.Track.DateZero, sample.Track.Skew}
	case !sample.Track.DateZero.IsZero():
		return anchor{sample.Track.DateZero, t.current.skew}
	}
	return t.current
}

// Skew returns the skew at the playhead, which may differ from the newest segment's.
func (t *Tracks) Skew() listed.Skew { return t.anchor().skew }

// DateAt returns the date of a time near the playhead, or zero.
func (t *Tracks) DateAt(at time.Duration) time.Time {
	zero := t.anchor().dateZero
	if zero.IsZero() {
		return zero
	}
	return zero.Add(at)
}

// End says where the samples that were ever added to a track end.
type End struct {
	DTS, PTS time.Duration
	// Whole is the presentation time up to which no sample is lacking. It is before PTS
	// if the video stops between a picture and its B-frames.
	Whole  time.Duration
	Feeder Feeder // that added the last
}

// End returns the end of an audio or video track, if it has had any sample.
func (t *Tracks) End(id demuxed.TrackID) (End, bool) {
	if q := t.queues.find(id); q != nil && q.fed {
		return End{q.endDTS, q.endPTS, q.coverage().whole, q.feeder}, true
	}
	return End{}, false
}
