package player

import (
	"maps"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/assemble"
)

// breaks schedules interstitials and splices them in (appendix D). A break is
// the interstitials at one point of the primary content; each of them is a pod
// of assets.
type breaks struct {
	*engine
	version  uint64
	schedule []*scheduled // in order of time
	known    map[string]*scheduled
	preloads map[string]*preload
	replan   bool
	// seeking is set from a seek by the caller until it has been planned for,
	// and jumpFrom to where playback was.
	seeking  bool
	jumpFrom time.Duration

	pods []*pod
	// at is the time at which the break interrupts the primary content, left the
	// time at which that stands meanwhile, and resume where it is to go on.
	at, left, resume time.Duration
	fixedResume      bool // the pods' resume offsets do not apply
	immediate        bool // the break comes before the next sample
	begun            bool // the primary content has stopped
	playing          *asset
	aired            bool           // some asset of this break has played
	prepared         *time.Duration // the primary content is loading from here
	postRolled       bool
	everAired        bool
}

func (b *breaks) step() {
	src := b.primary
	if b.NoInterstitials || src.suspended || src.reference == nil || b.draining {
		return
	}
	if b.version != src.markers.Version() {
		b.readSchedule()
	}
	if b.replan && !b.begun && src.pending == nil {
		b.plan()
	}
	b.stepPreloads()
	if len(b.pods) == 0 {
		return
	}
	if !b.begun && !b.immediate && src.assembler.Buffered() < b.at-sameCut {
		b.setCut(b.timeOf(b.pods[0].scheduled)) // The skew is still changing.
	}
	// Assets are asked for late, so that the server can choose them late.
	if b.begun || b.immediate || src.assembler.Buffered() >= b.at-sameCut || src.assembler.Drained() {
		b.loadPods()
	}
}

// install makes some interstitials the next break. Pods that were already
// loading keep what they have.
func (b *breaks) install(entries []*scheduled, at, now time.Duration, immediate bool) {
	var pods []*pod
	for _, entry := range entries {
		if i := slices.IndexFunc(b.pods, func(p *pod) bool { return p.scheduled == entry }); i >= 0 {
			pods, b.pods = append(pods, b.pods[i]), slices.Delete(b.pods, i, i+1)
		} else {
			pods = append(pods, &pod{scheduled: entry, event: entry.Event})
		}
	}
	b.discard()
	b.pods, b.immediate = pods, immediate
	b.setCut(at)
	if immediate {
		b.left = now
	}
	b.primary.loadPastCut = (at-b.left).Abs() <= exactCut &&
		!slices.ContainsFunc(pods, func(p *pod) bool { return p.event.ResumeOffset == nil || *p.event.ResumeOffset != 0 })
}

func (b *breaks) setCut(at time.Duration) {
	b.at, b.left, b.resume = at, at, at
	src := b.primary
	if src.cut = at; b.immediate {
		src.cut = -assemble.Forever
	}
	src.assembler.SetEnd(min(src.end, src.cut))
}

// discard drops the break that is planned or playing.
func (b *breaks) discard() {
	for _, p := range b.pods {
		p.close()
	}
	b.pods, b.playing, b.prepared = nil, nil, nil
	b.begun, b.aired, b.immediate, b.fixedResume = false, false, false, false
	src := b.primary
	src.cut = assemble.Forever
	src.assembler.SetEnd(src.end)
}

// seek starts the schedule afresh. byCaller is set if restrictions apply.
func (b *breaks) seek(from time.Duration, byCaller bool) {
	if p := b.playingPod(); p != nil {
		b.emit(InterstitialEnded{DateRange: p.event.DateRange, Played: b.played()})
	}
	b.discard()
	for entry := range maps.Values(b.known) {
		entry.passed = false
	}
	if !b.seeking {
		b.jumpFrom = from
	}
	b.seeking, b.replan, b.postRolled = byCaller, true, false
}

// finish lets the asset that is playing be the last thing delivered.
func (b *breaks) finish() {
	if b.postRolled = true; !b.begun {
		b.discard()
		return
	}
	for _, p := range b.pods {
		p.cancelled = true
	}
	b.primary.end = -assemble.Forever
}

// due reports whether the primary content has come to a break.
func (b *breaks) due(drained bool) bool {
	return len(b.pods) > 0 && (b.begun || b.immediate || drained)
}

// waiting reports whether a break has begun whose next asset is not ready.
func (b *breaks) waiting() bool { return b.begun && b.playing == nil }

func (b *breaks) beginPostRolls() bool {
	if b.postRolled || b.NoInterstitials || b.primary.end < b.primary.reference.End() {
		return false
	}
	b.postRolled = true
	post := b.group(func(entry *scheduled) bool { return entry.Post })
	if len(post) > 0 {
		end := max(b.primary.assembler.Buffered(), b.primary.playhead)
		b.install(post, end, end, true)
		b.fixedResume = true
	}
	return len(post) > 0
}

// advance moves on from the primary content or the asset that has just ended.
// It reports false while what comes next is not ready.
func (b *breaks) advance() bool {
	if !b.begun {
		b.begun = true
		b.signal()
	}
	if b.playing != nil {
		b.endAsset()
	}
	for len(b.pods) > 0 {
		p := b.pods[0]
		next, settled := p.next()
		switch {
		case !settled || next != nil && !next.ready():
			return false
		case next != nil:
			b.play(p, next)
			return true
		}
		p.passed = true
		if p.started {
			b.emit(InterstitialEnded{DateRange: p.event.DateRange, Played: p.length})
		}
		b.resume = b.resumeAfter(p, p.length)
		p.close()
		b.pods = b.pods[1:]
	}
	b.resumePrimary()
	return true
}

func (b *breaks) play(p *pod, next *asset) {
	b.playing, b.aired, b.everAired, b.splicing = next, true, true, true
	if !p.started {
		p.started, p.played = true, true
		b.emit(InterstitialStarted{
			DateRange: p.event.DateRange, Position: b.at, Duration: p.declaredLength(),
			NoSkip: p.event.NoSkip, NoJump: p.event.NoJump, Skip: p.skipControl(),
		})
	}
}

func (b *breaks) endAsset() {
	p, ended := b.pods[0], b.playing
	if err := ended.source.failed(); err != nil {
		b.leaveOut(p, err)
	}
	p.length += ended.length(p.cancelled)
	ended.close()
	b.playing, b.splicing = nil, true
}

// resumeAfter returns where the primary content goes on after a pod that has
// played for so long (D.2, D.5).
func (b *breaks) resumeAfter(p *pod, length time.Duration) time.Duration {
	live := b.primary.reference.Live()
	switch {
	case b.fixedResume || p.failed:
		return b.resume
	case p.cancelled && !live:
		length = max(length, p.declaredLength())
	case p.cancelled && p.event.Replaces(length) > p.joinAt+length:
		return b.resume + p.joinAt + length // A live stream has got no further.
	}
	resume := b.resume + p.event.Replaces(p.joinAt+length)
	if skew := b.primary.assembler.Skew(); p.event.SnapIn {
		resume = slices.Max(b.primary.boundsNear(resume-skew)) + skew
	}
	return resume
}

// prepare has the primary content load from where it will go on.
func (b *breaks) prepare(resume time.Duration) {
	src := b.primary
	if b.immediate && src.reference.Live() && b.state != StateSeeking && resume >= b.at {
		resume = max(resume, b.left)
	}
	if b.prepared != nil && (*b.prepared-resume).Abs() <= exactCut || src.finished || b.postRolled {
		return
	}
	inPlace := b.prepared == nil && (resume-b.left).Abs() <= exactCut && src.assembler.CutsCleanly()
	if b.prepared, src.loadPastCut = &resume, true; !inPlace {
		src.seek(target{kind: atResumption, time: resume, mode: assemble.Precise})
		src.origin, src.playhead = resume, resume
		b.announcer.jumped = (resume - b.left).Abs() > exactCut
	}
	src.cut = assemble.Forever
	b.signal()
}

func (b *breaks) resumePrimary() {
	if b.aired || (b.resume-b.left).Abs() > exactCut || !b.primary.assembler.CutsCleanly() {
		b.prepare(b.resume)
		b.splicing = true
	}
	b.discard()
	b.replan = true
}

func (b *breaks) playingPod() *pod {
	if b.playing == nil {
		return nil
	}
	return b.pods[0]
}

// played returns how much of the current pod has played.
func (b *breaks) played() time.Duration { return b.pods[0].length + b.playing.length(true) }

// skip ends the pod with an ID, if it is still playing.
func (b *breaks) skip(id string) {
	if p := b.playingPod(); p != nil && p.event.ID == id {
		p.cancelled = true
		b.advance()
	}
}

// sources returns the sources of the assets that are playing or loading.
func (b *breaks) sources() []*source {
	var sources []*source
	for _, p := range b.pods {
		for _, a := range p.assets {
			if a.source != nil {
				sources = append(sources, a.source)
			}
		}
	}
	return sources
}
