// Monitorload measures "hlsplay monitor" while it watches many sound live
// streams, and fails if the monitor finds fault with any.
//
// This process is the origin. The monitor runs in a process of its own, is
// scraped as Prometheus would, and reports its own CPU time and memory.
//
//	go run ./monitorload -streams 1000 -playlists-only
//	go run ./monitorload -streams 100
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/bench/internal/program"
	"github.com/hlsplay/hlsplay/bench/internal/usage"
	"github.com/hlsplay/hlsplay/hlstest"
)

const scrapeInterval = 5 * time.Second

type options struct {
	streams          int
	playlistsOnly    bool
	warmUp, duration time.Duration
}

func main() {
	var o options
	flag.IntVar(&o.streams, "streams", 100, "how many live streams to watch")
	flag.BoolVar(&o.playlistsOnly, "playlists-only", false, "do not fetch the media")
	flag.DurationVar(&o.warmUp, "warm-up", 20*time.Second, "time before measuring begins; findings count from the start")
	flag.DurationVar(&o.duration, "duration", time.Minute, "time to measure for")
	program.Main("monitorload", o.run)
}

func (o *options) run(ctx context.Context, hlsplay, dir string) error {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	origin.SetLogging(false)
	if err := origin.Listen(); err != nil {
		return err
	}
	monitor, err := startMonitor(ctx, hlsplay, dir, addStreams(origin, *o))
	if err != nil {
		return err
	}
	defer monitor.stop()

	first, err := monitor.scrapeFor(ctx, o.warmUp)
	if err != nil {
		return err
	}
	last, err := monitor.scrapeFor(ctx, o.duration)
	if err != nil {
		return err
	}
	return report(os.Stdout, *o, first, last)
}

// addStreams returns the monitor's configuration. Each stream has two variants
// and an audio rendition, in segments of two seconds.
func addStreams(origin *hlstest.Origin, o options) string {
	var config strings.Builder
	fmt.Fprintf(&config, "defaults:\n  playlists_only: %t\nstreams:\n", o.playlistsOnly)
	for i := range o.streams {
		name := fmt.Sprintf("s%d", i)
		phase := 2 * time.Second * time.Duration(i) / time.Duration(o.streams) // encoders are not in step
		url := origin.AddStream(name, hlstest.Stream{
			Live:     &hlstest.Live{Elapsed: time.Minute + phase},
			Variants: []hlstest.Variant{{Bandwidth: 1_000_000}, {Bandwidth: 3_000_000, Width: 640, Height: 360}},
			Audio:    []hlstest.Rendition{{Language: "en"}},
		})
		fmt.Fprintf(&config, "  - {name: %s, url: %q}\n", name, url)
	}
	return config.String()
}

func report(out io.Writer, o options, first, last scrape) error {
	seconds := last.at.Sub(first.at).Seconds()
	growth := func(metric string) float64 { return last.sums[metric] - first.sums[metric] }
	cpu := growth("process_cpu_seconds_total")
	fmt.Fprintf(out, "streams     %d, playlists only: %t\n", o.streams, o.playlistsOnly)
	fmt.Fprintf(out, "traffic     %.0f requests/s, %.1f Mbit/s\n",
		growth("hlsplay_stream_requests_total")/seconds, growth("hlsplay_stream_received_bytes_total")*8/1e6/seconds)
	fmt.Fprintf(out, "CPU         %.1f s in %.0f s: %.2f cores\n", cpu, seconds, cpu/seconds)
	fmt.Fprintf(out, "memory      %.0f MiB resident at most\n", last.peakResident/(1<<20))
	fmt.Fprintf(out, "scrape      %d series, %v at the slowest\n", last.series, last.slowest.Round(time.Millisecond))
	usage.WriteSystemLoad(out)
	faults := 0.0
	for _, finding := range slices.Sorted(maps.Keys(last.findings)) {
		fmt.Fprintf(out, "finding     %s: %.0f times\n", finding, last.findings[finding])
		if !strings.HasPrefix(finding, "info ") { // advice, such as to turn on gzip
			faults += last.findings[finding]
		}
	}
	healthy := int(last.sums["hlsplay_stream_healthy"])
	fmt.Fprintf(out, "verdict     %d of %d healthy, %.0f errors and warnings\n", healthy, o.streams, faults)
	if faults > 0 || healthy != o.streams {
		return errors.New("the monitor found fault with sound streams, or the machine is overloaded")
	}
	return nil
}
