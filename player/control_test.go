package player_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const ms = time.Millisecond

func TestSeek(t *testing.T) {
	streams := map[string]hlstest.Stream{
		"muxed":           {BFrames: true},
		"two GOPs":        {Variants: []hlstest.Variant{{GOP: second}}, Container: hlstest.FMP4, SegmentDuration: 4 * second},
		"discontinuities": {Splice: hlstest.Every(3), Audio: separateAudio},
		"across the wrap": {FirstTimestamp: 1<<33 - 20*90000, Audio: []hlstest.Rendition{{Container: hlstest.Packed, SegmentDuration: 3 * second}}},
	}
	for name, stream := range streams {
		for _, to := range []time.Duration{0, 3500 * ms, 36 * second, 41500 * ms} {
			for _, mode := range []player.SeekMode{player.SeekKeyframe, player.SeekPrecise} {
				t.Run(fmt.Sprintf("%s/%v/%d", name, to, mode), func(t *testing.T) {
					virtual(t, func(t *testing.T, origin *hlstest.Origin) {
						stream.Duration, stream.FrameRate = 48*second, 10
						p := open(t, origin, origin.AddStream("s", stream), player.Options{})
						p.once(10*second, func() {
							require.NoError(t, p.Seek(to, mode))
							p.restartChecker()
						})
						require.NoError(t, p.run())
						want := to
						if gop := 2 * second; mode == player.SeekKeyframe {
							if name == "two GOPs" {
								gop = second
							}
							want = to.Truncate(gop)
						}
						p.requireWhole(want, 48*second)
						first := p.of(media.Video)[0]
						assert.InDelta(t, first.frame.Time, first.Time(), float64(150*ms), "a sample's time is its position")
						assert.Equal(t, 10*second, first.after.Round(second), "the seek takes no time on an ideal link")
						for _, sample := range p.samples {
							if sample.Track.Kind == media.Video {
								assert.True(t, sample.Flags.Has(media.Keyframe|media.Discontinuity))
								break
							}
						}
						require.Len(t, eventsOf[player.Seeked](p), 1)
						assert.InDelta(t, want, eventsOf[player.Seeked](p)[0].Position, float64(150*ms))
					})
				})
			}
		}
	}
}

func TestSeekBeyondTheEndEnds(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := open(t, origin, origin.AddStream("s", hlstest.Stream{Audio: separateAudio}), player.Options{})
		p.once(second, func() { require.NoError(t, p.Seek(time.Hour, player.SeekPrecise)) })
		require.NoError(t, p.run())
		assert.Len(t, p.of(media.Video), 31)
	})
}

func TestSeekByDate(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := open(t, origin, origin.AddStream("s", hlstest.Stream{Splice: hlstest.Every(2), Edit: func(s *hlstest.Segment) {
			s.Date = s.Date.Add(time.Duration(s.Index/2) * time.Hour)
		}}), unpaced)
		date := p.Playlist().Segments[3].Date.Add(second)
		require.NoError(t, p.SeekDate(date, player.SeekPrecise))
		require.NoError(t, p.run())
		p.requireWhole(7*second, 10*second)
		assert.WithinDuration(t, date, p.of(media.Video)[0].Date, 34*ms)

		undated := open(t, origin, origin.AddStream("u", hlstest.Stream{NoDates: true}), unpaced)
		assert.ErrorIs(t, undated.SeekDate(date, player.SeekPrecise), player.ErrUnsupported)
		assert.ErrorIs(t, undated.SeekLive(), player.ErrUnsupported)
		assert.ErrorIs(t, undated.SetRate(-4), player.ErrUnsupported)
		assert.Error(t, undated.SetRate(0))
	})
}

func TestSeekWithinALiveWindowAndBackToLive(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", liveFor(5*time.Minute, hlstest.Stream{
			Live: &hlstest.Live{Window: time.Minute, Elapsed: 100 * second}, Audio: separateAudio, Splice: hlstest.Every(7),
		}))
		p := open(t, origin, url, player.Options{})
		var behind, back player.Stats
		p.once(110*second, func() {
			require.NoError(t, p.Seek(p.Stats().Position-30*second, player.SeekPrecise))
			p.restartChecker()
		})
		p.at(time.Minute, func() { behind = p.Stats() })
		p.once(140*second, func() {
			p.requireWhole(80*second, 140*second)
			require.NoError(t, p.SeekLive())
			p.restartChecker()
		})
		p.at(2*time.Minute, func() { back = p.Stats() })
		require.NoError(t, p.run())
		assert.InDelta(t, 36, behind.Latency.Seconds(), 1, "a seek is not caught up on")
		assert.InDelta(t, 7, back.Latency.Seconds(), 2)
		require.NoError(t, p.checker.Err())
	})
}

func TestPauseAndRate(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		p := open(t, origin, origin.AddStream("s", hlstest.Stream{}), player.Options{})
		p.once(2*second, p.Pause)
		p.at(20*second, func() {
			stats := p.Stats()
			assert.Equal(t, player.StatePaused, stats.State)
			assert.InDelta(t, 2*second, stats.Position, float64(ms))
			assert.InDelta(t, 8*second, stats.Buffer, float64(30*ms))
			p.Resume()
		})
		p.once(4*second, func() { require.NoError(t, p.SetRate(2)) })
		p.once(8*second, func() { require.NoError(t, p.SetRate(0.5)) })
		require.NoError(t, p.run())
		p.requireWhole(0, 10*second)
		assert.InDelta(t, 20+2+2+4, time.Since(p.opened).Seconds(), 0.1)
		assert.Zero(t, p.Stats().Stalls)
	})
}

func TestChangeOfAudioIsPromptAndSeamless(t *testing.T) {
	for name, live := range map[string]*hlstest.Live{"VOD": nil, "live": {Elapsed: 6 * second}} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", hlstest.Stream{Duration: time.Minute, Live: live, Splice: hlstest.Every(3), Audio: []hlstest.Rendition{
					{Language: "en"}, {Language: "de", Container: hlstest.FMP4, FirstSequence: 90},
				}})
				origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 10e6, Latency: 50 * ms}))
				p := open(t, origin, url, player.Options{})
				p.once(11*second, func() { p.SelectAudio(player.Selection{Languages: []string{"deu"}}) })
				require.NoError(t, p.run())
				p.requireWhole(0, time.Minute)
				spans := p.checker.Spans(media.Audio)
				require.Equal(t, []string{"a0", "a1"}, p.sources(media.Audio))
				assert.InDelta(t, 11.2, spans[1].From.Seconds(), 0.2)
				assert.Zero(t, p.Stats().Stalls)
				assert.Len(t, requests(origin, "v0/10.ts"), 1, "the video is not loaded again")
				last := p.tracks[len(p.tracks)-1][1]
				assert.Equal(t, "de", last.Language)
				assert.Equal(t, p.tracks[0][1].ID, last.ID)
			})
		})
	}
}

func TestAudioTracksComeAndGo(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", hlstest.Stream{Duration: 30 * second, Audio: []hlstest.Rendition{{Language: "en"}, {Language: "de"}}})
		p := open(t, origin, url, player.Options{})
		p.once(5*second, func() { p.SelectAudio(player.Selection{Mode: player.SelectAll}) })
		p.once(15*second, func() { p.SelectAudio(player.Selection{Mode: player.SelectNone}) })
		p.once(25*second, func() { p.SelectAudio(player.Selection{}) })
		require.NoError(t, p.run())
		heard := map[string]time.Duration{}
		for _, sample := range p.of(media.Audio) {
			heard[sample.Track.Language] += sample.frame.Duration
			require.InDelta(t, sample.frame.Time, sample.Time(), float64(ms))
		}
		assert.InDelta(t, 20, heard["en"].Seconds(), 0.1)
		assert.InDelta(t, 10, heard["de"].Seconds(), 0.1)
		assert.Len(t, p.of(media.Video), 900)
		p.requireOrdered()
	})
}

func TestChangeOfVariantOrAngleReplacesTheBuffer(t *testing.T) {
	for name, change := range map[string]func(*playback){
		"variant": func(p *playback) { p.SelectVariant(player.Best) },
		"angle":   func(p *playback) { p.SelectVideo(player.Selection{Name: "Goal"}) },
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				url := origin.AddStream("s", hlstest.Stream{Duration: time.Minute, FrameRate: 10, BFrames: true, Variants: twoVariants, Lines: []string{
					`#EXT-X-MEDIA:TYPE=VIDEO,GROUP-ID="v",NAME="Main",DEFAULT=YES`,
					`#EXT-X-MEDIA:TYPE=VIDEO,GROUP-ID="v",NAME="Goal",URI="v1/media.m3u8"`,
				}})
				origin.Inject(hlstest.Rule{Path: "main.m3u8"}, replace("STREAM-INF:", `STREAM-INF:VIDEO="v",`))
				origin.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 10e6, Latency: 50 * ms}))
				p := open(t, origin, url, player.Options{Variant: player.Worst})
				p.once(11*second, func() { change(p) })
				require.NoError(t, p.run())
				p.requireWhole(0, time.Minute)
				require.Equal(t, []string{"v0", "v1"}, p.sources(media.Video))
				assert.Equal(t, 12*second, p.checker.Spans(media.Video)[1].From)
				assert.Zero(t, p.Stats().Stalls)
			})
		})
	}
}

func TestTrickPlayInBothDirections(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Duration: 2 * time.Minute, IFrames: true, Splice: hlstest.Every(7), Audio: separateAudio}))
		p := open(t, origin, url, player.Options{})
		p.at(5*second, func() { assert.NoError(t, p.SetRate(8)) })
		p.at(15*second+100*ms, func() { assert.NoError(t, p.SetRate(-32)) })
		p.at(16*second+150*ms, func() { assert.NoError(t, p.SetRate(1)) })
		require.NoError(t, p.run())
		var forward, backward, after []time.Duration
		for _, sample := range p.of(media.Video) {
			switch {
			case sample.frame.Source == "i0":
				require.True(t, sample.Flags.Has(media.Keyframe|media.Discontinuity))
				require.Equal(t, sample.frame.Time, sample.Time())
				if sample.after < 15*second+100*ms {
					forward = append(forward, sample.Time())
				} else {
					backward = append(backward, sample.Time())
				}
			case sample.after > 15*second:
				after = append(after, sample.frame.Time)
			}
		}
		assert.Len(t, forward, 41, "every keyframe from 4 s to 84 s")
		assert.IsIncreasing(t, forward)
		assert.Len(t, backward, 9, "eight pictures a second")
		assert.IsDecreasing(t, backward)
		assert.Equal(t, backward[8], after[0])
		assert.Len(t, after, int((2*time.Minute-after[0])/(100*ms)))
	})
}

func TestTrickPlayEndsAtEitherEnd(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{Duration: time.Minute, IFrames: true}))
		thumbnails := open(t, origin, url, unpaced)
		require.NoError(t, thumbnails.SetRate(80))
		require.NoError(t, thumbnails.run())
		assert.Len(t, thumbnails.samples, 6, "one for each ten seconds")
		assert.Empty(t, requests(origin, "v0/0.ts"))

		p := open(t, origin, url, player.Options{})
		p.once(20*second, func() { require.NoError(t, p.SetRate(-8)) })
		p.at(30*second, func() { assert.InDelta(t, 7.5, p.Stats().Position.Seconds(), 0.1) })
		require.NoError(t, p.run())
		assert.Equal(t, 1.0, p.Stats().Rate)
	})
}

func TestCheckpointsResumeWithTheSameSamples(t *testing.T) {
	for name, stream := range map[string]hlstest.Stream{
		"muxed":           {BFrames: true, FirstTimestamp: 1<<33 - 9*90000, SampleRate: 44100},
		"mid-GOP":         {Variants: []hlstest.Variant{{GOP: 3 * second}}},
		"discontinuities": {Splice: hlstest.Every(3), SampleRate: 44100, Audio: []hlstest.Rendition{{SegmentDuration: 3 * second}}, Subtitles: separateAudio},
		"fMP4 with gaps":  {Container: hlstest.FMP4, Audio: separateAudio, Splice: hlstest.Every(4), Edit: func(s *hlstest.Segment) { s.Gap = s.Index%5 == 3 }},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(t *testing.T, origin *hlstest.Origin) {
				stream.Duration, stream.FrameRate = 24*second, 10
				url := origin.AddStream("s", stream)
				options := player.Options{Unpaced: true, Subtitles: player.Selection{Mode: player.SelectAll}}
				var whole *playback
				marks := map[int][]byte{}
				recording := options
				recording.OnCheckpoint = func(checkpoint []byte) error {
					assert.NotContains(t, string(checkpoint), "http")
					marks[len(whole.samples)] = checkpoint
					return nil
				}
				whole = open(t, origin, url, recording)
				require.NoError(t, whole.run())
				require.GreaterOrEqual(t, len(marks), 7)
				for delivered, checkpoint := range marks {
					options.Resume = checkpoint
					resumed := play(t, origin, url, options)
					require.Equal(t, byTrack(whole.samples), byTrack(append(whole.samples[:delivered:delivered], resumed.samples...)), "after %d", delivered)
					assert.Subset(t, whole.warnings(), resumed.warnings(), "after %d", delivered)
				}
			})
		})
	}
}

func byTrack(samples []delivered) map[int][]string {
	tracks := map[int][]string{}
	for _, s := range samples {
		tracks[s.Track.ID] = append(tracks[s.Track.ID], fmt.Sprint(s.frame.Index, s.DTS, s.PTS, s.Duration))
	}
	return tracks
}

func TestCheckpointOfALiveStream(t *testing.T) {
	for pause, holes := range map[time.Duration]int{2 * second: 0, time.Minute: 1} {
		virtual(t, func(t *testing.T, origin *hlstest.Origin) {
			url := origin.AddStream("s", liveFor(2*time.Minute, hlstest.Stream{Audio: separateAudio, NoDates: true}))
			var saved []byte
			var first *playback
			first = open(t, origin, url, player.Options{Unpaced: true, OnCheckpoint: func(checkpoint []byte) error {
				if saved = checkpoint; len(first.samples) > 300 {
					return assert.AnError
				}
				return nil
			}})
			require.ErrorIs(t, first.run(), assert.AnError)
			time.Sleep(pause)
			rest := open(t, origin, url, player.Options{Unpaced: true, Resume: saved})
			rest.checker, rest.samples = first.checker, first.samples
			require.NoError(t, rest.run())
			rest.requireOrdered()
			assert.Len(t, rest.lost(media.Video), holes)
			assert.Len(t, eventsOf[player.MediaMissing](rest), 2*holes)
		})
	}
}

func TestCheckpointThatDoesNotFit(t *testing.T) {
	// A checkpoint of version 1, taken 4 s into a stream of 2 s segments.
	const stored = `{"version":1,"live":false,"end":2305843009213693951,"join_at":0,"assembler":{"periods":[{"id":1,"sequence":0,"position":0,"offset":0}],` +
		`"skew":0,"from":-2305843009213693951,"played":3900000000,"inputs":{"main/0":{"number":2,"origin":4000000000,"start":4000000000,` +
		`"period":{"id":1,"sequence":0,"position":0,"offset":0}}},"lanes":[{"id":{"kind":"video","name":""},"sent":{"any":true,` +
		`"dts":3900000000,"end_dts":4000000000,"pts":3900000000,"end_pts":4000000000}}]},` +
		`"tracks":[{"lane":{"kind":"video","name":""},"id":1,"timescale":90000,"written":true,"last_dts":351000,"next_dts":360000}]}`
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		url := origin.AddStream("s", light(hlstest.Stream{NoAudio: true}))
		play(t, origin, url, player.Options{Resume: []byte(stored)}).requireWhole(4*second, 10*second)
		assert.Empty(t, requests(origin, "v0/1.ts"))

		other := origin.AddStream("other", light(hlstest.Stream{SegmentDuration: 3 * second}))
		assert.ErrorIs(t, open(t, origin, other, player.Options{Resume: []byte(stored)}).run(), player.ErrCheckpoint)
		for _, bad := range []string{"", "{", `{"version":2}`, `{"version":1}`} {
			_, err := tryOpen(t, origin, url, player.Options{Resume: []byte(bad)})
			assert.ErrorIs(t, err, player.ErrCheckpoint, bad)
		}
	})
}
