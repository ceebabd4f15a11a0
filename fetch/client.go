package fetch

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/time/rate"

	"github.com/hlsplay/hlsplay/internal/transfer/transport"
)

// Options configure a [Client]. The zero value works.
type Options struct {
	// HTTPClient supplies the transport, and its Timeout and CheckRedirect
	// apply too. If nil, the client makes a transport of its own, which takes
	// its proxies from the environment as curl does.
	HTTPClient *http.Client
	// Header goes on every request, but Authorization and Cookie only to the
	// credential hosts, and Host only to the entry URL's. Range and
	// Accept-Encoding are the client's to set. Conditions such as If-None-Match
	// are left out, as the client has no cache.
	Header http.Header
	// CredentialHosts get credentials as the entry URL's host does. Each is a
	// "host:port", or a "host" for any port.
	CredentialHosts []string
	// Jar holds cookies. The default is that of HTTPClient, or else a new one.
	// That, like one from [ReadCookies], keeps at most 50 of the cookies that
	// servers set for one domain and path, and 1,000 in all.
	Jar http.CookieJar
	// OnRequest may change each HTTP request, retries and redirects included,
	// just before it is sent. Calls may be concurrent. Its error is final.
	OnRequest func(*http.Request) error
	// InheritQuery adds the entry URL's query parameters to those URLs on the
	// credential hosts that lack them.
	InheritQuery bool
	// BaseURL is the http or https URL from which a local entry playlist was
	// saved. The file is then read as if it had come from there: its relative
	// URIs are resolved against BaseURL, that host gets the credentials, and it
	// cannot name local files. It is an error with a remote entry.
	BaseURL string
	// Retries is how often a failed request is repeated. Zero is not "none" but
	// the default, 3. A negative number means never.
	Retries int
	// IdleTimeout is the longest wait for a byte. Zero means 10 seconds.
	IdleTimeout time.Duration
	// RateLimit caps all HTTP transfers together, in bytes a second. Zero means
	// no cap.
	RateLimit int64
	Limits    Limits
}

// Limits bound what a server can make the client hold. Sizes are in bytes,
// after decompression. Zero means the default.
type Limits struct {
	Playlist  int64 // default 64 MiB
	Segment   int64 // also for init sections; default 512 MiB
	Key       int64 // default 4 KiB
	JSON      int64 // default 4 MiB
	Redirects int   // default 10; negative for none
}

func (l Limits) size(kind Kind) int64 {
	switch kind {
	case Playlist:
		return cmp.Or(l.Playlist, 64<<20)
	case Key:
		return cmp.Or(l.Key, 4<<10)
	case JSON:
		return cmp.Or(l.JSON, 4<<20)
	default:
		return cmp.Or(l.Segment, 512<<20)
	}
}

// Client fetches the resources of one stream. It is safe for concurrent use.
type Client struct {
	opts  Options // with defaults filled in
	entry string
	base  string // Options.BaseURL in its proper form
	// origin is the parsed entry URL or base URL, or nil if neither is http or https.
	origin *url.URL
	http   http.Client          // settings only: send calls its transport directly
	owned  *transport.Transport // nil if the transport is the caller's
	rate   *rate.Limiter        // nil without a rate limit
	gate   gate
	holds  holds

	remainders remainders
}

// New returns a client for the stream at entry, a URL or a local path. It does
// no I/O.
func New(entry string, opts Options) (*Client, error) {
	c := &Client{}
	var err error
	if c.entry, c.origin, err = parseEntry(entry); err != nil {
		return nil, &Error{URL: Redact(entry), Kind: Playlist, Err: final(err)}
	}
	if opts.BaseURL != "" {
		if err := c.setBase(opts.BaseURL); err != nil {
			return nil, err
		}
	}
	if opts.Header, err = checkedHeader(opts.Header); err != nil {
		return nil, err
	}
	if opts.IdleTimeout <= 0 {
		opts.IdleTimeout = 10 * time.Second
	}
	opts.Retries = max(cmp.Or(opts.Retries, 3), 0)
	opts.Limits.Redirects = max(cmp.Or(opts.Limits.Redirects, 10), 0)
	c.opts = opts

	if opts.HTTPClient != nil {
		c.http = *opts.HTTPClient
	} else {
		c.owned = transport.New(opts.IdleTimeout)
		c.http.Transport = c.owned
	}
	if c.http.Transport == nil {
		c.http.Transport = http.DefaultTransport
	}
	if opts.Jar != nil {
		c.http.Jar = opts.Jar
	} else if c.http.Jar == nil {
		c.http.Jar = newJar()
	}
	if opts.RateLimit > 0 {
		// A twentieth of a second's worth at a time keeps the flow even.
		c.rate = rate.NewLimiter(rate.Limit(opts.RateLimit), int(min(opts.RateLimit/20+1, 1<<20)))
	}
	return c, nil
}

// Entry returns the stream's absolute URL, which is a file URL for a path. It
// lacks the delivery directives and CMCD data that a pasted URL may have.
func (c *Client) Entry() string { return c.entry }

// Close ends the responses that were kept open for later ranges, and closes the
// idle connections of a transport that the client made. It leaves the caller's
// alone, and may be repeated.
func (c *Client) Close() {
	c.remainders.pause()
	if c.owned != nil {
		c.owned.CloseIdleConnections()
	}
}

// checkedHeader returns a copy of header with canonical names. Its errors leave
// out the text, which may be a credential.
func checkedHeader(header http.Header) (http.Header, error) {
	checked := make(http.Header, len(header))
	for name, values := range header {
		if !httpguts.ValidHeaderFieldName(name) {
			return nil, fmt.Errorf("a header name of %d bytes is not a valid HTTP token", len(name))
		}
		for _, value := range values {
			value = strings.TrimSpace(value)
			if !httpguts.ValidHeaderFieldValue(value) {
				return nil, fmt.Errorf("the value of header %s holds a control character", name)
			}
			checked.Add(name, value)
		}
	}
	for _, name := range []string{"If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since", "If-Range"} {
		checked.Del(name)
	}
	return checked, nil
}
