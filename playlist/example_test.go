package playlist_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/hlsplay/hlsplay/playlist"
)

func ExampleParse() {
	const text = `#EXTM3U
#EXT-X-VERSION:4
#EXT-X-TARGETDURATION:6
#EXTINF:6.0,
#EXT-X-BYTERANGE:1000@0
show.ts
#EXTINF:4.5
#EXT-X-BYTERANGE:800
show.ts
#EXT-X-ENDLIST
`
	parsed, err := playlist.Parse([]byte(text), playlist.Options{URL: "https://example.com/hd/index.m3u8"})
	if err != nil {
		log.Fatal(err)
	}
	if media, ok := parsed.(*playlist.Media); ok {
		for _, segment := range media.Segments {
			fmt.Println(segment.URL, segment.Range, segment.Duration)
		}
	}
	for _, problem := range parsed.Head().Problems {
		fmt.Printf("line %d: %s\n", problem.Line, problem.Message)
	}
	// Output:
	// https://example.com/hd/show.ts {0 1000} 6s
	// https://example.com/hd/show.ts {1000 800} 4.5s
	// line 7: EXTINF lacks the comma after its duration
}

func ExampleParse_notAPlaylist() {
	_, err := playlist.Parse([]byte("<html>Please sign in</html>"), playlist.Options{})
	fmt.Println(errors.Is(err, playlist.ErrNotPlaylist))
	fmt.Println(err)
	// Output:
	// true
	// not an HLS playlist: it is an HTML page
}

func ExampleMedia_Merge() {
	load := func(body string) *playlist.Media {
		parsed, err := playlist.Parse([]byte("#EXTM3U\n#EXT-X-VERSION:9\n#EXT-X-TARGETDURATION:4\n"+body), playlist.Options{})
		if err != nil {
			log.Fatal(err)
		}
		return parsed.(*playlist.Media)
	}
	previous := load("#EXTINF:4,\na.ts\n#EXTINF:4,\nb.ts\n")
	update := load("#EXT-X-MEDIA-SEQUENCE:1\n#EXT-X-SKIP:SKIPPED-SEGMENTS=1\n#EXTINF:4,\nc.ts\n")

	merged, err := update.Merge(previous)
	if err != nil {
		log.Fatal(err) // a player would load the full playlist
	}
	for _, segment := range merged.Segments {
		fmt.Println(segment.Sequence, segment.URL)
	}
	// Output:
	// 1 b.ts
	// 2 c.ts
}

func ExampleResolve() {
	fmt.Println(playlist.Resolve("https://example.com/show/main.m3u8", "../ad break/1.ts?sig=a%2fb"))
	// Output: https://example.com/ad%20break/1.ts?sig=a%2fb <nil>
}

// Unquoted tells a number from a string that looks like one.
func ExampleDateRange_unquoted() {
	parsed, err := playlist.Parse([]byte(`#EXTM3U
#EXT-X-TARGETDURATION:6
#EXT-X-PROGRAM-DATE-TIME:2026-01-01T00:00:00Z
#EXT-X-DATERANGE:ID="song",START-DATE="2026-01-01T00:00:00Z",X-GAIN=1.5,X-TITLE="1999"
#EXTINF:6,
0.ts
`), playlist.Options{URL: "https://example.com/media.m3u8"})
	if err != nil {
		log.Fatal(err)
	}
	song := parsed.(*playlist.Media).DateRanges[0]
	for _, name := range []string{"X-GAIN", "X-TITLE"} {
		fmt.Println(name, song.Attributes[name], "is a string:", !song.Unquoted[name])
	}
	// Output:
	// X-GAIN 1.5 is a string: false
	// X-TITLE 1999 is a string: true
}
