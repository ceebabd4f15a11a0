package player_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

var noBytes = hlstest.Rewrite(func([]byte) []byte { return nil })

// eachMidGOPStream tests streams of 24 seconds whose segments, of 2, are cut anywhere.
func eachMidGOPStream(t *testing.T, test func(t *testing.T, stream hlstest.Stream)) {
	for name, stream := range map[string]hlstest.Stream{
		"muxed":          {},
		"separate audio": {Audio: separateAudio},
		"fMP4":           {Audio: separateAudio, Container: hlstest.FMP4},
		"live":           {Audio: separateAudio, Live: &hlstest.Live{Elapsed: 6 * second, Window: time.Minute}},
		"live, sliding":  {Live: &hlstest.Live{Elapsed: 6 * second, Window: 14 * second}},
	} {
		for _, gop := range []time.Duration{3 * second, 11 * second} {
			stream.Duration, stream.Variants = 24*second, []hlstest.Variant{{GOP: gop}}
			t.Run(fmt.Sprint(name, "/GOP of ", gop), func(t *testing.T) { test(t, light(stream)) })
		}
	}
}

func TestFailoverInMidGOPGivesEachPictureOnce(t *testing.T) {
	eachMidGOPStream(t, func(t *testing.T, stream hlstest.Stream) {
		stream.Hosts = twoHosts
		for index := 1; index < 12; index++ {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				fault := []hlstest.Fault{noBytes, hlstest.Status(http.StatusNotFound)}[index%2]
				origin.Inject(hlstest.Rule{Host: "a.test", Path: fmt.Sprintf("v0/%d.*", index)}, fault)
				p := play(t, origin, origin.AddStream("s", stream), unpaced)
				p.requireWhole(0, stream.Duration)
				require.Empty(t, p.warnings(), "segment %d", index)
				hidden := slices.ContainsFunc(p.samples, func(s delivered) bool { return s.Flags.Has(media.DecodeOnly) })
				require.False(t, hidden, "the backup has the same pictures, so none is needed again at segment %d", index)
			})
		}
	})
}

func TestSwitchInMidGOPLosesNothing(t *testing.T) {
	eachMidGOPStream(t, func(t *testing.T, stream hlstest.Stream) {
		gop := stream.Variants[0].GOP
		stream.Variants = []hlstest.Variant{{Bandwidth: 300_000, GOP: gop}, {Bandwidth: 900_000, GOP: gop, Width: 640}}
		for every := 1; every <= 4; every++ {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				p := play(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: true, Policy: &rotating{every: every}})
				p.requireWhole(0, stream.Duration)
				require.Empty(t, p.warnings(), "every %d", every)
			})
		}
	})
}

func TestSegmentThatNoBackupHasKeepsTheSync(t *testing.T) {
	eachMidGOPStream(t, func(t *testing.T, stream hlstest.Stream) {
		stream.Hosts = twoHosts
		for index := 1; index < 11; index++ {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				origin.Inject(hlstest.Rule{Path: fmt.Sprintf("v0/%d.*", index)}, hlstest.Status(http.StatusNotFound))
				p := play(t, origin, origin.AddStream("s", stream), player.Options{Unpaced: true, SkipMissing: true})
				for _, sample := range p.of(media.Video) {
					require.Equal(t, sample.frame.Time, sample.Time(), "segment %d", index)
				}
				gop, from := stream.Variants[0].GOP, time.Duration(index)*2*second
				until := min((from + 2*second + gop - 1).Truncate(gop), stream.Duration)
				require.Len(t, p.of(media.Video), int((stream.Duration-until+from)/(second/10)), "segment %d", index)
				require.Len(t, eventsOf[player.MediaMissing](p), 1, "segment %d", index)
				if until > from+2*second {
					require.Equal(t, []player.WarningCode{player.WarnUndecodableStart}, p.warnings(), "segment %d", index)
				}
			})
		}
	})
}

func TestBackupsThatEachLackAnotherSegmentComeToAnEnd(t *testing.T) {
	eachMidGOPStream(t, func(t *testing.T, stream hlstest.Stream) {
		stream.Hosts = twoHosts
		for index := 2; index < 11; index += testtool.Size(3, 1) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				origin.Inject(hlstest.Rule{Path: "v0/*"}, hlstest.Delay(10*time.Millisecond)) // A loop must take time, to run out of it.
				origin.Inject(hlstest.Rule{Host: "a.test", Path: fmt.Sprintf("v0/%d.*", index)}, hlstest.Status(http.StatusNotFound))
				origin.Inject(hlstest.Rule{Host: "b.test", Path: fmt.Sprintf("v0/%d.*", index-1)}, hlstest.Status(http.StatusNotFound))
				p := open(t, origin, origin.AddStream("s", stream), unpaced)
				require.NoError(t, p.runFor(time.Minute), "segment %d", index)
				if len(p.of(media.Video)) != 240 && len(eventsOf[player.MediaMissing](p)) == 0 {
					require.Contains(t, p.warnings(), player.WarnSwitchHole, "segment %d", index)
				}
				p.lost(media.Video)
			})
		}
	})
}

func TestFailoverThatCannotReachTheKeyframeSaysSo(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Duration: 80 * second, Variants: []hlstest.Variant{{GOP: 70 * second}}, Hosts: twoHosts}))
		origin.Inject(hlstest.Rule{Host: "a.test", Path: "v0/30.ts"}, hlstest.Status(http.StatusNotFound))
		p := play(t, origin, url, unpaced)
		assert.Equal(t, [][2]float64{{60, 70}}, p.lost(media.Video))
		assert.Equal(t, []player.WarningCode{player.WarnSwitchHole}, p.warnings())
	})
}

// A splice between a picture and the B-frame shown before it makes two periods
// overlap, so the later one is moved, away from its playlist time.
func TestSeekBackKeepsTheTimesOfPeriodsThatOverlap(t *testing.T) {
	const overlap = 200 * ms // two pictures
	stream := light(hlstest.Stream{
		Duration: 24 * second, Variants: []hlstest.Variant{{GOP: 3 * second}},
		Container: hlstest.FMP4, BFrames: true, Splice: hlstest.Every(7),
	})
	for _, mode := range []player.SeekMode{player.SeekKeyframe, player.SeekPrecise} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			p := open(t, origin, origin.AddStream("s", stream), unpaced)
			p.once(22*second, func() { require.NoError(t, p.Seek(19*second, mode)) })
			require.NoError(t, p.run())
			for _, kind := range []media.Kind{media.Video, media.Audio} {
				passes := 0
				for _, sample := range p.of(kind) {
					if sample.frame.Time > 15*second {
						require.InDelta(t, overlap, sample.Time()-sample.frame.Time, float64(ms), "%s at %v", kind, sample.frame.Time)
					}
					if sample.frame.Time <= 20*second && 20*second < sample.frame.Time+sample.Track.Time(sample.Duration) {
						passes++
					}
				}
				require.Equal(t, 2, passes, "the %s at 20 s comes before the seek and after it", kind)
			}
		})
	}
}

func TestSwitchesBetweenAPictureAndItsBFramesShowEachPictureOnce(t *testing.T) {
	// Each 2 s segment of the first variant stores its last B-frame in the next segment.
	for _, container := range []hlstest.Container{hlstest.TS, hlstest.FMP4} {
		for name, audio := range map[string][]hlstest.Rendition{"muxed": nil, "separate": separateAudio} {
			for every := 1; every <= 3; every++ {
				t.Run(fmt.Sprint(container, "/", name, "/", every), func(t *testing.T) {
					virtual(t, func(t *testing.T, origin *hlstest.Origin) {
						url := origin.AddStream("s", light(hlstest.Stream{Duration: 30 * second, BFrames: true, Audio: audio, Variants: []hlstest.Variant{
							{Bandwidth: 100_000, GOP: 5 * second}, {Bandwidth: 200_000, Container: container},
						}}))
						origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 5e6, Latency: 60 * ms}))
						p := play(t, origin, url, player.Options{Policy: &rotating{every: every}, MaxBuffer: 4 * second})
						p.requireWhole(0, 30*second)
						assert.Greater(t, len(p.sources(media.Video)), 2)
						assert.Empty(t, p.warnings())
					})
				})
			}
		}
	}
}
