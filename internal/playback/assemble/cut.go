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
}

func cutAt(position listed.Time) cut {
	return cut{position: position, active: position != listed.Never}
}

// follow takes each run of the leading rendition, and where the pictures end with it.
func (c *cut) follow(s *placedSegment, picturesEnd trackEnd) {
	if !c.active || c.settled || s.continues && !c.known {
		return
	}
	into := c.position.Sub(s.position)
	if !s.continues {
		c.at, c.known, c.settled = s.pictureStart()+max(into, -s.hole), true, into < s.duration-demuxed.Rounding
	}
	if !c.settled && picturesEnd.known {
		c.at = max(c.at, picturesEnd.pts+into-s.duration)
	}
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
