package fetch

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/transfer/transport"
)

const nginxDirectives = `
	root .; gzip on; gzip_types *;
	location = /entry { add_header Set-Cookie "pass=1; Secure"; return 302 /main.m3u8; }
	location = /main.m3u8 { if ($cookie_pass != 1) { return 403; } }
	location /whole/ { alias ./; max_ranges 0; }
	location /slow/ { alias ./; limit_rate 1k; }
	location = /busy { add_header Retry-After 3 always; return 503; }
`

func TestNginxWithTLSAndHTTP2(t *testing.T) {
	dir := t.TempDir()
	text, media := []byte("#EXTM3U\n"+strings.Repeat("#EXTINF:4,\na.ts\n", 100)), bytes.Repeat([]byte(alphabet), 100_000)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.m3u8"), text, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "a b.ts"), media, 0o600))
	base, roots := testtool.Nginx(t, dir, nginxDirectives)

	stranger, err := New(base+"/entry", Options{})
	require.NoError(t, err)
	untrusted := mustFail(t, stranger, Request{URL: stranger.Entry(), Kind: Playlist})
	assert.ErrorContains(t, untrusted, "certificate")
	assert.False(t, untrusted.Temporary())

	client, err := New(base+"/entry", Options{})
	require.NoError(t, err)
	defer client.Close()
	client.owned = transport.With(transport.Options{Idle: time.Minute, Roots: roots})
	client.http.Transport = client.owned

	response := mustGet(t, client, Request{URL: client.Entry(), Kind: Playlist})
	assert.Equal(t, text, response.Body)
	assert.Equal(t, base+"/main.m3u8", response.URL)
	assert.Equal(t, "HTTP/2.0", response.Protocol)
	assert.True(t, response.Compressed)
	assert.WithinDuration(t, time.Now().Add(48*time.Hour), response.CertificateExpiry, time.Hour)

	assert.True(t, bytes.Equal(media, mustGet(t, client, Request{URL: base + "/a b.ts", Kind: Segment}).Body))
	for folder, ignored := range map[string]bool{"/": false, "/whole/": true} {
		response = mustGet(t, client, Request{URL: base + folder + "a b.ts", Kind: Segment, Range: Range{1_000_001, 500}})
		assert.Equal(t, media[1_000_001:][:500], response.Body)
		assert.Equal(t, ignored, response.RangeIgnored)
	}

	client.opts.IdleTimeout = 100 * time.Millisecond
	assert.ErrorIs(t, mustFail(t, client, Request{URL: base + "/slow/a b.ts", Kind: Segment, NoRetry: true}), ErrIdle)
	// A stream that was just reset may keep the connection from counting as idle.
	client.opts.IdleTimeout = time.Minute
	mustGet(t, client, Request{URL: base + "/main.m3u8", Kind: Playlist})

	busy := mustFail(t, client, Request{URL: base + "/busy", Kind: Playlist, NoRetry: true})
	assert.Equal(t, http.StatusServiceUnavailable, busy.Status)
	assert.Equal(t, 3*time.Second, busy.RetryAfter)
}
