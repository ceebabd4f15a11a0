package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// placeText places subtitles in the period that audio and video have set. It
// reports false while they have not come that far.
func (p *Placer) placeText(in *Input) bool {
	s := in.head()
	s.start = s.firstTime()
	expected := p.lead.skew.Presented(s.position)
	period, ok := p.periodOfText(in, s)
	if !ok {
		return false
	}
	if s.start == demuxed.Forever {
		s.start = expected - period.Offset
	}
	if shift := s.shift(period.Offset, expected); p.inputs.hasAVBesides(nil) {
		s.move(p.correctCueShift(in, shift, expected))
		p.checkCues(in, s, expected)
	} else {
		s.move(shift)
	}
	in.placed.period, in.placed.floor, in.placed.position = period, expected+s.duration, s.position
	in.resume.note(s, period, in.cues.fromPictures)
	for _, track := range s.Tracks {
		track.Samples = slices.DeleteFunc(track.Samples, func(cue demuxed.Sample) bool { return cue.End() <= in.joined })
		for i := range track.Samples {
			track.Samples[i].Open = track.Samples[i].End() >= in.placed.floor-demuxed.MaxLeap
		}
	}
	p.tracks.Add(queue.Placed{Run: s.Run, Feeder: in.feeder, Text: true, Start: expected})
	in.pop()
	return true
}

// correctCueShift takes the shift that would place an input's first run by the
// specification, and returns the one that puts its cues on their pictures.
func (p *Placer) correctCueShift(in *Input, shift, expected time.Duration) time.Duration {
	s, known := in.head(), in.cues.fromPictures
	if in.cues.observe(s, shift, expected); !in.cues.fromPictures {
		return shift
	}
	if !known && !s.Unmapped {
		p.report(in, s, demuxed.UnrelatedClocks, "the cues do not match the timestamps of the media; they are taken to count from its start")
	}
	return shift + cueZero(p.lead.pictureSkewAt(s.position).Presented(0)-shift)
}

func (p *Placer) periodOfText(in *Input, s *placedSegment) (Period, bool) {
	if !p.inputs.hasAVBesides(nil) {
		return p.periodOfLoneText(in, s), true
	}
	lead, j := p.inputs.lead(), p.judge()
	if lead == nil {
		return Period{}, false
	}
	passed := func(by time.Duration) bool { return lead.absent() || p.lead.reached > s.position.Add(by) }
	bySequence, byPosition := j.periodsOfText(s)
	switch {
	case !passed(0), bySequence.ID == 0 && !passed(nearBoundary) && s.tagged:
		return Period{}, false
	case bySequence.ID == 0:
		if s.position.Add(samePosition) >= p.lead.reached && lead.standing.Done {
			// Playback ends before the period that they belong to.
			if s.Tracks = nil; s.start != demuxed.Forever {
				in.newest = newestCue{max(p.lead.skew.Presented(s.position), lead.expected()), s.segment}
			}
		}
		return byPosition, true
	case s.start != demuxed.Forever && j.outside(s, bySequence) > max(j.outside(s, byPosition), likelyClock):
		return byPosition, true // The playlists count their discontinuities differently.
	}
	return bySequence, true
}

// periodsOfText returns the period with a run's discontinuity sequence number,
// which is zero if there is none, and the period at its position.
func (j judge) periodsOfText(s *placedSegment) (bySequence, byPosition Period) {
	for _, period := range j.periods {
		begun := period.Position <= s.position.Add(samePosition)
		if period.Sequence == s.segment.Sequence && (begun || bySequence.ID == 0) {
			bySequence = period
		}
		if begun || byPosition.ID == 0 {
			byPosition = period
		}
	}
	return bySequence, byPosition
}

// outside returns how far from its segment a run's first cue lies in a period.
func (j judge) outside(s *placedSegment, period Period) time.Duration {
	miss := s.miss(period.Offset, j.skew.Presented(s.position))
	for _, track := range s.Tracks {
		if len(track.Samples) > 0 {
			return max(miss-s.duration, -miss-track.Samples[0].Duration, 0)
		}
	}
	return 0
}

// periodOfLoneText serves a presentation that has nothing but subtitles. Cues
// keep their times if those fit the playlist, and else start with their segment.
func (p *Placer) periodOfLoneText(in *Input, s *placedSegment) Period {
	p.anchored = true
	period := in.placed.period
	if s.start != demuxed.Forever && p.judge().outside(s, period) > nearBoundary {
		return p.begin(s, s.position.Offset()-s.start)
	}
	if period.ID == 0 {
		return p.begin(s, 0)
	}
	return period
}
