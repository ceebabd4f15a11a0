package offline

import (
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/playlist"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// reread renders entries, and parses the result strictly.
func reread(t *testing.T, entries ...Entry) (*playlist.Media, string) {
	t.Helper()
	text := Playlist{}.Render(entries, "f/")
	parsed, err := playlist.Parse(text, playlist.Options{URL: "http://copy.test/", Strict: true})
	require.NoError(t, err)
	return parsed.(*playlist.Media), string(text)
}

func TestRenderWritesEachChangeOnce(t *testing.T) {
	key := Key{Method: playlist.SampleAES, File: "key-1.key", IV: "0x" + strings.Repeat("01", 16)}
	_, text := reread(t,
		Entry{Duration: 4 * time.Second, Period: 3, Discontinuity: true, Date: epoch},
		Entry{Duration: 2400 * time.Millisecond, File: "m0-1.m4s", Init: "init-a.mp4", Key: key, Tags: "#EXT-X-CUE-IN\n#EXT-X-CUE-OUT:2\n"},
		Entry{Duration: time.Second, File: "m0-2.m4s", Init: "init-a.mp4", Key: key},
		Entry{Duration: time.Second, File: "m0-3.m4s", Init: "init-b.mp4", Discontinuity: true},
	)
	assert.Equal(t, `#EXTM3U
#EXT-X-VERSION:6
#EXT-X-PLAYLIST-TYPE:VOD
#EXT-X-MEDIA-SEQUENCE:0
#EXT-X-TARGETDURATION:2
#EXT-X-DISCONTINUITY-SEQUENCE:3
#EXT-X-MAP:URI="f/init-a.mp4"
#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:00Z
#EXT-X-GAP
#EXTINF:2.000,
f/gap.m4s
#EXT-X-GAP
#EXTINF:2.000,
f/gap.m4s
#EXT-X-KEY:METHOD=SAMPLE-AES,URI="f/key-1.key",IV=0x01010101010101010101010101010101
#EXT-X-CUE-IN
#EXT-X-CUE-OUT:2
#EXTINF:2.400,
f/m0-1.m4s
#EXTINF:1.000,
f/m0-2.m4s
#EXT-X-KEY:METHOD=NONE
#EXT-X-DISCONTINUITY
#EXT-X-MAP:URI="f/init-b.mp4"
#EXTINF:1.000,
f/m0-3.m4s
#EXT-X-ENDLIST
`, text)
}

func TestRoundedDurationsDoNotDrift(t *testing.T) {
	for _, duration := range []time.Duration{2005333333, 2499700000, 300 * time.Microsecond} {
		entries := make([]Entry, 1800)
		for i := range entries {
			entries[i] = Entry{Duration: duration, File: fmt.Sprintf("m0-%d.ts", i)}
		}
		copied, _ := reread(t, entries...)
		for i, segment := range copied.Segments {
			require.InDelta(t, time.Duration(i)*duration, segment.Start, float64(time.Millisecond/2+1))
		}
	}
}

func TestLongGapsStaySmall(t *testing.T) {
	entries := []Entry{{Duration: time.Second, File: "m0-1.ts"}}
	for range 250 {
		entries = append(entries, Entry{Duration: 10000 * time.Second})
	}
	copied, text := reread(t, entries...)
	assert.Less(t, len(text), 500<<10)
	assert.Equal(t, (250*10000+1)*time.Second, copied.Duration())
}

func TestControlCharactersStayOut(t *testing.T) {
	const hostile = "a\x1b[31m\x00\t\x7f\u009b\xff\r"
	segment := &playlist.Segment{Tags: []playlist.Tag{{Name: "EXT-X-CUE-OUT", Value: hostile + "\n#EXT-X-ENDLIST"}}}
	_, media := reread(t, Entry{
		Duration: time.Second, File: "m0-1.ts", Date: epoch,
		Tags: cueTags(segment) + "#EXT-X-CUE-IN:" + hostile + "\n" + `#EXT-X-DATERANGE:ID="` + hostile + `",START-DATE="2030-01-01T00:00:00.000Z"` + "\n",
	})
	p := plan{
		renditions: []playlist.Rendition{{Type: playlist.Audio, GroupID: hostile, Name: hostile + "\n"}},
		variants:   []playlist.Variant{{URL: "m0", Audio: hostile, VideoRange: "\x1bc", Codecs: []string{hostile}}},
	}
	for _, text := range []string{media, p.render(new(playlist.Header), "f/")} {
		assert.Contains(t, text, "a [31m")
		assert.True(t, utf8.ValidString(text))
		assert.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }), "%q", text)
	}
	assert.Equal(t, 1, strings.Count(media, "\n#EXT-X-ENDLIST"))
}
