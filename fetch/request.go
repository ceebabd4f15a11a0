package fetch

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/internal/transfer/spool"
)

// Kind says what a resource is. It picks the size limit and appears in errors.
type Kind string

// The kinds of resource.
const (
	Playlist Kind = "playlist"
	Segment  Kind = "segment"
	Init     Kind = "init"
	Key      Kind = "key"
	JSON     Kind = "json"
)

func (k Kind) isText() bool { return k == Playlist || k == JSON }

// Range is a part of a resource. The zero value is all of it.
type Range struct {
	Offset int64
	Length int64 // zero means up to the end
}

// Request names a resource and says how to fetch it.
type Request struct {
	URL string // absolute
	// Parent is the URL of the playlist that named the resource, or empty if
	// the caller did. A file URL is reachable only if Parent is empty or a file
	// URL itself, and never by redirect.
	Parent string
	Kind   Kind
	Range  Range
	// Header adds to and overrides [Options.Header], under the same rules.
	Header http.Header
	// Blocking is added to the idle timeout, for a server that is expected to
	// hold the request or pause the body.
	Blocking time.Duration
	// NoRetry makes one attempt, whatever [Options.Retries] says.
	NoRetry bool
	// RetryNotFound retries 404 and 416, which may be brief in a live stream.
	RetryNotFound bool
	// Progress, if not nil, follows the transfer.
	Progress *Progress
	// OnRetry, if not nil, is called before each wait for another attempt.
	OnRetry func(err *Error, wait time.Duration)
}

// Progress tells how far the current attempt of one request has come. Its
// methods may be called from any goroutine meanwhile. The zero value is ready.
type Progress struct {
	received, total atomic.Int64
	firstByte       atomic.Pointer[time.Time]
}

// Received returns how many bytes of the body have arrived.
func (p *Progress) Received() int64 { return p.received.Load() }

// Total returns the expected size of the body, or zero while that is unknown.
func (p *Progress) Total() int64 { return p.total.Load() }

// FirstByte returns when the response began, or the zero time before that.
func (p *Progress) FirstByte() time.Time {
	if at := p.firstByte.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

func (p *Progress) reset() {
	p.firstByte.Store(nil)
	p.received.Store(0)
	p.total.Store(0)
}

func (p *Progress) begin(firstByte time.Time, total int64) {
	p.total.Store(max(total, 0))
	p.firstByte.Store(&firstByte)
}

// Response is a complete resource or range.
type Response struct {
	// Body is the caller's to read and change until Release.
	Body []byte
	Info

	block spool.Block
}

// Release gives the memory of Body back for reuse, after which no slice of it
// may be used. It is optional, may be repeated, and does nothing if r is nil.
func (r *Response) Release() {
	if r != nil {
		r.block.Release()
		r.Body = nil
	}
}

// Info describes a finished transfer.
type Info struct {
	// URL is where redirects led: the base for relative URIs. It is not redacted.
	URL        string
	Status     int         // 200 for file and data URLs
	Header     http.Header // nil for file and data URLs
	Protocol   string      // such as "HTTP/2.0", "file" or "data"
	Compressed bool        // the body came as gzip or deflate
	Size       int64       // the length of the body, after decompression
	Attempts   int
	// Start, FirstByte and End are those of the attempt that succeeded.
	Start, FirstByte, End time.Time
	// CertificateExpiry is when the first of the server's certificates runs
	// out. It is zero without TLS.
	CertificateExpiry time.Time
	// RangeIgnored is set if the range had to be cut from the whole resource.
	RangeIgnored bool
}
