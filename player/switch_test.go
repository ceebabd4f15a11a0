package player_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// rotating is a policy that moves to the next rung every few segments.
type rotating struct{ every, calls int }

func (r *rotating) Choose(state abr.State) int {
	r.calls++
	return r.calls / r.every % len(state.Rungs)
}

func TestSwitchesLoseAndDoubleNothing(t *testing.T) {
	with := func(other hlstest.Variant) []hlstest.Variant {
		other.Bandwidth, other.Width, other.Height, other.FirstSequence = 900_000, 640, 360, 5000
		return []hlstest.Variant{{Bandwidth: 300_000, FirstSequence: 7}, other}
	}
	streams := map[string]hlstest.Stream{
		"other sequence numbers": {Variants: with(hlstest.Variant{})},
		"B-frames":               {Variants: with(hlstest.Variant{}), BFrames: true},
		"separate audio":         {Variants: with(hlstest.Variant{}), Audio: separateAudio},
		"other container":        {Variants: with(hlstest.Variant{Container: hlstest.FMP4}), BFrames: true},
		"other segment bounds":   {Variants: with(hlstest.Variant{SegmentDuration: 3 * second}), BFrames: true},
		"keyframes off bounds":   {Variants: with(hlstest.Variant{GOP: 1300 * time.Millisecond}), Container: hlstest.FMP4},
		"discontinuities":        {Variants: with(hlstest.Variant{}), Splice: hlstest.Every(4), Audio: separateAudio},
		"wrap":                   {Variants: with(hlstest.Variant{}), FirstTimestamp: 1<<33 - 40*90000},
		"no dates":               {Variants: with(hlstest.Variant{}), NoDates: true},
		"no dates, splices":      {Variants: with(hlstest.Variant{}), NoDates: true, Splice: hlstest.Every(7), Audio: separateAudio},
		"no dates, other bounds": {Variants: with(hlstest.Variant{SegmentDuration: 3 * second}), NoDates: true},
	}
	length := testtool.Size(80*second, 3*time.Minute)
	for name, stream := range streams {
		for _, live := range []bool{false, true} {
			for _, paced := range []bool{true, false} {
				t.Run(fmt.Sprintf("%s/live=%t/paced=%t", name, live, paced), func(t *testing.T) {
					virtual(t, func(t *testing.T, origin *hlstest.Origin) {
						stream, from := light(stream), time.Duration(0)
						if stream.Duration = length; live {
							stream.Live, from = &hlstest.Live{Elapsed: 30*second + 700*time.Millisecond, Window: 18 * second}, 24*second
						}
						origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 5e6, Latency: 60 * time.Millisecond}))
						p := play(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: !paced, Policy: &rotating{every: 3}})
						if live && p.Playlist().TargetDuration > 2*second {
							from = 20 * second
						}
						p.requireWhole(from, length)
						assert.Greater(t, len(p.sources(media.Video)), testtool.Size(4, 10))
						assert.Empty(t, without(p.warnings(), player.WarnUndecodableStart), "only the live start may lie in mid-GOP")
						previous := ""
						for _, sample := range p.of(media.Video) {
							if sample.frame.Source != previous && paced {
								require.True(t, sample.Flags.Has(media.Keyframe), "switch at %v", sample.Time())
							}
							previous = sample.frame.Source
						}
					})
				})
			}
		}
	}
}

func TestVariantsWithTheirOwnClocksFollowPlaylistTime(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("ts", light(hlstest.Stream{Duration: time.Minute, FirstTimestamp: 126000, NoAudio: true}))
		origin.AddStream("mp4", light(hlstest.Stream{Duration: time.Minute, Container: hlstest.FMP4, NoAudio: true}))
		url := origin.AddFile("/main.m3u8", []byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=300000\nts/v0/media.m3u8\n"+
			"#EXT-X-STREAM-INF:BANDWIDTH=900000\nmp4/v0/media.m3u8\n"))
		p := play(t, origin, url, player.Options{Policy: &rotating{every: 4}})
		require.Len(t, p.samples, 600)
		for _, sample := range p.samples {
			require.InDelta(t, sample.frame.Time, sample.Time(), float64(time.Millisecond))
		}
		assert.Greater(t, p.Stats().Switches, 4)
	})
}

func TestSwitchBetweenMuxedAndSeparateAudio(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("muxed", light(hlstest.Stream{Duration: time.Minute}))
		origin.AddStream("apart", light(hlstest.Stream{Duration: time.Minute, Audio: separateAudio}))
		url := origin.AddFile("/main.m3u8", []byte("#EXTM3U\n"+`#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="apart/a0/media.m3u8"`+
			"\n#EXT-X-STREAM-INF:BANDWIDTH=300000\nmuxed/v0/media.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=900000,AUDIO=\"a\"\napart/v0/media.m3u8\n"))
		origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 5e6, Latency: 60 * time.Millisecond}))
		p := play(t, origin, url, player.Options{Policy: &rotating{every: 6}, MaxBuffer: 8 * second})
		for _, kind := range []media.Kind{media.Video, media.Audio} {
			for i, sample := range p.of(kind) {
				require.Equal(t, i, sample.frame.Index, "%s", kind)
				require.Equal(t, p.of(kind)[0].Track.ID, sample.Track.ID)
			}
		}
		assert.Len(t, p.of(media.Video), 600)
		assert.Greater(t, p.Stats().Switches, 2)
	})
}

var ladder = []hlstest.Variant{{Bandwidth: 200_000}, {Bandwidth: 500_000}, {Bandwidth: 1_000_000}, {Bandwidth: 2_000_000}}

func TestFastLinkReachesTheTopWithinThreeSegments(t *testing.T) {
	for name, stream := range map[string]hlstest.Stream{
		"muxed": {}, "separate audio": {Audio: separateAudio}, "live": {Live: &hlstest.Live{}},
	} {
		for _, paced := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s/paced=%t", name, paced), func(t *testing.T) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					stream.Duration, stream.Variants = 40*second, ladder
					origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 50e6, Latency: 40 * time.Millisecond}))
					p := play(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: !paced})
					spans := p.checker.Spans(media.Video)
					assert.Equal(t, "v3", spans[len(spans)-1].Source)
					assert.LessOrEqual(t, spans[len(spans)-1].From-spans[0].From, 4*second)
				})
			})
		}
	}
}

func TestPlayerFollowsTheLink(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Duration: 5 * time.Minute, FrameRate: 10, Variants: ladder, Audio: separateAudio})
		origin.Shape(hlstest.Trace(
			hlstest.Conditions{Bandwidth: 4e6, Latency: 40 * time.Millisecond, Duration: time.Minute},
			hlstest.Conditions{Bandwidth: 350e3, Latency: 40 * time.Millisecond, Duration: 2 * time.Minute},
			hlstest.Conditions{Bandwidth: 4e6, Latency: 40 * time.Millisecond}))
		p := open(t, origin, url, player.Options{})
		var during [3]player.Stats
		for i, when := range []time.Duration{50 * second, 170 * second, 250 * second} {
			p.at(when, func() { during[i] = p.Stats() })
		}
		require.NoError(t, p.run())
		p.requireWhole(0, 5*time.Minute)
		assert.Zero(t, p.Stats().Stalls)
		assert.EqualValues(t, 2_000_000, during[0].Variant.Bandwidth)
		assert.LessOrEqual(t, during[1].Variant.Bandwidth, int64(500_000))
		assert.EqualValues(t, 2_000_000, during[2].Variant.Bandwidth)
		assert.InEpsilon(t, 4e6, during[0].Bandwidth, 0.15, "separate audio must not fool the estimate")
		assert.InEpsilon(t, 350e3, during[1].Bandwidth, 0.15)
		assert.InDelta(t, 29, during[0].Buffer.Seconds(), 2)
	})
}

func TestTransferThatWouldStallIsAbandoned(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Duration: time.Minute, FrameRate: 10, Variants: ladder})
		origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 8e6, Latency: 40 * time.Millisecond}))
		origin.Inject(hlstest.Rule{Path: "v3/20.ts"}, hlstest.Drip(2000, 100*time.Millisecond))
		p := play(t, origin, url, player.Options{MaxBuffer: 12 * second})
		p.requireWhole(0, time.Minute)
		assert.Zero(t, p.Stats().Stalls)
		assert.NotEqual(t, "v3", p.of(media.Video)[400].frame.Source)
	})
}

func TestStallIsCountedAndTold(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Container: hlstest.FMP4, NoAudio: true})
		origin.Inject(hlstest.Rule{Path: "v0/2.m4s"}, hlstest.Delay(7*second))
		p := open(t, origin, url, player.Options{})
		p.at(5*second, func() { assert.Equal(t, player.StateStalled, p.Stats().State) })
		require.NoError(t, p.run())
		assert.Equal(t, []player.Stalled{{Position: 4 * second}}, eventsOf[player.Stalled](p))
		assert.Equal(t, []player.Recovered{{Position: 4 * second, Waited: 3 * second}}, eventsOf[player.Recovered](p))
		assert.Equal(t, 3*second, p.Stats().StallTime)
	})
}
