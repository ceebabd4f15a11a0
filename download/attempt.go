package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/follow"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// attempt is one poll of a followed channel, and the recording that comes of it.
type attempt struct {
	follower *follower
	r        *recording
	preroll  *preroll

	// checkpoint is the player'a, for all that has been written.
	checkpoint []byte
	resumed    bool // the player was opened with a checkpoint
	delivered  bool // it has given a sample
	// superseded is set if the resumed player has found another broadcast on air, before
	// giving any sample.
	superseded bool
	// interrupted is set if the recorder is stopped while the broadcast goes on.
	interrupted bool
}

var errNewBroadcast = errors.New("another broadcast has begun")

func newAttempt(f *follower) *attempt {
	a := &attempt{follower: f}
	a.renew()
	return a
}

// renew replaces the attempt's recording with a new one.
func (a *attempt) renew() {
	f := a.follower
	if a.r != nil {
		a.r.closePlayer()
	}
	*a = attempt{follower: f, r: newRecording(f.source, f.dest, f.meter, f.hooks)}
	a.r.attempt = a
	a.r.reset()
	a.preroll = &preroll{source: f.source, out: a.r.out, ledger: a.r.ledger, tracks: map[int]*videoStart{}}
}

// run returns nil if it has finished a recording, and else why it has not.
func (a *attempt) run(ctx context.Context) error {
	defer func() { a.r.closePlayer() }()
	saved, err := a.r.log.read()
	switch {
	case err != nil:
		return err
	case saved.last() != nil:
		err = a.resumeKilled(ctx, saved)
	default:
		err = a.begin(ctx)
	}
	if err != nil {
		a.r.fail()
	}
	return err
}

// open loads the playlists. checkpoint is nil for a new broadcast.
func (a *attempt) open(ctx context.Context, saved *identity, checkpoint []byte) (unwatched time.Duration, err error) {
	a.checkpoint, a.resumed = checkpoint, checkpoint != nil
	err = a.r.open(ctx, saved, &record{Point: &point{Player: checkpoint}})
	return a.follower.notePoll(err), err
}

// begin records what has come since the last recording was finished.
func (a *attempt) begin(ctx context.Context) error {
	f, state := a.follower, a.follower.store.State()
	if state.Place != digest(placeOf(f.source.url)) {
		state.Checkpoint = nil
	}
	unwatched, err := a.open(ctx, nil, state.Checkpoint)
	switch {
	case errors.Is(err, player.ErrCheckpoint):
		return a.beginAnew(ctx, nil, 0)
	case err != nil:
		return err
	case f.isExhausted(a.r.player.Playlist()):
		return errNothingNew
	case !a.resumed:
		return a.conclude(a.r.playAnew(ctx))
	}
	a.preroll.continues, a.preroll.beforeGOP = true, state.BeforeGOP
	brokeOff, err := a.r.play(ctx)
	if !a.superseded {
		return a.conclude(brokeOff, err)
	}
	a.r.fail()
	return a.beginAnew(ctx, a.r.player.Playlist(), unwatched)
}

// beginAnew records a new broadcast with a player that has nothing of the old: no
// tracks and no timeline. found is the playlist that showed it, if any, after a
// time in which the channel was not watched.
func (a *attempt) beginAnew(ctx context.Context, found *playlist.Media, unwatched time.Duration) error {
	last := a.follower.store.State()
	a.renew()
	if _, err := a.open(ctx, nil, nil); err != nil {
		return err
	}
	main := a.r.player.Playlist()
	if found != nil && !overlap(found, main) {
		return errNothingNew // A cache may have answered with the old broadcast.
	}
	if last.Interrupted {
		a.enterUnsizedHole(-time.Second, "the broadcast before this one went on after the recorder was stopped")
	}
	// If the playlist is shorter than the last one was, no segment has left it yet.
	full := last.Window > 0 && main.Duration() > last.Window-main.TargetDuration/2
	if main.MediaSequence > 0 && (full || unwatched > longestPoll+main.TargetDuration) {
		a.enterUnsizedHole(0, "the broadcast may have begun before its oldest listed segment, while it was not watched")
	}
	return a.conclude(a.r.playAnew(ctx))
}

// overlap reports whether a playlist begins inside an earlier one, or at its start.
// It goes by no name or date, which some servers change with each answer.
func overlap(earlier, later *playlist.Media) bool {
	return later.MediaSequence-earlier.MediaSequence < uint64(len(earlier.Segments)) &&
		(later.Live() == earlier.Live() && (later.Live() || len(later.Segments) == len(earlier.Segments)))
}

// conclude updates the follower with the outcome of playing, and returns the attempt's error.
func (a *attempt) conclude(brokeOff, err error) error {
	f := a.follower
	if a.delivered && (brokeOff == nil || isGone(brokeOff)) {
		f.watchedAt = time.Now()
	}
	switch {
	case err == nil && brokeOff != nil:
		f.meter.notice("the broadcast broke off: %v", brokeOff)
	case !a.r.out.filled() && (errors.Is(err, player.ErrNoMedia) || errors.Is(err, player.ErrStalled)):
		if f.markExhausted(a.r.player.Playlist()); a.resumed {
			return cmp.Or(a.caughtUp(), errNothingNew)
		}
	}
	return err
}

// resumeKilled resumes a recording that was killed, or else finishes its file as it is.
func (a *attempt) resumeKilled(ctx context.Context, saved history) error {
	r, f := a.r, a.follower
	var openErr error
	if last := saved.last(); !last.Finished {
		_, openErr = a.open(ctx, saved.identity, last.Point.Player)
	}
	mayReturn := openErr != nil && !isGone(openErr) && !errors.Is(openErr, player.ErrCheckpoint)
	if mayReturn && (ctx.Err() != nil || time.Since(f.failingSince) < followTimeout) {
		return openErr
	}
	now := r.log.identity
	from, err := r.restore(saved)
	switch {
	case errors.Is(err, ErrMismatch):
		return a.setAside(saved, err)
	case err != nil:
		return err
	case from.Finished:
		return r.log.conclude(r.out.closed)
	}
	a.checkpoint, a.preroll.beforeGOP = from.Point.Player, from.Point.BeforeGOP
	if openErr != nil {
		return a.finishKilled(fmt.Sprintf("the recorder was down, and then the broadcast could not be had: %v", openErr))
	}
	if saved.identity.admits(now) != nil {
		return a.finishKilled("the recorder was down, and then had another stream, quality or options")
	}
	if from != saved.last() {
		if _, err := a.open(ctx, saved.identity, from.Point.Player); err != nil {
			return err
		}
		r.log.identity = *saved.identity
	}
	f.meter.notice("resuming after %v", r.out.duration().Round(time.Millisecond))
	brokeOff, err := r.play(ctx)
	if a.superseded || errors.Is(err, errOtherStream) {
		f.watchedAt = time.Time{}
		return a.finishKilled("the recorder was down, and then another broadcast had begun")
	}
	return a.conclude(brokeOff, err)
}

// finishKilled finishes a file whose broadcast may have had more.
func (a *attempt) finishKilled(cause string) error {
	a.enterUnsizedHole(a.r.out.current.end(), cause)
	return a.r.finish()
}

// setAside gives up a partial file that is gone or damaged, and keeps what its
// journal knows of the stream.
func (a *attempt) setAside(saved history, cause error) error {
	r := a.r
	r.meter.notice("leaving the partial file as it is: %v", cause)
	r.out.abandon()
	r.out.current = nil
	if last := saved.last().Point; last != nil {
		err := a.follower.store.Update(func(state *follow.State) {
			state.Checkpoint, state.Place, state.Number = last.Player, saved.identity.Place, max(state.Number, last.File.Number)
			state.BeforeGOP = last.BeforeGOP
		})
		if err != nil {
			return err
		}
	}
	return r.log.remove()
}

// enterUnsizedHole enters a hole whose duration cannot be known.
func (a *attempt) enterUnsizedHole(at time.Duration, cause string) {
	a.r.ledger.Enter(loss.Rendition{Role: loss.Main, ID: "broadcast"}, loss.Hole{Kind: loss.Missing, Position: at, Cause: cause})
}

// admit reports whether the recording is to get a sample, and may change it.
func (a *attempt) admit(ctx context.Context, sample *media.Sample) (bool, error) {
	if a.superseded {
		return false, errNewBroadcast
	}
	if a.delivered = true; sample.Track.Kind != media.Video {
		return true, nil
	}
	return a.preroll.admit(ctx, sample, a.checkpoint)
}

// observe reports whether the recording is to see an event.
func (a *attempt) observe(event player.Event) bool {
	const lastPicture = 250 * time.Millisecond
	switch event := event.(type) {
	case player.Warning:
		if event.Code == player.WarnSequenceRestart && event.Stream.Role == player.RoleMain {
			a.restarted()
		}
	case player.MediaMissing:
		// A checkpoint gives the start of the last picture and not its end, so a resumed
		// player may report that picture's duration as missing.
		if a.resumed && !a.r.out.filled() && errors.Is(event.Err, player.ErrLeftWindow) && event.Duration < lastPicture {
			return false
		}
	}
	return !a.superseded
}

// restarted handles a playlist whose sequence numbers have begun anew.
func (a *attempt) restarted() {
	out := a.r.out
	switch {
	case a.resumed && !a.delivered:
		if a.superseded = true; a.r.abort != nil {
			a.r.abort(errNewBroadcast)
		}
	case out.filled():
		out.cuts.restarted = true
		a.enterUnsizedHole(out.current.end()-2*splitSlack, "the stream began anew without having ended")
	}
}

// ended takes the end of playback: its fault, if any, and whether it was stopped. A
// playlist that has stalled leaves no hole, as all that it published is saved.
func (a *attempt) ended(err error, stopped bool) {
	a.interrupted = stopped && err == nil
	if err != nil && !errors.Is(err, player.ErrStalled) {
		a.enterUnsizedHole(a.r.out.current.end(), fmt.Sprintf("the stream broke off: %v", err))
	}
}

// saveEnd saves where the recording has ended. Until its journal says that it is
// finished, that is what a later run goes by.
func (a *attempt) saveEnd() error {
	return a.follower.store.Update(func(state *follow.State) {
		state.Checkpoint, state.Place, state.Interrupted = a.checkpoint, a.r.log.identity.Place, a.interrupted
		state.BeforeGOP = a.preroll.beforeGOP
		if a.delivered {
			state.Window = a.r.player.Playlist().Duration()
		}
	})
}

// caughtUp notes that a broadcast which was interrupted has had nothing more.
func (a *attempt) caughtUp() error {
	if !a.follower.store.State().Interrupted {
		return nil
	}
	return a.follower.store.Update(func(state *follow.State) { state.Interrupted = false })
}

// firstNumber returns that of the recording's first file.
func (a *attempt) firstNumber() int { return a.r.dest.freeNumber(a.follower.store.State().Number) }

// forget drops the files that have been handed on, with their holes and notes, so
// that a broadcast of any length takes the same memory and journal. It acts only
// when the journal is about to be written anew.
func (a *attempt) forget() {
	r := a.r
	count := r.log.recorded
	if count == 0 || count == len(r.out.closed) || len(r.log.waiting) > 0 {
		return
	}
	before := r.out.closed[count-1].To
	for _, file := range r.out.closed[:count] {
		r.out.forgotten += file.Duration
	}
	r.out.closed, r.log.recorded, r.log.gone = slices.Delete(r.out.closed, 0, count), 0, nil
	r.ledger.Forget(before)
	r.labels.notes.Forget(before)
}
