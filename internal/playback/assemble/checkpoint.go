package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// maxUnfinished bounds the record of a stream that never has a keyframe.
const maxUnfinished = 4096

// State is the placer's share of a checkpoint. Users store its JSON.
type State struct {
	Periods []Period              `json:"periods"`
	Skew    listed.Skew           `json:"skew"`
	Inputs  map[string]InputState `json:"inputs"`
}

// InputState names the segment with which an input goes on.
type InputState struct {
	Number uint64        `json:"number"`
	Origin listed.Time   `json:"origin"`
	Start  time.Duration `json:"start"`
	Period Period        `json:"period"`
	// Sequence is the segment's own discontinuity sequence number less its period's.
	Sequence int64           `json:"sequence,omitempty"`
	Identity listed.Identity `json:"identity,omitzero"`
	// CuesFromStart is set for subtitles that count from the start of the programme.
	CuesFromStart bool `json:"cues_from_start,omitempty"`
}

// names reports whether a run is the segment that the state was saved at.
func (saved *InputState) names(s *placedSegment) bool {
	return s.position.Sub(saved.Origin).Abs() < samePosition && s.miss(saved.Period.Offset, saved.Start).Abs() < s.duration+demuxed.MaxLeap
}

// ResumesAt reports whether the input has yet to go on from a checkpoint, with the
// segment at a position.
func (in *Input) ResumesAt(position listed.Time) bool {
	return in.resume.saved != nil && position.Sub(in.resume.saved.Origin).Abs() < samePosition
}

// allowForAbsence puts a hole before the first audio or video of a resumed input,
// if the segment that the checkpoint names is gone. The playlist's count tells of
// a discontinuity that has passed meanwhile.
func (in *Input) allowForAbsence() {
	first := slices.IndexFunc(in.pending, (*placedSegment).hasAV)
	if saved := in.resume.saved; saved != nil && first >= 0 && !saved.names(in.pending[first]) {
		s := in.pending[first]
		s.hole, s.tagged = max(s.position.Sub(saved.Origin), 0), s.tagged || s.segment.Sequence > saved.Period.Sequence+saved.Sequence
	}
}

// resumption knows the segment from which a new run could go on with an input.
type resumption struct {
	saved      *InputState  // from the checkpoint, until a run has been placed
	unfinished []unfinished // from the one to resume at
}

// unfinished is a placed segment that a new run may need.
type unfinished struct {
	segment                *demuxed.Segment
	start                  time.Duration
	period                 Period
	opensWithKey, holdsKey bool
	cuesFromStart          bool
}

// note takes in a run that has been placed.
func (r *resumption) note(s *placedSegment, period Period, cuesFromStart bool) {
	r.saved = nil
	if n := len(r.unfinished); n > 0 && r.unfinished[n-1].segment == s.segment {
		return
	}
	next := unfinished{segment: s.segment, start: s.start, period: period, opensWithKey: true, holdsKey: true, cuesFromStart: cuesFromStart}
	if video := s.Video(); video != nil {
		next.opensWithKey, next.holdsKey = video.Samples[0].IsKeyframe(), demuxed.FirstKeyframe(video.Samples) >= 0
	}
	if len(r.unfinished) == maxUnfinished {
		r.unfinished = slices.Delete(r.unfinished, 0, 1)
	}
	r.unfinished = append(r.unfinished, next)
}

// retire forgets the segments that a new run would not need: those before one
// from which a fresh demuxer yields every sample that is still due.
func (r *resumption) retire() bool {
	entry := 0
	for i := 1; i < len(r.unfinished) && !r.unfinished[i-1].segment.Queued(); i++ {
		u := r.unfinished[i]
		if u.segment.Position == u.segment.Origin && (u.opensWithKey || u.holdsKey && !u.segment.Queued()) {
			entry = i
		}
	}
	r.unfinished = slices.Delete(r.unfinished, 0, entry)
	return entry > 0
}

// Retire takes the segment of each sample that has been delivered. It reports
// whether a whole segment of the leading input is now behind, which is the best
// moment to take the [Placer.State].
func (p *Placer) Retire(segment *demuxed.Segment) (progressed bool) {
	if segment.Queued() && !p.advanced {
		return false
	}
	p.advanced = false
	lead := p.inputs.lead()
	for _, in := range p.inputs {
		if in.resume.retire() && (in == lead || lead == nil) {
			progressed = true
		}
	}
	return progressed
}

// State returns what gives the samples that are still due the same times in a new run.
func (p *Placer) State() State {
	state := State{Periods: slices.Clone(p.periods.Periods()), Skew: p.lead.skew, Inputs: make(map[string]InputState)}
	for _, in := range p.inputs {
		if in.resume.saved != nil {
			state.Inputs[in.name] = *in.resume.saved
		} else if len(in.resume.unfinished) > 0 {
			u := in.resume.unfinished[0]
			state.Inputs[in.name] = InputState{
				u.segment.Number, u.segment.Origin, u.start, u.period, u.segment.Sequence - u.period.Sequence, u.segment.Identity, u.cuesFromStart,
			}
		}
	}
	return state
}

// Restore prepares the inputs to go on from a state, after the queues have had
// their own. Each must be given the segment that the state names for it, or a
// later one if that is gone.
func (p *Placer) Restore(state State) {
	p.periods, p.anchored, p.lead.skew = *restoreHistory(state.Periods), true, state.Skew
	played := p.tracks.Progress().Played
	for _, in := range p.inputs {
		if saved, ok := state.Inputs[in.name]; ok {
			in.resume.saved, in.cues.fromPictures = &saved, saved.CuesFromStart
			in.placed = placed{period: saved.Period, sequence: saved.Period.Sequence + saved.Sequence, frontier: saved.Start, floor: min(saved.Start, played), position: saved.Origin}
		}
	}
	p.publish()
}
