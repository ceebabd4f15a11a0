package playlist

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const day = 43_200 // segments of two seconds

// datedPlaylist lists the segments from first up to end, skipping some. uri is
// a format for the segment's number.
func datedPlaylist(first, skipped, end int, uri string) []byte {
	var text bytes.Buffer
	fmt.Fprintf(&text, "#EXTM3U\n#EXT-X-VERSION:9\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
	if skipped > 0 {
		fmt.Fprintf(&text, "#EXT-X-SKIP:SKIPPED-SEGMENTS=%d\n", skipped)
	}
	for i := first + skipped; i < end; i++ {
		date := epoch.Add(time.Duration(i) * 2 * time.Second).Format("2006-01-02T15:04:05.000Z07:00")
		fmt.Fprintf(&text, "#EXT-X-PROGRAM-DATE-TIME:%s\n#EXTINF:2.00000,\n"+uri+"\n", date, i)
	}
	return text.Bytes()
}

var uriForms = []struct{ name, format string }{
	{"relative", "segment%d.ts"},
	{"signed", "video/segment%d.ts?token=exp%%3D1~acl=/*"},
	{"absolute", "https://cdn.example/video/segment%d.ts"},
	{"ranges", "#EXT-X-BYTERANGE:1000@%d000\nall.ts"},
}

func BenchmarkParseDay(b *testing.B) {
	for _, form := range uriForms {
		b.Run(form.name, func(b *testing.B) {
			data := datedPlaylist(0, 0, day, form.format)
			b.SetBytes(int64(len(data)))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Parse(data, Options{URL: base}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkDeltaUpdate parses and merges an update that adds one segment.
func BenchmarkDeltaUpdate(b *testing.B) {
	for _, window := range []int{30, day} {
		b.Run(fmt.Sprint(window), func(b *testing.B) {
			const uri = "segment%d.ts"
			current := parseMedia(b, string(datedPlaylist(0, 0, window, uri)))
			b.ReportAllocs()
			for i := 1; b.Loop(); i++ {
				delta, err := Parse(datedPlaylist(i, window-7, i+window, uri), Options{URL: base})
				if err == nil {
					current, err = delta.(*Media).Merge(current)
				}
				if err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestParseDoesNotAllocateForEachSegment(t *testing.T) {
	const count = 5000
	for _, form := range uriForms {
		data := datedPlaylist(0, 0, count, form.format)
		allocations := testing.AllocsPerRun(2, func() {
			_, err := Parse(data, Options{URL: base})
			require.NoError(t, err)
		})
		assert.Less(t, allocations, float64(count/25), form.name)
	}
}

// BenchmarkScale shows the cost of an entry, which should not grow with their count.
func BenchmarkScale(b *testing.B) {
	const media = "#EXT-X-TARGETDURATION:2\n#EXT-X-PROGRAM-DATE-TIME:2026-01-01T00:00:00Z\n#EXTINF:2,\n0.ts\n"
	for _, c := range []struct{ name, head, entry string }{
		{"variants", "", "#EXT-X-STREAM-INF:BANDWIDTH=1%[1]d,CODECS=\"avc1\"\n%[1]d.m3u8\n"},
		{"renditions", "", "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"%[1]d\",LANGUAGE=\"x-%[1]d\",AUTOSELECT=YES,URI=\"%[1]d\"\n"},
		{"groups", "", "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"%[1]d\",NAME=\"a\"\n#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO=\"%[1]d\"\nv\n"},
		{"date ranges", media, "#EXT-X-DATERANGE:ID=\"%[1]d\",CLASS=\"c\",START-DATE=\"2026-01-01T00:00:00.%[1]dZ\",END-ON-NEXT=YES\n"},
		{"tags of one date range", media, "#EXT-X-DATERANGE:ID=\"a\",START-DATE=\"2026-01-01T00:00:00Z\",X-A%[1]d=1\n"},
	} {
		for _, count := range []int{1000, 30_000} {
			text := []byte("#EXTM3U\n" + c.head)
			for i := range count {
				text = fmt.Appendf(text, c.entry, i)
			}
			b.Run(fmt.Sprintf("%s/%d", c.name, count), func(b *testing.B) {
				for b.Loop() {
					if _, err := Parse(text, Options{URL: "http://origin.test/"}); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*count), "ns/entry")
			})
		}
	}
}
