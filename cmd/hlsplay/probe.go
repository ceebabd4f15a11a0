package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/tool/gate"
	"github.com/hlsplay/hlsplay/probe"
)

type probeFlags struct {
	network networkFlags
	keys    keyFlags

	duration      time.Duration
	full          bool
	variants      []string
	playlistsOnly bool
	profile       string
	expect        string
	ignore        []string
	failOn        string
	strict        bool
	concurrency   int
	json          bool
	html          string
	junit         string
}

func newProbeCommand() *cobra.Command {
	var f probeFlags
	cmd := &cobra.Command{
		Use:   "probe SRC...",
		Short: "Say what is wrong with a stream",
		Long: `Probe loads every playlist of a stream, plays every variant and rendition, and
reports what breaks the specification or harms playback.

It exits with 0 if every stream is healthy, and with 1 if one is not or cannot
be reached.`,
		Example: `  hlsplay probe https://example.com/main.m3u8
  hlsplay probe https://example.com/live.m3u8 --duration 2m --html report.html
  hlsplay probe out/main.m3u8 --json --fail-on warning --ignore missing-codecs
  hlsplay probe a/main.m3u8 b/main.m3u8 --full --profile apple --junit report.xml`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || slices.Contains(args, "") {
				return oneSource(cmd, nil)
			}
			return nil
		},
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var((*durationValue)(&f.duration), "duration", "read this much of VOD, or watch live for this long (default: a quick look)")
	flags.BoolVar(&f.full, "full", false, "read every segment of VOD, not samples of it")
	flags.StringSliceVar(&f.variants, "variants", nil, "play only these `VARIANTS`: highest, lowest, 720p, variant-0")
	flags.BoolVar(&f.playlistsOnly, "playlists-only", false, "load no segments and no keys")
	flags.StringVar(&f.profile, "profile", "", "add the rules of a `PLATFORM`: apple")
	flags.StringVar(&f.expect, "expect", "", "hold the stream against the expectations in a YAML `FILE`")
	flags.BoolVar(&f.json, "json", false, "print the report as JSON")
	flags.StringVar(&f.html, "html", "", "also write the report as a web page to `FILE`")
	flags.StringVar(&f.junit, "junit", "", "also write the reports as JUnit XML to `FILE`")
	flags.StringVar(&f.failOn, "fail-on", string(probe.Error), "the least `SEVERITY` that is unhealthy: error, warning or info")
	flags.BoolVar(&f.strict, "strict", false, "the same as --fail-on warning")
	flags.StringSliceVar(&f.ignore, "ignore", nil, "leave out a `RULE`; repeatable")
	flags.IntVarP(&f.concurrency, "concurrency", "N", 4, "read `N` variants of VOD at once")
	f.keys.register(cmd)
	f.network.register(cmd)
	cmd.MarkFlagsMutuallyExclusive("strict", "fail-on")
	completeWith(cmd, "fail-on", string(probe.Error), string(probe.Warning), string(probe.Info))
	cmd.MarkFlagsMutuallyExclusive("full", "playlists-only")
	completeWith(cmd, "profile", string(probe.Apple))
	completeWith(cmd, "ignore", probeRuleNames()...)
	return cmd
}

func probeRuleNames() (names []string) {
	for _, rule := range probe.Rules() {
		names = append(names, rule.Name)
	}
	return names
}

func (f *probeFlags) options(cmd *cobra.Command) (options probe.Options, err error) {
	options = probe.Options{
		Duration: f.duration, PlaylistsOnly: f.playlistsOnly, Ignore: f.ignore, FailOn: probe.Severity(f.failOn),
		Full: f.full, Variants: f.variants, Profile: probe.Profile(f.profile), Concurrency: f.concurrency, Logger: verboseLogger(cmd),
	}
	if f.strict {
		options.FailOn = probe.Warning
	}
	known := probeRuleNames()
	unknown := slices.IndexFunc(f.ignore, func(name string) bool { return !slices.Contains(known, name) })
	switch {
	case f.concurrency < 1:
		return options, usageErrorf("-N must be at least 1")
	case cmd.Flags().Changed("duration") && f.duration == 0:
		return options, usageErrorf("--duration must be above 0")
	case !slices.Contains([]probe.Severity{probe.Error, probe.Warning, probe.Info}, options.FailOn):
		return options, usageErrorf("--fail-on: expected error, warning or info")
	case unknown >= 0:
		return options, usageErrorf("--ignore: there is no rule named %q", f.ignore[unknown])
	}
	if err := options.Validate(); err != nil {
		return options, usageErrorf("%v", err)
	}
	if f.expect != "" {
		if options.Expect, err = gate.LoadExpectations(f.expect); err != nil {
			return options, usageErrorf("--expect: %v", err)
		}
	}
	if options.Keys, err = f.keys.options(); err != nil {
		return options, err
	}
	options.Fetch, err = f.network.options()
	return options, err
}

// run probes the sources in turn, since side by side they would slow each other's
// downloads, and draw findings for that.
func (f *probeFlags) run(cmd *cobra.Command, sources []string) error {
	options, err := f.options(cmd)
	if err != nil {
		return err
	}
	if f.html != "" && len(sources) > 1 {
		return usageErrorf("--html is for one SRC; for several, use --junit or --json")
	}
	if err := checkSources(sources, options.Fetch); err != nil {
		return err
	}
	if isTerminal(cmd.ErrOrStderr()) && !isQuiet(cmd) {
		fmt.Fprintln(cmd.ErrOrStderr(), "Probing; a live stream is watched for a while.")
	}
	var reports []*probe.Report
	for i, src := range sources {
		report, err := probe.Run(cmd.Context(), src, options)
		if err != nil {
			return err
		}
		if err := f.print(cmd, report, i, len(sources)); err != nil {
			return err
		}
		reports = append(reports, report)
	}
	err = errors.Join(
		replaceReportFile("--html", f.html, reports[0].WriteHTML),
		replaceReportFile("--junit", f.junit, func(w io.Writer) error { return gate.WriteJUnit(w, reports, options.FailOn) }))
	if err == nil && slices.ContainsFunc(reports, func(report *probe.Report) bool { return !report.Healthy }) {
		return &exitError{status: exitFailed}
	}
	return err
}

// checkSources refuses a malformed source before any time is spent on the others.
func checkSources(sources []string, options fetch.Options) error {
	for _, src := range sources {
		client, err := fetch.New(src, options)
		if err != nil {
			return err
		}
		client.Close()
	}
	return nil
}

// print writes the report with an index among some count of them.
func (f *probeFlags) print(cmd *cobra.Command, report *probe.Report, index, count int) error {
	out := cmd.OutOrStdout()
	switch {
	case f.json && count > 1:
		return writeJSONValue(out, report, "")
	case f.json:
		return writeJSONValue(out, report, "  ")
	case index > 0:
		fmt.Fprintln(out)
	}
	if count > 1 && isQuiet(cmd) { // Otherwise the report names its source itself.
		fmt.Fprintln(out, printable(report.Source))
	}
	return printProbeReport(out, report, isQuiet(cmd))
}

// replaceReportFile replaces the file of a flag, as a report is made again and again. It
// does nothing if the flag was not given.
func replaceReportFile(flag, path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	file, err := os.Create(path)
	if err == nil {
		buffered := bufio.NewWriter(file)
		err = errors.Join(write(buffered), buffered.Flush(), file.Close())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return nil
}
