package player

import (
	"cmp"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
)

// target is where a start or seek aims. The zero value is the stream's own start.
type target struct {
	kind targetKind
	time time.Duration
	date time.Time
	mode assemble.StartMode
}

type targetKind int

const (
	atDefault targetKind = iota
	atTime
	atDate
	atLive
	// atResumption is a time to which the player itself returns. It is exact,
	// and waits for a live stream to get there.
	atResumption
)

// seek drops all media, and has the streams begin anew.
func (s *source) seek(to target) {
	for _, st := range s.streams {
		decided := st.decided && !s.playing
		st.reset()
		st.decided = decided
	}
	s.assembler.Restart(assemble.Start{})
	s.pending, s.resumeAt, s.playing = &to, nil, false
	if !s.finished {
		s.err = nil
	}
	s.aim()
}

// aim puts the playhead where the pending target is likely to be.
func (s *source) aim() {
	if s.pending == nil {
		return
	}
	if position, ok := s.locate(*s.pending); ok {
		s.origin = position + s.seekSkew()
		s.playhead = s.origin
	}
}

// seekSkew returns presentation time less playlist time, as a seek sees it. On
// VOD, a time means the same place whatever has been played before.
func (s *source) seekSkew() time.Duration {
	if s.reference != nil && s.reference.Live() || s.pending != nil && s.pending.kind == atResumption {
		return s.assembler.Skew()
	}
	return 0
}

// latency returns the distance to keep from a live playlist's edge (6.3.3).
func (s *source) latency(w *reload.Window) time.Duration {
	return max(s.Latency, w.HoldBack(s.lowLatency(w)))
}

// locate returns the position of a target in the main playlist.
func (s *source) locate(to target) (time.Duration, bool) {
	w := s.reference
	if w == nil {
		return 0, false
	}
	latest := w.End()
	if w.Live() {
		latest = w.Edge() - s.latency(w)
	}
	position := latest
	switch start := cmp.Or(s.presentation.Start, w.Start); {
	case to.kind == atResumption:
		position = max(to.time-s.assembler.Skew(), w.Origin)
		return position, !w.Live() || position < w.Edge()
	case to.kind == atTime:
		position = to.time - s.seekSkew()
	case to.kind == atDate:
		position, _ = w.Locate(to.date)
	case to.kind == atLive:
	case start != nil && start.Offset < 0:
		position = w.Edge() + start.Offset
	case start != nil:
		position = min(w.Origin+start.Offset, w.End()-sameCut)
	case !w.Live():
		position = w.Origin
	}
	return max(min(position, latest), w.Origin), w.At(w.First) != nil
}

// findStart puts the main stream's cursor at the pending target.
func (s *source) findStart() {
	st := s.main()
	if s.pending == nil || st.target.window == nil || st.target.window != s.reference {
		return
	}
	to, w := *s.pending, s.reference
	position, ok := s.locate(to)
	if !ok {
		return
	}
	start := assemble.Start{Mode: to.mode, At: position + s.seekSkew(), Exact: s.seekSkew() == 0}
	own := cmp.Or(s.presentation.Start, w.Start)
	if to.kind == atDefault && own != nil && own.Precise || (to.kind == atDefault || to.kind == atLive) && s.lowLatency(w) && !s.Unpaced {
		start.Mode = assemble.Precise
	}
	if position <= w.Origin {
		start.Mode = assemble.Whole
	}
	from := position + time.Millisecond // A position that was rounded down still means its segment.
	if to.kind == atResumption {
		from = position - sameCut // Audio from just after a cut can lie in the segment before.
	}
	st.cursor = s.cursorAt(st, from)
	if start.Mode == assemble.Whole {
		start.At = st.cursor.position + s.seekSkew()
	}
	s.assembler.Restart(start)
	s.pending, s.origin, s.playhead = nil, start.At, start.At
	if s.search = nil; start.Mode != assemble.Whole {
		s.search = &keyframeSearch{position: position, start: start, before: position + sameCut}
	}
	s.joinAt, s.joinWith = st.cursor.position, 0
	if segment := w.At(st.cursor.id); segment != nil {
		s.joinWith = w.Period(segment) + 1
	}
	if start.Mode == assemble.Precise {
		s.joinAt = max(s.joinAt, position-sameCut)
	}
	if s.interstitial == "" && s.Duration > 0 && s.end == assemble.Forever {
		s.end = start.At + s.Duration
	}
}

// cursorAt returns the cursor from which a stream's target playlist can be
// decoded at a position.
func (s *source) cursorAt(st *stream, position time.Duration) cursor {
	w := st.target.window
	at := cursor{feed: st.target, id: w.Find(position), position: w.End()}
	segment := w.At(at.id)
	if segment == nil {
		return at
	}
	at.position = w.StartOf(segment)
	if !s.lowLatency(w) {
		return at
	}
	start := at.position
	for i, part := range segment.Parts {
		if start <= position && !part.Gap && (part.Independent || st.role != RoleMain) {
			at.part, at.position = i, start
		}
		start += part.Duration
	}
	return at
}

// join gives a stream its first cursor, beside the main stream or where a
// checkpoint says. It reports false while the playlist is missing.
func (s *source) join(st *stream) bool {
	w := st.target.window
	if w == nil {
		return false
	}
	if saved, ok := s.resumeAt[st.input.Name]; ok {
		delete(s.resumeAt, st.input.Name)
		return s.rejoin(st, saved)
	}
	position := s.joinAt + exactCut
	if s.joinAt <= s.reference.Origin && !w.Live() {
		position = w.Origin - 1
	}
	st.cursor = s.cursorAt(st, position)
	// Inexact durations can put the same position just before a discontinuity.
	if next := w.At(st.cursor.id + 1); next != nil && next.Discontinuity && w.Period(next)+1 == s.joinWith &&
		w.StartOf(next) < position+w.Target() {
		st.cursor = cursor{feed: st.target, id: st.cursor.id + 1, position: w.StartOf(next)}
	}
	if st.role == RoleAudio && (s.playing || st.cursor.id > w.First) {
		st.cursor.switched, st.cursor.how.CanRewind = true, st.cursor.id > w.First
	}
	return true
}

// rejoin finds the segment that a checkpoint names.
func (s *source) rejoin(st *stream, saved assemble.InputState) bool {
	w := st.target.window
	st.cursor = cursor{feed: st.target, id: w.Find(saved.Origin + exactCut), position: saved.Origin}
	segment := w.At(st.cursor.id)
	switch {
	case segment != nil && (w.StartOf(segment)-saved.Origin).Abs() <= exactCut:
	case s.resumedLive:
		if saved.Origin < w.Origin {
			s.reportMissing(st, "", saved.Origin, w.Origin-saved.Origin, ErrLeftWindow)
		}
	default:
		s.fail(fmt.Errorf("playlist %s: %w: no segment starts at %v", st.target.name.URL, ErrCheckpoint, brief(saved.Origin)))
		st.abandoned = true
		return false
	}
	return true
}

// alignResumed puts a live playlist on the playlist time of an earlier run.
func alignResumed(w *reload.Window, saved assemble.InputState) reload.Alignment {
	const longestAbsence = 7 * 24 * time.Hour
	id := w.First + int64(saved.Number-w.MediaSequence)
	if segment := w.At(id); segment != nil {
		return reload.Alignment{Time: saved.Origin - w.StartOf(segment), Periods: saved.Period.Sequence - w.Period(segment)}
	}
	if id > w.First || w.First-id > int64(longestAbsence/w.Target()) {
		id = w.First - 1 // The numbering has restarted.
	}
	return reload.Alignment{Time: saved.Origin - w.Extrapolate(id)}
}
