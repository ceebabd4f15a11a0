package probe

import (
	"slices"
	"time"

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

	inexactDuration = 150 * time.Millisecond
	wrongDuration   = time.Second
	maxSummedError  = 500 * time.Millisecond

	maxTrackOffset = time.Second
	maxTrackDrift  = 500 * time.Millisecond
)

// runState follows segments that must continue each other.
type runState struct {
	last *measuredSegment // its duration is judged when the next is known
	// summedError is that of the EXTINF values over the last summedTime.
	summedError, summedTime time.Duration
	// offset is how far audio started after video at offsetAt, if hasOffset.
	offset, offsetAt time.Duration
	hasOffset        bool
	// resumed is the first video after the picture last stood still, or nil.
	resumed *player.TrackSpan
	// surplus is how much longer the audio's timestamps have run than its frames
	// last, over the last surplusTime.
	surplus, surplusTime time.Duration
}

// endRun notes that the next segment need not continue the last.
func (s *subject) endRun() {
	if last := s.media.run.last; last != nil && last.lead() != nil && !s.endIsGuessed(last) {
		s.checkDuration(last, length(last.lead()), !last.lead().StartsWithKeyframe)
	}
	s.media.run, s.media.partial = runState{}, nil
}

// endIsGuessed reports whether a segment has video of a varying frame rate in
// MPEG-TS, which does not say how long the last picture lasts.
func (s *subject) endIsGuessed(p *measuredSegment) bool {
	return p.container == "mpegts" && p.video != nil && p.video.StartsWithKeyframe && frameTime(p.video) > s.media.shortestFrame*3/2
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

func (s *subject) checkContinuity(previous, p *measuredSegment) {
	tracks := pairs(previous, p)
	if len(tracks) == 0 {
		s.endRun()
		return
	}
	lead := tracks[0]
	// A still picture may stand for long, and the container does not always say so.
	onTime := (since(lead.after.Start, lead.before.Start) - previous.declared).Abs() <= inexactDuration
	held := lead.after.Track.Kind == media.Video && (lead.step() > 0 || s.endIsGuessed(previous)) && onTime
	p.holdsPause = s.holdsPause(previous, p)
	blurred := previous.holdsPause || p.holdsPause
	if held || blurred && lead.after.Track.Kind == media.Video {
		tracks = tracks[1:]
	}
	// Fragments do say how long each picture lasts.
	if held && !blurred && previous.container == "fmp4" && lead.step() > lead.slack() {
		s.report(ruleGap, previous.at, says("the video ends %v before the segment should, which may be cut short", brief(lead.step())))
	}
	jumps := func(pair spanPair) bool { return pair.step().Abs() > max(leastJump, pair.slack()) }
	steady := func(pair spanPair) bool { return !jumps(pair) }
	rewinds := func(pair spanPair) bool { return jumps(pair) && pair.step() < 0 }
	// A hole in one track alone is survived; the other keeps the clock.
	if i := slices.IndexFunc(tracks, jumps); i >= 0 && (!slices.ContainsFunc(tracks, steady) || slices.ContainsFunc(tracks, rewinds)) {
		s.endRun()
		d := compares("the timestamps jump to %v from %v, by %v, with no discontinuity tag",
			brief(tracks[i].after.Start), brief(tracks[i].before.End), brief(tracks[i].step()))
		if onTime && tracks[i].step() > 0 {
			d.message += "; the previous segment ends early, and may be cut short"
		}
		s.reportJump(p.at, d)
		return
	}
	for _, pair := range tracks {
		s.checkStep(p, pair)
	}
	s.checkAudioClock(previous, p)
	if lead.before == previous.lead() {
		actual := length(lead.before)
		if held || lead.step().Abs() <= lead.slack() {
			actual += lead.step()
			// A muxer may go by decode times, which differ at a varying frame rate.
			if decoded := since(lead.after.DecodeStart, lead.before.DecodeStart); (decoded - previous.declared).Abs() < (actual - previous.declared).Abs() {
				actual = decoded
			}
		}
		s.checkDuration(previous, actual, !lead.before.StartsWithKeyframe || !lead.after.StartsWithKeyframe)
	}
}

// holdsPause reports whether a segment's EXTINF has room for a pause of the picture
// before it. It does if a muxer cuts by decode times, which lag reordered pictures.
func (s *subject) holdsPause(previous, p *measuredSegment) bool {
	if previous.video == nil || p.video == nil || !p.video.StartsWithKeyframe {
		return false
	}
	pair, frame := spanPair{previous.video, p.video}, frameTime(previous.video)
	if previous.holdsPause {
		frame = s.media.shortestFrame
	}
	room := p.declared - time.Duration(p.video.Samples)*frame
	return pair.step() > pair.slack() && room > pair.slack() && room >= pair.step()-pair.slack()
}

func (s *subject) checkStep(p *measuredSegment, pair spanPair) {
	track, step := pair.after.Track, pair.step()
	switch {
	case step > pair.slack():
		s.report(ruleGap, p.at, says("the %s has a gap of %v before the segment", track.Kind, brief(step)))
	case step < -pair.slack():
		s.report(ruleOverlap, p.at, says("the %s overlaps the previous segment's by %v", track.Kind, brief(-step)))
	case slices.Contains([]media.Codec{media.AAC, media.AC3, media.EAC3, media.MP3}, track.Codec) && track.SameFormat(pair.before.Track):
		// Frames of these codecs all last alike, so their number shows a hole inside.
		if hole := length(pair.after) - time.Duration(pair.after.Samples)*frameTime(pair.before); hole > 2*pair.slack() && pair.before.Samples > 10 {
			s.report(ruleGap, p.at, says("the audio has a gap of %v inside the segment", brief(hole)))
		}
	}
}

// checkDuration holds a segment's real duration against EXTINF. rough is set if
// reordered pictures blur its bounds.
func (s *subject) checkDuration(p *measuredSegment, actual time.Duration, rough bool) {
	w, run := s.window, &s.media.run
	if w.IFramesOnly || s.jumpedAt(p.at) || p.clipped() || p.holdsPause {
		return
	}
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
		return // Such a playlist can only give whole seconds.
	}
	const format = "the segment lasts %v, but its EXTINF duration is %v"
	switch longest := w.TargetDuration + time.Second/2; {
	case miss.Abs() > max(wrongDuration, blur):
		s.report(ruleDurationWrong, p.at, compares(format, brief(actual), brief(p.declared)))
	case actual-blur > longest && p.declared <= longest:
		s.report(ruleTargetExceeded, p.at, compares("the segment really lasts %v, but the target duration is %v", brief(actual), w.TargetDuration))
	case miss.Abs() > max(inexactDuration, blur):
		s.report(ruleDurationInexact, p.at, compares(format, brief(actual), brief(p.declared)))
	default:
		run.summedError, run.summedTime = run.summedError+miss, run.summedTime+p.declared
		if run.summedError.Abs() > max(maxSummedError, blur) {
			s.report(ruleDurationInexact, p.at, compares("segments last %v in all, but their EXTINF durations add up to %v",
				brief(run.summedTime+run.summedError), brief(run.summedTime)))
		} else if run.summedTime < driftSpan {
			return
		}
		run.summedError, run.summedTime = 0, 0
	}
}

// checkDrift compares the audio and the video inside one segment.
func (s *subject) checkDrift(p *measuredSegment) {
	if p.video == nil || p.audio == nil || !p.video.StartsWithKeyframe || s.soundOfPause(p) {
		return
	}
	run, offset := &s.media.run, since(p.audio.Start, p.video.Start)
	if interleaved := since(p.audio.Start, p.video.DecodeStart); interleaved.Abs() < offset.Abs() {
		offset = interleaved
	}
	switch moved := offset - run.offset; {
	case offset.Abs() > max(maxTrackOffset, 2*frameTime(p.video)):
		s.report(ruleDrift, p.at, says("the audio starts %v from the video in the segment, so they may be out of sync", brief(offset)))
		run.hasOffset = false
		return
	case run.hasOffset && offset.Abs() < run.offset.Abs() && moved.Abs() > maxTrackDrift: // One track began later.
	case run.hasOffset && moved.Abs() > max(maxTrackDrift, 2*frameTime(p.video)):
		s.report(ruleDrift, p.at, says("the audio has drifted %v from the video within %v", brief(moved), brief(p.at.position-run.offsetAt)))
	case run.hasOffset:
		return
	}
	run.offset, run.offsetAt, run.hasOffset = offset, p.at.position, true
}

// soundOfPause reports whether a segment's audio is from a time when the picture
// stood still. A muxer may put that on either side of the next cuts.
func (s *subject) soundOfPause(p *measuredSegment) bool {
	run := &s.media.run
	if run.last != nil && run.last.video != nil {
		moving := time.Duration(run.last.video.Samples) * s.media.shortestFrame
		if since(p.video.Start, run.last.video.Start)-moving > maxTrackDrift {
			run.resumed = p.video
		}
	}
	if run.resumed != nil && run.resumed != p.video && since(p.audio.Start, run.resumed.Start) >= 0 {
		run.resumed = nil
	}
	return run.resumed != nil
}

// checkAudioClock holds the audio's timestamps against the sound that its frames
// make. A muxer interleaves by timestamp, so this drift shows in no offset.
func (s *subject) checkAudioClock(previous, p *measuredSegment) {
	if previous.audio == nil || p.audio == nil {
		return
	}
	run, pair := &s.media.run, spanPair{previous.audio, p.audio}
	stamped := since(p.audio.Start, previous.audio.Start)
	surplus := stamped - soundTime(previous.audio, stamped)
	if surplus.Abs() > stamped/10 || pair.step().Abs() > pair.slack() { // a hole or an overlap
		return
	}
	run.surplus, run.surplusTime = run.surplus+surplus, run.surplusTime+stamped
	if run.surplus.Abs() > maxTrackDrift {
		s.report(ruleDrift, p.at, compares("the audio's timestamps span %v, but its frames last %v", brief(run.surplusTime), brief(run.surplusTime-run.surplus)))
	} else if run.surplusTime < driftSpan {
		return
	}
	run.surplus, run.surplusTime = 0, 0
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

// checkDropout notices that one of audio and video stops while the other goes on.
func (s *subject) checkDropout(previous, p *measuredSegment) {
	// Tracks may end a little apart, and still pictures are interleaved loosely.
	moving := func(video *player.TrackSpan) bool { return video != nil && video.Samples > 1 }
	switch {
	case previous.audio != nil && p.audio == nil && moving(p.video) && length(p.video) > maxTrackOffset:
		s.report(ruleGap, p.at, says("the audio stops, while the video goes on"))
	case moving(previous.video) && p.video == nil && p.audio != nil && length(p.audio) > max(maxTrackOffset, 2*frameTime(previous.video)):
		s.report(ruleGap, p.at, says("the video stops, while the audio goes on"))
	}
}
