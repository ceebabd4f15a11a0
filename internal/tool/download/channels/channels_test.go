package channels

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const iptv = `#EXTM3U x-tvg-url="https://a.test/guide.xml"
#EXTINF:-1 tvg-id="one" group-title="News, weather",Télé 1, HD
#EXTVLCOPT:http-user-agent=Box/1.0
https://a.test/1.m3u8?t=a|b

#EXTINF:0 tvg-name="Two",
#EXTGRP:Sport
https://a.test/2.m3u8|User-Agent=Box (X; Y)&Referer=https%3A%2F%2Fa.test%2F
; a comment
  "https://a.test/3.m3u8"
https://a.test/4.m3u8 # another
`

func TestListsAsPeopleSaveThem(t *testing.T) {
	want := []Channel{
		{"Télé 1, HD", "News, weather", "https://a.test/1.m3u8?t=a|b", http.Header{"User-Agent": {"Box/1.0"}}, nil},
		{"Two", "Sport", "https://a.test/2.m3u8", http.Header{"User-Agent": {"Box (X; Y)"}, "Referer": {"https://a.test/"}}, nil},
		{URL: "https://a.test/3.m3u8"},
		{URL: "https://a.test/4.m3u8"},
	}
	for _, charset := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			data, err := charset.NewEncoder().Bytes([]byte(strings.ReplaceAll(iptv, "\n", lineEnd)))
			require.NoError(t, err)
			got, err := Parse(data, "")
			require.NoError(t, err)
			assert.Equal(t, want, got, "%v %q", charset, lineEnd)
		}
	}
}

func TestEntriesCountFromTheList(t *testing.T) {
	for _, test := range [][3]string{
		{"https://a.test/tv/all.m3u", "b.m3u8", "https://a.test/tv/b.m3u8"},
		{"https://a.test/tv/all.m3u", "/etc/b.m3u8", "https://a.test/etc/b.m3u8"},
		{filepath.Join("tv", "all.m3u"), "b.m3u8", filepath.Join("tv", "b.m3u8")},
	} {
		got, err := Parse([]byte(test[1]), test[0])
		require.NoError(t, err)
		assert.Equal(t, test[2], got[0].URL)
	}
}

func TestWhatIsNoList(t *testing.T) {
	for text, want := range map[string]string{
		"#EXTM3U\n\n": "names no stream",
		"#EXTM3U\n#EXT-X-TARGETDURATION:2\n1.ts\n": "playlist of one stream",
		"<!doctype html>":                          "not a list",
	} {
		_, err := Parse([]byte(text), "https://a.test/all.m3u")
		assert.ErrorContains(t, err, want)
	}
}

func TestUnusableEntrySpoilsNoOther(t *testing.T) {
	got, err := Parse([]byte("FILE:///b.m3u8\n#EXTINF:-1,Odd\n100%\na.m3u8"), "https://a.test/all.m3u")
	require.NoError(t, err)
	require.Len(t, got, 3)
	require.EqualError(t, got[0].Err, "line 1 of the list: a list from a server cannot name a local file")
	require.EqualError(t, got[1].Err, "line 3 of the list: expected a URL")
	assert.Equal(t, []string{"line 1", "", "Odd", ""}, []string{got[0].Name, got[0].URL, got[1].Name, got[1].URL})
	assert.Equal(t, Channel{URL: "https://a.test/a.m3u8"}, got[2])
}
