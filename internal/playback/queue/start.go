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

// MoveStart corrects the time of a precise start that has not been found yet.
func (t *Tracks) MoveStart(at time.Duration) {
	if t.start.Mode == Precise {
		t.start.At = at
	}
}

// findStart finds the keyframe at which a seek begins, and drops what precedes
// it. It reports false while too little video has been added to tell.
func (t *Tracks) findStart() bool {
	at, from := t.start.At, t.start.At
	if q := t.queues.find(demuxed.VideoID); q != nil {
		queued := q.samples()
		wanted := slices.IndexFunc(queued, func(sample demuxed.Sample) bool { return sample.PTS >= at-demuxed.Rounding })
		if wanted < 0 && t.Horizon() < at+demuxed.Reordering {
			t.queues.dropEarlierGOPs(q)
			return false
		}
		if t.start.Mode == Precise {
			if q.endDTS < at && t.Horizon() < at {
				return false // A picture that is stored later may be shown sooner.
			}
			wanted = firstShown(queued, wanted, at)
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
func (s *queueSet) dropEarlierGOPs(video *trackQueue) {
	key := lastKeyframe(video.samples())
	if key <= 0 {
		return
	}
	from := video.samples()[key].PTS
	for range key {
		video.dropFirst()
	}
	for _, q := range s.all {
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
	key := wanted
	// A picture that is shown before its keyframe needs the GOP before too.
	for key > 0 && (!pictures[key].IsKeyframe() || start.Mode == Precise && pictures[key].PTS > pictures[wanted].PTS) {
		key--
	}
	return key
}

// firstShown returns the index of the picture with which a precise start begins,
// given that of the first one in decode order that is not before it, or -1. That is
// the slide on screen then, if there is one.
func firstShown(pictures []demuxed.Sample, wanted int, at time.Duration) int {
	before := -1
	for i := range pictures {
		switch pts := pictures[i].PTS; {
		case pts >= at-demuxed.Rounding && pts < pictures[wanted].PTS:
			wanted = i
		case pts < at-demuxed.Rounding && (before < 0 || pts > pictures[before].PTS):
			before = i
		}
	}
	if before < 0 || !isSlideAt(&pictures[before], at) || wanted >= 0 && pictures[wanted].PTS < at+demuxed.UsualFrame {
		return wanted
	}
	if slide := &pictures[before]; slide.DTS < slide.PTS { // trimBefore moves the others.
		slide.PTS, slide.Duration = at, slide.PTS+slide.Duration-at
	}
	return before
}

// isSlideAt reports whether a picture from before a time stands on screen beyond it.
func isSlideAt(picture *demuxed.Sample, at time.Duration) bool {
	return picture.Duration >= demuxed.SlideTime && picture.PTS+picture.Duration >= at+demuxed.UsualFrame
}

// trimBefore makes the queue's first sample one that is due from a time on.
// Earlier pictures stay, to be decoded unseen, and a cue or slide that is showing is cut.
func (q *trackQueue) trimBefore(from time.Duration) {
	for len(q.samples()) > 0 {
		sample := &q.samples()[0]
		switch {
		case sample.PTS >= from-demuxed.Rounding:
			return
		case q.id.Kind == media.Subtitle && sample.End() > from+touching,
			q.id.Kind == media.Video && sample.DTS == sample.PTS && isSlideAt(sample, from):
			sample.DTS, sample.PTS, sample.Duration = from, from, sample.End()-from
			return
		case q.id.Kind == media.Video:
			sample.Flags |= media.DecodeOnly
			return
		}
		q.dropFirst()
	}
}

// leadsBack reports whether the keyframe at the front is followed by a picture that
// is shown before a time, as in an open GOP. The earliest may be any of several.
func (q *trackQueue) leadsBack(before time.Duration) bool {
	queued := q.samples()
	for i := 1; i < len(queued) && queued[i].PTS < queued[0].PTS; i++ {
		if queued[i].PTS < before {
			return true
		}
	}
	return false
}
