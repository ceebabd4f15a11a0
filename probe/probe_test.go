package probe_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/probe"
)

func (b *bench) requests(suffix string) (n int) {
	for _, r := range b.Requests() {
		if strings.HasSuffix(r.URL.Path, suffix) {
			n++
		}
	}
	return n
}

func TestFindingTellsPlaceValuesAndRepeats(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Splice: hlstest.Every(2), Edit: func(s *hlstest.Segment) { s.Discontinuity = false }})
		report := b.run()
		f := findingOf(b.t, report, "timestamp-jump")
		assert.False(b.t, report.Healthy)
		assert.Equal(b.t, probe.Error, f.Severity)
		assert.Equal(b.t, []string{"3", "variant-0", b.URL("/show/v0/2.ts")}, []string{f.Section, f.Playlist, f.Segment})
		assert.Equal(b.t, []probe.Seconds{4, 8}, f.Positions)
		assert.EqualValues(b.t, 2, f.Count)
		assert.Equal(b.t, map[string]int64{"timestamp-jump": 2}, report.Counts)
	})
}

func TestASegmentThatFailsCountsOnce(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{})
		b.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Status(404))
		assert.Equal(b.t, []probe.Seconds{0, 2, 4, 6, 8}, findingOf(b.t, b.run(), "segment-unavailable").Positions)
	})
}

func TestAGarbledFirstBlockPointsAtTheIV(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 9})
		b.replace("media.m3u8", `(\.key")(,IV=\w+)?`, "$1,IV=0x"+strings.Repeat("f", 32))
		assert.Contains(b.t, findingOf(b.t, b.run(), "junk-bytes").Message, "check the IV")
	})
}

func TestAJumpAfterAShortSegmentPointsAtThat(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{})
		b.borrow("v0/2.ts", hlstest.Stream{Duration: 5200 * time.Millisecond})
		assert.Contains(b.t, findingOf(b.t, b.run(), "timestamp-jump").Message, "the previous segment ends early")
	})
}

func TestParserProblemsKeepTheirLineAndCount(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.replace("media.m3u8", `2.000,`, "2.000 x,")
		f := findingOf(b.t, b.run(), "segment-duration")
		assert.Equal(b.t, 6, f.Line)
		assert.EqualValues(b.t, 6, f.Count, "reloads are not repeats")
	})
}

func TestBitRatesFollowTheSpecification(t *testing.T) {
	onBench(t, func(b *bench) {
		// The last segment is too short to be a set by itself, and counts with the one before.
		sizes := []int{50_000, 100_000, 50_000, 50_000, 90_000}
		b.serve(hlstest.Stream{
			Container: hlstest.FMP4, Duration: 8500 * time.Millisecond, Audio: []hlstest.Rendition{{Language: "en"}, {Language: "de"}},
			Edit: func(s *hlstest.Segment) {
				s.Size = map[string]int{"v0": sizes[s.Index], "a0": 10_000, "a1": 20_000}[s.Source]
			},
		})
		report := b.run()
		video, audio := playlistOf(b.t, report, "variant-0").Measured, playlistOf(b.t, report, "audio-1").Measured
		assert.InEpsilon(b.t, 8*140_000/2.5, video.Bandwidth, 0.001)
		assert.InEpsilon(b.t, 8*340_000/8.5, video.AverageBandwidth, 0.001)
		assert.Equal(b.t, video.Bandwidth+audio.Bandwidth, report.Variants[0].Measured.Bandwidth)
	})
}

func TestEachSegmentIsLoadedOnce(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Audio: []hlstest.Rendition{{Language: "en"}, {Language: "de"}}, Subtitles: oneAudio})
		report := b.run()
		assert.Equal(b.t, 20+2, b.requests(".ts"), "the packets of each variant's last segment are inspected")
		assert.Equal(b.t, 5, b.requests(".vtt"))
		assert.EqualValues(b.t, len(b.Requests()), report.Requests)
	})
}

func TestABrokenRenditionHidesNoOtherFault(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Audio: []hlstest.Rendition{{Language: "en"}, {Language: "de"}}, Subtitles: oneAudio})
		b.Inject(hlstest.Rule{Path: "a0/*"}, hlstest.Status(404))
		b.rewrite("a1/2.ts", func(data []byte) []byte { return append(data, "junk"...) })
		report := b.run()
		assertRules(b.t, report, "playlist-unavailable", "junk-bytes")
		assert.Equal(b.t, "audio-1", findingOf(b.t, report, "junk-bytes").Playlist)
		assert.EqualValues(b.t, 10, playlistOf(b.t, report, "subtitles-0").Checked)
	})
}

func TestPlaylistsThatDifferOnlyInTheirQuery(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Audio: []hlstest.Rendition{{Language: "en"}, {Language: "de"}}})
		b.replace("main.m3u8", `(\w\d)/media.m3u8`, "list.m3u8?id=$1")
		b.Handle("/show/list.m3u8", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, r.URL.Query().Get("id")+"/media.m3u8", http.StatusFound)
		}))
		b.rewrite("a1/2.ts", func(data []byte) []byte { return append(data, "junk"...) })
		report := b.run()
		assertRules(b.t, report, "junk-bytes")
		assert.Equal(b.t, "audio-1", findingOf(b.t, report, "junk-bytes").Playlist)
		assert.Equal(b.t, 360, playlistOf(b.t, report, "variant-1").Measured.Height)
	})
}

func TestURLsThatChangeWithEachSession(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Audio: oneAudio})
		b.rewrite("main.m3u8", func(text []byte) []byte {
			return bytes.ReplaceAll(text, []byte("/media.m3u8"), []byte("/"+rand.Text()+"-media.m3u8"))
		})
		b.editRequests("*-media.m3u8", func(r *http.Request) { r.URL.Path = path.Dir(r.URL.Path) + "/media.m3u8" })
		report := b.run()
		assertRules(b.t, report)
		assert.Equal(b.t, 360, playlistOf(b.t, report, "variant-1").Measured.Height)
		assert.EqualValues(b.t, 10, playlistOf(b.t, report, "audio-0").Checked)
	})
}

func TestHowMuchOfVODIsRead(t *testing.T) {
	onBench(t, func(b *bench) {
		stream := longVOD()
		stream.Tiny, stream.Variants, stream.Lines = true, []hlstest.Variant{{Bandwidth: 40e6}}, []string{"#EXT-X-START:TIME-OFFSET=100"}
		b.serve(stream)
		b.options.Ignore = []string{"no-gzip", "bandwidth-overstated"}
		positions := func() (read []probe.Seconds) {
			report := b.run()
			assertRules(b.t, report)
			for _, download := range playlistOf(b.t, report, "variant-0").Downloads {
				read = append(read, download.Position)
			}
			return read
		}
		assert.Equal(b.t, []probe.Seconds{0, 2, 4, 6, 8, 402, 404, 798, 800, 1196, 1198}, positions())
		b.options.Duration = 6 * time.Second
		assert.Equal(b.t, []probe.Seconds{0, 2, 4, 1198}, positions())
		b.options.Full = true
		assert.Len(b.t, positions(), 600)
	})
}

func TestOnlyTheChosenVariantsArePlayed(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio, Variants: []hlstest.Variant{{}, {Width: 640, Height: 360}, {Bandwidth: 900_000}, {Bandwidth: 500_000}}})
		b.options.Variants = []string{"highest", "360p"}
		report := b.run()
		assertRules(b.t, report)
		var played []string
		for _, p := range report.Playlists {
			if assert.True(b.t, p.Up); p.Segments > 0 {
				played = append(played, p.ID)
			}
		}
		assert.Equal(b.t, []string{"variant-1", "variant-2", "audio-0"}, played)
	})
}

func TestTheMultivariantPlaylistIsNotLoadedForEachOfManyVariants(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Duration: 4 * time.Second, Variants: manyVariants(40)})
		b.Inject(hlstest.Rule{Path: "v39/1.ts"}, hlstest.Status(404))
		report := b.run()
		assert.Equal(b.t, "variant-39", findingOf(b.t, report, "segment-unavailable").Playlist)
		assert.EqualValues(b.t, 79, report.Segments)
		assert.Equal(b.t, 17, b.requests("main.m3u8"))
	})
}

func manyVariants(count int) (variants []hlstest.Variant) {
	for i := range count {
		variants = append(variants, hlstest.Variant{Bandwidth: 200_000 + i})
	}
	return variants
}

func BenchmarkVariants(b *testing.B) {
	for _, count := range []int{25, 250} {
		b.Run(strconv.Itoa(count), func(b *testing.B) {
			origin := hlstest.NewOrigin()
			defer origin.Close()
			src := origin.AddStream("show", hlstest.Stream{Duration: 4 * time.Second, Audio: oneAudio, Variants: manyVariants(count)})
			var options probe.Options
			options.Fetch.HTTPClient = origin.Client()
			for b.Loop() {
				_, err := probe.Run(b.Context(), src, options)
				require.NoError(b, err)
			}
		})
	}
}

func TestLongPlaylistsAreKeptWhileTheBudgetLasts(t *testing.T) {
	onBench(t, func(b *bench) {
		b.AddFile("long.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:1\n"+strings.Repeat("#EXTINF:1,\n"+strings.Repeat("a", 90)+".ts\n", 11_000)+"#EXT-X-ENDLIST\n"))
		entry := "#EXTM3U\n"
		for i := range 5 {
			entry += fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS=\"avc1\"\nlong.m3u8?%d\n", i)
		}
		b.src = b.AddFile("main.m3u8", []byte(entry))
		b.options.PlaylistsOnly, b.options.MaxMemory = true, 32<<20
		report := b.run()
		assert.Contains(b.t, findingOf(b.t, report, "memory-budget-exceeded").Message, "leaves out 3 playlists")
		assert.True(b.t, report.Healthy, describe(report))
	})
}

func TestAFailingServerIsNotAskedForEverySegment(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Duration: time.Minute})
		b.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Status(500))
		report := b.run()
		assertRules(b.t, report, "segment-unavailable", "request-failed")
		assert.Less(b.t, report.Elapsed, probe.Seconds(10))
	})
}

func TestPlaylistsOnlyLoadsNoMedia(t *testing.T) {
	onBench(t, func(b *bench) {
		b.listed(hlstest.Stream{KeyPeriod: 1, Audio: oneAudio})
		assertRules(b.t, b.run())
		assert.Len(b.t, b.Requests(), b.requests(".m3u8"))
	})
}

func TestLiveFigures(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 100e6, Latency: 100 * time.Millisecond}))
		report := b.run()
		p := playlistOf(b.t, report, "variant-0")
		assert.True(b.t, report.Live && report.Up && p.Live && p.Up)
		assert.InDelta(b.t, 0.3, float64(p.StartupTime), 0.11)
		assert.InDelta(b.t, 0.1, float64(p.FirstByte), 0.01)
		assert.InDelta(b.t, 6.5, float64(p.Latency), 1)
		assert.Equal(b.t, []probe.Seconds{2, 12}, []probe.Seconds{p.TargetDuration, p.Window})
		assert.WithinDuration(b.t, time.Now(), p.LastChange, 3*time.Second)
	})
}

func TestFailOnAndIgnore(t *testing.T) {
	onBench(t, func(b *bench) {
		declaring(`320x180`, "1280x720")(b)
		report := b.run()
		assert.True(b.t, report.Healthy)
		assert.Equal(b.t, []string{"320x180", "1280x720"}, []string{report.Findings[0].Measured, report.Findings[0].Expected})
		b.options.FailOn = probe.Warning
		assert.False(b.t, b.run().Healthy)
		b.options.Ignore = []string{"resolution-mismatch"}
		assert.True(b.t, b.run().Healthy)
	})
}

func TestBadOptions(t *testing.T) {
	for want, options := range map[string]probe.Options{
		`no rule named "nope"`: {Ignore: []string{"nope"}}, `unknown severity "fatal"`: {FailOn: "fatal"}, "negative": {Duration: -1},
	} {
		_, err := probe.Run(t.Context(), "a.m3u8", options)
		assert.ErrorContains(t, err, want)
		_, err = probe.Watch(t.Context(), "a.m3u8", options)
		assert.ErrorContains(t, err, want)
	}
}

func TestDeadlineGivesAReportAndCancelAnError(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{})
		within := func(limit time.Duration) *probe.Report {
			ctx, cancel := context.WithTimeout(b.t.Context(), limit)
			defer cancel()
			report, err := probe.Run(ctx, b.src, b.options)
			require.NoError(b.t, err)
			return report
		}
		b.Inject(hlstest.Rule{Path: "4.ts"}, hlstest.Hang())
		assertRules(b.t, within(900*time.Millisecond), "not-checked")
		b.Inject(hlstest.Rule{}, hlstest.Hang())
		assertRules(b.t, within(900*time.Millisecond), "playlist-unavailable")

		ctx, cancel := context.WithCancel(b.t.Context())
		time.AfterFunc(time.Second, cancel)
		_, err := probe.Run(ctx, b.src, b.options)
		assert.ErrorIs(b.t, err, context.Canceled)
	})
}

func TestSegmentsThatHangAreUnhealthyHoweverShortTheProbe(t *testing.T) {
	for name, c := range map[string]struct {
		stream             hlstest.Stream
		hanging            hlstest.Rule
		deadline, duration time.Duration
	}{
		"all of VOD":      {hlstest.Stream{}, hlstest.Rule{Path: "*.ts"}, 3 * time.Second, 0},
		"one of VOD":      {hlstest.Stream{}, hlstest.Rule{Path: "3.ts"}, 3 * time.Second, 0},
		"live, deadline":  {liveStream(), hlstest.Rule{Path: "*.ts"}, 3 * time.Second, 0},
		"live, duration":  {liveStream(), hlstest.Rule{Path: "*.ts"}, time.Hour, 4 * time.Second},
		"live, from then": {liveStream(), hlstest.Rule{Path: "*.ts", From: time.Second}, time.Hour, 0},
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(b *bench) {
				b.serve(c.stream)
				b.Inject(c.hanging, hlstest.Hang())
				b.options.Duration = c.duration
				ctx, cancel := context.WithTimeout(b.t.Context(), c.deadline)
				defer cancel()
				report, err := probe.Run(ctx, b.src, b.options)
				require.NoError(b.t, err)
				assert.False(b.t, report.Healthy)
				assert.Contains(b.t, findingOf(b.t, report, "segment-unavailable").Message, "idle timeout")
			})
		})
	}
}

func TestJSONShape(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{})
		data, err := json.Marshal(b.run())
		require.NoError(b.t, err)
		assert.Contains(b.t, string(data), `{"version":1,"healthy":true,"findings":[],`)
	})
}

func TestReportsHoldNoSecretAndNoMarkup(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 2, Audio: []hlstest.Rendition{{Name: "<script>alert(1)</script>"}, {Name: "b"}}})
		b.src = strings.Replace(b.src, "://", "://user:s3cret@", 1) + "?token=s3cret"
		b.options.Fetch.Header = http.Header{"Authorization": {"Bearer s3cret"}}
		b.replace("*.m3u8", `\.(m3u8|ts|key)`, "$0?sig=s3cret")
		b.replace("main.m3u8", `mp4a.40.2`, "<img src=x>")
		for _, name := range []string{"a1/*", "v0/1.ts", "2.key"} {
			b.Inject(hlstest.Rule{Path: name}, hlstest.Status(404))
		}
		report := b.run()
		assertRules(b.t, report, "playlist-unavailable", "segment-unavailable", "request-failed", "codec-undeclared")

		var page bytes.Buffer
		require.NoError(b.t, report.WriteHTML(&page))
		data, err := json.Marshal(report)
		require.NoError(b.t, err)
		assert.NotContains(b.t, page.String()+string(data), "s3cret")
		assert.NotRegexp(b.t, `<script|<img|ZgotmplZ|NaN`, page.String())
		assert.Contains(b.t, page.String(), "&lt;script&gt;alert(1)")
	})
}

func TestMarks(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Splice: hlstest.Every(3), Edit: func(s *hlstest.Segment) {
			s.Gap, s.Lines = s.Index == 4, map[int][]string{1: {"#EXT-X-CUE-OUT:2"}, 2: {"#EXT-X-CUE-IN"}}[s.Index]
		}})
		assert.Equal(b.t, []probe.Mark{
			{Kind: probe.MarkAdBreak, Position: 2, Duration: 2}, {Kind: probe.MarkDiscontinuity, Position: 6}, {Kind: probe.MarkGap, Position: 8, Duration: 2},
		}, playlistOf(b.t, b.run(), "variant-0").Marks)
	})
}

// FuzzRun probes a stream whose playlists are arbitrary, over sound media.
func FuzzRun(f *testing.F) {
	f.Add("#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"a\",URI=\"a0/media.m3u8\",CHANNELS=\"2\"\n#EXT-X-STREAM-INF:BANDWIDTH=9,CODECS=\"avc1.66.30,mp4a\",AUDIO=\"a\"\nv0/own.m3u8\n",
		"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-PROGRAM-DATE-TIME:2000-01-01T00:00:00Z\n#EXT-X-CUE-OUT:1\n#EXTINF:0,\n0.ts\n#EXT-X-DISCONTINUITY\n#EXTINF:2,\n1.ts\n#EXT-X-ENDLIST\n")
	f.Add("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9\nv0/own.m3u8\n#EXT-X-STREAM-INF:RESOLUTION=1x1\na0/media.m3u8\n",
		"#EXTM3U\n#EXT-X-PART-INF:PART-TARGET=1\n#EXT-X-DATERANGE:ID=\"a\",START-DATE=\"2000-01-01T00:00:00Z\"\n#EXTINF:2,\n#EXT-X-BYTERANGE:376@0\n0.ts\n#EXT-X-PART:DURATION=1,URI=\"1.ts\"\n")
	f.Fuzz(func(t *testing.T, entry, media string) {
		onBench(t, func(b *bench) {
			b.serve(hlstest.Stream{Audio: oneAudio, Duration: 4 * time.Second})
			b.src, b.options.Duration = b.AddFile("/show/own.m3u8", []byte(entry)), 5*time.Second
			b.AddFile("/show/v0/own.m3u8", []byte(media))
			report := b.run()
			assert.NotContains(b.t, rulesOf(report), "internal-error", describe(report))
			assert.Less(b.t, report.Elapsed, probe.Seconds(60))
			assert.NoError(b.t, report.WriteHTML(io.Discard))
			assert.NoError(b.t, json.NewEncoder(io.Discard).Encode(report))
		})
	})
}

func TestLossIsCountedAsPlaybackCountsIt(t *testing.T) {
	for _, drm := range []bool{false, true} {
		onBench(t, func(b *bench) {
			b.serve(hlstest.Stream{Duration: 20 * time.Second, Edit: atIndex("v0", 7, func(s *hlstest.Segment) { s.Gap = true })})
			b.Inject(hlstest.Rule{Path: "[12].ts"}, hlstest.Status(404))
			b.rewrite("v0/5.ts", func(data []byte) []byte { return packets(data, func(i, _ int) bool { return i != 20 }) })
			ledger := &loss.Ledger{}
			watcher := losswatch.New(ledger, nil)
			p, err := player.Open(b.t.Context(), b.src, player.Options{Fetch: b.options.Fetch, Unpaced: true, SkipMissing: true, OnEvent: watcher.Observe})
			require.NoError(b.t, err)
			defer p.Close()
			require.NoError(b.t, p.Run(b.t.Context(), media.SinkFunc(func(media.Sample) error { return nil })))
			watcher.End(false, nil)
			require.Equal(b.t, loss.Totals{Holes: 1, Duration: 4 * time.Second, Damaged: 1}, ledger.Totals())

			if drm {
				b.underDRM("SAMPLE-AES")
			}
			report := b.run()
			assertRules(b.t, report, "segment-unavailable", "request-failed", "lost-packets")
			figures := playlistOf(b.t, report, "variant-0")
			assert.EqualValues(b.t, 4, figures.Missing)
			assert.EqualValues(b.t, 1, figures.Damaged)
		})
	}
}
