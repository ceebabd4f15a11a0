package fmp4

import (
	"fmt"
	"math"

	"github.com/hlsplay/hlsplay/internal/format/demux"
)

// noMoreData is the horizon of a fragment of which all has come that ever will.
const noMoreData = math.MaxInt64

// cursor steps through the samples of one track fragment. It stops at a sample
// whose bytes have yet to arrive, and goes on from there in the next call.
type cursor struct {
	traf        *trackFragment
	track       *track
	description *description // nil if the samples are not to be delivered
	crypt       fragmentCrypt
	opened      bool

	run      int // indexes traf.runs
	inRun    bool
	defaults sampleDefaults
	sample   int   // indexes the run's entries
	at, end  int64 // of that sample, and of the mdat that the run lies in
}

// advance reads on as far as it can. The boxes before horizon are known.
// auxiliary is the bytes of the segment, from a position, that saio may point into.
func (c *cursor) advance(p *pass, horizon int64, auxiliary []byte, auxiliaryAt int64) error {
	if !c.opened && !c.open(p) {
		return nil
	}
	for ; c.run < len(c.traf.runs) && !p.done; c.run, c.inRun = c.run+1, false {
		r := &c.traf.runs[c.run]
		if !c.inRun {
			if r.data.start >= horizon && r.data.size() > 0 {
				return nil
			}
			c.at, c.end, c.sample, c.inRun = r.data.start, p.layout.claim(r.data), 0, true
			if c.description == nil {
				continue
			}
			c.crypt.beginRun(auxiliary, auxiliaryAt)
			c.setDefaults(p, r)
		}
		if err := c.readRun(p, r, horizon == noMoreData); err != nil {
			return fmt.Errorf("track %d: %w", c.traf.id, err)
		}
		if c.sample < int(r.count) && !p.done {
			return nil
		}
	}
	if c.track != nil && c.track.cursor == c {
		c.track.cursor = nil
	}
	return nil
}

// open begins the track fragment, unless an earlier one of its track is unfinished.
func (c *cursor) open(p *pass) bool {
	t, traf := p.trackOf(c.traf), c.traf
	if t != nil && t.cursor != nil {
		return false
	}
	c.opened, c.track, c.description = true, t, p.describe(t, traf)
	if c.description == nil {
		return true
	}
	t.cursor = c
	p.checkSuccession(t, traf)
	if traf.timed {
		t.decodeTime, p.timed = traf.decodeTime, true
	}
	if traf.flags&tfhdEmpty != 0 && len(traf.runs) == 0 {
		t.decodeTime += int64(traf.defaults.duration)
	}
	c.crypt.begin(traf, t, c.description)
	return true
}

func (c *cursor) setDefaults(p *pass, r *run) {
	c.defaults = c.traf.defaults
	if t := c.track; r.flags&trunDuration == 0 && c.defaults.duration == 0 && t.audioOrVideo() && r.count > 0 {
		c.defaults.duration = uint32(t.usualDuration(c.description.track))
		if !p.in.IFrame {
			p.out.Report(demux.MissingTimestamp, "track %d gives its samples no duration", t.id)
		}
	}
}

// readRun reads the samples that have arrived. With final, the others are lost.
func (c *cursor) readRun(p *pass, r *run, final bool) error {
	t := c.track
	if t.decodeTime > maxTicks {
		return errTooLate
	}
	for ; c.sample < int(r.count) && !p.done; c.sample++ {
		e := r.entry(c.sample, c.defaults)
		if e.duration > math.MaxInt32 && t.audioOrVideo() {
			e.duration = 0 // A packager's timestamps stepped back.
		}
		next := c.at + int64(e.size)
		switch {
		case e.size == 0:
			c.crypt.skip()
		case next > c.end || next > p.window.end() && final || c.at < p.window.heldAt:
			c.crypt.skip()
			p.reportLoss(t)
		case next > p.window.end():
			return nil
		default:
			if err := p.readSample(c, e, p.sampleData(c.at, next)); err != nil {
				return err
			}
		}
		if !p.budget.takeSample() {
			return errTooMany
		}
		c.at, t.decodeTime = next, t.decodeTime+int64(e.duration)
	}
	return nil
}

// needed returns the first position that the cursor has yet to read.
func (c *cursor) needed() int64 {
	first, runs := int64(math.MaxInt64), c.traf.runs[c.run:]
	if c.opened && c.description == nil {
		return first
	}
	if c.inRun {
		first, runs = c.at, runs[1:]
	}
	for _, r := range runs {
		if r.data.size() > 0 {
			first = min(first, r.data.start)
		}
	}
	return first
}
