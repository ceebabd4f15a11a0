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

// labelDate returns a date in the local zone, and a little late, so that a keyframe
// just short of a round time counts as on it.
func labelDate(date time.Time) time.Time { return date.Add(splitSlack).Local() }

// date is called with each sample before it is written, and reports whether that has
// set the file's date.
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
