package supply

import (
	"bytes"
	"context"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxRetriesKept bounds the failed attempts that wait to be collected.
const maxRetriesKept = 1024

// OriginOptions say how a stream is reached.
type OriginOptions struct {
	Fetch  fetch.Options
	Load   load.Options
	Strict bool
	// Refresh, if set, returns a new entry URL when the stream's URLs have expired.
	Refresh func(ctx context.Context) (string, error)
	// CMCD, if set, has the client data that is the same for all requests.
	CMCD *cmcd.Data
}

// Origin is the connection to one stream, which its interstitials share. One
// goroutine owns it; only Client may be called from others.
type Origin struct {
	options OriginOptions
	tasks   *task.Group
	loader  *load.Loader
	rate    float64 // of playback

	mu      sync.Mutex
	client  *fetch.Client // written by the owner only
	retries []RequestFailed
}

// NewOrigin returns the connection to the stream at entry. It does no I/O.
func NewOrigin(tasks *task.Group, entry string, options OriginOptions) (*Origin, error) {
	client, err := fetch.New(entry, options.Fetch)
	if err != nil {
		return nil, err
	}
	return &Origin{options: options, tasks: tasks, client: client, loader: load.New(client, options.Load), rate: 1}, nil
}

// Client returns the client for the current entry URL.
func (o *Origin) Client() *fetch.Client {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.client
}

// Close ends all tasks and connections, and waits for the tasks.
func (o *Origin) Close() {
	o.tasks.Cancel()
	o.tasks.Wait()
	o.client.Close()
}

func (o *Origin) useClient(client *fetch.Client) {
	o.mu.Lock()
	old := o.client
	o.client = client
	o.mu.Unlock()
	o.loader = o.loader.WithClient(client)
	old.Close()
}

// SetRate sets the playback rate that CMCD reports.
func (o *Origin) SetRate(rate float64) { o.rate = rate }

// Retries returns the attempts that have failed, and have been repeated, since
// the last call.
func (o *Origin) Retries() []RequestFailed {
	o.mu.Lock()
	defer o.mu.Unlock()
	retries := o.retries
	o.retries = nil
	return retries
}

// decorator returns a function that finishes a request on any goroutine.
func (o *Origin) decorator(source Source, data cmcd.Data) func(*fetch.Request) {
	session := o.options.CMCD
	if session != nil {
		data.InQuery, data.SessionID, data.ContentID, data.Rate = session.InQuery, session.SessionID, session.ContentID, o.rate
	}
	return func(request *fetch.Request) {
		request.OnRetry = func(err *fetch.Error, _ time.Duration) {
			o.mu.Lock()
			if len(o.retries) < maxRetriesKept {
				o.retries = append(o.retries, RequestFailed{Source: source, Err: err, Retrying: true})
			}
			o.mu.Unlock()
			o.tasks.Wake()
		}
		if session != nil {
			data.Apply(request)
		}
	}
}

func (o *Origin) parseOptions() playlist.Options {
	return playlist.Options{Strict: o.options.Strict, MaxSize: o.options.Fetch.Limits.Playlist}
}

// Entry is the playlist with which a presentation begins.
type Entry struct {
	Request fetch.Request
	reload.Loaded
}

// LoadEntry loads the stream's own entry playlist, on the calling goroutine.
// retrying, if not nil, is called before each wait, when Retries has the reason.
func (o *Origin) LoadEntry(ctx context.Context, retrying func()) (entry Entry, err error) {
	entry.Request = fetch.Request{URL: o.client.Entry(), Kind: fetch.Playlist}
	request := entry.Request
	o.decorator(Source{Role: choice.Entry, URL: fetch.Redact(request.URL)}, cmcd.Data{Startup: true})(&request)
	if note := request.OnRetry; retrying != nil {
		request.OnRetry = func(err *fetch.Error, wait time.Duration) {
			note(err, wait)
			retrying()
		}
	}
	entry.Loaded, err = reload.Get(ctx, o.client, request, o.parseOptions())
	return entry, err
}

// Document is a small resource, such as an asset list.
type Document struct {
	Body     []byte
	Transfer fetch.Info
}

// Get begins to load a document.
func (o *Origin) Get(source Source, request fetch.Request) *task.Task[Document] {
	client := o.client
	o.decorator(source, cmcd.Data{})(&request)
	return task.Go(o.tasks, func(ctx context.Context) (Document, error) {
		response, err := client.Get(ctx, request)
		if err != nil {
			return Document{}, err
		}
		defer response.Release()
		return Document{Body: bytes.Clone(response.Body), Transfer: response.Info}, nil
	})
}

// ParseEntry reads the entry playlist of an interstitial's asset.
func (o *Origin) ParseEntry(request fetch.Request, document Document) (Entry, error) {
	options := o.parseOptions()
	options.URL = document.Transfer.URL
	parsed, err := playlist.Parse(document.Body, options)
	return Entry{request, reload.Loaded{Playlist: parsed, Transfer: document.Transfer}}, err
}

// LoadAside loads a whole segment outside the order of any rendition, and returns
// what read makes of it on the task's goroutine.
func LoadAside[T any](o *Origin, source Source, w *reload.Window, segment *playlist.Segment, read func(*load.Result) (T, error)) *task.Task[T] {
	loader := o.loader
	job := load.Job{Parent: w.URL, Segment: segment, IFrame: w.IFramesOnly, Decorate: o.decorator(source, cmcd.Data{Object: cmcd.Video})}
	return task.Go(o.tasks, func(ctx context.Context) (value T, err error) {
		result, err := loader.Load(ctx, job)
		if err != nil {
			return value, err
		}
		defer result.Release()
		return read(result)
	})
}

// preloadKeys fetches the session keys ahead of need. A failure shows when a
// segment needs the key.
func (o *Origin) preloadKeys(declared *playlist.Multivariant) {
	const most = 8
	if declared == nil || len(declared.SessionKeys) == 0 {
		return
	}
	loader := o.loader
	task.Go(o.tasks, func(ctx context.Context) (struct{}, error) {
		for _, key := range declared.SessionKeys[:min(len(declared.SessionKeys), most)] {
			if loader.Check([]playlist.Key{key}) == nil {
				_ = loader.PreloadKey(ctx, declared.URL, key)
			}
		}
		return struct{}{}, nil
	})
}

// checkKeys refuses a playlist early if some of its media could not be decrypted.
func (o *Origin) checkKeys(t *reload.Tracked, w *reload.Window) error {
	var checked *playlist.Key
	for _, segment := range w.Segments {
		if len(segment.Keys) > 0 && &segment.Keys[0] != checked && choice.Role(t.Role()) != choice.Subtitles {
			if err := o.loader.Check(segment.Keys); err != nil {
				return err
			}
			checked = &segment.Keys[0]
		}
	}
	return nil
}
