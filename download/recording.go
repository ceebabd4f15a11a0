package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/internal/tool/losswatch"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// recording is a download through the player, into files or a pipe. All of it
// belongs to the goroutine of [Run], on which the player calls back too.
type recording struct {
	source  *source
	dest    *destination
	meter   *meter
	log     *journalKeeper
	hooks   *hookRunner
	labels  *labeller
	attempt *attempt // nil unless it follows a channel

	player *player.Player
	abort  context.CancelCauseFunc // ends playback
	out    *output

	ledger       *loss.Ledger
	losses       *losswatch.Watcher
	segmentCheck segmentCheck
	stall        stallWatch
}

func newRecording(from *source, dest *destination, meter *meter, hooks *hookRunner) *recording {
	return &recording{source: from, dest: dest, meter: meter, hooks: hooks}
}

func (r *recording) download(ctx context.Context) (Result, error) {
	r.reset()
	brokeOff, err := r.run(ctx)
	if r.closePlayer(); err != nil {
		return r.fail(), err
	}
	result := r.result()
	r.meter.update(func(p *Progress) { p.Done = result.Duration })
	return result, verdict(result.Holes, brokeOff)
}

func (r *recording) closePlayer() {
	if r.player != nil {
		_ = r.player.Close() // It never fails.
	}
}

func (r *recording) reset() {
	r.ledger = losswatch.NewLedger(&r.source.player)
	r.losses = losswatch.New(r.ledger, renditionID)
	r.segmentCheck, r.stall = segmentCheck{}, stallWatch{liveTimeout: r.source.player.LiveTimeout}
	r.labels = &labeller{source: r.source, dest: r.dest}
	r.log = newJournalKeeper(publisher{dest: r.dest, labels: r.labels, ledger: r.ledger, hooks: r.hooks})
	r.out = &output{dest: r.dest, notice: r.meter.notice, labels: r.labels, beforeFirst: r.begin, lose: r.lose}
	r.meter.resume(0, 0)
}

// begin starts the journal, and returns the number of the first file.
func (r *recording) begin() (number int, err error) {
	switch number = 1; {
	case r.attempt != nil:
		number = r.attempt.firstNumber()
	case r.dest.templated() && r.log.identity.Live:
		number = r.dest.freeNumber(0)
	}
	return number, r.log.begin()
}

// run returns why a live stream broke off, and why the files are unfinished.
func (r *recording) run(ctx context.Context) (brokeOff, err error) {
	saved, err := r.log.read()
	if err != nil {
		return nil, err
	}
	err = r.open(ctx, saved.identity, saved.last())
	if saved.last() != nil {
		return r.resume(ctx, saved, err)
	}
	if err != nil {
		return nil, err
	}
	return r.playAnew(ctx)
}

// open loads the playlists, to go on from a record of a saved download if that is not nil.
func (r *recording) open(ctx context.Context, saved *identity, from *record) error {
	if from == nil {
		saved = nil
	}
	options := r.source.playerOptions(saved)
	options.OnEvent, options.OnCheckpoint = r.observe, r.checkpoint
	if r.attempt != nil {
		options.LiveTimeout = cmp.Or(options.LiveTimeout, followTimeout)
	}
	options.LiveTimeout = cmp.Or(options.LiveTimeout, defaultLiveTimeout)
	if from != nil && from.Point != nil {
		options.Resume = from.Point.Player
	}
	return r.source.await(ctx, func() (err error) {
		r.closePlayer()
		if r.player, err = player.Open(ctx, r.source.url, options); err != nil {
			return err
		}
		main := r.player.Playlist()
		r.source.breaks.look(main)
		r.log.identity = r.source.identify(r.player.Stats().Variant, main)
		return r.source.checkBegun(main)
	})
}

func (r *recording) playAnew(ctx context.Context) (brokeOff, err error) {
	if err := r.findDates(ctx); err != nil {
		return nil, err
	}
	main := r.player.Playlist()
	if err := r.source.checkStart(main); err != nil {
		return nil, err
	}
	if r.source.fromStart(main) {
		mode := player.SeekKeyframe
		if r.source.start > 0 && r.dest.format.isMP4() {
			mode = player.SeekPrecise // Only MP4 can hide the pictures that lead up to it.
		}
		if err := r.player.Seek(r.source.start, mode); err != nil {
			return nil, err
		}
	}
	return r.play(ctx)
}

func (r *recording) play(ctx context.Context) (brokeOff, err error) {
	main, live := r.player.Playlist(), r.log.identity.Live
	r.meter.update(func(p *Progress) {
		p.Phase, p.Live, p.Done, p.Total = PhaseDownloading, live, r.out.duration(), r.source.total(main)
	})
	r.labels.load(ctx, r.player)
	r.out.cuts.live = live
	playing := ctx
	if live {
		playing = context.WithoutCancel(ctx)
		defer context.AfterFunc(ctx, r.player.Finish)()
	}
	playing, r.abort = context.WithCancelCause(playing)
	defer r.abort(nil)

	tracks := &trackFilter{output: r.out, ledger: r.ledger}
	first := &sampleFilter{trackFilter: tracks, ctx: ctx, labels: r.labels, attempt: r.attempt, finish: r.player.Finish}
	if live {
		first.end.until = r.source.dates.until
	}
	if err = r.player.Run(playing, first); r.out.err == nil {
		r.out.err = r.out.endSplice()
	}
	switch {
	case r.out.err != nil:
		return nil, r.out.err
	case r.attempt != nil && r.attempt.superseded:
		return nil, errNewBroadcast
	case errors.Is(context.Cause(playing), errOtherStream):
		return nil, r.dest.mismatch(errOtherStream)
	case errors.Is(err, player.ErrCheckpoint):
		return nil, r.dest.mismatch(err)
	case !r.out.filled():
		return nil, r.explainEmpty(cmp.Or(ctx.Err(), r.stall.err, err, tracks.whyEmpty()), first.end.passed)
	case errors.Is(err, player.ErrNoMedia): // An earlier run had it all.
		err = nil
	case err != nil && !live:
		return nil, err
	}
	if r.attempt != nil {
		r.attempt.ended(err, ctx.Err() != nil)
	}
	return cmp.Or(err, r.stall.err), r.finish()
}

// explainEmpty adds the option that is to blame to the error of a download that has
// got no media. pastEnd is set if playback began after the date to end at.
func (r *recording) explainEmpty(err error, pastEnd bool) error {
	switch {
	case !errors.Is(err, player.ErrNoMedia):
	case pastEnd:
		return fmt.Errorf("%w before the date to end at: without an earlier start, a recording begins near the live edge", err)
	case r.source.skipsAll(r.player.Playlist()):
		return fmt.Errorf("%w: every segment is among those to skip", err)
	}
	return err
}

// observe takes each of the player's events.
func (r *recording) observe(event player.Event) {
	if r.attempt != nil && !r.attempt.observe(event) {
		return
	}
	r.losses.Observe(event)
	r.labels.observe(event)
	r.source.breaks.observe(event)
	if r.stall.observe(event, time.Now()) {
		r.player.Finish()
	}
	if loaded, ok := event.(player.SegmentLoaded); ok {
		if loaded.Stream.Role != player.RoleSubtitles && !r.segmentCheck.see(r.losses.Rendition(loaded.Stream).ID, loaded) {
			r.abort(errOtherStream)
		}
		r.meter.update(func(p *Progress) { p.Bytes, p.Segments = p.Bytes+loaded.Transfer.Size, p.Segments+1 })
	}
	if r.source.player.OnEvent != nil {
		r.source.player.OnEvent(event)
	}
}

// lose enters a sample that the output has left out.
func (r *recording) lose(sample media.Sample) {
	from := loss.Rendition{Role: loss.Subtitles, ID: strconv.Itoa(sample.Track.ID)}
	hole := loss.Hole{Kind: loss.Damaged, Position: sample.Time(), Duration: sample.EndTime() - sample.Time(), Cause: "the cues came after their file had been closed"}
	if sample.Track.Kind == media.Video {
		from.Role, hole.Kind, hole.Cause = loss.Main, loss.Undecodable, "the pictures refer to others that lie in a hole"
	}
	r.ledger.Enter(from, hole)
}

// checkpoint saves the state at the end of a segment.
func (r *recording) checkpoint(state []byte) error {
	return r.out.keepError(r.out.afterWritten(func() error { return r.savePoint(state) }))
}

func (r *recording) savePoint(state []byte) error {
	current := r.out.current
	if r.attempt != nil {
		r.attempt.checkpoint = state
	}
	if current == nil || r.out.handover != nil || r.attempt != nil && !current.filled {
		return nil
	}
	if err := current.flush(); err != nil {
		return err
	}
	var progress Progress
	r.meter.update(func(p *Progress) { p.Done = r.out.duration(); progress = *p })
	if r.dest.pipe != nil {
		return nil
	}
	at := &point{Player: state, File: current.state(), Bytes: progress.Bytes, Segments: progress.Segments, Recent: r.segmentCheck.recent}
	if r.attempt != nil {
		at.BeforeGOP = r.attempt.preroll.beforeGOP
		r.attempt.forget()
	}
	return r.log.save(at, r.out.closed, r.ledger, current.sync)
}

func (r *recording) finish() error {
	r.meter.enter(PhaseFinishing)
	r.source.breaks.conclude(r.meter.notice)
	r.losses.End(r.log.identity.Live, r.out.tracks)
	if err := r.out.finish(); err != nil {
		return err
	}
	if r.attempt != nil {
		if err := r.attempt.saveEnd(); err != nil {
			return err
		}
	}
	return r.log.finish(r.out.closed, r.ledger)
}

// fail keeps the files and the journal for a later run, unless they hold no media.
func (r *recording) fail() Result {
	current := r.out.current
	if r.log.started() && len(r.out.closed) == 0 && r.out.handover == nil && !r.out.filled() {
		if current == nil || current.discard() == nil {
			_ = r.log.remove() // If it stays, it says that nothing was saved.
		}
		return Result{Holes: holesOf(r.ledger), Live: r.log.identity.Live}
	}
	r.out.abandon()
	r.log.close()
	result := r.result()
	if current != nil && r.dest.pipe == nil && disk.Exists(current.partPath("")) {
		result.Partial = current.partPath("")
	} else if len(r.log.waiting) > 0 {
		result.Partial = r.dest.path(r.log.waiting[0].fileID) + partSuffix
	}
	return result
}

func (r *recording) result() Result {
	result := Result{Files: r.log.files(r.out.closed), Holes: holesOf(r.ledger), Duration: r.out.duration(), Live: r.log.identity.Live}
	for _, file := range result.Files {
		result.Bytes += file.Size
	}
	if r.dest.pipe != nil && r.out.current != nil {
		result.Bytes = r.out.current.writer.Size()
	}
	return result
}
