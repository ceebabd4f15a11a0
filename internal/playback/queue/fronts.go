package queue

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// front is a queue whose first sample may be delivered.
type front struct {
	dts   time.Duration
	queue *trackQueue
}

// before orders equal decode times by track, so that every run gives one order.
func (f front) before(other front) bool {
	return f.dts < other.dts || f.dts == other.dts && f.queue.id.Compare(other.queue.id) < 0
}

// frontHeap has the earliest front first, so that a sample costs little more among
// hundreds of tracks than among two. Package container/heap would allocate for each.
type frontHeap []front

func (h frontHeap) order() {
	for i := len(h)/2 - 1; i >= 0; i-- {
		h.sink(i)
	}
}

// replaceFirst gives the first queue its new front, or removes it if that is nil.
func (h *frontHeap) replaceFirst(sample *demuxed.Sample) {
	if last := len(*h) - 1; sample == nil {
		(*h)[0] = (*h)[last]
		*h = (*h)[:last]
	} else {
		(*h)[0].dts = sample.DTS
	}
	h.sink(0)
}

func (h frontHeap) sink(i int) {
	for child := 2*i + 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(h[i]) {
			return
		}
		h[i], h[child] = h[child], h[i]
	}
}
