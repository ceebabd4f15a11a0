package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const (
	maxTrackOffset = time.Second
	maxTrackDrift  = 500 * time.Millisecond
)

// driftCheck holds the audio of consecutive segments against their video, and
// against its own sample rate.
type driftCheck struct {
	// offset is how far audio started after video at offsetAt, if hasOffset.
	offset, offsetAt time.Duration
	hasOffset        bool
	// resumed is the first video after the picture last stood still, or nil.
	resumed *player.TrackSpan
	// surplus is how much longer the audio's timestamps have run than its frames
	// last, over the last surplusTime.
	surplus, surplusTime time.Duration
}

// checkOffset compares the audio and the video inside one segment. previous is nil
// at the start of a run.
func (c *driftCheck) checkOffset(previous, p *measuredSegment, shortestFrame time.Duration) (found violations) {
	if p.video == nil || p.audio == nil || !p.video.StartsWithKeyframe || c.soundOfPause(previous, p, shortestFrame) {
		return found
	}
	offset := since(p.audio.Start, p.video.Start)
	if interleaved := since(p.audio.Start, p.video.DecodeStart); interleaved.Abs() < offset.Abs() {
		offset = interleaved
	}
	switch moved := offset - c.offset; {
	case offset.Abs() > max(maxTrackOffset, 2*frameTime(p.video)):
		found.add(ruleDrift, p.at, says("the audio starts %v from the video in the segment, so they may be out of sync", brief(offset)))
		c.hasOffset = false
		return found
	case c.hasOffset && offset.Abs() < c.offset.Abs() && moved.Abs() > maxTrackDrift: // One track began later.
	case c.hasOffset && moved.Abs() > max(maxTrackDrift, 2*frameTime(p.video)):
		found.add(ruleDrift, p.at, says("the audio has drifted %v from the video within %v", brief(moved), brief(p.at.position-c.offsetAt)))
	case c.hasOffset:
		return found
	}
	c.offset, c.offsetAt, c.hasOffset = offset, p.at.position, true
	return found
}

// soundOfPause reports whether a segment's audio is from a time when the picture
// stood still. A muxer may put that on either side of the next cuts.
func (c *driftCheck) soundOfPause(previous, p *measuredSegment, shortestFrame time.Duration) bool {
	if previous != nil && previous.video != nil {
		moving := time.Duration(previous.video.Samples) * shortestFrame
		if since(p.video.Start, previous.video.Start)-moving > maxTrackDrift {
			c.resumed = p.video
		}
	}
	if c.resumed != nil && c.resumed != p.video && since(p.audio.Start, c.resumed.Start) >= 0 {
		c.resumed = nil
	}
	return c.resumed != nil
}

// checkAudioClock holds the audio's timestamps against the sound that its frames
// make. A muxer interleaves by timestamp, so this drift shows in no offset.
func (c *driftCheck) checkAudioClock(previous, p *measuredSegment) (found violations) {
	if previous.audio == nil || p.audio == nil {
		return found
	}
	pair := spanPair{previous.audio, p.audio}
	stamped := since(p.audio.Start, previous.audio.Start)
	surplus := stamped - soundTime(previous.audio, stamped)
	if surplus.Abs() > stamped/10 || pair.step().Abs() > pair.slack() { // a hole or an overlap
		return found
	}
	c.surplus, c.surplusTime = c.surplus+surplus, c.surplusTime+stamped
	if c.surplus.Abs() > maxTrackDrift {
		found.add(ruleDrift, p.at, compares("the audio's timestamps span %v, but its frames last %v", brief(c.surplusTime), brief(c.surplusTime-c.surplus)))
	} else if c.surplusTime < driftSpan {
		return found
	}
	c.surplus, c.surplusTime = 0, 0
	return found
}

// frameSizes are the samples that an audio frame can have, where all of a track's
// are alike. Headers do not always show which, as with HE-AAC.
var frameSizes = map[media.Codec][]int64{
	media.AAC: {480, 512, 960, 1024, 1920, 2048}, media.MP3: {576, 1152}, media.AC3: {1536}, media.EAC3: {256, 512, 768, 1536},
}

// soundTime returns how long a span's frames last, by the frame size that comes
// nearest to what is expected, or zero if the codec does not tell.
func soundTime(span *player.TrackSpan, expected time.Duration) (nearest time.Duration) {
	for _, size := range frameSizes[span.Track.Codec] {
		d := time.Duration(media.Rescale(size*int64(span.Samples), max(int64(span.Track.SampleRate), 1), int64(time.Second)))
		if (d - expected).Abs() < (nearest - expected).Abs() {
			nearest = d
		}
	}
	return nearest
}
