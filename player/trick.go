package player

import (
	"math"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxNormalRate is the fastest rate at which every sample is still delivered,
// if the stream has I-frame playlists to use instead.
const maxNormalRate = 2

func isTrickRate(rate float64) bool { return rate < 0 || rate > maxNormalRate }

func (p *pipeline) canTrickPlay() bool {
	return len(p.supply.Catalog().Selector().Presentation().IFrameVariants) > 0
}

// trickPlay shows keyframes from an I-frame playlist, in either direction, while
// the primary content's pipeline is suspended.
type trickPlay struct {
	primary  *pipeline
	playlist *reload.Tracked
	rate     float64
	scan     walk.Scan
	pictures []trickPicture // requested, in order
	shown    time.Duration
}

type trickPicture struct {
	at      time.Duration
	segment *playlist.Segment
	task    *task.Task[media.Sample]
}

// newTrickPlay begins at a time. It takes over the playlist of earlier, if that is not nil.
func newTrickPlay(primary *pipeline, earlier *trickPlay, from time.Duration, rate float64) *trickPlay {
	t := &trickPlay{primary: primary, rate: rate, scan: walk.NewScan(primary.progress.seekSkew().Listed(from)), shown: from}
	if earlier != nil {
		earlier.cancel()
		t.playlist = earlier.playlist
	} else {
		t.playlist = primary.supply.UseIFrames(t.variant().URL)
	}
	return t
}

// variant returns the best I-frame variant that the link carries at the rate.
func (t *trickPlay) variant() *playlist.Variant {
	selector := t.primary.supply.Catalog().Selector()
	variants := selector.IFrameVariants()
	if len(variants) == 0 {
		return &selector.Presentation().IFrameVariants[0]
	}
	chosen := variants[0]
	for _, variant := range variants {
		if !choice.Equivalent(variant, chosen) && float64(variant.Bandwidth)*math.Abs(t.rate) <= t.primary.env.link.estimate.Bandwidth/2 {
			chosen = variant
		}
	}
	return chosen
}

func (t *trickPlay) cancel() {
	for _, picture := range t.pictures {
		picture.task.Stop()
	}
}

// step requests pictures. If the playlist cannot be had, it returns where normal play goes on.
func (t *trickPlay) step() (exit *target) {
	w, progress, env := t.playlist.Window(), t.primary.progress, t.primary.env
	if w == nil && t.playlist.Health().Err != nil || t.primary.supply.Status().Err != nil {
		return &target{kind: walk.AtPosition, time: t.shown, mode: queue.Keyframe}
	}
	for w != nil && !t.scan.Ended() && len(t.pictures) < env.settings.limits.Concurrency {
		skew := progress.seekSkew()
		end := skew.Listed(progress.end)
		if t.rate > 0 && w.Live() {
			end = min(end, w.Edge().Add(1-progress.targetLatency()))
		}
		if segment := t.scan.Advance(w, t.rate, end); segment != nil && !segment.Gap {
			loading := loadKeyframe(env.origin, t.primary.supply.Catalog().SourceOf(t.playlist), w, segment, t.primary.choices.program)
			t.pictures = append(t.pictures, trickPicture{skew.Presented(w.StartOf(segment)), segment, loading})
		}
	}
	return nil
}

// exit returns where normal play goes on if the scan has come to either end, and otherwise nil.
func (t *trickPlay) exit() *target {
	switch w := t.primary.progress.window(); {
	case len(t.pictures) > 0 || !t.scan.Ended():
		return nil
	case t.rate < 0:
		return &target{kind: walk.AtPosition, time: -demuxed.Forever}
	case w.Live():
		return &target{kind: walk.AtLive}
	default:
		return &target{kind: walk.AtPosition, time: w.End().Offset(), mode: queue.Keyframe}
	}
}

// deliver writes the next picture if it is due. It reports true if a step should follow at once.
func (t *trickPlay) deliver(p *presenter) (again bool, err error) {
	if len(t.pictures) == 0 || !t.pictures[0].task.Done() {
		return false, nil
	}
	next, env := t.pictures[0], t.primary.env
	picture, err := next.task.Result()
	if err != nil {
		t.pictures = t.pictures[1:]
		env.events.add(MediaMissing{
			Stream: streamOf(t.primary.supply.Catalog().SourceOf(t.playlist)), URL: fetch.Redact(next.segment.URL),
			Position: next.at, Duration: next.segment.Duration, Err: publicError(err),
		})
		return true, nil
	}
	p.started(next.at)
	if due := p.playhead.ReachPicture(next.at, time.Second/walk.ScanFrameRate, env.step.Now()); len(env.events.waiting) > 0 || !env.step.Await(due) {
		return len(env.events.waiting) > 0, nil
	}
	t.pictures, t.shown = t.pictures[1:], next.at
	p.takePicture(picture, next.at, next.segment.Duration, extract.LabelOf(t.primary.supply.Plan().Main.Rendition), next.segment.Date)
	return true, p.write()
}
