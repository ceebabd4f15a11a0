package player_test

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const (
	partTarget   = 400 * ms
	partHoldBack = 3 * partTarget
	elapsed      = 31*second + 100*ms
)

func lowLatency(length time.Duration, features hlstest.Features, stream hlstest.Stream) hlstest.Stream {
	stream.Duration, stream.FrameRate = length, 10
	stream.Live = &hlstest.Live{PartDuration: partTarget, Features: features, Window: 30 * second, Elapsed: elapsed}
	return stream
}

// delayAt returns how far behind the encoder a picture was delivered.
func (p *playback) delayAt(content time.Duration) time.Duration {
	video := p.of(media.Video)
	sample := video[slices.IndexFunc(video, func(sample delivered) bool { return sample.frame.Time >= content })]
	return elapsed + sample.after - sample.frame.Time
}

func withQuery(log []hlstest.Request, text string) []hlstest.Request {
	return slices.DeleteFunc(log, func(request hlstest.Request) bool { return !strings.Contains(request.URL.RawQuery, text) })
}

func TestLowLatencyPlayback(t *testing.T) {
	for name, test := range map[string]struct {
		features hlstest.Features
		stream   hlstest.Stream
	}{
		"TS parts":         {hlstest.LowLatency, hlstest.Stream{BFrames: true}},
		"fMP4 with audio":  {hlstest.LowLatency, hlstest.Stream{Container: hlstest.FMP4, Audio: separateAudio}},
		"byte-range parts": {hlstest.LowLatency | hlstest.PartRanges, hlstest.Stream{Container: hlstest.FMP4, Audio: separateAudio}},
		"no hints":         {hlstest.BlockingReload, hlstest.Stream{}},
		"discontinuities":  {hlstest.LowLatency, hlstest.Stream{Splice: hlstest.Every(3), Audio: separateAudio}},
		"short GOPs":       {hlstest.LowLatency, hlstest.Stream{SegmentDuration: 4 * second, Variants: []hlstest.Variant{{GOP: 800 * ms}}}},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", lowLatency(2*time.Minute, test.features, test.stream))
				origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 20e6, Latency: 20 * ms}))
				p := play(t, origin, url, player.Options{})
				p.requireWhole(elapsed.Truncate(partTarget)-partHoldBack, 2*time.Minute)
				assert.Less(t, p.samples[0].after, partTarget)
				for _, content := range []time.Duration{40 * second, 70 * second, 110 * second} {
					assert.InDelta(t, partHoldBack+partTarget/2, p.delayAt(content), float64(partTarget/2))
				}
				assert.Zero(t, p.Stats().Stalls)
				assert.Empty(t, p.warnings())

				fetched := map[string]int{}
				for _, request := range origin.Requests() {
					if request.Status/100 == 2 && !strings.HasSuffix(request.URL.Path, ".m3u8") {
						fetched[request.URL.Path+request.Header.Get("Range")]++
					}
				}
				for resource, times := range fetched {
					assert.Equal(t, 1, times, resource)
				}
				if test.features&hlstest.PartRanges != 0 {
					assert.Len(t, requests(origin, "v0/40.m4s"), 1, "one open-ended request serves all parts")
				}
			})
		})
	}
}

func TestDirectivesAreAppendedInOrder(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", lowLatency(40*second, hlstest.LowLatency, hlstest.Stream{}))
		p := play(t, origin, origin.URL("/s/v0/media.m3u8?z=1&a=%2f"), unpaced)
		p.requireWhole(28*second, 40*second)
		log := requests(origin, "media.m3u8")
		assert.Equal(t, "z=1&a=%2f", log[0].URL.RawQuery)
		assert.Equal(t, "z=1&a=%2f&_HLS_msn=15&_HLS_part=2&_HLS_skip=v2", log[1].URL.RawQuery)
		assert.Less(t, log[2].Bytes, log[0].Bytes)
	})
}

func TestBlockingAndDeltasWithoutParts(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(time.Minute, hlstest.BlockingReload|hlstest.DeltaUpdates, hlstest.Stream{KeyPeriod: 4}))
		p := play(t, origin, url, player.Options{Unpaced: true, NoLowLatency: true})
		p.requireWhole(24*second, time.Minute)
		assert.Equal(t, "_HLS_msn=15&_HLS_skip=YES", requests(origin, "media.m3u8")[1].URL.RawQuery)
		assert.Empty(t, requests(origin, "20.1.ts"))
	})
}

func TestNoDirectivesUnlessOffered(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := play(t, origin, origin.AddStream("s", lowLatency(time.Minute, 0, hlstest.Stream{})), player.Options{})
		p.requireWhole(24*second, time.Minute)
		assert.Empty(t, withQuery(origin.Requests(), "_HLS"))
		assert.Zero(t, p.Stats().Stalls)
	})
}

func TestDeltaThatSkipsTooMuchIsAskedForWhole(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(time.Minute, hlstest.LowLatency, hlstest.Stream{}))
		origin.Inject(hlstest.Rule{Path: "media.m3u8", From: 5 * second, Count: 1}, replace("SKIPPED-SEGMENTS=", "SKIPPED-SEGMENTS=10"))
		p := play(t, origin, url, player.Options{})
		require.NoError(t, p.checker.Err())
		assert.Len(t, withQuery(requests(origin, "media.m3u8"), "_HLS_skip"), len(requests(origin, "media.m3u8"))-2)
		assert.Empty(t, p.warnings())
	})
}

func TestFallbackToPollingAndWholeSegments(t *testing.T) {
	hasQuery := func(r *http.Request) bool { return r.URL.RawQuery != "" }
	for name, fault := range map[string]hlstest.Fault{
		"directives refused": hlstest.Status(400),
		"query dropped": func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				r = r.Clone(r.Context())
				r.URL.RawQuery = ""
				next.ServeHTTP(w, r)
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", lowLatency(3*time.Minute, hlstest.LowLatency, hlstest.Stream{Audio: separateAudio}))
				origin.Inject(hlstest.Rule{Path: "media.m3u8", When: hasQuery}, fault)
				p := play(t, origin, url, player.Options{})
				p.requireWhole(elapsed.Truncate(partTarget)-partHoldBack, 3*time.Minute)
				assert.Less(t, len(requests(origin, "v0/media.m3u8")), 150)
				assert.LessOrEqual(t, p.Stats().Stalls, 3)
			})
		})
	}
}

func TestBadPartIsMadeUpForByItsSegment(t *testing.T) {
	for name, fault := range map[string]hlstest.Fault{"missing": hlstest.Status(404), "cut": hlstest.Cut(200)} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", lowLatency(2*time.Minute, hlstest.LowLatency, hlstest.Stream{BFrames: true}))
				origin.Inject(hlstest.Rule{Path: "v0/20.2.ts"}, fault)
				p := play(t, origin, url, player.Options{})
				p.requireWhole(elapsed.Truncate(partTarget)-partHoldBack, 2*time.Minute)
				assert.Len(t, requests(origin, "v0/20.ts"), 1)
			})
		})
	}
}

func TestLatencyIsRegainedAfterAStall(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(3*time.Minute, hlstest.LowLatency, hlstest.Stream{Container: hlstest.FMP4, Audio: separateAudio}))
		origin.Shape(hlstest.Trace(
			hlstest.Conditions{Bandwidth: 20e6, Latency: 20 * ms, Duration: 10 * second},
			hlstest.Conditions{Duration: 5 * second},
			hlstest.Conditions{Bandwidth: 20e6, Latency: 20 * ms}))
		p := play(t, origin, url, player.Options{})
		require.NoError(t, p.checker.Err())
		assert.Greater(t, p.delayAt(44*second), 4*second)
		assert.LessOrEqual(t, p.delayAt(100*second), partHoldBack+partTarget)
	})
}

func TestWithdrawnHintIsCancelled(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(time.Minute, hlstest.LowLatency, hlstest.Stream{}))
		hint := regexp.MustCompile(`(PRELOAD-HINT:TYPE=PART,URI=")[^"]*`)
		origin.Inject(hlstest.Rule{Path: "media.m3u8", From: 5 * second, Count: 1}, hlstest.Rewrite(func(body []byte) []byte {
			return hint.ReplaceAll(body, []byte("${1}never.ts"))
		}))
		origin.Inject(hlstest.Rule{Path: "never.ts"}, hlstest.Hang())
		p := play(t, origin, url, player.Options{})
		require.NoError(t, p.checker.Err())
		never := requests(origin, "never.ts")
		require.Len(t, never, 1)
		assert.Equal(t, partTarget, never[0].End.Sub(never[0].Start))
	})
}

func TestTuneInThroughACache(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(time.Minute, hlstest.LowLatency, hlstest.Stream{}))
		origin.Inject(hlstest.Rule{Path: "media.m3u8", When: func(r *http.Request) bool { return r.URL.RawQuery == "" }}, hlstest.Stale(5*second))
		p := play(t, origin, url, player.Options{})
		require.NoError(t, p.checker.Err())
		assert.LessOrEqual(t, p.delayAt(0), partHoldBack+partTarget)
	})
}

func TestLowLatencyAdaptsThoughRequestsBlock(t *testing.T) {
	for name, features := range map[string]hlstest.Features{"parts": hlstest.LowLatency, "byte ranges": hlstest.LowLatency | hlstest.PartRanges} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", lowLatency(2*time.Minute, features, hlstest.Stream{Container: hlstest.FMP4, Variants: ladder, Audio: separateAudio}))
				origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 8e6, Latency: 30 * ms}))
				p := play(t, origin, url, player.Options{})
				require.NoError(t, p.checker.Err())
				spans := p.checker.Spans(media.Video)
				assert.Equal(t, "v3", spans[len(spans)-1].Source)
				assert.Less(t, spans[len(spans)-1].From, 45*second)
				assert.InEpsilon(t, 8e6, p.Stats().Bandwidth, 0.3)
				assert.Zero(t, p.Stats().Stalls)
				assert.Contains(t, requests(origin, "v3/media.m3u8")[0].URL.RawQuery, "_HLS_msn=", "the rendition report is used")
			})
		})
	}
}

func TestFewPartsAreUnderWayWhenTheLinkFalls(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(2*time.Minute, hlstest.LowLatency, hlstest.Stream{Container: hlstest.FMP4, Variants: ladder}))
		const fallAt = 30 * second
		origin.Shape(hlstest.Trace(
			hlstest.Conditions{Bandwidth: 8e6, Latency: 30 * ms, Duration: fallAt},
			hlstest.Conditions{Bandwidth: 500e3, Latency: 30 * ms},
		))
		began := time.Now()
		p := play(t, origin, url, player.Options{})
		require.NoError(t, p.checker.Err())
		moment := began.Add(fallAt + 2*second)
		underWay := slices.DeleteFunc(origin.Requests(), func(r hlstest.Request) bool {
			return !strings.HasSuffix(r.URL.Path, ".m4s") || r.Start.After(moment) || r.End.Before(moment)
		})
		assert.Equal(t, 3, len(underWay), "two parts and a hint")
	})
}

// TestLowLatencyExample plays the shape of section 9.11: parts only for the
// last segments, a short segment before a mid-roll, and a hint after a part.
func TestLowLatencyExample(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("show", hlstest.Stream{Duration: 20 * second, NoAudio: true, Variants: []hlstest.Variant{{GOP: 4 * second}}})
		origin.AddStream("ad", hlstest.Stream{NoAudio: true, Variants: []hlstest.Variant{{GOP: 4 * second}}})
		const head = `#EXTM3U
#EXT-X-VERSION:6
#EXT-X-TARGETDURATION:4
#EXT-X-PART-INF:PART-TARGET=2
#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=8
#EXT-X-MEDIA-SEQUENCE:270
#EXTINF:4,
whole270.ts
#EXT-X-PART:DURATION=2,INDEPENDENT=YES,URI="show/v0/2.ts"
#EXT-X-PART:DURATION=2,URI="show/v0/3.ts"
#EXTINF:4,
whole271.ts
#EXT-X-PART:DURATION=2,INDEPENDENT=YES,URI="show/v0/4.ts"
#EXTINF:2,
show/v0/4.ts
#EXT-X-DISCONTINUITY
#EXT-X-PART:DURATION=2,INDEPENDENT=YES,URI="ad/v0/0.ts"
#EXT-X-PART:DURATION=2,URI="ad/v0/1.ts"
#EXTINF:4,
whole273.ts
#EXT-X-PART:DURATION=2,INDEPENDENT=YES,URI="ad/v0/2.ts"
`
		origin.AddFile("/whole273.ts", append(get(t, origin, "/ad/v0/0.ts"), get(t, origin, "/ad/v0/1.ts")...))
		url := origin.Handle("/ll.m3u8", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			tail := "#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"ad/v0/3.ts\"\n#EXT-X-RENDITION-REPORT:URI=\"/other.m3u8\",LAST-MSN=274,LAST-PART=1\n"
			if r.URL.RawQuery != "" {
				assert.Equal(t, "_HLS_msn=274&_HLS_part=1", r.URL.RawQuery)
				time.Sleep(2 * second)
				tail = "#EXT-X-PART:DURATION=2,URI=\"ad/v0/3.ts\"\n#EXTINF:4,\nwhole274.ts\n#EXT-X-ENDLIST\n"
			}
			_, _ = w.Write([]byte(head + tail))
		}))
		p := play(t, origin, url, player.Options{})
		assert.Equal(t, []string{"show 8s-10s", "ad 0s-8s"}, p.programme())
		assert.Equal(t, []time.Duration{0}, startTimes(p, requests(origin, "ad/v0/3.ts")), "the hint is requested once, at once")
		assert.Empty(t, requests(origin, "other.m3u8"))
	})
}

func TestOnlyTheFirstHintOfEachKnownTypeIsRequested(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", lowLatency(40*second, hlstest.LowLatency, hlstest.Stream{Container: hlstest.FMP4}))
		origin.AddFile("/next-init.mp4", get(t, origin, "/s/v0/init.mp4"))
		origin.Inject(hlstest.Rule{Path: "media.m3u8"}, hlstest.Rewrite(func(body []byte) []byte {
			if !strings.Contains(string(body), "PRELOAD-HINT") {
				return body
			}
			return append(body, `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="/unwanted"
#EXT-X-PRELOAD-HINT:TYPE=FUTURE,URI="/unwanted"
#EXT-X-PRELOAD-HINT:TYPE=MAP,URI="/next-init.mp4"
`...)
		}))
		require.NoError(t, play(t, origin, url, player.Options{}).checker.Err())
		assert.Len(t, requests(origin, "next-init.mp4"), 1)
		assert.Empty(t, requests(origin, "unwanted"))
	})
}

func TestPartsThatLeadUpToTheStartAreNoStall(t *testing.T) {
	for late := time.Duration(0); late < 2*second; late += 200 * ms {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			stream := lowLatency(40*second, hlstest.LowLatency, hlstest.Stream{Container: hlstest.FMP4, Audio: separateAudio})
			stream.Live.Elapsed += late
			url := origin.AddStream("s", stream)
			origin.Inject(hlstest.Rule{Path: "*.m4s", Skip: 2}, hlstest.Delay(5*ms))
			assert.Zero(t, play(t, origin, url, player.Options{Duration: 2 * second}).Stats().Stalls)
		})
	}
}
