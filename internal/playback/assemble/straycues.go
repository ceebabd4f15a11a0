package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// This file tells of cues that no picture or sound goes with. A wrong
// X-TIMESTAMP-MAP, or subtitles made for another edit, put them there.

// newestCue is the cue of an input that begins last. segment is nil without one.
type newestCue struct {
	start   time.Duration
	segment *demuxed.Segment
}

// check takes a run of subtitles in presentation time, whose segment begins at expected.
func (j cueJudge) check(in *Input, s *placedSegment, expected time.Duration) {
	early, near, fresh := 0, false, false
	for _, track := range s.Tracks {
		for i := range track.Samples {
			cue := &track.Samples[i]
			if in.newest.segment == nil || cue.PTS > in.newest.start {
				in.newest, fresh = newestCue{cue.PTS, s.segment}, true
			}
			if cue.End() <= 0 {
				early++
			}
			near = near || !s.farFrom(cue, expected)
		}
	}
	// A live stream has media before time zero, and segments that repeat old cues.
	switch live := s.segment.ListedEnd == 0; {
	case !live && early > 0:
		j.outcomes.report(in, s.segment, demuxed.CuesOutsideMedia, "%d of the cues end before the audio and video begin", early)
	case live && fresh && !near:
		j.outcomes.report(in, s.segment, demuxed.CuesOutsideMedia, "the cues lie %v from their segment, so they may have no audio or video", (s.start - expected).Round(time.Second))
	}
}

// farFrom reports whether a cue cannot be on the clock of its run, if that begins at a time.
func (s *placedSegment) farFrom(cue *demuxed.Sample, start time.Duration) bool {
	return cue.End() < start-sharedClock || cue.PTS > start+s.duration+sharedClock
}

// checkLast tells of cues after the end of a VOD stream, once that end is known and
// if playback, which stops at until, goes that far.
func (j cueJudge) checkLast(until time.Duration) {
	lead := j.inputs.lead()
	if lead == nil || lead.placed.listedEnd == 0 || j.lead.reached.Add(samePosition) < lead.placed.listedEnd {
		return
	}
	end := -demuxed.Forever
	for in := range j.inputs.placedAV {
		if !in.standing.Done || in.head() != nil {
			return
		}
		end = max(end, in.expected())
	}
	for _, in := range j.inputs {
		if cue := in.newest; cue.segment != nil && in.absent() && cue.start >= end && end < until {
			in.newest = newestCue{}
			j.outcomes.report(in, cue.segment, demuxed.CuesOutsideMedia,
				"some cues begin after the audio and video end at %v", end.Round(time.Millisecond))
		}
	}
}
