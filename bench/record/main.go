//go:build unix

// Record measures one "hlsplay download --follow" that records many live channels,
// and fails if any picture is missing or doubled.
//
// This process is the origin. It reads each file as the recorder announces it, and
// then deletes it.
//
//	go run ./record -channels 100
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/hlsplay/hlsplay/bench/internal/clip"
	"github.com/hlsplay/hlsplay/bench/internal/program"
	"github.com/hlsplay/hlsplay/bench/internal/usage"
)

// megabits is the rate of the video. The audio adds 128 kbit/s.
const megabits = 3

type options struct {
	channels        int
	duration, split time.Duration
}

func main() {
	var o options
	flag.IntVar(&o.channels, "channels", 100, "how many channels to record")
	flag.DurationVar(&o.duration, "duration", 2*time.Minute, "time to record for")
	flag.DurationVar(&o.split, "split", 30*time.Second, "the length of a file")
	program.Main("record", o.run)
}

func (o *options) run(ctx context.Context, hlsplay, dir string) error {
	media, err := clip.StreamAt(ctx, clip.TS, megabits, o.duration+time.Minute)
	if err != nil {
		return err
	}
	saved, err := newTally(filepath.Join(media, clip.Source))
	if err != nil {
		return err
	}
	origin, list, err := broadcast(media, o.channels)
	if err != nil {
		return err
	}
	defer origin.Close()

	ctx, cancel := context.WithTimeout(ctx, o.duration)
	defer cancel()
	recorder := exec.CommandContext(ctx, hlsplay, "download", "-a", "-", "--follow", "--json", "--split", o.split.String(), "-o", filepath.Join(dir, "{name}", "{n}.mp4"))
	recorder.Stdin, recorder.Stderr = strings.NewReader(list), os.Stderr
	recorder.Cancel = func() error { return recorder.Process.Signal(syscall.SIGTERM) }
	lines, err := recorder.StdoutPipe()
	if err != nil {
		return err
	}
	began := time.Now()
	if err := recorder.Start(); err != nil {
		return err
	}
	readErr := saved.read(lines)
	cancel()
	if err := recorder.Wait(); !recorder.ProcessState.Success() {
		return fmt.Errorf("the recorder failed: %w", err)
	}
	return errors.Join(readErr, saved.report(os.Stdout, *o, usage.Of(recorder.ProcessState), time.Since(began)))
}
