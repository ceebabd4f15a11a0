package probe

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
)

// longestGOP is more than a player should have to wait for its first picture.
const longestGOP = 12 * time.Second

// pictureCheck judges whether a player can start to decode at each segment.
type pictureCheck struct {
	droppedAt   place         // of the last segment with pictures that cannot be decoded
	undecodable time.Duration // of the segments in a row that have no others
}

// dropped notes that the first pictures of the segment to come cannot be decoded.
func (c *pictureCheck) dropped(at place) { c.droppedAt = at }

// observe takes in a whole segment. independent is set if the multivariant playlist
// has EXT-X-INDEPENDENT-SEGMENTS.
func (c *pictureCheck) observe(p *measuredSegment, w *reload.Window, independent bool) violations {
	return slices.Concat(c.checkKeyframe(p, independent || w.IndependentSegments), c.checkDecodable(p, w))
}

// checkDecodable notices video whose parameter sets never come.
func (c *pictureCheck) checkDecodable(p *measuredSegment, w *reload.Window) (found violations) {
	if p.video != nil || c.droppedAt != p.at {
		c.undecodable = 0
		return found
	}
	if c.undecodable += p.declared; c.undecodable >= longestGOP || !w.Live() && c.undecodable >= w.Duration() {
		found.add(ruleDamaged, p.at, says("no picture of %v of video can be decoded: it has no parameter sets", brief(c.undecodable)))
	}
	return found
}

func (c *pictureCheck) checkKeyframe(p *measuredSegment, independent bool) (found violations) {
	where := "it has none"
	switch {
	case p.video == nil && c.droppedAt == p.at:
		where = "none of its pictures can be decoded"
	case p.video == nil || p.video.StartsWithKeyframe:
		return found
	case p.clipped():
		where = "its first pictures cannot be decoded"
	case len(p.video.Keyframes) > 0:
		where = fmt.Sprintf("the first comes after %v", brief(p.video.Keyframes[0]-p.video.Start))
	}
	if independent {
		found.add(ruleNotIndependent, p.at, says("the segment does not start with a keyframe (%s), despite EXT-X-INDEPENDENT-SEGMENTS", where))
	} else {
		found.add(ruleNoKeyframe, p.at, says("the segment does not start with a keyframe: %s", where))
	}
	return found
}
