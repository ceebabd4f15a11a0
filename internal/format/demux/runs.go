package demux

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// MostHeld bounds the bytes of whole samples that wait, between the runs of a
// segment, for something that only later bytes can tell.
const MostHeld = 8 << 20

// Runs is what every demuxer remembers of the batches that it has made from the
// runs of one segment. The zero value is ready for the first segment.
type Runs struct {
	open     bool
	reported []Problem

	// Copies of the samples that wait for their key to be proved.
	held     []media.Sample
	carried  int
	clipped  time.Duration
	heldSize int
}

// Open reports whether the last input had More set, so that the next one goes
// on with its segment.
func (r *Runs) Open() bool { return r.open }

// Reported returns the problems of the segment's earlier runs.
func (r *Runs) Reported() []Problem { return r.reported }

// End finishes the batch of an input. It takes out the problems that an earlier
// run has reported. If more follows and keyInDoubt is set, it keeps the samples
// back, so that a wrong key is found out before they reach a sink.
func (r *Runs) End(out *Batch, more, keyInDoubt bool) {
	if !r.open && !more {
		return
	}
	out.Problems = slices.DeleteFunc(out.Problems, func(p Problem) bool {
		return slices.ContainsFunc(r.reported, func(q Problem) bool { return p.Code == q.Code && p.Earlier == q.Earlier })
	})
	r.open, r.reported = more, append(r.reported, out.Problems...)
	if !more {
		r.reported = r.reported[:0]
	}
	if more && keyInDoubt && r.heldSize < MostHeld {
		r.hold(out)
	} else if len(r.held) > 0 {
		r.merge(out.Samples, out.Carried)
		out.Samples, out.Carried = append(out.Samples[:0], r.held...), r.carried
		out.Clipped += r.clipped
		r.held, r.carried, r.clipped = nil, 0, 0
	}
	if !more {
		r.heldSize = 0
	}
}

func (r *Runs) hold(out *Batch) {
	const sampleSize = 128 // roughly that of a media.Sample
	for i, s := range out.Samples {
		out.Samples[i] = s.Clone()
		r.heldSize += sampleSize + len(s.Data)
	}
	r.merge(out.Samples, out.Carried)
	r.clipped += out.Clipped
	clear(out.Samples)
	out.Samples, out.Carried, out.Clipped = out.Samples[:0], 0, 0
}

// merge adds samples to the held ones, and keeps all carried samples in front.
func (r *Runs) merge(samples []media.Sample, carried int) {
	r.held = append(slices.Insert(r.held, r.carried, samples[:carried]...), samples[carried:]...)
	r.carried += carried
}
