package supply

import (
	"iter"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// Rendition is one of the things that are loaded side by side: the variant
// itself, an audio rendition, or subtitles. It moves from playlist to playlist.
type Rendition struct {
	key      choice.Key
	url      string          // of the playlist that the plan asks for
	target   *reload.Tracked // the playlist at url, or the detour's
	wantedAt time.Time       // when target was chosen

	cursor   walk.Cursor
	loads    []*Load // in order
	hints    hints
	lastPlan *choice.Plan // of the newest load
	lastSize int64        // bytes of the newest whole segment

	// unproven is the bookmark of a resumed rendition, until its first load has matched it.
	unproven *reload.Bookmark

	attempts recovery.Attempts
	// detour is the plan under which a failed segment is being asked for, or nil.
	// It holds even if another rendition's failure moves the selector on: two
	// renditions whose good copies are on different hosts would take turns for ever.
	detour *choice.Plan
	outage recovery.Outage
	trial  trial
	// awaitsLoads is how often target must have been loaded before the next attempt.
	awaitsLoads int
	retryAt     time.Time // the next attempt comes no sooner, by a Retry-After
}

// Key returns the rendition's role and slot.
func (r *Rendition) Key() choice.Key { return r.key }

// Target returns the playlist that the rendition is reading, or is to switch to.
func (r *Rendition) Target() *reload.Tracked { return r.target }

// WantedAt returns when the target was chosen.
func (r *Rendition) WantedAt() time.Time { return r.wantedAt }

// Mark returns where the next request begins.
func (r *Rendition) Mark() walk.Mark { return r.cursor.Mark() }

// Phase returns the state of the rendition's cursor.
func (r *Rendition) Phase() walk.Phase { return r.cursor.Phase() }

// Loads returns the requests that have yet to be used, in order.
func (r *Rendition) Loads() []*Load { return r.loads }

// Head returns the first load that has yet to be used, or nil.
func (r *Rendition) Head() *Load {
	if len(r.loads) == 0 {
		return nil
	}
	return r.loads[0]
}

// LastSize returns the bytes of the newest whole segment.
func (r *Rendition) LastSize() int64 { return r.lastSize }

// Seeking reports whether a failed segment is being sought in other playlists.
func (r *Rendition) Seeking() bool { return r.attempts.Underway() }

// Candidate describes the next request, as far as the rendition knows it.
func (r *Rendition) Candidate() walk.Candidate {
	mark := r.cursor.Mark()
	c := walk.Candidate{NextSize: r.lastSize, Expired: r.cursor.Expired(), Needed: r.Phase() == walk.Switching || mark.Switched}
	if segment := mark.Playlist.Window().At(mark.ID); segment != nil {
		c.NextDuration = segment.Duration
	}
	for _, l := range r.loads {
		c.Pending.Count, c.Pending.Duration = c.Pending.Count+1, c.Pending.Duration+l.Duration
		c.Pending.Undecided = c.Pending.Undecided || l.How.CanRewind && l.Partial == nil || l.task == nil || l.task.Err() != nil
		if l.Loading() {
			c.Pending.Loading, c.Pending.Undecided = c.Pending.Loading+1, c.Pending.Undecided || l.Window.Serial()
		}
	}
	return c
}

// TagAhead reports whether a discontinuity is among the next segments.
func (r *Rendition) TagAhead() bool {
	return slices.ContainsFunc(r.loads, func(l *Load) bool { return l.Tagged }) || r.cursor.TagAhead()
}

// Arrived yields each load once, when its transfer has succeeded.
func (r *Rendition) Arrived() iter.Seq2[*Load, fetch.Info] {
	return func(yield func(*Load, fetch.Info) bool) {
		for _, l := range r.loads {
			if l.counted || !l.task.Done() || l.task.Err() != nil {
				continue
			}
			info, _ := l.task.Result()
			if l.counted, l.size = true, info.Size; l.Partial == nil {
				r.lastSize = info.Size
			}
			if !yield(l, info) {
				return
			}
		}
	}
}

// Place puts the rendition at its start.
func (r *Rendition) Place(mark walk.Mark) { r.cursor.Place(mark) }

// Hold settles the variant of the next request.
func (r *Rendition) Hold() { r.cursor.Hold() }

// Reset cancels the loads, and forgets where the rendition was.
func (r *Rendition) Reset() {
	r.cancel()
	r.hints.drop()
	r.cursor.Reset()
	r.unproven, r.retryAt = nil, time.Time{}
	r.attempts, r.awaitsLoads, r.detour = r.attempts.Cleared(), 0, nil
}

// Interrupt has the rendition load anew from a position. unplaced is how much of
// what it has loaded is being dropped.
func (r *Rendition) Interrupt(from listed.Time, unplaced time.Duration) {
	r.withdraw()
	r.detour = nil
	r.cursor.Interrupt(from, r.Mark().Position.Add(-unplaced))
}

// Settle takes the outcome of a request. Unless that is Accepted, all loads are cancelled.
func (r *Rendition) Settle(outcome walk.Outcome) {
	if outcome.Kind != walk.Accepted {
		r.cancel()
	} else if shift := outcome.Shift; shift != 0 {
		outcome.Request.Playlist.Shift(shift)
		for _, l := range r.loads {
			if l.Playlist == outcome.Request.Playlist {
				l.Position, l.Origin = l.Position.Add(shift), l.Origin.Add(shift)
			}
		}
	}
	r.cursor.Settle(outcome)
}

// slotIn corrects the IDs before a segment that has been put into the cursor's
// playlist, and reports whether that segment is still to be loaded.
func (r *Rendition) slotIn(id int64, duration time.Duration) bool {
	precedes := func(l *Load, id int64) bool { return l != nil && l.Playlist == r.Mark().Playlist && l.ID <= id }
	// A load whose first bytes have been used must go on, or they would be used twice.
	var begun []*Load
	if head := r.Head(); head != nil && head.begun {
		if begun, r.loads = []*Load{head}, r.loads[1:]; precedes(head, id) {
			head.ID, head.Position = head.ID-1, head.Position.Add(-duration)
		}
	}
	if precedes(r.Head(), id+1) {
		r.withdraw()
	}
	r.loads = append(begun, r.loads...)
	return r.cursor.SlotIn(id, duration)
}

// withdraw takes all loads back, so that they are made anew.
func (r *Rendition) withdraw() {
	if head := r.Head(); head != nil {
		r.Settle(walk.Outcome{Request: head.Request, Kind: walk.Withdrawn})
	}
}

func (r *Rendition) cancel() {
	for _, l := range r.loads {
		l.cancel()
	}
	r.loads = slices.Delete(r.loads, 0, len(r.loads))
}

// pop removes the first load, which has been used or skipped.
func (r *Rendition) pop() {
	r.loads[0].cancel()
	if r.loads, r.awaitsLoads, r.detour = slices.Delete(r.loads, 0, 1), 0, nil; len(r.loads) > 0 {
		r.loads[0].SetDemand(load.Next)
	}
}

// reading returns the playlist of the next segment to be used.
func (r *Rendition) reading() *reload.Tracked {
	if head := r.Head(); head != nil {
		return head.Playlist
	}
	if playlist := r.Mark().Playlist; playlist != nil {
		return playlist
	}
	return r.target
}
