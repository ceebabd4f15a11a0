package assemble

import (
	"bytes"
	"slices"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// mostEarlyRuns bounds the metadata of a rendition that never brings audio or video.
const mostEarlyRuns = 64

// placeMetadata places a run of an audio or video input that has neither. One that
// precedes them all waits for their offset, as when a stream opens with an ID3 tag.
func (p *Placer) placeMetadata(in *Input) {
	s := in.head()
	switch s.start = s.firstTime(); {
	case in.placed.any():
		if s.start != demuxed.Forever {
			s.move(s.shift(in.placed.period.Offset, in.placed.frontier))
		}
		p.tracks.Add(queue.Placed{Run: s.Run, Feeder: in.feeder, EndsSegment: s.endsSegment})
	case s.start == demuxed.Forever:
	case in.standing.Idle: // It goes with audio and video that are not selected.
	case len(in.early) == mostEarlyRuns:
		p.outcomes.report(in, s.segment, demuxed.BadMetadata, "dropped metadata, as %d segments with metadata have had no audio or video", mostEarlyRuns)
	default:
		s.detach()
		in.early, in.pending = append(in.early, s), slices.Delete(in.pending, 0, 1)
		return
	}
	in.pop()
}

// placeEarlyMetadata places what has waited for an input's first period. Metadata
// on another clock, as before a discontinuity, goes by playlist time.
func (p *Placer) placeEarlyMetadata(in *Input, first *placedSegment, period Period) {
	for _, s := range in.early {
		expected := first.start - first.position.Sub(s.position)
		s.Untimed = false // A demuxer says that of any segment without frames.
		s.Untimed = s.segment.Sequence != first.segment.Sequence || s.miss(period.Offset, expected).Abs() > sharedClock
		s.move(s.shift(period.Offset, expected))
		p.tracks.Add(queue.Placed{Run: s.Run, Feeder: in.feeder})
		s.Release()
	}
	in.early = nil
}

// detach gives the samples their own bytes, so that they hold on to no segment.
func (s *placedSegment) detach() {
	for _, track := range s.Tracks {
		for i := range track.Samples {
			track.Samples[i].Data = bytes.Clone(track.Samples[i].Data)
		}
	}
	s.Lease.Release()
	s.Lease = nil
}
