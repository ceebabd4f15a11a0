package abrmodel

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Movie describes an encoding ladder without its media.
type Movie struct {
	SegmentDurationMS float64     `json:"segment_duration_ms"`
	BitratesKbps      []float64   `json:"bitrates_kbps"`      // ascending
	SegmentSizesBits  [][]float64 `json:"segment_sizes_bits"` // by segment, then rung
}

// LoadMovie reads a movie from a file.
func LoadMovie(path string) (Movie, error) { return load(path, ParseMovie) }

// ParseMovie decodes a movie from JSON.
func ParseMovie(data []byte) (Movie, error) {
	var m Movie
	if err := json.Unmarshal(data, &m); err != nil {
		return Movie{}, fmt.Errorf("not a movie: %w", err)
	}
	switch {
	case m.SegmentDurationMS < 1 || m.SegmentDurationMS > 3600e3:
		return Movie{}, errors.New("segment_duration_ms must be from a millisecond to an hour")
	case len(m.BitratesKbps) == 0 || m.BitratesKbps[0] <= 0 || !slices.IsSorted(m.BitratesKbps):
		return Movie{}, errors.New("bitrates_kbps must be positive and ascending")
	case len(m.SegmentSizesBits) == 0:
		return Movie{}, errors.New("segment_sizes_bits is empty")
	}
	for i, sizes := range m.SegmentSizesBits {
		if len(sizes) != len(m.BitratesKbps) || slices.Min(sizes) <= 0 {
			return Movie{}, fmt.Errorf("segment %d needs a positive size for each of %d rungs", i, len(m.BitratesKbps))
		}
	}
	return m, nil
}

// SegmentDuration is the length of every segment.
func (m Movie) SegmentDuration() time.Duration {
	return time.Duration(m.SegmentDurationMS * float64(time.Millisecond))
}

// Recut returns the movie in segments of another duration. The bits of each
// original segment are taken to be spread evenly over it, and a remainder shorter
// than one new segment is left out.
func (m Movie) Recut(duration time.Duration) (Movie, error) {
	const maxSegments = 1 << 20
	old := m.SegmentDuration()
	length := old * time.Duration(len(m.SegmentSizesBits))
	if duration < time.Millisecond || duration > length || length/duration > maxSegments {
		return Movie{}, fmt.Errorf("cannot cut a movie of %v into segments of %v: choose from %v to %v",
			length, duration, max(time.Millisecond, length/maxSegments), length)
	}
	recut := Movie{SegmentDurationMS: float64(duration) / float64(time.Millisecond), BitratesKbps: m.BitratesKbps}
	for end := duration; end <= length; end += duration {
		sizes := make([]float64, len(m.BitratesKbps))
		for from := end - duration; from < end; {
			index := from / old
			to := min(end, (index+1)*old)
			for rung, bits := range m.SegmentSizesBits[index] {
				sizes[rung] += bits * (float64(to-from) / float64(old))
			}
			from = to
		}
		recut.SegmentSizesBits = append(recut.SegmentSizesBits, sizes)
	}
	return recut, nil
}
