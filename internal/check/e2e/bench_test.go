package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// BenchmarkScale plays streams of a usual size, and of ten times that. Cost is
// linear if both take the same ns/unit. The origin's work is included.
func BenchmarkScale(b *testing.B) {
	long := func(scale int) hlstest.Stream {
		return hlstest.Stream{Duration: time.Duration(scale) * time.Hour, SegmentDuration: 4 * second, FrameRate: 2, SampleRate: 8000, Container: hlstest.FMP4}
	}
	heavy := func(container hlstest.Container) func(int) hlstest.Stream {
		return func(scale int) hlstest.Stream {
			return hlstest.Stream{Duration: 48 * second, SegmentDuration: 6 * second, Container: container, Variants: []hlstest.Variant{{Bandwidth: scale * 5e6}}}
		}
	}
	for _, test := range []struct {
		name   string
		stream func(scale int) hlstest.Stream
	}{
		{"segments", long},
		{"splices-keys-cues", func(scale int) hlstest.Stream {
			stream := long(scale)
			stream.Splice, stream.KeyPeriod, stream.Audio, stream.Subtitles = hlstest.Every(2), 1, english, english
			return stream
		}},
		{"date-ranges", func(scale int) hlstest.Stream {
			stream := long(scale)
			stream.Edit = func(s *hlstest.Segment) {
				s.Lines = []string{fmt.Sprintf(`#EXT-X-DATERANGE:ID="%d",START-DATE="%s",DURATION=3`, s.Index, s.Date.Format(time.RFC3339Nano))}
			}
			return stream
		}},
		{"frames-in-a-segment", func(scale int) hlstest.Stream {
			length := time.Duration(scale) * 10 * second
			return hlstest.Stream{Duration: 20 * length, SegmentDuration: length, Variants: []hlstest.Variant{{GOP: 2 * second}}}
		}},
		{"bytes-ts", heavy(hlstest.TS)},
		{"bytes-fmp4", heavy(hlstest.FMP4)},
	} {
		for _, scale := range []int{1, 10} {
			b.Run(fmt.Sprintf("%s/x%d", test.name, scale), func(b *testing.B) {
				origin := hlstest.NewOrigin()
				defer origin.Close()
				origin.SetLogging(false)
				url := origin.AddStream("s", test.stream(scale))
				options := player.Options{Unpaced: true, Subtitles: allSubtitles, Fetch: fetch.Options{HTTPClient: origin.Client()}}
				b.ReportAllocs()
				for b.Loop() {
					p, err := player.Open(b.Context(), url, options)
					require.NoError(b, err)
					require.NoError(b, p.Run(b.Context(), media.SinkFunc(func(media.Sample) error { return nil })))
					p.Close()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*scale), "ns/unit")
			})
		}
	}
}
