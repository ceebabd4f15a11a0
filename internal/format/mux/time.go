package mux

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// Cursor keeps the decode times of one track rising.
type Cursor struct {
	Last    int64 // the latest decode time written
	Started bool
	// Replaying is set on resume. Until the track passes Last, its samples are
	// repeats of what the output holds.
	Replaying bool `json:"-"`
}

// Admit returns the decode time to write for dts, which is in ticks of
// timescale, and whether the sample is new. It does not move the cursor.
func (c *Cursor) Admit(dts, timescale int64) (_ int64, fresh bool, _ error) {
	const largestClamp = 100 * time.Millisecond
	if !c.Started || dts > c.Last {
		return dts, true, nil
	}
	if c.Replaying {
		return 0, false, nil
	}
	back := time.Duration(media.Rescale(c.Last-dts, timescale, int64(time.Second)))
	if back > largestClamp {
		return 0, false, fmt.Errorf("decode time runs back by %v", back)
	}
	return c.Last + 1, true, nil
}

// Advance notes that a sample was written.
func (c *Cursor) Advance(dts int64) { *c = Cursor{Last: dts, Started: true} }

// Clock finds the presentation time at which a file begins.
type Clock struct {
	Origin time.Duration
	Known  bool
	// Settled is set once decode time has reached Origin, so that no sample to
	// come can be presented before it.
	Settled bool
}

// Observe takes note of an audio or video sample.
func (c *Clock) Observe(sample *media.Sample, shown bool) {
	if c.Settled {
		return
	}
	if shown && (!c.Known || sample.Time() < c.Origin) {
		c.Origin, c.Known = sample.Time(), true
	}
	c.Settled = c.Known && sample.DecodeTime() >= c.Origin
}

// Settle fixes the origin now, at fallback if no sample has given one.
func (c *Clock) Settle(fallback time.Duration) {
	if !c.Known {
		c.Origin = fallback
	}
	c.Known, c.Settled = true, true
}

// Span is the decode times of the first and the latest sample of a track.
type Span struct {
	Track       int // its ID
	First, Last time.Duration
}
