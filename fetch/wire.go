package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/hlsplay/hlsplay/internal/pace"
)

const (
	// A server that averages under slowestRate bytes a second, for dripWindow
	// idle timeouts, is as good as silent.
	slowestRate = 256
	dripWindow  = 3

	// An unwanted body is worth this much to keep its connection.
	discardBytes = 16 << 10
	discardWait  = 50 * time.Millisecond
)

// wire is the HTTP side of one attempt: it reads the current response's body
// under the timeouts and the rate limit. Only time spent waiting for the server
// counts against it, not that spent by the reader, the hook or the rate limit.
type wire struct {
	ctx      context.Context
	cancel   context.CancelCauseFunc
	detach   func() bool // reports whether ctx is now free of the request's context
	watchdog *time.Timer // ends ctx; runs only during a wait for the server
	patience time.Duration
	rate     *rate.Limiter

	response  *http.Response // nil between hops
	cancelHop func()         // ends response and spares ctx
	received  int64
	held      time.Duration // spent waiting as Retry-After asked

	windowQuota int64 // the bytes that a window must bring
	windowBytes int64
	windowWait  time.Duration
}

// newWire returns a wire that ends with parent. A detachable one can be freed
// from it, to outlive the request.
func (c *Client) newWire(parent context.Context, blocking time.Duration, detachable bool) *wire {
	ctx, stopTimeout := parent, func() {}
	if detachable {
		ctx = context.WithoutCancel(parent)
	}
	if c.http.Timeout > 0 {
		ctx, stopTimeout = context.WithTimeout(ctx, c.http.Timeout)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	patience := c.opts.IdleTimeout + max(blocking, 0)
	w := &wire{
		ctx:         ctx,
		cancel:      func(cause error) { cancel(cause); stopTimeout() },
		detach:      func() bool { return false },
		patience:    patience,
		rate:        c.rate,
		windowQuota: int64(slowestRate * dripWindow * c.opts.IdleTimeout.Seconds()),
		watchdog:    time.AfterFunc(patience, func() { cancel(fmt.Errorf("%w: no data for %v", ErrIdle, patience)) }),
	}
	w.watchdog.Stop()
	if detachable {
		w.attach(parent)
	}
	return w
}

// attach makes a detachable wire end with ctx.
func (w *wire) attach(ctx context.Context) {
	w.detach = context.AfterFunc(ctx, func() { w.cancel(context.Cause(ctx)) })
}

func (w *wire) roundTrip(transport http.RoundTripper, request *http.Request) (*http.Response, error) {
	var hop context.Context
	hop, w.cancelHop = context.WithCancel(w.ctx)
	w.watchdog.Reset(w.patience)
	response, err := transport.RoundTrip(request.WithContext(hop))
	w.watchdog.Stop()
	if err != nil {
		return nil, w.explain(err)
	}
	if response.Body == nil {
		response.Body = http.NoBody
	}
	w.response, w.received = response, 0
	return response, nil
}

func (w *wire) Read(p []byte) (int, error) {
	if w.rate != nil {
		p = p[:min(len(p), w.rate.Burst())]
	}
	began := time.Now()
	w.watchdog.Reset(w.patience)
	n, err := w.response.Body.Read(p)
	w.watchdog.Stop()
	w.received += int64(n)
	if err == nil {
		err = w.checkPace(n, time.Since(began))
	}
	if w.rate != nil && n > 0 {
		if !pace.Sleep(w.ctx, w.rate.ReserveN(time.Now(), n).Delay()) {
			return n, w.ctx.Err()
		}
	}
	switch promised := w.response.ContentLength; {
	case err == nil:
		return n, nil
	case w.received < promised && (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)):
		return n, fmt.Errorf("the body ended after %d of %d bytes: %w", w.received, promised, io.ErrUnexpectedEOF)
	case err == io.EOF && w.ctx.Err() == nil: //nolint:errorlint // a wrapped EOF is a broken connection
		return n, io.EOF
	}
	return n, w.explain(err)
}

func (w *wire) checkPace(n int, waited time.Duration) error {
	w.windowBytes += int64(n)
	w.windowWait += waited
	if w.windowBytes >= w.windowQuota {
		w.windowBytes, w.windowWait = 0, 0
	} else if w.windowWait/dripWindow >= w.patience {
		return fmt.Errorf("%w: only %d bytes in %v", ErrIdle, w.windowBytes, w.windowWait.Round(time.Millisecond))
	}
	return nil
}

// explain replaces a transport's report of cancellation with its reason.
func (w *wire) explain(err error) error {
	if cause := context.Cause(w.ctx); cause != nil {
		return cause
	}
	return withoutURL(err)
}

// discard ends the current response. It reads a short body first, so that the
// connection can be used again, but does not wait long for it.
func (w *wire) discard() {
	giveUp := time.AfterFunc(discardWait, w.cancelHop)
	_, _ = io.CopyN(io.Discard, w.response.Body, discardBytes)
	giveUp.Stop()
	_ = w.response.Body.Close()
	w.response = nil
}

// close may be called while Read is blocked.
func (w *wire) close() {
	w.detach()
	w.cancel(nil)
	if w.response != nil {
		_ = w.response.Body.Close()
	}
}
