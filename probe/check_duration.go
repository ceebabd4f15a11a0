package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/playlist"
)

const (
	inexactDuration = 150 * time.Millisecond
	wrongDuration   = time.Second
	maxSummedError  = 500 * time.Millisecond
)

// durationCheck holds the real durations of consecutive segments against EXTINF.
type durationCheck struct {
	// summedError is that of the EXTINF values over the last summedTime.
	summedError, summedTime time.Duration
}

// observe takes in a segment and its real duration. rough is set if
// reordered pictures blur its bounds.
func (c *durationCheck) observe(p *measuredSegment, w *playlist.Media, actual time.Duration, rough bool) (found violations) {
	frame := frameTime(p.lead())
	blur := 2 * frame
	if rough {
		blur = reorderFrames * frame
	}
	// A muxer may time a segment by its audio, or by whichever track is longer.
	if p.audio != nil && (length(p.audio)-p.declared).Abs() < (actual-p.declared).Abs()-blur {
		actual = length(p.audio)
	}
	miss := actual - p.declared
	if w.Version < 3 && p.declared%time.Second == 0 && miss.Abs() <= time.Second/2+frame {
		return found // Such a playlist can only give whole seconds.
	}
	const format = "the segment lasts %v, but its EXTINF duration is %v"
	switch longest := w.TargetDuration + time.Second/2; {
	case miss.Abs() > max(wrongDuration, blur):
		found.add(ruleDurationWrong, p.at, compares(format, brief(actual), brief(p.declared)))
	case actual-blur > longest && p.declared <= longest:
		found.add(ruleTargetExceeded, p.at, compares("the segment really lasts %v, but the target duration is %v", brief(actual), w.TargetDuration))
	case miss.Abs() > max(inexactDuration, blur):
		found.add(ruleDurationInexact, p.at, compares(format, brief(actual), brief(p.declared)))
	default:
		c.summedError, c.summedTime = c.summedError+miss, c.summedTime+p.declared
		if c.summedError.Abs() > max(maxSummedError, blur) {
			found.add(ruleDurationInexact, p.at, compares("segments last %v in all, but their EXTINF durations add up to %v",
				brief(c.summedTime+c.summedError), brief(c.summedTime)))
		} else if c.summedTime < driftSpan {
			return found
		}
		c.summedError, c.summedTime = 0, 0
	}
	return found
}
