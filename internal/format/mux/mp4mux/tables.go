package mp4mux

import (
	"iter"

	"github.com/hlsplay/hlsplay/media"
)

// tables makes the sample tables of a track.
type tables struct {
	*index
	source    int64 // the timescale of the index
	timescale int64 // the timescale of the tables
}

// newTables picks the track's own timescale, unless a hole is too long for a
// 32-bit step. Then it takes the finest fraction of it that fits: an empty
// edit in mid-track would be exact, but ffmpeg and browsers misread one.
func newTables(x *index, timescale int64) tables {
	const divisorSearch = 1000
	divisor := int64(1)
	if x.longest > maxTicks {
		divisor = x.longest/(maxTicks-1) + 1
		for whole := divisor; whole < min(2*divisor, divisor+divisorSearch); whole++ {
			if timescale%whole == 0 {
				divisor = whole
				break
			}
		}
	}
	return tables{index: x, source: timescale, timescale: max(timescale/divisor, 1)}
}

func (t tables) scale(ticks int64) int64 { return media.Rescale(ticks, t.source, t.timescale) }

func (t tables) duration() int64 { return t.scale(t.last.dts + t.last.duration) }

func (t tables) boxes() []box {
	boxes := []box{newTable("stts", full(0, 0), 2, runLengths(t.steps))}
	if t.hasOffsets {
		boxes = append(boxes, newTable("ctts", full(0, 0), 2, runLengths(t.offsets)))
	}
	if t.hasNonKeys {
		boxes = append(boxes, newTable("stss", full(0, 0), 1, t.keyframes))
	}
	// Offsets are always 64-bit, so that moving the moov never changes its size.
	return append(boxes,
		newTable("stsc", full(0, 0), 3, t.chunkShapes),
		newTable("stsz", full(0, 0).u32(0), 1, t.sizes),
		newTable("co64", full(0, 0), 2, t.chunkPositions))
}

func (t tables) steps(yield func(uint32) bool) {
	var written int64
	step := func(to int64) bool {
		ticks := min(max(t.scale(to)-written, 1), maxTicks)
		written += ticks
		return yield(uint32(ticks))
	}
	for s := range t.samples() {
		if s.dts > 0 && !step(s.dts) {
			return
		}
	}
	if len(t.chunks) > 0 {
		step(t.last.dts + t.last.duration)
	}
}

func (t tables) offsets(yield func(uint32) bool) {
	for s := range t.samples() {
		if !yield(uint32(t.scale(s.dts+s.offset) - t.scale(s.dts))) {
			return
		}
	}
}

func (t tables) keyframes(yield func(uint32) bool) {
	var number uint32
	for s := range t.samples() {
		if number++; s.key && !yield(number) {
			return
		}
	}
}

func (t tables) sizes(yield func(uint32) bool) {
	for s := range t.samples() {
		if !yield(s.size) {
			return
		}
	}
}

func (t tables) chunkShapes(yield func(uint32) bool) {
	var previous chunk
	for i, c := range t.chunks {
		if c.samples == previous.samples && c.description == previous.description {
			continue
		}
		if previous = c; !yield(uint32(i+1)) || !yield(c.samples) || !yield(c.description) {
			return
		}
	}
}

func (t tables) chunkPositions(yield func(uint32) bool) {
	for _, c := range t.chunks {
		if !yield(uint32(c.position>>32)) || !yield(uint32(c.position)) {
			return
		}
	}
}

// runLengths yields a count and a value for each run of equal values.
func runLengths(values iter.Seq[uint32]) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		var count, current uint32
		for value := range values {
			if count > 0 && value != current {
				if !yield(count) || !yield(current) {
					return
				}
				count = 0
			}
			count, current = count+1, value
		}
		if count > 0 && yield(count) {
			yield(current)
		}
	}
}
