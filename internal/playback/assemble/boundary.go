package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/timeline"
)

// This file decides the offset of each period: anchor that of the first since a
// start or seek, and cross and join that of each later one.

// anchor sets the first offset, once every audio and video input has shown its
// first run. It reports false while it waits for one.
func (p *Placer) anchor() bool {
	lead, heads := p.inputs.firstRuns()
	if lead == nil {
		return false
	}
	s := lead.head()
	if p.start.Mode != queue.Whole && !s.switched { // Push has done it for a switch.
		s.allowForClipping()
	}
	expected := p.lead.skew.Presented(s.position)
	period, known := p.judge().match(s, expected, demuxed.MaxRewind, -1)
	if !known {
		p.periods = history{}
		period = p.begin(s, firstOffset(s, heads, expected))
	}
	// The other renditions play through a hole with which the lead begins.
	p.anchored, p.begunAt = true, expected+s.miss(period.Offset, expected)-s.hole
	from := -demuxed.Forever
	if s.position.Offset()-s.hole > demuxed.Rounding {
		from = p.begunAt
	}
	if p.start.Mode == queue.Precise {
		// A period that has been played has its times already, and the caller knows them.
		if p.begunAt = p.start.At; p.byPlaylist && !known {
			p.from = cutAt(p.lead.skew.Listed(p.start.At))
		}
	}
	p.commit(lead, period, expected)
	p.tracks.Anchor(p.lead.skew, lead.feeder, from)
	// The others must join before the lead can go on to a discontinuity.
	for _, in := range p.inputs {
		if in != lead && !in.text && in.head() != nil {
			p.placeHead(in)
		}
	}
	return true
}

// firstRuns returns the first run of each audio and video input, and the input
// that leads. It returns nil, and marks one as awaited, if some run has yet to come.
func (all inputs) firstRuns() (lead *Input, heads []*placedSegment) {
	for _, in := range all {
		switch s := in.head(); {
		case in.text || in.absent():
		case s == nil || !s.hasAV():
			in.awaited = true
			return nil, nil
		default:
			heads = append(heads, s)
			if lead == nil || s.position.Add(leadingGap) < lead.head().position || lead.head().Untimed && !s.Untimed {
				lead = in
			}
		}
	}
	return lead, heads
}

// firstOffset puts the lead's first run at its playlist time. At the start of a
// stream, zero is the earliest time of all the renditions that begin there.
func firstOffset(lead *placedSegment, heads []*placedSegment, expected time.Duration) time.Duration {
	offset := expected - lead.listedStart()
	for _, other := range heads {
		if early := other.miss(offset, expected); lead.position == 0 && other.position == 0 && early < 0 && early > -clockTolerance(lead.segment.ListedEnd, other) {
			offset -= early
		}
	}
	return offset
}

// cross takes an input into a new period, together with every other input that
// meets the same discontinuity. It reports false while that is not yet known.
func (p *Placer) cross(in *Input) bool {
	s, here := in.head(), in.expected()
	if period, ok := p.judge().adoptable(in, s); ok {
		p.commit(in, period, here)
		return true
	}
	drift := in.placed.drift(s, in.placed.period.Offset)
	continuous := drift.Abs() <= demuxed.MaxRewind && s.how.Tolerance == 0
	g := p.judge().gather(in, continuous)
	if g.awaited != nil {
		g.awaited.awaited = true
		return false
	}
	if !slices.ContainsFunc(g.group, (*Input).breaksOff) {
		for _, member := range g.group {
			p.commit(member, member.placed.period, member.expected()) // Only the holes' lengths were wrong.
		}
		return true
	}
	if !s.tagged {
		p.outcomes.report(in, s.segment, demuxed.TimestampJump, "the timestamps jump by %v with no discontinuity tag", drift.Round(time.Millisecond))
	}
	// Where only one rendition has a tag or a dropout, the clock has not changed.
	dropout := !s.tagged && !s.switched && drift > 0 && drift < farBoundary
	if g.passed && len(g.group) == 1 && (continuous || dropout) {
		p.commit(in, p.begin(s, in.placed.period.Offset), here)
		return true
	}
	offset, start := join(g.group, p.tracks)
	period := p.begin(s, offset)
	for _, member := range g.group {
		p.commit(member, period, start)
	}
	return true
}

// breaksOff reports whether an input's next run cannot belong to its period.
func (in *Input) breaksOff() bool {
	s := in.head()
	return s.tagged || s.switched || !in.placed.goesOnWith(s)
}

// join returns the smallest offset with which no track of the group runs
// backwards, and the time at which the new period then starts.
func join(group []*Input, tracks *queue.Tracks) (offset, start time.Duration) {
	reference := group[0].head()
	for _, member := range group {
		if reference.Untimed {
			reference = member.head()
		}
	}
	var edges []timeline.Edge
	for _, member := range group {
		s := member.head()
		onClock, earliest := s.shift(0, reference.start), demuxed.Forever
		for track := range s.AV {
			earliest = min(earliest, track.Samples[0].DTS+onClock)
			if end, fed := tracks.End(track.ID); fed {
				first, _ := track.Span()
				edges = append(edges,
					timeline.Edge{End: end.DTS + s.hole, Start: track.Samples[0].DTS + onClock},
					timeline.Edge{End: end.PTS + s.hole, Start: first + onClock})
			}
		}
		// This edge matters only if the new period has other tracks than the old.
		edges = append(edges, timeline.Edge{End: member.placed.floor + s.hole, Start: earliest})
	}
	offset = timeline.Join(edges...)
	return offset, reference.start + offset
}

// begin starts a period with a run, and forgets those that no input can meet again.
func (p *Placer) begin(s *placedSegment, offset time.Duration) Period {
	oldest := s.position
	for _, in := range p.inputs {
		if !in.absent() {
			oldest = min(oldest, in.placed.position)
		}
	}
	p.periods.Prune(oldest.Add(-periodMemory), periodsKept)
	return p.periods.Begin(Period{Sequence: s.segment.Sequence, Position: s.position, Offset: offset})
}
