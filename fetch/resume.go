package fetch

import (
	"context"
	"errors"
	"hash/crc32"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/transfer/spool"
)

// leastAdvance is the progress that renews the retries of a broken transfer. A
// server that gives a byte for each request must not be asked for ever.
const leastAdvance = 1 << 10

// advanced reports whether the transfer has come far enough, since it last
// reported so, to deserve all its retries again.
func (t *transfer) advanced() bool {
	reached, _ := t.spool.Reached()
	if reached < t.renewedAt+leastAdvance {
		return false
	}
	t.renewedAt = reached
	return true
}

// resume goes on from the byte reached, because the bytes before it have been
// handed over.
func (t *transfer) resume(ctx context.Context) (*Response, error) {
	reached, sum := t.spool.Reached()
	req, b, err := t.openRest(ctx, reached)
	if b == nil && err == nil {
		req = *t.req
		b, err = t.openAndSkip(ctx, reached, sum)
	}
	if err != nil {
		return nil, err
	}
	if t.stopped.IsZero() { // an earlier call of Get handed the bytes over
		t.begin(b)
	} else {
		t.discount(time.Since(t.stopped))
	}
	b.progress = t.req.Progress
	b.progress.received.Store(reached)
	return t.receive(ctx, req, b)
}

// openRest asks for the bytes after reached, provided that the content is still
// the same. It returns no body and no error if the server cannot promise that.
func (t *transfer) openRest(ctx context.Context, reached int64) (Request, *body, error) {
	req := *t.req
	name, value := t.validator.strong()
	if value == "" {
		return req, nil, nil
	}
	req.Range = Range{Offset: req.Range.Offset + reached, Length: max(req.Range.Length-reached, 0)}
	req.Header = make(http.Header)
	maps.Copy(req.Header, t.req.Header)
	req.Header.Set("If-Range", value)
	b, err := t.client.open(ctx, &req)
	if err == nil && b.partial && b.info.Header.Get(name) == value {
		b.earlier = reached
		return req, b, nil
	}
	if err == nil {
		b.close()
	} else if failure(ctx, &req, err).Temporary() && !errors.Is(err, errBadRange) {
		return req, nil, err
	}
	// The edges of a CDN may give the same bytes different tags, so only the
	// bytes can tell whether the content has changed.
	t.validator = validator{}
	return req, nil, nil
}

// openAndSkip asks for the whole body again, and reads it as far as reached. What
// it skips must have the CRC-32 sum.
func (t *transfer) openAndSkip(ctx context.Context, reached int64, sum uint32) (*body, error) {
	req := *t.req
	req.Progress = new(Progress)
	b, err := t.client.open(ctx, &req)
	if err != nil {
		return nil, err
	}
	skipped := crc32.NewIEEE()
	_, err = io.CopyN(skipped, b, reached)
	if errors.Is(err, io.EOF) || err == nil && skipped.Sum32() != sum {
		err = final(spool.ErrChanged)
	}
	if err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

// validator identifies one version of a resource, by the header of its response.
type validator struct{ header http.Header }

// strong returns the header field that If-Range may quote, or no value if there
// is none (RFC 9110, sections 8.8.2.2 and 13.1.5).
func (v validator) strong() (name, value string) {
	if tag := v.header.Get("ETag"); strings.HasPrefix(tag, "W/") {
		return "", ""
	} else if tag != "" {
		return "ETag", tag
	}
	// A file may change again within the second of its time stamp.
	modified, err := http.ParseTime(v.header.Get("Last-Modified"))
	date, dateErr := http.ParseTime(v.header.Get("Date"))
	if err != nil || dateErr != nil || date.Sub(modified) <= time.Second {
		return "", ""
	}
	return "Last-Modified", v.header.Get("Last-Modified")
}
