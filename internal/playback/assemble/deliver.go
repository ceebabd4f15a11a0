package assemble

import (
	"iter"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// holdMargin keeps delivery clear of a switch that is on its way, allowing for
// reordered pictures and inexact playlist time.
const holdMargin = 500 * time.Millisecond

// Horizon returns the time up to which all audio and video is queued.
func (a *Assembler) Horizon() time.Duration {
	horizon, onlyText := Forever, true
	for _, in := range a.inputs {
		onlyText = onlyText && in.Text
	}
	for _, in := range a.inputs {
		beside := in.Text && !onlyText
		if beside && !in.Prompt || in.absent() && (in.Done || a.othersGoOn(in)) {
			continue
		}
		if !beside || !in.Unplaced() {
			horizon = min(horizon, in.floor+in.hole())
		}
		if in.Prompt {
			horizon = min(horizon, a.openSince(in))
		}
		if in.Hold != nil {
			horizon = min(horizon, *in.Hold+a.skew-holdMargin)
		}
	}
	return horizon
}

// openSince returns the start of a cue that waits for an input's next segment.
func (a *Assembler) openSince(in *Input) time.Duration {
	for _, l := range a.lanes {
		if queue := l.queue(); l.feeder == in && len(queue) > 0 && queue[0].open {
			return queue[0].DTS
		}
	}
	return Forever
}

// othersGoOn reports whether some other audio or video input is still alive.
func (a *Assembler) othersGoOn(idle *Input) bool {
	return slices.ContainsFunc(a.inputs, func(in *Input) bool { return in != idle && !in.Text && !in.Idle })
}

// Buffered returns the time at which the queued audio and video ends, with
// any hole that is known to follow it.
func (a *Assembler) Buffered() time.Duration {
	end := -Forever
	for _, in := range a.inputs {
		if in.period.ID != 0 && !in.Text {
			end = max(end, in.frontier+in.hole())
		}
	}
	return min(end, a.Horizon(), a.until)
}

// PictureEnd returns the time at which the queued video ends, or [Forever] if
// there is none.
func (a *Assembler) PictureEnd() time.Duration {
	for _, l := range a.lanes {
		if l.id.Kind == media.Video && l.fed {
			return l.endPTS
		}
	}
	return Forever
}

// ShortestEnd returns the time at which the audio or video input that has
// placed least ends.
func (a *Assembler) ShortestEnd() time.Duration {
	end := Forever
	for _, in := range a.inputs {
		if in.period.ID != 0 && !in.Text && !in.Idle {
			end = min(end, in.frontier)
		}
	}
	return end
}

// SetEnd stops delivery at a time. [Forever] lets it go on.
func (a *Assembler) SetEnd(until time.Duration) { a.until = until }

// From returns the time at which presentation begins, if a seek has set one.
func (a *Assembler) From() (time.Duration, bool) {
	return a.from, a.from > -Forever && a.untrimmed == nil
}

// Ready reports whether the start or seek has found its first sample's time.
func (a *Assembler) Ready() bool { return a.anchored && (a.gate.Mode == Whole || a.openGate()) }

// Peek returns the next item, or nil if it is not known yet. The item is valid
// until any other call.
func (a *Assembler) Peek() *Item {
	if !a.Ready() {
		return nil
	}
	var next *Item
	for _, l := range a.lanes {
		if item := a.front(l); item != nil && (next == nil || item.DTS < next.DTS || item.DTS == next.DTS && l.id.before(a.peeked.id)) {
			next, a.peeked = item, l
		}
	}
	// A sample at the horizon waits, since another track may yet bring one of the same time.
	if horizon := a.Horizon(); next == nil || horizon < a.until && next.DTS > horizon-slack {
		return nil
	}
	if a.peeked.feeder == a.lead() && a.peeked.timed() {
		a.dateZero, a.playedSkew = next.run.dateZero, next.run.skew
	} else if !next.run.dateZero.IsZero() {
		a.dateZero = next.run.dateZero
	}
	return next
}

// Pop removes the item that Peek returned.
func (a *Assembler) Pop() {
	l := a.peeked
	item := &l.queue()[0]
	l.sent.add(item)
	if l.timed() {
		a.played = max(a.played, item.DTS)
	}
	segment := item.run.segment
	l.dropFirst()
	if segment.queued == 0 {
		a.progressed = true
	}
}

// Fronts yields the next item of each lane that has one.
func (a *Assembler) Fronts() iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		for _, l := range a.lanes {
			if item := a.front(l); item != nil && !yield(item) {
				return
			}
		}
	}
}

// front returns a lane's first item between from and until.
func (a *Assembler) front(l *lane) *Item {
	for len(l.queue()) > 0 {
		item := &l.queue()[0]
		early := item.PTS < a.from-slack && (!l.timed() || l.feeder != a.untrimmed)
		switch {
		case item.DTS >= a.until-slack, item.PTS >= a.until-slack && item.isKeyframe():
			return nil
		case item.open && a.Patient && !a.complete(l.feeder):
			return nil
		case l.id.Kind == media.Video:
			if early || item.PTS >= a.until-slack {
				item.Flags |= media.DecodeOnly
			}
			return item
		case !early:
			return item
		case l.id.Kind == media.Subtitle && item.End() > a.from+touching:
			item.DTS, item.PTS, item.Duration = a.from, a.from, item.End()-a.from
			return item
		}
		l.dropFirst()
	}
	return nil
}

// complete reports whether an input has placed all that will be delivered.
func (a *Assembler) complete(in *Input) bool { return in.absent() || in.floor+in.hole() >= a.until }

// Drained reports whether all audio and video up to the end has been delivered.
func (a *Assembler) Drained() bool {
	if a.Horizon() < min(a.until, Forever) {
		return false
	}
	return !a.anchored || a.Peek() == nil
}

// CutsCleanly reports whether, after the end has been reached, delivery can go
// on for a decoder that has meanwhile been used for something else.
func (a *Assembler) CutsCleanly() bool {
	for _, l := range a.lanes {
		if l.id.Kind == media.Video && l.sent.Any && len(l.queue()) > 0 && !l.queue()[0].isKeyframe() {
			return false
		}
	}
	return true
}

// Ended reports whether everything has been delivered, subtitles included.
func (a *Assembler) Ended() bool {
	for _, in := range a.inputs {
		if a.anchored && in.Text && !a.complete(in) {
			return false
		}
	}
	return a.Drained()
}

// openGate finds the keyframe at which a seek begins, and drops what precedes it.
func (a *Assembler) openGate() bool {
	at, from := a.gate.At, a.gate.At
	for _, l := range a.lanes {
		if l.id.Kind != media.Video {
			continue
		}
		queue := l.queue()
		wanted := slices.IndexFunc(queue, func(item Item) bool { return item.PTS >= at-slack })
		if wanted < 0 && a.Horizon() < at+Reordering {
			return false
		}
		if wanted < 0 {
			wanted = len(queue) - 1
		} else if a.gate.Mode == Keyframe && wanted > 0 && queue[wanted].PTS > at+sameCut {
			wanted--
		}
		for wanted > 0 && !queue[wanted].isKeyframe() {
			wanted--
		}
		if a.gate.Mode == Keyframe && wanted >= 0 && queue[wanted].PTS <= at+sameCut {
			from = queue[wanted].PTS
		}
		for range wanted {
			l.dropFirst()
		}
	}
	a.from, a.gate = from, Start{}
	return true
}

// before orders the samples of two tracks that have one decode time.
func (id LaneID) before(other LaneID) bool {
	order := []media.Kind{media.Video, media.Audio, media.Subtitle, media.Metadata}
	if id.Kind != other.Kind {
		return slices.Index(order, id.Kind) < slices.Index(order, other.Kind)
	}
	return id.Name < other.Name
}
