package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

type downloadFlags struct {
	stream         streamFlags
	options        download.Options // the fields that a flag sets as they are
	sideSubs       string
	skipMissing    bool
	skipAds        bool
	liveTimeout    limitValue
	json           bool
	output, format string
	skipURLs       []string
	list           string
	jobs           int
}

func newDownloadCommand() *cobra.Command {
	var f downloadFlags
	cmd := &cobra.Command{
		Use:   "download SRC...",
		Short: "Save a stream as MP4, MPEG-TS or an offline copy",
		Long: `Download saves the best variant and its default audio.

The output is whole, or the command says what is missing and exits with 3.
To resume after Ctrl-C, a kill or a full disk, run the same command again.
Ctrl-C is the normal end of a live recording.`,
		Example: `  hlsplay download https://example.com/main.m3u8 -o show.mp4
  hlsplay download https://example.com/main.m3u8 --audio-langs en,de --sub-langs all
  hlsplay download https://example.com/live.m3u8 -o live.ts --wait --split 1h
  hlsplay download -a channels.m3u --follow --split 1h --split-align -o '{name}/{time:%F_%H%M}.mp4'
  hlsplay download https://example.com/main.m3u8 -o - | mpv -`,
		Args: f.sources,
		RunE: f.run,
	}
	flags, o := cmd.Flags(), &f.options
	flags.StringVarP(&f.output, "output", "o", "", "write to `OUT`: .mp4, .m4a, .ts, .mp3, .aac, .vtt, .srt, .m3u8, or - for stdout; {name}, {n} and {time:FORMAT} are expanded (default: a name from SRC)")
	flags.StringVar(&f.format, "format", "", "the `FORMAT` of -o -: ts (the default) or mp4")
	flags.BoolVar(&o.Faststart, "faststart", false, "put the MP4 index in front, for playing over HTTP")
	flags.Var((*splitValue)(o), "split", "begin a new file after a time such as 30m, or a size such as 500MB")
	flags.StringVar(&f.sideSubs, "write-subs", "", "also write subtitles to files; `FORMAT` is vtt or srt")
	flags.BoolVar(&o.AllRenditions, "all-renditions", false, "put every variant and rendition into an offline copy")
	flags.BoolVar(&f.skipMissing, "skip-missing", false, "go on past segments that cannot be had, and exit with 3")
	flags.BoolVar(&f.skipAds, "skip-ads", false, "leave out the ad breaks that the playlist marks")
	flags.BoolVar(&o.Interstitials, "interstitials", false, "splice in interstitials as a player would")
	flags.Var((*limitValue)(&o.Wait), "wait", "wait for a stream that has not begun")
	flags.Var(&f.liveTimeout, "live-timeout", "how long a live playlist may fail or stand still, or forever")
	flags.BoolVar(&f.json, "json", false, "write progress and the result as JSON lines")
	flags.Lookup("wait").NoOptDefVal = "forever"
	flags.Lookup("write-subs").NoOptDefVal = string(download.WebVTT)
	completeWith(cmd, "write-subs", string(download.WebVTT), string(download.SRT))
	completeWith(cmd, "format", "ts", "mp4")
	f.registerRecorder(cmd)
	f.stream.register(cmd)
	start := flags.Lookup("start")
	start.Value, start.Usage = (*startValue)(&f), "begin at a time such as 1:30, at a date, or at a time before the live edge such as -10m"
	return cmd
}

func (f *downloadFlags) registerRecorder(cmd *cobra.Command) {
	flags, o := cmd.Flags(), &f.options
	flags.BoolVar(&o.Follow, "follow", false, "record each broadcast of a channel, until stopped")
	flags.BoolVar(&o.SplitAlign, "split-align", false, "split at round times of the clock")
	flags.StringVar(&o.Exec, "exec", "", "run `CMD` in a shell for each finished file; {} is its path")
	flags.StringVarP(&f.list, "batch-file", "a", "", "save the streams in `FILE`, a URL a line or an IPTV list; - is stdin")
	flags.IntVar(&f.jobs, "jobs", 0, "save `N` streams at once (default 4, and all with --follow)")
	flags.Var((*dateValue)(&o.Until), "until", "end at this date, such as 2026-03-01T21:00:00Z")
	flags.BoolVar(&o.EmbedChapters, "embed-chapters", false, "give an MP4 the stream's chapters, or else some for its ad breaks")
	flags.BoolVar(&o.InfoJSON, "write-info-json", false, "keep date ranges, timed ID3 and holes in a file beside the media")
	flags.StringArrayVar(&f.skipURLs, "skip-url", nil, "leave out the segments whose URL matches `REGEXP`; may be repeated")
}

func (f *downloadFlags) run(cmd *cobra.Command, args []string) error {
	options, err := f.downloadOptions(cmd)
	if err != nil {
		return err
	}
	if options.Writer == nil {
		// By default a write to a closed stdout or stderr kills the process, and with it
		// the recording. Unlike an ignored signal, a caught one is not passed on to hooks.
		brokenPipe := make(chan os.Signal, 1)
		signal.Notify(brokenPipe, syscall.SIGPIPE)
		defer signal.Stop(brokenPipe)
	}
	if f.list != "" || len(args) > 1 {
		return f.runList(cmd, args, options)
	}
	view := newDownloadView(cmd, options.Writer != nil, f.json)
	view.attach(&options)
	result, err := download.Run(cmd.Context(), args[0], options)
	view.end(result, err)
	return downloadExit(err, f.skipMissing)
}

func (f *downloadFlags) downloadOptions(cmd *cobra.Command) (options download.Options, err error) {
	options = f.options
	if options.Player, err = f.stream.options(); err != nil {
		return options, err
	}
	options.Player.SkipMissing, options.Player.SkipAdBreaks = f.skipMissing, f.skipAds
	options.Player.LiveTimeout = time.Duration(f.liveTimeout)
	options.Start, options.LiveFromStart = f.stream.startPosition()
	options.Force, options.SideSubtitles = f.stream.force, download.SubtitleFormat(f.sideSubs)
	if cmd.Flags().Changed("jobs") && f.jobs < 1 {
		return options, usageErrorf("--jobs must be at least 1")
	}
	if options.Player.SkipSegment, err = matchURLs(f.skipURLs); err != nil {
		return options, err
	}
	return options, f.setOutput(cmd, &options)
}

func (f *downloadFlags) setOutput(cmd *cobra.Command, options *download.Options) error {
	switch format := strings.ToLower(f.format); {
	case f.output == "" && cmd.Flags().Changed("output"):
		return usageErrorf("-o is empty")
	case format != "" && format != "ts" && format != "mp4":
		return usageErrorf("--format is ts or mp4")
	case f.output == "-" && isTerminal(cmd.OutOrStdout()):
		return usageErrorf("-o - writes MPEG-TS or MP4: pipe it into a player, or redirect it")
	case f.output == "-":
		options.Writer, options.Fragmented = cmd.OutOrStdout(), format == "mp4"
	case format != "" && !strings.EqualFold(filepath.Ext(f.output), "."+format):
		return usageErrorf("--format is for -o -; the extension of a file gives its format")
	default:
		options.Template = f.output
	}
	return nil
}

// matchURLs returns what picks the segments of --skip-url, or nil without that flag.
func matchURLs(texts []string) (pick func(*playlist.Segment) bool, err error) {
	patterns := make([]*regexp.Regexp, len(texts))
	for i, text := range texts {
		if patterns[i], err = regexp.Compile(text); err != nil {
			return nil, usageErrorf("--skip-url: %w", err)
		} else if text == "" {
			return nil, usageErrorf("--skip-url is empty, which would match every segment")
		}
	}
	if len(patterns) > 0 {
		pick = func(segment *playlist.Segment) bool {
			return slices.ContainsFunc(patterns, func(pattern *regexp.Regexp) bool { return pattern.MatchString(segment.URL) })
		}
	}
	return pick, nil
}

// downloadExit gives an error its exit status, and the flag that overcomes it.
func downloadExit(err error, skipsMissing bool) error {
	_, missing := errors.AsType[*player.SegmentError](err)
	switch {
	case errors.Is(err, download.ErrIncomplete):
		return &exitError{status: exitMissing, err: err}
	case errors.Is(err, download.ErrOptions):
		return &exitError{status: exitUsage, err: err}
	case errors.Is(err, download.ErrExists):
		return fmt.Errorf("%w\n--force overwrites it", err)
	case errors.Is(err, download.ErrMismatch):
		return fmt.Errorf("%w\n--force discards it and starts anew", err)
	case isChannelList(err):
		return fmt.Errorf("%w\n-a saves all its channels, and info lists them", err)
	case missing && !skipsMissing && !befallsEverySegment(err):
		return fmt.Errorf("%w\n--skip-missing goes on without it", err)
	}
	return err
}

func befallsEverySegment(err error) bool {
	return errors.Is(err, player.ErrWrongKey) || errors.Is(err, load.ErrKeyLength) || errors.Is(err, demux.ErrNoProgram)
}

// limitValue is a flag that takes a time, or "forever", which is negative.
type limitValue time.Duration

func (l *limitValue) Type() string   { return "TIME" }
func (l *limitValue) String() string { return (*durationValue)(l).String() }

func (l *limitValue) Set(text string) error {
	if text == "forever" {
		*l = -1
		return nil
	}
	return (*durationValue)(l).Set(text)
}

// splitValue is the flag --split, which may be given once for each unit.
type splitValue download.Options

// sizeUnit tells 10M and 10mb, which are sizes, from 10m, which is a time.
var sizeUnit = lazy.Regexp(`[bBkKMgGtT]$`)

func (s *splitValue) Type() string   { return "LIMIT" }
func (s *splitValue) String() string { return "" }

func (s *splitValue) Set(text string) (err error) {
	var limit int64
	if sizeUnit().MatchString(text) {
		s.SplitSize, err = parseSize(text)
		limit = s.SplitSize
	} else {
		s.SplitDuration, err = parseDuration(text)
		limit = int64(s.SplitDuration)
	}
	if err != nil || limit == 0 {
		return errors.New("expected a time such as 30m, or a size such as 500MB")
	}
	return nil
}
