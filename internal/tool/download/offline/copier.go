package offline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/player"
)

// Job says what part of a stream to copy, and where to.
type Job struct {
	FS  disk.FS
	Dir string
	// FromStart begins at Start, and not near the live edge.
	FromStart bool
	Start     time.Duration
	// Live goes on past segments that cannot be had.
	Live bool
	// Outage and Standstill are how long a live playlist may fail, and may answer
	// without growing. A negative one is for ever.
	Outage, Standstill time.Duration
	// Saved holds the entries of earlier runs, for each of [Stream.Playlists].
	Saved [][]Entry
	// Commit gets each playlist's entries in order, once their files are on disk.
	Commit func(playlist int, entry Entry) error
}

// WriteError is a failure to write the copy, as opposed to a fault of the stream.
type WriteError struct{ error }

// Unwrap returns the cause.
func (e WriteError) Unwrap() error { return e.error }

// copier runs a job. One goroutine owns it; loaders and trackers send it results.
type copier struct {
	*Stream
	Job
	store   store
	markers marker.Tracker // of the main playlist
	end     time.Duration  // zero if there is none

	workers sync.WaitGroup
	loading int
	loaded  chan *task
	news    chan news
}

// task is an entry in the making. Its loader owns it until it is sent back.
type task struct {
	entry    Entry
	transfer fetch.Info
	at       spot
	err      error
	done     bool // belongs to the copier
}

// Copy copies until the stream, the duration of its options or ctx ends. Call it once.
func (s *Stream) Copy(ctx context.Context, job Job) error {
	c := &copier{Stream: s, Job: job, loaded: make(chan *task), news: make(chan news)}
	c.store.fs, c.store.dir, c.store.shared = job.FS, job.Dir, map[string]bool{}
	ctx, cancel := context.WithCancel(ctx)
	defer c.workers.Wait()
	defer cancel()
	c.place()
	for _, f := range c.followers {
		if f.window.Live() {
			c.workers.Go(func() { f.track(ctx, func(n news) { send(ctx, c.news, n) }) })
		}
	}
	err := c.run(ctx)
	if _, unwritten := errors.AsType[WriteError](err); unwritten || !c.Live {
		return err
	}
	return cmp.Or(c.markStragglers(), err)
}

func (c *copier) run(ctx context.Context) error {
	for {
		c.dispatch(ctx)
		if progressed, err := c.commit(); err != nil {
			return err
		} else if progressed {
			continue
		}
		if !slices.ContainsFunc(c.followers, c.unfinished) {
			return nil
		}
		if err := c.wait(ctx); err != nil {
			return err
		}
	}
}

func send[T any](ctx context.Context, to chan<- T, value T) {
	if ctx.Err() == nil { // What a cancelled request brings is no news of the stream.
		select {
		case to <- value:
		case <-ctx.Done():
		}
	}
}

func (c *copier) wait(ctx context.Context) error {
	select {
	case t := <-c.loaded:
		t.done, c.loading = true, c.loading-1
		return nil
	case n := <-c.news:
		return c.hear(n)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// place puts all playlists on one time, and finds where each begins.
func (c *copier) place() {
	main := c.followers[0]
	start := main.window.Origin + c.Start
	if w := main.window; w.Live() {
		if latest := max(w.End()-w.HoldBack(false), w.Origin); !c.FromStart || start > latest {
			start = latest
		}
	}
	if saved := c.Saved[0]; len(saved) > 0 {
		main.resume(saved)
		if c.Live {
			start = saved[0].Position
		}
	} else if main.startAt(start); c.Live {
		start = main.position
	}
	if c.options.Duration > 0 {
		c.end = start + c.options.Duration
	}
	for i, f := range c.followers[1:] {
		if saved := c.Saved[i+1]; len(saved) > 0 {
			f.resume(saved)
			continue
		}
		f.move(reload.Align(f.window, main.window))
		if f.startAt(main.position); len(c.Saved[0]) > 0 {
			f.startAt(c.Saved[0][0].Position)
		}
	}
	c.markers.Update(main.window.Media, main.window.Origin)
	for _, wish := range c.plan.unmet {
		c.emit(player.Warning{Code: player.WarnNoSuchRendition, Stream: main.name(), Message: "the stream has no " + wish})
	}
}

func (c *copier) emit(event player.Event) {
	if c.options.Logger != nil {
		c.options.Logger.Log(context.Background(), slog.LevelDebug, event.String())
	}
	if c.options.OnEvent != nil {
		c.options.OnEvent(event)
	}
}

// hear takes in a reload. Its error means that the stream has broken off.
func (c *copier) hear(n news) error {
	f, now := n.follower, time.Now()
	if n.Err != nil {
		c.emit(player.RequestFailed{Stream: f.name(), Err: n.Err})
		if f.grewAt = now; f.failingSince.IsZero() {
			f.failingSince = now
		}
		if c.Outage >= 0 && now.Sub(f.failingSince) > c.Outage {
			return c.lose(f, n.Err)
		}
		return nil
	}
	f.window, f.failingSince = n.Window.Moved(f.shift), time.Time{}
	if f == c.followers[0] {
		c.markers.Update(f.window.Media, f.window.Origin)
		c.markers.Prune(min(f.position, f.window.Origin) - time.Hour)
	}
	if n.Changed {
		f.grewAt = now
	} else if c.Standstill >= 0 && now.Sub(f.grewAt) > c.Standstill {
		return c.lose(f, fmt.Errorf("playlist %s: %w for %v", f.name().URL, player.ErrStalled, c.Standstill))
	}
	return nil
}

// lose gives up on a live playlist.
func (c *copier) lose(f *follower, cause error) error {
	switch {
	case f.abandoned || c.pastEnd(f):
	case f.essential():
		return cause
	default:
		f.abandoned = true
		c.queueHole(f, max(c.followers[0].position-f.position, 0), cause)
	}
	return nil
}

// UsualLag is how many target durations a live playlist may be behind the others.
const UsualLag = 2

// ErrLagging is why the end of a recording lacks a rendition.
var ErrLagging = errors.New("the live playlist failed or stood still while others went on")

// markStragglers gives a hole to each playlist that a recording has left behind.
func (c *copier) markStragglers() error {
	var end, target time.Duration
	for _, f := range c.followers {
		if f.essential() {
			end, target = max(end, f.committed()), max(target, f.window.Target())
		}
	}
	for i, f := range c.followers {
		waiting := len(f.queue) == 0 && f.window.Live() && f.next >= f.window.Next() && !c.pastEnd(f)
		behind := end - f.position
		if f.abandoned && behind > 0 || waiting && behind/UsualLag > max(target, f.window.Target()) {
			hole := f.hole(behind)
			hole.URL, hole.Cause = f.name().URL, ErrLagging.Error()
			if err := c.Commit(i, hole); err != nil {
				return WriteError{err}
			}
		}
	}
	return nil
}

func (c *copier) pastEnd(f *follower) bool { return c.end > 0 && f.position >= c.end-time.Millisecond }

func (c *copier) unfinished(f *follower) bool {
	return len(f.queue) > 0 || !f.abandoned && !c.pastEnd(f) && (f.window.Live() || f.next < f.window.Next())
}

// dispatch starts loads, earliest first, so that the playlists advance together.
func (c *copier) dispatch(ctx context.Context) {
	for c.loading < c.options.Concurrency {
		var first *follower
		for _, f := range c.followers {
			if c.ready(f) && (first == nil || f.position < first.position) {
				first = f
			}
		}
		if first == nil {
			return
		}
		c.advance(ctx, first)
	}
}

func (c *copier) ready(f *follower) bool {
	if f.abandoned || c.pastEnd(f) || f.next >= f.window.Next() {
		return false
	}
	// What waits behind a slow segment is loaded again after a kill. A live window cannot wait.
	if len(f.queue) >= 2*c.options.Concurrency && !f.window.Live() {
		return false
	}
	// Only the main playlist knows what is an ad.
	main, segment := c.followers[0].window, f.window.At(f.next)
	return !c.options.SkipAdBreaks || !main.Live() || segment == nil || f.position+segment.Duration/2 <= main.Edge()
}

// advance deals with a playlist's next segment.
func (c *copier) advance(ctx context.Context, f *follower) {
	w := f.window
	if f.next < w.First {
		f.next = w.First
		c.queueHole(f, max(w.Origin-f.position, 0), player.ErrLeftWindow)
		return
	}
	segment := w.At(f.next)
	start := w.StartOf(segment)
	f.next, f.position = f.next+1, start+segment.Duration
	if c.options.SkipAdBreaks && c.inAdBreak(start+segment.Duration/2) {
		f.spliced = true
		return
	}
	t := &task{at: spot{w, segment}, entry: Entry{
		Sequence: segment.Sequence, Position: start, Duration: segment.Duration, Period: w.Period(segment),
		Discontinuity: f.spliced || segment.Discontinuity || w.Period(segment) != f.period, Date: segment.Date,
	}}
	if !c.options.SkipAdBreaks {
		t.entry.Tags = cueTags(segment) + c.rangeTags(f)
	}
	f.queue, f.period, f.spliced, f.count = append(f.queue, t), t.entry.Period, false, f.count+1
	c.loading++
	stem := fmt.Sprintf("%s-%06d", f.Name, f.count)
	c.workers.Go(func() {
		t.err = c.load(ctx, f.backups, t, stem)
		send(ctx, c.loaded, t)
	})
}

func (c *copier) queueHole(f *follower, duration time.Duration, cause error) {
	entry := f.hole(duration)
	f.queue, f.position, f.count = append(f.queue, &task{entry: entry, err: cause, done: true}), f.position+duration, f.count+1
}

func (c *copier) inAdBreak(position time.Duration) bool {
	return slices.ContainsFunc(c.markers.Breaks(), func(b marker.Break) bool {
		return b.At <= position && (position < b.Until || !b.HasEnd)
	})
}

// rangeTags returns the main playlist's date ranges that have begun and are new or changed.
func (c *copier) rangeTags(f *follower) (tags string) {
	if f != c.followers[0] {
		return ""
	}
	for _, r := range c.markers.Ranges() {
		if r.At >= f.position {
			break
		}
		key := fmt.Sprint(r.DateRange.ID, r.HasEnd, len(r.DateRange.SCTE35In))
		if !f.ranges[key] {
			f.ranges[key] = true
			tags += rangeTag(&r.DateRange)
		}
	}
	return tags
}

func (c *copier) load(ctx context.Context, from *backups, t *task, stem string) error {
	result, at, err := from.persist(ctx, t.at)
	if err != nil {
		return err
	}
	defer result.Release()
	t.transfer = result.Info
	if damage := cutOff(result.Format, result.Data); damage != "" && !at.window.IFramesOnly {
		t.entry.Damage, t.entry.URL = damage, fetch.Redact(at.segment.URL)
	}
	if err := c.store.save(&t.entry, stem, at.segment.Keys, result); err != nil {
		return WriteError{err}
	}
	return nil
}

// commit hands over the entries that are done and have none before them that is not.
func (c *copier) commit() (progressed bool, err error) {
	for i, f := range c.followers {
		for len(f.queue) > 0 && f.queue[0].done {
			t := f.queue[0]
			f.queue, progressed = f.queue[1:], true
			if err := c.judge(f, t); err != nil {
				return false, err
			}
			if err := c.Commit(i, t.entry); err != nil {
				return false, WriteError{err}
			}
		}
	}
	return progressed, nil
}

// judge tells of a task's outcome, and decides whether a failure ends the copy.
func (c *copier) judge(f *follower, t *task) error {
	e := &t.entry
	url := ""
	if t.at.segment != nil {
		url = fetch.Redact(t.at.segment.URL)
	}
	if t.err == nil {
		c.emit(player.SegmentLoaded{Stream: f.name(), URL: url, Segment: t.at.segment, Part: -1, Position: e.Position, Duration: e.Duration, Transfer: t.transfer})
		return nil
	}
	if _, ok := errors.AsType[WriteError](t.err); ok {
		return t.err
	}
	missing := player.MediaMissing{Stream: f.name(), URL: url, Position: e.Position, Duration: e.Duration, Gap: errors.Is(t.err, errGap)}
	if e.URL = url; !missing.Gap {
		e.Cause, missing.Err = t.err.Error(), t.err
		if !c.maySkip(f, t.err) {
			return &player.SegmentError{Stream: f.name(), URL: url, Position: e.Position, Err: t.err}
		}
	}
	c.emit(missing)
	return nil
}

// maySkip reports whether the copy goes on without a segment. It does not if the
// rest would fail alike, as after a wrong key for the very first.
func (c *copier) maySkip(f *follower, cause error) bool {
	_, locked := errors.AsType[*player.DRMError](cause)
	first := f.count == len(f.queue)+1
	if locked || errors.Is(cause, fetch.ErrForbiddenScheme) || first && errors.Is(cause, player.ErrWrongKey) {
		return false
	}
	return c.Live || c.options.SkipMissing || !f.essential() || errors.Is(cause, ErrEmpty)
}
