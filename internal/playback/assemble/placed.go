package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// placed is where an input's placed media ends. Its methods judge whether the
// timestamps of a run go on from there.
type placed struct {
	period   Period        // of the last run; zero before it
	sequence int64         // the discontinuity sequence number of its segment
	ends     [2]trackEnd   // video, audio
	frontier time.Duration // where presentation ends
	floor    time.Duration // no later sample has a lower DTS
	// start and position are those of the last run that did not continue another.
	start     time.Duration
	position  listed.Time
	listedEnd listed.Time // of its playlist, or zero
	dateZero  time.Time   // the date of presentation time zero, by that run
}

type trackEnd struct {
	dts, pts time.Duration
	known    bool
	current  bool // the track was in the last segment
}

func endIndex(kind media.Kind) int {
	if kind == media.Video {
		return 0
	}
	return 1
}

func (p *placed) any() bool { return p.period.ID != 0 }

func (p *placed) end(kind media.Kind) trackEnd { return p.ends[endIndex(kind)] }

func (p *placed) skew() listed.Skew { return listed.SkewAt(p.position, p.start) }

// drift returns how much later than its own tracks' ends a run would start in a
// period. The track that fits best decides, so one stray track moves nothing.
func (p *placed) drift(s *placedSegment, offset time.Duration) time.Duration {
	if s.Untimed {
		return 0
	}
	expected := p.frontier + s.hole
	shift, best := s.shift(offset, expected), demuxed.Forever
	for track := range s.AV {
		if end := p.end(track.ID.Kind); end.known {
			start, _ := track.Span()
			if drift := start + shift - end.pts - s.hole; drift.Abs() < best.Abs() {
				best = drift
			}
		}
	}
	if best == demuxed.Forever {
		return s.miss(offset, expected)
	}
	return best
}

// goesOnWith reports whether a run's timestamps belong to the same period.
func (p *placed) goesOnWith(s *placedSegment) bool {
	drift := p.drift(s, p.period.Offset)
	if drift >= -demuxed.MaxRewind && drift <= demuxed.MaxLeap || p.decodesOnWith(s) {
		return true
	}
	if s.hole > 0 {
		// The length of a hole is only the playlist's word, or a guess.
		return drift >= -s.hole-demuxed.MaxRewind && drift <= demuxed.MaxLeap+s.hole
	}
	// Frames may be missing from a segment whose duration allows for them.
	late := s.miss(p.period.Offset, p.skew().Presented(s.position))
	for track := range s.AV {
		start, end := track.Span()
		if drift > 0 && late <= demuxed.MaxLeap+max(s.duration-(end-start), 0) {
			return true
		}
	}
	return false
}

// doubts reports whether a run follows a hole whose length its timestamps do not
// bear out. A discontinuity may have passed unseen, which all renditions must
// then take alike.
func (p *placed) doubts(s *placedSegment) bool {
	return s.hole > 0 && p.drift(s, p.period.Offset).Abs() > demuxed.MaxLeap
}

// decodesOnWith reports whether a run's first picture is decoded just as the last
// one ends. Reordered pictures at a varying rate do not tell when theirs end.
func (p *placed) decodesOnWith(s *placedSegment) bool {
	video, end := s.Video(), p.end(media.Video)
	return video != nil && end.known && (video.Samples[0].DTS+s.shift(p.period.Offset, p.frontier)-end.dts).Abs() < demuxed.UsualFrame
}

// repairContinuation restamps the last frames of a segment if they do not follow
// their tracks. The reader saw them without the frames before them.
func (p *placed) repairContinuation(s *placedSegment) {
	shift := s.shift(p.period.Offset, p.frontier)
	for track := range s.AV {
		end, at := p.end(track.ID.Kind), track.Samples[0].DTS+shift
		if end.known && (at < end.dts-s.duration-demuxed.MaxLeap || at > p.frontier+s.duration+demuxed.LongestPause) {
			demuxed.Restamp(track.Samples, end.dts-shift)
			s.Repaired, s.start = true, s.FirstShown()
		}
	}
}

// advance notes a run whose samples are now in presentation time.
func (p *placed) advance(s *placedSegment, period Period) {
	if p.period, p.sequence = period, s.segment.Sequence; s.switched {
		p.ends = [2]trackEnd{}
	}
	if !s.continues {
		p.start, p.position, p.listedEnd, p.dateZero = s.start, s.position, s.segment.ListedEnd, time.Time{}
		if !s.segment.Date.IsZero() {
			p.dateZero = s.segment.Date.Add(s.position.Sub(s.segment.Position) - s.start)
		}
	}
	p.advanceEnds(s)
	p.frontier, p.floor = -demuxed.Forever, demuxed.Forever
	for _, end := range p.ends {
		if end.known {
			p.frontier = max(p.frontier, end.pts)
		}
	}
	for _, end := range p.ends {
		// A track that has stopped holds nothing up; one that skips a part does.
		if end.current || end.known && p.frontier-end.pts < demuxed.MaxLeap {
			p.floor = min(p.floor, end.dts)
		}
	}
}

func (p *placed) advanceEnds(s *placedSegment) {
	var fresh [2]bool
	for track := range s.AV {
		i, last := endIndex(track.ID.Kind), &track.Samples[len(track.Samples)-1]
		if end := &p.ends[i]; !fresh[i] {
			_, pts := track.Span()
			if s.continues && end.known {
				pts = max(pts, end.pts)
			}
			fresh[i], end.known, end.dts, end.pts = true, true, last.DTS+last.Duration, pts
		}
		p.ends[i].dts = min(p.ends[i].dts, last.DTS+last.Duration)
	}
	for i := range p.ends {
		p.ends[i].current = fresh[i] || s.continues && p.ends[i].current
	}
}
