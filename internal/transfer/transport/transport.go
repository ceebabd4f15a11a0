// Package transport holds the HTTP settings that suit streams, so that a
// program which needs its own proxy or certificates can keep them.
package transport

import (
	"net/http"
	"time"
)

// New returns a transport for a client that waits idle for a byte.
func New(idle time.Duration) *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		ForceAttemptHTTP2:   true,
		MaxIdleConns:        128,
		MaxIdleConnsPerHost: 64,
		IdleConnTimeout:     90 * time.Second,
		// A handshake outlives the request that began it, so it needs its own end.
		TLSHandshakeTimeout:    2 * idle,
		MaxResponseHeaderBytes: 1 << 20,
		// Without pings, retries would queue on the same dead connection.
		HTTP2: &http.HTTP2Config{SendPingTimeout: idle, PingTimeout: idle},
	}
}
