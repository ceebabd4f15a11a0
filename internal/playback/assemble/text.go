package assemble

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// placeText places subtitles in the period that audio and video have set. It
// reports false while they have not come that far.
func (p *Placer) placeText(in *Input) bool {
	s := in.head()
	s.start = s.firstTime()
	expected := p.lead.skew.Presented(s.position)
	cues, lone := p.cueJudge(), !p.inputs.hasAVBesides(nil)
	period, known := cues.period(in, s)
	if lone {
		period = p.periodOfLoneText(in, s)
	} else if !known {
		return false
	}
	if s.start == demuxed.Forever {
		s.start = expected - period.Offset
	}
	if shift := s.shift(period.Offset, expected); lone {
		s.move(shift)
	} else {
		s.move(cues.correctShift(in, shift, expected))
		cues.check(in, s, expected)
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

// periodOfLoneText serves a presentation that has nothing but subtitles. Cues
// keep their times if those fit the playlist, and else start with their segment.
func (p *Placer) periodOfLoneText(in *Input, s *placedSegment) Period {
	p.anchored = true
	period := in.placed.period
	if s.start != demuxed.Forever && p.cueJudge().outside(s, period) > nearBoundary {
		return p.begin(s, s.position.Offset()-s.start)
	}
	if period.ID == 0 {
		return p.begin(s, 0)
	}
	return period
}
