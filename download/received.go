package download

import (
	"cmp"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/transport"
)

// countReceived counts bytes as they arrive. By whole segments, eight
// large ones on a slow link would show as a long halt and then a burst.
func countReceived(options *fetch.Options, count *atomic.Int64) (release func()) {
	var client http.Client
	release = func() {}
	if options.HTTPClient != nil {
		client = *options.HTTPClient
	} else {
		own := transport.New(cmp.Or(max(options.IdleTimeout, 0), 10*time.Second))
		client.Transport, release = own, own.CloseIdleConnections
	}
	if client.Transport == nil {
		client.Transport = http.DefaultTransport
	}
	client.Transport = countingTransport{client.Transport, count}
	options.HTTPClient = &client
	return release
}

type countingTransport struct {
	next  http.RoundTripper
	count *atomic.Int64
}

func (t countingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.next.RoundTrip(request)
	if err == nil && response.Body != nil {
		response.Body = countingBody{response.Body, t.count}
	}
	return response, err
}

type countingBody struct {
	io.ReadCloser
	count *atomic.Int64
}

func (b countingBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.count.Add(int64(n))
	return n, err
}
