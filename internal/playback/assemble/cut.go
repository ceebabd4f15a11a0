package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// cut is a position at which a range of a VOD stream begins or ends. It is measured
// from the first picture of the segment that holds it. So it means the same picture
// whatever was played before, although durations are rounded and splices add up,
// and ranges that touch have every picture once. The zero value is no cut.
type cut struct {
	position listed.Time
	active   bool
	// at is its presentation time, if known is set. Until it is settled, that is an
	// estimate which lies beyond the pictures that have been placed.
	at             time.Duration
	known, settled bool
	// found is set once the segment that holds it has come. The cut is not settled
	// until the pictures reach it, as a duration may have been rounded up.
	found bool
}

func cutAt(position listed.Time) cut {
	return cut{position: position, active: position != listed.Never}
}

// follow takes each run of the leading rendition, and where the pictures end with it.
func (c *cut) follow(s *placedSegment, picturesEnd trackEnd) {
	if !c.active || c.settled || s.continues && !c.known {
		return
	}
	position, duration := s.position, s.duration
	if s.Clipped > 0 && !s.continues {
		position, duration = s.segment.Position, s.segment.Duration // As they were before allowForClipping.
	}
	into := c.position.Sub(position)
	switch {
	case s.continues:
	case c.found:
		c.at, c.settled = min(c.at, startOf(s)), true
	default:
		c.at, c.known, c.found = startOf(s)+max(into, -s.hole), true, into < duration-demuxed.Rounding
	}
	if c.found {
		c.settled = c.settled || !picturesEnd.known || picturesEnd.pts >= c.at
	} else if picturesEnd.known {
		c.at = max(c.at, picturesEnd.pts+into-duration)
	}
}

// startOf returns the time that a segment's position stands for, also if it begins
// in mid-GOP and a seek has dropped its first pictures.
func startOf(s *placedSegment) time.Duration {
	if video := s.Video(); video != nil && s.Clipped > 0 {
		return video.Samples[0].DTS - s.Clipped + s.ClippedDelay
	}
	return s.pictureStart()
}

// CutByPlaylist makes precise starts, and an end, positions in the playlist. The
// end may be [listed.Never].
func (p *Placer) CutByPlaylist(end listed.Time) { p.byPlaylist, p.to = true, cutAt(end) }

// ListedEnd returns the time of the end that CutByPlaylist was given, if the media
// so far tells it. settled is set once that will not change.
func (p *Placer) ListedEnd() (at time.Duration, known, settled bool) {
	return p.to.at, p.to.known, p.to.settled
}

func (p *Placer) followCuts(s *placedSegment, picturesEnd trackEnd) {
	p.to.follow(s, picturesEnd)
	if p.from.active && !p.from.settled {
		p.from.follow(s, picturesEnd)
		p.begunAt = p.from.at
		p.tracks.MoveStart(p.from.at)
	}
}
