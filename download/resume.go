package download

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/sink"
)

// resume goes on with a saved download. openErr is from opening the stream.
func (r *recording) resume(ctx context.Context, saved history, openErr error) (brokeOff, err error) {
	over := r.source.isOver(*saved.identity, openErr)
	switch {
	case over:
	case errors.Is(openErr, player.ErrCheckpoint):
		err = r.dest.mismatch(openErr)
	case openErr != nil:
		return nil, openErr
	default:
		if cause := saved.identity.admits(r.log.identity); cause != nil {
			err = r.dest.mismatch(cause)
		}
	}
	var from *record
	if err == nil {
		from, err = r.restore(saved)
	}
	switch {
	case err != nil:
	case from.Finished:
		err = r.log.conclude(r.out.closed)
	case over:
		brokeOff, err = openErr, r.finish()
	default:
		if from != saved.last() {
			if err := r.open(ctx, saved.identity, from); err != nil {
				return nil, err
			}
			r.log.identity = *saved.identity
		}
		r.meter.notice("resuming after %v", r.out.duration().Round(time.Millisecond))
		brokeOff, err = r.play(ctx)
	}
	if errors.Is(err, ErrMismatch) && r.dest.force {
		return r.startOver(ctx, saved, err)
	}
	return brokeOff, err
}

func (r *recording) startOver(ctx context.Context, saved history, cause error) (brokeOff, err error) {
	r.meter.notice("starting anew: %v", cause)
	r.out.abandon()
	r.log.close()
	r.reset()
	if last := saved.last().Point; last != nil {
		stale := &outputFile{dest: r.dest, number: last.File.Number}
		for _, s := range last.File.Sides {
			stale.sides = append(stale.sides, &sideFile{label: s.Label})
		}
		err = stale.discard()
	}
	if err = cmp.Or(err, r.log.remove()); err == nil {
		err = r.open(ctx, nil, nil)
	}
	if err != nil {
		return nil, err
	}
	return r.playAnew(ctx)
}

// restore takes the files back to the newest record whose media they hold. After a
// power cut, that may not be the last.
func (r *recording) restore(saved history) (from *record, err error) {
	var index int
	for index = range slices.Backward(saved.records) {
		if from = &saved.records[index]; from.Finished {
			break
		}
		if r.out.current, err = resumeFile(r.dest, from.Point.File); !errors.Is(err, sink.ErrStateMismatch) {
			break
		}
	}
	if errors.Is(err, sink.ErrStateMismatch) || errors.Is(err, fs.ErrNotExist) {
		return nil, r.dest.mismatch(err)
	} else if err != nil {
		return nil, err
	}
	base, changes := saved.accountAt(index)
	r.log.identity, r.out.closed = *saved.identity, base.Files
	r.ledger.Resume(base.Holes, changes)
	r.labels.session = saved.labels
	r.labels.notes.Add(base.Notes...)
	r.labels.notes.TakeChanges() // The journal has them.
	if from.Point != nil {
		r.segmentCheck.expected, r.segmentCheck.sameURL = from.Point.Recent, saved.identity.URL == digest(r.source.url)
		r.meter.resume(from.Point.Bytes, from.Point.Segments)
	}
	if !from.Finished && from.Point.File.Mender == nil {
		if err := r.upgrade(from); err != nil {
			return nil, err
		}
	}
	return from, r.log.resume(*from, r.out.closed, r.ledger)
}
