package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/media"
)

// Input takes the segments of one rendition, in order. Its owner keeps the
// exported fields up to date.
type Input struct {
	Name string
	// Text is set for subtitles, which set no offset and hold nothing up.
	Text bool
	// Done is set when nothing more will come, and Idle while nothing is in
	// sight. Other inputs wait for neither.
	Done, Idle bool
	// Prompt is set on subtitles that are worth a short wait.
	Prompt bool
	// TagAhead is set if a discontinuity is among the next few segments.
	TagAhead bool
	// Hold, if set, is the position from which a segment that is on its way
	// will replace what is queued.
	Hold *time.Duration

	pending []*piece
	coming  link          // for the next piece with media
	latest  *Segment      // of the newest piece
	joined  time.Duration // the playhead when it was added
	awaited bool
	rewind  time.Duration
	// correction is what TakeCorrection has yet to report.
	correction time.Duration

	period   Period                                  // of the last piece placed; zero before it
	ends     [2]trackEnd                             // video, audio
	frontier time.Duration                           // where presentation of the placed media ends
	floor    time.Duration                           // no later sample has a lower DTS
	last     struct{ start, position time.Duration } // of the last piece placed

	unfinished []*Segment // from the one to resume at
	resume     *InputState
	captions   *captions
}

type trackEnd struct {
	dts, pts time.Duration
	known    bool
	current  bool // the track was in the last piece
}

func (in *Input) end(kind media.Kind) *trackEnd {
	if kind == media.Video {
		return &in.ends[0]
	}
	return &in.ends[1]
}

// Push adds a segment or part.
func (in *Input) Push(segment *Segment, content Content) {
	p := newPiece(segment, content)
	in.latest = segment
	if p.hasMedia() || in.Text {
		p.link, in.coming = in.coming, link{}
	}
	if p.switched && p.Clipped > 0 {
		p.SameCut, p.Tolerance = false, 0 // Its first pictures are gone.
		p.allowForClipping()
	}
	in.pending = append(in.pending, splitAtJumps(p)...)
}

// Extend adds frames that began in the segment pushed last.
func (in *Input) Extend(content Content) {
	if in.latest == nil {
		return
	}
	p := newPiece(in.latest, content)
	// A segment of one picture has shown no media until now.
	if p.tail = in.holdsMedia(in.latest); !p.tail && p.hasMedia() {
		p.link, in.coming = in.coming, link{}
	}
	for run := range p.timedRuns {
		if repairExcursions(run, p.duration+maxLeap) {
			p.repaired, p.start = true, p.firstShown()
		}
	}
	in.pending = append(in.pending, p)
}

func (in *Input) holdsMedia(segment *Segment) bool {
	return segment.period.ID != 0 ||
		slices.ContainsFunc(in.pending, func(p *piece) bool { return p.segment == segment && p.hasMedia() })
}

// Skip notes that so much playlist time has no media.
func (in *Input) Skip(duration time.Duration) { in.coming.hole += duration }

// Break notes a discontinuity.
func (in *Input) Break() { in.coming.tagged = true }

// Switch notes that what follows comes from another playlist, and may overlap
// what came before.
func (in *Input) Switch(how Switch) { in.coming.switched, in.coming.Switch = true, how }

// Discard drops what has not been placed yet.
func (in *Input) Discard() {
	for _, p := range in.pending {
		p.Lease.Release()
	}
	in.pending, in.coming, in.latest = nil, link{}, nil
}

// TakeRewind reports, once, by how much a switch began too late, or zero. All
// that was pushed since is dropped, and the owner should begin again earlier.
func (in *Input) TakeRewind() time.Duration {
	rewind := in.rewind
	in.rewind = 0
	return rewind
}

// MayRewind reports whether a switch has yet to show if it began in time.
func (in *Input) MayRewind() bool {
	return slices.ContainsFunc(in.pending, func(p *piece) bool { return p.CanRewind })
}

// Skew returns the input's own presentation time less playlist time, if it is
// audio or video that has been placed.
func (in *Input) Skew() (time.Duration, bool) {
	return in.last.start - in.last.position, !in.Text && in.period.ID != 0 && in.resume == nil
}

// TakeCorrection reports, once, how much too early the playlist of the last
// switch was placed. Its owner adds that to the positions of what comes next.
func (in *Input) TakeCorrection() time.Duration {
	correction := in.correction
	in.correction = 0
	return correction
}

// realign lets the timestamps of a switch's first piece correct the guess at
// its playlist time. Errors would otherwise add up from switch to switch.
func (in *Input) realign(p *piece) {
	off := p.start - p.position - (in.last.start - in.last.position)
	if !p.Guessed || in.period.ID == 0 || off.Abs() < sameCut {
		return
	}
	in.correction += off
	var moved *Segment
	for _, q := range in.pending {
		if q.position += off; q.segment != moved {
			moved = q.segment
			moved.Origin, moved.Position = moved.Origin+off, moved.Position+off
		}
	}
}

// Awaited reports whether another input cannot go on without more of this one.
func (in *Input) Awaited() bool { return in.awaited && len(in.pending) == 0 }

// PicturesDecodedTo returns the decode time at which the input's placed video
// ends, or [Forever] if it has none.
func (in *Input) PicturesDecodedTo() time.Duration {
	if end := in.end(media.Video); end.known {
		return end.dts
	}
	return Forever
}

// Unplaced reports whether the input holds media that waits for another input.
func (in *Input) Unplaced() bool { return len(in.pending) > 0 }

// Backlog returns how much of the input lies ahead of a time, placed or not.
func (in *Input) Backlog(playhead time.Duration) time.Duration {
	var backlog time.Duration
	if in.period.ID != 0 {
		backlog = max(in.floor+in.coming.hole-playhead, 0)
	}
	for _, p := range in.pending {
		if !p.tail {
			backlog += p.duration
		}
	}
	return backlog
}

func (in *Input) head() *piece {
	if len(in.pending) == 0 {
		return nil
	}
	return in.pending[0]
}

func (in *Input) pop() {
	for _, run := range in.pending[0].Runs {
		run.recycle()
	}
	in.pending[0].Lease.Release()
	in.pending = slices.Delete(in.pending, 0, 1)
}

// absent reports whether there is no point in waiting for the input.
func (in *Input) absent() bool { return (in.Done || in.Idle) && len(in.pending) == 0 }

// hole returns the playlist time that is skipped before the next piece.
func (in *Input) hole() time.Duration {
	if p := in.head(); p != nil {
		return p.hole
	}
	return in.coming.hole
}

// drift returns how much later than its own tracks' ends a piece would start in
// a period. The track that fits best decides, so one stray track moves nothing.
func (in *Input) drift(p *piece, offset time.Duration) time.Duration {
	if p.Untimed {
		return 0
	}
	expected := in.frontier + p.hole
	shift, best := p.shift(offset, expected), Forever
	for run := range p.timedRuns {
		if end := in.end(run.Lane.Kind); end.known {
			start, _ := run.span()
			if drift := start + shift - end.pts - p.hole; drift.Abs() < best.Abs() {
				best = drift
			}
		}
	}
	if best == Forever {
		return p.miss(offset, expected)
	}
	return best
}

// advance notes a piece whose items are now in presentation time.
func (in *Input) advance(p *piece) {
	if p.switched {
		in.ends = [2]trackEnd{}
	}
	var fresh [2]bool
	for run := range p.timedRuns {
		last, end := &run.items[len(run.items)-1], in.end(run.Lane.Kind)
		_, pts := run.span()
		if seen := &fresh[slices.Index([]*trackEnd{&in.ends[0], &in.ends[1]}, end)]; !*seen {
			if p.tail && end.known {
				pts = max(pts, end.pts)
			}
			*seen, *end = true, trackEnd{dts: last.DTS + last.Duration, pts: pts, known: true, current: end.current}
		}
		end.dts = min(end.dts, last.DTS+last.Duration)
	}
	in.frontier, in.floor = -Forever, Forever
	for i := range in.ends {
		end := &in.ends[i]
		if end.current = fresh[i] || p.tail && end.current; end.known {
			in.frontier = max(in.frontier, end.pts)
		}
	}
	for _, end := range in.ends {
		// A track that has stopped holds nothing up; one that skips a part does.
		if end.current || end.known && in.frontier-end.pts < maxLeap {
			in.floor = min(in.floor, end.dts)
		}
	}
}
