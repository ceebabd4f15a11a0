package es

import (
	"bytes"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// deliver times all finished pictures and hands them over.
func (v *Video) deliver() {
	finished := v.appendOpen()
	undelayed := v.clock.reorder.firstUndelayed(v.done)
	v.clock.assign(v.done, finished, v.single)
	v.clock.reorder.spread(v.done, undelayed)
	v.emit(finished, v.undecodable(v.done))
	v.removeDone(finished, finished)
}

// deliverSettled is deliver in the middle of a segment. The pictures from the
// last timestamp on wait for the next, and all wait for the first keyframe.
func (v *Video) deliverSettled() {
	const mostWaiting = 1 << 12 // pictures
	finished := v.appendOpen()
	count, undelayed := v.clock.settled(v.done), v.clock.reorder.firstUndelayed(v.done)
	if !v.delivered && !slices.ContainsFunc(v.done[:count], isEntry) || undelayed >= 0 && count < undelayed+window {
		count = 0
	}
	if count > 0 {
		v.clock.assignSettled(v.done[:count+1], v.single)
		v.clock.reorder.spread(v.done, undelayed)
		v.emit(count, v.undecodable(v.done[:count]))
	}
	v.removeDone(count, finished)
	size := 0
	for i := range v.done {
		p := &v.done[i]
		if p.Track == nil {
			p.Data = nil
		} else if !p.copied {
			p.Data, p.copied = bytes.Clone(p.Data), true
		}
		size += len(p.Data)
	}
	if size > demux.MostHeld || len(v.done) > mostWaiting {
		v.deliver()
	}
}

// appendOpen puts the open picture behind the finished ones, whose durations
// its timestamp gives, and returns their number.
func (v *Video) appendOpen() (finished int) {
	finished = len(v.done)
	if v.open.begun {
		v.done = append(v.done, v.open)
	}
	return finished
}

// removeDone undoes appendOpen, and removes the first count pictures.
func (v *Video) removeDone(count, finished int) {
	if v.open.begun {
		v.open = v.done[finished]
	}
	v.done = slices.Delete(v.done[:finished], 0, count)
}

func (v *Video) emit(count, skipped int) {
	for i := skipped; i < count; i++ {
		if p := &v.done[i]; p.Track != nil {
			v.clock.reorder.move(p)
			Emit(v.out, p.Sample, p.carried)
			v.delivered = true
		}
	}
}

func isEntry(p picture) bool { return p.Track != nil && p.Flags.Has(media.Keyframe) }

// undecodable counts the pictures that precede the stream's first keyframe. If
// none is in sight they are kept, for some streams never mark one.
func (v *Video) undecodable(pictures []picture) int {
	if v.delivered {
		return 0
	}
	first := slices.IndexFunc(pictures, isEntry)
	if first <= 0 {
		return 0
	}
	v.out.Report(demux.UndecodableStart, "dropped %d pictures that precede the first keyframe", first)
	v.out.Clipped = max(pictures[first].Track.Time(pictures[first].DTS-pictures[0].DTS), 0)
	v.out.ClippedDelay = pictures[first].Track.Time(pictures[0].PTS - pictures[0].DTS)
	return first
}
