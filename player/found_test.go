package player_test

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestSegmentsListedWithNoDurationArePlayed(t *testing.T) {
	for name, zero := range map[string]func(index int) bool{
		"the first": func(index int) bool { return index == 0 },
		"the last":  func(index int) bool { return index == 4 },
		"two":       func(index int) bool { return index == 1 || index == 2 },
		"all":       func(int) bool { return true },
	} {
		for layout, audio := range map[string][]hlstest.Rendition{"muxed": nil, "separate": separateAudio} {
			t.Run(name+"/"+layout, func(t *testing.T) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					p := play(t, origin, origin.AddStream("s", light(hlstest.Stream{Audio: audio, Edit: func(s *hlstest.Segment) {
						if zero(s.Index) {
							s.Duration = 0
						}
					}})), unpaced)
					p.requireWhole(0, 10*second)
					assert.NotEmpty(t, p.of(media.Audio))
				})
			})
		}
	}
}

func TestSubtitleRenditionThatIsOneFile(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Subtitles: []hlstest.Rendition{{Language: "en"}}}))
		origin.AddFile("/s/s0/media.m3u8", []byte("WEBVTT\n\n00:01.000 --> 00:02.000\nOne\n\n00:08.000 --> 00:09.500\nTwo\n"))
		p := play(t, origin, url, player.Options{Unpaced: true, Subtitles: player.Selection{Mode: player.SelectAll}})
		p.requireWhole(0, 10*second)
		cues := p.of(media.Subtitle)
		require.Len(t, cues, 2)
		assert.Equal(t, []string{"One", "Two"}, []string{cues[0].text, cues[1].text})
		assert.Equal(t, 8*second, cues[1].DecodeTime())
	})
}

func TestVODThatIsStillBeingWrittenIsPlayedWhole(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		stream := liveFor(30*second, hlstest.Stream{Audio: separateAudio, Live: &hlstest.Live{Event: true, Elapsed: 11500 * ms}})
		origin.Inject(hlstest.Rule{Path: "media.m3u8"}, replace("TYPE:EVENT", "TYPE:VOD"))
		play(t, origin, origin.AddStream("s", stream), unpaced).requireWhole(0, stream.Duration)
	})
}

func TestSavedPlaylistWithoutEndListIsPlayedFromItsStart(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", light(hlstest.Stream{Duration: 20 * second}))
		text := regexp.MustCompile(`#EXT-X-(ENDLIST|PLAYLIST-TYPE).*\n`).ReplaceAll(get(t, origin, "/s/v0/media.m3u8"), nil)
		file := filepath.Join(t.TempDir(), "saved.m3u8")
		require.NoError(t, os.WriteFile(file, regexp.MustCompile(`\d+\.ts`).ReplaceAll(text, []byte(origin.URL("/s/v0/$0"))), 0o600))
		p := play(t, origin, file, unpaced)
		p.requireWhole(0, 20*second)
		assert.Equal(t, []player.WarningCode{player.WarnPlaylistProblem}, without(p.warnings(), player.WarnPlaylistLate))
	})
}

func TestOldPlaylistWithoutEndListIsPlayedFromItsStart(t *testing.T) {
	for age, finished := range map[time.Duration]bool{time.Hour: true, time.Minute: false} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			url, modified := origin.AddStream("s", light(hlstest.Stream{Duration: 20 * second})), time.Now().Add(-age)
			text := regexp.MustCompile(`#EXT-X-(ENDLIST|PLAYLIST-TYPE).*\n`).ReplaceAll(get(t, origin, "/s/v0/media.m3u8"), nil)
			origin.Inject(hlstest.Rule{Path: "media.m3u8"}, func(http.Handler) http.Handler {
				return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
					w.Header().Set("Last-Modified", modified.UTC().Format(http.TimeFormat))
					w.Header().Set("Date", time.Now().UTC().Format(http.TimeFormat))
					_, _ = w.Write(text)
				})
			})
			p := open(t, origin, url, unpaced)
			if err := p.run(); finished {
				require.NoError(t, err)
				p.requireWhole(0, 20*second)
			} else {
				require.ErrorIs(t, err, player.ErrStalled)
			}
		})
	}
}

func TestRenditionOnAClockOfItsOwn(t *testing.T) {
	for name, c := range map[string]struct{ video, audio time.Duration }{
		"audio later": {0, 10 * second}, "audio earlier": {10 * second, 0}, "hours apart": {0, 5 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				from := func(first time.Duration) hlstest.Stream {
					return light(hlstest.Stream{Duration: 30 * second, Audio: separateAudio, FirstTimestamp: int64(first/ms) * 90})
				}
				origin.AddStream("other", from(c.audio))
				origin.Inject(hlstest.Rule{Path: "main.m3u8"}, replace(`"a0/`, `"../other/a0/`))
				p := play(t, origin, origin.AddStream("s", from(c.video)), unpaced)
				require.Equal(t, "other", p.of(media.Audio)[0].frame.Stream)
				assert.Len(t, p.of(media.Video), 300)
				assert.Len(t, p.of(media.Audio), 235)
				for _, sample := range p.samples {
					require.InDelta(t, sample.frame.Time, sample.DecodeTime(), float64(ms), sample.Track.Kind)
				}
			})
		})
	}
}

func TestDurationBeginsAfterTheGapsThatPadANewStream(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", liveFor(0, hlstest.Stream{Audio: separateAudio, Edit: func(s *hlstest.Segment) { s.Gap = s.Index < 5 }}))
		play(t, origin, url, player.Options{Unpaced: true, Duration: 20 * second}).requireWhole(10*second, 30*second)
	})
}

func TestGapsThatPadARestartTakeNoTime(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", liveFor(0, hlstest.Stream{Audio: separateAudio, Live: &hlstest.Live{Elapsed: time.Hour}}))
		p := open(t, origin, url, player.Options{Unpaced: true, Duration: 30 * second})
		p.at(5*second, func() {
			origin.AddStream("s", liveFor(0, hlstest.Stream{Audio: separateAudio, Edit: func(s *hlstest.Segment) { s.Gap = s.Index < 5 }}))
		})
		require.NoError(t, p.run())
		p.requireOrdered()
		assert.InDelta(t, 300, len(p.of(media.Video)), 2)
		assert.Empty(t, eventsOf[player.MediaMissing](p))
	})
}

func TestInitSectionThatARestartOverwrites(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", liveFor(0, hlstest.Stream{Container: hlstest.FMP4, Live: &hlstest.Live{Elapsed: time.Hour}}))
		p := open(t, origin, url, unpaced)
		p.at(5*second, func() {
			origin.AddStream("s", liveFor(10*second, hlstest.Stream{Container: hlstest.FMP4, Variants: twoVariants[1:], Live: &hlstest.Live{Elapsed: 2 * second}}))
		})
		require.NoError(t, p.run())
		pictures := map[int]int{}
		for _, picture := range p.of(media.Video) {
			pictures[picture.Track.Width]++
		}
		assert.Equal(t, map[int]int{320: 100, 640: 100}, pictures)
	})
}

func TestDiscontinuityInsideAHoleKeepsTheSync(t *testing.T) {
	counted := regexp.MustCompile("#EXT-X-DISCONTINUITY-SEQUENCE.*\n")
	for name, c := range map[string]struct {
		audio     []hlstest.Rendition
		uncounted bool
	}{
		"muxed": {}, "separate": {audio: separateAudio}, "muxed, uncounted": {uncounted: true}, "separate, uncounted": {separateAudio, true},
		"other cuts, uncounted": {[]hlstest.Rendition{{SegmentDuration: 3 * second}}, true},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", liveFor(80*second, hlstest.Stream{
					Audio: c.audio, NoDates: true, Splice: func(index int) bool { return index == 12 }, Live: &hlstest.Live{Window: 12 * second},
				}))
				if c.uncounted {
					origin.Inject(hlstest.Rule{Path: "media.m3u8"}, hlstest.Rewrite(func(body []byte) []byte { return counted.ReplaceAll(body, nil) }))
				}
				origin.Inject(hlstest.Rule{Path: "media.m3u8", From: 5 * second, Until: 35 * second}, hlstest.Status(503))
				p := play(t, origin, url, unpaced)
				p.requireOrdered()
				holes := p.lost(media.Video)
				require.Len(t, holes, 1)
				assert.Len(t, p.lost(media.Audio), 1)
				assert.True(t, holes[0][0] < 24 && holes[0][1] > 26, "the hole is %v", holes[0])
				missing := eventsOf[player.MediaMissing](p)
				require.NotEmpty(t, missing)
				assert.InDelta(t, holes[0][1]-holes[0][0], missing[0].Duration.Seconds(), 3)
			})
		})
	}
}

func TestDeltaUpdatesWithoutAMap(t *testing.T) {
	mapTag := regexp.MustCompile("#EXT-X-MAP.*\n")
	for name, window := range map[string]time.Duration{"skipping some": 30 * second, "skipping none": 12 * second} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				live := &hlstest.Live{Window: window, Elapsed: 30 * second, Features: hlstest.BlockingReload | hlstest.DeltaUpdates}
				isDelta := func(r *http.Request) bool { return r.URL.Query().Has("_HLS_skip") }
				origin.Inject(hlstest.Rule{When: isDelta}, hlstest.Rewrite(func(body []byte) []byte {
					if bytes.Contains(body, []byte("#EXT-X-SKIP")) {
						return mapTag.ReplaceAll(body, nil)
					}
					return mapTag.ReplaceAll(body, []byte("#EXT-X-SKIP:SKIPPED-SEGMENTS=0\n"))
				}))
				p := play(t, origin, origin.AddStream("s", liveFor(time.Minute, hlstest.Stream{Container: hlstest.FMP4, Live: live})), unpaced)
				p.requireWhole(24*second, time.Minute)
				for _, request := range requests(origin, "media.m3u8")[1:] {
					assert.True(t, request.URL.Query().Has("_HLS_skip"), "no update had to be loaded whole")
				}
			})
		})
	}
}

func TestClientDataNamesOnlyAKnownObjectType(t *testing.T) {
	objectType := regexp.MustCompile(`\bot=(\w+)`)
	for name, c := range map[string]struct {
		stream       hlstest.Stream
		entry        string
		segments     string
		first, later string
	}{
		"muxed":               {hlstest.Stream{}, "main.m3u8", "v0/", "av", "av"},
		"silent":              {hlstest.Stream{NoAudio: true}, "main.m3u8", "v0/", "v", "v"},
		"audio only":          {hlstest.Stream{Variants: []hlstest.Variant{{AudioOnly: true}}}, "main.m3u8", "v0/", "a", "a"},
		"video of its own":    {hlstest.Stream{Audio: separateAudio}, "main.m3u8", "v0/", "v", "v"},
		"audio of its own":    {hlstest.Stream{Audio: separateAudio}, "main.m3u8", "a0/", "a", "a"},
		"no CODECS":           {hlstest.Stream{}, "v0/media.m3u8", "v0/", "", "av"},
		"no CODECS, no video": {hlstest.Stream{Audio: separateAudio}, "a0/media.m3u8", "a0/", "", "a"},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				c.stream.Duration = 20 * second
				origin.AddStream("s", light(c.stream))
				origin.Inject(hlstest.Rule{}, hlstest.Delay(second))
				play(t, origin, origin.URL("/s/"+c.entry), player.Options{Unpaced: true, CMCD: new(player.CMCD)})
				for file, want := range map[string]string{"0.ts": c.first, "9.ts": c.later} {
					got := ""
					if match := objectType.FindStringSubmatch(requests(origin, c.segments+file)[0].Header.Get("CMCD-Object")); match != nil {
						got = match[1]
					}
					assert.Equal(t, want, got, file)
				}
			})
		})
	}
}

func TestSegmentThatIsSlottedInWhileAnEarlierOneArrives(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		stream := inLongSegments(hlstest.Stream{})
		origin.AddStream("s", stream)
		early := bytes.TrimSuffix(mediaPlaylist("6 s/v0/0.ts", "6 s/v0/2.ts"), []byte("#EXT-X-ENDLIST\n"))
		url := origin.AddFile("/live.m3u8", early)
		origin.Inject(hlstest.Rule{Path: "0.ts", Count: 1}, hlstest.Stall(segmentSize*3/4, 8*second))
		origin.Shape(linkOf(2))
		p := open(t, origin, url, player.Options{})
		p.at(second, func() { origin.AddFile("/live.m3u8", mediaPlaylist("6 s/v0/0.ts", "6 s/v0/1.ts", "6 s/v0/2.ts")) })
		require.NoError(t, p.run())
		require.Less(t, p.samples[0].after, longSegment, "playback began before the reload")
		p.requireWhole(0, stream.Duration)
		assert.Empty(t, eventsOf[player.MediaMissing](p))
	})
}
