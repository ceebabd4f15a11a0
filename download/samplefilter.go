package download

import (
	"context"

	"github.com/hlsplay/hlsplay/media"
)

// sampleFilter is the first sink of a recording. It drops the samples that lie before
// or after the part to save, and collects timed ID3.
type sampleFilter struct {
	*trackFilter
	ctx     context.Context // of the download
	labels  *labeller
	attempt *attempt // nil unless the recording follows a channel
	end     endDate
	// finish ends playback. It is nil once it has been called.
	finish func()
}

// WriteSample implements [media.Sink].
func (g *sampleFilter) WriteSample(sample media.Sample) error {
	if g.attempt != nil {
		if admitted, err := g.attempt.admit(g.ctx, &sample); !admitted {
			return err
		}
	}
	admitted := g.end.admit(&sample)
	if g.end.passed && g.finish != nil {
		g.finish()
		g.finish = nil
	}
	if !admitted {
		return nil
	}
	if sample.Track.Codec == media.ID3 && g.labels.dest.infoJSON {
		g.labels.notes.AddID3(&sample)
	}
	return g.trackFilter.WriteSample(sample)
}
