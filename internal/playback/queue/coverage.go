package queue

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// deepestReordering is the most pictures that H.264 and H.265 store ahead of an earlier one.
const deepestReordering = 16

// recentPictures has the presentation times of the pictures that were queued last.
type recentPictures struct {
	times [deepestReordering]time.Duration
	count int
}

func (r *recentPictures) add(pts time.Duration) {
	r.times[r.count%len(r.times)] = pts
	r.count++
}

func (r *recentPictures) all() []time.Duration { return r.times[:min(r.count, len(r.times))] }

// countFrom returns how many of them are shown from a time on.
func (r *recentPictures) countFrom(from time.Duration) (count int) {
	for _, pts := range r.all() {
		if pts >= from {
			count++
		}
	}
	return count
}

// coverage says which pictures a queue has had, from any playlist.
type coverage struct {
	// It has all that are shown before whole, and none from end on. The two differ if
	// it stops between a picture and its B-frames, as a segment that is cut by time can.
	whole, end time.Duration
	recent     recentPictures
}

func (q *trackQueue) coverage() coverage {
	c := coverage{whole: q.endPTS, end: q.endPTS, recent: q.splice.recent}
	// Presentation is ahead of decoding by the keyframe's delay, and by the pictures that
	// wait to be shown. Where the frame rate varies, either alone would often fall short.
	step, ahead := q.splice.step, q.endPTS-q.endDTS
	waiting := time.Duration(c.recent.countFrom(q.endDTS-step/2)) * step
	if c.recent.count > 0 && ahead > max(q.splice.gop.delay, waiting)+step/2 {
		c.whole = q.endDTS // No picture is shown before it is decoded.
	}
	return c
}

func (c *coverage) has(picture *demuxed.Sample) bool {
	half := picture.Duration / 2
	return picture.PTS+half < c.whole || picture.PTS+half < c.end &&
		slices.ContainsFunc(c.recent.all(), func(pts time.Duration) bool { return (pts - picture.PTS).Abs() < half })
}
