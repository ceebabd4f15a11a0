package assemble

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// cueSlack is how far a cue may lie outside its segment and still belong to it.
const cueSlack = 300 * time.Millisecond

// cueClock finds out what cues count from. The specification says from media time
// zero, unless X-TIMESTAMP-MAP says otherwise. Some packagers count from the start of
// the programme wherever the media's clock begins, with no map or one of zeros.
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
	if s.tagged {
		*c = cueClock{}
	}
	follows, latest := c.follows && s.hole == 0 && !s.switched || s.position == 0, c.latest
	var someFar, someEarly, someAstray, hasCues bool
	for _, track := range s.Tracks {
		for i := range track.Samples {
			cue, zero := &track.Samples[i], s.position.Offset()
			fits := cue.End() > zero-demuxed.Rounding && cue.PTS < zero+s.duration+cueSlack
			early := cue.End()+mediaShift < expected || follows && cue.PTS > latest && cue.PTS+mediaShift < expected-cueSlack
			someFar = someFar || fits && s.farFrom(cue, expected-mediaShift)
			someEarly = someEarly || fits && early && cue.PTS > zero-demuxed.Rounding
			someAstray, hasCues, c.latest = someAstray || !fits, true, max(c.latest, cue.PTS)
		}
	}
	if c.follows = true; s.Unmapped {
		c.fromPictures = c.fromPictures || someFar || someEarly
	} else if hasCues {
		c.fromPictures = someFar && !someAstray // A map is believed unless it cannot be right.
	}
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
