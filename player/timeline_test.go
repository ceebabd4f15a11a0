package player_test

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

func TestSyncAfterManyDiscontinuitiesAndWraps(t *testing.T) {
	for _, container := range []hlstest.Container{hlstest.TS, hlstest.Packed, hlstest.FMP4} {
		t.Run(string(container), func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				discontinuities := testtool.Size(100, 1000)
				length := time.Duration(discontinuities+1) * 2 * second
				// Every period wraps, half way through its first segment.
				url := origin.AddStream("s", light(hlstest.Stream{
					Duration: length, SegmentDuration: second, Splice: hlstest.Every(2), FirstTimestamp: 1<<33 - 45000,
					BFrames: true, Audio: []hlstest.Rendition{{Container: container}},
				}))
				origin.Inject(hlstest.Rule{Path: "a0/*3.*"}, hlstest.Delay(second))
				origin.Inject(hlstest.Rule{Path: "v0/*6.*"}, hlstest.Delay(second))
				p := play(t, origin, url, unpaced)
				p.requireWhole(0, length)
				assert.Empty(t, p.warnings())
				video, audio := p.of(media.Video), p.of(media.Audio)
				lastVideo, lastAudio := video[len(video)-1], audio[len(audio)-1]
				require.Equal(t, discontinuities, lastAudio.frame.Period)
				assert.InDelta(t, lastVideo.Time()-lastVideo.frame.Time, lastAudio.Time()-lastAudio.frame.Time, float64(200*time.Microsecond))
			})
		})
	}
}

func TestTimesDoNotDependOnWhichLoaderIsFaster(t *testing.T) {
	var runs [][]int64
	for _, slow := range []string{"v0/*.ts", "a0/*.ts"} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddStream("s", hlstest.Stream{Duration: 20 * second, Splice: hlstest.Every(3), Audio: separateAudio})
			origin.Inject(hlstest.Rule{Path: slow}, hlstest.Delay(5*second))
			var times []int64
			for _, sample := range play(t, origin, url, unpaced).samples {
				times = append(times, sample.DTS)
			}
			runs = append(runs, times)
		})
	}
	assert.Equal(t, runs[0], runs[1])
}

func TestDiscontinuityTagsThatAreMissingOrDisagree(t *testing.T) {
	for name, test := range map[string]struct {
		splice   func(int) bool
		edit     func(*hlstest.Segment)
		warnings []player.WarningCode
	}{
		"no tag":            {hlstest.Every(3), func(s *hlstest.Segment) { s.Discontinuity = false }, []player.WarningCode{player.WarnTimestampJump}},
		"only video has it": {hlstest.Every(3), func(s *hlstest.Segment) { s.Discontinuity = s.Discontinuity && s.Source == "v0" }, nil},
		"only audio has it": {hlstest.Every(3), func(s *hlstest.Segment) { s.Discontinuity = s.Discontinuity && s.Source == "a0" }, nil},
		"needless in audio": {nil, func(s *hlstest.Segment) { s.Discontinuity = s.Source == "a0" && s.Index%3 == 1 }, nil},
		"needless in video": {nil, func(s *hlstest.Segment) { s.Discontinuity = s.Source == "v0" && s.Index%3 == 1 }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", hlstest.Stream{Duration: 30 * second, Audio: separateAudio, Splice: test.splice, Edit: test.edit})
				p := play(t, origin, url, player.Options{MaxBuffer: 4 * second})
				p.requireWhole(0, 30*second)
				assert.Subset(t, p.warnings(), test.warnings)
				assert.Zero(t, p.Stats().Stalls)
			})
		})
	}
}

func TestJumpInsideASegment(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{Splice: hlstest.Every(2)})
		joined := append(get(t, origin, "/s/v0/1.ts"), get(t, origin, "/s/v0/2.ts")...)
		origin.AddFile("/joined.ts", joined)
		url := origin.AddFile("/list.m3u8", mediaPlaylist("2 s/v0/0.ts", "4 joined.ts", "2 s/v0/3.ts"))
		p := play(t, origin, url, unpaced)
		p.requireWhole(0, 8*second)
		assert.Contains(t, p.warnings(), player.WarnTimestampJump)
	})
}

func TestDropoutInOneRenditionKeepsSync(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Duration: 30 * second, Audio: separateAudio, NoDates: true})
		origin.Inject(hlstest.Rule{Path: "a0/media.m3u8"}, hlstest.Rewrite(func(body []byte) []byte {
			lines := strings.Split(string(body), "\n")
			for i, line := range lines {
				if line == "3.ts" {
					lines[i-1], lines[i] = "", ""
				}
			}
			return []byte(strings.Join(lines, "\n"))
		}))
		p := play(t, origin, url, unpaced)
		assert.Equal(t, [][2]float64{{6, 8}}, p.lost(media.Audio))
		assert.Contains(t, p.warnings(), player.WarnTimestampJump)
	})
}

func TestInexactDurationsDoNotMoveTheMedia(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Duration: 10 * time.Minute, Audio: separateAudio, Splice: hlstest.Every(100),
			Edit: func(s *hlstest.Segment) {
				if s.Source == "a0" {
					s.Duration, s.Date = s.Duration*21/20, s.Date.Add(7*second)
				}
			}}))
		p := play(t, origin, url, player.Options{})
		p.requireWhole(0, 10*time.Minute)
		assert.Empty(t, p.warnings())
	})
}

func TestContainersAndFormatsChangeWithinAPlaylist(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{Variants: []hlstest.Variant{
			{}, {Container: hlstest.FMP4, Width: 640, Height: 360}, {Container: hlstest.FMP4, Width: 160, Height: 90},
		}})
		url := origin.AddFile("/list.m3u8", mediaPlaylist("2 s/v0/0.ts", `#EXT-X-MAP:URI="s/v1/init.mp4"`, "2 s/v1/1.m4s",
			`#EXT-X-MAP:URI="s/v2/init.mp4"`, "2 s/v2/2.m4s", "2 s/v0/3.ts"))
		p := play(t, origin, url, unpaced)
		p.requireWhole(0, 8*second)
		var widths []int
		for _, tracks := range p.tracks {
			require.Equal(t, []int{1, 2}, []int{tracks[0].ID, tracks[1].ID})
			require.Equal(t, p.tracks[0][0].Timescale, tracks[0].Timescale)
			widths = append(widths, tracks[0].Width)
		}
		assert.Equal(t, []int{320, 640, 160, 320}, widths)
	})
}

func TestTrackJoinsAndLeaves(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("silent", hlstest.Stream{NoAudio: true})
		origin.AddStream("s", hlstest.Stream{})
		url := origin.AddFile("/list.m3u8", mediaPlaylist("2 silent/v0/0.ts", "2 s/v0/1.ts", "2 silent/v0/2.ts", "2 silent/v0/3.ts", "2 s/v0/4.ts"))
		// A track that is buffered when playback begins would be announced at once.
		origin.Inject(hlstest.Rule{Path: "/s/v0/1.ts"}, hlstest.Delay(500*ms))
		p := play(t, origin, url, player.Options{})
		assert.Len(t, p.of(media.Video), 300)
		assert.InDelta(t, 4*48000/1024, len(p.of(media.Audio)), 2)
		assert.Equal(t, []int{1, 2}, []int{len(p.tracks[0]), len(p.tracks[1])}, "the audio is announced when it joins")
		assert.Zero(t, p.Stats().Stalls)
	})
}

func TestLastPictureIsNotHeldWhileOnlyAudioGoesOn(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{})
		origin.Inject(hlstest.Rule{Path: "v0/[123].ts"}, hlstest.Rewrite(func(body []byte) []byte {
			videoPID := binary.BigEndian.Uint16(body[2*188+1:]) & 0x1fff // The first packet after the tables.
			var kept []byte
			for packet := range slices.Chunk(body, 188) {
				if binary.BigEndian.Uint16(packet[1:])&0x1fff != videoPID {
					kept = append(kept, packet...)
				}
			}
			return kept
		}))
		p := play(t, origin, origin.URL("/s/v0/media.m3u8"), player.Options{MaxBuffer: 2 * second})
		p.requireOrdered()
		require.Len(t, p.of(media.Video), 120)
		assert.Len(t, eventsOf[player.SegmentMeasured](p)[2].Tracks, 1)
	})
}

func TestEmptySegmentIsAHole(t *testing.T) {
	for name, size := range map[string]int{"no bytes": 0, "only tables": 2 * 188} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", hlstest.Stream{})
				origin.Inject(hlstest.Rule{Path: "v0/2.ts"}, hlstest.Rewrite(func(body []byte) []byte { return body[:size] }))
				p := play(t, origin, url, unpaced)
				assert.Equal(t, [][2]float64{{4, 6}}, p.lost(media.Video))
				assert.Contains(t, p.warnings(), player.WarnEmptySegment)
				assert.LessOrEqual(t, len(requests(origin, "v0/2.ts")), 2)
			})
		})
	}
}

func TestFramesThatCrossSegmentBounds(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{Duration: 4 * second, Variants: []hlstest.Variant{{Bandwidth: 800_000}}})
		whole := append(get(t, origin, "/s/v0/0.ts"), get(t, origin, "/s/v0/1.ts")...)
		cut := len(whole) / 188 / 3 * 188
		origin.AddFile("/a.ts", whole[:cut])
		origin.AddFile("/b.ts", whole[cut:2*cut])
		origin.AddFile("/c.ts", whole[2*cut:])
		p := play(t, origin, origin.AddFile("/list.m3u8", mediaPlaylist("1.33 a.ts", "1.33 b.ts", "1.34 c.ts")), unpaced)
		p.requireWhole(0, 4*second)
		for _, sample := range p.samples {
			require.False(t, sample.Flags.Has(media.Damaged))
		}
	})
}

func TestStartInMidGOPDropsOnlyWhatCannotBeDecoded(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{Container: hlstest.FMP4, NoAudio: true, Variants: []hlstest.Variant{{GOP: 3 * second}}})
		url := origin.AddFile("/list.m3u8", mediaPlaylist(`#EXT-X-MAP:URI="s/v0/init.mp4"`, "2 s/v0/1.m4s", "2 s/v0/2.m4s"))
		p := play(t, origin, url, unpaced)
		p.requireWhole(3*second, 6*second)
		assert.Contains(t, p.warnings(), player.WarnUndecodableStart)
	})
}

func TestSmallOverlapIsClampedAndReported(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("a", hlstest.Stream{NoAudio: true, FirstTimestamp: 9000})
		origin.AddStream("b", hlstest.Stream{NoAudio: true, FirstTimestamp: 9000 - 3030})
		p := play(t, origin, origin.AddFile("/list.m3u8", mediaPlaylist("2 a/v0/0.ts", "2 b/v0/1.ts")), unpaced)
		p.requireOrdered()
		assert.Len(t, p.samples, 120)
		assert.Contains(t, p.warnings(), player.WarnTimestampClamped)
	})
}

func TestDiscontinuityIsFlaggedOnEachTrack(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := play(t, origin, origin.AddStream("s", hlstest.Stream{Splice: hlstest.Every(2), Audio: separateAudio}), unpaced)
		for _, kind := range []media.Kind{media.Video, media.Audio} {
			period := 0
			for _, sample := range p.of(kind) {
				require.Equal(t, sample.frame.Period != period, sample.Flags.Has(media.Discontinuity), "%s at %v", kind, sample.Time())
				period = sample.frame.Period
			}
			assert.Equal(t, 2, period)
		}
	})
}

func TestDatesAreExtrapolatedBothWays(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.AddStream("s", hlstest.Stream{NoAudio: true})
		url := origin.AddFile("/list.m3u8", mediaPlaylist("2 s/v0/0.ts", "#EXT-X-PROGRAM-DATE-TIME:2030-01-01T02:00:02+02:00", "2 s/v0/1.ts", "2 s/v0/2.ts"))
		p := play(t, origin, url, unpaced)
		require.Len(t, p.samples, 180)
		for _, sample := range p.samples {
			require.WithinDuration(t, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(sample.frame.Time), sample.Date, ms)
		}
	})
}
