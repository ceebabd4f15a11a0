package player

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/media"
)

// errEnded is how the end of the stream leaves the delivery loop.
var errEnded = errors.New("the stream has ended")

// engine is the controller. One goroutine runs it, in turn taking a step, which
// collects what loaders have brought and starts more, and delivering samples.
type engine struct {
	*session
	primary   *source
	breaks    breaks
	trick     *trickPlay // nil in normal play
	announcer announcer
	out       output

	state     State
	paused    bool
	draining  bool    // Finish was called
	rate      float64 // as asked for
	following bool    // playback keeps its distance from the live edge
	// clock is the playhead in the sink's time, which is the active source's
	// plus shift. While splicing, the shift of a new source is yet to be found.
	clock    pace.Clock
	shift    time.Duration
	splicing bool

	openedAt, stalledAt time.Time
	dueAt               time.Time // of the next sample, which needs no step
	// delivered and deliveredAt change too often to be published with the rest.
	delivered, deliveredAt atomic.Int64
}

func newEngine(session *session) *engine {
	e := &engine{session: session, state: StateStarting, rate: 1, following: true, openedAt: session.now}
	e.breaks.engine = e
	return e
}

// open loads the playlists that playback begins with.
func (e *engine) open(ctx context.Context) error {
	entry := fetch.Request{URL: e.client.Entry(), Kind: fetch.Playlist}
	request := entry
	e.decorator(Stream{Role: RoleEntry, URL: fetch.Redact(entry.URL)}, cmcd.Data{Startup: true})(&request)
	loaded, err := reload.Get(ctx, e.client, request, e.entryOptions())
	e.now = time.Now()
	e.readMail()
	if err != nil {
		return err
	}
	if e.primary, err = newSource(e.session, entry, loaded, "", e.Policy); err != nil {
		return err
	}
	if err := e.restore(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, e.signal)()
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for {
		e.step()
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case e.primary.err != nil:
			return e.primary.err
		case e.primary.opened():
			e.primary.aim()
			e.publish()
			return nil
		}
		e.wait(timer, e.alarm)
	}
}

func (e *engine) run(ctx context.Context, sink media.Sink) error {
	defer context.AfterFunc(ctx, e.signal)()
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	e.out.sink, e.primary.suspended = sink, false
	for {
		select {
		case <-e.wake:
		default:
		}
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case e.ctx.Err() != nil:
			return ErrClosed
		}
		if err := e.recycle(); err != nil {
			return err
		}
		e.step()
		e.publish()
		if err := e.playOn(timer); errors.Is(err, errEnded) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// playOn delivers samples as they fall due, until a step is needed.
func (e *engine) playOn(timer *time.Timer) error {
	// A callback may have given a command.
	for state := e.state; len(e.wake) == 0 && len(e.spent) == 0; {
		e.dueAt = time.Time{}
		if again, err := e.deliver(); again || err != nil {
			return err
		}
		if e.state != state {
			return nil
		}
		if e.dueAt.IsZero() || !e.dueAt.Before(e.alarm) {
			e.wait(timer, e.alarm)
			return nil
		}
		if e.wait(timer, e.dueAt) {
			return nil
		}
	}
	return nil
}

// wait blocks until a moment, if that is not zero. It reports true if it was
// woken before.
func (e *engine) wait(timer *time.Timer, until time.Time) (woken bool) {
	if until.IsZero() {
		<-e.wake
		return true
	}
	left := time.Until(until)
	if left <= 0 { // See pace.Sleep.
		return len(e.wake) > 0
	}
	timer.Reset(left)
	select {
	case <-e.wake:
		return true
	case <-timer.C:
		return false
	}
}

func (e *engine) readMail() {
	events, commands := e.takeMail()
	for _, event := range events {
		e.emit(event)
	}
	for _, command := range commands {
		command(e)
	}
}

func (e *engine) step() {
	e.now, e.alarm = time.Now(), time.Time{}
	e.movePlayhead()
	e.readMail()
	e.primary.step()
	if e.trick != nil {
		e.stepTrick()
	} else {
		e.breaks.step()
	}
	e.adjustRate()
}

// end frees everything, and leaves the last statistics behind.
func (e *engine) end() {
	e.stop()
	e.now = time.Now()
	e.movePlayhead()
	e.endStall()
	e.state = StateEnded
	e.clock.SetRate(e.now, 0)
	e.publish()
	e.breaks.discard()
	e.primary.close()
	e.out.sink = nil
	_ = e.recycle() // Only a sink can fail.
	e.shutDown()
}

// active returns the source whose samples are next.
func (e *engine) active() *source {
	if playing := e.breaks.playing; playing != nil {
		return playing.source
	}
	return e.primary
}

// position returns the playhead in the primary content.
func (e *engine) position() time.Duration {
	switch {
	case e.trick != nil:
		return e.trick.shown
	case e.breaks.playing != nil:
		return e.breaks.at
	}
	return max(e.primary.playhead, min(e.primary.origin, 0))
}

// deliver writes the samples that are due. It reports true if a step should
// follow at once.
func (e *engine) deliver() (again bool, err error) {
	switch {
	case e.paused:
		return false, nil
	case e.trick != nil:
		return e.deliverTrick()
	}
	for src := e.active(); ; {
		item := src.assembler.Peek()
		if item == nil || e.breaks.waiting() {
			return e.starve(src)
		}
		if e.state == StateStalled && e.tooNearTheEdge() || e.leadingIn(src) {
			return false, nil
		}
		if e.state != StatePlaying || e.splicing {
			e.begin(src, item)
			return true, nil
		}
		if !e.due(src, item) {
			return false, nil
		}
		if src == e.primary && e.announce(item) {
			return true, nil
		}
		if err := e.write(src, item); err != nil {
			return false, err
		}
		if len(e.wake) > 0 || len(e.spent) > 0 {
			return true, nil
		}
	}
}

func (e *engine) write(src *source, item *assemble.Item) error {
	lane := item.Lane()
	if lane.Kind == media.Video || lane.Kind == media.Audio || src.main().input.Text {
		if src.playhead < item.DTS {
			src.playhead = item.DTS
		}
		e.deliveredAt.Store(int64(e.position()))
	}
	e.delivered.Add(1)
	if e.out.stale {
		e.declareTracks(src)
	}
	clamped, err := e.out.write(item, lane, item.Label(), e.shift, src.assembler.DateAt(item.PTS))
	if clamped > 0 {
		e.emit(Warning{
			Code: WarnTimestampClamped, Stream: src.main().name(), Position: item.DTS,
			Message: "a decode time of the " + string(lane.Kind) + " was raised by " + clamped.String(),
		})
	}
	if err != nil {
		return err
	}
	if src == e.primary && item.Format.Codec == media.SCTE35 && item.Format != playlistSplices {
		e.announcer.readSplice(item, src.assembler.PlayedSkew())
	}
	src.assembler.Pop()
	if src.assembler.Progressed() && src == e.primary {
		return e.checkpoint()
	}
	return nil
}

// starve decides what it means that the active source has no sample to give.
func (e *engine) starve(src *source) (again bool, err error) {
	drained := src.assembler.Drained()
	if src != e.primary && (drained || src.failed() != nil) || src == e.primary && e.breaks.due(drained) {
		if e.breaks.advance() {
			return true, nil
		}
		e.stallAt(e.out.end())
		return false, nil
	}
	if err := src.failed(); err != nil {
		return false, err
	}
	if drained && !src.expectsMore() && (!e.Unpaced || src.assembler.Ended()) {
		return e.conclude()
	}
	horizon := src.assembler.Horizon()
	if !e.paced() && src.playing && horizon > src.playhead && horizon < assemble.Forever {
		src.playhead = horizon // Nothing lies between, so a hole must not fill the buffer.
		return true, nil
	}
	if !drained {
		e.stallAt(horizon + e.shift)
	}
	return false, nil
}

// conclude ends the stream, unless post-rolls follow.
func (e *engine) conclude() (again bool, err error) {
	if e.breaks.beginPostRolls() {
		return true, nil
	}
	e.announceEnd()
	if e.state == StateStarting && !e.draining && e.Resume == nil && e.primary.origin < e.primary.knownEnd() {
		return false, e.primary.noMedia()
	}
	return false, errEnded
}
