// Abrsim scores an adaptation policy on recorded network traces.
//
//	go -C bench run ./abrsim -movie FILE -traces DIR [-policy NAME]
//
// It prints a row for each trace, and last the averages as one line of JSON.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"text/tabwriter"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/bench/internal/abrmodel"
)

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

type config struct {
	movie, traces, policy string
	segment               time.Duration
	options               abrmodel.Options
}

func run(args []string, stdout, stderr io.Writer) (status int) {
	c, err := parseFlags(args, stderr)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	}
	if err != nil {
		return 2
	}
	if err := simulate(c, stdout); err != nil {
		fmt.Fprintln(stderr, "abrsim:", err)
		return 1
	}
	return 0
}

// parseFlags reports its own errors, as package flag does.
func parseFlags(args []string, stderr io.Writer) (config, error) {
	var c config
	flags := flag.NewFlagSet("abrsim", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.StringVar(&c.movie, "movie", "", "JSON `file` of bitrates and segment sizes")
	flags.StringVar(&c.traces, "traces", "", "`directory` of JSON network traces")
	flags.StringVar(&c.policy, "policy", "default", "`name` of the policy: default, throughput or bola")
	flags.DurationVar(&c.options.MaxBuffer, "max-buffer", abrmodel.DefaultMaxBuffer, "most media to hold")
	flags.DurationVar(&c.segment, "segment", 0, "recut the movie into segments of this `duration`")
	flags.DurationVar(&c.options.HoldBack, "hold-back", 0, "play the movie live, this far behind the edge")
	flags.IntVar(&c.options.Parts, "parts", 1, "with -hold-back, publish each segment in this many parts")
	flags.BoolVar(&c.options.NoAbandon, "no-abandon", false, "never give up a transfer")
	flags.BoolVar(&c.options.Sizes, "sizes", false, "show upcoming segment sizes of the rungs used so far, as byte ranges do")
	flags.DurationVar(&c.options.CheckEvery, "check-every", 0, "check progress on this timer, not after every 50 ms and 12000 bits")
	if err := flags.Parse(args); err != nil {
		return c, err
	}
	_, err := abr.Named(c.policy)
	if flags.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	} else if c.movie == "" || c.traces == "" {
		err = errors.New("-movie and -traces are required")
	}
	if err != nil {
		fmt.Fprintln(stderr, "abrsim:", err)
		flags.Usage()
	}
	return c, err
}

func simulate(c config, stdout io.Writer) error {
	movie, err := abrmodel.LoadMovie(locate(c.movie))
	if err != nil {
		return err
	}
	if c.segment != 0 {
		if movie, err = movie.Recut(c.segment); err != nil {
			return fmt.Errorf("%s: %w", c.movie, err)
		}
	}
	traces, err := abrmodel.LoadTraces(locate(c.traces))
	if err != nil {
		return err
	}
	table := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "trace\tQoE\tkbit/s\trebuffer %\tswitches/min")
	var playbacks []abrmodel.Playback
	for _, trace := range traces {
		policy, err := abr.Named(c.policy)
		if err != nil {
			return err
		}
		playback, err := abrmodel.Simulate(movie, trace, policy, abr.NewEstimator(), c.options)
		if err != nil {
			return err
		}
		playbacks = append(playbacks, playback)
		s := movie.Score(playback)
		fmt.Fprintf(table, "%s\t%.3f\t%.0f\t%.2f\t%.1f\n", trace.Name, s.MeanQoE, s.BitrateKbps, s.RebufferPercent, s.SwitchesPerMinute)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	return json.NewEncoder(stdout).Encode(movie.Score(playbacks...))
}

// locate resolves a relative path. "go -C bench run" changes the working
// directory but leaves PWD naming the one in which the command was typed, so
// that is tried first, then the working directory.
func locate(path string) string {
	if typedIn := os.Getenv("PWD"); typedIn != "" && !filepath.IsAbs(path) {
		// Not filepath.Join: it would resolve ".." without regard to symbolic links.
		candidate := typedIn + string(filepath.Separator) + path
		if _, err := os.Stat(candidate); err == nil {
			return candidate
		}
	}
	return path
}
