package queue

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/media"
)

// keyframeReach is how far after a seek's target a keyframe still counts as
// lying at it. Playlists round their durations, and encoders delay their pictures.
const keyframeReach = 250 * time.Millisecond

// StartMode says where in its first segment delivery begins.
type StartMode int

// The start modes.
const (
	Whole    StartMode = iota // at the segment's start
	Keyframe                  // at the last keyframe at or before Start.At
	Precise                   // at Start.At, with what it depends on flagged DecodeOnly
)

// Start describes a start or a seek.
type Start struct {
	Mode StartMode
	At   time.Duration
}

// Anchor takes the skew of the first run since a start. If the start is Whole
// and from is not -Forever, the renditions other than lead begin at from.
func (t *Tracks) Anchor(skew listed.Skew, lead Feeder, from time.Duration) {
	if t.current.skew = skew; t.start.Mode == Whole && from > -demuxed.Forever {
		t.from, t.untrimmed = from, lead
	}
}

// From returns the time at which presentation begins, if a seek has set one.
func (t *Tracks) From() (time.Duration, bool) {
	return t.from, t.from > -demuxed.Forever && t.untrimmed == 0
}

// Ready reports whether the start or seek has found its first sample's time.
func (t *Tracks) Ready() bool { return t.bounds.Anchored && t.start.Mode == Whole }

// findStart finds the keyframe at which a seek begins, and drops what precedes
// it. It reports false while too little video has been added to tell.
func (t *Tracks) findStart() bool {
	at, from := t.start.At, t.start.At
	if i := slices.IndexFunc(t.queues, func(q *trackQueue) bool { return q.id.Kind == media.Video }); i >= 0 {
		q := t.queues[i]
		queued := q.samples()
		wanted := slices.IndexFunc(queued, func(sample demuxed.Sample) bool { return sample.PTS >= at-demuxed.Rounding })
		if wanted < 0 && t.Horizon() < at+demuxed.Reordering {
			t.dropEarlierGOPs(q)
			return false
		}
		key := keyframeFor(queued, wanted, t.start)
		if t.start.Mode == Keyframe && key >= 0 && queued[key].PTS <= at+keyframeReach {
			from = queued[key].PTS
		}
		for range key {
			q.dropFirst()
		}
	}
	t.from, t.start = from, Start{}
	return true
}

// dropEarlierGOPs frees what a pending seek is sure not to need, as all pictures so
// far precede its target. A long segment would otherwise be queued up to there.
func (t *Tracks) dropEarlierGOPs(video *trackQueue) {
	key := lastKeyframe(video.samples())
	if key <= 0 {
		return
	}
	from := video.samples()[key].PTS
	for range key {
		video.dropFirst()
	}
	for _, q := range t.queues {
		if q.id.Kind == media.Audio {
			q.trimBefore(from)
		}
	}
}

// keyframeFor returns the index of the keyframe that leads to a start, given that
// of the first picture at or after it, or -1 if there is none.
func keyframeFor(pictures []demuxed.Sample, wanted int, start Start) int {
	if wanted < 0 {
		wanted = len(pictures) - 1
	} else if start.Mode == Keyframe && wanted > 0 && pictures[wanted].PTS > start.At+keyframeReach {
		wanted--
	}
	for wanted > 0 && !pictures[wanted].IsKeyframe() {
		wanted--
	}
	return wanted
}

// trimBefore makes the queue's first sample one that is due from a time on.
// Earlier pictures stay, to be decoded unseen, and a cue that is showing is cut.
func (q *trackQueue) trimBefore(from time.Duration) {
	for len(q.samples()) > 0 {
		sample := &q.samples()[0]
		switch {
		case sample.PTS >= from-demuxed.Rounding:
			return
		case q.id.Kind == media.Video:
			sample.Flags |= media.DecodeOnly
			return
		case q.id.Kind == media.Subtitle && sample.End() > from+touching:
			sample.DTS, sample.PTS, sample.Duration = from, from, sample.End()-from
			return
		}
		q.dropFirst()
	}
}
