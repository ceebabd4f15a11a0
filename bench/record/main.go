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
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/abema/go-mp4"

	"github.com/hlsplay/hlsplay/bench/internal/program"
	"github.com/hlsplay/hlsplay/bench/internal/usage"
	"github.com/hlsplay/hlsplay/hlstest"
)

const (
	bitrate   = 3_000_000
	frameRate = 30
	segment   = 2 * time.Second
	window    = 6 * segment
)

type options struct {
	program         string
	channels        int
	duration, split time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.program, "hlsplay", "", "the `program` to measure; by default it is built from this clone")
	flag.IntVar(&o.channels, "channels", 100, "how many channels to record")
	flag.DurationVar(&o.duration, "duration", 2*time.Minute, "time to record for")
	flag.DurationVar(&o.split, "split", 30*time.Second, "the length of a file")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "record:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, out io.Writer) error {
	dir, err := os.MkdirTemp("", "record")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if o.program == "" {
		if o.program, err = program.Build(ctx, dir); err != nil {
			return err
		}
	}
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.SetLogging(false)
	if err := origin.Listen(); err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(ctx, o.duration)
	defer cancel()
	recorder := exec.CommandContext(ctx, o.program, "download", "-a", "-", "--follow", "--json", "--split", o.split.String(), "-o", filepath.Join(dir, "{name}", "{n}.mp4"))
	recorder.Stdin, recorder.Stderr = strings.NewReader(addChannels(origin, o.channels)), os.Stderr
	recorder.Cancel = func() error { return recorder.Process.Signal(syscall.SIGTERM) }
	lines, err := recorder.StdoutPipe()
	if err != nil {
		return err
	}
	began := time.Now()
	if err := recorder.Start(); err != nil {
		return err
	}
	saved := tally{next: map[string]int{}}
	readErr := saved.read(lines)
	cancel()
	if err := recorder.Wait(); !recorder.ProcessState.Success() {
		return fmt.Errorf("the recorder failed: %w", err)
	}
	return errors.Join(readErr, saved.report(out, o, usage.Of(recorder.ProcessState), time.Since(began)))
}

// addChannels returns their list.
func addChannels(origin *hlstest.Origin, count int) string {
	var list strings.Builder
	for i := range count {
		phase := segment * time.Duration(i) / time.Duration(count) // Encoders are not in step.
		live := &hlstest.Live{Window: window, Elapsed: segment + phase}
		fmt.Fprintln(&list, origin.AddStream(fmt.Sprintf("c%d", i), hlstest.Stream{Live: live, Variants: []hlstest.Variant{{Bandwidth: bitrate}}}))
	}
	return list.String()
}

// tally is what the recorder has saved.
type tally struct {
	files, holes, jumps int
	bytes               int64
	next                map[string]int // the picture that each channel should go on with
}

func (t *tally) read(lines io.Reader) (err error) {
	for scanner := bufio.NewScanner(lines); scanner.Scan(); {
		var line struct {
			Type, Name, Path string
			Bytes            int64
			Holes            []json.RawMessage
		}
		if json.Unmarshal(scanner.Bytes(), &line) == nil && line.Type == "file" {
			t.files, t.bytes, t.holes = t.files+1, t.bytes+line.Bytes, t.holes+len(line.Holes)
			err = errors.Join(err, t.check(line.Name, line.Path), os.Remove(line.Path))
		}
	}
	return err
}

// check follows a channel's pictures through a file.
func (t *tally) check(channel, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := mp4.Probe(file)
	if err != nil {
		return err
	}
	head := make([]byte, 512) // A picture's identity comes before its padding.
	for _, track := range info.Tracks {
		samples := track.Samples
		for i := 0; i < len(track.Chunks) && track.Codec == mp4.CodecAVC1; i++ {
			at, count := int64(track.Chunks[i].DataOffset), track.Chunks[i].SamplesPerChunk
			for _, sample := range samples[:count] {
				n, _ := file.ReadAt(head[:min(len(head), int(sample.Size))], at) // What cannot be read counts as a jump.
				frame, ok := hlstest.Identify(head[:n])
				if !ok || frame.Index != t.next[channel] {
					t.jumps++
				}
				t.next[channel], at = frame.Index+1, at+int64(sample.Size)
			}
			samples = samples[count:]
		}
	}
	return nil
}

func (t *tally) report(out io.Writer, o options, cost usage.Usage, wall time.Duration) error {
	pictures, whole := 0, 0
	for _, count := range t.next {
		if pictures += count; count >= int((o.duration-2*segment).Seconds()*frameRate) {
			whole++
		}
	}
	fmt.Fprintf(out, "saved       %d files, %d pictures, %.0f Mbit/s\n", t.files, pictures, float64(t.bytes)*8/1e6/wall.Seconds())
	fmt.Fprintf(out, "CPU         %.1f s in %.0f s: %.2f cores\n", cost.CPU.Seconds(), wall.Seconds(), cost.CPU.Seconds()/wall.Seconds())
	fmt.Fprintf(out, "memory      %d MiB resident at most\n", cost.PeakResident>>20)
	if load, err := os.ReadFile("/proc/loadavg"); err == nil {
		fmt.Fprintf(out, "system load %s\n", strings.Fields(string(load))[0])
	}
	fmt.Fprintf(out, "verdict     %d of %d channels up to the edge, %d holes, %d jumps\n", whole, o.channels, t.holes, t.jumps)
	if whole != o.channels || t.holes+t.jumps > 0 {
		return errors.New("the recording is not whole, or the machine is overloaded")
	}
	return nil
}
