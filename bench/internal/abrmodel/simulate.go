package abrmodel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
)

const (
	// DefaultMaxBuffer is the buffer limit of the published baselines.
	DefaultMaxBuffer = 25 * time.Second
	// Progress is checked once both this time and these bits have passed.
	checkInterval = 50 * time.Millisecond
	checkBits     = 12000
	// sizesAhead is how many segment sizes a byte-range playlist shows a policy.
	sizesAhead = 5
	// maxLoadingMS keeps a mistake of units from running for ever.
	maxLoadingMS = 31 * 24 * 3600e3
)

// Options vary the simulated player. The zero value is that of the published
// baselines with abandonment on.
type Options struct {
	MaxBuffer time.Duration
	NoAbandon bool
	// Sizes shows the policy upcoming segment sizes, as byte ranges would, for
	// the rungs that it has requested and whose playlists it therefore has.
	Sizes bool
	// CheckEvery, if set, checks progress on a timer, even while no data comes.
	CheckEvery time.Duration
	// HoldBack, if set, makes the movie a live stream of which this much has been
	// published at the start. Media cannot be requested before it is published, and
	// the delay that a stall adds is never made up.
	HoldBack time.Duration
	// Parts, if above one, loads a live segment that is still being published in this
	// many equal parts. Each enters the buffer by itself, and none is given up.
	Parts int
}

// check reports why the options do not suit segments of a duration.
func (o Options) check(segment time.Duration) error {
	switch {
	case o.MaxBuffer < segment:
		return fmt.Errorf("a buffer of %v cannot hold a segment of %v", o.MaxBuffer, segment)
	case o.Parts < 1 || segment/time.Duration(o.Parts) < time.Millisecond:
		return fmt.Errorf("cannot cut a segment of %v into %d parts of at least a millisecond", segment, o.Parts)
	case o.Parts > 1 && o.HoldBack == 0:
		return errors.New("only a live stream has parts: give a hold-back too")
	case o.HoldBack != 0 && o.HoldBack < segment/time.Duration(o.Parts):
		return fmt.Errorf("a hold-back of %v is less than one request's media, %v", o.HoldBack, segment/time.Duration(o.Parts))
	}
	return nil
}

// Simulate plays a movie over a trace, one request at a time, starting from the
// lowest rung. The policy and the estimator must be new.
func Simulate(movie Movie, trace Trace, policy abr.Policy, estimator abr.Estimator, options Options) (Playback, error) {
	options.MaxBuffer, options.Parts = cmp.Or(options.MaxBuffer, DefaultMaxBuffer), cmp.Or(options.Parts, 1)
	if err := options.check(movie.SegmentDuration()); err != nil {
		return Playback{}, err
	}
	s := simulation{movie: movie, link: NewLink(trace), estimator: estimator, options: options}
	s.state = abr.State{Current: -1, MaxBuffer: options.MaxBuffer, SegmentDuration: movie.SegmentDuration()}
	var mostBits float64
	for _, sizes := range movie.SegmentSizesBits {
		mostBits += slices.Max(sizes)
	}
	if mostBits > trace.meanKbps()*maxLoadingMS {
		return Playback{}, fmt.Errorf("%s: too slow: the movie could take over a month to load", trace.Name)
	}
	for _, kbps := range movie.BitratesKbps {
		s.state.Rungs = append(s.state.Rungs, abr.Rung{Bandwidth: int64(kbps * 1000)})
	}
	s.requested = make([]bool, len(s.state.Rungs))
	if !options.NoAbandon {
		s.abandoner, _ = policy.(abr.Abandoner)
	}
	for segment := range movie.SegmentSizesBits {
		if err := s.loadSegment(segment, policy); err != nil {
			return Playback{}, fmt.Errorf("%s: segment %d: %w", trace.Name, segment, err)
		}
	}
	return s.playback, nil
}

type simulation struct {
	movie     Movie
	link      *Link
	estimator abr.Estimator
	abandoner abr.Abandoner // nil if transfers are never given up
	options   Options

	state     abr.State
	requested []bool        // by rung
	parts     int           // requests in which the current segment is loaded
	dryAt     time.Duration // when the buffer runs out
	loaded    time.Duration // media so far
	playback  Playback
}

func (s *simulation) loadSegment(segment int, policy abr.Policy) error {
	s.parts = s.options.Parts
	if s.untilPublished(s.state.SegmentDuration) <= 0 {
		s.parts = 1
	}
	s.awaitRequest()
	s.state.Buffer = s.buffer()
	if s.options.HoldBack > 0 {
		// Each stall leaves playback further behind the edge, with room for more.
		s.state.MaxBuffer = min(s.options.MaxBuffer, s.options.HoldBack+s.playback.Stall)
	} else {
		s.state.Remaining = time.Duration(len(s.movie.SegmentSizesBits)-segment) * s.state.SegmentDuration
	}
	if s.options.Sizes {
		s.showSizes(segment)
	}
	rung := policy.Choose(s.state)
	if rung < 0 || rung >= len(s.state.Rungs) {
		return fmt.Errorf("the policy chose rung %d of %d", rung, len(s.state.Rungs))
	}
	if segment == 0 {
		rung = 0
	}
	sizes := s.movie.SegmentSizesBits[segment]
	for parts := 0; parts < s.parts; {
		s.awaitRequest()
		switch lower, abandoned := s.transfer(rung, sizes[rung]/float64(s.parts)); {
		case !abandoned:
			s.enterBuffer()
			parts++
		case lower < 0 || lower >= rung:
			return fmt.Errorf("the policy gave up rung %d for rung %d", rung, lower)
		default:
			rung = lower
		}
	}
	s.playback.Rungs = append(s.playback.Rungs, rung)
	s.state.Current, s.state.PreviousBytes = rung, int64(sizes[rung]/8)
	return nil
}

// requestDuration is the media that one request loads: a segment or a part.
func (s *simulation) requestDuration() time.Duration {
	return s.state.SegmentDuration / time.Duration(s.parts)
}

// awaitRequest waits until the next segment or part fits in the buffer and exists.
func (s *simulation) awaitRequest() {
	s.link.Wait(s.buffer() + s.requestDuration() - s.options.MaxBuffer)
	s.link.Wait(s.untilPublished(s.requestDuration()))
}

// untilPublished is how long it is until the next stretch of media exists.
func (s *simulation) untilPublished(media time.Duration) time.Duration {
	if s.options.HoldBack == 0 {
		return 0
	}
	return s.loaded + media - s.options.HoldBack - s.link.Now()
}

// enterBuffer takes in the segment or part that has just arrived.
func (s *simulation) enterBuffer() {
	now := s.link.Now()
	if s.loaded == 0 {
		s.playback.Startup = now
	} else {
		s.playback.Stall += max(now-s.dryAt, 0)
	}
	s.dryAt = max(s.dryAt, now) + s.requestDuration()
	s.loaded += s.requestDuration()
}

func (s *simulation) buffer() time.Duration { return max(s.dryAt-s.link.Now(), 0) }

func (s *simulation) showSizes(segment int) {
	ahead := s.movie.SegmentSizesBits[segment:]
	ahead = ahead[:min(len(ahead), sizesAhead)]
	for i := range s.state.Rungs {
		if !s.requested[i] {
			continue
		}
		rung := &s.state.Rungs[i]
		rung.Sizes = rung.Sizes[:0]
		for _, sizes := range ahead {
			rung.Sizes = append(rung.Sizes, int64(sizes[i]/8))
		}
	}
}

// transfer runs one request until it is complete or given up for a lower rung.
func (s *simulation) transfer(rung int, size float64) (lower int, abandoned bool) {
	s.requested[rung] = true
	start := s.link.Now()
	s.link.Request()
	firstByte := s.link.Now()
	left := size
	if s.abandoner == nil || s.parts > 1 {
		s.link.Receive(size)
		left = 0
	}
	for checked := start; left > 0 && !abandoned; checked = s.link.Now() {
		if left = s.receiveUntilCheck(checked, left); left > 0 {
			s.state.Buffer = s.buffer()
			lower, abandoned = s.abandoner.Abandon(s.state, abr.Progress{
				Rung: rung, Received: int64((size - left) / 8), Total: int64(size / 8),
				Elapsed: s.link.Now() - start, Latency: firstByte - start,
			})
		}
	}
	epoch := time.Unix(0, 0)
	s.estimator.Observe(abr.Transfer{
		Bytes: int64((size - left) / 8),
		Start: epoch.Add(start), FirstByte: epoch.Add(firstByte), End: epoch.Add(s.link.Now()),
	})
	s.state.Estimate = s.estimator.Estimate()
	return lower, abandoned
}

// receiveUntilCheck runs to the progress check after the one at checked, and
// returns the bits then left.
func (s *simulation) receiveUntilCheck(checked time.Duration, left float64) float64 {
	if s.options.CheckEvery > 0 {
		return left - s.link.ReceiveFor(s.options.CheckEvery, left)
	}
	least := min(checkBits, left)
	s.link.Receive(least)
	left -= least
	return left - s.link.ReceiveFor(checked+checkInterval-s.link.Now(), left)
}
