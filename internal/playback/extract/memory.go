package extract

import (
	"slices"
	"sync"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
)

var batches = sync.Pool{New: func() any { return new(demux.Batch) }}

// sampleList is room for a demuxer's samples. They are routed at once, so a few
// lists serve all players, while each segment keeps its batch until it has been played.
type sampleList struct{ room []media.Sample }

var sampleLists = sync.Pool{New: func() any { return new(sampleList) }}

func (l *sampleList) recycle() {
	clear(l.room)
	l.room = l.room[:0]
	sampleLists.Put(l)
}

// Memory keeps account of the buffers that demuxed samples point into. The
// readers of one player share it. The zero value is ready.
//
// A buffer whose last sample has left the queues is spent, and is not reused
// until Recycle, since the sink may still be using it.
type Memory struct {
	held  int64
	spent []buffers
}

type buffers struct {
	batch  *demux.Batch
	result *load.Result // may be nil
}

// lease returns an empty batch, and a lease on it and on the bytes of result.
func (m *Memory) lease(result *load.Result) (*demux.Batch, *demuxed.Lease) {
	batch := batches.Get().(*demux.Batch)
	var size int64
	if result != nil {
		size = int64(len(result.Data))
	}
	m.held += size
	return batch, demuxed.NewLease(func() {
		m.held -= size
		m.spent = append(m.spent, buffers{batch, result})
	})
}

// Held returns the bytes of the segments that still have samples to deliver.
func (m *Memory) Held() int64 { return m.held }

// HasSpent reports whether Recycle has anything to do.
func (m *Memory) HasSpent() bool { return len(m.spent) > 0 }

// Recycle gives the spent buffers back for reuse.
func (m *Memory) Recycle() {
	for _, spent := range m.spent {
		spent.batch.Reset()
		batches.Put(spent.batch)
		spent.result.Release()
	}
	m.spent = slices.Delete(m.spent, 0, len(m.spent))
}

// joinLeases returns one lease that takes over the caller's use of two.
func joinLeases(a, b *demuxed.Lease) *demuxed.Lease {
	if a == nil {
		return b
	}
	return demuxed.NewLease(func() {
		a.Release()
		b.Release()
	})
}
