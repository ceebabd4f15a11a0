package probe

import (
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// segmentSummary adds up the samples of one segment that the probe has demuxed
// itself, to what a player would tell of it.
type segmentSummary struct {
	player.SegmentMeasured
	problems []demux.Problem
}

func (s *segmentSummary) add(samples []media.Sample, wraps bool) {
	for i := range samples {
		sample := &samples[i]
		start, end, keyframe := sample.Time(), sample.EndTime(), sample.Flags.Has(media.Keyframe)
		at := slices.IndexFunc(s.Tracks, func(span player.TrackSpan) bool { return span.Track.ID == sample.Track.ID })
		if at < 0 {
			clipped := sample.Track.Kind == media.Video && slices.ContainsFunc(s.problems, func(p demux.Problem) bool { return p.Code == demux.UndecodableStart })
			at, s.Tracks = len(s.Tracks), append(s.Tracks, player.TrackSpan{
				Track: sample.Track, Start: start, End: end, DecodeStart: sample.DecodeTime(), StartsWithKeyframe: keyframe && !clipped, Wraps: wraps,
			})
		}
		span := &s.Tracks[at]
		if wraps {
			start, end = span.Start+since(start, span.Start), span.Start+since(end, span.Start)
		}
		span.Samples++
		span.Bytes += int64(len(sample.Data))
		span.Start, span.End = min(span.Start, start), max(span.End, end)
		if keyframe && sample.Track.Kind == media.Video {
			span.Keyframes = append(span.Keyframes, start)
		}
	}
}
