package player

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/internal/guard"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/playout"
	"github.com/hlsplay/hlsplay/media"
)

// errEnded is how the end of the stream leaves the delivery loop.
var errEnded = errors.New("the stream has ended")

// engine runs the loop. In turn it takes a step, which collects what has been
// loaded and starts more loads, and delivers the samples that are due.
type engine struct {
	env       *environment
	baton     *baton
	mailbox   mailbox
	primary   *pipeline
	breaks    *breaks
	trick     *trickPlay // nil in normal play
	presenter *presenter
	proven    choices // to go back to if a selection fails

	onCheckpoint func([]byte) error
	resumed      bool
	continuous   bool
	crash        error // of a step that was taken while the sink blocked
}

// mailbox is what other goroutines share with the engine.
type mailbox struct {
	mu       sync.Mutex
	commands []func(controls)
	snapshot snapshot
}

// openEngine loads the playlists that playback begins with.
func openEngine(ctx context.Context, src string, options Options) (_ *engine, err error) {
	e := &engine{onCheckpoint: options.OnCheckpoint, resumed: options.Resume != nil, continuous: options.Continuous}
	e.baton = newBaton(e.stepWhileBlocked)
	sessionID := options.sessionID()
	if e.env, err = newEnvironment(ctx, src, &options, sessionID, e.baton.wake); err != nil {
		return nil, err
	}
	opened := false
	defer func() {
		if !opened { // A callback may have panicked.
			e.env.origin.Close()
		}
	}()
	e.presenter = newPresenter(e.env, e.baton, options.CatchUpRate)
	if err = e.openPrimary(ctx, &options); err == nil {
		e.breaks = newBreaks(e.env, e.primary, e.presenter, sessionID, options.NoInterstitials)
		err = e.awaitPlaylists(ctx)
	}
	if e.flush(); err == nil && options.Wait != 0 {
		err = e.primary.checkBegun()
	}
	opened = err == nil
	return e, err
}

func (e *engine) openPrimary(ctx context.Context, options *Options) error {
	entry, err := e.env.origin.LoadEntry(ctx, func() {
		e.collectRetries()
		e.flush()
	})
	e.env.step.Begin(time.Now())
	if e.collectRetries(); err != nil {
		return err
	}
	if e.primary, err = newPipeline(e.env, entry, "", options.choices(), options.Policy); err != nil {
		return err
	}
	if e.primary.start.duration = options.Duration; !e.resumed {
		return nil
	}
	return restore(options.Resume, e.primary, &e.presenter.output)
}

func (e *engine) awaitPlaylists(ctx context.Context) error {
	defer context.AfterFunc(ctx, e.baton.wake)()
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for {
		e.step()
		e.flush()
		switch err := e.primary.supply.Status().Err; {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case err != nil:
			return publicError(err)
		case e.primary.supply.Opened():
			e.primary.start.aim()
			e.publish()
			return nil
		}
		e.baton.wait(timer, e.env.step.Next())
	}
}

func (e *engine) run(ctx context.Context, sink media.Sink) error {
	defer context.AfterFunc(ctx, e.baton.wake)()
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	e.baton.begin()
	e.presenter.sink, e.primary.suspended = sink, false
	err := e.loop(ctx, timer)
	e.baton.end()
	if e.flush(); errors.Is(err, errEnded) {
		return e.lastCheckpoint()
	} else if err != nil && e.primary.failed() != nil && e.primary.tracks.Peek() == nil {
		return cmp.Or(e.lastCheckpoint(), err)
	}
	return err
}

func (e *engine) loop(ctx context.Context, timer *time.Timer) error {
	for {
		if err := e.presenter.recycle(); err != nil {
			return err
		}
		switch e.baton.answer(); {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case e.env.tasks.Context().Err() != nil:
			return ErrClosed
		case e.crash != nil:
			return e.crash
		}
		e.step()
		e.publish()
		e.flush()
		if err := e.playOn(ctx, timer); err != nil {
			return err
		}
	}
}

// needsStep reports whether delivery must pause for a step: for a command, for
// news of a load, to tell an event, or because memory has become free.
func (e *engine) needsStep(ctx context.Context) bool {
	return e.baton.woken() || e.env.memory.HasSpent() || len(e.env.events.waiting) > 0 || ctx.Err() != nil
}

// playOn delivers samples as they fall due, until a step is needed.
func (e *engine) playOn(ctx context.Context, timer *time.Timer) error {
	for state := e.presenter.playhead.State(); !e.needsStep(ctx); {
		e.presenter.dueAt = time.Time{}
		if again, err := e.deliver(ctx); again || err != nil || e.presenter.playhead.State() != state {
			return err
		}
		dueAt, stepAt := e.presenter.dueAt, e.env.step.Next()
		if dueAt.IsZero() || !dueAt.Before(stepAt) {
			e.baton.wait(timer, stepAt)
			return nil
		}
		if e.baton.wait(timer, dueAt) {
			return nil
		}
	}
	return nil
}

func (e *engine) step() {
	e.env.step.Begin(time.Now())
	e.movePlayhead()
	e.collectRetries()
	e.env.link.catchUp()
	e.mailbox.mu.Lock()
	commands := e.mailbox.commands
	e.mailbox.commands = nil
	e.mailbox.mu.Unlock()
	for _, command := range commands {
		command(controls{e})
	}
	controls{e}.undoFailedSelection()
	e.primary.step()
	if e.trick == nil {
		e.breaks.step()
	} else if exit := e.trick.step(); exit != nil {
		controls{e}.stopTrick(*exit)
	}
	e.presenter.adjustSpeed(e.primary.progress, e.breaks.forbidsSkip(), e.trick != nil, e.active() == e.primary)
}

// stepWhileBlocked keeps the loads going, on the baton's goroutine. The playhead
// stands, and commands and events wait for the goroutine of Run.
func (e *engine) stepWhileBlocked() {
	defer guard.Recover(&e.crash)
	if e.crash != nil {
		return
	}
	e.env.tempo.blocked = true
	defer func() { e.env.tempo.blocked = false }()
	e.env.step.Begin(time.Now())
	e.collectRetries()
	e.primary.step()
	if active := e.active(); active != e.primary {
		active.step()
	}
}

func (e *engine) collectRetries() {
	for _, retry := range e.env.origin.Retries() {
		e.env.events.addRoutine(requestFailed(retry), e.env.tempo.blocked)
	}
}

// flush gives the caller the events that wait.
func (e *engine) flush() {
	for len(e.env.events.waiting) > 0 {
		events := e.env.events.take()
		e.baton.layDown()
		for _, event := range events {
			e.env.events.tell(e.env.tasks.Context(), event)
		}
		e.baton.pickUp()
	}
}

// end frees everything, and leaves the last statistics behind.
func (e *engine) end() {
	e.baton.end()
	e.env.tasks.Cancel()
	e.env.step.Advance(time.Now())
	e.movePlayhead()
	e.presenter.playhead.End(e.env.step.Now())
	e.publish()
	e.breaks.discard()
	e.primary.close()
	e.env.memory.Recycle()
	e.env.origin.Close()
}

// active returns the pipeline whose samples are next.
func (e *engine) active() *pipeline {
	if asset := e.breaks.playing(); asset != nil {
		return asset
	}
	return e.primary
}

// position returns the playhead in the primary content.
func (e *engine) position() time.Duration {
	switch {
	case e.trick != nil:
		return e.trick.shown
	case e.breaks.playing() != nil:
		return e.breaks.at()
	}
	return max(e.primary.progress.playhead, min(e.primary.progress.origin, 0))
}

func (e *engine) movePlayhead() {
	if e.trick == nil && !e.breaks.waiting() {
		e.presenter.movePlayhead(e.active())
	}
}

// deliver writes the samples that are due. It reports true if a step should follow at once.
func (e *engine) deliver(ctx context.Context) (again bool, err error) {
	p := e.presenter
	switch {
	case p.playhead.Paused():
		return false, nil
	case e.trick != nil && e.trick.exit() != nil:
		controls{e}.stopTrick(*e.trick.exit())
		return true, nil
	case e.trick != nil:
		return e.trick.deliver(p)
	}
	for from, primary := e.active(), e.active() == e.primary; ; {
		next := from.tracks.Peek()
		switch {
		case next == nil || e.breaks.waiting():
			return e.starve(from)
		case p.playhead.State() != playout.Playing || p.playhead.Splicing():
			return p.begin(from, primary, e.position()), nil
		case !p.due(from, next, primary):
			return false, nil
		case primary && p.announce(from, next):
			return true, nil
		}
		if err := e.write(from); err != nil || e.needsStep(ctx) {
			return true, err
		}
	}
}

// write delivers a pipeline's next sample.
func (e *engine) write(from *pipeline) error {
	if from.skipUnsampled() {
		return nil
	}
	sample := e.presenter.take(from, from == e.primary)
	e.presenter.position.Store(int64(e.position()))
	if err := e.presenter.write(); err != nil {
		return err
	}
	if !from.placer.Retire(sample.Track.Segment) || from != e.primary || e.onCheckpoint == nil || e.breaks.everAired {
		return nil
	}
	e.flush() // The waiting events concern media before the checkpoint, so they go first.
	data, err := e.checkpoint()
	if data == nil {
		return err
	}
	e.baton.layDown()
	defer e.baton.pickUp()
	return e.onCheckpoint(data)
}

// starve decides what it means that the active pipeline has no sample to give.
func (e *engine) starve(from *pipeline) (again bool, err error) {
	p, drained := e.presenter, from.tracks.Drained()
	if from != e.primary && (drained || from.failed() != nil) || from == e.primary && e.breaks.due(drained) {
		if e.breaks.advance() {
			return true, nil
		}
		_, end := p.output.Written()
		p.stallAt(from, end, e.position)
		return false, nil
	}
	if err := from.failed(); err != nil {
		return false, err
	}
	if drained && !from.expectsMore() && (!e.env.settings.unpaced || from.placer.TextComplete()) {
		return e.conclude()
	}
	horizon := from.tracks.Horizon()
	if !p.playhead.Paced() && from.progress.playing && horizon > from.progress.playhead && horizon < demuxed.Forever {
		from.progress.playhead = horizon // Step over a hole, which would otherwise count as buffered media.
		return true, nil
	}
	if !drained {
		p.stallAt(from, horizon+p.playhead.Shift(), e.position)
	}
	return false, nil
}

// conclude ends the stream, unless post-rolls follow.
func (e *engine) conclude() (again bool, err error) {
	if e.breaks.beginPostRolls() {
		return true, nil
	}
	p, progress := e.presenter, e.primary.progress
	if p.playhead.Status(e.env.step.Now()).Draining {
		return false, errEnded
	}
	p.announceEnd(e.primary)
	if p.playhead.State() == playout.Starting && !e.resumed && progress.origin < progress.knownEnd() {
		return false, e.primary.noMedia()
	}
	return false, errEnded
}
