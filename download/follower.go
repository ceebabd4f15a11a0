package download

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/tool/download/follow"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// A channel that is off air is polled at pauses that grow from the shortest to
	// the longest. Other faults may take longer to pass.
	shortestPoll, longestPoll, longestRetry = time.Second, 5 * time.Second, time.Minute
	// followTimeout is how long a playlist may fail before its file is finished. It
	// can be short, as what follows goes into the next file.
	followTimeout = time.Minute
	// recheckInterval is how often a playlist that has not changed is played all the
	// same. A new show may have the very names and durations of the old.
	recheckInterval = 10 * time.Minute
)

// follower records one broadcast of a channel after another. Each poll of the
// channel is an [attempt], which resumes the player where the last one ended, and so
// leaves it to the player to say what is new.
type follower struct {
	source *source
	dest   *destination
	meter  *meter
	hooks  *hookRunner
	store  *follow.Store

	// watchedAt is when the origin last said what is on air, or that nothing is.
	watchedAt time.Time
	// failingSince is zero while the playlist can be had.
	failingSince time.Time
	// exhausted is a digest of the playlist that had nothing new at exhaustedAt.
	exhausted   string
	exhaustedAt time.Time
	opened      bool   // the stream has been opened once
	told        string // why we wait, as last told
}

var errNothingNew = errors.New("all that the playlist lists is saved")

// run returns nil when ctx ends, and an error only if waiting cannot help.
func (f *follower) run(ctx context.Context) (err error) {
	if f.store, err = follow.Open(f.dest.fs, f.dest.output+followSuffix); err != nil {
		return err
	}
	f.hooks.resume(f.store)
	for pause := shortestPoll; ; {
		f.meter.update(func(p *Progress) { p.Phase, p.Live, p.Done, p.Total = PhaseOpening, true, 0, 0 })
		err := newAttempt(f).run(ctx)
		switch _, ofDisk := errors.AsType[*fs.PathError](err); {
		case ctx.Err() != nil && (!ofDisk || offAir(err)):
			return nil
		case ctx.Err() != nil, err != nil && !f.opened && !offAir(err):
			return err
		case err == nil:
			pause, f.told = shortestPoll, ""
			continue
		}
		f.tell(err)
		if !pace.Sleep(ctx, max(pause, retryAfter(err))) {
			return nil
		}
		pause = min(pause+pause/4, f.longestPause(err))
	}
}

// offAir reports whether an error is one that a channel gives between broadcasts,
// or while the network is down.
func offAir(err error) bool {
	failure, ok := errors.AsType[*fetch.Error](err)
	return errors.Is(err, errNothingNew) || reload.NotBegun(err) || ok && (unreachable(failure) || errors.Is(err, fs.ErrNotExist))
}

// isGone is isTakenDown for a local playlist too.
func isGone(err error) bool {
	_, fetched := errors.AsType[*fetch.Error](err)
	return isTakenDown(err) || fetched && errors.Is(err, fs.ErrNotExist)
}

func retryAfter(err error) time.Duration {
	if refusal, ok := errors.AsType[*fetch.Error](err); ok {
		return min(refusal.RetryAfter, recheckInterval)
	}
	return 0
}

// longestPause is short enough that a broadcast is found while its first segment is listed.
func (f *follower) longestPause(err error) time.Duration {
	switch window := f.store.State().Window; {
	case !offAir(err):
		return longestRetry
	case window > 0:
		return min(max(window/2, shortestPoll), longestPoll)
	}
	return longestPoll
}

// tell says why nothing is recorded, each time that changes.
func (f *follower) tell(err error) {
	message, reason := fmt.Sprintf("waiting for a broadcast: %v", err), err.Error()
	if !offAir(err) {
		message = fmt.Sprintf("trying again: %v", err)
	} else if failure, ok := errors.AsType[*fetch.Error](err); ok {
		reason = fmt.Sprint("status ", failure.Status) // The text may name a new port each time.
	}
	if reason != f.told {
		f.told = reason
		f.meter.notice("%s", message)
	}
}

// notePoll takes the outcome of opening the stream. It returns how long it was since
// the origin last said what is on air.
func (f *follower) notePoll(err error) (unwatched time.Duration) {
	now := time.Now()
	unwatched = now.Sub(f.watchedAt)
	if err == nil || isGone(err) || errors.Is(err, reload.ErrNotBegun) {
		f.watchedAt = now
	}
	if err == nil {
		f.opened, f.failingSince = true, time.Time{}
	} else if f.exhausted = ""; f.failingSince.IsZero() {
		f.failingSince = now
	}
	return unwatched
}

// isExhausted reports whether playing a playlist has lately brought nothing.
func (f *follower) isExhausted(main *playlist.Media) bool {
	return f.exhausted == listingDigest(main) && time.Since(f.exhaustedAt) < recheckInterval
}

func (f *follower) markExhausted(main *playlist.Media) {
	f.exhausted, f.exhaustedAt = listingDigest(main), time.Now()
}

func listingDigest(main *playlist.Media) string {
	list := fmt.Append(nil, main.Live(), len(main.Segments))
	if n := len(main.Segments); n > 0 {
		list = fmt.Append(list, segmentKey(main.Segments[0]), segmentKey(main.Segments[n-1]), main.Duration())
	}
	return digest(string(list))
}

func segmentKey(segment *playlist.Segment) string {
	return fmt.Sprintln(segment.Sequence, segmentName(segment.URL), segment.Range.Offset, segment.Date.Unix())
}

// unreachable reports whether a request failed in the network, as before a machine
// that has just booted can look names up.
func unreachable(failure *fetch.Error) bool {
	_, dns := errors.AsType[*net.DNSError](failure)
	_, op := errors.AsType[*net.OpError](failure)
	return dns || op
}
