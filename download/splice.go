package download

import (
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

const (
	// spliceTime and spliceSamples bound the wait for every track to cross a splice.
	spliceTime    = time.Second
	spliceSamples = 1000
)

// splice holds back the samples from a discontinuity on, until all tracks have
// shown their new formats. Otherwise the first pictures after it could go into
// a file that the sound, a moment later, turns out not to fit.
type splice struct {
	until   time.Duration
	waiting []int // track IDs
	held    []heldSample
}

type heldSample struct {
	media.Sample
	// after is what was to happen between this sample and the next, if anything.
	after func() error
}

// flagLateTrack flags a track's first sample as a discontinuity if the track joins
// late, as after a mute ad. The player flags only tracks that were there before.
func (o *output) flagLateTrack(first *media.Sample) {
	if len(o.begun) == 0 {
		o.beganAt = first.DecodeTime()
	}
	o.begun = append(o.begun, first.Track.ID)
	since := o.beganAt
	if p := o.current; first.Track.Kind == media.Video && p.filled && !p.pictured {
		since = min(since, p.begin) // A resumed run may begin right at the splice.
	}
	// The player does not flag the first sample of a resumed run either.
	if first.DecodeTime() > since+spliceTime || first.Track.Kind == media.Video && o.current.mender.Pictures.FollowsHole(first) {
		first.Flags |= media.Discontinuity
	}
}

// beginSplice starts to hold samples back, if that can matter.
func (o *output) beginSplice(first *media.Sample) {
	if !o.dest.format.isMP4() || o.dest.pipe != nil || !o.current.filled || !isAV(first.Track) {
		return
	}
	// A handover that is overdue waits for a track that has stopped.
	if o.handover != nil && first.DecodeTime() <= o.handover.until {
		return
	}
	o.splice = &splice{until: first.DecodeTime() + spliceTime}
	for i := range o.tracks {
		if isAV(&o.tracks[i]) {
			o.splice.waiting = append(o.splice.waiting, o.tracks[i].ID)
		}
	}
}

func (o *output) hold(sample media.Sample) error {
	s := o.splice
	s.held = append(s.held, heldSample{Sample: sample.Clone()})
	if sample.Flags.Has(media.Discontinuity) {
		s.waiting = slices.DeleteFunc(s.waiting, func(id int) bool { return id == sample.Track.ID })
	}
	if len(s.waiting) > 0 && len(s.held) < spliceSamples && sample.DecodeTime() < s.until {
		return nil
	}
	return o.endSplice()
}

// afterWritten calls f once all samples so far have been written.
func (o *output) afterWritten(f func() error) error {
	if o.splice == nil {
		return f()
	}
	o.splice.held[len(o.splice.held)-1].after = f
	return nil
}

// endSplice writes what is held back: to a new file, if any track needs one.
func (o *output) endSplice() error {
	s := o.splice
	if o.splice = nil; s == nil {
		return nil
	}
	change := o.declare()
	if change != nil && !errors.Is(change, sink.ErrFormatChange) {
		return change
	}
	for i, held := range s.held {
		var err error
		if i == 0 && change != nil {
			err = o.cut(held.Sample, change)
		} else {
			err = o.write(held.Sample)
		}
		if err == nil && held.after != nil {
			err = held.after()
		}
		if err != nil {
			return err
		}
	}
	return nil
}
