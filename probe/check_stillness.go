package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
)

const (
	// longStretch is how long a picture must stand, or sound be silent, to be told.
	longStretch = 10 * time.Second
	// stillnessSpan is how much video is judged at a time.
	stillnessSpan = 2 * time.Second
)

// stillnessCheck infers from the sizes of video frames that the picture is frozen
// or of one colour. An encoder spends almost nothing on a frame that repeats the
// last, and little more on a keyframe with no detail.
type stillnessCheck struct {
	// These are of the span that is being judged.
	elapsed        time.Duration
	spanAt         time.Duration
	frames, blanks int // frames other than keyframes; those that code no change

	keyframeSize int           // of the last, or zero
	still        time.Duration // of the spans in a row that had no change
	stillAt      time.Duration
}

// observe takes in a video frame that lies at about a playlist time.
func (c *stillnessCheck) observe(sample *media.Sample, position time.Duration) (found violations) {
	// A frame that skips every macroblock takes its headers, and under CABAC about a
	// byte for every 130 of them. A keyframe of one colour takes a byte for every 20.
	macroblocks := sample.Track.Width * sample.Track.Height / 256
	blankSize, flatSize := 28+macroblocks/48, 64+macroblocks/4
	if c.elapsed == 0 {
		c.spanAt = position
	}
	if size := pictureSize(sample); sample.Flags.Has(media.Keyframe) {
		c.keyframeSize = size
	} else if c.frames++; size <= blankSize {
		c.blanks++
	}
	if c.elapsed += sample.Track.Time(sample.Duration); c.elapsed < stillnessSpan {
		return nil
	}
	// The first frames after a keyframe may still refine it.
	if c.frames == 0 || c.blanks*10 < c.frames*9 {
		*c = stillnessCheck{keyframeSize: c.keyframeSize}
		return nil
	}
	if c.still == 0 {
		c.stillAt = c.spanAt
	}
	c.still += c.elapsed
	c.elapsed, c.frames, c.blanks = 0, 0, 0
	const inferred = "inferred from frame sizes, with no decoding: nine in ten frames have at most %d bytes"
	switch still := c.still.Round(time.Second); {
	case c.still < longStretch:
	case c.keyframeSize > 0 && c.keyframeSize <= flatSize:
		found.add(ruleBlack, atTime(c.stillAt), says("the picture seems black, or of one colour, for %v; "+inferred+", and a keyframe has %d", still, blankSize, c.keyframeSize))
	default:
		found.add(ruleFrozen, atTime(c.stillAt), says("the picture seems frozen for %v; "+inferred, still, blankSize))
	}
	return found
}

// pictureSize returns the bytes that code a frame's picture. It leaves out what an
// encoder writes whatever the picture: parameter sets, filler, SEI messages such as
// captions, and the header of each slice after the first.
//
// Between keyframes, private SEI data does count. Synthetic streams such as those of
// package hlstest carry their content there, around a blank picture.
func pictureSize(sample *media.Sample) int {
	const sliceHeader = 12
	codec := sample.Track.Codec
	if codec != media.H264 && codec != media.H265 {
		return len(sample.Data)
	}
	size, header := 0, 0
	for unit := range sample.NALUnits() {
		switch {
		case isPrivateData(codec, unit) && !sample.Flags.Has(media.Keyframe):
			size += len(unit)
		case !isSlice(codec, unit):
		default:
			size, header = size+max(len(unit)-header, 0), sliceHeader
		}
	}
	return size
}

// isSlice reports whether a NAL unit of H.264 or H.265 is of the video coding layer.
func isSlice(codec media.Codec, unit []byte) bool {
	switch {
	case len(unit) == 0:
		return false
	case codec == media.H265:
		return unit[0]>>1&0x3f < 32
	}
	kind := unit[0] & 0x1f
	return kind >= 1 && kind <= 5
}

// isPrivateData reports whether a NAL unit is an SEI message of H.264 with unregistered
// user data.
func isPrivateData(codec media.Codec, unit []byte) bool {
	const sei, unregistered = 6, 5
	return codec == media.H264 && len(unit) > 1 && unit[0]&0x1f == sei && unit[1] == unregistered
}

// silenceCheck infers digital silence from the sizes of audio frames. It works where
// the encoder does not pad them, as those of AC-3 and MP3 do.
type silenceCheck struct {
	silent   time.Duration // of the segments in a row that had no sound
	silentAt place
}

// observe takes in a whole segment. follows is set if it goes on from the last.
func (c *silenceCheck) observe(p *measuredSegment, follows bool) (found violations) {
	if !follows {
		c.silent = 0
	}
	// A frame of AAC with no spectrum takes about three bytes for each channel.
	if p.audio == nil || p.audio.Track.Codec == media.Unknown || p.audio.Bytes > int64(p.audio.Samples*(6+4*p.audio.Track.Channels)) {
		c.silent = 0
		return nil
	}
	if c.silent == 0 {
		c.silentAt = p.at
	}
	if c.silent += length(p.audio); c.silent >= longStretch {
		found.add(ruleSilent, c.silentAt, says("the audio seems silent for %v; inferred from frame sizes, with no decoding: a frame has %d bytes on average",
			c.silent.Round(time.Second), p.audio.Bytes/int64(max(p.audio.Samples, 1))))
	}
	return found
}
