package probe

import (
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxSetSize bounds the search for a peak among segments of almost no duration.
const maxSetSize = 100

// meter measures bit rates by the definitions of section 4.1.
type meter struct {
	readings []reading
	bytes    float64
	duration time.Duration
	peak     float64 // bits a second
	peakAt   place
	// complete is set once the readings have come from the playlist's byte ranges.
	complete bool
}

// reading is one segment.
type reading struct {
	at       place
	sequence uint64
	bytes    float64
	duration time.Duration
	peak     float64 // of the sets that end with this segment
}

// add takes in a segment, and forgets those further back than memory, unless
// that is zero.
func (m *meter) add(p *measuredSegment, target, memory time.Duration) {
	if m.complete {
		return
	}
	m.readings = append(m.readings, reading{at: p.at, sequence: p.segment.Sequence, bytes: float64(p.bytes), duration: p.declared})
	last := &m.readings[len(m.readings)-1]
	last.peak = peakAtEnd(m.readings, target)
	m.include(last)
	if memory == 0 || m.duration <= memory+memory/4 && len(m.readings) <= maxSeries {
		return
	}
	kept := slices.Clone(m.readings[len(m.readings)/4:])
	*m = meter{readings: kept}
	for i := range kept {
		m.include(&kept[i])
	}
}

func (m *meter) include(r *reading) {
	m.bytes, m.duration = m.bytes+r.bytes, m.duration+r.duration
	if r.peak > m.peak {
		m.peak, m.peakAt = r.peak, r.at
	}
}

// peakAtEnd returns the largest bit rate of the contiguous sets that end with
// the last reading and last from half a target duration to one and a half.
func peakAtEnd(readings []reading, target time.Duration) (peak float64) {
	var bytes float64
	var duration time.Duration
	last := len(readings) - 1
	for back := range min(len(readings), maxSetSize) {
		r := readings[last-back]
		bytes, duration = bytes+r.bytes, duration+r.duration
		if r.sequence != readings[last].sequence-uint64(back) || duration > target*3/2+time.Second/2 {
			break
		}
		if duration >= target/2 && duration > 0 {
			peak = max(peak, 8*bytes/duration.Seconds())
		}
	}
	return peak
}

func (m *meter) average() float64 {
	if m.duration <= 0 {
		return 0
	}
	return 8 * m.bytes / m.duration.Seconds()
}

// addRanges measures an ended playlist whose byte ranges give every size, and
// reports whether they do.
func (m *meter) addRanges(w *reload.Window) bool {
	if w.IFramesOnly || slices.ContainsFunc(w.Segments, func(segment *playlist.Segment) bool { return segment.Range.Length == 0 || segment.Gap }) {
		return false
	}
	for _, segment := range w.Segments {
		m.add(&measuredSegment{at: atTime(segment.Start), segment: *segment, bytes: segment.Range.Length, declared: segment.Duration}, w.Target(), 0)
	}
	if i := w.Find(listed.Time(m.peakAt.position)); w.At(i) != nil {
		m.peakAt.segment = fetch.Redact(w.At(i).URL)
	}
	m.complete, m.readings = true, nil
	return true
}

// wholeRate rounds a bit rate, and keeps sums of a few from overflowing.
func wholeRate(bitsPerSecond float64) int64 { return int64(math.Round(min(bitsPerSecond, 1<<53))) }
