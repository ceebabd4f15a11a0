package interstitial

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
)

// Phase is the state of a [Break].
type Phase int

// The phases, in their order. Loading and Playing take turns for each asset.
const (
	Idle     Phase = iota // no break is in sight
	Planned               // the primary content plays up to it
	Loading               // the primary content has stopped, and the next asset is not ready
	Playing               // an asset is playing
	Resuming              // all pods are over, and the primary content is to go on
)

// Break is the interstitials at one point of the primary content. Its times are
// that content's presentation time. The zero value is Idle.
type Break struct {
	phase   Phase
	pods    []*Pod // that are not over
	playing *Asset
	// These are times of the primary content: at is where the break interrupts it,
	// left where it stands during the break, and resume where it is to go on.
	at, left, resume time.Duration
	// prepared is, if not nil, the time from which the primary content is loading.
	prepared *time.Duration

	immediate   bool // the break comes before the next sample
	fixedResume bool // the pods' resume offsets do not apply
	last        bool // the primary content does not go on after it
	loadPastCut bool // the primary content will go on where it stops, so it keeps loading
	aired       bool // some asset has played
}

// Phase returns the break's state.
func (b *Break) Phase() Phase { return b.phase }

// Begun reports whether the primary content has stopped for the break.
func (b *Break) Begun() bool { return b.phase > Planned }

// At returns the time at which the break interrupts the primary content.
func (b *Break) At() time.Duration { return b.at }

// Pods returns those that are not over, in order.
func (b *Break) Pods() []*Pod { return b.pods }

// Playing returns the asset that is playing and its pod, or nil and nil.
func (b *Break) Playing() (*Pod, *Asset) {
	if b.phase != Playing {
		return nil, nil
	}
	return b.pods[0], b.playing
}

func (b *Break) setTime(at time.Duration) { b.at, b.left, b.resume = at, at, at }

// Cut returns the time at which delivery of the primary content must stop, and
// whether that may be loaded beyond it.
func (b *Break) Cut() (at time.Duration, loadPast bool) {
	switch {
	case b.phase == Idle || b.prepared != nil:
		return demuxed.Forever, true
	case b.immediate:
		return -demuxed.Forever, b.loadPastCut
	}
	return b.at, b.loadPastCut
}

// Due reports whether the primary content has come to the break.
func (b *Break) Due(drained bool) bool {
	return b.phase != Idle && (b.Begun() || b.immediate || drained)
}

// Imminent reports whether the assets should be loaded. They are asked for late,
// so that the server can choose them late.
func (b *Break) Imminent(c Content) bool {
	return b.Due(c.Drained) || b.phase == Planned && c.Buffered >= b.at-dateRounding
}

// Stop ends the primary content, or the asset that has played for a length.
func (b *Break) Stop(length time.Duration) {
	if b.phase == Playing {
		b.pods[0].length += length
		b.playing.over = true
	}
	b.phase, b.playing = Loading, nil
}

// Play begins an asset of the first pod, and reports whether it is the pod's first.
func (b *Break) Play(asset *Asset) (first bool) {
	pod := b.pods[0]
	b.phase, b.playing, b.aired = Playing, asset, true
	first, pod.started, pod.entry.played = !pod.started, true, true
	return first
}

// EndPod removes the first pod, which has no asset left.
func (b *Break) EndPod(c Content) {
	pod := b.pods[0]
	pod.entry.passed, b.resume = true, b.ResumeAfter(pod, pod.length, c)
	if b.pods = b.pods[1:]; len(b.pods) == 0 {
		b.phase = Resuming
	}
}

// ResumeAfter returns where the primary content goes on after the first pod, if
// that plays for a length (D.2, D.5).
func (b *Break) ResumeAfter(pod *Pod, length time.Duration, c Content) time.Duration {
	switch {
	case b.fixedResume || pod.failed:
		return b.resume
	case pod.cancelled && !c.Live:
		length = max(length, pod.DeclaredLength())
	case pod.cancelled && pod.event.Replaces(length) > pod.joinAt+length:
		return b.resume + pod.joinAt + length // A live stream has got no further.
	}
	resume := b.resume + pod.event.Replaces(pod.joinAt+length)
	if skew := c.Timeline.SkewAt(pod.entry.position); pod.event.SnapIn {
		resume = skew.Presented(slices.Max(c.Timeline.BoundsNear(skew.Listed(resume))))
	}
	return resume
}

// Resumption returns where the primary content goes on after a break that is
// Resuming. spliced is false if the break has left it untouched.
func (b *Break) Resumption(c Content) (at time.Duration, spliced bool) {
	return b.resume, b.aired || (b.resume-b.left).Abs() > sameFrame || !c.CutsCleanly
}

// Move is a seek of the primary content, to where it goes on after a break.
type Move struct {
	To    time.Duration
	Jumps bool // it is elsewhere than where the content stopped
}

// Prepare lets the primary content load from a time at which it will go on. It
// returns the seek that this takes, if it takes one.
func (b *Break) Prepare(resume time.Duration, c Content) (move Move, needed bool) {
	if b.immediate && c.Live && !c.Seeking && resume >= b.at {
		resume = max(resume, b.left)
	}
	if b.prepared != nil && (*b.prepared-resume).Abs() <= sameFrame || c.Finished || b.last {
		return move, false
	}
	move = Move{To: resume, Jumps: (resume - b.left).Abs() > sameFrame}
	needed, b.prepared = b.prepared != nil || move.Jumps || !c.CutsCleanly, &resume
	return move, needed
}
