package probe

import (
	"context"
	"slices"
	"sort"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// By default as much VOD is read as fits in sampleBits, within these bounds.
	sampleBits              = 50e6 * 8
	leastSample, mostSample = 20 * time.Second, 2 * time.Minute
	// assumedBandwidth stands for that of a lone media playlist.
	assumedBandwidth = 5e6

	// A spot is two consecutive segments, which is the least that shows continuity.
	spotSegments          = 2
	leastSpots, mostSpots = 3, 16
)

// sampling says which segments of an ended playlist are read.
type sampling struct {
	head   time.Duration // from the start; zero for the whole playlist
	spread time.Duration // in spots from there to the end; zero for just the last segment
}

// newSampling chooses for a stream whose variants have a total bit rate, and whose
// longest playlist has a duration.
func newSampling(options Options, bitsPerSecond float64, longest time.Duration) sampling {
	affordable := time.Duration(min(max(sampleBits/bitsPerSecond, leastSample.Seconds()), mostSample.Seconds())) * time.Second
	switch {
	case options.Full:
		return sampling{}
	case options.Duration > 0:
		return sampling{head: options.Duration}
	case longest <= affordable:
		return sampling{}
	}
	return sampling{head: affordable / 2, spread: affordable / 2}
}

// headOf returns the segments that begin within the head.
func (s sampling) headOf(w *reload.Window) []*playlist.Segment {
	if s.head == 0 {
		return w.Segments
	}
	return w.Segments[:sort.Search(len(w.Segments), func(i int) bool { return w.StartOf(w.Segments[i]).Offset() >= s.head })]
}

// spotsOf returns the segments to read of those that are left, the last one included.
func (s sampling) spotsOf(left []*playlist.Segment, target time.Duration) (spots []*playlist.Segment) {
	count := min(max(int(s.spread/target)/spotSegments, leastSpots), mostSpots)
	switch {
	case s.spread == 0:
		return left[max(len(left)-1, 0):]
	case len(left) <= count*spotSegments:
		return left
	}
	for i := 1; i <= count; i++ {
		end := len(left) * i / count
		spots = append(spots, left[end-spotSegments:end]...)
	}
	return spots
}

func (s *survey) sampling() sampling {
	total, longest := float64(assumedBandwidth), time.Duration(0)
	if s.stream.declared != nil {
		total = 1
	}
	for _, r := range s.stream.ladder {
		total += float64(r.Bandwidth)
	}
	for _, sub := range s.stream.subjects {
		if sub.window != nil {
			longest = max(longest, sub.window.Duration())
		}
	}
	return newSampling(s.options, total, longest)
}

// readMedia plays the start of each playlist of a VOD stream, and samples the rest.
func (s *survey) readMedia(ctx context.Context) {
	var workers errgroup.Group
	workers.SetLimit(s.options.Concurrency)
	if s.options.Fetch.RateLimit > 0 {
		workers.SetLimit(1) // Each player has the limit to itself.
	}
	start := func(sub *subject, work func()) {
		workers.Go(func() error {
			s.guard(sub, work)
			return nil
		})
	}
	sample := s.sampling()
	jobs, readers := s.newWork()
	for _, j := range jobs {
		j.limit = sample.head
		start(j.loads[0], func() {
			j.play(ctx)
			for _, sub := range j.owned() {
				r := s.newSegmentReader(sub)
				if r.inspect(ctx); sample.head > 0 {
					r.readAll(ctx, sample.spotsOf(r.unread(sample), r.window().Target()))
				}
			}
		})
	}
	for _, r := range readers {
		start(r.subject, func() {
			w := r.window()
			r.readAll(ctx, slices.Concat(sample.headOf(w), sample.spotsOf(r.unread(sample), w.Target())))
		})
	}
	for _, r := range s.iframeReaders() {
		start(r.subject, func() { r.readSome(ctx, s.options.Full) })
	}
	_ = workers.Wait() // No worker returns an error.
}

// unread returns the segments after the head, and after any that a player took beyond it.
func (r *segmentReader) unread(sample sampling) (left []*playlist.Segment) {
	r.survey.book.locked(func() {
		w := r.subject.window
		left = w.Segments[len(sample.headOf(w)):]
		if last := r.subject.media.newest; last != nil {
			left = left[sort.Search(len(left), func(i int) bool { return left[i].Sequence > last.segment.Sequence }):]
		}
	})
	return left
}
