package supply

import (
	"context"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// Load is a segment or part that has been requested and has yet to be used.
type Load struct {
	walk.Request
	Source Source
	// Plan is the one under which it was requested, for a Reason. Generation counts
	// the times that the entry playlist had been refreshed by then.
	Plan       *choice.Plan
	Reason     choice.Reason
	Generation int
	Started    time.Time

	task     *task.Task[fetch.Info] // nil for a gap
	hint     *hint
	progress fetch.Progress
	demand   load.Demand
	runs     handover
	size     int64 // expected, in bytes
	counted  bool  // Rendition.Arrived has given it
	begun    bool  // Take has given some of its bytes
}

// Loading reports whether the transfer is under way.
func (l *Load) Loading() bool { return l.task.Running() }

// Progress returns how far the transfer has come.
func (l *Load) Progress() *fetch.Progress { return &l.progress }

// Size returns the bytes that the load has or is expected to have, or zero.
func (l *Load) Size() int64 { return max(l.size, l.progress.Total()) }

// Hinted reports whether the server held the transfer back until the part existed.
func (l *Load) Hinted() bool { return l.hint != nil }

// SetDemand says how urgent the load is.
func (l *Load) SetDemand(level load.Level) { l.demand.Set(level) }

// Take returns the next bytes that have come, which the caller must release: the
// whole segment, or a run of it. It returns nil, nil if there are none yet.
func (l *Load) Take() (*load.Result, error) {
	if l.task == nil {
		return nil, recovery.ErrGap
	}
	done := l.task.Done()
	if result := l.runs.take(done); result != nil || !done {
		l.begun = l.begun || result != nil
		return result, nil
	}
	return nil, l.task.Err()
}

// Offers reports whether Take has something to give: any bytes or an error, and
// whether that is a run of which more will follow.
func (l *Load) Offers() (something, partial bool) {
	partial = l.runs.holdsPartial()
	return partial || !l.Loading(), partial
}

// start begins the transfer. With whole, the segment never comes in runs.
func (l *Load) start(origin *Origin, job load.Job, whole bool) {
	loader, hint := origin.loader, l.hint
	l.runs.room = make(chan struct{}, 1)
	if job.Progress = &l.progress; !whole {
		job.Demand = &l.demand
	}
	l.task = task.Go(origin.tasks, func(ctx context.Context) (info fetch.Info, err error) {
		deliver := func(result *load.Result) error {
			more := result.More
			info = result.Info
			err := l.runs.put(ctx, result)
			if more {
				origin.tasks.Wake()
			}
			return err
		}
		var result *load.Result
		switch {
		case hint != nil:
			result, err = hint.load(ctx, loader, job)
		case whole:
			result, err = loader.Load(ctx, job)
		default:
			err = loader.Stream(ctx, job, deliver)
		}
		if result != nil {
			err = deliver(result)
		}
		return info, err
	})
}

func (l *Load) cancel() {
	l.task.Stop()
	l.runs.close()
}

// handover passes results from a load's goroutine to the owner, one at a time.
type handover struct {
	room chan struct{} // holds a token while result is set

	mu     sync.Mutex
	result *load.Result
	closed bool
}

// put waits until the result before has been taken.
func (h *handover) put(ctx context.Context, result *load.Result) error {
	select {
	case h.room <- struct{}{}:
	case <-ctx.Done():
		result.Release()
		return ctx.Err()
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		result.Release()
		return context.Canceled
	}
	h.result = result
	return nil
}

// take returns the result that waits, or nil. It keeps the last one unless final is set.
func (h *handover) take(final bool) *load.Result {
	h.mu.Lock()
	defer h.mu.Unlock()
	result := h.result
	if result == nil || !result.More && !final {
		return nil
	}
	h.result = nil
	<-h.room
	return result
}

func (h *handover) holdsPartial() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.result != nil && h.result.More
}

// close releases what waits and what is yet to come.
func (h *handover) close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.result.Release()
	h.result, h.closed = nil, true
}
