package probe

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
)

// A track has stopped when it is absent for so long, and from two segments or more.
// One is not enough, since audio and video often end a few seconds apart.
const stoppedAfter = 4 * time.Second

// trackCheck judges whether the audio and the video of a playlist go on once they
// have begun. A discontinuity may change the tracks, and so starts it afresh.
type trackCheck struct {
	period       uint64
	video, audio absence
	// declaredEmpty is set once the container has declared a track that had no frames.
	declaredEmpty bool
	// unreadable is set once there was a track in a codec that cannot be framed.
	unreadable bool
}

// absence is how long a track has been missing.
type absence struct {
	expected bool
	at       place
	segments int
	duration time.Duration
}

func (a *absence) extend(p *measuredSegment) {
	if a.segments == 0 {
		a.at = p.at
	}
	if a.expected {
		a.segments, a.duration = a.segments+1, a.duration+p.declared
	}
}

func (a *absence) long() bool { return a.segments > 1 && a.duration >= stoppedAfter }

// observe takes in a whole segment. undecodable is set if its pictures were dropped.
func (c *trackCheck) observe(p *measuredSegment, undecodable bool) (found violations) {
	wasStopped := c.video.long() || c.audio.long()
	if p.segment.DiscontinuitySequence != c.period {
		*c = trackCheck{period: p.segment.DiscontinuitySequence}
	}
	// Radio may have a still picture now and then, which promises no next one.
	moving := p.video != nil && p.video.Samples > 1
	if p.video != nil {
		c.video = absence{expected: moving}
	} else if p.audio != nil && !undecodable {
		c.video.extend(p)
	}
	if p.audio != nil {
		c.audio = absence{expected: true}
	} else if moving {
		c.audio.extend(p)
	}
	const format = "the %s has stopped: %d segments, with %v of %s, have none"
	switch {
	case c.video.long():
		found.add(ruleTrackStopped, c.video.at, says(format, media.Video, c.video.segments, brief(c.video.duration), media.Audio))
	case c.audio.long():
		found.add(ruleTrackStopped, c.audio.at, says(format, media.Audio, c.audio.segments, brief(c.audio.duration), media.Video))
	case wasStopped:
		found.end(ruleTrackStopped)
	}
	return found
}

// checkDeclaredTracks is for a playlist that no CODECS describes, so that its container
// has the only word on which tracks there are.
func checkDeclaredTracks(s *snapshot) (found violations) {
	for _, kind := range []media.Kind{media.Video, media.Audio} {
		if s.media.emptyTrack && !s.has(kind) && s.media.metered >= stoppedAfter && s.showsAllTracks() {
			found.addIn(s.id, ruleTrackMissing, place{}, says("the container declares a track with no frames, and %v of media has no %s", brief(s.media.metered), kind))
		}
	}
	return found
}

// checkOpening looks at how the tracks of a segment begin, if the content does there.
func checkOpening(p *measuredSegment, w *reload.Window) (found violations) {
	opens := p.segment.Discontinuity || p.segment.Start == 0 && w.MediaSequence <= 1 && !w.Live()
	if p.video == nil || p.audio == nil || !opens || !p.video.StartsWithKeyframe {
		return nil
	}
	const format = "the %s begins %v after the %s"
	if offset := since(p.audio.Start, p.video.Start); offset > maxTrackDrift {
		found.add(ruleLateTrack, p.at, says(format, media.Audio, brief(offset), media.Video))
	} else if offset < -maxTrackDrift {
		found.add(ruleLateTrack, p.at, says(format, media.Video, brief(-offset), media.Audio))
	}
	return found
}
