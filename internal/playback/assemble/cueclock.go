package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// cueSlack is how far a cue may lie outside its segment and still belong to it.
const cueSlack = 300 * time.Millisecond

// cueClock finds out what WebVTT with no X-TIMESTAMP-MAP counts from. The
// specification says from media time zero. Some packagers count from the start of
// the programme, wherever the media's clock begins.
type cueClock struct {
	// fromPictures is set once a cue has shown that it counts from the start.
	fromPictures bool
	// latest is the greatest start of a cue so far, if follows is set. A cue that is
	// later cannot be left over from an earlier segment.
	latest  time.Duration
	follows bool
}

// observe takes a run with its own times. mediaShift would place it by the
// specification, and expected is the time at which its segment begins.
func (c *cueClock) observe(s *placedSegment, mediaShift, expected time.Duration) {
	if s.tagged || !s.Unmapped {
		*c = cueClock{}
	}
	follows, latest := c.follows && s.hole == 0 && !s.switched || s.position == 0, c.latest
	for _, track := range s.Tracks {
		for i := range track.Samples {
			cue := &track.Samples[i]
			tooEarly := cue.End()+mediaShift < expected || follows && cue.PTS > latest && cue.PTS+mediaShift < expected-cueSlack
			into := cue.PTS - s.position.Offset()
			if s.Unmapped && tooEarly && into > -demuxed.Rounding && into < s.duration+cueSlack {
				c.fromPictures = true
			}
			c.latest = max(c.latest, cue.PTS)
		}
	}
	c.follows = true
}

// cueZero returns the media time from which such cues count, given that of the
// programme's first picture. ffmpeg counts from the first decode time, which it puts
// at 1.4 s in MPEG-TS. The first picture is shown a few frames after that.
func cueZero(firstPicture time.Duration) time.Duration {
	const ffmpegDelay = 1400 * time.Millisecond
	if late := firstPicture - ffmpegDelay; late > -demuxed.UsualFrame && late < demuxed.Reordering {
		return ffmpegDelay
	}
	return firstPicture
}
