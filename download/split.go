package download

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// splitSlack lets a keyframe that is a little early end a file.
const splitSlack = 20 * time.Millisecond

// splitLimits are those of one file. Zero is none.
type splitLimits struct {
	duration time.Duration
	size     int64
	aligned  bool // with the clock
}

// cutRule decides at which keyframe a file ends.
type cutRule struct {
	// live is set if the clock can stand in for the stream's dates.
	live bool
	// restarted is set if the next splice begins a new broadcast.
	restarted bool
}

// due reports whether a file should end before a keyframe.
func (c *cutRule) due(f *outputFile, keyframe *media.Sample) bool {
	length, elapsed := f.dest.split.duration, keyframe.Time()-f.begin
	switch {
	case c.restarted && keyframe.Flags.Has(media.Discontinuity):
		c.restarted = false
		return true
	case f.dest.split.size > 0 && f.writer.Size() >= f.dest.split.size:
		return true
	case length == 0:
		return false
	case f.dest.split.aligned && (c.live || !keyframe.Date.IsZero()):
		// Dates that stand still must not make a file endless.
		return elapsed >= 2*length || passesRoundTime(labelDate(f.stamp.Date), labelDate(dateOf(keyframe)), length)
	}
	return elapsed >= max(length-splitSlack, 1)
}

// passesRoundTime reports whether a clock in the dates' zone shows a multiple of a
// length between them.
func passesRoundTime(from, to time.Time, length time.Duration) bool {
	_, before := from.Zone()
	_, after := to.Zone()
	if length <= time.Hour {
		after = before // The hour that comes twice in autumn gets files of its own.
	}
	slot := func(date time.Time, offset int) time.Time {
		return date.Add(time.Duration(offset) * time.Second).Truncate(length)
	}
	return slot(to, after).After(slot(from, before))
}

// splitDue reports whether the current file should end before a sample.
func (o *output) splitDue(sample *media.Sample) bool {
	leader := media.Audio
	if o.hasVideo {
		leader = media.Video
	}
	p := o.current
	if sample.Track.Kind != leader || sample.Flags&(media.Keyframe|media.DecodeOnly) != media.Keyframe || !p.filled || o.hasVideo && !p.pictured {
		return false
	}
	return o.cuts.due(p, sample)
}
