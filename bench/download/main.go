// Download times "hlsplay download" and its peers in turn on the same streams, and
// prints the medians as a Markdown table.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/bench/internal/clip"
	"github.com/hlsplay/hlsplay/bench/internal/program"
	"github.com/hlsplay/hlsplay/bench/internal/usage"
)

type job struct {
	name      string
	packaging clip.Packaging
	length    time.Duration
	distant   bool
}

var jobs = []job{
	{"MPEG-TS", clip.TS, 10 * time.Minute, false},
	{"fMP4", clip.FMP4, 10 * time.Minute, false},
	{"AES-128", clip.AES, 10 * time.Minute, false},
	{"Distant origin", clip.TS, 2 * time.Minute, true},
}

type cost struct{ cpu, wall, megabytes float64 }

func main() {
	runs := flag.Int("runs", 3, "runs of each client on each job")
	parent := flag.String("dir", "/dev/shm", "where the outputs go; tmpfs keeps the disk out of it")
	names := flag.String("peers", "ffmpeg,yt-dlp", "the programs to compare with, from PATH")
	flag.Parse()
	peers, err := parsePeers(*names)
	if err != nil {
		log.Fatal(err)
	}
	if err := run(context.Background(), peers, max(*runs, 1), *parent); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, peers []client, runs int, parent string) error {
	dir, err := os.MkdirTemp(parent, "hlsplay-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binaries, err := os.MkdirTemp("", "hlsplay-bench") // tmpfs may forbid running programs.
	if err != nil {
		return err
	}
	defer os.RemoveAll(binaries)
	binary, err := program.Build(ctx, binaries)
	if err != nil {
		return fmt.Errorf("building hlsplay: %w", err)
	}
	clients := append([]client{hlsplay(binary)}, peers...)
	for _, c := range clients {
		version, err := c.version(ctx)
		if err != nil {
			return err
		}
		fmt.Printf("%s: %s\n", c.name, version)
	}
	fmt.Println("\n| Stream | Client | CPU, s | Wall, s | Peak MiB | hlsplay's share of that CPU | Of that wall time |\n|---|---|---|---|---|---|---|")
	for _, j := range jobs {
		costs, err := j.compare(ctx, clients, filepath.Join(dir, "out.mp4"), runs)
		if err != nil {
			return fmt.Errorf("%s: %w", j.name, err)
		}
		ours := costs[0]
		fmt.Printf("| %s | hlsplay | %.2f | %.2f | %.0f | | |\n", j.name, ours.cpu, ours.wall, ours.megabytes)
		for i, theirs := range costs[1:] {
			fmt.Printf("| | %s | %.2f | %.2f | %.0f | %.2f | %.2f |\n", peers[i].name,
				theirs.cpu, theirs.wall, theirs.megabytes, ours.cpu/theirs.cpu, ours.wall/theirs.wall)
		}
	}
	return nil
}

// compare returns the median cost of each client.
func (j job) compare(ctx context.Context, clients []client, out string, runs int) ([]cost, error) {
	media, err := clip.Stream(ctx, j.packaging, j.length)
	if err != nil {
		return nil, err
	}
	handler := http.FileServer(http.Dir(media))
	if j.distant {
		handler = distant(handler)
	}
	origin := httptest.NewServer(handler)
	defer origin.Close()
	url := origin.URL + "/" + clip.Playlist
	costs := make([][]cost, len(clients))
	for round := range runs {
		for i, c := range clients {
			spent, err := measure(ctx, c.program, c.args(url, out))
			if err == nil && round == 0 {
				err = checkWhole(ctx, out, j.length)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			if err := os.Remove(out); err != nil {
				return nil, err
			}
			costs[i] = append(costs[i], spent)
		}
	}
	var typical []cost
	for _, spent := range costs {
		typical = append(typical, medians(spent))
	}
	return typical, nil
}

func measure(ctx context.Context, program string, args []string) (cost, error) {
	command := exec.CommandContext(ctx, program, args...)
	command.Stderr = os.Stderr
	began := time.Now()
	if err := command.Run(); err != nil {
		return cost{}, err
	}
	used := usage.Of(command.ProcessState)
	return cost{used.CPU.Seconds(), time.Since(began).Seconds(), float64(used.PeakResident) / (1 << 20)}, nil
}

func checkWhole(ctx context.Context, file string, length time.Duration) error {
	args := strings.Fields("-v error -select_streams v -count_packets -show_entries stream=nb_read_packets -of csv=p=0")
	output, err := exec.CommandContext(ctx, "ffprobe", append(args, file)...).Output()
	if err != nil {
		return fmt.Errorf("ffprobe: %w", err)
	}
	if got, want := strings.Trim(string(output), ",\n"), strconv.Itoa(int(length.Seconds())*clip.FrameRate); got != want {
		return fmt.Errorf("the output has %s pictures, not %s", got, want)
	}
	return nil
}

func medians(costs []cost) cost {
	median := func(of func(cost) float64) float64 {
		var values []float64
		for _, c := range costs {
			values = append(values, of(c))
		}
		slices.Sort(values)
		return values[len(values)/2]
	}
	return cost{
		median(func(c cost) float64 { return c.cpu }),
		median(func(c cost) float64 { return c.wall }),
		median(func(c cost) float64 { return c.megabytes }),
	}
}

// distant delays each response by 50 ms, and sends it at 200 Mbit/s.
func distant(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(50 * time.Millisecond)
		next.ServeHTTP(&slowWriter{ResponseWriter: w, next: time.Now()}, r)
	})
}

type slowWriter struct {
	http.ResponseWriter
	next time.Time // when the bytes so far will have been sent
}

func (w *slowWriter) Write(data []byte) (int, error) {
	const byteTime = 40 * time.Nanosecond
	time.Sleep(time.Until(w.next))
	w.next = w.next.Add(time.Duration(len(data)) * byteTime)
	return w.ResponseWriter.Write(data)
}
