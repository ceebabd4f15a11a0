package assemble

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// lateBy returns how much media an earlier segment must supply before a switch
// to a piece loses nothing. It is zero if the piece will have to do.
func (a *Assembler) lateBy(in *Input, p *piece) time.Duration {
	if !p.switched {
		return 0
	}
	if late := p.start - max(a.begunAt, a.played); in.period.ID == 0 && p.CanRewind && p.hole == 0 && late > sameCut {
		return late
	}
	// Encoders delay a variant with B-frames a little, which skips no content.
	delay := max(a.stepAtSameCut(p), 0)
	for run := range p.timedRuns {
		l := a.lane(run.Lane)
		if !l.fed || p.tagged || l.feeder == in && !in.end(l.id.Kind).current {
			continue
		}
		key := firstKeyframe(run.items)
		if key < 0 && p.hole == 0 && p.CanRewind {
			return sameCut // The keyframe is in some earlier segment.
		}
		entry := &run.items[max(key, 0)]
		start, allowed := entry.PTS, entry.Duration*3/4
		if p.hole > 0 {
			// Nothing can mend a hole that is known, or the pictures that follow it.
			start, allowed = run.items[0].PTS-p.Clipped, maxLeap
		}
		if hole := start - l.endPTS - p.hole - delay; hole > allowed {
			if p.CanRewind {
				return hole
			}
			a.report(in, p, SwitchHole, "the switch leaves a hole of %v in the %s", hole.Round(time.Millisecond), l.id.Kind)
			p.holeTold = true
		}
	}
	return 0
}

// stepAtSameCut returns the small step in presentation time from the video lane
// to a piece that is known to hold the very next picture, and otherwise zero.
func (a *Assembler) stepAtSameCut(p *piece) time.Duration {
	for run := range p.timedRuns {
		if first := &run.items[0]; p.SameCut && run.Lane.Kind == media.Video && first.isKeyframe() {
			l := a.lane(run.Lane)
			if start, _ := run.span(); l.fed && start == first.PTS && (start-l.endPTS).Abs() < sameCut {
				return start - l.endPTS
			}
		}
	}
	return 0
}

// splice lets new items take a lane over as early as they can, in place of
// those queued. It returns the items to append, and how many pictures that the
// lane lacks cannot be decoded.
func (a *Assembler) splice(l *lane, items []Item) (next []Item, lost int) {
	if l.id.Kind == media.Video {
		return a.spliceVideo(l, items)
	}
	heard := a.played
	if l.sent.Any {
		heard = l.sent.EndPTS
	}
	for len(items) > 0 && items[0].PTS+items[0].Duration/2 < heard {
		items = items[1:]
	}
	if len(items) > 0 {
		queue, keep := l.queue(), len(l.queue())
		for keep > 0 && queue[keep-1].PTS+queue[keep-1].Duration/2 >= items[0].PTS {
			keep--
		}
		l.truncate(keep)
		l.splicing, l.endPTS = false, items[0].PTS
	}
	return items, 0
}

func (a *Assembler) spliceVideo(l *lane, items []Item) (next []Item, lost int) {
	if !l.fed {
		l.splicing = false
		return items, 0
	}
	shown := -Forever
	if l.sent.Any {
		shown = l.sent.PTS
	}
	entry := slices.IndexFunc(items, func(item Item) bool { return item.isKeyframe() && item.PTS > shown+item.Duration/2 })
	if entry >= 0 && items[entry].PTS <= l.endPTS+items[entry].Duration*3/4 {
		return a.cutIn(l, items[entry:]), 0
	}
	needed := slices.IndexFunc(items, func(item Item) bool { return !l.has(&item) })
	if needed < 0 {
		l.standBy(items) // All of it is queued or delivered already.
		return nil, 0
	}
	// The keyframe that leads to the next picture is past, so decode from it unseen.
	for at := needed; at >= 0; at-- {
		if items[at].isKeyframe() {
			l.splicing = false
			return l.resume(items[at:]), 0
		}
	}
	if entry < 0 {
		return nil, len(items) - needed
	}
	return a.cutIn(l, items[entry:]), max(entry-needed, 0)
}

// resume returns what the lane needs of a GOP that it has had in part. That is
// only the rest if the pictures are the same, as a backup's usually are.
func (l *lane) resume(items []Item) []Item {
	var had gopPrint
	for i := range items {
		if item := &items[i]; item.DTS+item.Duration/2 < l.endDTS {
			had.add(item)
		} else if i > 0 && had == l.gop {
			return items[i:]
		}
	}
	for i := range items {
		if l.has(&items[i]) {
			items[i].Flags |= media.DecodeOnly
		}
	}
	return items
}

// gopPrint tells one encoding of the pictures since a keyframe from another.
type gopPrint struct {
	checksum uint32 // of the keyframe's first bytes
	size     int
}

func (g *gopPrint) add(item *Item) {
	const sampled = 4 << 10
	if item.isKeyframe() {
		*g = gopPrint{checksum: crc32.ChecksumIEEE(item.Data[:min(len(item.Data), sampled)])}
	}
	g.size += len(item.Data)
}

// has reports whether the lane has had a picture already, from any playlist.
func (l *lane) has(item *Item) bool {
	half := item.Duration / 2
	if l.endPTS-l.endDTS > l.delay+half {
		return item.DTS+half < l.endDTS // It stopped among reordered pictures.
	}
	return item.PTS+half < l.endPTS
}

// standBy keeps the last GOP, in case the next piece does not open with a keyframe.
func (l *lane) standBy(items []Item) {
	for at := len(items) - 1; at >= 0; at-- {
		if items[at].isKeyframe() {
			l.standby = slices.Clone(items[at:])
			for i := range l.standby {
				l.standby[i].retain()
			}
			return
		}
	}
}

func release(items []Item) {
	for i := range items {
		items[i].release()
	}
}

// cutIn replaces what is queued from the time of items[0], a keyframe.
func (a *Assembler) cutIn(l *lane, items []Item) []Item {
	cut := items[0].PTS - items[0].Duration/2
	queue, keep := l.queue(), len(l.queue())
	for keep > 0 && queue[keep-1].PTS >= cut {
		keep--
	}
	if keep < len(queue) {
		a.cutCaptions(l.feeder, items[0].DTS)
	}
	l.truncate(keep)
	for i := keep - 1; i >= 0 && queue[i].DTS > cut-nearBoundary; i-- {
		if queue[i].PTS >= cut {
			queue[i].Flags |= media.DecodeOnly // Earlier pictures refer to it.
		}
	}
	covered := l.endPTS
	items[0].Spliced = true
	l.splicing, l.needsKeyframe, l.endPTS = false, false, items[0].PTS
	// The leading pictures of an open GOP are among those kept from the old playlist.
	return slices.DeleteFunc(items, func(item Item) bool { return item.PTS < cut && item.PTS < covered })
}
