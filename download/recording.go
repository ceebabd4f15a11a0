package download

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// recording is a download through the player, into MP4 or MPEG-TS. All of it
// belongs to the goroutine of [Run], on which the player calls back too.
type recording struct {
	*job
	player     *player.Player
	out        output
	ledger     *loss.Ledger
	losses     *losswatch.Watcher
	witness    witness
	standstill standstill
	abort      context.CancelCauseFunc // ends playback
	journal    journal.Writer[record]
	identity   identity
	// published counts the closed files that have their final names.
	published int
}

func (j *job) record(ctx context.Context) (Result, error) {
	r := &recording{job: j, journal: journal.Writer[record]{FS: j.fs, Path: j.Output + journalSuffix}}
	r.reset()
	brokeOff, err := r.run(ctx)
	if r.player != nil {
		_ = r.player.Close() // It never fails.
	}
	if err != nil {
		return r.fail(), err
	}
	result := r.result()
	r.meter.update(func(p *Progress) { p.Done = result.Duration })
	return result, verdict(result.Holes, brokeOff)
}

func (r *recording) reset() {
	r.ledger = &loss.Ledger{NoVideo: r.Player.Video.Mode == player.SelectNone}
	r.losses = losswatch.New(r.ledger, renditionID)
	r.witness, r.standstill = witness{}, standstill{liveTimeout: r.Player.LiveTimeout}
	r.out, r.published = output{job: r.job, beforeFirst: r.begin, lose: r.loseCue}, 0
	r.meter.resume(0, 0)
}

// run returns why a live stream broke off, and why the files are unfinished.
func (r *recording) run(ctx context.Context) (brokeOff, err error) {
	saved, err := r.readJournal()
	if err != nil {
		return nil, err
	}
	err = r.open(ctx, saved.last())
	if saved.last() != nil {
		return r.resume(ctx, saved, err)
	}
	if err != nil {
		return nil, err
	}
	return r.playAnew(ctx)
}

// open loads the playlists, to go on from a record if that is not nil.
func (r *recording) open(ctx context.Context, from *record) error {
	options := r.Player
	options.OnEvent, options.OnCheckpoint = r.observe, r.checkpoint
	options.LiveTimeout = cmp.Or(options.LiveTimeout, defaultLiveTimeout)
	if from != nil && from.Point != nil {
		options.Resume = from.Point.Player
	}
	return r.await(ctx, func() (err error) {
		if r.player != nil {
			_ = r.player.Close() // It never fails.
		}
		if r.player, err = player.Open(ctx, r.src, options); err != nil {
			return err
		}
		main := r.player.Playlist()
		r.identity = r.identify(r.src, r.player.Stats().Variant, main)
		return r.checkBegun(main)
	})
}

func (r *recording) playAnew(ctx context.Context) (brokeOff, err error) {
	main := r.player.Playlist()
	if err := r.checkStart(main); err != nil {
		return nil, err
	}
	if r.fromStart(main) {
		mode := player.SeekKeyframe
		if r.Start > 0 && r.format != formatTS {
			mode = player.SeekPrecise // Only MP4 can hide the pictures that lead up to it.
		}
		if err := r.player.Seek(r.Start, mode); err != nil {
			return nil, err
		}
	}
	return r.play(ctx)
}

func (r *recording) play(ctx context.Context) (brokeOff, err error) {
	main, live := r.player.Playlist(), r.identity.Live
	r.meter.update(func(p *Progress) {
		p.Phase, p.Live, p.Done, p.Total = PhaseDownloading, live, r.out.duration(), r.total(main)
	})
	playing := ctx
	if live {
		playing = context.WithoutCancel(ctx)
		defer context.AfterFunc(ctx, r.player.Finish)()
	}
	playing, r.abort = context.WithCancelCause(playing)
	defer r.abort(nil)

	if err = r.player.Run(playing, &r.out); r.out.err == nil {
		r.out.err = r.out.endSplice()
	}
	filled := r.out.current != nil && r.out.current.filled
	switch {
	case r.out.err != nil:
		return nil, r.out.err
	case errors.Is(context.Cause(playing), errOtherStream):
		return nil, r.mismatch(errOtherStream)
	case errors.Is(err, player.ErrCheckpoint):
		return nil, r.mismatch(err)
	case !filled:
		return nil, cmp.Or(ctx.Err(), r.standstill.err, err, player.ErrNoMedia)
	case errors.Is(err, player.ErrNoMedia): // An earlier run had it all.
		err = nil
	case err != nil && !live:
		return nil, err
	}
	return cmp.Or(err, r.standstill.err), r.finish()
}

// observe takes each of the player's events.
func (r *recording) observe(event player.Event) {
	r.losses.Observe(event)
	if r.standstill.observe(event, time.Now()) {
		r.player.Finish()
	}
	if loaded, ok := event.(player.SegmentLoaded); ok {
		if loaded.Stream.Role != player.RoleSubtitles && !r.witness.see(r.losses.Rendition(loaded.Stream).ID, loaded) {
			r.abort(errOtherStream)
		}
		r.meter.update(func(p *Progress) { p.Bytes, p.Segments = p.Bytes+loaded.Transfer.Size, p.Segments+1 })
	}
	if r.Player.OnEvent != nil {
		r.Player.OnEvent(event)
	}
}

func (r *recording) loseCue(cue media.Sample) {
	r.ledger.Enter(loss.Rendition{Role: loss.Subtitles, ID: strconv.Itoa(cue.Track.ID)}, loss.Hole{
		Kind: loss.Damaged, Position: cue.Time(), Duration: cue.EndTime() - cue.Time(), Cause: "the cues came after their file had been closed",
	})
}

// begin starts the journal, which must exist before the files that it vouches for.
func (r *recording) begin() error {
	if r.Writer != nil {
		return nil
	}
	return r.journal.Start(record{Identity: &r.identity})
}

// checkpoint saves the state at the end of a segment.
func (r *recording) checkpoint(state []byte) error {
	return r.out.note(r.out.afterWritten(func() error { return r.savePoint(state) }))
}

func (r *recording) savePoint(state []byte) error {
	current := r.out.current
	if current == nil || r.out.handover != nil {
		return nil
	}
	if err := current.flush(); err != nil {
		return err
	}
	var progress Progress
	r.meter.update(func(p *Progress) { p.Done = r.out.duration(); progress = *p })
	if r.Writer != nil {
		return nil
	}
	at := &point{Player: state, File: current.state(), Bytes: progress.Bytes, Segments: progress.Segments, Recent: r.witness.recent}
	return r.save(record{Point: at})
}

// save adds a record to the journal. Only then may closed files be renamed,
// since going on from an earlier record would write to them again.
func (r *recording) save(next record) error {
	changes := r.ledger.TakeChanges()
	if r.published == len(r.out.closed) && !r.journal.Overgrown() {
		next.HoleChanges = changes
		return r.journal.Append(next)
	}
	next.Account = r.account()
	// The record is about to be the only one that is of use.
	err := r.out.current.sync()
	if err == nil {
		err = r.journal.Start(record{Identity: &r.identity}, next)
	}
	if err != nil {
		return err
	}
	return r.publishClosed()
}

func (r *recording) account() *account {
	return &account{Files: r.out.closed, Holes: r.ledger.Entries()}
}

func (r *recording) publishClosed() error {
	for _, file := range r.out.closed[r.published:] {
		if err := r.publish(file.fileID); err != nil {
			return err
		}
		r.published++
	}
	return nil
}

func (r *recording) finish() error {
	r.meter.enter(PhaseFinishing)
	r.losses.End(r.identity.Live, r.out.tracks)
	if err := r.out.finish(); err != nil || r.Writer != nil {
		return err
	}
	if err := r.journal.Append(record{Finished: true, Account: r.account()}); err != nil {
		return err
	}
	return r.conclude()
}

func (r *recording) conclude() error {
	if err := r.publishClosed(); err != nil {
		return err
	}
	return r.journal.Remove()
}

// fail keeps what is worth keeping.
func (r *recording) fail() Result {
	current := r.out.current
	if r.Writer == nil && r.journal.Started() && len(r.out.closed) == 0 && (current == nil || !current.filled) {
		if current == nil || current.discard() == nil {
			_ = r.journal.Remove() // If it stays, it says that nothing was saved.
		}
		return Result{Holes: holesOf(r.ledger), Live: r.identity.Live}
	}
	r.out.abandon()
	_ = r.journal.Close() // Every record has been written already.
	result := r.result()
	if current != nil && r.Writer == nil && disk.Exists(current.partPath("")) {
		result.Partial = current.partPath("")
	}
	return result
}

func (r *recording) result() Result {
	result := Result{Holes: holesOf(r.ledger), Duration: r.out.duration(), Live: r.identity.Live}
	for _, file := range r.out.closed[:r.published] {
		result.Files = append(result.Files, File{r.path(file.fileID), file.Size, file.Duration})
		result.Bytes += file.Size
	}
	if r.Writer != nil && r.out.current != nil {
		result.Bytes = r.out.current.writer.Size()
	}
	return result
}
