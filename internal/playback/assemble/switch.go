package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// oneSegment asks for the segment before, whatever its length.
const oneSegment = samePosition

// lateBy returns how much media an earlier segment must supply before a switch
// to a run loses nothing. It is zero if the run will have to do; holeTold is then
// set if that leaves a hole.
func (p *Placer) lateBy(in *Input, s *placedSegment) (late time.Duration, holeTold bool) {
	if !s.switched {
		return 0, false
	}
	late = s.start - max(p.begunAt, p.tracks.Progress().Played)
	if !in.placed.any() && s.how.CanRewind && s.hole == 0 && late > harmlessLateness {
		return late, false
	}
	// Encoders delay a variant with B-frames a little, which skips no content.
	delay := max(stepAtSameCut(s, p.tracks), 0)
	for track := range s.AV {
		end, fed := p.tracks.End(track.ID)
		if !fed || s.tagged || end.Feeder == in.feeder && !in.placed.end(track.ID.Kind).current {
			continue
		}
		switch hole := holeBefore(s, track, end.Whole+delay); {
		case hole == 0:
		case s.how.CanRewind:
			return hole, false
		default:
			p.outcomes.report(in, s.segment, demuxed.SwitchHole, "the switch leaves a hole of %v in the %s", hole.Round(time.Millisecond), track.ID.Kind)
			holeTold = true
		}
	}
	return 0, holeTold
}

// holeBefore returns how much a switch to a track would skip of a queue that ends
// at a time, or zero if that is less than a frame.
func holeBefore(s *placedSegment, track *demuxed.Track, end time.Duration) time.Duration {
	key := demuxed.FirstKeyframe(track.Samples)
	if key < 0 && s.hole == 0 && s.how.CanRewind {
		return oneSegment // The keyframe is in some earlier segment.
	}
	entry := &track.Samples[max(key, 0)]
	start, allowed := entry.PTS, entry.Duration*3/4
	if s.hole > 0 {
		// Nothing can mend a hole that is known, or the pictures that follow it.
		start, allowed = track.Samples[0].PTS-s.Clipped, demuxed.MaxLeap
	}
	if hole := start - end - s.hole; hole > allowed {
		return hole
	}
	return 0
}

// stepAtSameCut returns the small step in presentation time from the queued video
// to a run that is known to hold the very next picture, and otherwise zero.
func stepAtSameCut(s *placedSegment, tracks *queue.Tracks) time.Duration {
	video := s.Video()
	if !s.how.SameCut || video == nil || !video.Samples[0].IsKeyframe() {
		return 0
	}
	end, fed := tracks.End(video.ID)
	if start, _ := video.Span(); fed && end.Whole == end.PTS && start == video.Samples[0].PTS && (start-end.PTS).Abs() < encoderDelay {
		return start - end.PTS
	}
	return 0
}

// realign lets the timestamps of a switch's first run correct the guess at its
// playlist time, and returns the correction. Errors would otherwise add up from
// switch to switch.
func (in *Input) realign(s *placedSegment) time.Duration {
	shift := in.placed.skew().Listed(s.start).Sub(s.position)
	if !s.how.Guessed || !in.placed.any() || shift.Abs() < samePosition {
		return 0
	}
	var moved *demuxed.Segment
	for _, later := range in.pending {
		if later.position = later.position.Add(shift); later.segment != moved {
			moved = later.segment
			moved.Origin, moved.Position = moved.Origin.Add(shift), moved.Position.Add(shift)
		}
	}
	return shift
}
