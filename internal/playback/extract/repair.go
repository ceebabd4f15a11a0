package extract

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// A wrong timestamp, left alone, would hold its track back until its time came.
// These functions restamp such samples from their neighbours, and report
// whether they did.

// tracksApart is how much further than a segment's duration the first samples of
// its tracks may lie apart, and be believed.
const tracksApart = time.Minute

// repairExcursions mends samples that leave their track's line and come back,
// and presentation times that lie far from their decode times.
func repairExcursions(track *demuxed.Track, leap time.Duration) (repaired bool) {
	samples, jumps := track.Samples, cutAtJumps(track, leap)
	for len(jumps) > 1 {
		out, back := jumps[0], jumps[1]
		if step := samples[back].DTS - samples[out-1].DTS; step <= 0 || step > leap {
			jumps = jumps[1:]
			continue
		}
		step := (samples[back].DTS - samples[out-1].DTS) / time.Duration(back-out+1)
		for i := out; i < back; i++ {
			samples[i-1].Duration, samples[i].Duration = step, step
			demuxed.Restamp(samples[i:i+1], samples[i-1].DTS+step)
		}
		jumps, repaired = jumps[2:], true
	}
	var delay time.Duration
	for i := range samples {
		if sample := &samples[i]; (sample.PTS - sample.DTS).Abs() > 2*leap+demuxed.LongestPause {
			sample.PTS, repaired = sample.DTS+delay, true
		}
		delay = samples[i].PTS - samples[i].DTS
	}
	return repaired
}

// closeJumps joins the stretches of a track to its longest one, or to the one
// nearest to a time that other tracks vouch for.
func closeJumps(track *demuxed.Track, leap time.Duration, near *time.Duration) (repaired bool) {
	samples := track.Samples
	bounds := slices.Concat([]int{0}, cutAtJumps(track, leap), []int{len(samples)})
	merit := func(i int) time.Duration {
		if near != nil {
			return -(samples[bounds[i]].DTS - *near).Abs()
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
		before := &samples[bounds[i]-1]
		demuxed.Restamp(samples[bounds[i]:bounds[i+1]], before.DTS+before.Duration)
	}
	for i := sound - 1; i >= 0; i-- {
		stretch := samples[bounds[i]:bounds[i+1]]
		last := &stretch[len(stretch)-1]
		demuxed.Restamp(stretch, samples[bounds[i+1]].DTS-last.Duration-(last.DTS-stretch[0].DTS))
	}
	return len(bounds) > 2
}

// repairTracks mends a run whose tracks do not jump together.
func repairTracks(run *demuxed.Run) (repaired bool) {
	leap := run.Duration + demuxed.LongestPause
	var near *time.Duration
	for track := range run.AV {
		if len(jumpsIn(track, leap)) == 0 && (near == nil || track.ID.Kind == media.Video) {
			near = &track.Samples[0].DTS
		}
	}
	for track := range run.AV {
		if repaired = closeJumps(track, leap, near) || repaired; near == nil {
			near = &track.Samples[0].DTS
		}
		if (track.Samples[0].DTS - *near).Abs() > run.Duration+tracksApart {
			demuxed.Restamp(track.Samples, *near)
			repaired = true
		}
	}
	return repaired
}
