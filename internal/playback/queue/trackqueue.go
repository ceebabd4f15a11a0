package queue

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// trackQueue is the queue of one track.
type trackQueue struct {
	id     demuxed.TrackID
	feeder Feeder
	buffer []demuxed.Sample // those before head are spent
	head   int
	sent   mark

	fed            bool
	endDTS, endPTS time.Duration // of all that was ever added
	// repeatsThrough is the DTS up to which what comes next has been had before.
	repeatsThrough time.Duration
	needsKeyframe  bool
	broken         bool // the next sample gets the Discontinuity flag

	splice splice
	seen   seen
}

func (q *trackQueue) samples() []demuxed.Sample { return q.buffer[q.head:] }

// reserve makes room for n more samples. It reuses the places of spent ones if
// they are at least an eighth of the buffer, which keeps the copying linear.
func (q *trackQueue) reserve(n int) {
	const usualRuns, mostAhead = 4, 1 << 10 // A buffer of several segments then seldom has to move.
	queued := q.samples()
	switch size := len(queued) + n; {
	case q.head+size <= cap(q.buffer):
	case size <= cap(q.buffer) && q.head >= cap(q.buffer)/8:
		q.buffer, q.head = slices.Delete(q.buffer, 0, q.head), 0
	default:
		q.buffer, q.head = append(make([]demuxed.Sample, 0, max(size+size/2, min(usualRuns*n, mostAhead))), queued...), 0
	}
}

// insert puts a sample at an index of the queue.
func (q *trackQueue) insert(at int, sample demuxed.Sample) {
	q.reserve(1)
	sample.Retain()
	q.buffer = slices.Insert(q.buffer, q.head+at, sample)
}

// push appends an audio or video sample.
func (q *trackQueue) push(sample *demuxed.Sample) {
	if q.broken {
		sample.Flags, q.broken = sample.Flags|media.Discontinuity, false
	}
	if !q.fed {
		q.fed, q.endPTS = true, sample.End()
	}
	q.endDTS, q.endPTS = sample.DTS+sample.Duration, max(q.endPTS, sample.End())
	q.insert(len(q.samples()), *sample)
	if q.id.Kind == media.Video {
		q.splice.note(sample)
	}
}

// dropFirst removes the first sample of the queue.
func (q *trackQueue) dropFirst() {
	q.buffer[q.head].Release()
	if q.head++; q.head == len(q.buffer) {
		q.buffer, q.head = q.buffer[:0], 0
	}
}

// truncate keeps the first n samples of the queue.
func (q *trackQueue) truncate(n int) {
	release(q.buffer[q.head+n:])
	release(q.splice.standby)
	q.buffer, q.splice.standby = q.buffer[:q.head+n], nil
}

// truncateWhile removes samples from the end for as long as they are replaced,
// and reports whether there were any.
func (q *trackQueue) truncateWhile(replaced func(*demuxed.Sample) bool) bool {
	queued := q.samples()
	keep := len(queued)
	for keep > 0 && replaced(&queued[keep-1]) {
		keep--
	}
	q.truncate(keep)
	return keep < len(queued)
}

func release(samples []demuxed.Sample) {
	for i := range samples {
		samples[i].Release()
	}
}
