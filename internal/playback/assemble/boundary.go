package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/timeline"
)

const (
	// nearBoundary is how far apart renditions may meet one discontinuity, and
	// farBoundary the same if their playlists agree that it is one.
	nearBoundary = 5 * time.Second
	farBoundary  = 30 * time.Second
)

// cross takes an input into a new period, together with every other input that
// meets the same discontinuity. It reports false while that is not yet known.
func (a *Assembler) cross(in *Input, p *piece) bool {
	here := in.frontier + p.hole
	if period, ok := a.adopt(in, p); ok {
		a.commit(in, period, here)
		return true
	}
	drift := in.drift(p, in.period.Offset)
	continuous := drift.Abs() <= maxRewind && p.Tolerance == 0
	group, alone, ready := a.gather(in, p, continuous)
	if !ready {
		return false
	}
	// Where only one rendition has a tag or a dropout, the clock has not changed.
	dropout := !p.tagged && !p.switched && drift > 0 && drift < farBoundary
	if !p.tagged {
		a.report(in, p, TimestampJump, "the timestamps jump by %v with no discontinuity tag", drift.Round(time.Millisecond))
	}
	if alone && (continuous || dropout) {
		a.commit(in, a.begin(p, in.period.Offset), here)
		return true
	}
	offset, start := a.join(group)
	period := a.begin(p, offset)
	for _, member := range group {
		a.commit(member, period, start)
	}
	return true
}

// adopt looks for a later period, begun by another input, that a piece fits.
func (a *Assembler) adopt(in *Input, p *piece) (best Period, found bool) {
	least := Forever
	for _, period := range a.history.Periods() {
		if period.ID == in.period.ID || period.ID < in.period.ID && period.Position <= in.period.Position {
			continue
		}
		drift, latest := in.drift(p, period.Offset), nearBoundary
		if p.tagged && period.Sequence == p.segment.Sequence {
			latest = farBoundary
		}
		if drift >= -maxRewind-p.hole && drift <= latest && drift.Abs() < least {
			best, least, found = period, drift.Abs(), true
		}
	}
	return best, found
}

// gather returns the inputs that stand at the same boundary as in, in first.
// alone is set if there are other inputs, and all of them went past.
func (a *Assembler) gather(in *Input, p *piece, continuous bool) (group []*Input, alone, ready bool) {
	group, here, passed := []*Input{in}, in.frontier+p.hole, false
	for _, peer := range a.inputs {
		if peer == in || peer.Text || peer.period.ID == 0 {
			continue
		}
		q, there := peer.head(), peer.frontier+peer.hole()
		if peer.absent() {
			passed = passed || there > here+maxLeap
			continue
		}
		patience := nearBoundary
		if peer.TagAhead && p.tagged {
			patience = farBoundary
		} else if continuous {
			patience = maxLeap
		}
		kind := fits
		if q != nil && q.hasMedia() {
			kind = a.judge(peer, q).kind
		}
		switch {
		case kind == boundary && sameBoundary(p, q, there-here):
			group = append(group, peer)
		case kind == boundary && there >= here, kind == early, q == nil && there > here+patience:
			passed = true
		default:
			peer.awaited = true
			return nil, false, false
		}
	}
	return group, passed && len(group) == 1, true
}

// sameBoundary reports whether two pieces begin the same period, given how much
// later the second is expected.
func sameBoundary(p, q *piece, later time.Duration) bool {
	if !p.Untimed && q.miss(-p.start, later).Abs() > sharedClock {
		return false
	}
	switch {
	case p.tagged && q.tagged && p.segment.Sequence == q.segment.Sequence:
		return later.Abs() < farBoundary
	case p.tagged && q.tagged && p.hole+q.hole > 0:
		return later.Abs() < maxLeap // The gap may hide a whole period.
	}
	return later.Abs() < nearBoundary
}

// join returns the smallest offset with which no track of the group runs
// backwards, and the time at which the new period then starts.
func (a *Assembler) join(group []*Input) (offset, start time.Duration) {
	heads := make([]*piece, len(group))
	reference := group[0].head()
	for i, member := range group {
		if heads[i] = member.head(); reference.Untimed {
			reference = heads[i]
		}
	}
	start = reference.start
	var edges []timeline.Edge
	for i, p := range heads {
		onClock, earliest := p.shift(0, start), Forever
		for run := range p.timedRuns {
			earliest = min(earliest, run.items[0].DTS+onClock)
			if l := a.lane(run.Lane); l.fed {
				first, _ := run.span()
				edges = append(edges,
					timeline.Edge{End: l.endDTS + p.hole, Start: run.items[0].DTS + onClock},
					timeline.Edge{End: l.endPTS + p.hole, Start: first + onClock})
			}
		}
		// This edge matters only if the new period has other tracks than the old.
		edges = append(edges, timeline.Edge{End: group[i].floor + p.hole, Start: earliest})
	}
	offset = timeline.Join(edges...)
	return offset, start + offset
}
