package load

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/transfer/spool"
	"github.com/hlsplay/hlsplay/playlist"
)

// source is what a segment shares with its key and init section.
type source struct {
	parent             string
	initEpoch          int64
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
	share      spool.Share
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

// reject names the resource in a fault of its content, if there is one.
func (r resource) reject(err error) error {
	if err == nil {
		return nil
	}
	return contentError{r.fault(err)}
}

// read fetches, decrypts and identifies a resource, twice if the content is bad.
// It returns what it has not handed to out.
func (l *Loader) read(ctx context.Context, res resource, out *runs) (*Result, error) {
	tags, err := l.candidates(res.keys)
	if err != nil {
		return nil, res.fault(err)
	}
	out.spool, out.taker = spool.New(res.share)
	result, err := l.readOnce(ctx, res, tags, out)
	if _, bad := errors.AsType[contentError](err); bad {
		res.again, res.prefetched = true, nil
		return l.readOnce(ctx, res, tags, out)
	}
	return result, err
}

func (l *Loader) readOnce(ctx context.Context, res resource, tags []playlist.Key, out *runs) (*Result, error) {
	var (
		result  = new(Result)
		content = payload{resource: res, fetched: res.span, keysByID: l.opts.KeysByID}
		ended   = make(chan struct{})
	)
	if len(tags) > 0 && res.widens(tags[0].Method) {
		content.fetched = widen(res.span)
	}
	span := content.fetched
	download := res.prefetched == nil || span != res.span
	if !download {
		result.Data, result.Info = res.prefetched, fetch.Info{URL: res.url, Size: int64(len(res.prefetched))}
	}
	err := together(ctx, func(ctx context.Context) error {
		if len(tags) > 0 {
			err := guarded(func() (err error) {
				content.key, err = l.unlock(ctx, res.source, tags)
				return err
			})
			if err != nil {
				return res.fault(err)
			}
		}
		if !download {
			return nil
		}
		return out.watch(ctx, content, ended)
	}, download, func(ctx context.Context) error {
		defer close(ended)
		response, err := l.client.Get(spool.With(ctx, out.spool), res.request(fetch.Request{URL: res.url, Kind: res.kind, Range: span, Progress: res.progress}))
		if err == nil {
			result.Data, result.Info, result.response = response.Body, response.Info, response
		}
		return err
	})
	switch {
	case err != nil:
	case out.started():
		err = content.reject(out.finish(result))
	default:
		err = content.reject(content.open(result))
	}
	if err != nil {
		result.Release()
		if errors.Is(err, ErrWrongKey) && !res.again {
			l.keys.forget(content.key.cached)
		}
		return nil, err
	}
	return result, nil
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
