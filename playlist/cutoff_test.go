package playlist

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHalfWrittenPlaylistHasNoFalseEntry(t *testing.T) {
	const head = "#EXTM3U\n#EXT-X-VERSION:9\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n"
	for _, entries := range [][2]string{
		{"seg9.ts\n", "#EXTINF:2,\nseg10.ts"},
		{"http://cdn.test/v1.0/9.m4s\n", "#EXT-X-MAP:URI=\"init.mp4\"\n#EXTINF:2,\n#EXT-X-BYTERANGE:10@0\n10.m4s"},
		{"9.ts?e=17&token=0123456789abcdef\n", "#EXT-X-KEY:METHOD=AES-128,URI=\"k\",IV=0x01\n#EXTINF:2,\n10.ts?e=19&token=fedcba9876543210"},
	} {
		text := head + entries[0] + entries[1]
		for end := len(head + entries[0]); end <= len(text); end++ {
			parsed, err := Parse([]byte(text[:end]), Options{URL: "http://origin.test/live.m3u8"})
			require.NoError(t, err, text[:end])
			assert.Len(t, parsed.(*Media).Segments, 1+end/len(text), text[:end])
		}
	}
}

func TestLastLineWithoutLineEndIsKept(t *testing.T) {
	for _, uris := range [][2]string{
		{"segment.ts?id=x&n=9", "segment.ts?id=x&n=10"},
		{"chunk/9", "chunk/10"},
		{"9.ts", "ad.aac"},
		{"9.ts?token=0123456789abcdef", "ad.ts?id=1"},
	} {
		parsed, err := Parse([]byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n"+strings.Join(uris[:], "\n#EXTINF:2,\n")), Options{URL: "http://origin.test/"})
		require.NoError(t, err)
		assert.Len(t, parsed.(*Media).Segments, 2, uris[1])
		assert.Empty(t, parsed.Head().Problems)
	}
}

func TestCutOffLineIsTold(t *testing.T) {
	for _, last := range []string{"#EXTINF:2,\n2.t", `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="2.`} {
		parsed, err := Parse([]byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n1.ts\n"+last), Options{URL: "http://origin.test/"})
		require.NoError(t, err)
		require.Len(t, parsed.Head().Problems, 1)
		assert.Contains(t, parsed.Head().Problems[0].Message, "ends in the middle")
	}
}
