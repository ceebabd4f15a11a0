// Package webvtt reads WebVTT segments as subtitle samples.
//
// Times are on the MPEG-TS clock, as X-TIMESTAMP-MAP gives it. A cue that
// several segments repeat is delivered from each.
package webvtt

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

const timescale = 90000

// ErrNotWebVTT means that a resource has content, but no header and no cue.
var ErrNotWebVTT = errors.New("neither a WebVTT header nor a cue")

// Demuxer reads the segments of one subtitle rendition.
type Demuxer struct {
	track *media.Track
	// init is the initialization section. Its cues and faults, of which there
	// should be none, go out with the first segment.
	init file
	// latest serves a segment that has no header, such as a later byte range of
	// one file.
	latest timeMap
}

var _ demux.Demuxer = (*Demuxer)(nil)

// New returns a demuxer. The initialization section, which holds the WebVTT
// header for segments that lack one, may be empty.
func New(init []byte) (*Demuxer, error) {
	header, err := parse(init, timeMap{}, timeMap{})
	if err != nil {
		return nil, fmt.Errorf("subtitle initialization section: %w", err)
	}
	return &Demuxer{
		track:  &media.Track{ID: 1, Kind: media.Subtitle, Codec: media.WebVTT, CodecString: "wvtt", Timescale: timescale},
		init:   header,
		latest: header.timeMap,
	}, nil
}

// Demux appends the cues of a segment in order of start.
func (d *Demuxer) Demux(in demux.Input, out *demux.Batch) error {
	segment, err := parse(in.Data, d.latest, d.init.timeMap)
	if err != nil {
		return fmt.Errorf("subtitle segment: %w", err)
	}
	out.Wraps = true
	d.deliver(d.init, out)
	d.deliver(segment, out)
	slices.SortStableFunc(out.Samples, func(a, b media.Sample) int { return cmp.Compare(a.PTS, b.PTS) })
	d.init, d.latest = file{timeMap: d.init.timeMap}, segment.timeMap
	return nil
}

// Flush does nothing, because no cue is held back.
func (*Demuxer) Flush(*demux.Batch) {}

func (d *Demuxer) deliver(f file, out *demux.Batch) {
	if f.faults == 1 {
		out.Report(demux.BadSubtitle, "WebVTT %s", f.firstFault)
	} else if f.faults > 1 {
		out.Report(demux.BadSubtitle, "WebVTT %s (%d faults in all)", f.firstFault, f.faults)
	}
	if f.unmapped {
		out.Report(demux.MissingTimestamp, "WebVTT has no X-TIMESTAMP-MAP, so cue time 0 is taken as media time 0")
	}
	for _, c := range f.cues {
		sample := media.Sample{
			Track: d.track, DTS: c.start, PTS: c.start, Duration: c.end - c.start,
			Flags: media.Keyframe, Data: out.Alloc(len(c.text)),
		}
		copy(sample.Data, c.text)
		if c.extras != (media.Cue{}) {
			sample.Cue = new(c.extras)
		}
		out.Samples = append(out.Samples, sample)
	}
}
