package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// maxUnfinished bounds the record of a stream that never has a keyframe.
const maxUnfinished = 4096

// State is all that is needed to go on after the last item delivered, with the
// same times. It is stored by users, so its JSON form is a promise.
type State struct {
	Periods []Period              `json:"periods"`
	Skew    time.Duration         `json:"skew"`
	From    time.Duration         `json:"from"`
	Played  time.Duration         `json:"played"`
	Inputs  map[string]InputState `json:"inputs"`
	Lanes   []laneState           `json:"lanes"`
}

// InputState names the segment with which an input goes on.
type InputState struct {
	Number uint64        `json:"number"`
	Origin time.Duration `json:"origin"`
	Start  time.Duration `json:"start"`
	Period Period        `json:"period"`
}

type laneState struct {
	ID   LaneID `json:"id"`
	Sent mark   `json:"sent"`
}

// track notes a segment as its first piece is placed.
func (in *Input) track(p *piece) {
	segment := p.segment
	if segment.period.ID != 0 {
		return
	}
	segment.period, segment.start = in.period, p.start
	segment.opensWithKey, segment.holdsKey = true, true
	for run := range p.timedRuns {
		if run.Lane.Kind == media.Video {
			segment.opensWithKey = run.items[0].isKeyframe()
			segment.holdsKey = firstKeyframe(run.items) >= 0
		}
	}
	if len(in.unfinished) == maxUnfinished {
		in.unfinished = slices.Delete(in.unfinished, 0, 1)
	}
	in.unfinished = append(in.unfinished, segment)
}

// settle forgets the segments that a new run would not need: those before one
// from which a fresh demuxer yields every sample that is still due.
func (in *Input) settle() bool {
	entry := 0
	for i := 1; i < len(in.unfinished) && in.unfinished[i-1].queued == 0; i++ {
		segment := in.unfinished[i]
		if segment.Position == segment.Origin && (segment.opensWithKey || segment.holdsKey && segment.queued == 0) {
			entry = i
		}
	}
	in.unfinished = slices.Delete(in.unfinished, 0, entry)
	return entry > 0
}

// Progressed reports, once, that a whole segment of the leading input has been
// delivered, which is the best moment to take the [Assembler.State].
func (a *Assembler) Progressed() bool {
	if !a.progressed {
		return false
	}
	a.progressed = false
	lead, moved := a.lead(), false
	for _, in := range a.inputs {
		if in.settle() && (in == lead || lead == nil) {
			moved = true
		}
	}
	return moved
}

// State returns the point that delivery has reached.
func (a *Assembler) State() State {
	state := State{
		Periods: slices.Clone(a.history.Periods()), Skew: a.skew, From: a.from, Played: a.played,
		Inputs: make(map[string]InputState),
	}
	for _, in := range a.inputs {
		if in.resume != nil {
			state.Inputs[in.Name] = *in.resume
		} else if len(in.unfinished) > 0 {
			segment := in.unfinished[0]
			state.Inputs[in.Name] = InputState{segment.Number, segment.Origin, segment.start, segment.period}
		}
	}
	for _, l := range a.lanes {
		if l.sent.Any {
			state.Lanes = append(state.Lanes, laneState{l.id, l.sent})
		}
	}
	return state
}

// Restore prepares the inputs to go on from a state. Each must be given the
// segment that the state names for it, or a later one if that is gone.
func (a *Assembler) Restore(state State) {
	a.history, a.anchored = restoreHistory(state.Periods), true
	a.skew, a.playedSkew, a.from, a.played = state.Skew, state.Skew, state.From, state.Played
	for _, in := range a.inputs {
		if saved, ok := state.Inputs[in.Name]; ok {
			in.resume, in.period = &saved, saved.Period
			in.frontier, in.floor, in.last.position = saved.Start, min(saved.Start, state.Played), saved.Origin
		}
	}
	for _, saved := range state.Lanes {
		l := a.lane(saved.ID)
		l.sent, l.fed, l.needsKeyframe = saved.Sent, true, false
		l.endDTS, l.endPTS = saved.Sent.EndDTS, saved.Sent.EndPTS
		l.repeatsThrough = saved.Sent.DTS + slack
		if l.timed() {
			l.repeatsThrough = (saved.Sent.DTS + saved.Sent.EndDTS) / 2
		}
	}
}
