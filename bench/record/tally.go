//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/abema/go-mp4"

	"github.com/hlsplay/hlsplay/bench/internal/clip"
	"github.com/hlsplay/hlsplay/bench/internal/usage"
)

// mark is the end of a picture's data, which tells it from the others.
type mark [16]byte

// tally is what the recorder has saved.
type tally struct {
	source              []mark // of the pictures that each channel repeats
	files, holes, wrong int
	bytes               int64
	pictures            map[string]int // by channel
}

func newTally(source string) (*tally, error) {
	marks, err := marksIn(source)
	return &tally{source: marks, pictures: map[string]int{}}, err
}

// read takes the recorder's JSON lines.
func (t *tally) read(lines io.Reader) (failure error) {
	for scanner := bufio.NewScanner(lines); scanner.Scan(); {
		var line struct {
			Type, Name, Path string
			Bytes            int64
			Holes            []json.RawMessage
		}
		if json.Unmarshal(scanner.Bytes(), &line) != nil || line.Type != "file" {
			continue
		}
		t.files, t.bytes, t.holes = t.files+1, t.bytes+line.Bytes, t.holes+len(line.Holes)
		marks, err := marksIn(line.Path)
		for _, got := range marks {
			if got != t.source[t.pictures[line.Name]%len(t.source)] {
				t.wrong++
			}
			t.pictures[line.Name]++
		}
		failure = errors.Join(failure, err, os.Remove(line.Path))
	}
	return failure
}

// marksIn returns those of an MP4's pictures, in order of decoding.
func marksIn(path string) (marks []mark, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := mp4.Probe(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, track := range info.Tracks {
		samples := track.Samples
		for i := 0; i < len(track.Chunks) && track.Codec == mp4.CodecAVC1; i++ {
			end, count := int64(track.Chunks[i].DataOffset), track.Chunks[i].SamplesPerChunk
			for _, sample := range samples[:count] {
				var next mark
				end += int64(sample.Size)
				if _, err := file.ReadAt(next[:], end-int64(len(next))); err != nil {
					return nil, err
				}
				marks = append(marks, next)
			}
			samples = samples[count:]
		}
	}
	return marks, nil
}

func (t *tally) report(out io.Writer, o options, cost usage.Usage, wall time.Duration) error {
	pictures, whole := 0, 0
	for _, count := range t.pictures {
		if pictures += count; count >= int((o.duration-2*clip.Segment).Seconds()*clip.FrameRate) {
			whole++
		}
	}
	fmt.Fprintf(out, "saved       %d files, %d pictures, %.0f Mbit/s\n", t.files, pictures, float64(t.bytes)*8/1e6/wall.Seconds())
	fmt.Fprintf(out, "CPU         %.1f s in %.0f s: %.2f cores\n", cost.CPU.Seconds(), wall.Seconds(), cost.CPU.Seconds()/wall.Seconds())
	fmt.Fprintf(out, "memory      %d MiB resident at most\n", cost.PeakResident>>20)
	usage.WriteSystemLoad(out)
	fmt.Fprintf(out, "verdict     %d of %d channels up to the edge, %d holes, %d pictures out of place\n", whole, o.channels, t.holes, t.wrong)
	if whole != o.channels || t.holes+t.wrong > 0 {
		return errors.New("the recording is not whole, or the machine is overloaded")
	}
	return nil
}
