package fmp4

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// longestHold bounds the wait for a cue's end. A longer cue comes in pieces.
	longestHold = 10 * time.Second
	// cueSlack is the rounding that may part two pieces of a cue.
	cueSlack = time.Millisecond
)

// content is what makes two pieces one cue. Identifiers do not: they are
// neither unique nor kept from one document to the next.
type content struct{ settings, text string }

type cue struct {
	content
	id         string
	track      *media.Track
	start, end int64
	carried    bool // it began in an earlier segment
}

// cueQueue joins the pieces into which samples cut a track's cues.
type cueQueue struct {
	held    []cue           // in order of start
	latest  map[content]int // indexes held
	reached int64           // the end of the last sample
	// trackTimed is set once IMSC documents are known to count from the track's zero.
	trackTimed bool
}

func (q *cueQueue) add(piece cue) {
	if piece.text == "" || piece.end <= piece.start {
		return
	}
	if i, ok := q.latest[piece.content]; ok {
		if c := &q.held[i]; c.track == piece.track && c.start <= piece.start && c.reaches(piece.start) {
			c.end = max(c.end, piece.end)
			return
		}
	}
	if q.latest == nil {
		q.latest = map[content]int{}
	}
	q.latest[piece.content] = len(q.held)
	q.held = append(q.held, piece)
}

func (c *cue) reaches(ticks int64) bool { return c.end+c.track.Ticks(cueSlack) >= ticks }

// boundary is the place in a stream at which cues are delivered.
type boundary uint8

const (
	endOfRun boundary = iota
	endOfSegment
	endOfStream
)

// finished counts the cues before the first one that may go on.
func (q *cueQueue) finished(at boundary) int {
	const mostWaiting = 1024 // behind one long cue, within a segment
	for i, c := range q.held {
		switch {
		case at == endOfStream || !c.reaches(q.reached):
		case at == endOfRun && len(q.held)-i < mostWaiting,
			c.start < q.reached && q.reached-c.start < c.track.Ticks(longestHold):
			return i
		}
	}
	return len(q.held)
}

// keep leaves only the given cues in the queue, for the next input.
func (q *cueQueue) keep(cues []cue, at boundary) {
	q.held = append(q.held[:0], cues...)
	clear(q.latest)
	for i := range q.held {
		c := &q.held[i]
		c.carried, q.latest[c.content] = c.carried || at != endOfRun, i
	}
}

// deliverCues adds the finished cues to out.
func (d *Demuxer) deliverCues(out *demux.Batch, at boundary) {
	ready := d.retired
	d.retired = nil
	for _, t := range d.tracks() {
		count := t.cues.finished(at)
		ready = append(ready, t.cues.held[:count]...)
		t.cues.keep(t.cues.held[count:], at)
	}
	var carried []media.Sample
	for _, c := range ready {
		if c.carried {
			carried = append(carried, c.sample(out))
		} else {
			out.Samples = append(out.Samples, c.sample(out))
		}
	}
	out.Samples, out.Carried = slices.Insert(out.Samples, out.Carried, carried...), out.Carried+len(carried)
}

// discardNewCues forgets the cues that began in an input that has failed.
func (d *Demuxer) discardNewCues() {
	isNew := func(c cue) bool { return !c.carried }
	d.retired = slices.DeleteFunc(d.retired, isNew)
	for _, t := range d.tracks() {
		t.cues.keep(slices.DeleteFunc(t.cues.held, isNew), endOfSegment)
	}
}

func (c *cue) sample(out *demux.Batch) media.Sample {
	s := media.Sample{
		Track: c.track, DTS: c.start, PTS: c.start, Duration: c.end - c.start,
		Flags: media.Keyframe, Data: out.Alloc(len(c.text)),
	}
	copy(s.Data, c.text)
	if c.id != "" || c.settings != "" {
		s.Cue = &media.Cue{ID: c.id, Settings: c.settings}
	}
	return s
}
