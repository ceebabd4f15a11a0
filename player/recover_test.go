package player_test

import (
	"context"
	"net/http"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

var twoHosts = []hlstest.Host{{Name: "a.test"}, {Name: "b.test"}}

func TestMissingSegmentFailsAfterWhatPrecedesIt(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Variants: twoVariants, Audio: separateAudio, Container: hlstest.FMP4})
		origin.Inject(hlstest.Rule{Path: "v1/3.m4s"}, hlstest.Status(404))
		p := open(t, origin, url, player.Options{Variant: player.Best})
		var failure *player.SegmentError
		require.ErrorAs(t, p.run(), &failure)
		assert.Equal(t, 6*second, failure.Position)
		assert.ErrorContains(t, failure, "v1/3.m4s")
		var request *fetch.Error
		require.ErrorAs(t, failure, &request)
		assert.Equal(t, 404, request.Status)
		p.requireWhole(0, 6*second)
		assert.Empty(t, requests(origin, "v0/media.m3u8"), "a fixed variant never falls back on another quality")
	})
}

func TestSkipMissingLeavesAHole(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Splice: hlstest.Every(2)})
		origin.Inject(hlstest.Rule{Path: "v0/2.ts"}, hlstest.Status(404))
		p := play(t, origin, url, player.Options{Unpaced: true, SkipMissing: true})
		assert.Equal(t, [][2]float64{{4, 6}}, p.lost(media.Video))
		assert.InDelta(t, 6, p.of(media.Video)[120].Time().Seconds(), 0.05)
		require.Len(t, eventsOf[player.MediaMissing](p), 1)
		assert.ErrorContains(t, eventsOf[player.MediaMissing](p)[0].Err, "404")
	})
}

func TestNothingButMissingSegmentsIsAnError(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{})
		origin.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Status(404))
		err := open(t, origin, url, player.Options{SkipMissing: true}).run()
		assert.ErrorIs(t, err, player.ErrNoMedia)
		assert.ErrorContains(t, err, "404")
	})
}

func TestEverySegmentIsTriedOnEveryBackup(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Duration: 20 * second, Variants: twoVariants, Audio: separateAudio,
			Hosts: append(twoHosts[:2:2], hlstest.Host{Name: "c.test"})})
		for host, path := range map[string]string{"a.test": "[2357].ts", "b.test": "[3468].ts", "c.test": "[24569].ts"} {
			origin.Inject(hlstest.Rule{Host: host, Path: path}, hlstest.Status(404))
		}
		p := play(t, origin, url, player.Options{Unpaced: true, Variant: player.Best})
		p.requireWhole(0, 20*second)
		assert.Equal(t, []string{"v1"}, p.sources(media.Video))
		assert.Empty(t, p.warnings())
	})
}

func TestAnotherVariantFillsInAndThePenaltyExpires(t *testing.T) {
	for _, gap := range []bool{false, true} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddStream("s", hlstest.Stream{Duration: 2 * time.Minute, FrameRate: 10, Variants: twoVariants, Edit: func(s *hlstest.Segment) {
				s.Gap = gap && s.Source == "v1" && s.Index == 20
			}})
			origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 10e6, Latency: 20 * time.Millisecond}))
			origin.Inject(hlstest.Rule{Path: "v1/20.ts"}, hlstest.Status(404))
			p := play(t, origin, url, player.Options{})
			p.requireWhole(0, 2*time.Minute)
			assert.Equal(t, []string{"v0", "v1", "v0", "v1"}, p.sources(media.Video))
			assert.Equal(t, player.SwitchFailover, eventsOf[player.VariantChanged](p)[2].Reason)
			assert.Empty(t, eventsOf[player.MediaMissing](p))
		})
	}
}

func TestGapInEveryVariant(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Duration: 30 * second, Variants: twoVariants, Edit: func(s *hlstest.Segment) {
			s.Gap = s.Index == 5 || s.Index == 6
		}}))
		p := play(t, origin, url, player.Options{})
		assert.Equal(t, [][2]float64{{10, 14}}, p.lost(media.Video))
		assert.Zero(t, p.Stats().Missing)
	})
}

func TestBrokenPlaylistsAtTheStart(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Variants: twoVariants, Hosts: twoHosts})
		origin.Inject(hlstest.Rule{Path: "v0/media.m3u8"}, hlstest.Status(404))
		origin.Inject(hlstest.Rule{Host: "a.test"}, hlstest.Status(500))
		p := play(t, origin, url, player.Options{})
		p.requireWhole(0, 10*second)
		origin.Inject(hlstest.Rule{Host: "b.test"}, hlstest.Status(404))
		_, err := tryOpen(t, origin, url, player.Options{})
		assert.ErrorContains(t, err, "media.m3u8")
	})
}

func TestPlaylistThatBreaksWhenSwitchedTo(t *testing.T) {
	for name, fault := range map[string]hlstest.Fault{"refused": hlstest.Status(404), "hanging": hlstest.Hang()} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", hlstest.Stream{Duration: 2 * time.Minute, FrameRate: 10, Variants: twoVariants})
				origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 10e6, Latency: 20 * time.Millisecond}))
				origin.Inject(hlstest.Rule{Path: "v1/media.m3u8"}, fault)
				p := play(t, origin, url, player.Options{})
				p.requireWhole(0, 2*time.Minute)
				assert.Zero(t, p.Stats().Stalls)
			})
		})
	}
}

func TestUnusableStreamsNameTheCause(t *testing.T) {
	const drm = `#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://k",KEYFORMAT="com.apple.streamingkeydelivery"`
	for name, test := range map[string]struct{ body, want string }{
		"web page":        {"<!DOCTYPE html><html>Sign in</html>", "HTML"},
		"names itself":    {"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nbad.m3u8\n", "may name itself"},
		"own segment":     {string(mediaPlaylist("2 bad.m3u8")), "playlist"},
		"vendor error":    {"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-ERROR:geo\n#EXT-X-ENDLIST\n", "EXT-X-ERROR"},
		"DRM after clear": {string(mediaPlaylist("2 s/v0/0.ts", drm, "2 s/v0/1.ts")), "FairPlay"},
		"local file":      {string(mediaPlaylist("2 file:///no/such/segment.ts")), "scheme"},
		"unknown scheme":  {string(mediaPlaylist("2 rtmp://origin.test/0.ts")), "scheme"},
		"unknown method":  {string(mediaPlaylist(`#EXT-X-KEY:METHOD=ROT13,URI="k"`, "2 s/v0/0.ts")), "ROT13"},
		"future version":  {"#EXTM3U\n#EXT-X-VERSION:14\n#EXT-X-TARGETDURATION:2\n", "14"},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				origin.AddStream("s", hlstest.Stream{})
				p, err := tryOpen(t, origin, origin.AddFile("/bad.m3u8", []byte(test.body))+"?token=secret", player.Options{SkipMissing: true})
				if err == nil {
					err = p.run()
				}
				require.ErrorContains(t, err, test.want)
				assert.NotContains(t, err.Error(), "secret")
				assert.Empty(t, p.samples)
				var refusal *player.DRMError
				if name == "DRM after clear" {
					assert.ErrorAs(t, err, &refusal)
				}
			})
		})
	}
}

// expiringTokens makes the entry playlist hand out a token that the origin
// demands on other paths, and that lasts 20 seconds.
func expiringTokens(origin *hlstest.Origin, signed, guarded string) {
	start := time.Now()
	current := func() string { return strconv.Itoa(int(time.Since(start) / (20 * second))) }
	uris := regexp.MustCompile(`(media\.m3u8|\.ts)`)
	origin.Inject(hlstest.Rule{Path: guarded, When: func(r *http.Request) bool { return r.URL.Query().Get("token") != current() }}, hlstest.Status(403))
	origin.Inject(hlstest.Rule{Path: signed}, hlstest.Rewrite(func(body []byte) []byte { return uris.ReplaceAll(body, []byte("${1}?token="+current())) }))
}

func TestExpiredURLsAreRefreshed(t *testing.T) {
	for name, test := range map[string]struct {
		live            *hlstest.Live
		signed, guarded string
		from            time.Duration
	}{
		"live playlists": {&hlstest.Live{}, "main.m3u8", "media.m3u8", 6 * second},
		"VOD segments":   {nil, "media.m3u8", "*.ts", 0},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", light(hlstest.Stream{Duration: 3 * time.Minute, Live: test.live, Audio: separateAudio}))
				expiringTokens(origin, test.signed, test.guarded)
				p := play(t, origin, url, player.Options{})
				p.requireWhole(test.from, 3*time.Minute)
				assert.Contains(t, p.warnings(), player.WarnURLsRefreshed)
				assert.Zero(t, p.Stats().Switches)
				assert.Zero(t, p.Stats().Stalls)
			})
		})
	}
}

func TestRefreshHookGivesANewEntryURL(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", liveFor(time.Minute, hlstest.Stream{}))
		expiringTokens(origin, "none", "media.m3u8")
		var calls atomic.Int32
		p := play(t, origin, origin.URL("/s/v0/media.m3u8?token=0"), player.Options{Refresh: func(context.Context) (string, error) {
			return origin.URL("/s/v0/media.m3u8?token=" + strconv.Itoa(int(calls.Add(1)))), nil
		}})
		p.requireWhole(6*second, time.Minute)
		assert.EqualValues(t, 2, calls.Load())
	})
}

func TestRefreshingIsBounded(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{})
		origin.Inject(hlstest.Rule{Path: "v0/2.ts"}, hlstest.Status(403))
		assert.ErrorContains(t, open(t, origin, url, unpaced).run(), "403")
		assert.Len(t, requests(origin, "main.m3u8"), 2)
	})
}

func TestSegmentWithNoBytesIsAskedOfABackup(t *testing.T) {
	for host, lost := range map[string][][2]float64{"a.test": nil, "": {{4, 6}}} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddStream("s", light(hlstest.Stream{Hosts: twoHosts}))
			origin.Inject(hlstest.Rule{Host: host, Path: "v0/2.ts"}, noBytes)
			p := play(t, origin, url, unpaced)
			assert.Equal(t, lost, p.lost(media.Video))
			assert.Len(t, requests(origin, "/2.ts"), 3+len(lost), "an empty answer is asked for twice")
		})
	}
}

func TestSegmentWithNoBytesIsAHoleIfTheBackupFails(t *testing.T) {
	for _, broken := range []string{"v0/2.ts", "*"} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddStream("s", light(hlstest.Stream{Hosts: twoHosts}))
			origin.Inject(hlstest.Rule{Host: "a.test", Path: "v0/2.ts"}, noBytes)
			origin.Inject(hlstest.Rule{Host: "b.test", Path: broken}, hlstest.Status(http.StatusNotFound))
			p := play(t, origin, url, unpaced)
			assert.Equal(t, [][2]float64{{4, 6}}, p.lost(media.Video), broken)
			assert.Equal(t, 1, len(eventsOf[player.MediaMissing](p))+len(p.warnings()), broken)
		})
	}
}

func TestFrameThatIsCutOffIsBlamedOnItsOwnSegment(t *testing.T) {
	for name, test := range map[string]struct {
		stream hlstest.Stream
		path   string
		cut    int // bytes
	}{
		"PES of audio": {hlstest.Stream{Audio: separateAudio}, "a0/2.ts", 188},
		"packed audio": {hlstest.Stream{Audio: []hlstest.Rendition{{Container: hlstest.Packed}}}, "a0/2.aac", 5},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", test.stream)
				origin.Inject(hlstest.Rule{Path: test.path}, hlstest.Rewrite(func(body []byte) []byte { return body[:len(body)-test.cut] }))
				p := play(t, origin, url, unpaced)
				require.Contains(t, p.warnings(), player.WarnDamagedMedia)
				for _, warning := range eventsOf[player.Warning](p) {
					assert.Contains(t, warning.URL, test.path, warning.Message)
					assert.Equal(t, 4*second, warning.Position.Round(second))
				}
			})
		})
	}
}
