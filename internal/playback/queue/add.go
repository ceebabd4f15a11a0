package queue

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// Placed is a run whose samples are in presentation time, and how it follows
// what its rendition added before.
type Placed struct {
	*demuxed.Run
	Feeder Feeder
	// Broken is set after a discontinuity or a hole, and AfterHole after the latter.
	Broken, AfterHole bool
	// Switched is set on the first run from a playlist. It may overlap what is
	// queued, and replaces that from its first keyframe that has not been passed.
	Switched bool
	// Repeats is set if the run is from the same playlist after all, and only
	// begins with samples that came before.
	Repeats bool
	// HoleTold is set if the switch is already known to leave a hole.
	HoleTold bool
	// EndsSegment is set on the last run of a segment's own bytes.
	EndsSegment bool
	// Text is set for a subtitle rendition, whose segment begins at Start.
	Text  bool
	Start time.Duration
}

// Add queues a run, and returns the pictures that it had to leave out. The
// samples can be delivered after the next [Tracks.SetBounds].
func (t *Tracks) Add(run Placed) (faults []demuxed.Fault) {
	t.next = nil
	if run.Broken {
		t.EndCaptions(run.Feeder)
	}
	for _, q := range t.queues.all {
		if run.Text && q.feeder == run.Feeder {
			q.closeCues(run.Start)
		}
	}
	for _, track := range run.Tracks {
		switch {
		case len(track.Samples) == 0:
		case track.ID.IsAV():
			track.Lease = run.Lease
			faults = append(faults, t.addAV(run, track)...)
		default:
			t.queues.open(track.ID).addSparse(run.Feeder, track.Samples)
		}
	}
	if run.EndsSegment {
		t.captions.drain(run.Feeder)
	}
	return faults
}

// AddMessage queues metadata that came from a playlist.
func (t *Tracks) AddMessage(format *media.Track, at time.Duration, data []byte) {
	track := &demuxed.Track{ID: demuxed.TrackID{Kind: media.Metadata, Name: string(format.Codec)}, Segment: new(demuxed.Segment)}
	t.queues.open(track.ID).addSparse(0, []demuxed.Sample{{Format: format, DTS: at, PTS: at, Flags: media.Keyframe, Data: data, Track: track}})
	t.findNext()
}

func undecodable(pictures int) demuxed.Fault {
	return demuxed.Fault{Kind: demuxed.UndecodableStart, Message: fmt.Sprintf("dropped %d pictures that precede the first keyframe", pictures)}
}

func (t *Tracks) addAV(run Placed, track *demuxed.Track) (faults []demuxed.Fault) {
	q := t.queues.open(track.ID)
	samples, switched := q.admit(run, track.Samples)
	if standby := q.splice.standby; standby != nil {
		if q.splice.standby = nil; !switched && !run.Broken {
			samples = slices.Concat(standby, samples)
		}
		defer release(standby)
	}
	if q.splice.pending {
		var lost int
		afterHole := q.needsKeyframe
		if samples, lost = t.spliceIn(q, samples); lost > 0 && afterHole {
			faults = append(faults, undecodable(lost))
		} else if lost > 0 && !run.HoleTold {
			faults = append(faults, demuxed.Fault{
				Kind: demuxed.SwitchHole, Message: fmt.Sprintf("the switch loses %d pictures, whose keyframe is out of reach", lost),
			})
		}
	}
	samples, dropped := q.skipToKeyframe(samples)
	if dropped > 0 && !t.start.wantsNothingBefore(samples) {
		faults = append(faults, undecodable(dropped))
	}
	samples = q.splice.dropLeading(samples)
	q.splice.hideRepeats(samples)
	q.reserve(len(samples))
	for i := range samples {
		q.push(&samples[i])
	}
	if q.id.Kind == media.Video {
		t.captions.read(run.Feeder, samples)
	}
	return faults
}

// wantsNothingBefore reports whether a pending seek wants nothing before some samples.
func (s Start) wantsNothingBefore(samples []demuxed.Sample) bool {
	return s.Mode != Whole && len(samples) > 0 && samples[0].PTS <= s.At+demuxed.Rounding
}

// admit notes how a run follows the queue, and returns its samples less those
// that are known repeats. switched is set if they come from another playlist.
func (q *trackQueue) admit(run Placed, samples []demuxed.Sample) (fresh []demuxed.Sample, switched bool) {
	switched = run.Switched
	if run.Repeats && q.feeder == run.Feeder && !q.splice.pending && !q.needsKeyframe {
		switched, q.repeatsThrough = false, q.endDTS-samples[0].Duration/2
	}
	q.splice.pending = q.splice.pending || switched || q.feeder != run.Feeder && q.feeder != 0
	q.feeder, q.broken = run.Feeder, q.broken || run.Broken && q.fed
	q.needsKeyframe = q.needsKeyframe || run.AfterHole
	for len(samples) > 0 && samples[0].DTS <= q.repeatsThrough {
		samples = samples[1:]
	}
	if len(samples) > 0 {
		q.repeatsThrough = -demuxed.Forever
	}
	return samples, switched
}

// skipToKeyframe drops the samples that cannot be decoded at a start or after a hole.
func (q *trackQueue) skipToKeyframe(samples []demuxed.Sample) (rest []demuxed.Sample, dropped int) {
	if !q.needsKeyframe {
		return samples, 0
	}
	dropped = demuxed.FirstKeyframe(samples)
	if q.needsKeyframe = dropped < 0; q.needsKeyframe {
		dropped = len(samples)
	}
	return samples[dropped:], dropped
}
