package offline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
)

// ErrEmpty is the cause of a hole whose segment came with no bytes.
var ErrEmpty = errors.New("the segment is empty")

var errCutDifferently = errors.New("the backup is cut at other places, and a copy cannot split a segment")

// archive turns the loads of one rendition into the entries of a playlist of the copy.
type archive struct {
	stream    *Stream
	rendition *supply.Rendition
	requester supply.Requester
	stem      string // of its files' names
	files     *store

	queue []queued         // entries that have yet to be committed, in order
	holes []supply.Missing // that lie behind loads which have yet to be collected
	tags  rangeTags

	// These describe the newest entry. count is their number.
	count    int
	end      listed.Time
	sequence uint64
	period   int64
	// renumber turns a backup's media sequence numbers into the first playlist's.
	renumber uint64
}

// queued is an entry with the event that tells of it. The task that saves its
// files, if there is one, gives the entry in its final form.
type queued struct {
	entry  Entry
	event  player.Event
	saving *task.Task[Entry]
}

func newArchive(s *Stream, r *supply.Rendition, stem string, files *store, saved []Entry) *archive {
	a := &archive{stream: s, rendition: r, requester: s.supply.For(r), stem: stem, files: files, count: len(saved)}
	if a.count > 0 {
		last := saved[a.count-1]
		a.end, a.sequence, a.period = listed.Time(last.Position+last.Duration), last.Sequence, last.Period
	}
	return a
}

func (a *archive) name() player.Stream { return streamOf(a.requester.Source()) }

func (a *archive) isText() bool { return a.rendition.Key().Role == choice.Subtitles }

func (a *archive) busy() bool { return len(a.queue) > 0 || a.rendition.Head() != nil }

// collect makes entries of the loads that have ended, in order.
func (a *archive) collect() {
	for a.enterHoles(); a.rendition.Head() != nil; a.enterHoles() {
		l := a.rendition.Head()
		result, err := l.Take()
		if result == nil && err == nil {
			return
		}
		if err == nil && len(result.Data) == 0 && !a.isText() {
			result.Release()
			err = recovery.ErrNoBytes
		}
		if err == nil && !a.requester.Prove(result.Info.Size) {
			result.Release()
		} else if err == nil {
			a.enterSegment(l, result)
			a.requester.Accept()
		} else if missing, skipped := a.stream.supply.RecovererOf(a.rendition).Recover(supply.Failure{Err: err}); skipped {
			a.enterMissing(a.entryFor(l), missing)
		} else {
			a.stream.supply.Follow()
		}
	}
}

// addHole takes a stretch that no load stands for.
func (a *archive) addHole(missing supply.Missing) { a.holes = append(a.holes, missing) }

// enterHoles enters those that precede the next load.
func (a *archive) enterHoles() {
	for len(a.holes) > 0 && (a.rendition.Head() == nil || a.holes[0].Position < a.rendition.Head().Position) {
		a.enterStretch(a.holes[0])
		a.holes = a.holes[1:]
	}
}

func (a *archive) enterStretch(missing supply.Missing) {
	// The entry covers all segments before the next one to be loaded.
	entry, mark := Entry{Sequence: a.sequence, Period: a.period}, a.rendition.Mark()
	if head := a.rendition.Head(); head != nil {
		mark = head.Mark
	}
	if mark.Playlist != nil {
		w := mark.Playlist.Window()
		entry.Sequence = w.MediaSequence + uint64(mark.ID-w.First) - 1 + a.renumber
	}
	a.enterMissing(entry, missing)
}

// entryFor enters what was lost before a load, and returns the load's own entry.
func (a *archive) entryFor(l *supply.Load) Entry {
	if l.Switched && a.count > 0 && l.Lost == 0 {
		a.renumber = a.sequence + 1 - l.Segment.Sequence
	}
	if l.Lost > 0 {
		lost := supply.Missing{Source: l.Source, Position: l.LostFrom(), Duration: l.Lost, Err: supply.ErrLeftWindow}
		a.enterMissing(Entry{Sequence: l.Segment.Sequence - 1 + a.renumber, Period: a.period}, lost)
	}
	entry := Entry{
		Sequence: l.Segment.Sequence + a.renumber, Position: l.Position.Offset(), Duration: l.Duration, Period: l.Period(),
		Discontinuity: l.Tagged || a.count > 0 && l.Period() != a.period, Date: l.Segment.Date,
	}
	if !a.stream.options.SkipAdBreaks {
		if entry.Tags = cueTags(l.Segment); a.rendition.Key() == (choice.Key{Role: choice.Main}) {
			entry.Tags += a.tags.before(a.stream.supply.Listing().Markers(), l.End())
		}
	}
	return entry
}

func (a *archive) enterSegment(l *supply.Load, result *load.Result) {
	entry, url := a.entryFor(l), fetch.Redact(l.URL())
	if l.Switched && a.count > 0 && l.Position.Add(walk.SameBound) < a.end {
		result.Release()
		a.enterMissing(entry, supply.Missing{Source: l.Source, URL: url, Position: a.end, Duration: max(l.End().Sub(a.end), 0), Err: errCutDifferently})
		return
	}
	if l.Window.Live() && a.renumber == 0 {
		entry.Identity = reload.Identify(l.Window, l.Segment)
		entry.Identity.Size = result.Info.Size
	}
	if damage := cutOff(result.Format, result.Data); damage != "" && !l.Window.IFramesOnly {
		entry.Damage, entry.URL = damage, url
	}
	event := player.SegmentLoaded{Stream: streamOf(l.Source), URL: url, Segment: l.Segment, Part: -1, Position: entry.Position, Duration: entry.Duration, Transfer: result.Info}
	files, stem, saved := a.files, fmt.Sprintf("%s-%06d", a.stem, a.count+1), entry
	a.push(queued{entry, event, task.Go(a.stream.tasks, func(context.Context) (Entry, error) {
		defer result.Release()
		err := files.save(&saved, stem, l.Segment.Keys, result)
		return saved, err
	})})
}

// enterMissing makes an entry a hole.
func (a *archive) enterMissing(entry Entry, missing supply.Missing) {
	cause := missing.Err
	if failure, ok := errors.AsType[*supply.SegmentError](cause); ok {
		cause = publicError(failure.Err)
	}
	if errors.Is(cause, recovery.ErrNoBytes) {
		cause = ErrEmpty
	}
	if entry.Position, entry.Duration, entry.URL = missing.Position.Offset(), missing.Duration, missing.URL; cause != nil {
		entry.Cause = cause.Error()
	}
	a.push(queued{entry: entry, event: player.MediaMissing{
		Stream: streamOf(missing.Source), URL: missing.URL, Position: entry.Position, Duration: entry.Duration, Gap: cause == nil, Err: cause,
	}})
}

func (a *archive) push(next queued) {
	e := &next.entry
	a.queue, a.count = append(a.queue, next), a.count+1
	a.end, a.sequence, a.period = listed.Time(e.Position+e.Duration), e.Sequence, e.Period
}

// pop returns the next entry if its files have been written, or why they could not be.
func (a *archive) pop() (entry Entry, ok bool, err error) {
	if len(a.queue) == 0 || a.queue[0].saving.Running() {
		return entry, false, nil
	}
	next := a.queue[0]
	if a.queue, entry = a.queue[1:], next.entry; next.saving != nil {
		entry, err = next.saving.Result()
	}
	if err == nil {
		a.stream.emit(next.event)
	}
	return entry, true, err
}

// standing says how far the playlist has come at the end of a recording that began
// at some moment, and was to go as far as until.
func (a *archive) standing(until listed.Time, began time.Time) loss.Standing {
	r, name := a.rendition, a.name()
	s := loss.Standing{
		Rendition: loss.Rendition{Role: loss.Role(name.Role), ID: a.stem}, URL: name.URL, Reached: a.end.Offset(), Abandoned: r.Phase() == walk.Ended,
	}
	if a.count == 0 {
		s.Reached = r.Mark().Position.Offset()
	}
	if grewAt := r.Target().Health().GrewAt; grewAt.After(began) {
		began = grewAt
	}
	if s.Still = time.Since(began); r.Target().Window() != nil {
		s.Target = r.Target().Window().Target()
	}
	s.Done = !s.Abandoned && a.requester.Exhausted(until)
	return s
}
