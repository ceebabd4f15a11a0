package probe

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const (
	leastJump = 500 * time.Millisecond
	// leastHole is above the jitter of timestamps that an encoder takes from a clock.
	leastHole = 60 * time.Millisecond
	// reorderFrames is how far a cut inside a group of pictures can move the
	// presentation times at which a segment seems to start and end.
	reorderFrames = 8
)

// continuityCheck judges whether each segment of a playlist goes on where the last
// one ended. A run is a series of segments that must do so.
type continuityCheck struct {
	last *measuredSegment // its duration is judged when the next is known
	// durations and drift start afresh with each run.
	durations durationCheck
	drift     driftCheck

	jumps         jumpList
	shortestFrame time.Duration // of video, as the mean of a segment
}

// observe takes in a whole segment.
func (c *continuityCheck) observe(p *measuredSegment, w *reload.Window) (found violations) {
	if previous := c.last; previous != nil && p.follows(previous) {
		found = slices.Concat(checkFormatChange(previous, p), checkDropout(previous, p), c.checkJoint(previous, p, w))
	} else {
		found = c.endRun(w)
	}
	found.include(c.drift.checkOffset(c.last, p, c.shortestFrame))
	for i := range p.tracks {
		if span := &p.tracks[i]; span.Track.Kind == media.Video && (c.shortestFrame == 0 || frameTime(span) < c.shortestFrame) {
			c.shortestFrame = frameTime(span)
		}
	}
	c.last = p
	return found
}

// endRun notes that the next segment need not continue the last.
func (c *continuityCheck) endRun(w *reload.Window) (found violations) {
	if last := c.last; last != nil && last.lead() != nil && !c.endIsGuessed(last) && !mayEndInAStill(last, w) {
		found = c.checkDuration(last, w, length(last.lead()), !last.lead().StartsWithKeyframe)
	}
	c.last, c.durations, c.drift = nil, durationCheck{}, driftCheck{}
	return found
}

// mayEndInAStill reports whether MPEG-TS video that seems short may have a last picture
// that stands until the next segment, which was not read.
func mayEndInAStill(p *measuredSegment, w *reload.Window) bool {
	next := listedAs(w.Media, p.segment.Sequence+1)
	hasNext := next == nil && w.Live() || next != nil && !next.Discontinuity
	return hasNext && p.container == "mpegts" && p.video != nil && length(p.video) < p.declared
}

// endIsGuessed reports whether a segment has video of a varying frame rate in
// MPEG-TS, which does not say how long the last picture lasts.
func (c *continuityCheck) endIsGuessed(p *measuredSegment) bool {
	return p.container == "mpegts" && p.video != nil && p.video.StartsWithKeyframe && frameTime(p.video) > c.shortestFrame*3/2
}

// slack is the step between two segments that says nothing.
func (p spanPair) slack() time.Duration {
	frame := min(frameTime(p.before), frameTime(p.after))
	switch {
	case p.after.Track.Kind != media.Video:
		return max(leastHole, frame*3/2)
	case !p.after.StartsWithKeyframe:
		return max(leastHole, reorderFrames*frame)
	}
	return max(leastHole, frame*5/2, min(p.after.Start-p.after.DecodeStart, reorderFrames*frame))
}

// checkJoint judges the timestamps where two consecutive segments meet.
func (c *continuityCheck) checkJoint(previous, p *measuredSegment, w *reload.Window) (found violations) {
	tracks := pairs(previous, p)
	if len(tracks) == 0 {
		return c.endRun(w)
	}
	lead := tracks[0]
	// A still picture may stand for long, and the container does not always say so.
	onTime := (since(lead.after.Start, lead.before.Start) - previous.declared).Abs() <= inexactDuration
	held := lead.after.Track.Kind == media.Video && (lead.step() > 0 || c.endIsGuessed(previous)) && onTime
	p.holdsPause = c.holdsPause(previous, p)
	blurred := previous.holdsPause || p.holdsPause
	if held || blurred && lead.after.Track.Kind == media.Video {
		tracks = tracks[1:]
	}
	// Fragments do say how long each picture lasts.
	if held && !blurred && previous.container == "fmp4" && lead.step() > lead.slack() {
		found.add(ruleGap, previous.at, says("the video ends %v before the segment should, which may be cut short", brief(lead.step())))
	}
	if jump, jumped := findJump(tracks, onTime); jumped {
		return slices.Concat(found, c.endRun(w), c.jumped(p.at, w, jump))
	}
	for _, pair := range tracks {
		found.include(checkStep(p, pair))
	}
	found.include(c.drift.checkAudioClock(previous, p))
	if lead.before == previous.lead() {
		rough := !lead.before.StartsWithKeyframe || !lead.after.StartsWithKeyframe
		found.include(c.checkDuration(previous, w, lead.lasted(previous.declared, held), rough))
	}
	return found
}

// findJump describes the first track whose timestamps jump, unless another keeps
// the clock. onTime is set if the later segment starts when the playlist says.
func findJump(tracks []spanPair, onTime bool) (jump detail, jumped bool) {
	jumps := func(pair spanPair) bool { return pair.step().Abs() > max(leastJump, pair.slack()) }
	steady := func(pair spanPair) bool { return !jumps(pair) }
	rewinds := func(pair spanPair) bool { return jumps(pair) && pair.step() < 0 }
	i := slices.IndexFunc(tracks, jumps)
	// A hole in one track alone is survived; the other keeps the clock.
	if i < 0 || slices.ContainsFunc(tracks, steady) && !slices.ContainsFunc(tracks, rewinds) {
		return detail{}, false
	}
	jump = compares("the timestamps jump to %v from %v, by %v, with no discontinuity tag",
		brief(tracks[i].after.Start), brief(tracks[i].before.End), brief(tracks[i].step()))
	if onTime && tracks[i].step() > 0 {
		jump.message += "; the previous segment ends early, and may be cut short"
	}
	return jump, true
}

// lasted returns the real duration of the earlier segment, whose EXTINF is declared.
// held is set if its last picture stands until the later one begins.
func (p spanPair) lasted(declared time.Duration, held bool) time.Duration {
	actual := length(p.before)
	if !held && p.step().Abs() > p.slack() {
		return actual
	}
	actual += p.step()
	// A muxer may go by decode times, which differ at a varying frame rate.
	if decoded := since(p.after.DecodeStart, p.before.DecodeStart); (decoded - declared).Abs() < (actual - declared).Abs() {
		return decoded
	}
	return actual
}

// checkDuration judges a segment's EXTINF, unless its timestamps cannot tell.
func (c *continuityCheck) checkDuration(p *measuredSegment, w *reload.Window, actual time.Duration, rough bool) violations {
	if w.IFramesOnly || c.jumps.near(p.at, w.Target()) || p.clipped() || p.holdsPause {
		return nil
	}
	return c.durations.observe(p, w.Media, actual, rough)
}

// jumped tells of a jump once, though both the player and the probe see it.
func (c *continuityCheck) jumped(at place, w *reload.Window, d detail) violations {
	const remembered = 16
	if c.jumps.near(at, w.Target()) {
		return nil
	}
	c.jumps = append(c.jumps[max(len(c.jumps)-remembered, 0):], at)
	return broken(ruleJump, at, d)
}

// jumpList holds the places of the last few timestamp jumps.
type jumpList []place

func (l jumpList) near(at place, within time.Duration) bool {
	return slices.ContainsFunc(l, func(known place) bool {
		return known.segment == at.segment && (known.position-at.position).Abs() <= within
	})
}

// holdsPause reports whether a segment's EXTINF has room for a pause of the picture
// before it. It does if a muxer cuts by decode times, which lag reordered pictures.
func (c *continuityCheck) holdsPause(previous, p *measuredSegment) bool {
	if previous.video == nil || p.video == nil || !p.video.StartsWithKeyframe {
		return false
	}
	pair, frame := spanPair{previous.video, p.video}, frameTime(previous.video)
	if previous.holdsPause {
		frame = c.shortestFrame
	}
	room := p.declared - time.Duration(p.video.Samples)*frame
	return pair.step() > pair.slack() && room > pair.slack() && room >= pair.step()-pair.slack()
}

func checkStep(p *measuredSegment, pair spanPair) (found violations) {
	track, step := pair.after.Track, pair.step()
	switch {
	case step > pair.slack():
		found.add(ruleGap, p.at, says("the %s has a gap of %v before the segment", track.Kind, brief(step)))
	case step < -pair.slack():
		found.add(ruleOverlap, p.at, says("the %s overlaps the previous segment's by %v", track.Kind, brief(-step)))
	case slices.Contains([]media.Codec{media.AAC, media.AC3, media.EAC3, media.MP3}, track.Codec) && track.SameFormat(pair.before.Track):
		// Frames of these codecs all last alike, so their number shows a hole inside.
		if hole := length(pair.after) - time.Duration(pair.after.Samples)*frameTime(pair.before); hole > 2*pair.slack() && pair.before.Samples > 10 {
			found.add(ruleGap, p.at, says("the audio has a gap of %v inside the segment", brief(hole)))
		}
	}
	return found
}

// checkDropout notices that one of audio and video stops while the other goes on.
func checkDropout(previous, p *measuredSegment) (found violations) {
	// Tracks may end a little apart, and still pictures are interleaved loosely.
	moving := func(video *player.TrackSpan) bool { return video != nil && video.Samples > 1 }
	switch {
	case previous.audio != nil && p.audio == nil && moving(p.video) && length(p.video) > maxTrackOffset:
		found.add(ruleGap, p.at, says("the audio stops, while the video goes on"))
	case moving(previous.video) && p.video == nil && p.audio != nil && length(p.audio) > max(maxTrackOffset, 2*frameTime(previous.video)):
		found.add(ruleGap, p.at, says("the video stops, while the audio goes on"))
	}
	return found
}

func checkFormatChange(previous, p *measuredSegment) (found violations) {
	const format = "the format changes to %s from %s with no discontinuity"
	if p.container != previous.container && p.container != "" && previous.container != "" {
		found.add(ruleFormatChange, p.at, compares(format, p.container, previous.container))
		return found
	}
	for _, pair := range pairs(previous, p) {
		if before, after := describeTrack(pair.before.Track), describeTrack(pair.after.Track); before != after {
			found.add(ruleFormatChange, p.at, compares(format, after, before))
			return found
		}
	}
	return found
}

func describeTrack(t *media.Track) string {
	if t.Kind == media.Video {
		return fmt.Sprintf("%s %dx%d", t.Codec, t.Width, t.Height)
	}
	return fmt.Sprintf("%s %d Hz %d channels", t.Codec, t.SampleRate, t.Channels)
}
