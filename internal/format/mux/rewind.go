package mux

import (
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// Rewinds keeps the times of a stream rising when the player seeks back. What
// follows the seek is moved to the end of what was written, every track by the
// same amount, so that they stay in sync.
type Rewinds struct {
	// Offset is added to the times of all samples.
	Offset time.Duration
	// End is where the audio and video so far end, with Offset added.
	End time.Duration
	// Started tells that End is set.
	Started bool
}

// Apply moves the times of a sample. cursor belongs to the sample's track, and
// dts is the sample's decode time in its ticks, of which timescale make a second.
func (r *Rewinds) Apply(sample *media.Sample, cursor Cursor, dts, timescale int64) {
	timed := sample.Track.Kind == media.Video || sample.Track.Kind == media.Audio
	if timed && r.Started && sample.Flags.Has(media.Discontinuity) {
		dts += media.Rescale(int64(r.Offset), int64(time.Second), timescale)
		if _, _, err := cursor.Admit(dts, timescale); err != nil {
			r.Offset = r.End - sample.DecodeTime()
		}
	}
	if r.Offset != 0 {
		by := sample.Track.Ticks(r.Offset)
		sample.DTS, sample.PTS = sample.DTS+by, sample.PTS+by
	}
	if !timed {
		return
	}
	if end := sample.EndTime(); !r.Started || end > r.End {
		r.End, r.Started = end, true
	}
}
