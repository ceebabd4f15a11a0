package download

import (
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/media"
)

// gate is the first sink of a recording. It keeps back what lies before or after
// the part to save, and takes note of timed metadata.
type gate struct {
	*sieve
	labels *labeller
	shift  *shift // nil unless the recording follows a channel
	ending ending
	// finish ends playback. It is nil once it has been called.
	finish func()
	// keyed lists the video tracks that this run has had a keyframe of.
	keyed []int
}

var errNewBroadcast = errors.New("another broadcast has begun")

// WriteSample implements [media.Sink].
func (g *gate) WriteSample(sample media.Sample) error {
	if g.shift != nil {
		if g.shift.superseded {
			return errNewBroadcast
		}
		if g.shift.delivered = true; g.precedesKeyframe(&sample) {
			return nil
		}
	}
	admitted := g.ending.admit(&sample)
	if g.ending.passed && g.finish != nil {
		g.finish()
		g.finish = nil
	}
	if !admitted {
		return nil
	}
	if sample.Track.Codec == media.ID3 && g.labels.dest.infoJSON {
		g.labels.notes.AddID3(&sample)
	}
	return g.sieve.WriteSample(sample)
}

// precedesKeyframe enters a picture that a new file cannot begin with, as when the
// recording before it was stopped inside a GOP.
func (g *gate) precedesKeyframe(sample *media.Sample) bool {
	track := sample.Track
	if track.Kind != media.Video || slices.Contains(g.keyed, track.ID) {
		return false
	}
	if sample.Flags.Has(media.Keyframe) || g.current.pictured {
		g.keyed = append(g.keyed, track.ID)
		return false
	}
	g.ledger.Enter(loss.Rendition{Role: loss.Main, ID: strconv.Itoa(track.ID)}, loss.Hole{
		Kind: loss.Undecodable, Position: sample.Time(), Duration: max(sample.EndTime()-sample.Time(), time.Millisecond),
		Cause: "the pictures refer to others in the file before",
	})
	return true
}
