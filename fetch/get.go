package fetch

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/transfer/pool"
)

// mostPieces bounds the requests for one range from a server that caps the size
// of its answers.
const mostPieces = 64

// Get fetches a whole resource or range, with retries. Its error is an [*Error].
func (c *Client) Get(ctx context.Context, req Request) (*Response, error) {
	if req.Progress == nil {
		req.Progress = new(Progress)
	}
	retries := retryPolicy{left: c.opts.Retries}
	for attempts := 1; ; attempts++ {
		req.Progress.reset()
		place, err := c.gate.enter(ctx, &req)
		if err != nil {
			return nil, failure(ctx, &req, err)
		}
		response, err := c.attempt(ctx, &req)
		if err == nil {
			c.gate.leave(place, false)
			response.Attempts = attempts
			return response, nil
		}
		failed := failure(ctx, &req, err)
		crowded := c.gate.leave(place, failed.throttled())
		wait, again := retries.next(&req, failed, crowded)
		if !again {
			return nil, failed
		}
		if req.OnRetry != nil {
			req.OnRetry(failed, wait)
		}
		if !pace.Sleep(ctx, wait) {
			return nil, failure(ctx, &req, ctx.Err())
		}
	}
}

func (c *Client) attempt(ctx context.Context, req *Request) (*Response, error) {
	if b := c.remainders.take(ctx, req, c.opts.Limits.size(req.Kind)); b != nil {
		// That a server has tired of an old response is no failure of this request.
		if response, err := c.receive(ctx, req, b); err == nil {
			return response, nil
		}
		req.Progress.reset()
	}
	b, err := c.open(ctx, req)
	if err != nil {
		return nil, err
	}
	return c.receive(ctx, req, b)
}

func (c *Client) receive(ctx context.Context, req *Request, b *body) (*Response, error) {
	req.Progress.begin(b.info.FirstByte, b.expected)
	response := &Response{Info: b.info, buffer: pool.New(b.expected)}
	err := c.readPieces(ctx, *req, b, response)
	if err == nil && req.Range == (Range{}) && !response.Compressed {
		err = response.gunzipUnlabelled(b.limit)
	}
	if err != nil {
		response.Release()
		return nil, err
	}
	response.buffer = response.buffer.Fitted()
	size := len(response.buffer.Data)
	response.Body, response.Size, response.End = response.buffer.Data[:size:size], int64(size), time.Now()
	return response, nil
}

// readPieces reads and closes b. While the server sends less of a range than it
// was asked for, it asks for the rest.
func (c *Client) readPieces(ctx context.Context, req Request, b *body, into *Response) error {
	for pieces := 1; ; pieces++ {
		var err error
		into.buffer, err = into.buffer.Fill(b, b.expected)
		if err == nil && c.remainders.keep(&req, b) {
			return nil
		}
		b.close()
		if !errors.Is(err, errShortRange) || !b.partial || b.read == 0 || pieces == mostPieces {
			return err
		}
		req.Range = Range{Offset: req.Range.Offset + b.read, Length: b.want - b.read}
		rest, restErr := c.open(ctx, &req)
		if restErr != nil {
			return err // the shortfall is the fault, and may be brief
		}
		if b = rest; b.info.Header.Get("ETag") != into.Header.Get("ETag") {
			b.close()
			return err // pieces of two versions must not be joined
		}
	}
}

// gunzipUnlabelled decompresses media that was stored as gzip and is served as
// it is. Ciphertext may begin like gzip by chance, and is then left alone.
func (r *Response) gunzipUnlabelled(limit int64) error {
	if !bytes.HasPrefix(r.buffer.Data, gzipMagic) {
		return nil
	}
	packed := &body{source: bytes.NewReader(r.buffer.Data), limit: limit, progress: new(Progress)}
	if packed.gunzip() != nil {
		return nil
	}
	plain, err := pool.New(0).Fill(packed, 0)
	if err == nil {
		r.buffer, plain, r.Compressed = plain, r.buffer, true
	}
	plain.Release()
	if errors.Is(err, ErrTooLarge) {
		return err
	}
	return nil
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
