package abrmodel

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
)

// evenMovie has 2 s segments at exactly 1000 and 4000 kbit/s.
func evenMovie(segments int) Movie {
	return Movie{2000, []float64{1000, 4000}, slices.Repeat([][]float64{{2e6, 8e6}}, segments)}
}

func steady(kbps float64) Trace { return Trace{Periods: []Period{{1000, kbps, 100}}} }

// scripted always chooses one rung, and gives it up after a time, if that is set.
type scripted struct {
	rung     int
	patience time.Duration
	states   []abr.State
	sizes    [][]int64 // of rung 1
}

func (s *scripted) Choose(state abr.State) int {
	s.states = append(s.states, state)
	s.sizes = append(s.sizes, slices.Clone(state.Rungs[1].Sizes))
	return s.rung
}

func (s *scripted) Abandon(_ abr.State, p abr.Progress) (int, bool) {
	return 0, p.Rung > 0 && s.patience > 0 && p.Elapsed >= s.patience
}

func play(t *testing.T, segments int, kbps float64, policy abr.Policy, options Options) Playback {
	t.Helper()
	playback, err := Simulate(evenMovie(segments), steady(kbps), policy, abr.NewEstimator(), options)
	require.NoError(t, err)
	return playback
}

func TestStartIsLowAndStallsAddUp(t *testing.T) {
	for _, options := range []Options{{}, {NoAbandon: true}, {CheckEvery: 70 * time.Millisecond}} {
		assert.Equal(t,
			Playback{Rungs: []int{0, 1, 1}, Startup: 1100 * time.Millisecond, Stall: 2 * 2100 * time.Millisecond},
			play(t, 3, 2000, &scripted{rung: 1}, options))
	}
}

func TestRequestsWaitForRoom(t *testing.T) {
	policy := &scripted{}
	play(t, 30, 1e5, policy, Options{})
	last := policy.states[29]
	assert.Equal(t, 23*time.Second, last.Buffer)
	assert.Equal(t, 2*time.Second, last.Remaining)
}

func TestAbandonedBitsAreLostAndLatencyIsPaidAgain(t *testing.T) {
	playback := play(t, 2, 2000, &scripted{rung: 1, patience: time.Second}, Options{})
	assert.Equal(t, []int{0, 0}, playback.Rungs)
	// Checks fall at 106 ms, when 12000 bits have come, and every 50 ms after.
	assert.Equal(t, (1006+1100-2000)*time.Millisecond, playback.Stall)
}

func TestSizesAreShownOnlyOnRequestAndForRungsUsed(t *testing.T) {
	hidden, shown := &scripted{rung: 1}, &scripted{rung: 1}
	play(t, 4, 1e4, hidden, Options{})
	play(t, 4, 1e4, shown, Options{Sizes: true})
	assert.Equal(t, [][]int64{nil, nil, nil, nil}, hidden.sizes)
	assert.Equal(t, [][]int64{nil, nil, {1e6, 1e6}, {1e6}}, shown.sizes)
}

func TestImpossibleChoiceIsAnError(t *testing.T) {
	_, err := Simulate(evenMovie(2), steady(1000), &scripted{rung: 2}, abr.NewEstimator(), Options{})
	assert.ErrorContains(t, err, "chose rung 2 of 2")
}

func TestHopelessLinkIsAnError(t *testing.T) {
	_, err := Simulate(evenMovie(2), steady(1e-9), &scripted{}, abr.NewEstimator(), Options{})
	assert.ErrorContains(t, err, "too slow")
}

func TestScore(t *testing.T) {
	rough := Playback{Rungs: []int{0, 1, 1}, Stall: 2 * time.Second, Startup: time.Second}
	roughQoE := (2*math.Log(4) - math.Log(4) - 2*2.66) / 3
	score := evenMovie(3).Score(rough, Playback{Rungs: []int{0, 0, 0}}, Playback{Rungs: []int{1, 1, 1}})
	assert.InDelta(t, (roughQoE+math.Log(4))/3, score.MeanQoE, 1e-9)
	assert.InDelta(t, 0, score.MedianQoE, 1e-9)
	assert.InDelta(t, (3000+1000+4000)/3.0, score.BitrateKbps, 1e-9)
	assert.InDelta(t, 25/3.0, score.RebufferPercent, 1e-9)
	assert.InDelta(t, 10/3.0, score.SwitchesPerMinute, 1e-9)
	assert.InDelta(t, 1/3.0, score.StartupSeconds, 1e-9)
}

func TestLiveMediaIsNotRequestedBeforeItIsPublished(t *testing.T) {
	policy := &scripted{}
	playback := play(t, 30, 1e5, policy, Options{HoldBack: 6 * time.Second})
	last := policy.states[29]
	assert.Equal(t, 4*time.Second+playback.Startup, last.Buffer)
	assert.Equal(t, 6*time.Second, last.MaxBuffer)
	assert.Zero(t, last.Remaining)
}

func TestPartsEnterTheBufferOneByOneAndAreNotGivenUp(t *testing.T) {
	policy := &scripted{rung: 1, patience: time.Millisecond}
	playback := play(t, 3, 1e4, policy, Options{HoldBack: 1500 * time.Millisecond, Parts: 4})
	assert.Equal(t, Playback{Rungs: []int{0, 1, 1}, Startup: 150 * time.Millisecond}, playback)
}

func TestPublishedSegmentIsLoadedWhole(t *testing.T) {
	playback := play(t, 1, 1e4, &scripted{}, Options{HoldBack: 2 * time.Second, Parts: 4})
	assert.Equal(t, 300*time.Millisecond, playback.Startup)
}

func TestRecutSharesBitsByTime(t *testing.T) {
	movie := Movie{3000, []float64{1}, [][]float64{{30}, {60}, {90}}}
	for duration, want := range map[time.Duration][]float64{
		2 * time.Second: {20, 30, 40, 60},
		3 * time.Second: {30, 60, 90},
		6 * time.Second: {90},
	} {
		recut, err := movie.Recut(duration)
		require.NoError(t, err)
		assert.Equal(t, duration, recut.SegmentDuration())
		assert.InDeltaSlice(t, want, slices.Concat(recut.SegmentSizesBits...), 1e-9)
	}
}
