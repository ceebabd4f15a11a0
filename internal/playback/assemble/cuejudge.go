package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// cueJudge says where subtitles lie beside the audio and video that have been placed,
// and tells of those that lie beside none. It never changes the timeline.
type cueJudge struct {
	inputs   inputs
	periods  []Period
	lead     *leadClock
	outcomes *outcomes
}

func (p *Placer) cueJudge() cueJudge {
	return cueJudge{p.inputs, p.periods.Periods(), &p.lead, &p.outcomes}
}

// correctShift takes the shift that would place an input's first run by the
// specification, and returns the one that puts its cues on their pictures.
func (j cueJudge) correctShift(in *Input, shift, expected time.Duration) time.Duration {
	s, known := in.head(), in.cues.fromPictures
	if in.cues.observe(s, shift, expected); !in.cues.fromPictures {
		return shift
	}
	if !known && !s.Unmapped {
		j.outcomes.report(in, s.segment, demuxed.UnrelatedClocks, "the cues do not match the timestamps of the media; they are taken to count from its start")
	}
	return shift + cueZero(j.lead.pictureSkewAt(s.position).Presented(0)-shift)
}

// period returns that of a run, and false until audio or video has come that far.
func (j cueJudge) period(in *Input, s *placedSegment) (Period, bool) {
	lead := j.inputs.lead()
	if lead == nil {
		return Period{}, false
	}
	passed := func(by time.Duration) bool { return lead.absent() || j.lead.reached > s.position.Add(by) }
	bySequence, byPosition := j.candidates(s)
	switch {
	case !passed(0), bySequence.ID == 0 && !passed(nearBoundary) && s.tagged:
		return Period{}, false
	case bySequence.ID == 0:
		if s.position.Add(samePosition) >= j.lead.reached && lead.standing.Done {
			// Playback ends before the period that they belong to.
			if s.Tracks = nil; s.start != demuxed.Forever {
				in.newest = newestCue{max(j.lead.skew.Presented(s.position), lead.expected()), s.segment}
			}
		}
		return byPosition, true
	case s.start != demuxed.Forever && j.outside(s, bySequence) > max(j.outside(s, byPosition), likelyClock):
		return byPosition, true // The playlists count their discontinuities differently.
	}
	return bySequence, true
}

// candidates returns the period with a run's discontinuity sequence number,
// which is zero if there is none, and the period at its position.
func (j cueJudge) candidates(s *placedSegment) (bySequence, byPosition Period) {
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
func (j cueJudge) outside(s *placedSegment, period Period) time.Duration {
	miss := s.miss(period.Offset, j.lead.skew.Presented(s.position))
	for _, track := range s.Tracks {
		if len(track.Samples) > 0 {
			return max(miss-s.duration, -miss-track.Samples[0].Duration, 0)
		}
	}
	return 0
}
