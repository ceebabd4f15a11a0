package fetch

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"github.com/hlsplay/hlsplay/internal/transfer/spool"
)

const (
	// mostPieces bounds the requests for one range from a server that caps the
	// size of its answers.
	mostPieces = 64
	// A server may well close a connection that nobody has read for serverPatience.
	serverPatience = 5 * time.Second
)

// transfer is one call of Get, which reads a body into a spool.
type transfer struct {
	client *Client
	req    *Request
	spool  *spool.Spool
	place  *hostLoad // in the gate; nil if the transfer has none

	// info is that of the response with the body's first byte. Its Start and
	// FirstByte move later by all time that was not spent receiving.
	info    Info
	claimed int64 // the size of the whole body, if positive
	// stopped is when receiving last ended.
	stopped time.Time
	// longestPause is the current attempt's longest wait for the spool.
	longestPause time.Duration

	validator validator // for going on after a break
	renewedAt int64     // the size reached when the retries were last renewed
}

func (t *transfer) attempt(ctx context.Context) (*Response, error) {
	t.longestPause = 0
	if !t.spool.Rewind() {
		return t.resume(ctx)
	}
	c, req := t.client, t.req
	req.Progress.reset()
	if b := c.remainders.take(ctx, req, c.opts.Limits.size(req.Kind)); b != nil {
		// That a server has tired of an old response is no failure of this request.
		t.begin(b)
		if response, err := t.receive(ctx, *req, b); err == nil {
			return response, nil
		}
		if !t.spool.Rewind() {
			return t.resume(ctx)
		}
		req.Progress.reset()
	}
	b, err := c.open(ctx, req)
	if err != nil {
		return nil, err
	}
	t.begin(b)
	return t.receive(ctx, *req, b)
}

// begin notes the response that holds the body's first byte.
func (t *transfer) begin(b *body) {
	t.info, t.claimed, t.validator = b.info, b.expected, validator{header: b.info.Header}
	if b.info.Compressed || b.info.RangeIgnored {
		t.validator = validator{}
	}
	t.req.Progress.begin(b.info.FirstByte, b.expected)
}

// receive reads and closes b, which answers req and holds the rest of the body.
func (t *transfer) receive(ctx context.Context, req Request, b *body) (*Response, error) {
	t.spool.Begin(t.claimed)
	err := t.readPieces(ctx, req, b)
	if t.stopped = time.Now(); err != nil {
		return nil, err
	}
	rest, taken := t.spool.Finish()
	if taken == 0 && t.req.Range == (Range{}) && !t.info.Compressed && bytes.HasPrefix(rest.Bytes(), gzipMagic) {
		if rest, taken, err = t.gunzipUnlabelled(ctx, rest); err != nil {
			return nil, err
		}
	}
	response := &Response{Body: rest.Bytes(), Info: t.info, block: rest}
	response.Size, response.End = taken+int64(len(response.Body)), time.Now()
	return response, nil
}

// readPieces reads and closes b. While the server sends less of a range than it
// was asked for, it asks for the rest.
func (t *transfer) readPieces(ctx context.Context, req Request, b *body) error {
	for pieces := 1; ; pieces++ {
		err := t.fill(ctx, b)
		if err == nil && t.client.remainders.keep(&req, b) {
			return nil
		}
		b.close()
		if !errors.Is(err, errShortRange) || !b.partial || b.read == 0 || pieces == mostPieces {
			return err
		}
		req.Range = Range{Offset: req.Range.Offset + b.read, Length: b.want - b.read}
		rest, restErr := t.client.open(ctx, &req)
		if restErr != nil {
			return err // the shortfall is the fault, and may be brief
		}
		if rest.info.Header.Get("ETag") != b.info.Header.Get("ETag") {
			rest.close()
			return err // pieces of two versions must not be joined
		}
		b, rest.earlier = rest, b.earlier+b.read
	}
}

func (t *transfer) fill(ctx context.Context, r io.Reader) error {
	return t.spool.Fill(ctx, r, func() func() {
		// What ends the pause may be a segment that needs this place.
		t.client.gate.leave(t.place, false)
		t.place = nil
		began := time.Now()
		return func() {
			paused := time.Since(began)
			t.longestPause = max(t.longestPause, paused)
			t.discount(paused)
		}
	})
}

// discount takes time out of the transfer's duration, from which the bandwidth
// is estimated.
func (t *transfer) discount(idle time.Duration) {
	t.info.Start, t.info.FirstByte = t.info.Start.Add(idle), t.info.FirstByte.Add(idle)
	t.req.Progress.begin(t.info.FirstByte, t.claimed)
}

// gunzipUnlabelled decompresses media that was stored as gzip and is served as
// it is. Ciphertext may begin like gzip by chance, and is then returned as it
// came. The results are those of [spool.Spool.Finish].
func (t *transfer) gunzipUnlabelled(ctx context.Context, packed spool.Block) (spool.Block, int64, error) {
	plain := &body{source: bytes.NewReader(packed.Bytes()), limit: t.client.opts.Limits.size(t.req.Kind), progress: new(Progress)}
	if plain.decompress(t.req.Kind) != nil {
		return packed, 0, nil
	}
	t.spool.Begin(0)
	err := t.fill(ctx, plain)
	if err != nil && !errors.Is(err, ErrTooLarge) && ctx.Err() == nil && t.spool.Rewind() {
		return packed, 0, nil
	}
	if packed.Release(); err != nil {
		return spool.Block{}, 0, final(err)
	}
	t.info.Compressed = true
	rest, taken := t.spool.Finish()
	return rest, taken, nil
}
