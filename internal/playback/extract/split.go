package extract

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// maxJumpsInSegment bounds the work on a segment whose timestamps are noise.
const maxJumpsInSegment = 8

// splitAtJumps cuts a run where its timestamps jump, and takes it over. It cuts
// only if every audio and video track jumps as often. Any other jump is an error,
// and is mended. stated is set if the container gives each sample its duration.
func splitAtJumps(run *demuxed.Run, stated bool) []*demuxed.Run {
	leap := longestStep(run, stated)
	var cuts map[*demuxed.Track][]int
	count, together := -1, true
	for track := range run.AV {
		run.Repaired = repairExcursions(track, leap) || run.Repaired
		jumps := cutAtJumps(track, leap)
		together = together && len(jumps) > 0 && len(jumps) <= maxJumpsInSegment && (count < 0 || len(jumps) == count)
		if count = len(jumps); together {
			if cuts == nil {
				cuts = make(map[*demuxed.Track][]int)
			}
			cuts[track] = slices.Concat([]int{0}, jumps, []int{len(track.Samples)})
		}
	}
	if count < 0 || !together {
		run.Repaired = repairTracks(run) || run.Repaired
		return []*demuxed.Run{run}
	}
	runs := make([]*demuxed.Run, count+1)
	for i := range runs {
		runs[i] = stretchOf(run, cuts, i)
	}
	runs[0].Repaired, runs[0].Clipped = run.Repaired, run.Clipped
	run.Lease.Release()
	return runs
}

// stretchOf returns the samples between two cuts. Cues and messages go with the first.
func stretchOf(run *demuxed.Run, cuts map[*demuxed.Track][]int, index int) *demuxed.Run {
	run.Lease.Retain()
	stretch := &demuxed.Run{Lease: run.Lease, Untimed: run.Untimed}
	for _, track := range run.Tracks {
		if bounds, cut := cuts[track]; cut {
			stretch.Tracks = append(stretch.Tracks, &demuxed.Track{ID: track.ID, Label: track.Label, Samples: track.Samples[bounds[index]:bounds[index+1]]})
		} else if index == 0 {
			stretch.Tracks = append(stretch.Tracks, track)
		}
	}
	start := stretch.FirstShown()
	for track := range stretch.AV {
		_, end := track.Span()
		stretch.Duration = max(stretch.Duration, end-start)
	}
	return stretch
}

// longestStep returns how far a run's decode times may step forward without that
// being a jump.
func longestStep(run *demuxed.Run, stated bool) time.Duration {
	step := max(run.Duration, 0) + demuxed.MaxLeap
	if stated {
		step += statedPause(run)
	}
	return step
}

// statedPause returns the longest that the container says a picture stands, in a
// run with no audio to show otherwise. The playlist may count that time in
// another segment.
func statedPause(run *demuxed.Run) (longest time.Duration) {
	for track := range run.AV {
		if track.ID.Kind != media.Video {
			return 0
		}
		for i := range track.Samples {
			if duration := track.Samples[i].Duration; duration <= demuxed.LongestPause {
				longest = max(longest, duration)
			}
		}
	}
	return longest
}

func hasJump(run *demuxed.Run, stated bool) bool {
	leap := longestStep(run, stated)
	for track := range run.AV {
		if len(jumpsIn(track, leap)) > 0 {
			return true
		}
	}
	return false
}

// jumpsIn returns the index of each sample that follows a jump.
func jumpsIn(track *demuxed.Track, leap time.Duration) []int {
	var jumps []int
	for i := 1; i < len(track.Samples); i++ {
		if step := track.Samples[i].DTS - track.Samples[i-1].DTS; step < -demuxed.MaxRewind || step > leap {
			jumps = append(jumps, i)
		}
	}
	return jumps
}

// cutAtJumps is jumpsIn, and also repairs the duration of the sample before each
// jump, which was measured across it.
func cutAtJumps(track *demuxed.Track, leap time.Duration) []int {
	jumps := jumpsIn(track, leap)
	for _, i := range jumps {
		if before := &track.Samples[i-1]; before.Duration > leap {
			if before.Duration = demuxed.UsualFrame; i > 1 {
				before.Duration = track.Samples[i-2].Duration
			}
		}
	}
	return jumps
}
