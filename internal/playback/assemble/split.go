package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// maxJumpsInSegment bounds the work on a segment whose timestamps are noise.
const maxJumpsInSegment = 8

// splitAtJumps cuts a piece where its timestamps jump. It does so only if every
// audio and video track jumps as often. Any other jump is an error, and is mended.
func splitAtJumps(p *piece) []*piece {
	leap := max(p.duration, 0) + maxLeap + p.statedPause()
	var cuts map[*Run][]int
	count, together := -1, true
	for run := range p.timedRuns {
		p.repaired = repairExcursions(run, leap) || p.repaired
		jumps := jumpsIn(run, leap)
		together = together && len(jumps) > 0 && len(jumps) <= maxJumpsInSegment && (count < 0 || len(jumps) == count)
		if count = len(jumps); together {
			if cuts == nil {
				cuts = make(map[*Run][]int)
			}
			cuts[run] = slices.Concat([]int{0}, jumps, []int{len(run.items)})
		}
	}
	if count < 0 || !together {
		if p.repaired = repairTracks(p) || p.repaired; p.repaired {
			p.start = p.firstShown()
		}
		return []*piece{p}
	}
	pieces := make([]*piece, count+1)
	position := p.position
	for i := range pieces {
		content := p.Content
		content.Runs = nil
		for _, run := range p.Runs {
			if bounds, timed := cuts[run]; timed {
				content.Runs = append(content.Runs, &Run{Lane: run.Lane, Label: run.Label, items: run.items[bounds[i]:bounds[i+1]]})
			} else if i == 0 {
				content.Runs = append(content.Runs, run)
			}
		}
		part := newPiece(p.segment, content)
		part.position, part.duration = position, 0
		for run := range part.timedRuns {
			_, end := run.span()
			part.duration = max(part.duration, end-part.start)
		}
		pieces[i], position = part, position+part.duration
	}
	pieces[0].link, pieces[0].repaired = p.link, p.repaired
	p.Lease.Release()
	return pieces
}

// statedPause returns the longest that the container says a picture stands, in a
// piece with no audio to show otherwise. The playlist may count that time in
// another segment.
func (p *piece) statedPause() (longest time.Duration) {
	if !p.Stated {
		return 0
	}
	for run := range p.timedRuns {
		if run.Lane.Kind != media.Video {
			return 0
		}
		for i := range run.items {
			if duration := run.items[i].Duration; duration <= longestPause {
				longest = max(longest, duration)
			}
		}
	}
	return longest
}

// jumpsIn returns the index of each sample that follows a jump. It also repairs
// the duration of the sample before, which was measured across the jump.
func jumpsIn(run *Run, leap time.Duration) []int {
	var jumps []int
	for i := 1; i < len(run.items); i++ {
		if step := run.items[i].DTS - run.items[i-1].DTS; step < -maxRewind || step > leap {
			jumps = append(jumps, i)
			if run.items[i-1].Duration > leap {
				run.items[i-1].Duration = usualFrame
				if i > 1 {
					run.items[i-1].Duration = run.items[i-2].Duration
				}
			}
		}
	}
	return jumps
}
