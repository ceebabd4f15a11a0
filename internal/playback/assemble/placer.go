// Package assemble puts the demuxed segments of several renditions on one
// timeline: it gives each segment its period, and each period one offset. It
// does no I/O and reads no clock, so its result never depends on which request
// was answered first.
//
// Each rendition in use is an [Input]. What an input receives waits there until
// its offset is known, and is then added to the queues. Unless a comment says
// otherwise, a [time.Duration] here is presentation time.
package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// Placer places the segments of one presentation. It is not safe for concurrent use.
type Placer struct {
	tracks     *queue.Tracks
	inputs     inputs
	lastFeeder queue.Feeder
	periods    history
	lead       leadClock

	start    queue.Start
	anchored bool          // the first offset since the start is known
	begunAt  time.Duration // from here on, every rendition is needed
	until    time.Duration // nothing after this is delivered
	bounds   queue.Bounds  // as the queues last had them

	// byPlaylist is set if from and to, where they are active, bound what is played.
	byPlaylist bool
	from, to   cut

	outcomes outcomes // of the call to Place that is under way
	advanced bool     // a segment has been placed since the last call to Retire
}

// NewPlacer returns a placer with no inputs, which adds to tracks.
func NewPlacer(tracks *queue.Tracks) *Placer {
	return &Placer{tracks: tracks, until: demuxed.Forever}
}

// Restart drops all media, the queues' too, and begins anew with what the inputs
// get next. exact forgets how far presentation time has drifted from playlist time.
func (p *Placer) Restart(start queue.Start, exact bool) {
	for _, in := range p.inputs {
		in.Discard()
		*in = newInput(in.name, in.text, in.feeder, -demuxed.Forever)
	}
	p.tracks.Restart(start)
	p.start, p.anchored, p.lead.marks = start, false, nil
	p.from, p.to = cut{}, cut{position: p.to.position, active: p.to.active}
	if exact {
		p.lead.skew = 0
	}
}

// AddInput adds a rendition, under the name that it has in checkpoints. The
// first one that has audio or video leads the others.
func (p *Placer) AddInput(name string, text bool) *Input {
	p.lastFeeder++
	in := newInput(name, text, p.lastFeeder, p.tracks.Progress().Played)
	if p.anchored && !text {
		in.placed.floor = p.tracks.Horizon()
	}
	p.inputs = append(p.inputs, &in)
	return &in
}

// RemoveInput takes a rendition away. What it has added to the queues stays.
func (p *Placer) RemoveInput(in *Input) {
	in.Discard()
	p.inputs = slices.DeleteFunc(p.inputs, func(other *Input) bool { return other == in })
}

// SetEnd stops delivery at a time. [demuxed.Forever] lets it go on.
func (p *Placer) SetEnd(until time.Duration) {
	if until != p.until {
		p.until = until
		p.tracks.SetEnd(until)
		p.publish()
	}
}

// SetMargin sets that of [queue.Bounds], from the next call to Place.
func (p *Placer) SetMargin(margin time.Duration) { p.bounds.Margin = margin }

// Place adds to the queues all that can be given an offset. It waits for the
// other renditions at a discontinuity, and then commits them together.
// standings replace the earlier ones of their inputs.
func (p *Placer) Place(standings []Standing) []Outcome {
	for _, standing := range standings {
		standing.Input.standing = standing
	}
	for _, in := range p.inputs {
		in.allowForAbsence()
	}
	for moved := true; moved; {
		moved = false
		for _, in := range p.inputs {
			in.awaited = false
		}
		waiting := false // for the first runs, which each input would find out again
		for _, in := range p.inputs {
			for in.head() != nil && (!waiting || in.text || !in.head().hasAV()) && p.placeHead(in) {
				moved = true
			}
			waiting = !p.anchored && (waiting || !in.text && in.head() != nil)
		}
	}
	for _, in := range p.inputs {
		if in.standing.Done && in.head() == nil {
			p.tracks.EndCaptions(in.feeder)
		}
	}
	p.cueJudge().checkLast(p.until)
	p.publish()
	outcomes := p.outcomes
	p.outcomes = nil
	return outcomes
}

// publish tells the queues how far they can be delivered.
func (p *Placer) publish() {
	bounds := &p.bounds
	bounds.Anchored, bounds.Horizon = p.anchored, p.inputs.horizon(p.lead.skew)
	bounds.Feeding, bounds.Awaited = bounds.Feeding[:0], bounds.Awaited[:0]
	for _, in := range p.inputs {
		if in.complete(p.until) {
			continue
		}
		if bounds.Feeding = append(bounds.Feeding, in.feeder); in.standing.WaitForText {
			bounds.Awaited = append(bounds.Awaited, in.feeder)
		}
	}
	p.tracks.SetBounds(*bounds)
}

// Skew returns the skew at the newest segment of the leading rendition.
func (p *Placer) Skew() listed.Skew { return p.lead.skew }

// SkewAt returns the skew with which playback reaches a position: that of the
// segment that leads up to it or, until that is placed, the newest.
func (p *Placer) SkewAt(position listed.Time) listed.Skew { return p.lead.skewAt(position) }

// Buffered returns the time at which the queued audio and video ends, with any
// hole that is known to follow it.
func (p *Placer) Buffered() time.Duration {
	end := -demuxed.Forever
	for in := range p.inputs.placedAV {
		end = max(end, in.expected())
	}
	return min(end, p.tracks.Horizon(), p.until)
}

// ShortestEnd returns the time at which the audio or video input that has
// placed least ends.
func (p *Placer) ShortestEnd() time.Duration {
	end := demuxed.Forever
	for in := range p.inputs.placedAV {
		if !in.standing.Idle {
			end = min(end, in.placed.frontier)
		}
	}
	return end
}

// TextComplete reports whether all subtitles up to the end have been queued.
func (p *Placer) TextComplete() bool {
	return !p.anchored || !slices.ContainsFunc(p.inputs, func(in *Input) bool { return in.text && !in.complete(p.until) })
}
