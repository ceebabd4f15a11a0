package load

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/playlist"
)

// source is what a segment shares with its key and init section.
type source struct {
	parent             string
	live, iframe, text bool
	decorate           func(*fetch.Request)
	again              bool // the first copy was bad, so caches should not answer
}

// local reports whether the playlist may name local files. It is part of cache
// IDs, so that a remote playlist cannot reach them through a cache.
func (s source) local() bool { return s.parent == "" || hasScheme(s.parent, "file") }

func (s source) request(req fetch.Request) fetch.Request {
	req.Parent, req.RetryNotFound = s.parent, s.live
	if s.decorate != nil {
		s.decorate(&req)
	}
	if s.again {
		header := http.Header{"Cache-Control": {"no-cache"}}
		maps.Copy(header, req.Header)
		req.Header = header
	}
	return req
}

// resource is a segment, a part or an init section.
type resource struct {
	source
	kind       fetch.Kind
	url        string
	span       fetch.Range
	keys       []playlist.Key
	sequence   uint64
	hasInit    bool
	prefetched []byte
	progress   *fetch.Progress
}

// fault names the resource in an error.
func (r resource) fault(err error) error {
	return fmt.Errorf("%s %s: %w", r.kind, fetch.Redact(r.url), err)
}

// errDoubtful asks for a second copy of something that will do if it comes again.
var errDoubtful = errors.New("doubtful content")

// contentError is a fault in what was fetched, which another copy may not have.
type contentError struct{ error }

func (e contentError) Unwrap() error { return e.error }

// read fetches, decrypts and identifies a resource, twice if the content is bad.
func (l *Loader) read(ctx context.Context, res resource) (*Result, error) {
	tags, err := l.candidates(res.keys)
	if err != nil {
		return nil, res.fault(err)
	}
	result, err := l.readOnce(ctx, res, tags)
	if _, bad := errors.AsType[contentError](err); bad {
		res.again, res.prefetched = true, nil
		return l.readOnce(ctx, res, tags)
	}
	return result, err
}

func (l *Loader) readOnce(ctx context.Context, res resource, tags []playlist.Key) (*Result, error) {
	var (
		result = new(Result)
		key    unlocked
		span   = res.span
	)
	if len(tags) > 0 && res.widens(tags[0].Method) {
		span = widen(span)
	}
	err := together(ctx, func(ctx context.Context) error {
		return l.download(ctx, res, span, result)
	}, len(tags) > 0, func(ctx context.Context) (err error) {
		if key, err = l.unlock(ctx, res.source, tags); err != nil {
			return res.fault(err)
		}
		return nil
	})
	if err != nil {
		result.Release()
		return nil, err
	}
	result.Problems = append(result.Problems, key.problems...)
	if err := l.open(res, span, key, result); err != nil {
		result.Release()
		if errors.Is(err, ErrWrongKey) && !res.again {
			l.keys.forget(key.cached)
		}
		return nil, contentError{res.fault(err)}
	}
	return result, nil
}

func (l *Loader) download(ctx context.Context, res resource, span fetch.Range, into *Result) error {
	if res.prefetched != nil && span == res.span {
		into.Data, into.Info = res.prefetched, fetch.Info{URL: res.url, Size: int64(len(res.prefetched))}
		return nil
	}
	response, err := l.client.Get(ctx, res.request(fetch.Request{URL: res.url, Kind: res.kind, Range: span, Progress: res.progress}))
	if err == nil {
		into.Data, into.Info, into.response = response.Body, response.Info, response
	}
	return err
}

// open turns result.Data, which is span of the resource, into media of a format.
func (l *Loader) open(res resource, span fetch.Range, key unlocked, result *Result) error {
	switch method := key.tag.Method; {
	case encryptsSamples(method):
		result.Key = &demux.Key{Bytes: key.bytes, IV: key.iv(res.sequence), ByID: l.opts.KeysByID}
	case method != "" && len(result.Data) > 0:
		return ciphertext{resource: res, fetched: span, key: key}.open(result)
	}
	result.Format = res.identify(result.Data)
	// An empty segment is a gap, and an init section can vouch for binary data.
	excused := len(result.Data) == 0 && (res.kind == fetch.Segment || res.text) ||
		res.hasInit && !demux.IsText(result.Data)
	if result.Format == demux.Unknown && !excused {
		return notMedia(result.Data)
	}
	return nil
}

func (r resource) identify(data []byte) demux.Format {
	format := demux.Sniff(data)
	if format == demux.Unknown && r.text && isHeaderlessWebVTT(data) {
		return demux.WebVTT
	}
	return format
}

func notMedia(data []byte) error {
	return fmt.Errorf("%w: got %s (%d bytes)", ErrNotMedia, demux.Describe(data), len(data))
}
