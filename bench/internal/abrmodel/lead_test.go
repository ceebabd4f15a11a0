package abrmodel

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
)

// wanderingTrace jumps to a new level between 0.6 and 8 Mbit/s about every 40 s,
// and scatters by a fifth around it from second to second.
func wanderingTrace(random *rand.Rand) Trace {
	var trace Trace
	var kbps float64
	for second := range 300 {
		if second == 0 || random.IntN(40) == 0 {
			kbps = 600 * math.Pow(8000.0/600, random.Float64())
		}
		trace.Periods = append(trace.Periods, Period{1000, kbps * math.Exp(0.2*random.NormFloat64()), 40})
	}
	return trace
}

// variedMovie is five minutes long, and its segments' sizes scatter by a fifth.
func variedMovie(random *rand.Rand) Movie {
	movie := Movie{SegmentDurationMS: 3000, BitratesKbps: []float64{300, 550, 1000, 1800, 3200, 5800}}
	for range 100 {
		var sizes []float64
		complexity := math.Exp(0.2 * random.NormFloat64())
		for _, kbps := range movie.BitratesKbps {
			sizes = append(sizes, kbps*movie.SegmentDurationMS*complexity)
		}
		movie.SegmentSizesBits = append(movie.SegmentSizesBits, sizes)
	}
	return movie
}

func TestDefaultLeadsAtEveryBufferLength(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	whole := variedMovie(random)
	traces := make([]Trace, 20)
	for i := range traces {
		traces[i] = wanderingTrace(random)
	}
	for _, c := range []struct{ segment, buffer time.Duration }{{3, 25}, {6, 18}, {3, 9}, {1, 3}} {
		movie, err := whole.Recut(c.segment * time.Second)
		require.NoError(t, err)
		score := func(name string) float64 {
			var playbacks []Playback
			for _, trace := range traces {
				policy, err := abr.Named(name)
				require.NoError(t, err)
				playback, err := Simulate(movie, trace, policy, abr.NewEstimator(), Options{MaxBuffer: c.buffer * time.Second})
				require.NoError(t, err)
				playbacks = append(playbacks, playback)
			}
			return movie.Score(playbacks...).MeanQoE
		}
		lead := score("default") - max(score("bola"), score("throughput"))
		t.Logf("%d s segments, %d s buffer: lead %.3f", c.segment, c.buffer, lead)
		assert.Greater(t, lead, 0.05, "%d s segments, %d s buffer", c.segment, c.buffer)
	}
}
