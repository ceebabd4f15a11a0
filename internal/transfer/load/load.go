// Package load takes one segment from its URL to bytes that a demuxer can read:
// it fetches the segment with its key and init section, undoes whole-segment
// encryption, and makes sure that the result is media.
package load

import (
	"context"
	"errors"
	"sync"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/guard"
	"github.com/hlsplay/hlsplay/internal/transfer/spool"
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

// ErrChanged means that a transfer broke after runs were handed over, and that
// the server now has other bytes in their place.
var ErrChanged = spool.ErrChanged

type (
	// Demand tells a load how urgent it is, and may change meanwhile. Its zero
	// value is [Ahead].
	Demand = spool.Demand
	// Level is a value of a [Demand].
	Level = spool.Level
)

// The levels of demand.
const (
	Ahead = spool.Ahead // read-ahead: waits while the budget is used up
	Next  = spool.Next  // its rendition's next segment: never waits for the budget
	Now   = spool.Now   // playback is waiting for it: runs are handed over as they come
)

// The problems that a loader works around.
const (
	KeyNewline   demux.Code = "key-newline"   // a line end follows the key's bytes
	NotEncrypted demux.Code = "not-encrypted" // clear media under a key tag
)

// Options give a loader its memory budget, and its keys other than by URL.
type Options struct {
	// Key is the caller's key for any URI.
	Key []byte
	// KeysByID are the caller's keys by key ID. They win over Key.
	KeysByID map[[16]byte][]byte
	// KeyProvider is asked first, for any KEYFORMAT, and answers nil, nil for a
	// key that is not its own. Answers are cached. Calls may be concurrent.
	KeyProvider func(ctx context.Context, key playlist.Key) ([]byte, error)
	// MaxBytes is the budget for all loads together: the bytes that have been
	// read and not released. Zero means no limit. Past it, read-ahead waits, and
	// calls of Load with no Demand read only one at a time.
	MaxBytes int64
}

// Loader loads the segments of one stream. It is safe for concurrent use, and
// has no goroutine outside its calls.
type Loader struct {
	client *fetch.Client
	opts   Options
	budget *spool.Budget
	keys   cache[keyID, secret]
	inits  cache[initID, section]
}

// New returns a loader that fetches with client.
func New(client *fetch.Client, opts Options) *Loader {
	return (&Loader{opts: opts, budget: spool.NewBudget(opts.MaxBytes)}).WithClient(client)
}

// WithClient returns a loader that fetches with client. It has empty caches, and
// shares the options and the budget of l.
func (l *Loader) WithClient(client *fetch.Client) *Loader {
	return &Loader{
		client: client,
		opts:   l.opts,
		budget: l.budget,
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
	// InitEpoch tells apart init sections that share a URL.
	InitEpoch int64
	// Prefetched, if not nil, is the body, already fetched. Load may overwrite
	// it, and the result may point into it.
	Prefetched []byte
	// Decorate, if not nil, may change each request, be it for the segment, its
	// init section or a key. Calls may be concurrent.
	Decorate func(*fetch.Request)
	Progress *fetch.Progress // follows the segment's own transfer
	// Demand, if not nil, says how urgent the segment is. Nil means [Next].
	Demand *Demand
}

// Result is a segment, or a run of its bytes, that is ready for a demuxer.
type Result struct {
	Data []byte // the caller's to change, until Release
	Init []byte // shared and read-only; nil if there is none
	// Format is that of Data or else of Init. It is Unknown only if Data is empty.
	Format   demux.Format
	Key      *demux.Key // nil without sample encryption
	Info     fetch.Info // only URL and Size are set for a prefetched body
	Problems []demux.Problem
	// More means that further runs follow. Every run has Init, Format and Key,
	// and only the first has Problems. Only the last, which may be empty, has
	// Info, and that describes the whole transfer.
	More bool

	response *fetch.Response // holds the Data of a whole segment or a last run
	block    spool.Block     // holds the Data of any other run
}

// attach adds what the init section has to say.
func (r *Result) attach(init section) {
	r.Init = init.data
	r.Problems = append(r.Problems, init.problems...)
	if r.Format == demux.Unknown {
		r.Format = init.format
	}
}

// Release gives the memory of Data back, for reuse and to the budget. It may be
// repeated, and does nothing if r is nil.
func (r *Result) Release() {
	if r != nil {
		r.response.Release()
		r.block.Release()
		r.Data = nil
	}
}

// Load fetches a whole segment, and meanwhile its key and init section unless
// they are cached.
func (l *Loader) Load(ctx context.Context, job Job) (*Result, error) {
	return l.load(ctx, job, nil)
}

// Stream loads as Load does, and hands the segment to deliver, in order and on
// the calling goroutine. The segment comes in runs, cut at any byte, if it is
// large or if it is slow to arrive while the demand is [Now]. Otherwise it comes
// whole.
//
// Deliver owns each result, and may release it later from any goroutine. It may
// block for long, and its error ends the load. An error may follow runs.
func (l *Loader) Stream(ctx context.Context, job Job, deliver func(*Result) error) error {
	last, err := l.load(ctx, job, deliver)
	if err != nil {
		return err
	}
	return deliver(last)
}

// load returns the whole segment, or else its last run after giving the others
// to deliver, if that is not nil.
func (l *Loader) load(ctx context.Context, job Job, deliver func(*Result) error) (*Result, error) {
	var (
		res    = job.resource()
		out    = &runs{deliver: deliver}
		result *Result
	)
	res.share = spool.Share{Budget: l.budget, Demand: job.Demand, TakesTurns: deliver == nil && job.Demand == nil}
	if res.hasInit {
		out.initLoaded = make(chan struct{})
	}
	err := together(ctx, func(ctx context.Context) (err error) {
		result, err = l.read(ctx, res, out)
		return err
	}, res.hasInit, func(ctx context.Context) (err error) {
		if out.init, err = l.initSection(ctx, res.source, job.Segment.Init); err == nil {
			close(out.initLoaded)
		}
		return err
	})
	if err == nil && needsTables(res, result) {
		out.init, err = l.leadingTables(ctx, res)
	}
	if err != nil {
		result.Release()
		return nil, err
	}
	if out.started() {
		return result, nil
	}
	result.attach(out.init)
	if result.Format == demux.Unknown && len(result.Data) > 0 {
		defer result.Release()
		return nil, res.fault(notMedia(result.Data))
	}
	return result, nil
}

func (job Job) resource() resource {
	res := resource{
		source:     source{parent: job.Parent, initEpoch: job.InitEpoch, live: job.Live, iframe: job.IFrame, text: job.Text, decorate: job.Decorate},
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

// together runs main on the calling goroutine and, if needed, side on another.
// The first error cancels the other, and is returned once both have ended.
func together(ctx context.Context, main func(context.Context) error, needed bool, side func(context.Context) error) (first error) {
	if !needed {
		return main(ctx)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var once sync.Once
	end := func(err error) {
		if err != nil {
			once.Do(func() { first = err; cancel() })
		}
	}
	var group sync.WaitGroup
	group.Go(func() { end(guarded(func() error { return side(ctx) })) })
	end(main(ctx))
	group.Wait()
	return first
}

func guarded(work func() error) (err error) {
	defer guard.Recover(&err)
	return work()
}
