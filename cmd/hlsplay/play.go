package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

type playFlags struct {
	stream streamFlags

	samples         string
	sampleDetails   bool
	json            bool
	unpaced         bool
	abr             string
	maxBuffer       time.Duration
	latency         time.Duration
	noLowLatency    bool
	noInterstitials bool
	skipMissing     bool
	cmcd            string
	wait, keyframes time.Duration
}

func newPlayCommand() *cobra.Command {
	var f playFlags
	cmd := &cobra.Command{
		Use:   "play SRC",
		Short: "Play a stream in real time, without decoding it",
		Long: `Play a stream as a viewer's player would: in real time, adapting to the link.
Nothing is decoded. A terminal shows a status line.`,
		Example: `  hlsplay play https://example.com/main.m3u8
  hlsplay play main.m3u8 --unpaced --samples - | jq 'select(.key)'
  hlsplay play https://example.com/live.m3u8 --duration 1m --json`,
		Args: oneSource,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	f.register(cmd)
	return cmd
}

func (f *playFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.samples, "samples", "", "write a JSON line for each sample to `FILE`; - is stdout")
	flags.BoolVar(&f.sampleDetails, "sample-details", false, "add dates, subtitle text, ID3 frames and SCTE-35 to --samples")
	flags.BoolVar(&f.json, "json", false, "write events and a summary to stdout as JSON lines")
	flags.BoolVar(&f.unpaced, "unpaced", false, "play as fast as the stream can be loaded")
	flags.StringVar(&f.abr, "abr", "", "adapt by the policy `NAME`: default, throughput or bola")
	flags.Var((*durationValue)(&f.maxBuffer), "max-buffer", "most media to load ahead (default 30s)")
	flags.Var((*durationValue)(&f.latency), "latency", "distance to keep from the live edge (default: the playlist's hold-back)")
	flags.BoolVar(&f.noLowLatency, "no-low-latency", false, "load whole segments, never parts")
	flags.BoolVar(&f.noInterstitials, "no-interstitials", false, "play the primary content only")
	flags.BoolVar(&f.skipMissing, "skip-missing", false, "go on past a VOD segment that cannot be had, and exit with 3")
	flags.Var((*limitValue)(&f.wait), "wait", "wait for a stream that has not begun")
	flags.Lookup("wait").NoOptDefVal = "forever"
	flags.Var((*durationValue)(&f.keyframes), "keyframe-interval", "give one keyframe in each such interval, unpaced, and load only the segments for those")
	flags.StringVar(&f.cmcd, "cmcd", "", "send Common Media Client Data; `WHERE` is headers or query")
	flags.Lookup("cmcd").NoOptDefVal = "headers"
	f.stream.register(cmd)
	cmd.MarkFlagsMutuallyExclusive("abr", "quality")
	completeWith(cmd, "abr", "default", "throughput", "bola")
	completeWith(cmd, "cmcd", "headers", "query")
}

func (f *playFlags) options() (player.Options, error) {
	options, err := f.stream.options()
	if err != nil {
		return options, err
	}
	options.Unpaced = f.unpaced
	options.MaxBuffer = f.maxBuffer
	options.Latency = f.latency
	options.NoLowLatency = f.noLowLatency
	options.NoInterstitials = f.noInterstitials
	options.SkipMissing = f.skipMissing
	options.Wait, options.KeyframeInterval = f.wait, f.keyframes
	if f.abr != "" {
		if options.Policy, err = abr.Named(f.abr); err != nil {
			return options, usageErrorf("--abr: %w", err)
		}
	}
	switch f.cmcd {
	case "":
	case "headers", "query":
		options.CMCD = &player.CMCD{InQuery: f.cmcd == "query"}
	default:
		return options, usageErrorf("--cmcd: expected headers or query")
	}
	if f.sampleDetails && f.samples == "" {
		return options, usageErrorf("--sample-details needs --samples; try --samples -")
	}
	if f.json && f.samples == "-" {
		return options, usageErrorf("--json and --samples cannot both write to stdout; give --samples a file")
	}
	return options, nil
}

func (f *playFlags) run(cmd *cobra.Command, src string) error {
	options, err := f.options()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	view := f.newView(cmd, cancel)
	ledger := losswatch.NewLedger(&options)
	losses := losswatch.New(ledger, nil)
	options.OnEvent = func(event player.Event) {
		losses.Observe(event)
		ledger.Condense()
		view.event(event)
	}

	var stats player.Stats
	sink := &trackingSink{Sink: discardSamples}
	p, err := player.Open(ctx, src, options)
	if err == nil {
		defer p.Close()
		err = f.play(ctx, p, sink, view, cmd.OutOrStdout())
		stats = p.Stats()
	}
	if stats.Live && errors.Is(err, context.Canceled) {
		err = nil // a live stream has no other end
	}
	if err == nil {
		losses.End(stats.Live, sink.tracks)
		err = lossError(ledger.Totals())
	}
	if writeErr := view.finish(stats, err); writeErr != nil {
		return writeErr
	}
	return err
}

// lossError returns the error of playback that has lost media, or nil.
func lossError(lost loss.Totals) error {
	var parts []string
	if lost.Holes > 0 {
		parts = append(parts, fmt.Sprintf("%v of media is missing, in %s", lost.Duration.Round(time.Millisecond), countText(lost.Holes, "hole")))
	}
	if lost.Damaged > 0 {
		parts = append(parts, "media is damaged in "+countText(lost.Damaged, "place"))
	}
	if parts == nil {
		return nil
	}
	return &exitError{status: exitMissing, err: errors.New(strings.Join(parts, "; "))}
}

func (f *playFlags) play(ctx context.Context, p *player.Player, sink *trackingSink, view playView, stdout io.Writer) error {
	if err := f.seekToStart(p); err != nil {
		return err
	}
	defer view.watch(p)()
	if f.samples == "" {
		return p.Run(ctx, sink)
	}
	// Lines may wait in a buffer only if the next ones follow at once.
	buffered := f.unpaced && !p.Playlist().Live()
	samples, err := openSampleLog(f.samples, stdout, f.stream.force, buffered)
	if err != nil {
		return err
	}
	samples.details, sink.Sink = f.sampleDetails, samples
	playErr := p.Run(ctx, sink)
	if err := samples.Close(); err != nil {
		return err
	}
	return playErr
}

func (f *playFlags) seekToStart(p *player.Player) error {
	position, given := f.stream.startPosition()
	switch list := p.Playlist(); {
	case !given:
		return nil
	case position == 0:
		return p.Seek(0, player.SeekKeyframe)
	case !list.Live() && position >= list.Duration():
		return fmt.Errorf("--start %v is past the end of the stream, which lasts %v", position, list.Duration())
	}
	return p.Seek(position, player.SeekPrecise)
}

var discardSamples = media.SinkFunc(func(media.Sample) error { return nil })

// trackingSink remembers the tracks that it passes on.
type trackingSink struct {
	media.Sink
	tracks []media.Track
}

func (s *trackingSink) SetTracks(tracks []media.Track) error {
	s.tracks = tracks
	return s.Sink.SetTracks(tracks)
}
