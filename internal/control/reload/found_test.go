package reload

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/playlist"
)

var asFound = Config{AsFound: true}

func variantsAt(uris ...string) []byte {
	text := "#EXTM3U\n"
	for i, uri := range uris {
		text += fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=%d\n%s\n", 1000*(i+1), uri)
	}
	return []byte(text)
}

func TestNestedPlaylists(t *testing.T) {
	const audio = "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"a\",URI=\"audio\"\n"
	for name, c := range map[string]struct {
		files       map[string][]byte
		want, cause string
	}{
		"the best variant": {files: map[string][]byte{"/0": variantsAt("absent", "live.m3u8")}, want: "a b c d"},
		"three deep":       {files: map[string][]byte{"/0": variantsAt("1"), "/1": variantsAt("2"), "/2": variantsAt("live.m3u8")}, want: "a b c d"},
		"itself":           {files: map[string][]byte{"/0": variantsAt("0")}, cause: "it may name itself"},
		"a circle":         {files: map[string][]byte{"/0": variantsAt("1"), "/1": variantsAt("0")}, cause: "it may name itself"},
		"with renditions":  {files: map[string][]byte{"/0": append(variantsAt("live.m3u8"), audio...)}, cause: "renditions of its own"},
		"a local file":     {files: map[string][]byte{"/0": variantsAt("file:///live.m3u8")}, cause: fetch.ErrForbiddenScheme.Error()},
	} {
		withOrigin(t, name, func(t *testing.T, origin *hlstest.Origin) {
			_, length := serveVersions(t, origin, "0: a b c, 1: b c d")
			for path, data := range c.files {
				origin.AddFile(path, data)
			}
			updates := track(t, origin, origin.URL("/0"), asFound, length-time.Second)
			if assert.Equal(t, c.want, taken(updates)); c.cause != "" {
				assert.ErrorContains(t, updates[0].Err, c.cause)
			} else {
				assert.Len(t, origin.Requests(), len(c.files)+2, "reloads go straight to the media playlist")
			}
		})
	}
}

func TestANestedPlaylistIsAskedAgainWhenItsSessionEnds(t *testing.T) {
	withOrigin(t, "live", func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddFile("/outer", variantsAt("first"))
		origin.AddFile("/first", []byte(liveText(t, 0, "a b c")))
		origin.AddFile("/second", []byte(liveText(t, 1, "b c d")))
		time.AfterFunc(time.Second, func() {
			origin.AddFile("/outer", variantsAt("second"))
			origin.Inject(hlstest.Rule{Path: "first"}, hlstest.Status(403))
		})
		assert.Equal(t, "a b c d", taken(track(t, origin, url, asFound, 3*time.Second)))
	})
}

func TestASubtitleFileInPlaceOfAPlaylist(t *testing.T) {
	for name, c := range map[string]struct {
		body   string
		length time.Duration
	}{
		"minutes":           {"WEBVTT\n\n00:01.000 --> 01:02.500\nHello\n", 63 * time.Second},
		"hours, unordered":  {"\uFEFFWEBVTT\r\n\r\n00:01.000 -->\t1:00:02.000\r\nA\r\n\r\n00:02.000 --> 00:03.000\r\nB\r\n", 3603 * time.Second},
		"nothing but a top": {"WEBVTT\n", time.Second},
	} {
		withOrigin(t, name, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddFile("/en.vtt", []byte(c.body))
			updates := track(t, origin, url, Config{AsFound: true, Subtitles: true}, time.Hour)
			require.Len(t, updates, 1)
			assert.Equal(t, "en.vtt", taken(updates))
			assert.Equal(t, c.length, updates[0].Window.Duration())
			assert.Len(t, origin.Requests(), 1)
			assert.ErrorIs(t, track(t, origin, url, asFound, time.Second)[0].Err, playlist.ErrNotPlaylist, "it is no audio or video")
		})
	}
}

func TestVODWithoutEndList(t *testing.T) {
	const vod = "0: #EXT-X-PLAYLIST-TYPE:VOD "
	for name, c := range map[string]struct {
		versions, want string
		fault          hlstest.Fault // of the second request
		assumed        bool
		ends           time.Duration
	}{
		"whole":                 {versions: vod + "a b", want: "a b", assumed: true, ends: time.Second},
		"good for one request":  {versions: vod + "a b", fault: hlstest.Status(403), want: "a b", assumed: true, ends: time.Second},
		"being written":         {versions: vod + "a," + vod + "a b,,," + vod + "a b c #EXT-X-ENDLIST", want: "a b c", ends: 7 * time.Second},
		"written, with a fault": {versions: vod + "a," + vod + "a b, 400," + vod + "a b c #EXT-X-ENDLIST", want: "a b c", ends: 5 * time.Second},
		"a slow writer":         {versions: vod + "a,," + vod + "a b #EXT-X-ENDLIST", fault: modifiedNow, want: "a b", ends: 3 * time.Second},
		"always just modified":  {versions: vod + "a b", fault: modifiedNow, want: "a b", assumed: true, ends: 5 * time.Second},
		"its writer has died":   {versions: vod + "a," + vod + "a b", want: "a b", assumed: true, ends: 18 * time.Second},
	} {
		withOrigin(t, name, func(t *testing.T, origin *hlstest.Origin) {
			url, _ := serveVersions(t, origin, c.versions)
			if c.fault != nil {
				origin.Inject(hlstest.Rule{Skip: 1}, c.fault)
			}
			time.Sleep(time.Second) // The second look then meets the second version.
			began := time.Now()
			updates := track(t, origin, url, asFound, time.Hour)
			last := updates[len(updates)-1]
			assert.Equal(t, c.want, taken(updates))
			assert.True(t, updates[0].Window.Unfinished)
			assert.Equal(t, []bool{true, false, c.assumed}, []bool{last.Window.EndList, last.Window.Unfinished, last.AssumedEnd})
			assert.Equal(t, c.ends, time.Since(began))
		})
	}
}

func modifiedNow(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		now := time.Now().UTC().Format(http.TimeFormat)
		w.Header().Set("Date", now)
		w.Header().Set("Last-Modified", now)
		next.ServeHTTP(w, r)
	})
}

func TestALocalPlaylistWithoutEndList(t *testing.T) {
	for name, grows := range map[string]bool{"saved": false, "being recorded": true} {
		withOrigin(t, name, func(t *testing.T, origin *hlstest.Origin) {
			file := filepath.Join(t.TempDir(), "live.m3u8")
			require.NoError(t, os.WriteFile(file, []byte(liveText(t, 0, "a b")), 0o600))
			if grows {
				time.AfterFunc(3500*time.Millisecond, func() { assert.NoError(t, os.WriteFile(file, []byte(liveText(t, 0, "a b c")), 0o600)) })
			}
			updates := track(t, origin, file, asFound, time.Minute)
			last := updates[len(updates)-1]
			assert.True(t, last.Window.Saved)
			assert.Equal(t, []bool{grows, !grows}, []bool{last.Window.Live(), last.AssumedEnd})
		})
	}
}

func TestAnAnswerAtASegmentsFirstPartIsAFaultOnlyIfPartsWereAskedFor(t *testing.T) {
	for name, parts := range map[string]bool{"parts": true, "whole segments": false} {
		withOrigin(t, name, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddFile("/live.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=3\n"+
				"#EXT-X-PART-INF:PART-TARGET=1\n#EXTINF:2,\na.ts\n#EXT-X-PART:DURATION=1,URI=\"b0.ts\"\n"))
			config := asFound
			config.Parts = parts
			updates := track(t, origin, url, config, time.Second/2)
			require.Len(t, updates, 2, "it polls after one blocking reload")
			assert.Equal(t, parts, updates[1].Unblocked)
		})
	}
}
