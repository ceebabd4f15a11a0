package fetch

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/transfer/spool"
)

// Get fetches a whole resource or range, with retries. Its error is an [*Error].
func (c *Client) Get(ctx context.Context, req Request) (*Response, error) {
	if req.Progress == nil {
		req.Progress = new(Progress)
	}
	t := &transfer{client: c, req: &req}
	t.spool, ctx = spool.From(ctx)
	response, err := t.run(ctx)
	if err != nil {
		dropped, _ := t.spool.Finish()
		dropped.Release()
	}
	return response, err
}

// run makes attempts until one succeeds or the retry policy gives up.
func (t *transfer) run(ctx context.Context) (*Response, error) {
	req, gate := t.req, &t.client.gate
	retries := retryPolicy{left: t.client.opts.Retries}
	for attempts := 1; ; attempts++ {
		err := t.spool.Admit(ctx)
		if err == nil {
			t.place, err = gate.enter(ctx, req)
		}
		if err != nil {
			return nil, failure(ctx, req, err)
		}
		response, err := t.attempt(ctx)
		if err == nil {
			gate.leave(t.place, false)
			response.Attempts = attempts
			return response, nil
		}
		failed := failure(ctx, req, err)
		crowded := gate.leave(t.place, isThrottle(failed.Status))
		if !t.spool.Rewind() && t.advanced() {
			retries = retryPolicy{left: t.client.opts.Retries}
		}
		if t.longestPause >= serverPatience && failed.Temporary() {
			continue // the server tired of waiting for us, which is no fault of its own
		}
		wait, again := retries.next(req, failed, crowded)
		if !again {
			return nil, failed
		}
		if req.OnRetry != nil {
			req.OnRetry(failed, wait)
		}
		if !pace.Sleep(ctx, wait) {
			return nil, failure(ctx, req, ctx.Err())
		}
	}
}

// Open makes one attempt at req and returns the bytes as they come, under the
// same checks and limits as [Client.Get]. It suits a resource that the server is
// still writing. Errors other than [io.EOF] are of type [*Error]. The caller
// must close the reader, and may do so to interrupt a Read.
func (c *Client) Open(ctx context.Context, req Request) (io.ReadCloser, error) {
	if req.Progress == nil {
		req.Progress = new(Progress)
	}
	req.Progress.reset()
	b, err := c.open(ctx, &req)
	if err != nil {
		return nil, failure(ctx, &req, err)
	}
	req.Progress.begin(b.info.FirstByte, b.expected)
	return &stream{ctx: ctx, req: &req, body: b, close: sync.OnceFunc(b.close)}, nil
}

type stream struct {
	ctx   context.Context
	req   *Request
	body  *body
	close func()
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, failure(s.ctx, s.req, err)
	}
	return n, err
}

func (s *stream) Close() error {
	s.close()
	return nil
}
