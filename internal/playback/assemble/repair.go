package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// A wrong timestamp, left alone, would hold its track back until its time came.
// These functions restamp such samples from their neighbours, and report
// whether they did.

// longestPause is how far a track may step forward by itself, and be believed.
// Variable-rate video stands still while the audio goes on.
const longestPause = 30 * time.Second

// repairExcursions mends samples that leave their track's line and come back,
// and presentation times that lie far from their decode times.
func repairExcursions(run *Run, leap time.Duration) (repaired bool) {
	items, jumps := run.items, jumpsIn(run, leap)
	for len(jumps) > 1 {
		out, back := jumps[0], jumps[1]
		if step := items[back].DTS - items[out-1].DTS; step <= 0 || step > leap {
			jumps = jumps[1:]
			continue
		}
		step := (items[back].DTS - items[out-1].DTS) / time.Duration(back-out+1)
		for i := out; i < back; i++ {
			items[i-1].Duration, items[i].Duration = step, step
			restamp(items[i:i+1], items[i-1].DTS+step)
		}
		jumps, repaired = jumps[2:], true
	}
	var delay time.Duration
	for i := range items {
		if item := &items[i]; (item.PTS - item.DTS).Abs() > 2*leap+longestPause {
			item.PTS, repaired = item.DTS+delay, true
		}
		delay = items[i].PTS - items[i].DTS
	}
	return repaired
}

// closeJumps joins the stretches of a track to its longest one, or to the one
// nearest to a time that other tracks vouch for.
func closeJumps(run *Run, leap time.Duration, near *time.Duration) (repaired bool) {
	items := run.items
	bounds := slices.Concat([]int{0}, jumpsIn(run, leap), []int{len(items)})
	merit := func(i int) time.Duration {
		if near != nil {
			return -(items[bounds[i]].DTS - *near).Abs()
		}
		return time.Duration(bounds[i+1] - bounds[i])
	}
	sound := 0
	for i := range len(bounds) - 1 {
		if merit(i) > merit(sound) {
			sound = i
		}
	}
	for i := sound + 1; i < len(bounds)-1; i++ {
		before := &items[bounds[i]-1]
		restamp(items[bounds[i]:bounds[i+1]], before.DTS+before.Duration)
	}
	for i := sound - 1; i >= 0; i-- {
		stretch := items[bounds[i]:bounds[i+1]]
		last := &stretch[len(stretch)-1]
		restamp(stretch, items[bounds[i+1]].DTS-last.Duration-(last.DTS-stretch[0].DTS))
	}
	return len(bounds) > 2
}

// repairTracks mends a piece whose tracks do not jump together.
func repairTracks(p *piece) (repaired bool) {
	leap := p.duration + longestPause
	var near *time.Duration
	for run := range p.timedRuns {
		if len(jumpsIn(run, leap)) == 0 && (near == nil || run.Lane.Kind == media.Video) {
			near = &run.items[0].DTS
		}
	}
	for run := range p.timedRuns {
		if repaired = closeJumps(run, leap, near) || repaired; near == nil {
			near = &run.items[0].DTS
		}
		if (run.items[0].DTS - *near).Abs() > p.duration+sharedClock {
			restamp(run.items, *near)
			repaired = true
		}
	}
	return repaired
}

// restamp moves items together so that the first has a decode time.
func restamp(items []Item, dts time.Duration) {
	by := dts - items[0].DTS
	for i := range items {
		items[i].DTS, items[i].PTS = items[i].DTS+by, items[i].PTS+by
	}
}

// repairTail mends held-back frames that do not follow their tracks.
func (in *Input) repairTail(p *piece) {
	shift := p.shift(in.period.Offset, in.frontier)
	for run := range p.timedRuns {
		end := in.end(run.Lane.Kind)
		if at := run.items[0].DTS + shift; end.known && (at < end.dts-p.duration-maxLeap || at > in.frontier+p.duration+longestPause) {
			restamp(run.items, end.dts-shift)
			p.repaired, p.start = true, p.firstShown()
		}
	}
}
