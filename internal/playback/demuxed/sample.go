// Package demuxed holds the values in which samples travel from the reader,
// through the placer, to the queues. Their times are media time until the placer
// has moved them, and presentation time from then on.
package demuxed

import (
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// Forever is later than any time, with room to add to it.
const Forever = time.Duration(math.MaxInt64 / 4)

const (
	// Reordering is how long after its presentation time a B-frame may be stored.
	Reordering = 500 * time.Millisecond
	// SlideTime is how long a picture stands before it counts as a slide, and not as one of a moving series.
	SlideTime = time.Second
	// MaxRewind is the greatest step back in the timestamps that counts as jitter.
	// A greater step is a jump.
	MaxRewind = 500 * time.Millisecond
	// MaxLeap is the same for a step forward.
	MaxLeap = time.Second
	// LongestPause is how far one track may step forward by itself and be
	// believed. Variable-rate video stands still while the audio goes on.
	LongestPause = 30 * time.Second
	// UsualFrame stands in for a picture's duration that cannot be known.
	UsualFrame = 40 * time.Millisecond
	// Rounding absorbs the difference between times that are equal in ticks of
	// different clocks.
	Rounding = 500 * time.Microsecond
)

// Sample is a sample on its way to the sink.
type Sample struct {
	Format             *media.Track // as the container gave it
	DTS, PTS, Duration time.Duration
	Flags              media.Flags
	// Spliced is set on the first picture after a switch, whose decode time may
	// fall behind that of the last picture before it.
	Spliced bool
	// Open is set on a cue that the next segment may prolong.
	Open    bool
	Data    []byte
	Cue     *media.Cue
	Message *media.Message
	Track   *Track // the share of a run that the sample came in
}

// End returns the time at which the sample's presentation ends.
func (s *Sample) End() time.Duration {
	if s.Duration > MaxLeap && s.PTS-s.DTS > s.Duration/2 {
		return s.PTS + UsualFrame // The video pauses between this picture's decoding and its showing.
	}
	return s.PTS + s.Duration
}

// MediaTime returns the sample's presentation time on the container's clock.
func (s *Sample) MediaTime() time.Duration { return s.PTS - s.Track.shift }

// IsKeyframe reports whether decoding can begin with the sample.
func (s *Sample) IsKeyframe() bool { return s.Flags.Has(media.Keyframe) }

// Retain keeps the sample's bytes valid until Release.
func (s *Sample) Retain() {
	s.Track.Segment.retained++
	s.Track.Lease.Retain()
}

// Release undoes Retain, and empties the sample.
func (s *Sample) Release() {
	s.Track.Segment.retained--
	s.Track.Lease.Release()
	*s = Sample{}
}

// FirstKeyframe returns the index of the first keyframe, or -1.
func FirstKeyframe(samples []Sample) int {
	return slices.IndexFunc(samples, func(sample Sample) bool { return sample.IsKeyframe() })
}

// Restamp moves samples together so that the first has a decode time.
func Restamp(samples []Sample, dts time.Duration) {
	by := dts - samples[0].DTS
	for i := range samples {
		samples[i].DTS, samples[i].PTS = samples[i].DTS+by, samples[i].PTS+by
	}
}
