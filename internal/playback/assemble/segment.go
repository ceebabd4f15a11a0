package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/timeline"
)

// placedSegment is a run on its way to an offset: as a rule, a whole segment or part.
type placedSegment struct {
	*demuxed.Run
	link
	segment  *demuxed.Segment
	position listed.Time
	duration time.Duration
	// start is the earliest time that is presented: media time, until move.
	start time.Duration
	// continues is set if the run goes on from the one before, in the same
	// segment, and endsSegment if it is the last of that segment's own bytes.
	continues, endsSegment bool
	// countsFromLeading is set if its position is the media time of its earliest
	// picture. Shaka Packager lists an open GOP so, and not by its keyframe.
	countsFromLeading bool
}

// link says how a run follows the one before it.
type link struct {
	hole     time.Duration // playlist time that was skipped
	tagged   bool          // a discontinuity lies between
	switched bool          // the run comes from another playlist
	how      Switch
}

// Switch describes a change of playlist.
type Switch struct {
	// SameCut is set if the two playlists seem to be cut at the same place.
	// Tolerance is set too if that is certain: a greater step in the timestamps
	// is then a change of clock.
	SameCut   bool
	Tolerance time.Duration
	// CanRewind lets the placer ask for an earlier segment to avoid a hole.
	CanRewind bool
	// Repeats is set if the segment is from the same playlist after all, and
	// only begins with samples that came before.
	Repeats bool
	// Guessed is set if the new playlist's positions are an estimate.
	Guessed bool
}

func (s *placedSegment) hasAV() bool { return s.start != demuxed.Forever }

// longestSoundLag is how far a muxer lets the sound of a segment fall behind its pictures.
const longestSoundLag = time.Second

// pictureStart returns the time from which packagers count a run's duration: that
// of the picture stored first. An open GOP shows others before it, and the sound is
// often older. If that picture was dropped, or is a slide that comes long after the
// sound begins, it is the earliest time.
func (s *placedSegment) pictureStart() time.Duration {
	video := s.Video()
	if video == nil {
		return s.start
	}
	first := &video.Samples[0]
	start, _ := video.Span()
	switch {
	case first.IsKeyframe() && start < first.PTS && s.countsFromLeading:
		return max(start, s.start)
	case first.IsKeyframe() && start < first.PTS,
		s.Clipped == 0 && first.DTS-s.start <= longestSoundLag && (first.Duration < demuxed.SlideTime || first.DTS < first.PTS):
		return max(first.PTS, s.start)
	}
	return s.start
}

// listedStart returns the media time that the position stands for. At the start of
// a stream, zero is the earliest time.
func (s *placedSegment) listedStart() time.Duration {
	if s.position > 0 {
		return s.pictureStart()
	}
	return s.start
}

// allowForClipping moves the position past the pictures that the demuxer dropped.
func (s *placedSegment) allowForClipping() {
	if video := s.Video(); video != nil && s.Clipped > 0 {
		lacking := max(s.listedStart()-(video.Samples[0].PTS-s.Clipped), 0)
		s.position, s.duration = s.position.Add(lacking), max(s.duration-lacking, 0)
	}
}

// shift returns what to add to the media times in a period, if the run is
// expected to start at about a given time. Even a clock that does not wrap is
// unwrapped, since it may share its period with one that does.
func (s *placedSegment) shift(offset, expected time.Duration) time.Duration {
	if s.Untimed {
		return expected - s.start
	}
	return timeline.Unwrap(s.start, expected-offset) - s.start + offset
}

// miss returns how much later than expected the run would start in a period.
func (s *placedSegment) miss(offset, expected time.Duration) time.Duration {
	return s.start + s.shift(offset, expected) - expected
}

// move turns media times into presentation times.
func (s *placedSegment) move(shift time.Duration) {
	s.start += shift
	for _, track := range s.Tracks {
		track.Segment = s.segment
		track.Shift(shift)
	}
}

// firstTime returns the earliest time of any track, or Forever.
func (s *placedSegment) firstTime() time.Duration {
	first := demuxed.Forever
	for _, track := range s.Tracks {
		start, _ := track.Span()
		first = min(first, start)
	}
	return first
}
