package player

import (
	"math"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// trickFrameRate is the most pictures shown in a second of trick play.
const trickFrameRate = 8

// trickPlay shows keyframes from an I-frame playlist, in either direction.
type trickPlay struct {
	wanted   time.Duration // the position of the next picture to request
	lastID   int64         // of the last one requested
	any      bool          // there was one
	atEnd    bool
	pictures []*trickPicture
	shown    time.Duration
}

type trickPicture struct {
	at      time.Duration
	segment *playlist.Segment
	task    *task[media.Sample]
}

func (e *engine) startTrick(from time.Duration) {
	src := e.primary
	e.cancelPictures()
	e.jump()
	src.seek(target{kind: atTime, time: from})
	src.suspended = true
	e.trick = &trickPlay{wanted: from - src.seekSkew(), shown: from}
	if src.trickFeed == nil {
		src.trickFeed = src.feedFor(e.trickVariant().URL, RoleIFrames)
	}
}

// trickVariant returns the best I-frame variant that the link carries at the rate.
func (e *engine) trickVariant() *playlist.Variant {
	src := e.primary
	variants := src.onPathway(choice.Eligible(src.presentation.IFrameVariants, e.limits()))
	if len(variants) == 0 {
		return &src.presentation.IFrameVariants[0]
	}
	chosen := variants[0]
	for _, variant := range variants {
		if !choice.Equivalent(variant, chosen) && float64(variant.Bandwidth)*math.Abs(e.rate) <= e.estimate.Bandwidth/2 {
			chosen = variant
		}
	}
	return chosen
}

func (e *engine) cancelPictures() {
	if e.trick != nil {
		for _, picture := range e.trick.pictures {
			picture.task.stop()
		}
	}
}

func (e *engine) stopTrick(to target) {
	e.cancelPictures()
	if e.rate < 0 || e.rate > maxNormalRate {
		e.rate = 1
	}
	e.trick, e.primary.trickFeed, e.primary.suspended = nil, nil, false
	e.seek(to)
	e.breaks.seeking = false
	e.signal()
}

func (e *engine) stepTrick() {
	src, t := e.primary, e.trick
	f := src.trickFeed
	if f.window == nil && f.unaligned != nil {
		f.align(reload.Align(f.unaligned, src.reference))
	}
	if f.window == nil && f.err != nil || src.err != nil {
		e.stopTrick(target{kind: atTime, time: t.shown, mode: assemble.Keyframe})
		return
	}
	for w := f.window; w != nil && !t.atEnd && len(t.pictures) < e.Concurrency; {
		id := w.Find(t.wanted)
		switch {
		case !t.any:
			id = min(id, w.Next()-1)
		case e.rate > 0:
			id = max(id, t.lastID+1)
		default:
			id = min(id, t.lastID-1)
		}
		if t.atEnd = id < w.First || id >= w.Next(); t.atEnd {
			break
		}
		segment := w.At(id)
		position := w.StartOf(segment)
		if t.atEnd = position >= src.end || e.rate > 0 && w.Live() && position > w.Edge()-src.latency(src.reference); t.atEnd {
			break
		}
		t.any, t.lastID, t.wanted = true, id, position+time.Duration(e.rate*float64(time.Second)/trickFrameRate)
		if !segment.Gap {
			t.pictures = append(t.pictures, &trickPicture{at: position + src.seekSkew(), segment: segment, task: e.loadPicture(f, segment)})
		}
	}
}

func (e *engine) deliverTrick() (again bool, err error) {
	t, src := e.trick, e.primary
	if len(t.pictures) == 0 && t.atEnd {
		e.leaveTrickAtEnd()
		return true, nil
	}
	if len(t.pictures) == 0 || !t.pictures[0].task.done() {
		return false, nil
	}
	picture := t.pictures[0]
	if err := picture.task.err; err != nil {
		t.pictures = t.pictures[1:]
		e.emit(MediaMissing{
			Stream: src.trickFeed.name, URL: fetch.Redact(picture.segment.URL),
			Position: picture.at, Duration: picture.segment.Duration, Err: publicError(err),
		})
		return true, nil
	}
	if e.state == StateStarting {
		e.totals.StartupTime = e.now.Sub(e.openedAt)
		e.emit(Started{Position: picture.at, Delay: e.totals.StartupTime})
	}
	// A picture that comes late slows the scan down, and is not dropped.
	if e.state != StatePlaying || e.paced() && e.now.Sub(e.clock.When(picture.at)) > time.Second/trickFrameRate {
		e.state = StatePlaying
		e.clock.Set(e.now, picture.at, e.rate)
	}
	if e.paced() && !e.reached(e.clock.When(picture.at)) {
		return false, nil
	}
	t.pictures, t.shown = t.pictures[1:], picture.at
	e.delivered.Add(1)
	e.deliveredAt.Store(int64(picture.at))
	e.out.restart()
	sample := picture.task.value
	item := assemble.Item{Format: sample.Track, DTS: picture.at, PTS: picture.at, Duration: picture.segment.Duration, Flags: sample.Flags, Data: sample.Data}
	_, err = e.out.write(&item, videoLane, labelOf(src.plan.Main.Rendition), 0, picture.segment.Date)
	return true, err
}

func (e *engine) leaveTrickAtEnd() {
	switch w := e.primary.reference; {
	case e.rate < 0:
		e.stopTrick(target{kind: atTime, time: -assemble.Forever})
	case w.Live():
		e.stopTrick(target{kind: atLive})
	default:
		e.stopTrick(target{kind: atTime, time: w.End(), mode: assemble.Keyframe})
	}
}
