package load

import (
	"context"
	"crypto/aes"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/spool"
)

// runInterval is how long bytes gather while playback is waiting for them. Most
// segments on a good link arrive whole within it.
const runInterval = 50 * time.Millisecond

// runs decides whether a body that is arriving is handed over in runs, and makes
// them. It also refuses a large body early if that is not media. It belongs to
// the goroutine that called the loader.
type runs struct {
	deliver func(*Result) error // nil if the body is wanted whole
	spool   *spool.Spool
	taker   spool.Taker

	// init is set by another goroutine, which then closes initLoaded. That is nil
	// if there is no init section.
	init       section
	initLoaded chan struct{}

	// undecided is the spool as it was when its head last told nothing.
	undecided spool.State

	// next is the next run but for its Data, and cipher decrypts that Data. They
	// hold only for the try whose head was judged, until a run has been delivered.
	next   Result
	cipher runCipher
	// delivered is when deliver last returned; zero before the first run.
	delivered time.Time
}

func (r *runs) started() bool { return !r.delivered.IsZero() }

// watch follows the spool until ended is closed.
func (r *runs) watch(ctx context.Context, content payload, ended <-chan struct{}) error {
	for ctx.Err() == nil {
		state := r.taker.State()
		level, levelChanged := content.share.Demand.Watch()
		var (
			due    <-chan time.Time
			wanted int
		)
		ready := state.Full
		if !ready && level == Now && r.mayDivide(content) && !state.Declined {
			var wait time.Duration
			if wanted, wait = r.lacks(state); wait > 0 {
				due = time.After(wait)
			}
			ready = wanted == 0 && wait <= 0
		}
		if ready {
			if err := r.advance(ctx, content, state); err != nil {
				return err
			}
			continue
		}
		select {
		case <-ended:
			return nil
		case <-r.taker.Changed(wanted):
		case <-levelChanged:
		case <-due:
		}
	}
	return nil // the download reports the cancellation, with its URL
}

func (r *runs) mayDivide(content payload) bool {
	return r.deliver != nil && !content.text && !content.iframe
}

// lacks says what a run for waiting playback still needs: a number of bytes in
// the spool, or else some time.
func (r *runs) lacks(state spool.State) (size int, wait time.Duration) {
	size, from := aes.BlockSize+1, r.delivered
	switch {
	case r.started() && r.cipher.key == nil:
		size = 1
	case r.started():
	case r.undecided.Generation == state.Generation:
		// Looking again only after a quarter more keeps the cost linear.
		size, from = max(leastHead+aes.BlockSize, r.undecided.Waiting*5/4), state.Since
	default:
		size, from = leastHead+aes.BlockSize, state.Since
	}
	if state.Waiting < size {
		return size, 0
	}
	return 0, time.Until(from.Add(runInterval))
}

// advance hands over one run, if the head of the body allows that.
func (r *runs) advance(ctx context.Context, content payload, state spool.State) error {
	if !r.started() {
		if ok, err := r.prepare(ctx, content, state); !ok {
			return content.reject(err)
		}
	}
	block, ok := r.taker.Take(state, r.cipher.usable(min(state.Waiting, spool.RunSize)))
	if !ok {
		return nil
	}
	run := r.next
	r.next.Problems = nil
	run.Data, run.More, run.block = block.Bytes(), true, block
	if err := r.cipher.decrypt(run.Data); err != nil {
		run.Release()
		return content.fault(err)
	}
	err := r.deliver(&run)
	r.delivered = time.Now()
	return err
}

// prepare judges the head of the body, and reports whether runs can begin.
func (r *runs) prepare(ctx context.Context, content payload, state spool.State) (bool, error) {
	r.cipher = content.runCipher()
	head := r.taker.Peek(state, r.cipher.usable(min(state.Waiting, spool.RunSize)))
	if head == nil {
		return false, nil
	}
	verdict, format, err := content.judge(head.Data, state.Full)
	head.Release()
	switch {
	case err != nil:
		return false, err
	case verdict == undecided:
		r.undecided = state
		return false, nil
	case verdict == divisible && r.mayDivide(content) && r.awaitInit(ctx):
		r.next = Result{Format: format}
		content.describe(&r.next)
		if r.next.attach(r.init); r.next.Format != demux.Unknown {
			return true, nil
		}
	}
	r.taker.Decline(state)
	return false, nil
}

// awaitInit reports whether the init section is there. If it fails, ctx ends.
func (r *runs) awaitInit(ctx context.Context) bool {
	if r.initLoaded == nil {
		return true
	}
	select {
	case <-r.initLoaded:
		return true
	case <-ctx.Done():
		return false
	}
}

// finish makes the last run of result, whose Data is the rest of the body.
func (r *runs) finish(result *Result) (err error) {
	result.Init, result.Format, result.Key = r.next.Init, r.next.Format, r.next.Key
	result.Data, err = r.cipher.decryptLast(result.Data)
	return err
}
