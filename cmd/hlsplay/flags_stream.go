package main

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// streamFlags are the flags of the commands that play a stream. A command that
// needs less registers networkFlags or keyFlags alone.
type streamFlags struct {
	cmd     *cobra.Command
	network networkFlags
	keys    keyFlags

	concurrency      int
	quality          qualityValue
	audio, subtitles trackFlags
	duration         time.Duration
	strict           bool
	program          uint16

	// These have no place in player.Options: see startPosition.
	start         time.Duration
	liveFromStart bool
	// force allows the command to overwrite its output.
	force bool
}

func (f *streamFlags) register(cmd *cobra.Command) {
	f.cmd = cmd
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(&f.quality, "quality", "fix the variant: best, worst, or the best up to a height such as 720p")
	f.audio.register(cmd, "audio", "audio")
	f.subtitles.register(cmd, "sub", "subtitle")
	flags.Uint16Var(&f.program, "program", 0, "take program `N` of MPEG-TS that has several (default: the first on air)")
	flags.Var((*durationValue)(&f.start), "start", "begin at this time, such as 90, 1m30s or 1:30")
	flags.Var((*durationValue)(&f.duration), "duration", "end after this much media")
	flags.BoolVar(&f.liveFromStart, "live-from-start", false, "begin a live stream at its oldest segment")
	flags.BoolVar(&f.strict, "strict", false, "refuse a playlist that breaks the specification")
	flags.BoolVar(&f.force, "force", false, "overwrite existing files")
	flags.IntVarP(&f.concurrency, "concurrency", "N", 0, "load `N` segments at once (default 4 to play, 8 to download)")
	f.keys.register(cmd)
	f.network.register(cmd)
	cmd.MarkFlagsMutuallyExclusive("start", "live-from-start")
	completeWith(cmd, "quality", "best", "worst", "2160p", "1080p", "720p", "480p", "360p")
}

// options returns what the flags say, and zero for those not given. Its errors
// are wrong usage.
func (f *streamFlags) options() (player.Options, error) {
	options := player.Options{
		Strict:      f.strict,
		Variant:     f.quality.pick,
		Program:     int(f.program),
		Duration:    f.duration,
		Concurrency: f.concurrency,
		Logger:      verboseLogger(f.cmd),
	}
	switch given := f.cmd.Flags().Changed; {
	case given("concurrency") && f.concurrency < 1:
		return options, usageErrorf("-N must be at least 1")
	case given("duration") && f.duration == 0:
		return options, usageErrorf("--duration must be above 0")
	}
	var err error
	if options.Audio, err = f.audio.selection(); err != nil {
		return options, err
	}
	if options.Subtitles, err = f.subtitles.selection(); err != nil {
		return options, err
	}
	if options.Keys, err = f.keys.options(); err != nil {
		return options, err
	}
	options.Fetch, err = f.network.options()
	return options, err
}

// startPosition returns where to seek before playing, if anywhere.
func (f *streamFlags) startPosition() (position time.Duration, given bool) {
	return f.start, f.liveFromStart || f.cmd.Flags().Changed("start")
}

// completeWith has the shell offer words for a flag's value.
func completeWith(cmd *cobra.Command, flag string, words ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

// qualityValue is the flag --quality.
type qualityValue struct {
	text string
	pick player.VariantFunc // nil if not given
}

func (q *qualityValue) Type() string   { return "QUALITY" }
func (q *qualityValue) String() string { return q.text }

func (q *qualityValue) Set(text string) error {
	switch q.text = strings.ToLower(strings.TrimSpace(text)); q.text {
	case "best":
		q.pick = player.Best
	case "worst":
		q.pick = player.Worst
	default:
		height, err := strconv.Atoi(strings.TrimSuffix(q.text, "p"))
		if err != nil || height < 1 {
			return errors.New("expected best, worst, or a height such as 720p")
		}
		q.pick = bestUpTo(height)
	}
	return nil
}

// bestUpTo picks the best of the tallest variants that fit in height, or the
// worst variant if all are taller. If none declares a size, it picks the best.
func bestUpTo(height int) player.VariantFunc {
	return func(variants []playlist.Variant) int {
		var tallest []playlist.Variant
		var indexes []int
		sized := false
		for i, variant := range variants {
			sized = sized || variant.Height > 0
			if variant.Height == 0 || variant.Height > height {
				continue
			}
			if len(tallest) > 0 && variant.Height > tallest[0].Height {
				tallest, indexes = nil, nil
			}
			if len(tallest) == 0 || variant.Height == tallest[0].Height {
				tallest, indexes = append(tallest, variant), append(indexes, i)
			}
		}
		switch {
		case len(tallest) > 0:
			return indexes[player.Best(tallest)]
		case sized:
			return player.Worst(variants)
		}
		return player.Best(variants)
	}
}
