package fmp4

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
)

// A shorter step in time is jitter, and a longer one another clock.
const shortestLoss, longestLoss = 100 * time.Millisecond, 30 * time.Second

// numbering follows the sequence numbers of fragments. They need only rise, and
// a track may pause, so it takes a skip in both number and time to show a loss.
type numbering struct {
	last, step int64 // step is the least so far, or 0
	started    bool
	skips      int
}

func (n *numbering) note(mfhd []byte) {
	r, _, _ := fullBox(mfhd)
	number := int64(r.u32())
	switch step := number - n.last; {
	case !n.started || step <= 0:
	case n.step == 0 || step < n.step:
		n.step = step
	case step > n.step:
		n.skips++
	}
	n.last, n.started = number, true
}

// checkSuccession reports the fragments of a track that are missing before traf.
func (p *pass) checkSuccession(t *track, traf *trackFragment) {
	skipped := t.skipsSeen != p.numbers.skips
	t.skipsSeen = p.numbers.skips
	if !skipped || !traf.timed || t.current == nil || !t.audioOrVideo() || p.in.IFrame {
		return
	}
	if hole := t.current.Time(traf.decodeTime - t.decodeTime); hole >= shortestLoss && hole <= longestLoss {
		p.out.Blame(!p.begun, demux.DamagedMedia, "fragments with %v of track %d are missing", hole.Round(time.Millisecond), t.id)
	}
}
