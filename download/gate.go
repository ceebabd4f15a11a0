package download

import (
	"context"

	"github.com/hlsplay/hlsplay/media"
)

// gate is the first sink of a recording. It keeps back what lies before or after
// the part to save, and takes note of timed metadata.
type gate struct {
	*sieve
	ctx    context.Context // of the download
	labels *labeller
	shift  *shift // nil unless the recording follows a channel
	ending ending
	// finish ends playback. It is nil once it has been called.
	finish func()
}

// WriteSample implements [media.Sink].
func (g *gate) WriteSample(sample media.Sample) error {
	if g.shift != nil {
		if admitted, err := g.shift.admit(g.ctx, &sample); !admitted {
			return err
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
