package extract

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

// wrapDistance is further than any two times in one segment are apart.
const wrapDistance = 12 * time.Hour

// Span is one track's share of a segment, on the container's clock. It has the
// fields of the player's TrackSpan, which documents them.
type Span struct {
	Track              *media.Track
	Samples            int
	Bytes              int64
	Start, End         time.Duration
	DecodeStart        time.Duration
	Keyframes          []time.Duration
	StartsWithKeyframe bool
	Wraps              bool
}

// measure is the account of a segment while its samples come.
type measure struct {
	spans     []Span
	cadences  []cadence // one for each span
	lostStart bool      // the demuxer dropped the first pictures
}

// cadence is what shows when a track's reordered pictures end. Their durations
// are steps in decode time, and not how long each is shown.
type cadence struct {
	reordered            bool
	shortest             time.Duration
	lastShown, decodeEnd time.Duration
}

// add takes samples that began in the segment. m may be nil.
func (m *measure) add(samples []media.Sample, wraps bool) {
	if m == nil {
		return
	}
	at := -1
	for i := range samples {
		sample := &samples[i]
		if at < 0 || m.spans[at].Track.ID != sample.Track.ID {
			at = m.indexFor(sample, wraps)
		}
		span, start, end := &m.spans[at], sample.Time(), sample.EndTime()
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
	if at := slices.IndexFunc(m.spans, func(span Span) bool { return span.Track.ID == sample.Track.ID }); at >= 0 {
		return at
	}
	start, end := sample.Time(), sample.EndTime()
	m.cadences = append(m.cadences, cadence{shortest: end - start, lastShown: start})
	m.spans = append(m.spans, Span{
		Track: sample.Track, Start: start, End: end, DecodeStart: sample.DecodeTime(), Wraps: wraps,
		StartsWithKeyframe: sample.Flags.Has(media.Keyframe) && (!m.lostStart || !isVideo(*sample)),
	})
	return len(m.spans) - 1
}

func (m *measure) finish() []Span {
	for i, c := range m.cadences {
		if span := &m.spans[i]; c.reordered {
			// Twice the shortest spares a steady rate whose timestamps jitter.
			span.End = min(span.End, max(c.lastShown+2*c.shortest, c.decodeEnd))
		}
	}
	return m.spans
}
