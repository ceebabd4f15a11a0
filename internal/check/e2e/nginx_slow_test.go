//go:build slow

package e2e

import (
	"crypto/tls"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// nginxDirectives redirect to a stream, and set the cookie that it demands.
const nginxDirectives = `
	types { application/vnd.apple.mpegurl m3u8; }
	gzip on; gzip_types application/vnd.apple.mpegurl;
	location ~ ^/enter(/.*) { add_header Set-Cookie "pass=1; Path=/; Secure"; return 302 $1/list.m3u8; }
	location /ranges/ { alias ./; if ($cookie_pass != 1) { return 403; } }
	location /whole/ { alias ./; max_ranges 0; }
`

func TestPlayFromNginxWithTLSAndHTTP2(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-c:v libx264 -g 2 -c:a aac -aac_coder fast -hls_time 0.2 -hls_flags single_file -hls_playlist_type vod list.m3u8")
	pictures, sounds := hashes(t, dir, "-i list.ts -map 0:v -fps_mode passthrough"), hashes(t, dir, "-i list.ts -map 0:a -c copy -bsf:a aac_adtstoasc")
	base, roots := testtool.Nginx(t, dir, nginxDirectives)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}}
	defer client.CloseIdleConnections()
	assert.ErrorContains(t, record(t, base+"/enter/ranges", player.Options{}).err, "certificate")

	for folder, rangeIgnored := range map[string]bool{"ranges": false, "whole": true} {
		o := record(t, base+"/enter/"+folder, player.Options{Unpaced: true, Fetch: fetch.Options{HTTPClient: client}})
		require.NoError(t, o.err)
		assert.Equal(t, pictures, decoded(t, o.of(media.Video)))
		assert.Equal(t, sounds, each(o.of(media.Audio), hashOf))
		assert.Empty(t, eventsOf[player.RequestFailed](o))
		assert.True(t, eventsOf[player.PlaylistLoaded](o)[0].Transfer.Compressed)
		for _, segment := range eventsOf[player.SegmentLoaded](o) {
			assert.Equal(t, "HTTP/2.0", segment.Transfer.Protocol)
			assert.Equal(t, rangeIgnored, segment.Transfer.RangeIgnored)
		}
	}
}
