package offline

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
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

// copier runs a job, on one goroutine. Tasks load the segments and save them.
type copier struct {
	stream   *Stream
	supply   *supply.Supply
	job      Job
	archives []*archive // one for each rendition, in the supply's order
	joining  walk.Joining
	end      listed.Time
	began    time.Time
}

// Copy copies until the stream, the duration of its options or ctx ends. It closes the stream.
func (s *Stream) Copy(ctx context.Context, job Job) error {
	c := &copier{stream: s, supply: s.supply, job: job, end: listed.Never, began: time.Now()}
	files := &store{fs: job.FS, dir: job.Dir, shared: map[string]bool{}}
	for i, r := range s.supply.Renditions() {
		c.archives = append(c.archives, newArchive(s, r, s.plan.sources[i].Name, files, job.Saved[i]))
	}
	s.onMissing = func(missing supply.Missing) {
		c.archives[missing.Rendition.Slot].addHole(missing)
	}
	s.supply.SetRecovery(recovery.Policy{SkipMissing: s.options.SkipMissing, Unpaced: true, NoRetry: s.options.Fetch.Retries < 0, LiveTimeout: job.Outage, Standstill: job.Standstill})
	defer s.Close()
	c.place()
	err := publicError(c.run(ctx))
	s.Close() // It waits for the files that are being written.
	if _, unwritten := errors.AsType[WriteError](err); unwritten || !job.Live {
		return err
	}
	return cmp.Or(c.commit(), c.commitLags(), err)
}

// place finds where each playlist begins: after what has been saved, or else at the start.
func (c *copier) place() {
	bookmarks := make(map[choice.Key]reload.Bookmark)
	for i, a := range c.archives {
		if saved := c.job.Saved[i]; len(saved) > 0 {
			bookmarks[a.rendition.Key()] = saved[len(saved)-1].bookmark()
		}
	}
	c.supply.Resume(bookmarks, c.job.Live)
	w, main := c.supply.Listing().Window(), c.archives[0].rendition
	target := walk.Target{Kind: walk.AtPosition, Position: w.Origin.Add(c.job.Start)}
	if w.Live() && !c.job.FromStart {
		target.Kind = walk.AtDefault
	}
	start, _ := target.Locate(w, nil, w.HoldBack(false))
	if saved := c.job.Saved[0]; len(saved) > 0 {
		c.joining.At = listed.Time(saved[0].Position)
	} else {
		main.Place(walk.MarkAt(main.Target(), start.Add(time.Millisecond), walk.NoParts))
		c.joining.At = main.Mark().Position
	}
	if c.job.Live {
		start = walk.AfterGaps(w, c.joining.At)
	}
	if duration := c.stream.options.Duration; duration > 0 {
		c.end = start.Add(min(duration, listed.Never.Offset()) - time.Millisecond)
	}
	for _, wish := range c.stream.plan.unmet {
		c.stream.emit(player.Warning{Code: player.WarnNoSuchRendition, Stream: c.archives[0].name(), Message: "the stream has no " + wish})
	}
}

func (c *copier) run(ctx context.Context) error {
	for {
		c.stream.poll(supply.Reach{Until: c.end, End: c.end})
		for _, a := range c.archives {
			if a.rendition.Phase() == walk.Unplaced && !c.supply.Status().Finished {
				c.supply.Join(a.rendition, c.joining, false)
			}
			a.collect()
		}
		if err := c.commit(); err != nil {
			return err
		}
		c.request()
		if err := c.supply.Status().Err; !slices.ContainsFunc(c.archives, func(a *archive) bool { return a.busy() || err == nil && !a.requester.Exhausted(c.end) }) {
			return err
		}
		if err := c.stream.wait(ctx); err != nil {
			return err
		}
	}
}

// request starts loads, earliest first, so that the playlists advance together.
func (c *copier) request() {
	options := &c.stream.options
	limits := walk.Limits{Concurrency: options.Concurrency, MaxBuffer: listed.Never.Offset(), MaxBytes: options.MaxBufferBytes}
	waiting := slices.DeleteFunc(slices.Clone(c.archives), func(a *archive) bool { return a.rendition.Mark().Playlist == nil })
	for len(waiting) > 0 && !c.supply.Status().Finished {
		next := slices.MinFunc(waiting, func(a, b *archive) int { return cmp.Compare(a.rendition.Mark().Position, b.rendition.Mark().Position) })
		all := c.inFlight()
		if all.Requests >= limits.Concurrency {
			return
		}
		if !c.admits(next, limits, all) || !next.requester.Advance(supply.Conditions{Text: next.isText()}) {
			waiting = slices.DeleteFunc(waiting, func(a *archive) bool { return a == next })
		}
	}
}

func (c *copier) admits(a *archive, limits walk.Limits, all walk.InFlight) bool {
	candidate := a.rendition.Candidate()
	candidate.Parallelism = limits.Concurrency
	// What waits behind a slow segment is loaded again after a kill. A live window cannot wait.
	backedUp := candidate.Pending.Count+len(a.queue) >= 2*limits.Concurrency && !a.rendition.Mark().Playlist.Window().Live()
	ok, _ := walk.Admit(limits, all, candidate)
	return ok && !backedUp && !a.requester.Exhausted(c.end) && !a.requester.Recovering()
}

func (c *copier) inFlight() (all walk.InFlight) {
	for _, a := range c.archives {
		for _, l := range a.rendition.Loads() {
			if all.Bytes += l.Size(); l.Loading() {
				all.Requests++
			}
		}
	}
	return all
}

// commit hands over the entries that are saved and have none before them that is not.
func (c *copier) commit() error {
	for i, a := range c.archives {
		for {
			entry, ok, err := a.pop()
			if !ok {
				break
			}
			if err == nil {
				err = c.job.Commit(i, entry)
			}
			if err != nil {
				return WriteError{err}
			}
		}
	}
	return nil
}

// commitLags gives a hole to each playlist that a recording has left behind.
func (c *copier) commitLags() error {
	standings := make([]loss.Standing, len(c.archives))
	for i, a := range c.archives {
		standings[i] = a.standing(c.end, c.began)
	}
	for i, hole := range new(loss.Ledger).Lagging(standings) {
		if hole.Duration == 0 {
			continue
		}
		a := c.archives[i]
		if err := c.job.Commit(i, Entry{Sequence: a.sequence, Position: hole.Position, Duration: hole.Duration, Period: a.period, URL: hole.URL, Cause: hole.Cause}); err != nil {
			return WriteError{err}
		}
	}
	return nil
}
