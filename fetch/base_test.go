package fetch

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSavedPlaylistStandsInForItsBaseURL(t *testing.T) {
	const base = "https://origin.test/show/media.m3u8?token=1"
	path := filepath.Join(t.TempDir(), "saved.m3u8")
	require.NoError(t, os.WriteFile(path, []byte("#EXTM3U"), 0o600))
	var last *http.Request
	client := clientOver(t, path, Options{BaseURL: base, InheritQuery: true, Header: http.Header{"Cookie": {"id=1"}}}, redirecting(&last))

	for _, address := range []string{client.Entry(), base, base + "&_HLS_msn=4"} {
		response := mustGet(t, client, Request{URL: address, Kind: Playlist})
		assert.Equal(t, "#EXTM3U", string(response.Body))
		assert.Equal(t, base, response.URL)
	}
	assert.Nil(t, last)
	mustGet(t, client, Request{URL: "https://origin.test/show/1.ts", Parent: base, Kind: Segment})
	assert.Equal(t, "id=1", last.Header.Get("Cookie"))
	assert.Equal(t, "token=1", last.URL.RawQuery)

	_, err := New(path, Options{BaseURL: "show/"})
	require.ErrorContains(t, err, "starts with http")
	_, err = New(origin, Options{BaseURL: base})
	require.ErrorContains(t, err, "only for a playlist in a local file")
}

func TestSavedPlaylistErrorsSayWhatToTry(t *testing.T) {
	client := clientOver(t, filepath.Join(t.TempDir(), "saved.m3u8"), Options{Header: http.Header{"Cookie": {"id=SECRET"}}},
		inMemory(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }))

	missing := mustFail(t, client, Request{URL: client.Entry() + ".ts", Parent: client.Entry(), Kind: Segment})
	require.ErrorIs(t, missing, fs.ErrNotExist)
	assert.Equal(t, http.StatusNotFound, missing.Status)
	assert.Contains(t, missing.Error(), "base URL")

	refused := mustFail(t, client, Request{URL: origin, Parent: client.Entry(), Kind: Segment})
	assert.Equal(t, http.StatusForbidden, refused.Status)
	assert.Contains(t, refused.Error(), "HTTP 403 Forbidden; your Cookie header was not sent: origin.test:80 is not a credential host")
}

func TestEntryLosesWhatWasMeantForOneRequest(t *testing.T) {
	client := clientOver(t, origin+"?_HLS_msn=7&a=%2f&_HLS_part=1&_HLS_skip=YES&CMCD=su", Options{}, nil)
	assert.Equal(t, origin+"?a=%2f", client.Entry())
}
