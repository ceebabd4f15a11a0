package abr

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

var rates = []float64{300e3, 700e3, 1500e3, 3000e3, 6000e3}

func declare(factor float64) []Rung {
	var rungs []Rung
	for _, rate := range rates {
		rungs = append(rungs, Rung{Bandwidth: int64(rate * factor)})
	}
	return rungs
}

// viewing plays segments of the true rates over a link with 20 ms of latency.
type viewing struct {
	rungs               []Rung
	link                func(segment int) float64
	duration, maxBuffer float64
	heldAt              float64 // if set, the buffer never grows past it
	plainEstimate       bool    // as from an Estimator that knows only Bandwidth
	finite              bool
}

func constant(rate float64) func(int) float64 { return func(int) float64 { return rate } }

func onDemand(link float64) viewing {
	return viewing{rungs: declare(1), link: constant(link), duration: 4, maxBuffer: 30}
}

func (v viewing) play(policy Policy, segments int) (chosen []int, stall float64) {
	estimator := NewEstimator()
	state := State{Rungs: v.rungs, Current: -1, MaxBuffer: seconds(v.maxBuffer), SegmentDuration: seconds(v.duration)}
	var now, buffer float64
	for i := range segments {
		room := max(v.maxBuffer-v.duration, v.maxBuffer/2)
		if v.heldAt > 0 {
			room = v.heldAt
		}
		now += max(buffer-room, 0)
		buffer = min(buffer, room)
		state.Buffer, state.Estimate = seconds(buffer), estimator.Estimate()
		if v.plainEstimate {
			state.Estimate = Estimate{Bandwidth: state.Estimate.Bandwidth}
		}
		if v.finite {
			state.Remaining = seconds(float64(segments-i) * v.duration)
		}
		state.Current = policy.Choose(state)
		size := rates[state.Current] * v.duration
		state.PreviousBytes = int64(size / 8)
		took := 0.02 + size/v.link(i)
		estimator.Observe(Transfer{Bytes: state.PreviousBytes, Start: at(now), FirstByte: at(now + 0.02), End: at(now + took)})
		if i > 0 {
			stall += max(took-buffer, 0)
		}
		now, buffer = now+took, max(buffer-took, 0)+v.duration
		chosen = append(chosen, state.Current)
	}
	return chosen, stall
}

func eachPolicy(t *testing.T, test func(t *testing.T, fresh func() Policy)) {
	for _, name := range []string{"default", "throughput", "bola"} {
		t.Run(name, func(t *testing.T) {
			test(t, func() Policy {
				policy, err := Named(name)
				require.NoError(t, err)
				return policy
			})
		})
	}
}

func meanRate(chosen []int) float64 {
	var sum float64
	for _, index := range chosen {
		sum += rates[index]
	}
	return sum / float64(len(chosen))
}

func switches(chosen []int) int { return len(slices.Compact(slices.Clone(chosen))) - 1 }

func TestUnknownNameListsTheChoices(t *testing.T) {
	_, err := Named("best")
	assert.EqualError(t, err, `unknown ABR policy "best": use default, throughput or bola`)
}

func TestFastLinkReachesTheTopByTheThirdSegment(t *testing.T) {
	for _, link := range []float64{15e6, 50e6, 1e9, 1e12} {
		for _, shape := range [][2]float64{{1, 30}, {4, 30}, {10, 30}, {6, 600}, {2, 6}, {6, 18}, {0.5, 2}} {
			v := onDemand(link)
			v.duration, v.maxBuffer = shape[0], shape[1]
			chosen, stall := v.play(NewDefault(), 8)
			assert.Zero(t, chosen[0])
			assert.Equal(t, []int{4, 4, 4, 4, 4, 4}, chosen[2:], "link %g, shape %v", link, shape)
			assert.Zero(t, stall)
		}
	}
}

func TestShortStreamOnAFastLinkStillClimbs(t *testing.T) {
	v := onDemand(100e6)
	v.finite = true
	chosen, _ := v.play(NewDefault(), 3)
	assert.Equal(t, []int{0, 4, 4}, chosen)
}

func TestSteadyLinkIsUsedWithoutStalls(t *testing.T) {
	eachPolicy(t, func(t *testing.T, fresh func() Policy) {
		for _, plain := range []bool{false, true} {
			for _, shape := range [][2]float64{{1, 30}, {4, 30}, {10, 30}, {6, 600}, {2, 6}, {6, 18}} {
				v := onDemand(4e6)
				v.duration, v.maxBuffer, v.plainEstimate = shape[0], shape[1], plain
				chosen, stall := v.play(fresh(), 400)
				assert.GreaterOrEqual(t, meanRate(chosen[200:]), 3e6, "shape %v", shape)
				assert.Zero(t, stall, "shape %v", shape)
			}
		}
	})
}

func TestSmallBufferStillClimbsToWhatTheLinkCarries(t *testing.T) {
	for name, v := range map[string]viewing{
		"low latency, parts":    {duration: 0.33, maxBuffer: 1},
		"low latency, segments": {duration: 4, maxBuffer: 3},
		"near the live edge":    {duration: 4, maxBuffer: 12, heldAt: 4},
		"unpaced":               {duration: 4, maxBuffer: 30, heldAt: 0.001},
	} {
		t.Run(name, func(t *testing.T) {
			eachPolicy(t, func(t *testing.T, fresh func() Policy) {
				v.rungs, v.link = declare(1), constant(4.2e6)
				chosen, _ := v.play(fresh(), 40)
				assert.Equal(t, slices.Repeat([]int{3}, 34), chosen[6:])
			})
		})
	}
}

func TestUntrueBandwidthsAreCorrected(t *testing.T) {
	for name, rungs := range map[string][]Rung{
		"five times too low":  declare(0.2),
		"peak far above mean": declare(3),
	} {
		t.Run(name, func(t *testing.T) {
			eachPolicy(t, func(t *testing.T, fresh func() Policy) {
				v := onDemand(4.5e6)
				v.rungs = rungs
				chosen, stall := v.play(fresh(), 100)
				assert.InDelta(t, 3.8e6, meanRate(chosen[50:]), 0.9e6)
				assert.Zero(t, stall)
			})
		})
	}
}

func TestSizeIsLearnedFromProgressToo(t *testing.T) {
	policy := NewThroughput()
	state := State{Rungs: declare(0.2), Current: -1, MaxBuffer: 30 * time.Second, SegmentDuration: 4 * time.Second}
	state.Current = policy.Choose(state)
	policy.(Abandoner).Abandon(state, Progress{Total: 150e3})
	state.Estimate.Bandwidth = 2e6
	assert.Equal(t, 2, policy.Choose(state))
}

func TestMissingAndEqualBandwidths(t *testing.T) {
	for name, rungs := range map[string][]Rung{
		"none":  make([]Rung, 5),
		"some":  {{}, {Bandwidth: 700e3}, {}, {Bandwidth: 3000e3}, {}},
		"equal": slices.Repeat([]Rung{{Bandwidth: 1e6}}, 5),
	} {
		t.Run(name, func(t *testing.T) {
			eachPolicy(t, func(t *testing.T, fresh func() Policy) {
				v := onDemand(100e6)
				v.rungs = rungs
				chosen, _ := v.play(fresh(), 20)
				assert.Zero(t, chosen[0])
				assert.Equal(t, 4, chosen[19])

				v.link = constant(1e6)
				chosen, _ = v.play(fresh(), 200)
				assert.Less(t, meanRate(chosen[50:]), 1.1e6)
			})
		})
	}
}

func TestDefaultRidesOutNoise(t *testing.T) {
	v := onDemand(0)
	v.link = func(segment int) float64 { return []float64{4.4e6, 2.6e6, 3.9e6, 2.9e6}[segment%4] }
	chosen, stall := v.play(NewDefault(), 100)
	assert.Zero(t, stall)
	assert.Zero(t, switches(chosen[30:]))
	assert.Equal(t, 3, chosen[99])
}

func midway(buffer, bandwidth float64) State {
	return State{
		Rungs: declare(1), Current: 3, Estimate: Estimate{Bandwidth: bandwidth, Latency: 20 * time.Millisecond},
		Buffer: seconds(buffer), MaxBuffer: 30 * time.Second, SegmentDuration: 4 * time.Second,
	}
}

func TestDefaultSpendsTheBufferAtTheEnd(t *testing.T) {
	state := midway(14, 2e6)
	assert.Less(t, NewDefault().Choose(state), 3)
	state.Remaining = 8 * time.Second
	assert.Equal(t, 3, NewDefault().Choose(state))
}

func TestDefaultAvoidsASegmentKnownToBeHuge(t *testing.T) {
	state := midway(16, 4e6)
	assert.Equal(t, 3, NewDefault().Choose(state))
	state.Rungs[3].Sizes = []int64{12e6}
	assert.NotEqual(t, 3, NewDefault().Choose(state))
}

// load runs a transfer of rung 3 from its first received bytes on at a rate,
// and returns the time at which the policy gave it up, or zero.
func load(t *testing.T, policy Policy, state State, total, received int64, rate float64) time.Duration {
	t.Helper()
	const size, tick = 1.5e6, 100 * time.Millisecond
	policy.Choose(state)
	progress := Progress{Rung: 3, Total: total, Received: received}
	for progress.Received < size && progress.Elapsed < time.Minute {
		if progress.Received > 0 {
			progress.Latency = 20 * time.Millisecond
		}
		progress.Elapsed += tick
		state.Buffer = max(state.Buffer-tick, 0)
		if lower, abandon := policy.(Abandoner).Abandon(state, progress); abandon {
			assert.Less(t, lower, 3)
			return progress.Elapsed
		}
		progress.Received += int64(rate / 8 * tick.Seconds())
	}
	return 0
}

func inTime(t *testing.T, gaveUp, limit time.Duration, link string) {
	t.Helper()
	assert.Positive(t, gaveUp, link)
	assert.Less(t, gaveUp, limit, link)
}

func TestAbandonment(t *testing.T) {
	eachPolicy(t, func(t *testing.T, fresh func() Policy) {
		state := midway(22, 4e6)
		for _, total := range []int64{1.5e6, 0} {
			assert.Zero(t, load(t, fresh(), state, total, 0, 4e6), "on time")
			inTime(t, load(t, fresh(), state, total, 0, 200e3), 18*time.Second, "collapsed")
			inTime(t, load(t, fresh(), state, total, 0, 0), 18*time.Second, "silent")
		}
		assert.Zero(t, load(t, fresh(), state, 1.5e6, 1.4e6, 100e3), "nearly done")

		state.Buffer, state.MaxBuffer = 2*time.Second, 3*time.Second
		inTime(t, load(t, fresh(), state, 1.5e6, 0, 400e3), time.Second, "low latency")
	})
}

func TestDefaultAbandonsOnlyWhatEndangersTheBuffer(t *testing.T) {
	assert.Zero(t, load(t, NewDefault(), midway(26, 4e6), 1.5e6, 0, 2.5e6))
	inTime(t, load(t, NewDefault(), midway(8, 4e6), 1.5e6, 0, 500e3), 4*time.Second, "collapsed")
}

func TestDefaultDoesNotTakeBurstsForACollapse(t *testing.T) {
	// A steady link at just the segment's rate, read in whole TLS records.
	const rate, size, latency = 700e3, 262500, 20 * time.Millisecond
	state := State{
		Rungs: declare(1), Current: 1, Estimate: Estimate{Bandwidth: rate, Latency: latency, Spread: 0.01},
		Buffer: 4500 * time.Millisecond, MaxBuffer: 9 * time.Second, SegmentDuration: 3 * time.Second,
	}
	policy := NewDefault()
	policy.Choose(state)
	progress := Progress{Rung: 1, Total: size, Latency: latency}
	for progress.Received < size {
		progress.Elapsed += 100 * time.Millisecond
		state.Buffer -= 100 * time.Millisecond
		progress.Received = int64(rate/8*(progress.Elapsed-latency).Seconds()) / burstBytes * burstBytes
		_, abandon := policy.(Abandoner).Abandon(state, progress)
		require.False(t, abandon, "after %v", progress.Elapsed)
	}
}

func TestAnyStateGetsAValidAnswer(t *testing.T) {
	count := rapid.SampledFrom([]int64{-1, 0, 1, 1e5, 1e6, 1e7, math.MaxInt64})
	rate := rapid.SampledFrom([]float64{-1, 0, 1e-300, 0.2, 1e6, 1e300, math.Inf(1), math.NaN()})
	length := rapid.SampledFrom([]time.Duration{-1, 0, 1, time.Second, 4 * time.Second, 30 * time.Second, math.MaxInt64})
	rungs := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Rung {
		return Rung{count.Draw(t, "peak"), count.Draw(t, "mean"), rapid.SliceOfN(count, 0, 2).Draw(t, "sizes")}
	}), 1, 4)
	eachPolicy(t, func(t *testing.T, fresh func() Policy) {
		rapid.Check(t, func(t *rapid.T) {
			policy := fresh()
			for range 5 {
				state := State{
					rungs.Draw(t, "rungs"), rapid.IntRange(-1, 4).Draw(t, "current"),
					Estimate{rate.Draw(t, "bandwidth"), length.Draw(t, "latency"), rate.Draw(t, "recent"), rate.Draw(t, "spread")},
					length.Draw(t, "buffer"), length.Draw(t, "max"), length.Draw(t, "segment"), length.Draw(t, "remaining"),
					count.Draw(t, "previous"),
				}
				if rapid.Bool().Draw(t, "choose") {
					index := policy.Choose(state)
					require.True(t, index >= 0 && index < len(state.Rungs))
				}
				progress := Progress{
					rapid.IntRange(-1, 4).Draw(t, "rung"), count.Draw(t, "received"), count.Draw(t, "total"),
					length.Draw(t, "elapsed"), length.Draw(t, "waited"),
				}
				if lower, abandon := policy.(Abandoner).Abandon(state, progress); abandon {
					require.True(t, lower >= 0 && lower < progress.Rung)
				}
			}
		})
	})
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	eachPolicy(t, func(t *testing.T, fresh func() Policy) {
		policy, estimator, state, now := fresh(), NewEstimator(), midway(15, 4e6), 0.0
		assert.Zero(t, testing.AllocsPerRun(500, func() {
			policy.Choose(state)
			policy.(Abandoner).Abandon(state, Progress{Rung: 3, Received: 1e3, Total: 1.5e6, Elapsed: 3 * time.Second, Latency: 1})
			now += 4
			estimator.Observe(body(8e6, now, now+2))
			state.Estimate = estimator.Estimate()
		}))
	})
}

func BenchmarkChoose(b *testing.B) {
	state := midway(15, 4e6)
	state.Rungs = nil
	for rate := int64(200e3); len(state.Rungs) < 10; rate += rate / 2 {
		state.Rungs = append(state.Rungs, Rung{Bandwidth: rate})
	}
	policy := NewDefault()
	b.ReportAllocs()
	for b.Loop() {
		policy.Choose(state)
	}
}

func TestRoomCanShrinkDuringATransfer(t *testing.T) {
	policy, state := NewDefault(), midway(1, 4e6)
	state.SegmentDuration = 10 * time.Second
	policy.Choose(state)
	state.SegmentDuration, state.MaxBuffer = time.Second, 6*time.Second
	lower, abandon := policy.(Abandoner).Abandon(state, Progress{Rung: 3, Received: 1e3, Total: 4e6, Elapsed: 9 * time.Second, Latency: 1})
	assert.True(t, abandon)
	assert.Zero(t, lower)
}
