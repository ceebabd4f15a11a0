package transport

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http2"
)

func newServer(t *testing.T, config *tls.Config) *httptest.Server {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.TLS, server.Config.ErrorLog = config, log.New(io.Discard, "", 0)
	t.Cleanup(server.Close)
	return server
}

// protocolOf makes a request, and returns the protocol of the answer.
func protocolOf(t *testing.T, transport *Transport, url string) (string, error) {
	t.Cleanup(transport.CloseIdleConnections)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	require.NoError(t, err)
	response, err := transport.RoundTrip(request)
	if err != nil {
		return "", err
	}
	return response.Proto, response.Body.Close()
}

func trusting(server *httptest.Server) Options {
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	return Options{Idle: time.Minute, Roots: roots}
}

func TestHTTP2IsUsedWhereOffered(t *testing.T) {
	server := newServer(t, nil)
	server.EnableHTTP2 = true
	server.StartTLS()
	protocol, err := protocolOf(t, With(trusting(server)).Clone(), server.URL)
	require.NoError(t, err)
	assert.Equal(t, "HTTP/2.0", protocol)
}

func TestServerThatRequiresHTTP1(t *testing.T) {
	for name, refuse := range map[string]func(*http2.Framer, uint32) error{
		"RST_STREAM": func(f *http2.Framer, stream uint32) error {
			return f.WriteRSTStream(stream, http2.ErrCodeHTTP11Required)
		},
		"GOAWAY": func(f *http2.Framer, _ uint32) error { return f.WriteGoAway(0, http2.ErrCodeHTTP11Required, nil) },
	} {
		t.Run(name, func(t *testing.T) {
			var refusals atomic.Int32
			server := newServer(t, &tls.Config{NextProtos: []string{"h2", "http/1.1"}})
			server.Config.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){
				"h2": func(_ *http.Server, conn *tls.Conn, _ http.Handler) {
					_, _ = io.CopyN(io.Discard, conn, int64(len(http2.ClientPreface)))
					framer := http2.NewFramer(conn, conn)
					_ = framer.WriteSettings()
					for frame, err := framer.ReadFrame(); err == nil; frame, err = framer.ReadFrame() {
						if frame.Header().Type == http2.FrameHeaders {
							refusals.Add(1)
							_ = refuse(framer, frame.Header().StreamID)
						}
					}
				},
			}
			server.StartTLS()
			transport := With(trusting(server))
			for range 2 {
				protocol, err := protocolOf(t, transport, server.URL)
				require.NoError(t, err)
				assert.Equal(t, "HTTP/1.1", protocol)
			}
			assert.EqualValues(t, 1, refusals.Load())
		})
	}
}

func TestOldTLSNeedsInsecure(t *testing.T) {
	for name, config := range map[string]*tls.Config{
		"TLS 1.0":          {MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS10},
		"RSA key exchange": {MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256}},
	} {
		server := newServer(t, config)
		server.StartTLS()
		_, err := protocolOf(t, With(trusting(server)), server.URL)
		require.Error(t, err, name)
		_, err = protocolOf(t, With(Options{Idle: time.Minute, Insecure: true}), server.URL)
		require.NoError(t, err, name)
	}
}
