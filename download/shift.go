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

// shift is one look at a followed channel, and the recording that comes of it.
type shift struct {
	follower *follower
	r        *recording
	preroll  *preroll

	// checkpoint is the player's, for all that has been written.
	checkpoint []byte
	resumed    bool // the player was opened with a checkpoint
	delivered  bool // it has given a sample
	// superseded is set if it has found, before that, that another broadcast is on air.
	superseded bool
	// interrupted is set if the recorder is stopped while the broadcast goes on.
	interrupted bool
}

var errNewBroadcast = errors.New("another broadcast has begun")

func newShift(f *follower) *shift {
	s := &shift{follower: f}
	s.renew()
	return s
}

// renew begins a recording that has done nothing yet.
func (s *shift) renew() {
	f := s.follower
	if s.r != nil {
		s.r.closePlayer()
	}
	*s = shift{follower: f, r: newRecording(f.source, f.dest, f.meter, f.herald)}
	s.r.shift = s
	s.r.reset()
	s.preroll = &preroll{source: f.source, out: s.r.out, ledger: s.r.ledger, tracks: map[int]*videoStart{}}
}

// work returns nil if it has finished a recording, and else why it has not.
func (s *shift) work(ctx context.Context) error {
	defer func() { s.r.closePlayer() }()
	saved, err := s.r.log.read()
	switch {
	case err != nil:
		return err
	case saved.last() != nil:
		err = s.goOn(ctx, saved)
	default:
		err = s.begin(ctx)
	}
	if err != nil {
		s.r.fail()
	}
	return err
}

// open loads the playlists. checkpoint is nil for a new broadcast.
func (s *shift) open(ctx context.Context, saved *identity, checkpoint []byte) (blind time.Duration, err error) {
	s.checkpoint, s.resumed = checkpoint, checkpoint != nil
	err = s.r.open(ctx, saved, &record{Point: &point{Player: checkpoint}})
	return s.follower.polled(err), err
}

// begin records what has come since the last recording was finished.
func (s *shift) begin(ctx context.Context) error {
	f, state := s.follower, s.follower.store.State()
	if state.Place != digest(placeOf(f.source.url)) {
		state.Checkpoint = nil
	}
	blind, err := s.open(ctx, nil, state.Checkpoint)
	switch {
	case errors.Is(err, player.ErrCheckpoint):
		return s.beginAnew(ctx, nil, 0)
	case err != nil:
		return err
	case f.isExhausted(s.r.player.Playlist()):
		return errNothingNew
	case !s.resumed:
		return s.conclude(s.r.playAnew(ctx))
	}
	s.preroll.continues, s.preroll.beforeGOP = true, state.BeforeGOP
	brokeOff, err := s.r.play(ctx)
	if !s.superseded {
		return s.conclude(brokeOff, err)
	}
	s.r.fail()
	return s.beginAnew(ctx, s.r.player.Playlist(), blind)
}

// beginAnew records a new broadcast with a player that has nothing of the old: no
// tracks and no timeline. found is the playlist that showed it, if any, after a
// time in which the channel was not watched.
func (s *shift) beginAnew(ctx context.Context, found *playlist.Media, blind time.Duration) error {
	last := s.follower.store.State()
	s.renew()
	if _, err := s.open(ctx, nil, nil); err != nil {
		return err
	}
	main := s.r.player.Playlist()
	if found != nil && !overlap(found, main) {
		return errNothingNew // A cache may have answered with the old broadcast.
	}
	if last.Interrupted {
		s.enterUnknown(-time.Second, "the broadcast before this one went on after the recorder was stopped")
	}
	// A broadcast that is found in time has not filled its window yet.
	full := last.Window > 0 && main.Duration() > last.Window-main.TargetDuration/2
	if main.MediaSequence > 0 && (full || blind > longestPoll+main.TargetDuration) {
		s.enterUnknown(0, "the broadcast may have begun before its oldest listed segment, while it was not watched")
	}
	return s.conclude(s.r.playAnew(ctx))
}

// overlap reports whether a playlist begins inside an earlier one, or at its start.
// It goes by no name or date, which some servers change with each answer.
func overlap(earlier, later *playlist.Media) bool {
	return later.MediaSequence-earlier.MediaSequence < uint64(len(earlier.Segments)) &&
		(later.Live() == earlier.Live() && (later.Live() || len(later.Segments) == len(earlier.Segments)))
}

// conclude takes the outcome of playing.
func (s *shift) conclude(brokeOff, err error) error {
	f := s.follower
	if s.delivered && (brokeOff == nil || isGone(brokeOff)) {
		f.watchedAt = time.Now()
	}
	switch {
	case err == nil && brokeOff != nil:
		f.meter.notice("the broadcast broke off: %v", brokeOff)
	case !s.r.out.filled() && (errors.Is(err, player.ErrNoMedia) || errors.Is(err, player.ErrStalled)):
		if f.exhaust(s.r.player.Playlist()); s.resumed {
			return cmp.Or(s.caughtUp(), errNothingNew)
		}
	}
	return err
}

// goOn resumes a recording that was killed, or else finishes its file as it is.
func (s *shift) goOn(ctx context.Context, saved history) error {
	r, f := s.r, s.follower
	var openErr error
	if last := saved.last(); !last.Finished {
		_, openErr = s.open(ctx, saved.identity, last.Point.Player)
	}
	mayReturn := openErr != nil && !isGone(openErr) && !errors.Is(openErr, player.ErrCheckpoint)
	if mayReturn && (ctx.Err() != nil || time.Since(f.failingSince) < followTimeout) {
		return openErr
	}
	now := r.log.identity
	from, err := r.restore(saved)
	switch {
	case errors.Is(err, ErrMismatch):
		return s.setAside(saved, err)
	case err != nil:
		return err
	case from.Finished:
		return r.log.conclude(r.out.closed)
	}
	s.checkpoint, s.preroll.beforeGOP = from.Point.Player, from.Point.Player
	if openErr != nil {
		return s.finishKilled(fmt.Sprintf("the recorder was down, and then the broadcast could not be had: %v", openErr))
	}
	if saved.identity.admits(now) != nil {
		return s.finishKilled("the recorder was down, and then had another stream, quality or options")
	}
	if from != saved.last() {
		if _, err := s.open(ctx, saved.identity, from.Point.Player); err != nil {
			return err
		}
		r.log.identity = *saved.identity
	}
	f.meter.notice("resuming after %v", r.out.duration().Round(time.Millisecond))
	brokeOff, err := r.play(ctx)
	if s.superseded || errors.Is(err, errOtherStream) {
		f.watchedAt = time.Time{}
		return s.finishKilled("the recorder was down, and then another broadcast had begun")
	}
	return s.conclude(brokeOff, err)
}

// finishKilled finishes a file whose broadcast may have had more.
func (s *shift) finishKilled(cause string) error {
	s.enterUnknown(s.r.out.current.end(), cause)
	return s.r.finish()
}

// setAside gives up a partial file that is gone or damaged, and keeps what its
// journal knows of the stream.
func (s *shift) setAside(saved history, cause error) error {
	r := s.r
	r.meter.notice("leaving the partial file as it is: %v", cause)
	r.out.abandon()
	r.out.current = nil
	if last := saved.last().Point; last != nil {
		err := s.follower.store.Update(func(state *follow.State) {
			state.Checkpoint, state.Place, state.Number = last.Player, saved.identity.Place, max(state.Number, last.File.Number)
			state.BeforeGOP = last.Player
		})
		if err != nil {
			return err
		}
	}
	return r.log.remove()
}

// enterUnknown enters a hole of which nobody can know the size.
func (s *shift) enterUnknown(at time.Duration, cause string) {
	s.r.ledger.Enter(loss.Rendition{Role: loss.Main, ID: "broadcast"}, loss.Hole{Kind: loss.Missing, Position: at, Cause: cause})
}

// admit reports whether the recording is to get a sample, and may change it.
func (s *shift) admit(ctx context.Context, sample *media.Sample) (bool, error) {
	if s.superseded {
		return false, errNewBroadcast
	}
	if s.delivered = true; sample.Track.Kind != media.Video {
		return true, nil
	}
	return s.preroll.admit(ctx, sample, s.checkpoint)
}

// observe reports whether the recording is to see an event.
func (s *shift) observe(event player.Event) bool {
	const lastPicture = 250 * time.Millisecond
	switch event := event.(type) {
	case player.Warning:
		if event.Code == player.WarnSequenceRestart && event.Stream.Role == player.RoleMain {
			s.restarted()
		}
	case player.MediaMissing:
		// A checkpoint gives the time of the last picture, and not that of its end.
		if s.resumed && !s.r.out.filled() && errors.Is(event.Err, player.ErrLeftWindow) && event.Duration < lastPicture {
			return false
		}
	}
	return !s.superseded
}

func (s *shift) restarted() {
	out := s.r.out
	switch {
	case s.resumed && !s.delivered:
		if s.superseded = true; s.r.abort != nil {
			s.r.abort(errNewBroadcast)
		}
	case out.filled():
		out.cuts.restarted = true
		s.enterUnknown(out.current.end()-2*splitSlack, "the stream began anew without having ended")
	}
}

// ended takes the end of playback: its fault, if any, and whether it was stopped. A
// playlist that stands still has shown all that there was.
func (s *shift) ended(err error, stopped bool) {
	s.interrupted = stopped && err == nil
	if err != nil && !errors.Is(err, player.ErrStalled) {
		s.enterUnknown(s.r.out.current.end(), fmt.Sprintf("the stream broke off: %v", err))
	}
}

// bookmark saves where the recording has ended. Until its journal says that it is
// finished, that is what a later run goes by.
func (s *shift) bookmark() error {
	return s.follower.store.Update(func(state *follow.State) {
		state.Checkpoint, state.Place, state.Interrupted = s.checkpoint, s.r.log.identity.Place, s.interrupted
		state.BeforeGOP = s.preroll.beforeGOP
		if s.delivered {
			state.Window = s.r.player.Playlist().Duration()
		}
	})
}

// caughtUp notes that a broadcast which was interrupted has had nothing more.
func (s *shift) caughtUp() error {
	if !s.follower.store.State().Interrupted {
		return nil
	}
	return s.follower.store.Update(func(state *follow.State) { state.Interrupted = false })
}

// firstNumber returns that of the recording's first file.
func (s *shift) firstNumber() int { return s.r.dest.freeNumber(s.follower.store.State().Number) }

// forget drops the files that have been handed on, with their holes and notes, so
// that a broadcast of any length takes the same memory and journal. It acts only
// when the journal is about to be written anew.
func (s *shift) forget() {
	r := s.r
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
