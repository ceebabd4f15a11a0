package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// errShortRange means that a response ended in good order, but before the range did.
var errShortRange = errors.New("short byte range")

// body reads the wanted bytes of one response, file or data URL.
type body struct {
	source io.Reader
	close  func()
	wire   *wire // nil unless the source is HTTP
	info   Info

	skip     int64  // bytes of source before the wanted ones
	want     int64  // exactly how many are wanted; zero for all
	expected int64  // how many the source claims to have; not positive if unknown
	partial  bool   // the server honours ranges
	encoding string // the Content-Encoding, in lower case

	limit    int64
	earlier  int64 // bytes that came in other responses, and count towards limit
	read     int64
	progress *Progress
}

// open makes one attempt at req, up to the first byte of its body.
func (c *Client) open(ctx context.Context, req *Request) (*body, error) {
	limit := c.opts.Limits.size(req.Kind)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case !req.Range.valid():
		return nil, final(fmt.Errorf("invalid byte range %d@%d", req.Range.Length, req.Range.Offset))
	case req.Range.Length > limit:
		return nil, tooLarge(limit)
	}
	start := time.Now()
	b, err := c.openSource(ctx, req)
	if err != nil {
		return nil, err
	}
	if b.wire != nil {
		start = start.Add(b.wire.held)
	}
	b.info.Start, b.limit, b.progress = start, limit, req.Progress
	if err := b.prepare(req.Kind); err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (c *Client) openSource(ctx context.Context, req *Request) (*body, error) {
	if c.isSavedEntry(req) {
		return c.openSavedEntry(req)
	}
	switch scheme := schemeOf(req.URL); scheme {
	case "http", "https":
		return c.openHTTP(ctx, req)
	case "data":
		return openData(req)
	case "file":
		if req.Parent != "" && schemeOf(req.Parent) != "file" {
			return nil, fmt.Errorf("%w: a remote playlist may not name a local file", ErrForbiddenScheme)
		}
		return openFile(req)
	default:
		return nil, fmt.Errorf("%w %q", ErrForbiddenScheme, scheme)
	}
}

// prepare sets up decompression and refuses what is known to be too large.
func (b *body) prepare(kind Kind) error {
	if b.encoding != "" || kind.isText() {
		if err := b.decompress(kind); err != nil {
			return err
		}
	}
	if b.want > 0 {
		b.expected = b.want
	}
	if b.skip > b.limit {
		return fmt.Errorf("the server ignores byte ranges, and what precedes this one is %w", tooLarge(b.limit))
	}
	if b.expected > b.limit {
		return tooLarge(b.limit)
	}
	return nil
}

func (b *body) Read(p []byte) (int, error) {
	if b.skip > 0 {
		skipped, err := io.CopyN(io.Discard, b.source, b.skip)
		if b.skip -= skipped; errors.Is(err, io.EOF) {
			return 0, fmt.Errorf("%w: the resource ends before it", errShortRange)
		} else if err != nil {
			return 0, err
		}
	}
	if b.want > 0 {
		if b.read == b.want {
			return 0, io.EOF
		}
		p = p[:min(int64(len(p)), b.want-b.read)]
	}
	n, err := b.source.Read(p)
	b.read += int64(n)
	b.progress.received.Add(int64(n))
	switch {
	case b.earlier+b.read > b.limit:
		return 0, tooLarge(b.limit)
	case b.want > 0 && b.read == b.want:
		return n, io.EOF
	case b.read < b.want && errors.Is(err, io.EOF):
		return n, fmt.Errorf("%w: got %d of %d bytes", errShortRange, b.read, b.want)
	}
	return n, err
}
