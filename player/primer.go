package player

import (
	"context"
	"errors"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// errPriming means that a chunk must be loaded again, once its primer has come.
var errPriming = errors.New("the segment lacks parameter sets")

// primer holds the video parameter sets of one period of a playlist. Some
// encoders put them in the first MPEG-TS segment only, and then no seek, switch
// or resumed run could begin anywhere else.
type primer struct {
	period int64
	format *media.Track
	task   *task[media.Sample] // loads the period's first picture
}

func (p *primer) loading() bool { return p.task != nil && !p.task.done() }

// formatFor returns the video format that is known for a chunk, or nil.
func (p *primer) formatFor(c *chunk) *media.Track {
	if p.period != c.window.Period(c.segment) {
		return nil
	}
	if p.format == nil && p.task.done() {
		return p.task.value.Track
	}
	return p.format
}

// prime learns the format from a chunk's samples. If they lack it, it asks for
// the start of the period, once, and returns errPriming.
func (s *source) prime(c *chunk, batch *demux.Batch, fresh bool) error {
	p, period := &c.feed.primer, c.window.Period(c.segment)
	for _, sample := range slices.Backward(batch.Samples) {
		if sample.Track.Kind == media.Video {
			*p = primer{period: period, format: sample.Track}
			return nil
		}
	}
	first := c.id
	for first > c.window.First && c.window.Period(c.window.At(first-1)) == period && fresh {
		first--
	}
	if first == c.id || !hasProblem(batch.Problems, demux.UndecodableStart) || p.period == period && (p.task != nil || p.format != nil) {
		return nil
	}
	*p = primer{period: period, task: s.loadPicture(c.feed, c.window.At(first))}
	return errPriming
}

func hasProblem(problems []demux.Problem, code demux.Code) bool {
	return slices.ContainsFunc(problems, func(problem demux.Problem) bool { return problem.Code == code })
}

// loadPicture loads the first keyframe of a segment.
func (s *session) loadPicture(f *feed, segment *playlist.Segment) *task[media.Sample] {
	loader, iframe := s.loader, f.window.IFramesOnly
	job := load.Job{Parent: f.window.URL, Segment: segment, IFrame: iframe, Decorate: s.decorator(f.name, cmcd.Data{Object: cmcd.Video})}
	return spawn(s, func(ctx context.Context) (media.Sample, error) {
		result, err := loader.Load(ctx, job)
		if err != nil {
			return media.Sample{}, err
		}
		defer result.Release()
		demuxer, err := newDemuxer(result, nil)
		if err != nil {
			return media.Sample{}, err
		}
		var batch, held demux.Batch
		if err := demuxer.Demux(demux.Input{Data: result.Data, Key: result.Key, IFrame: iframe}, &batch); err != nil {
			return media.Sample{}, err
		}
		demuxer.Flush(&held)
		for _, sample := range slices.Concat(batch.Samples, held.Samples) {
			if sample.Track.Kind == media.Video && sample.Flags.Has(media.Keyframe) {
				return sample.Clone(), nil
			}
		}
		return media.Sample{}, ErrNoMedia
	})
}
