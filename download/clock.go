package download

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// stamp dates a file by its first picture that is shown or, without one, its first
// sound. Its JSON is in journals.
type stamp struct {
	Date     time.Time `json:"date"`
	Pictured bool      `json:"pictured,omitempty"`
}

// dateOf returns a sample's date by the stream, or else by the clock.
func dateOf(sample *media.Sample) time.Time {
	if sample.Date.IsZero() {
		return time.Now().UTC()
	}
	return sample.Date
}

// nominal returns a date in the local zone, and a little late, so that a keyframe
// just short of a round time counts as on it.
func nominal(date time.Time) time.Time { return date.Add(splitSlack).Local() }

// date takes each sample that fills the file, before it is written.
func (f *outputFile) date(sample *media.Sample) (changed bool) {
	video := sample.Track.Kind == media.Video
	switch {
	case !f.stamp.Date.IsZero() && (f.stamp.Pictured || !video), sample.Flags.Has(media.DecodeOnly):
		return false
	case f.stamp.Date.IsZero() && f.ended > 0: // It is resumed from a journal that has no dates.
		f.stamp = stamp{dateOf(sample).Add(f.begin - sample.Time()), f.pictured}
	case f.filled && sample.Time() > f.begin+spliceTime && !f.pictured: // Pictures join late.
		f.stamp.Pictured = video
	default:
		f.stamp = stamp{dateOf(sample), video}
	}
	return true
}

// cutRule has the reasons to end a file other than its length and size.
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
		return elapsed >= 2*length || passesRoundTime(nominal(f.stamp.Date), nominal(dateOf(keyframe)), length)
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
