package download

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

func (r *recording) readJournal() (history, error) {
	if r.Writer != nil {
		return history{}, nil
	}
	records, err := journal.Read[record](r.journal.Path)
	var saved history
	if err == nil {
		saved, err = newHistory(records)
	}
	first := r.path(fileID{Number: 1})
	switch {
	case err != nil:
		return history{}, r.unreadable(err)
	case saved.identity == nil:
		return saved, r.claim(first, first+partSuffix)
	case !saved.hasClosedFiles():
		return saved, r.claim(first)
	}
	return saved, nil
}

// resume goes on with a saved download. openErr is from opening the stream.
func (r *recording) resume(ctx context.Context, saved history, openErr error) (brokeOff, err error) {
	over := r.isOver(*saved.identity, openErr)
	switch {
	case over:
	case errors.Is(openErr, player.ErrCheckpoint):
		err = r.mismatch(openErr)
	case openErr != nil:
		return nil, openErr
	default:
		if cause := saved.identity.admits(r.identity); cause != nil {
			err = r.mismatch(cause)
		}
	}
	var from *record
	if err == nil {
		from, err = r.restore(saved)
	}
	switch {
	case err != nil:
	case from.Finished:
		err = r.conclude()
	case over:
		brokeOff, err = openErr, r.finish()
	default:
		if from != saved.last() {
			if err := r.open(ctx, from); err != nil {
				return nil, err
			}
			r.identity = *saved.identity
		}
		r.meter.notice("resuming after %v", r.out.duration().Round(time.Millisecond))
		brokeOff, err = r.play(ctx)
	}
	if errors.Is(err, ErrMismatch) && r.Force {
		return r.startOver(ctx, saved, err)
	}
	return brokeOff, err
}

func (r *recording) startOver(ctx context.Context, saved history, cause error) (brokeOff, err error) {
	r.meter.notice("starting anew: %v", cause)
	r.out.abandon()
	r.reset()
	if last := saved.last().Point; last != nil {
		stale := &outputFile{job: r.job, number: last.File.Number}
		for _, s := range last.File.Sides {
			stale.sides = append(stale.sides, &side{label: s.Label})
		}
		err = stale.discard()
	}
	if err = cmp.Or(err, r.journal.Remove()); err == nil {
		err = r.open(ctx, nil)
	}
	if err != nil {
		return nil, err
	}
	return r.playAnew(ctx)
}

// restore takes the files back to the newest record that they bear out. After a
// power cut, that may not be the last.
func (r *recording) restore(saved history) (from *record, err error) {
	var index int
	for index = range slices.Backward(saved.records) {
		if from = &saved.records[index]; from.Finished {
			break
		}
		if r.out.current, err = r.resumeFile(from.Point.File); !errors.Is(err, sink.ErrStateMismatch) {
			break
		}
	}
	if errors.Is(err, sink.ErrStateMismatch) || errors.Is(err, fs.ErrNotExist) {
		return nil, r.mismatch(err)
	} else if err != nil {
		return nil, err
	}
	base, changes := saved.accountAt(index)
	r.identity, r.out.closed = *saved.identity, base.Files
	r.ledger.Resume(base.Holes, changes)
	if from.Point != nil {
		r.witness.expected = from.Point.Recent
		r.meter.resume(from.Point.Bytes, from.Point.Segments)
	}
	if err := r.journal.Start(record{Identity: &r.identity}, record{Account: r.account(), Point: from.Point, Finished: from.Finished}); err != nil {
		return nil, err
	}
	return from, r.publishClosed()
}
