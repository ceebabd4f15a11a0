package loss

import (
	"slices"
	"time"
)

const causeCutShort = "the segment holds less than the playlist says"

// period follows the tracks of a rendition from one discontinuity to the next,
// while their timestamps can be compared. It finds the segments that an origin has
// cut short between two packets or fragments, which no demuxer can see.
type period struct {
	tracks []track
	// last is the latest segment that had frames, and spans are those frames.
	last  Segment
	spans []Span
	// exact counts the earlier segments that held what the playlist says, and
	// inexact those that held less although nothing was lost.
	exact, inexact int
	// usual is the listed duration of the segment before last.
	usual time.Duration
}

func (p *period) find(span *Span) *track {
	if i := slices.IndexFunc(p.tracks, func(t track) bool { return t.ID == span.ID && t.Video == span.Video }); i >= 0 {
		return &p.tracks[i]
	}
	return nil
}

// joins reports whether a segment comes straight after the last.
func (p *period) joins(segment Segment) bool {
	return len(p.spans) > 0 && segment.Playlist == p.last.Playlist &&
		(segment.Sequence == p.last.Sequence+1 || segment.Part && segment.Sequence == p.last.Sequence)
}

// distance returns the time from the last frames to some later ones, by audio if
// there is any, whose durations are exact.
func (p *period) distance(spans []Span) (distance time.Duration, known bool) {
	for i := range spans {
		if t := p.find(&spans[i]); t != nil && t.segment == p.last && (!known || !t.Video) {
			distance, known = t.until(t.end(), spans[i].Start), true
		}
	}
	return distance, known
}

// add takes the next segment that has frames, and returns what is lost before it.
func (p *period) add(segment Segment, spans []Span) (holes []Hole) {
	joined := p.joins(segment)
	if joined {
		holes = p.lostBefore(segment, spans)
		if len(holes) == 0 && p.last.Duration-p.held() >= shortest/2 {
			p.inexact++
		} else if len(holes) == 0 {
			p.exact++
		}
	} else {
		// A track that is absent here cannot be followed across what is unseen.
		p.tracks = slices.DeleteFunc(p.tracks, func(t track) bool {
			return !slices.ContainsFunc(spans, func(s Span) bool { return s.ID == t.ID && s.Video == t.Video })
		})
	}
	for _, span := range spans {
		if t := p.find(&span); t != nil {
			t.follow(segment, span, joined, len(holes) > 0)
		} else {
			p.tracks = append(p.tracks, track{Span: span, segment: segment})
		}
	}
	for i := range p.tracks {
		p.tracks[i].listed += segment.Duration
	}
	p.usual, p.last, p.spans = p.last.Duration, segment, append(p.spans[:0], spans...)
	return holes
}

// lostBefore compares each track's last end with its next start. A short lack
// counts only if sound and pictures share it.
func (p *period) lostBefore(segment Segment, spans []Span) (holes []Hole) {
	var sound, pictures, certain bool
	// Muxers hold sound back, so an early cut in the first segment takes all of it.
	soundBegins := slices.ContainsFunc(spans, func(s Span) bool { return !s.Video }) && !slices.ContainsFunc(p.tracks, func(t track) bool { return !t.Video })
	for i := range spans {
		t := p.find(&spans[i])
		if t == nil {
			continue
		}
		lack := t.lack(&spans[i], segment.Duration)
		if lack == 0 {
			continue
		}
		sound, pictures = sound || !t.Video, pictures || t.Video
		certain = certain || lack >= shortest && (!t.Video || t.steady >= steadyAfter || soundBegins && lack > t.listed/2)
		hole := Hole{Kind: Damaged, Position: max(segment.Position-lack, t.segment.Position), Duration: lack, URL: p.last.URL, Cause: causeCutShort}
		if segment.Duration-spans[i].length() > t.listed-t.length()+lack/2 {
			hole.Position, hole.URL = segment.Position, segment.URL // It lacks its beginning.
		}
		holes = append(holes, hole)
	}
	if certain || sound && pictures {
		return holes
	}
	return nil
}

// start returns the timestamp that the last segment's position stands for: that
// of its first picture, if it has any.
func (p *period) start() time.Duration {
	return p.spans[max(slices.IndexFunc(p.spans, func(s Span) bool { return s.Video }), 0)].Start
}

// held returns how far the last segment's frames reach.
func (p *period) held() (held time.Duration) {
	for _, span := range p.spans {
		held = max(held, span.End-p.start(), span.length())
	}
	return held
}

// lostAtEnd judges a segment that no timestamps follow. Only its listed duration
// can tell, and so only where the playlist has been exact.
func (p *period) lostAtEnd() (Hole, bool) {
	if len(p.spans) == 0 || p.last.Part || p.exact == 0 || p.inexact > 0 {
		return Hole{}, false
	}
	least := shortest
	if p.last.Duration%time.Second == 0 && p.last.Duration != p.usual {
		least = time.Second // It may have been rounded up.
	}
	held, soundLack, steady := p.held(), time.Duration(0), false
	for i := range p.spans {
		if t := p.find(&p.spans[i]); t.Video {
			steady = t.steady > 0 && p.last.Duration-t.length() >= t.step*3/4
		} else {
			soundLack = max(soundLack, p.last.Duration-(t.End-p.start()))
		}
	}
	lack := p.last.Duration - held
	if steady && soundLack >= least && lack > 0 {
		lack = soundLack // Muxers hold sound back, so a late cut takes more of it than of the pictures.
	}
	hole := Hole{Kind: Damaged, Position: p.last.Position + p.last.Duration - lack, Duration: lack, URL: p.last.URL, Cause: causeCutShort}
	return hole, lack >= least && (soundLack > 0 || steady)
}
