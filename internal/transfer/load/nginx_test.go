package load

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/transfer/transport"
	"github.com/hlsplay/hlsplay/playlist"
)

// breaking breaks the first body after 5 MiB, and notes the statuses.
type breaking struct {
	http.RoundTripper
	statuses []int
}

func (b *breaking) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if b.statuses = append(b.statuses, response.StatusCode); len(b.statuses) == 1 {
		response.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(io.LimitReader(response.Body, 5*mebibyte), iotest.ErrReader(io.ErrUnexpectedEOF)), response.Body}
	}
	return response, nil
}

func TestBrokenTransferGoesOnAtNginx(t *testing.T) {
	dir := t.TempDir()
	path, old := filepath.Join(dir, "film.ts"), time.Now().Add(-time.Hour)
	require.NoError(t, os.WriteFile(path, large, 0o600))
	require.NoError(t, os.Chtimes(path, old, old))
	address, roots := testtool.Nginx(t, dir, `root .; location /dated/ { alias ./; etag off; } location /whole/ { alias ./; max_ranges 0; }`)
	for folder, statuses := range map[string][]int{"/": {200, 206}, "/dated/": {200, 206}, "/whole/": {200, 200, 200}} {
		connections := transport.With(transport.Options{Idle: time.Minute, Roots: roots})
		link := &breaking{RoundTripper: connections}
		client, err := fetch.New(address, fetch.Options{HTTPClient: &http.Client{Transport: link}})
		require.NoError(t, err)
		var got []byte
		require.NoError(t, New(client, Options{}).Stream(t.Context(), Job{Segment: &playlist.Segment{URL: address + folder + "film.ts"}}, func(run *Result) error {
			defer run.Release()
			got = append(got, run.Data...)
			return nil
		}))
		connections.CloseIdleConnections()
		assert.True(t, bytes.Equal(large, got), folder)
		assert.Equal(t, statuses, link.statuses, folder)
	}
}
