// Package transport holds the HTTP settings that suit streams, so that a
// program which needs its own proxy or certificates can keep them.
package transport

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"
)

// mostHTTP1Hosts bounds how many hosts are remembered as needing HTTP/1.1.
const mostHTTP1Hosts = 256

// Options configure a [Transport].
type Options struct {
	Idle time.Duration // how long the client waits for a byte
	// Proxy, if not nil, overrides the environment's proxies. Empty means none.
	Proxy *string
	Roots *x509.CertPool // nil for the system's
	// Insecure verifies no certificate, and accepts TLS 1.0 and old ciphers.
	Insecure bool
}

// Transport speaks HTTP/2 where it can, and HTTP/1.1 with the servers that ask
// for it. It is for requests without a body.
type Transport struct {
	options      Options
	usual, http1 *http.Transport

	mu         sync.Mutex
	http1Hosts map[string]bool
}

// New returns a transport for a client that waits idle for a byte, with the
// environment's proxies.
func New(idle time.Duration) *Transport { return With(Options{Idle: idle}) }

// With returns a transport with options.
func With(options Options) *Transport {
	t := &Transport{options: options, usual: options.transport(), http1: options.transport()}
	t.usual.ForceAttemptHTTP2 = true
	// Without pings, retries would queue on the same dead connection.
	t.usual.HTTP2 = &http.HTTP2Config{SendPingTimeout: options.Idle, PingTimeout: options.Idle}
	return t
}

// transport returns one that speaks only HTTP/1.1.
func (o Options) transport() *http.Transport {
	proxies := proxies{getenv: os.Getenv, given: o.Proxy}
	return &http.Transport{
		Proxy:                  func(r *http.Request) (*url.URL, error) { return proxies.choose(r.URL) },
		OnProxyConnectResponse: checkTunnel,
		TLSClientConfig:        o.tlsConfig(),
		MaxIdleConns:           128,
		MaxIdleConnsPerHost:    64,
		IdleConnTimeout:        90 * time.Second,
		// A handshake outlives the request that began it, so it needs its own end.
		TLSHandshakeTimeout:    2 * o.Idle,
		MaxResponseHeaderBytes: 1 << 20,
	}
}

func (o Options) tlsConfig() *tls.Config {
	// IIS and Apache renegotiate to ask for an optional client certificate.
	config := &tls.Config{RootCAs: o.Roots, Renegotiation: tls.RenegotiateFreelyAsClient}
	if o.Insecure {
		config.InsecureSkipVerify, config.MinVersion = true, tls.VersionTLS10
		// The list only allows: crypto/tls still offers the sound ones first.
		for _, suite := range append(tls.CipherSuites(), tls.InsecureCipherSuites()...) {
			config.CipherSuites = append(config.CipherSuites, suite.ID)
		}
	}
	return config
}

// Clone returns a transport with the same options and its own connections.
func (t *Transport) Clone() *Transport { return With(t.options) }

// RoundTrip sends a request, and again over HTTP/1.1 if the server refuses it
// with HTTP_1_1_REQUIRED (RFC 9113, section 7).
func (t *Transport) RoundTrip(request *http.Request) (*http.Response, error) {
	if !t.needsHTTP1(request.URL.Host) {
		response, err := t.usual.RoundTrip(request)
		// The code may come in RST_STREAM or GOAWAY, and net/http exports neither error.
		if err == nil || !strings.Contains(err.Error(), "HTTP_1_1_REQUIRED") {
			return response, err
		}
		t.rememberHTTP1(request.URL.Host)
	}
	return t.http1.RoundTrip(request)
}

func (t *Transport) needsHTTP1(host string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.http1Hosts[host]
}

func (t *Transport) rememberHTTP1(host string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.http1Hosts == nil || len(t.http1Hosts) == mostHTTP1Hosts {
		t.http1Hosts = make(map[string]bool)
	}
	t.http1Hosts[host] = true
}

// CloseIdleConnections closes the connections that no request is using.
func (t *Transport) CloseIdleConnections() {
	t.usual.CloseIdleConnections()
	t.http1.CloseIdleConnections()
}
