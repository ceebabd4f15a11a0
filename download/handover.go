package download

import (
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

const (
	// handoverTime is how long after a cut the old file waits for its last samples.
	handoverTime = time.Second
	// longestGOP is how much longer it waits for the keyframe that ends its video.
	longestGOP = 30 * time.Second
)

// handover is the moment after a cut. Tracks do not all change at once, so
// each moves to the new file when it can be decoded there.
type handover struct {
	from    *outputFile
	until   time.Duration
	spliced bool  // the cut is at a discontinuity
	moved   []int // track IDs
	left    int   // audio and video tracks that have not
	// keyframe is set until it is clear that no more leading pictures follow it.
	keyframe *splitKeyframe
}

// cut begins a new file with a sample. change is nil for a planned split.
func (o *output) cut(sample media.Sample, change error) error {
	if err := o.endHandover(); err != nil {
		return err
	}
	number := o.dest.freeNumber(o.current.number)
	next, err := createFile(o.dest, number)
	if err != nil {
		return err
	}
	o.handover = &handover{from: o.current, until: sample.DecodeTime() + handoverTime, spliced: sample.Flags.Has(media.Discontinuity)}
	for i := range o.tracks {
		if isAV(&o.tracks[i]) {
			o.handover.left++
		}
	}
	o.current = next
	path := o.dest.path(fileID{Number: number})
	if o.dest.templated() {
		path += partSuffix
	}
	if change != nil {
		o.notice("going on in %s: %v", path, change)
		if !o.hinted && o.dest.format.isMP4() && !o.dest.splits() {
			o.hinted = true
			o.notice("%s", oneFileHint(o.tracks))
		}
	} else {
		o.notice("going on in %s", path)
	}
	if err := o.declare(); err != nil {
		return err
	}
	if change == nil {
		o.handover.keyframe = newSplitKeyframe(sample)
	}
	if o.handover.keyframe == nil {
		o.handover.move(sample.Track)
	}
	next.date(&sample)
	if err := next.write(sample); err != nil || o.handover == nil || o.handover.left > 0 {
		return err
	}
	return o.endHandover()
}

// handOver gives a sample to the old file, if it belongs there.
func (o *output) handOver(sample media.Sample) (taken bool, err error) {
	h, track := o.handover, sample.Track
	if track.Kind == media.Subtitle && sample.Time() < h.until-handoverTime {
		return true, h.from.write(sample)
	} else if !isAV(track) {
		return false, nil
	}
	if h.keyframe != nil && h.keyframe.Track.ID == track.ID {
		if taken, err := h.keyframe.writeLeading(h.from, sample); taken || err != nil {
			return taken, err
		}
		h.keyframe = nil
		return false, o.move(track)
	}
	late := sample.DecodeTime() > h.until
	if slices.Contains(h.moved, track.ID) {
		if late && (!o.hasVideo || o.current.pictured) || sample.DecodeTime() > h.until+longestGOP {
			err = o.endHandover()
		}
		return false, err
	}
	stays := !sample.Flags.Has(media.Keyframe) || h.spliced && !late && !sample.Flags.Has(media.Discontinuity)
	if stays {
		if err := h.from.write(sample); !errors.Is(err, sink.ErrFormatChange) {
			return true, err
		}
	}
	return false, o.move(track)
}

func (o *output) move(track *media.Track) error {
	if o.handover.move(track); o.handover.left > 0 {
		return nil
	}
	return o.endHandover()
}

func (h *handover) move(track *media.Track) {
	if h.moved = append(h.moved, track.ID); isAV(track) {
		h.left--
	}
}

func (o *output) endHandover() error {
	h := o.handover
	if o.handover = nil; h == nil {
		return nil
	}
	return o.close(h.from)
}

// oneFileHint says how to avoid the second file that a change of format needs.
func oneFileHint(tracks []media.Track) string {
	onlyMP4 := []media.Codec{media.AV1, media.VP9, media.FLAC, media.Unknown}
	if slices.ContainsFunc(tracks, func(t media.Track) bool { return isAV(&t) && slices.Contains(onlyMP4, t.Codec) }) {
		return "if the change is at a marked ad break, --skip-ads gives one file"
	}
	return "an output that ends in .ts gives one file, as does --skip-ads if the change is at a marked ad break"
}
