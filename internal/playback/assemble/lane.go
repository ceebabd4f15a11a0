package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// lane is the queue of one track.
type lane struct {
	id     LaneID
	feeder *Input
	items  []Item // those before head are spent
	head   int

	fed            bool
	endDTS, endPTS time.Duration // of all that was ever queued
	delay          time.Duration // PTS less DTS of the last keyframe
	sent           mark
	gop            gopPrint // of the video queued last

	needsKeyframe bool
	broken        bool   // the next item gets the Discontinuity flag
	splicing      bool   // the feeder changed, and has yet to take over
	standby       []Item // the new feeder's last GOP, while splicing
	// repeatsThrough is the DTS up to which what comes next has been had before.
	repeatsThrough time.Duration

	cues     map[cueKey]cueSpan
	messages []messageKey
}

// mark tells how far a lane has been delivered.
type mark struct {
	Any    bool          `json:"any"`
	DTS    time.Duration `json:"dts"`
	EndDTS time.Duration `json:"end_dts"`
	PTS    time.Duration `json:"pts"` // the greatest
	EndPTS time.Duration `json:"end_pts"`
}

func (m *mark) add(item *Item) {
	if !m.Any {
		m.PTS, m.EndPTS = item.PTS, item.End()
	}
	*m = mark{true, item.DTS, item.DTS + item.Duration, max(m.PTS, item.PTS), max(m.EndPTS, item.End())}
}

func (l *lane) timed() bool { return isTimed(l.id.Kind) }

func (l *lane) queue() []Item { return l.items[l.head:] }

// insert puts an item at an index of the queue.
func (l *lane) insert(at int, item Item) {
	if l.head > 0 && l.head >= len(l.items)/2 && len(l.items) == cap(l.items) {
		l.items, l.head = slices.Delete(l.items, 0, l.head), 0
	}
	item.retain()
	l.items = slices.Insert(l.items, l.head+at, item)
}

// dropFirst removes the first item of the queue.
func (l *lane) dropFirst() {
	l.items[l.head].release()
	if l.head++; l.head == len(l.items) {
		l.items, l.head = l.items[:0], 0
	}
}

// truncate keeps the first n items of the queue.
func (l *lane) truncate(n int) {
	release(l.items[l.head+n:])
	release(l.standby)
	l.items, l.standby = l.items[:l.head+n], nil
}

const droppedPictures = "dropped %d pictures that precede the first keyframe"

// feed adds a run of a piece that has just been placed.
func (a *Assembler) feed(in *Input, p *piece, run *Run, broken, newcomer bool) {
	if len(run.items) == 0 {
		return
	}
	l := a.lane(run.Lane)
	if !l.timed() {
		a.feedSide(in, l, run.items)
		return
	}
	run.lease = p.Lease
	if p.Repeats && l.feeder == in && !l.splicing && !l.needsKeyframe {
		newcomer, l.repeatsThrough = false, l.endDTS-run.items[0].Duration/2
	}
	l.splicing = l.splicing || newcomer || l.feeder != in && l.feeder != nil
	l.feeder, l.broken = in, l.broken || broken && l.fed
	l.needsKeyframe = l.needsKeyframe || p.hole > 0
	items := run.items
	for len(items) > 0 && items[0].DTS <= l.repeatsThrough {
		items = items[1:]
	}
	if len(items) > 0 {
		l.repeatsThrough = -Forever
	}
	if standby := l.standby; standby != nil {
		if l.standby = nil; !newcomer && !broken {
			items = slices.Concat(standby, items)
		}
		defer release(standby)
	}
	if l.splicing {
		var lost int
		afterHole := l.needsKeyframe
		if items, lost = a.splice(l, items); lost > 0 && afterHole {
			a.report(in, p, UndecodableStart, droppedPictures, lost)
		} else if lost > 0 && !p.holeTold {
			a.report(in, p, SwitchHole, "the switch loses %d pictures, whose keyframe is out of reach", lost)
		}
	}
	if l.needsKeyframe {
		undecodable := firstKeyframe(items)
		if l.needsKeyframe = undecodable < 0; l.needsKeyframe {
			undecodable = len(items)
		}
		items = items[undecodable:]
		unwanted := a.gate.Mode != Whole && len(items) > 0 && items[0].PTS <= a.gate.At+slack
		if undecodable > 0 && !unwanted {
			a.report(in, p, UndecodableStart, droppedPictures, undecodable)
		}
	}
	for i := range items {
		a.enqueue(in, l, &items[i])
	}
}

func (a *Assembler) enqueue(in *Input, l *lane, item *Item) {
	if l.broken {
		item.Flags, l.broken = item.Flags|media.Discontinuity, false
	}
	if !l.fed {
		l.fed, l.endPTS = true, item.End()
	}
	if item.isKeyframe() {
		l.delay = item.PTS - item.DTS
	}
	l.endDTS, l.endPTS = item.DTS+item.Duration, max(l.endPTS, item.End())
	l.insert(len(l.queue()), *item)
	if l.id.Kind == media.Video {
		l.gop.add(item)
	}
	if a.Captions && l.id.Kind == media.Video && !item.Flags.Has(media.DecodeOnly) {
		a.readCaptions(in, item)
	}
}
