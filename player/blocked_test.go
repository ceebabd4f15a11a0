package player_test

import (
	"bytes"
	"hash/crc32"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// eachBlocker runs a test for each of the caller's functions that can block, paced
// and not. The function it gets opens a player that calls block once, early on.
func eachBlocker(t *testing.T, test func(t *testing.T, origin *hlstest.Origin, open opener)) {
	t.Helper()
	for _, blocker := range []string{"sink", "event", "checkpoint"} {
		for pacing, isUnpaced := range map[string]bool{"paced": false, "unpaced": true} {
			t.Run(blocker+"/"+pacing, func(t *testing.T) {
				virtual(t, func(t *testing.T, origin *hlstest.Origin) {
					origin.Inject(hlstest.Rule{}, delayByName(0))
					blocked := false
					test(t, origin, func(url string, options player.Options, block func()) *playback {
						reach := func(place string) error {
							if place == blocker && !blocked {
								blocked = true
								block()
							}
							return nil
						}
						options.Unpaced, options.OnCheckpoint = isUnpaced, func([]byte) error { return reach("checkpoint") }
						options.OnEvent = func(event player.Event) {
							if _, ok := event.(player.Started); ok {
								_ = reach("event")
							}
						}
						p := open(t, origin, url, options)
						p.onSample = func(delivered) error { return reach("sink") }
						return p
					})
					assert.True(t, blocked)
				})
			})
		}
	}
}

type opener = func(url string, options player.Options, block func()) *playback

func TestLoadsFillTheBufferWhileTheCallerBlocks(t *testing.T) {
	const size = 100 << 10
	for name, limits := range map[string]player.Options{"time": {MaxBuffer: 20 * second}, "bytes": {MaxBufferBytes: 10 * size}} {
		t.Run(name, func(t *testing.T) {
			eachBlocker(t, func(t *testing.T, origin *hlstest.Origin, open opener) {
				stream := light(hlstest.Stream{Duration: 50 * second, Edit: func(s *hlstest.Segment) { s.Size = size }})
				p := open(origin.AddStream("s", stream), limits, func() {
					time.Sleep(time.Minute)
					assert.InDelta(t, 10, len(requests(origin, ".ts")), 1)
				})
				require.NoError(t, p.run())
				p.requireWhole(0, stream.Duration)
				assert.Len(t, requests(origin, ".ts"), 25)
			})
		})
	}
}

func TestLiveMediaOutlastsABlockedCaller(t *testing.T) {
	for name, stream := range map[string]hlstest.Stream{
		"segments": {Live: &hlstest.Live{Window: 6 * second}, Audio: separateAudio, Splice: hlstest.Every(5)},
		"parts":    {Live: &hlstest.Live{Window: 6 * second, PartDuration: 500 * ms, Features: hlstest.LowLatency}, Container: hlstest.FMP4},
	} {
		t.Run(name, func(t *testing.T) {
			eachBlocker(t, func(t *testing.T, origin *hlstest.Origin, open opener) {
				stream.Duration = 60 * second
				p := open(origin.AddStream("s", light(stream)), player.Options{MaxBuffer: time.Minute}, func() { time.Sleep(30 * second) })
				require.NoError(t, p.run())
				p.requireWhole(p.of(media.Video)[0].frame.Time, stream.Duration)
				assert.Empty(t, eventsOf[player.MediaMissing](p))
			})
		})
	}
}

// watchedAdaptation is the default estimator and policy, and counts their calls.
type watchedAdaptation struct {
	abr.Estimator
	policy          abr.Policy
	calls, observed atomic.Int32
}

func (w *watchedAdaptation) Observe(transfer abr.Transfer) {
	w.calls.Add(1)
	w.observed.Add(1)
	w.Estimator.Observe(transfer)
}

func (w *watchedAdaptation) Estimate() abr.Estimate {
	w.calls.Add(1)
	return w.Estimator.Estimate()
}

func (w *watchedAdaptation) Choose(state abr.State) int {
	w.calls.Add(1)
	return w.policy.Choose(state)
}

func TestNoCodeOfTheCallerRunsWhileItBlocks(t *testing.T) {
	for _, fixed := range []bool{false, true} {
		eachBlocker(t, func(t *testing.T, origin *hlstest.Origin, open opener) {
			w := &watchedAdaptation{Estimator: abr.NewEstimator(), policy: abr.NewDefault()}
			options := player.Options{Estimator: w, Policy: w, SupportsCodec: func(string) bool { return w.calls.Add(1) > 0 }}
			if fixed {
				options.Variant = func([]playlist.Variant) int { w.calls.Add(1); return 0 }
			}
			// A failover and then an expired URL are met during the block.
			origin.Inject(hlstest.Rule{Path: "12.ts", Count: 1}, hlstest.Status(403))
			origin.Inject(hlstest.Rule{Host: "a.test", Path: "9.ts"}, hlstest.Status(404))
			stream := light(hlstest.Stream{Duration: 40 * second, Variants: twoVariants, Hosts: twoHosts})
			p := open(origin.AddStream("s", stream), options, func() {
				calls := w.calls.Load()
				time.Sleep(time.Minute)
				assert.Equal(t, calls, w.calls.Load())
				assert.NotEmpty(t, requests(origin, "/11.ts"), "loading went on")
			})
			require.NoError(t, p.run())
			p.requireWhole(0, stream.Duration)
			assert.GreaterOrEqual(t, w.observed.Load(), int32(20), "the estimator is shown each transfer afterwards")
		})
	}
}

func goroutineName() string {
	stack := make([]byte, 40)
	name, _, _ := bytes.Cut(stack[:runtime.Stack(stack, false)], []byte("["))
	return string(name)
}

func TestEventsAndCheckpointsKeepTheirOrderAndGoroutine(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.Inject(hlstest.Rule{}, delayByName(0))
		var (
			p           *playback
			loaded      []time.Duration
			checkpoints []int // pictures delivered before each
			goroutines  = make(map[string]bool)
		)
		p = open(t, origin, origin.AddStream("s", light(hlstest.Stream{Container: hlstest.FMP4, NoAudio: true})), player.Options{
			Unpaced: true,
			OnEvent: func(event player.Event) {
				goroutines[goroutineName()] = true
				if segment, ok := event.(player.SegmentLoaded); ok {
					loaded = append(loaded, segment.Position/second)
				}
				time.Sleep(100 * ms)
			},
			OnCheckpoint: func([]byte) error {
				goroutines[goroutineName()], checkpoints = true, append(checkpoints, len(p.samples))
				time.Sleep(100 * ms)
				return nil
			},
		})
		p.onSample = func(sample delivered) error {
			goroutines[goroutineName()] = true
			assert.Contains(t, loaded, sample.frame.Time/(2*second)*2, "a segment is told before it is delivered")
			time.Sleep(100 * ms)
			return nil
		}
		require.NoError(t, p.run())
		p.requireWhole(0, 10*second)
		assert.Equal(t, map[string]bool{goroutineName(): true}, goroutines)
		assert.Equal(t, []time.Duration{0, 2, 4, 6, 8}, loaded)
		assert.Equal(t, []int{20, 40, 60, 80}, checkpoints)
	})
}

func TestASampleStaysIntactWhileTheSinkBlocks(t *testing.T) {
	virtual(t, func(t *testing.T, origin *hlstest.Origin) {
		origin.Inject(hlstest.Rule{}, delayByName(0))
		p := open(t, origin, origin.AddStream("s", light(hlstest.Stream{Duration: 20 * second})), player.Options{Unpaced: true, MaxBuffer: 6 * second})
		require.NoError(t, p.Run(t.Context(), media.SinkFunc(func(sample media.Sample) error {
			before := crc32.ChecksumIEEE(sample.Data)
			time.Sleep(second)
			require.Equal(t, before, crc32.ChecksumIEEE(sample.Data))
			return p.checker.WriteSample(sample)
		})))
		require.NoError(t, p.checker.Err())
	})
}

// The bubble of virtual time fails the test if a goroutine is left in it.
func TestAPanicOfTheCallerLeavesNothingRunning(t *testing.T) {
	eachBlocker(t, func(t *testing.T, origin *hlstest.Origin, open opener) {
		origin.Inject(hlstest.Rule{Path: "9.ts"}, hlstest.Hang())
		p := open(origin.AddStream("s", light(hlstest.Stream{Live: &hlstest.Live{}})), player.Options{}, func() {
			time.Sleep(9 * second)
			panic("the caller's own")
		})
		assert.PanicsWithValue(t, "the caller's own", func() { _ = p.run() })
		time.Sleep(second)
		log := origin.Requests()
		assert.False(t, slices.ContainsFunc(log, func(r hlstest.Request) bool { return r.End.IsZero() }), "a request is still open")
		time.Sleep(time.Minute)
		assert.Len(t, origin.Requests(), len(log))
	})
}

func TestCloseStopsTheLoadsOfABlockedPlayer(t *testing.T) {
	eachBlocker(t, func(t *testing.T, origin *hlstest.Origin, open opener) {
		var p *playback
		p = open(origin.AddStream("s", light(hlstest.Stream{Live: &hlstest.Live{}})), player.Options{}, func() {
			time.Sleep(5 * second)
			require.NoError(t, p.Close())
			made := len(origin.Requests())
			time.Sleep(time.Minute)
			assert.Len(t, origin.Requests(), made)
		})
		require.ErrorIs(t, p.run(), player.ErrClosed)
	})
}
