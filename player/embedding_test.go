package player_test

import (
	"context"
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestDurationCountsWhatIsPlayed(t *testing.T) {
	for name, to := range map[string]time.Duration{"forwards": 60 * second, "back": 0} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				p := open(t, origin, origin.AddStream("s", light(hlstest.Stream{Duration: 120 * second})), player.Options{Duration: 30 * second})
				p.once(10*second, func() { require.NoError(t, p.Seek(to, player.SeekKeyframe)) })
				require.NoError(t, p.run())
				assert.InDelta(t, 300, len(p.of(media.Video)), 1)
			})
		})
	}
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := open(t, origin, origin.AddStream("s", light(hlstest.Stream{Duration: 20 * second})), player.Options{Duration: math.MaxInt64})
		p.once(4*second, func() { require.NoError(t, p.Seek(10*second, player.SeekKeyframe)) })
		require.NoError(t, p.run())
		assert.Len(t, p.of(media.Video), 141)
	})
}

func TestAnEstimatorThatKnowsTheLinkGuidesTheFirstVariant(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Variants: []hlstest.Variant{{Bandwidth: 300_000}, {Bandwidth: 3_000_000}}})
		options := player.Options{Estimator: abr.NewEstimator()}
		assert.Equal(t, []string{"v0", "v1"}, play(t, origin, url, options).sources(media.Video))
		assert.Equal(t, []string{"v1"}, play(t, origin, url, options).sources(media.Video))
	})
}

func TestWantingOnlyAudioLoadsNoVideo(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Duration: 80 * second, Variants: append([]hlstest.Variant{{AudioOnly: true}}, twoVariants...)}))
		p := open(t, origin, url, player.Options{Video: player.Selection{Mode: player.SelectNone}})
		p.at(20*second, func() {
			for _, request := range requests(origin, ".ts") {
				assert.Contains(t, request.URL.Path, "/v0/")
			}
			p.SelectVideo(player.Selection{})
		})
		require.NoError(t, p.run())
		assert.InDelta(t, 600, len(p.of(media.Video)), 20, "the video comes back when it is selected")
	})
}

func TestARenditionThatFailsWhenSelectedLeavesTheOldOnePlaying(t *testing.T) {
	german := player.Selection{Languages: []string{"de"}}
	for name, c := range map[string]struct {
		failing string
		choose  func(*player.Player)
	}{
		"audio playlist": {"/s/a1/*.m3u8", func(p *player.Player) { p.SelectAudio(german) }},
		"audio segments": {"/s/a1/*.ts", func(p *player.Player) { p.SelectAudio(german) }},
		"subtitles":      {"/s/s1/*.m3u8", func(p *player.Player) { p.SelectSubtitles(german) }},
		"variant":        {"/s/v1/*.m3u8", func(p *player.Player) { p.SelectVariant(player.Best) }},
	} {
		for kind, live := range map[string]*hlstest.Live{"VOD": nil, "live": {Window: 20 * second}} {
			t.Run(name+", "+kind, func(t *testing.T) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					languages := []hlstest.Rendition{{Language: "en"}, {Language: "de"}}
					url := origin.AddStream("s", light(hlstest.Stream{Duration: 90 * second, Live: live, Variants: twoVariants, Audio: languages, Subtitles: languages}))
					origin.Inject(hlstest.Rule{Path: c.failing}, hlstest.Status(http.StatusNotFound))
					p := open(t, origin, url, player.Options{Variant: player.Worst, Subtitles: player.Selection{Languages: []string{"en"}}})
					p.at(10*second, func() { c.choose(p.Player) })
					require.NoError(t, p.run())
					p.requireWhole(p.of(media.Video)[0].frame.Time, 90*second)
					assert.Equal(t, []string{"a0"}, p.sources(media.Audio))
					assert.Contains(t, p.warnings(), player.WarnNoSuchRendition)
					assert.Empty(t, eventsOf[player.MediaMissing](p))
					cues := p.of(media.Subtitle)
					assert.Greater(t, cues[len(cues)-1].after, 60*second, "the subtitles go on")
				})
			})
		}
	}
}

func TestOpenWaitsForAStreamToBegin(t *testing.T) {
	for name, fault := range map[string]hlstest.Fault{
		"absent": hlstest.Status(http.StatusNotFound),
		"empty":  hlstest.Rewrite(func([]byte) []byte { return []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n") }),
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", light(hlstest.Stream{}))
				origin.Inject(hlstest.Rule{Path: "media.m3u8", Until: 5 * time.Minute}, fault)
				_, err := tryOpen(t, origin, url, player.Options{Wait: time.Minute})
				require.ErrorContains(t, err, "has not begun within 1m0s")

				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				options := player.Options{Wait: -1}
				options.Fetch.HTTPClient = origin.Client()
				_, err = player.Open(ctx, url, options)
				require.ErrorIs(t, err, context.DeadlineExceeded)

				p := play(t, origin, url, options)
				assert.InDelta(t, 180, p.samples[0].after.Seconds(), 6)
				assert.NotEmpty(t, eventsOf[player.RequestFailed](p))
				require.NoError(t, p.checker.Err())
			})
		})
	}
}

func TestAPlaylistThatStaysEmptyEndsPlayback(t *testing.T) {
	for timeout, want := range map[time.Duration]float64{0: 60, 10 * second: 10} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			p := open(t, origin, origin.AddFile("/empty.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n")), player.Options{LiveTimeout: timeout})
			require.ErrorIs(t, p.run(), player.ErrStalled)
			assert.InDelta(t, want, time.Since(p.opened).Seconds(), 2)
		})
	}
}

func TestOpenTellsOfARetryAfterBeforeItWaits(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url, began := origin.AddStream("s", light(hlstest.Stream{})), time.Now()
		origin.Inject(hlstest.Rule{Count: 1}, hlstest.RetryAfter(http.StatusServiceUnavailable, time.Minute))
		var told []time.Duration
		open(t, origin, url, player.Options{OnEvent: func(event player.Event) {
			if failure, ok := event.(player.RequestFailed); ok && failure.Retrying {
				told = append(told, time.Since(began))
			}
		}})
		assert.Equal(t, []time.Duration{0}, told)
		assert.GreaterOrEqual(t, time.Since(began), time.Minute)
	})
}

func TestKeyframeInterval(t *testing.T) {
	gop := func(d time.Duration) []hlstest.Variant { return []hlstest.Variant{{GOP: d}} }
	for name, c := range map[string]struct {
		stream   hlstest.Stream
		interval time.Duration
		want     []float64 // seconds
		segments int
	}{
		"MPEG-TS":               {hlstest.Stream{BFrames: true}, 20 * second, []float64{0, 20, 40}, 3},
		"fMP4":                  {hlstest.Stream{Container: hlstest.FMP4, Audio: separateAudio}, 20 * second, []float64{0, 20, 40}, 3},
		"discontinuities":       {hlstest.Stream{Splice: hlstest.Every(4)}, 20 * second, []float64{0, 20, 40}, 3},
		"between segments":      {hlstest.Stream{SegmentDuration: 6 * second}, 20 * second, []float64{0, 24, 42}, 3},
		"shorter than segments": {hlstest.Stream{SegmentDuration: 30 * second, Variants: gop(5 * second)}, 10 * second, []float64{0, 10, 20, 30, 40, 50}, 2},
		"long groups":           {hlstest.Stream{Variants: gop(7 * second)}, 20 * second, []float64{0, 21, 42}, 4},
		"live":                  {hlstest.Stream{Live: &hlstest.Live{Elapsed: 6 * second}}, 20 * second, []float64{0, 20, 40}, 3},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				c.stream.Duration = 60 * second
				p := play(t, origin, origin.AddStream("s", light(c.stream)), player.Options{KeyframeInterval: c.interval})
				var times []float64
				for _, sample := range p.samples {
					require.True(t, sample.Track.Kind == media.Video && sample.Flags.Has(media.Keyframe))
					assert.InDelta(t, sample.frame.Time.Seconds(), sample.Time().Seconds(), 0.25)
					times = append(times, sample.frame.Time.Seconds())
				}
				assert.Equal(t, c.want, times)
				assert.Len(t, eventsOf[player.SegmentLoaded](p), c.segments)
				assert.Empty(t, p.warnings())
				assert.Empty(t, eventsOf[player.MediaMissing](p))
			})
		})
	}
}

func TestSegmentsOfOnePictureInsideAGroup(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		stream := light(hlstest.Stream{Duration: 3 * second, SegmentDuration: second / 10, NoAudio: true, Variants: []hlstest.Variant{{GOP: second}}})
		p := play(t, origin, origin.AddStream("s", stream), unpaced)
		p.requireWhole(0, 3*second)
		assert.Empty(t, p.warnings())
	})
}
