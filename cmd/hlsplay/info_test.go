package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/tool/info"
)

const drmPlaylist = `#EXTM3U
#EXT-X-VERSION:5
#EXT-X-TARGETDURATION:4
#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://SECRET",KEYFORMAT="com.apple.streamingkeydelivery"
#EXT-X-KEY:METHOD=SAMPLE-AES,URI="data:text/plain,SECRET",KEYFORMAT="urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"
#EXTINF:3.5,
0.ts
#EXT-X-ENDLIST
`

func runInfo(t *testing.T, args ...string) info.Stream {
	t.Helper()
	got := runCommand(t, append([]string{"info", "--json"}, args...)...)
	require.Equal(t, exitOK, got.status, got.stderr)
	assert.NotContains(t, got.stdout, "SECRET")
	var stream info.Stream
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &stream))
	return stream
}

func TestInfoText(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{
		Variants:  []hlstest.Variant{{Bandwidth: 300_000}, {Bandwidth: 2_500_000, Width: 1280, Height: 720}},
		Audio:     []hlstest.Rendition{{Language: "en", Name: "English"}},
		Subtitles: []hlstest.Rendition{{Language: "de", Attributes: "FORCED=YES"}},
		IFrames:   true, KeyPeriod: 2,
	})
	got := runCommand(t, "info", url)
	assert.Equal(t, exitOK, got.status, got.stderr)
	for _, line := range []string{
		`Type +VOD`, `Duration +0:10 \(10.000 s\)`, `Encryption +AES-128`, `Features .*i-frames.*subtitles`,
		`  2.5 Mbit/s +1280x720 +30 +avc1\S+,mp4a.40.2 .* 5, target 2s`,
		`  audio .* English +en .* yes +- +5, target 2s`, `  subtitles .* de .* yes +5, target 2s`, `I-frame variants`,
	} {
		assert.Regexp(t, "(?m)^"+line+"$", got.stdout)
	}
	assert.NotContains(t, got.stdout, "PATHWAY", "an empty column")
}

func TestInfoOnALocalFile(t *testing.T) {
	stream := runInfo(t, demoPath)
	assert.Equal(t, "vod", stream.Type)
	assert.InDelta(t, 20, stream.Duration, 0.01)
	require.Len(t, stream.Variants, 3)
	assert.Equal(t, 270, stream.Variants[2].Height)
	assert.Equal(t, 20, stream.Variants[2].Playlist.Segments)
	assert.Len(t, stream.Renditions, 2)
	assert.Equal(t, info.NameSet{}, stream.Encryption)
	assert.Equal(t, info.NameSet{"byte-ranges", "independent-segments", "init-sections", "subtitles"}, stream.Features)
}

func TestInfoOnALiveStreamLoadsOnlyPlaylists(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{
		Live: &hlstest.Live{PartDuration: time.Second, Features: hlstest.LowLatency}, KeyPeriod: 1,
		Edit: func(s *hlstest.Segment) {
			if s.Index == 5 {
				s.Lines = []string{"#EXT-X-CUE-OUT:30"}
			}
		},
	})
	stream := runInfo(t, strings.Replace(url, "//", "//user:SECRET@", 1)+"?token=SECRET", "--inherit-query")
	assert.True(t, stream.Live)
	assert.Subset(t, stream.Features, []string{"low-latency", "blocking-reload", "delta-updates", "preload-hints", "dates", "ad-breaks"})
	assert.Len(t, origin.Requests(), 2)
}

func TestInfoNamesDRMSystems(t *testing.T) {
	path := scratchFile(t, drmPlaylist)
	stream := runInfo(t, path)
	assert.Equal(t, info.NameSet{"SAMPLE-AES"}, stream.Encryption)
	assert.Equal(t, info.NameSet{"FairPlay", "Widevine"}, stream.DRM)
	assert.Equal(t, 3.5, stream.Duration)
	assert.Regexp(t, `DRM +FairPlay, Widevine`, runCommand(t, "info", path).stdout)
}

func TestInfoWithUnreadablePlaylists(t *testing.T) {
	origin := loopbackOrigin(t)
	url := origin.AddStream("show", hlstest.Stream{Variants: []hlstest.Variant{{Bandwidth: 200_000}, {Bandwidth: 400_000}}})
	origin.Inject(hlstest.Rule{Path: "v0/*"}, hlstest.Status(http.StatusNotFound))
	stream := runInfo(t, url)
	assert.Contains(t, stream.Variants[0].Playlist.Error, "404")
	assert.Equal(t, 10.0, stream.Duration)
	assert.Equal(t, exitFailed, runCommand(t, "info", url, "--strict").status)

	origin.Inject(hlstest.Rule{Path: "v1/*"}, hlstest.Status(http.StatusNotFound))
	got := runCommand(t, "info", url)
	assert.Equal(t, exitFailed, got.status)
	assert.Regexp(t, `(?s)Encryption +unknown.*400 kbit/s .* unreadable`, got.stdout)
}

func TestInfoNamesTheCauseOfFailure(t *testing.T) {
	t.Parallel()
	origin := loopbackOrigin(t)
	local := "file://" + filepath.ToSlash(scratchFile(t, drmPlaylist))
	for content, want := range map[string]string{
		"<html></html>": "not an HLS playlist",
		"#EXTM3U\n":     "no variant",
		"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nmain.m3u8": "not a media playlist",
		"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n" + local:  "forbidden",
	} {
		got := runCommand(t, "info", origin.AddFile("/main.m3u8", []byte(content)))
		assert.Equal(t, exitFailed, got.status)
		assert.Contains(t, got.stderr, want)
	}
}

func TestInfoBoundsItsRequests(t *testing.T) {
	origin := loopbackOrigin(t)
	origin.AddFile("/media.m3u8", []byte(drmPlaylist))
	var text strings.Builder
	text.WriteString("#EXTM3U\n")
	for i := range info.MaxPlaylists + 2 {
		fmt.Fprintf(&text, "#EXT-X-STREAM-INF:BANDWIDTH=1\nmedia.m3u8?n=%d\n", i)
	}
	stream := runInfo(t, origin.AddFile("/main.m3u8", []byte(text.String())))
	assert.Len(t, origin.Requests(), 1+info.MaxPlaylists)
	assert.Len(t, stream.Errors, 2)
}

func TestInfoKeepsStreamTextFromTheTerminal(t *testing.T) {
	url := loopbackOrigin(t).AddStream("show", hlstest.Stream{Audio: []hlstest.Rendition{{Name: "a\u202eb"}}})
	assert.Contains(t, runCommand(t, "info", url).stdout, `a\u202eb`)
	assert.Contains(t, runCommand(t, "info", url, "--json").stdout, `a\u202eb`)
}

func TestInfoOnThirdPartyStreams(t *testing.T) {
	streams := filepath.Join(testtool.Corpus(t), "streams")
	for name, want := range map[string]string{"aes128-ts": "AES-128", "ts-gap": "gaps", "fmp4-interstitials": "interstitials"} {
		paths, err := filepath.Glob(filepath.Join(streams, name, "*.m3u8"))
		require.NoError(t, err)
		var found []string
		for _, path := range paths {
			stream := runInfo(t, path)
			found = append(append(found, stream.Encryption...), stream.Features...)
		}
		assert.Contains(t, found, want)
	}
}
