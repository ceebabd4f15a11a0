package abrplay

import (
	"cmp"
	"context"
	"math"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/bench/internal/abrmodel"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

const (
	framesPerSegment = 12
	// defaultBufferBytes is the player's own default, which has to be scaled.
	defaultBufferBytes = 192 << 20
)

// setup is how a movie is served and played.
type setup struct {
	movie     abrmodel.Movie
	container hlstest.Container
	policy    string
	// model has the buffer, hold-back and parts, for player and simulator alike.
	model abrmodel.Options
	// scale divides the bytes of segments, link and buffer. The estimator and the
	// policy are told the full sizes.
	scale       int64
	bufferBytes int64
}

func (s setup) newPolicy(t *testing.T) abr.Policy {
	policy, err := abr.Named(cmp.Or(s.policy, "default"))
	require.NoError(t, err)
	return policy
}

func (s setup) simulate(t *testing.T, trace abrmodel.Trace) abrmodel.Playback {
	playback, err := abrmodel.Simulate(s.movie, trace, s.newPolicy(t), abr.NewEstimator(), s.model)
	require.NoError(t, err)
	return playback
}

// play runs the player through the whole movie in virtual time.
func (s setup) play(t *testing.T, trace abrmodel.Trace) (playback abrmodel.Playback) {
	synctest.Test(t, func(t *testing.T) {
		origin := hlstest.NewOrigin()
		defer origin.Close()
		origin.SetLogging(false)
		url := origin.AddStream("movie", s.stream())
		origin.Shape(s.link(trace))

		options := player.Options{
			MaxBuffer:      cmp.Or(s.model.MaxBuffer, abrmodel.DefaultMaxBuffer),
			Latency:        s.model.HoldBack,
			CatchUpRate:    1, // the model does not catch up
			MaxBufferBytes: s.bufferBytes / s.scale,
			Estimator:      scaledEstimator{abr.NewEstimator(), s.scale},
			Policy:         scaledPolicy{s.newPolicy(t), s.scale},
		}
		options.Fetch.HTTPClient = origin.Client()
		// The model sits out an outage of any length.
		options.Fetch.Retries, options.LiveTimeout = math.MaxInt32, -1
		ctx, cancel := context.WithTimeout(t.Context(), 24*time.Hour)
		defer cancel()
		p, err := player.Open(ctx, url, options)
		require.NoError(t, err, trace.Name)
		defer p.Close()
		var checker hlstest.Checker
		require.NoError(t, p.Run(ctx, &checker), trace.Name)
		require.NoError(t, checker.Err(), trace.Name)

		stats := p.Stats()
		playback = abrmodel.Playback{Stall: stats.StallTime, Startup: stats.StartupTime}
		// Low-latency play can switch within a segment, which then counts as its last rung.
		spans := checker.Spans(media.Video)
		require.NotEmpty(t, spans, trace.Name)
		var frames int
		if s.model.HoldBack > 0 {
			// The edge moves on while the playlists load. What is passed over counts as the first rung.
			frames = int(math.Round(framesPerSegment * spans[0].From.Seconds() / s.movie.SegmentDuration().Seconds()))
		}
		for _, span := range spans {
			frames += span.Frames
			for len(playback.Rungs) < frames/framesPerSegment {
				playback.Rungs = append(playback.Rungs, rungOf(span.Source))
			}
		}
		require.Equal(t, framesPerSegment*len(s.movie.SegmentSizesBits), frames, "frames played on %s", trace.Name)
	})
	return playback
}

func (s setup) stream() hlstest.Stream {
	duration, sizes := s.movie.SegmentDuration(), s.movie.SegmentSizesBits
	stream := hlstest.Stream{
		Duration:        duration * time.Duration(len(sizes)),
		SegmentDuration: duration,
		FrameRate:       framesPerSegment / duration.Seconds(),
		Container:       s.container,
		NoAudio:         true,
		NoDates:         true,
		Edit: func(segment *hlstest.Segment) {
			segment.Size = int(sizes[segment.Index][rungOf(segment.Source)] / 8 / float64(s.scale))
		},
	}
	if s.model.HoldBack > 0 {
		// No segment leaves an event's playlist, so none is skipped after a stall.
		stream.Live = &hlstest.Live{Event: true, Elapsed: s.model.HoldBack, Features: hlstest.BlockingReload | hlstest.DeltaUpdates}
		if s.model.Parts > 1 {
			stream.Live.PartDuration, stream.Live.Features = duration/time.Duration(s.model.Parts), hlstest.LowLatency
		}
	}
	for _, kbps := range s.movie.BitratesKbps {
		stream.Variants = append(stream.Variants, hlstest.Variant{Bandwidth: int(kbps * 1000)})
	}
	return stream
}

// rungOf returns the number in a source's name, such as "v3".
func rungOf(source string) int {
	rung, _ := strconv.Atoi(source[1:])
	return rung
}

func (s setup) link(trace abrmodel.Trace) hlstest.Link {
	var steps []hlstest.Conditions
	for _, period := range trace.Periods {
		step := hlstest.Conditions{
			Bandwidth: int(period.BandwidthKbps * 1000 / float64(s.scale)),
			Latency:   time.Duration(period.LatencyMS * float64(time.Millisecond)),
			Duration:  time.Duration(period.DurationMS * float64(time.Millisecond)),
		}
		if step.Duration > 0 { // or else it would last for ever
			steps = append(steps, step)
		}
	}
	return hlstest.Trace(steps...)
}

type scaledEstimator struct {
	abr.Estimator
	scale int64
}

func (e scaledEstimator) Observe(transfer abr.Transfer) {
	transfer.Bytes *= e.scale
	e.Estimator.Observe(transfer)
}

// scaledPolicy leaves Rung.Sizes alone, as the playlists give none.
type scaledPolicy struct {
	policy abr.Policy
	scale  int64
}

func (p scaledPolicy) Choose(state abr.State) int {
	state.PreviousBytes *= p.scale
	return p.policy.Choose(state)
}

func (p scaledPolicy) Abandon(state abr.State, progress abr.Progress) (int, bool) {
	state.PreviousBytes *= p.scale
	progress.Received *= p.scale
	progress.Total *= p.scale
	return p.policy.(abr.Abandoner).Abandon(state, progress)
}
