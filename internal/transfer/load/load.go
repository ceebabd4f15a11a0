// Package load takes one segment from its URL to bytes that a demuxer can read:
// it fetches the segment with its key and init section, undoes whole-segment
// encryption, and makes sure that the result is media.
package load

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/guard"
	"github.com/hlsplay/hlsplay/playlist"
)

// Faults of content. Each is returned only after a second fetch has shown it too.
var (
	// ErrWrongKey means that decryption did not yield media.
	ErrWrongKey = demux.ErrWrongKey
	// ErrNotMedia means that something else came, such as an HTML page.
	ErrNotMedia = errors.New("not media")
	// ErrTruncated means that the end of a ciphertext is missing.
	ErrTruncated = errors.New("the encrypted data is truncated")
	// ErrKeyLength means that what came as a key cannot be one.
	ErrKeyLength = errors.New("wrong key length")
)

// The problems that a loader works around.
const (
	KeyNewline   demux.Code = "key-newline"   // a line end follows the key's bytes
	NotEncrypted demux.Code = "not-encrypted" // clear media under a key tag
)

// Options say where keys come from, other than their URLs.
type Options struct {
	// Key is the caller's key for any URI.
	Key []byte
	// KeysByID are the caller's keys by key ID. They win over Key.
	KeysByID map[[16]byte][]byte
	// KeyProvider is asked first, for any KEYFORMAT, and answers nil, nil for a
	// key that is not its own. Answers are cached. Calls may be concurrent.
	KeyProvider func(ctx context.Context, key playlist.Key) ([]byte, error)
}

// Loader loads the segments of one stream. It is safe for concurrent use, and
// has no goroutine outside its calls.
type Loader struct {
	client *fetch.Client
	opts   Options
	keys   cache[keyID, secret]
	inits  cache[initID, section]
}

// New returns a loader that fetches with client.
func New(client *fetch.Client, opts Options) *Loader {
	return &Loader{
		client: client,
		opts:   opts,
		keys:   cache[keyID, secret]{maxEntries: 256, maxBytes: 1 << 20},
		inits:  cache[initID, section]{maxEntries: 128, maxBytes: 16 << 20},
	}
}

// Job names a segment or part to load.
type Job struct {
	Parent  string // the URL of the playlist
	Segment *playlist.Segment
	Part    *playlist.Part // if not nil, load this part of Segment instead
	IFrame  bool           // the playlist is an I-frame playlist
	Live    bool           // a 404 may be brief
	Text    bool           // subtitles, which may be empty or lack a header
	// Prefetched, if not nil, is the body, already fetched. Load may overwrite
	// it, and the result may point into it.
	Prefetched []byte
	// Decorate, if not nil, may change each request, be it for the segment, its
	// init section or a key. Calls may be concurrent.
	Decorate func(*fetch.Request)
	Progress *fetch.Progress // follows the segment's own transfer
}

// Result is a segment that is ready for a demuxer.
type Result struct {
	Data []byte // the caller's to change, until Release
	Init []byte // shared and read-only; nil if there is none
	// Format is that of Data or else of Init. It is Unknown only if Data is empty.
	Format   demux.Format
	Key      *demux.Key // nil without sample encryption
	Info     fetch.Info // only URL and Size are set for a prefetched body
	Problems []demux.Problem

	response *fetch.Response
}

// Release gives the memory of Data back for reuse. It is optional, may be
// repeated, and does nothing if r is nil.
func (r *Result) Release() {
	if r != nil {
		r.response.Release()
		r.Data = nil
	}
}

// Load fetches a segment, and meanwhile its key and init section unless they
// are cached.
func (l *Loader) Load(ctx context.Context, job Job) (*Result, error) {
	var (
		res    = job.resource()
		result *Result
		init   section
	)
	err := together(ctx, func(ctx context.Context) (err error) {
		result, err = l.read(ctx, res)
		return err
	}, res.hasInit, func(ctx context.Context) (err error) {
		init, err = l.initSection(ctx, res.source, job.Segment.Init)
		return err
	})
	if err == nil && needsTables(res, result) {
		init, err = l.leadingTables(ctx, res)
	}
	if err != nil {
		result.Release()
		return nil, err
	}
	result.Init = init.data
	result.Problems = append(result.Problems, init.problems...)
	if result.Format == demux.Unknown {
		result.Format = init.format
	}
	if result.Format == demux.Unknown && len(result.Data) > 0 {
		defer result.Release()
		return nil, res.fault(notMedia(result.Data))
	}
	return result, nil
}

func (job Job) resource() resource {
	res := resource{
		source:     source{parent: job.Parent, live: job.Live, iframe: job.IFrame, text: job.Text, decorate: job.Decorate},
		kind:       fetch.Segment,
		url:        job.Segment.URL,
		span:       fetch.Range(job.Segment.Range),
		keys:       job.Segment.Keys,
		sequence:   job.Segment.Sequence,
		hasInit:    job.Segment.Init != nil,
		prefetched: job.Prefetched,
		progress:   job.Progress,
	}
	if job.Part != nil {
		res.url, res.span = job.Part.URL, fetch.Range(job.Part.Range)
	}
	return res
}

// together runs main and, if needed, side at the same time. The first error
// cancels the other, and is returned once both have ended.
func together(ctx context.Context, main func(context.Context) error, needed bool, side func(context.Context) error) error {
	if !needed {
		return main(ctx)
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, work := range []func(context.Context) error{side, main} {
		group.Go(func() (err error) {
			defer guard.Recover(&err)
			return work(ctx)
		})
	}
	return group.Wait()
}
