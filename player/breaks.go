package player

import (
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/playout"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// breaks carries out what the interstitial schedule says: it has the assets
// loaded, and moves playback between them and the primary content (appendix D).
type breaks struct {
	env       *environment
	primary   *pipeline
	presenter *presenter
	disabled  bool

	schedule  interstitial.Schedule
	version   uint64 // of the markers that the schedule has
	assets    assets
	everAired bool
}

func newBreaks(env *environment, primary *pipeline, presenter *presenter, sessionID string, disabled bool) *breaks {
	return &breaks{env: env, primary: primary, presenter: presenter, disabled: disabled, assets: newAssets(env, sessionID)}
}

// content describes the primary content to the schedule.
func (b *breaks) content() interstitial.Content {
	p, delivered, state := b.primary.progress, b.primary.tracks.Progress(), b.presenter.playhead.State()
	c := interstitial.Content{
		Origin: p.origin, Now: p.origin, Playhead: p.playhead, Buffered: p.placer.Buffered(), End: p.end,
		Starting: state == playout.Starting, Seeking: state == playout.Seeking, Playing: p.playing,
		Drained: b.primary.tracks.Drained(), CutsCleanly: delivered.CutsCleanly,
		Live: p.window().Live(), Finished: p.supply.Status().Finished, ListedEnd: p.window().End(), Timeline: p,
	}
	if p.playing {
		c.Now = max(delivered.Shown, p.origin)
	}
	return c
}

// apply brings the primary content's cut, and the loads, in line with the break.
func (b *breaks) apply() {
	b.primary.progress.setCut(b.schedule.Break().Cut())
	b.assets.keep(b.schedule.Break().Pods())
}

func (b *breaks) step() {
	p := b.primary.progress
	if b.disabled || b.primary.suspended || p.window() == nil {
		return
	}
	if markers := p.supply.Listing().Markers(); b.version != markers.Version() {
		b.version = markers.Version()
		for _, problem := range b.schedule.Update(markers.Ranges(), p.window().URL) {
			b.primary.warn(WarnInterstitial, problem.At.Offset(), problem.Err.Error())
		}
		b.assets.updatePreloads(markers.Ranges(), p)
	}
	if b.version == 0 {
		return // The stream has never had a marker.
	}
	if b.primary.start.pending == nil {
		b.schedule.Plan(b.content())
		b.apply()
	}
	if b.assets.preload(&b.schedule, p); b.schedule.Break().Imminent(b.content()) {
		b.loadPods()
	}
}

// loadPods loads the asset that plays and, once that is whole, the next one.
func (b *breaks) loadPods() {
	current := b.schedule.Break()
	for _, pod := range current.Pods() {
		if err := b.assets.loadList(pod, b.primary.progress.window().URL); err != nil {
			b.leaveOut(pod, err)
		}
	}
	for _, pod := range current.Pods() {
		length, whole := b.loadPod(pod)
		if !whole {
			return
		}
		if len(current.Pods()) == 1 && current.Phase() == interstitial.Playing {
			b.prepare(current.ResumeAfter(pod, length, b.content()))
		}
	}
}

// loadPod loads a pod's assets in turn, and returns its length once they are whole.
func (b *breaks) loadPod(pod *interstitial.Pod) (length time.Duration, whole bool) {
	length, _ = pod.Played()
	_, playing := b.schedule.Break().Playing()
	for _, asset := range pod.Assets() {
		limit, allowed := pod.Allowance(length)
		if asset.Over() || !allowed {
			continue
		}
		if err := b.assets.load(pod, asset, limit, b.primary.choices, asset == playing); err != nil {
			pod.LeaveOut(asset)
			b.assets.close(asset)
			b.leaveOut(pod, err)
			continue
		}
		p := b.assets.pipeline(asset)
		if p == nil || !p.tracks.Ready() || p.tracks.Horizon() < p.progress.end {
			return 0, false
		}
		length += assetLength(p, false)
	}
	return length, pod.Settled()
}

func (b *breaks) leaveOut(pod *interstitial.Pod, err error) {
	b.primary.warn(WarnInterstitial, b.at(), fmt.Sprintf("interstitial %q: %v", pod.Event().ID, err))
}

// discard drops the break that is planned or playing.
func (b *breaks) discard() {
	b.schedule.Discard()
	b.apply()
}

// seek starts the schedule afresh. byCaller is set if restrictions apply.
func (b *breaks) seek(from time.Duration, byCaller bool) {
	if pod, _ := b.schedule.Break().Playing(); pod != nil {
		b.env.events.add(InterstitialEnded{DateRange: pod.Event().DateRange, Played: b.played()})
	}
	b.schedule.Seek(from, byCaller)
	b.apply()
}

// finish lets the asset that is playing be the last thing delivered.
func (b *breaks) finish() {
	if b.disabled = true; b.schedule.Finish() {
		b.primary.progress.endAt(-demuxed.Forever)
	}
	b.apply()
}

func (b *breaks) at() time.Duration { return b.schedule.Break().At() }

// due reports whether the primary content has come to a break.
func (b *breaks) due(drained bool) bool { return b.schedule.Break().Due(drained) }

// waiting reports whether a break has begun whose next asset is not ready.
func (b *breaks) waiting() bool { return b.schedule.Break().Phase() == interstitial.Loading }

// playing returns the pipeline of the asset that is playing, or nil.
func (b *breaks) playing() *pipeline {
	if _, asset := b.schedule.Break().Playing(); asset != nil {
		return b.assets.pipeline(asset)
	}
	return nil
}

// pipelines returns those of the assets that are playing or loading.
func (b *breaks) pipelines() (all []*pipeline) {
	for _, pod := range b.schedule.Break().Pods() {
		for _, asset := range pod.Assets() {
			if p := b.assets.pipeline(asset); p != nil {
				all = append(all, p)
			}
		}
	}
	return all
}

func (b *breaks) forbidsSkip() bool {
	pod, _ := b.schedule.Break().Playing()
	return pod != nil && pod.Event().NoSkip
}

// played returns how much of the pod that is playing has played.
func (b *breaks) played() time.Duration {
	pod, _ := b.schedule.Break().Playing()
	before, _ := pod.Played()
	return before + assetLength(b.playing(), true)
}

func (b *breaks) beginPostRolls() bool {
	begun := !b.disabled && b.schedule.PostRolls(b.content())
	b.apply()
	return begun
}

// skip ends the pod with an ID, if it is still playing.
func (b *breaks) skip(id string) {
	if pod, _ := b.schedule.Break().Playing(); pod != nil && pod.Event().ID == id {
		pod.Cancel()
		b.advance()
	}
}

// advance moves on from the primary content or the asset that has just ended.
// It reports false while what comes next is not ready.
func (b *breaks) advance() bool {
	current := b.schedule.Break()
	b.stop(current)
	for current.Phase() == interstitial.Loading {
		pod := current.Pods()[0]
		next, settled := pod.Next()
		if p := b.assets.pipeline(next); !settled || next != nil && (p == nil || p.tracks.Peek() == nil) {
			return false
		}
		if next != nil {
			b.play(pod, next)
			return true
		}
		if length, started := pod.Played(); started {
			b.env.events.add(InterstitialEnded{DateRange: pod.Event().DateRange, Played: length})
		}
		current.EndPod(b.content())
	}
	if resume, spliced := current.Resumption(b.content()); spliced {
		b.prepare(resume)
		b.presenter.playhead.Splice()
	}
	b.schedule.Resumed()
	b.apply()
	return true
}

// stop ends the primary content, or the asset that is playing.
func (b *breaks) stop(current *interstitial.Break) {
	pod, asset := current.Playing()
	if asset == nil {
		if !current.Begun() {
			current.Stop(0)
			b.env.tasks.Wake()
		}
		return
	}
	p := b.assets.pipeline(asset)
	if err := p.failed(); err != nil {
		b.leaveOut(pod, err)
	}
	current.Stop(assetLength(p, pod.Cancelled()))
	b.assets.close(asset)
	b.presenter.playhead.Splice()
}

func (b *breaks) play(pod *interstitial.Pod, asset *interstitial.Asset) {
	b.everAired = true
	b.presenter.playhead.Splice()
	if event := pod.Event(); b.schedule.Break().Play(asset) {
		b.env.events.add(InterstitialStarted{
			DateRange: event.DateRange, Position: b.at(), Duration: pod.DeclaredLength(),
			NoSkip: event.NoSkip, NoJump: event.NoJump, Skip: (*SkipControl)(pod.List().Skip),
		})
	}
}

// prepare has the primary content load from where it will go on.
func (b *breaks) prepare(resume time.Duration) {
	cut := b.primary.progress.cut
	move, needed := b.schedule.Break().Prepare(resume, b.content())
	if needed {
		b.primary.seek(target{kind: walk.AtResumption, time: move.To, mode: queue.Precise})
		if b.primary.progress.aim(move.To); move.Jumps {
			b.presenter.announcer.Jump()
		}
	}
	if b.apply(); needed || cut != b.primary.progress.cut {
		b.env.tasks.Wake()
	}
}
