package abrplay

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/bench/internal/abrmodel"
	"github.com/hlsplay/hlsplay/hlstest"
)

var (
	movieFile   = flag.String("movie", "", "JSON `file` of bitrates and segment sizes")
	tracesDir   = flag.String("traces", "", "`directory` of JSON network traces")
	scale       = flag.Int64("scale", 1, "move this many times fewer bytes, to save time")
	bufferBytes = flag.Int64("buffer-bytes", defaultBufferBytes, "the player's MaxBufferBytes; the simulator has no such limit")
	policyName  = flag.String("policy", "default", "`name` of the policy: default, throughput or bola")
	segment     = flag.Duration("segment", 0, "recut the movie into segments of this duration")
	maxBuffer   = flag.Duration("max-buffer", abrmodel.DefaultMaxBuffer, "most media to hold")
	holdBack    = flag.Duration("hold-back", 0, "play the movie live, this far behind the edge: at least three segments or parts")
	parts       = flag.Int("parts", 1, "with -hold-back, publish each segment in this many parts: a divisor of 12")
	useTS       = flag.Bool("ts", false, "serve MPEG-TS instead of fMP4")
)

func TestTraces(t *testing.T) {
	if *movieFile == "" && *tracesDir == "" {
		t.Skip("needs -movie and -traces")
	}
	require.Positive(t, *scale, "-scale")
	require.True(t, *parts == 1 || *parts > 1 && *holdBack > 0 && framesPerSegment%*parts == 0,
		"-parts needs -hold-back, and must divide the %d frames of a segment", framesPerSegment)
	movie, err := abrmodel.LoadMovie(*movieFile)
	require.NoError(t, err)
	if *segment != 0 {
		movie, err = movie.Recut(*segment)
		require.NoError(t, err)
	}
	traces, err := abrmodel.LoadTraces(*tracesDir)
	require.NoError(t, err)
	s := setup{movie: movie, container: hlstest.FMP4, scale: *scale, bufferBytes: *bufferBytes, policy: *policyName}
	s.model = abrmodel.Options{MaxBuffer: *maxBuffer, HoldBack: *holdBack, Parts: *parts}
	if *useTS {
		s.container = hlstest.TS
	}

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "player / simulator\tQoE\tkbit/s\trebuffer %\tswitches/min")
	row := func(name string, a, b abrmodel.Score) {
		fmt.Fprintf(table, "%s\t%.3f / %.3f\t%.0f / %.0f\t%.2f / %.2f\t%.1f / %.1f\n", name, a.MeanQoE, b.MeanQoE,
			a.BitrateKbps, b.BitrateKbps, a.RebufferPercent, b.RebufferPercent, a.SwitchesPerMinute, b.SwitchesPerMinute)
	}
	var played, simulated []abrmodel.Playback
	for i, trace := range traces {
		simulated = append(simulated, s.simulate(t, trace))
		played = append(played, s.play(t, trace))
		row(trace.Name, movie.Score(played[i]), movie.Score(simulated[i]))
	}
	result := struct {
		Player    abrmodel.Score `json:"player"`
		Simulator abrmodel.Score `json:"simulator"`
	}{movie.Score(played...), movie.Score(simulated...)}
	row("mean", result.Player, result.Simulator)
	require.NoError(t, table.Flush())
	require.NoError(t, json.NewEncoder(os.Stdout).Encode(result))
}

func TestPlayerScoresLikeTheSimulator(t *testing.T) {
	movie := abrmodel.Movie{SegmentDurationMS: 3000, BitratesKbps: []float64{300, 700, 1500, 3000}}
	for range 60 {
		movie.SegmentSizesBits = append(movie.SegmentSizesBits, []float64{900e3, 2100e3, 4500e3, 9000e3})
	}
	period := func(seconds, kbps float64) abrmodel.Period {
		return abrmodel.Period{DurationMS: 1000 * seconds, BandwidthKbps: kbps, LatencyMS: 40}
	}
	for _, trace := range []abrmodel.Trace{
		{Name: "steady", Periods: []abrmodel.Period{period(60, 2000)}},
		{Name: "steps", Periods: []abrmodel.Period{period(40, 5000), period(40, 900)}},
		{Name: "outage", Periods: []abrmodel.Period{period(60, 5000), period(35, 0), period(200, 5000)}},
	} {
		t.Run(trace.Name, func(t *testing.T) {
			for _, scale := range []int64{1, 4} {
				s := setup{movie: movie, container: hlstest.FMP4, scale: scale, bufferBytes: defaultBufferBytes}
				want, got := movie.Score(s.simulate(t, trace)), movie.Score(s.play(t, trace))
				assert.InDelta(t, want.MeanQoE, got.MeanQoE, 0.1, "at scale %d: %+v, simulated %+v", scale, got, want)
			}
		})
	}
	for name, model := range map[string]abrmodel.Options{
		"small buffer": {MaxBuffer: 9 * time.Second},
		"live":         {HoldBack: 9 * time.Second},
		"low latency":  {HoldBack: 2250 * time.Millisecond, Parts: 4},
	} {
		t.Run(name, func(t *testing.T) {
			trace := abrmodel.Trace{Name: "steps", Periods: []abrmodel.Period{period(40, 5000), period(40, 2400)}}
			s := setup{movie: movie, container: hlstest.FMP4, model: model, scale: 1, bufferBytes: defaultBufferBytes}
			want, got := movie.Score(s.simulate(t, trace)), movie.Score(s.play(t, trace))
			assert.InDelta(t, want.MeanQoE, got.MeanQoE, 0.1, "%+v, simulated %+v", got, want)
		})
	}
}
