package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/player"
)

type downloadFlags struct {
	stream      streamFlags
	options     download.Options // the fields that a flag sets as they are
	sideSubs    string
	skipMissing bool
	skipAds     bool
	liveTimeout limitValue
	json        bool
}

func newDownloadCommand() *cobra.Command {
	var f downloadFlags
	cmd := &cobra.Command{
		Use:   "download SRC",
		Short: "Save a stream as MP4, MPEG-TS or an offline copy",
		Long: `Download saves the best variant and its default audio.

The output is whole, or the command says what is missing and exits with 3.
To resume after Ctrl-C, a kill or a full disk, run the same command again.
Ctrl-C is the normal end of a live recording.`,
		Example: `  hlsplay download https://example.com/main.m3u8 -o show.mp4
  hlsplay download https://example.com/main.m3u8 --audio-langs en,de --sub-langs all
  hlsplay download https://example.com/live.m3u8 -o live.ts --wait --split 1h
  hlsplay download https://example.com/main.m3u8 -o - | mpv -`,
		Args: oneSource,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags, o := cmd.Flags(), &f.options
	flags.StringVarP(&o.Output, "output", "o", "", "write to `OUT`: .mp4, .m4a, .ts, .mp3, .aac, .vtt, .srt, .m3u8, or - for stdout (default: a name from SRC)")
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
	f.stream.register(cmd)
	return cmd
}

func (f *downloadFlags) run(cmd *cobra.Command, src string) error {
	options, err := f.downloadOptions(cmd)
	if err != nil {
		return err
	}
	view := newDownloadView(cmd, options.Writer != nil, f.json)
	view.attach(&options)
	result, err := download.Run(cmd.Context(), src, options)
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
	switch {
	case options.Output == "" && cmd.Flags().Changed("output"):
		return options, usageErrorf("-o is empty")
	case options.Output == "-" && isTerminal(cmd.OutOrStdout()):
		return options, usageErrorf("-o - writes MPEG-TS: pipe it into a player, or redirect it")
	case options.Output == "-":
		options.Output, options.Writer = "", cmd.OutOrStdout()
	}
	return options, nil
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
	case missing && !skipsMissing && !errors.Is(err, player.ErrWrongKey):
		return fmt.Errorf("%w\n--skip-missing goes on without it", err)
	}
	return err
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
