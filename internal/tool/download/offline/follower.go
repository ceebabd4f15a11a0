package offline

import (
	"context"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/player"
)

// follower is the progress of one media playlist.
type follower struct {
	*source
	backups *backups
	route   route
	first   reload.Loaded

	// window is the newest, moved by shift onto the copy's time.
	window *reload.Window
	shift  reload.Alignment

	next     int64 // the ID of the next segment to ask for
	position time.Duration
	period   int64 // of the segment before
	spliced  bool  // the next segment does not follow the last
	count    int   // entries, those in the queue included
	queue    []*task
	ranges   map[string]bool // the date range tags that have been written

	grewAt, failingSince time.Time
	abandoned            bool
}

func (s *Stream) newFollower(src *source, r route, loaded reload.Loaded) *follower {
	window := windowOf(loaded)
	src.IFramesOnly = window.IFramesOnly
	return &follower{
		source: src, route: r, first: loaded, window: window, grewAt: time.Now(), ranges: map[string]bool{},
		backups: &backups{origin: &s.origin, source: src, known: s.entry, turn: make(chan struct{}, 1)},
	}
}

func (f *follower) name() player.Stream { return player.Stream{Role: f.Role, URL: fetch.Redact(f.url)} }

// essential reports whether a copy is of little use without the playlist.
func (f *follower) essential() bool { return f.Role == player.RoleMain || f.Role == player.RoleAudio }

// committed returns the time up to which the entries have been handed over.
func (f *follower) committed() time.Duration {
	if len(f.queue) > 0 {
		return f.queue[0].entry.Position
	}
	return f.position
}

// hole returns an entry for what is lacking before the next segment.
func (f *follower) hole(duration time.Duration) Entry {
	return Entry{Sequence: f.window.MediaSequence + uint64(f.next-f.window.First) - 1, Position: f.position, Duration: duration, Period: f.period}
}

func (f *follower) move(by reload.Alignment) { f.shift, f.window = by, f.window.Moved(by) }

// startAt points at the segment that holds a time.
func (f *follower) startAt(position time.Duration) {
	w := f.window
	f.next, f.position = w.Find(position+time.Millisecond), w.End()
	if position <= w.Origin {
		f.next = w.First
	}
	if segment := w.At(f.next); segment != nil {
		f.position, f.period = w.StartOf(segment), w.Period(segment)
	}
}

// resume points at what follows the entries of an earlier run.
func (f *follower) resume(entries []Entry) {
	const longestAbsence = 7 * 24 * time.Hour
	last, w := &entries[len(entries)-1], f.window
	f.next, f.position = w.First+int64(last.Sequence+1-w.MediaSequence), last.Position+last.Duration
	f.count, f.period = len(entries), last.Period
	// An edge cache may lag a little; a number far off means that the stream restarted.
	if f.next > w.Next()+2 || w.First-f.next > int64(longestAbsence/w.Target()) {
		f.next, f.spliced = w.First, true
	}
	listed := w.End() + time.Duration(f.next-w.Next())*w.Target()
	if f.next < w.First {
		listed = w.Extrapolate(f.next)
	} else if f.next < w.Next() {
		listed = w.StartOf(w.At(f.next))
	}
	f.move(reload.Alignment{Time: f.position - listed})
}

// news is the outcome of reloading a playlist.
type news struct {
	follower *follower
	reload.Update
}

// track reloads a live playlist until it ends, by another route if one fails.
// It uses only the fields that never change.
func (f *follower) track(ctx context.Context, publish func(news)) {
	const patience = 3 // failures in a row
	config := reload.Config{Client: f.backups.client, Initial: &f.first, Previous: windowOf(f.first), Decorate: func(*fetch.Request) {}}
	for r, turn := f.route, 1; ; turn++ {
		config.Request, config.Parse = r.request(), f.backups.parseOptions(r.parent)
		attempt, giveUp := context.WithCancel(ctx)
		reload.Track(attempt, config, func(update reload.Update) {
			if publish(news{f, update}); update.Window != nil {
				config.Previous = update.Window
			}
			if update.Failures >= patience {
				giveUp()
			}
		})
		failed := attempt.Err() != nil
		giveUp()
		if !failed || !pace.Sleep(ctx, time.Second) {
			return
		}
		if routes := f.backups.routes(ctx, f.source, f.backups.known); len(routes) > 0 {
			at := slices.IndexFunc(routes, func(other route) bool { return other.url == r.url })
			if at < 0 {
				at = turn - 2 // The URLs are new: begin with the first, and take turns.
			}
			r = routes[(at+1)%len(routes)]
		}
		config.Initial = nil
	}
}
