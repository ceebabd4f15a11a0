package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/media"
)

// placeHead places an input's first run, and reports false if that must wait.
func (p *Placer) placeHead(in *Input) bool {
	s := in.head()
	switch {
	case in.text:
		return p.placeText(in)
	case !s.hasAV():
		p.placeMetadata(in)
		return true
	case !p.anchored:
		return p.anchor()
	}
	switch v := p.judge().head(in); v.kind {
	case fits:
		p.commit(in, v.period, v.expected)
	case apart:
		if p.judge().knowsSequence(s) {
			p.outcomes.report(in, s.segment, demuxed.UnrelatedClocks, "the timestamps do not match the other renditions'; playlist time sets the sync")
		}
		p.commit(in, p.begin(s, v.expected-s.start), v.expected)
	case boundary:
		return p.cross(in)
	case early:
		in.placed.floor = max(in.placed.floor, v.expected)
		return false
	}
	return true
}

// commit moves an input's first run into the queues, unless it is a switch that
// began too late.
func (p *Placer) commit(in *Input, period Period, expected time.Duration) {
	s := in.head()
	broken := s.tagged && !s.switched || s.hole > 0 || in.placed.any() && in.placed.period.ID < period.ID
	period = p.retime(in, period, expected, broken)
	late, holeTold := p.lateBy(in, s)
	if late > 0 {
		p.outcomes = append(p.outcomes, Outcome{Input: in, Segment: s.segment, Late: late})
		in.Discard()
		return
	}
	run := queue.Placed{
		Run: s.Run, Feeder: in.feeder, Broken: broken, AfterHole: s.hole > 0, EndsSegment: s.endsSegment,
		Switched: s.switched || !in.placed.any(), Repeats: s.how.Repeats, HoleTold: holeTold,
	}
	if shift := in.realign(s); shift != 0 {
		p.outcomes = append(p.outcomes, Outcome{Input: in, Segment: s.segment, Shift: shift})
	}
	p.placeEarlyMetadata(in, s, period)
	in.placed.advance(s, period)
	leads := in == p.inputs.lead()
	if in.resume.note(s, period, false); !s.continues {
		if p.advanced = true; leads {
			p.lead.advance(s, p.tracks.Progress().Played)
		}
	}
	if leads {
		p.followCuts(s, in.placed.end(media.Video))
	}
	for _, track := range s.Tracks {
		track.Skew, track.Leads, track.DateZero = p.lead.skew, leads, in.placed.dateZero
	}
	for _, fault := range p.tracks.Add(run) {
		p.outcomes = append(p.outcomes, Outcome{Input: in, Segment: s.segment, Fault: fault})
	}
	in.pop()
}

// retime gives an input's first run its presentation times, and returns its period.
func (p *Placer) retime(in *Input, period Period, expected time.Duration, broken bool) Period {
	s := in.head()
	if end := in.placed.end(s.Tracks[0].ID.Kind); s.Untimed && end.known && !s.tagged && !s.switched {
		expected = end.pts + s.hole
	}
	if s.continues {
		in.placed.repairContinuation(s)
	}
	if s.Repaired {
		p.outcomes.report(in, s.segment, demuxed.TimestampJump, "some samples have stray timestamps, and take those of their neighbours")
	}
	s.move(s.shift(period.Offset, expected))
	if step := stepAtSameCut(s, p.tracks); step.Abs() > demuxed.UsualFrame/2 && !broken && !p.inputs.hasAVBesides(in) {
		// With no other rendition to keep in sync with, an encoder's delay can be undone.
		period = p.begin(s, period.Offset-step)
		in.placed.period = period
		s.move(-step)
	}
	return period
}
