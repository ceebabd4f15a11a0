package player

import (
	"cmp"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
)

// target is where a start or seek aims. The zero value is the stream's own start.
type target struct {
	kind walk.TargetKind
	time time.Duration // for AtPosition and AtResumption
	date time.Time
	mode queue.StartMode
}

// start carries a start or seek from its target to the segment that holds its keyframe.
type start struct {
	supply   *supply.Supply
	progress *progress
	// duration, if not zero, is how much is left to play. It sets the end when a start has been found.
	duration time.Duration

	pending *target         // has yet to be found in the playlist
	search  *keyframeSearch // nil once the last seek has had a segment
	// joining is where the main rendition began, or where one that is added now should.
	joining walk.Joining
}

// keyframeSearch takes a seek back to the segment that holds the keyframe before
// its target. Segments need not begin with one.
type keyframeSearch struct {
	target listed.Time
	begin  queue.Start
	// before ends the search when the earlier segment has been skipped.
	before listed.Time
}

func (s *start) seek(to target) {
	s.pending, s.progress.playing = &to, false
	s.aim()
}

// carryDuration has the next start set the end anew, for what has not been played.
func (s *start) carryDuration() {
	if p := s.progress; s.duration > 0 && p.end < demuxed.Forever {
		s.duration = max(min(p.end-p.playhead, s.duration), 1)
		p.endAt(demuxed.Forever)
	}
}

// skew returns the offset between the pending target's time and playlist time.
func (s *start) skew() listed.Skew {
	if s.pending.kind == walk.AtResumption {
		return s.progress.placer.Skew()
	}
	return s.progress.seekSkew()
}

// locate returns the position of the pending target, if that can be told yet.
func (s *start) locate() (listed.Time, bool) {
	w := s.progress.window()
	if s.pending == nil || w == nil {
		return 0, false
	}
	to := walk.Target{Kind: s.pending.kind, Position: s.skew().Listed(s.pending.time), Date: s.pending.date}
	return to.Locate(w, cmp.Or(s.supply.Catalog().Selector().Presentation().Start, w.Start), s.progress.targetLatency())
}

// aim puts the playhead where the pending target is likely to be.
func (s *start) aim() {
	if position, ok := s.locate(); ok {
		s.progress.aim(s.skew().Presented(position))
	}
}

// find puts the main rendition at the pending target, and returns how the queues
// begin. exact is set if presentation time equals playlist time there.
func (s *start) find(main *intake, unpaced bool) (begin queue.Start, exact, found bool) {
	playlist, w := main.rendition.Target(), s.progress.window()
	position, ok := s.locate()
	if !ok || playlist.Window() != w {
		return begin, false, false
	}
	from := position.Add(time.Millisecond) // A position that was rounded down still means its segment.
	if s.pending.kind == walk.AtResumption {
		from = position.Add(-walk.SameBound) // Audio from just after a cut can lie in the segment before.
	}
	parts, skew := walk.NoParts, s.skew()
	if s.supply.InParts(w) {
		parts = walk.IndependentParts
	}
	mark := walk.MarkAt(playlist, from, parts)
	main.rendition.Place(mark)
	begin = queue.Start{Mode: s.mode(position, parts != walk.NoParts && !unpaced), At: skew.Presented(position)}
	sought := s.pending.kind == walk.AtPosition
	s.pending, s.search, s.joining = nil, nil, walk.Joining{At: mark.Position}
	if segment := w.At(mark.ID); segment != nil {
		s.joining.Period, s.joining.HasPeriod = w.Period(segment), true
	}
	switch begin.Mode {
	case queue.Whole:
		begin.At = skew.Presented(mark.Position)
	case queue.Precise:
		s.joining.At = max(mark.Position, position.Add(-walk.SameBound))
		fallthrough
	case queue.Keyframe:
		s.search = &keyframeSearch{target: position, begin: begin, before: position.Add(walk.SameBound)}
	}
	if s.progress.aim(begin.At); s.duration > 0 && s.progress.end == demuxed.Forever {
		if s.progress.end = begin.At; w.Live() {
			s.progress.end = skew.Presented(walk.AfterGaps(w, skew.Listed(begin.At)))
		}
		s.progress.end = min(s.progress.end+min(s.duration, demuxed.Forever), demuxed.Forever)
		// After a seek the end is a playlist position too, so that adjacent ranges meet exactly.
		if sought && !w.Live() && s.progress.end != demuxed.Forever {
			s.progress.listedEnd = skew.Listed(s.progress.end)
		}
	}
	if !w.Live() {
		s.progress.cutByPlaylist(s.progress.listedEnd)
	}
	return begin, skew == 0, true
}

// mode returns how exactly the pending target is met. lowLatency is set if paced
// playback follows parts.
func (s *start) mode(position listed.Time, lowLatency bool) queue.StartMode {
	w, kind := s.progress.window(), s.pending.kind
	own := cmp.Or(s.supply.Catalog().Selector().Presentation().Start, w.Start)
	switch {
	case position <= w.Origin:
		return queue.Whole
	case kind == walk.AtDefault && own != nil && own.Precise, (kind == walk.AtDefault || kind == walk.AtLive) && lowLatency:
		return queue.Precise
	}
	return s.pending.mode
}

// seekFor returns where a rendition's first load must have a keyframe, or nil if
// no seek depends on it.
func (s *start) seekFor(in *intake, wanted choices) *extract.Seek {
	l, search := in.rendition.Head(), s.search
	if search == nil || !in.isMain() || s.progress.playing || wanted.video.Mode == SelectNone || l.Partial != nil || l.Position >= search.before {
		return nil
	}
	_, hasEarlier := l.Before()
	// The reader measures in decode time, which may be off by a few pictures.
	into := search.target.Sub(l.Position)
	return &extract.Seek{
		Within: into - walk.SameBound, CanRewind: hasEarlier && into < walk.LongestKeyframeSearch,
		Precise: search.begin.Mode == queue.Precise, At: search.target.Offset(),
	}
}

// earlierStart is a seek that begins anew, a segment earlier.
type earlierStart struct {
	start queue.Start
	mark  walk.Mark
}

// judged takes the reader's verdict on a request of the main rendition.
func (s *start) judged(request *walk.Request, needsKeyframe bool) (earlier earlierStart, goesBack bool) {
	if !needsKeyframe {
		s.search = nil
		return earlier, false
	}
	earlier.mark, _ = request.Before()
	if earlier.start, s.search.before = s.search.begin, request.Position; earlier.start.Mode == queue.Keyframe {
		s.joining.At = earlier.mark.Position
	}
	return earlier, true
}
