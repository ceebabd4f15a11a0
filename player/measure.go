package player

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

// wrapDistance is further than any two times in one segment are apart.
const wrapDistance = 12 * time.Hour

// measure is the account of a chunk while its samples come.
type measure struct {
	SegmentMeasured
	cadences []cadence // one for each of Tracks
}

// cadence is what shows when a track's reordered pictures end. Their durations
// are steps in decode time, and not how long each is shown.
type cadence struct {
	reordered            bool
	shortest             time.Duration
	lastShown, decodeEnd time.Duration
}

// add takes samples that began in the chunk. m may be nil.
func (m *measure) add(samples []media.Sample, wraps bool) {
	if m == nil {
		return
	}
	at := -1
	for i := range samples {
		sample := &samples[i]
		if at < 0 || m.Tracks[at].Track.ID != sample.Track.ID {
			at = m.indexFor(sample, wraps)
		}
		span, start, end := &m.Tracks[at], sample.Time(), sample.EndTime()
		if wraps && (start-span.Start).Abs() > wrapDistance {
			wrapped := timeline.Unwrap(start, span.Start) - start
			start, end = start+wrapped, end+wrapped
		}
		span.Samples++
		span.Bytes += int64(len(sample.Data))
		span.Start, span.End = min(span.Start, start), max(span.End, end)
		if sample.Track.Kind != media.Video {
			continue
		}
		if sample.Flags.Has(media.Keyframe) {
			span.Keyframes = append(span.Keyframes, start)
		}
		c := &m.cadences[at]
		c.reordered, c.shortest = c.reordered || start < c.lastShown, min(c.shortest, end-start)
		c.lastShown, c.decodeEnd = max(c.lastShown, start), end-sample.Track.Time(sample.PTS-sample.DTS)
	}
}

func (m *measure) indexFor(sample *media.Sample, wraps bool) int {
	if at := slices.IndexFunc(m.Tracks, func(span TrackSpan) bool { return span.Track.ID == sample.Track.ID }); at >= 0 {
		return at
	}
	start, end := sample.Time(), sample.EndTime()
	m.cadences = append(m.cadences, cadence{shortest: end - start, lastShown: start})
	m.Tracks = append(m.Tracks, TrackSpan{
		Track: sample.Track, Start: start, End: end, DecodeStart: sample.DecodeTime(),
		StartsWithKeyframe: sample.Flags.Has(media.Keyframe), Wraps: wraps,
	})
	return len(m.Tracks) - 1
}

// noteProblems corrects the account for pictures that the demuxer dropped.
func (m *measure) noteProblems(problems []demux.Problem) {
	if !hasProblem(problems, demux.UndecodableStart) {
		return
	}
	for i := range m.Tracks {
		m.Tracks[i].StartsWithKeyframe = m.Tracks[i].Track.Kind != media.Video
	}
}

func (s *source) finishMeasuring(st *stream) {
	m := st.measure
	if m == nil {
		return
	}
	for i, c := range m.cadences {
		if span := &m.Tracks[i]; c.reordered {
			// Twice the shortest spares a steady rate whose timestamps jitter.
			span.End = min(span.End, max(c.lastShown+2*c.shortest, c.decodeEnd))
		}
	}
	st.measure = nil
	s.emit(m.SegmentMeasured)
}
