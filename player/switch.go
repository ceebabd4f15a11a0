package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
)

const (
	// sameCut is how near two playlists' segment bounds must be to count as one,
	// and exactCut how near for their segments to hold the same content.
	sameCut  = 250 * time.Millisecond
	exactCut = 50 * time.Millisecond
	// clockTolerance is the step in timestamps at an exact cut that shows the
	// two playlists to have different clocks.
	clockTolerance = 500 * time.Millisecond
	// playlistPatience is the longest that a switch holds up loading while it
	// waits for the new playlist.
	playlistPatience = 2 * time.Second
	// mostRewinds is how often a switch begins again, earlier, to avoid a hole.
	mostRewinds = 3
	// urgentLead is the time allowed for the first segment of an urgent switch.
	urgentLead = 500 * time.Millisecond
)

// switchFeed moves a stream's cursor to its target playlist if that can be done
// now. old is the chunk that the present playlist offers instead, or nil. It
// reports whether loading may go on, from whichever playlist the cursor is in.
func (s *source) switchFeed(st *stream, old *chunk) bool {
	from, to := st.cursor.feed, st.target
	canStay := old != nil && !st.urgent && !from.dropped && !s.penalized(from.url) && !st.tried[from.url]
	w := to.window
	if w == nil {
		return canStay && (old.part > 0 || s.reached(st.wantedAt.Add(min(playlistPatience, max(s.buffered()/4, sameCut)))))
	}
	at := st.cursor.position
	id := w.Find(at + sameCut)
	if st.urgent {
		// Video can only change at a keyframe that is still to come.
		id = w.Find(at)
		if next := w.At(id + 1); st.hasVideo && next != nil && w.StartOf(next) <= st.loadedEnd+sameCut {
			id++
		}
	}
	start := w.Edge()
	if segment := w.At(id); segment != nil {
		start = w.StartOf(segment)
	}
	aligned := (start - at).Abs() <= sameCut
	splices := start+s.assembler.Skew() > s.assembler.Delivered()
	if canStay && (old.part > 0 || s.endsEarly(st, w) || !aligned && start < at && st.hasVideo && !splices) {
		return true
	}
	next := cursor{feed: to, id: id, position: start, link: link{switched: true, lost: st.cursor.lost}}
	next.how = assemble.Switch{CanRewind: id > w.First && (st.retreats < mostRewinds || start >= st.decidedUntil), Guessed: w.Live()}
	if !st.urgent {
		next.tagged = st.cursor.tagged && aligned
		next.holds = !aligned && start < at && st.hasVideo && splices
		if start > at+sameCut {
			next.lost += start - at
		}
		next.how.SameCut = (start-at).Abs() <= exactCut && st.cursor.part == 0 && (!st.cursor.switched || st.cursor.how.SameCut)
		if !w.Live() && next.how.SameCut {
			next.how.Tolerance = clockTolerance
		}
	}
	st.cursor, st.urgent = next, false
	return true
}

// apply makes the streams follow a plan. Unless urgent, what is loaded or on
// its way plays first.
func (s *source) apply(plan *choice.Plan, reason SwitchReason, urgent bool) {
	old := s.plan
	s.plan, s.reason = plan, reason
	relaid := old != nil && !old.SameLayout(plan)
	if !s.suspended && s.pending == nil && (urgent || relaid) {
		s.joinAt, s.joinWith = max(s.playhead, s.assembler.Delivered())-s.assembler.Skew(), 0
	}
	var streams []*stream
	add := func(role Role, slot int, url string, reroute bool) {
		st := s.takeStream(role, slot)
		if changed := st.url != url; (changed && urgent || reroute) && st.cursor.feed != nil {
			s.interrupt(st)
		}
		st.url = url
		streams = append(streams, st)
	}
	add(RoleMain, 0, plan.Main.URL, relaid || urgent && old != nil && !old.SameMuxedAudio(plan))
	for i, slot := range plan.Audio {
		if slot.URL != "" {
			add(RoleAudio, i, slot.URL, false)
		}
	}
	for i, slot := range plan.Subtitles {
		add(RoleSubtitles, i, slot.URL, false)
	}
	for _, st := range s.streams {
		st.reset()
		s.assembler.RemoveInput(st.input)
	}
	s.streams = streams
	for _, st := range streams {
		s.attach(st)
	}
}

// takeStream removes a stream from the source's list, or makes a new one.
func (s *source) takeStream(role Role, slot int) *stream {
	for i, st := range s.streams {
		if st.role == role && st.slot == slot {
			s.streams = append(s.streams[:i:i], s.streams[i+1:]...)
			return st
		}
	}
	return &stream{role: role, slot: slot, input: s.assembler.AddInput(streamName(role, slot), role == RoleSubtitles)}
}

// interrupt makes a stream load anew from near the playhead.
func (s *source) interrupt(st *stream) {
	if st.role == RoleSubtitles {
		st.reset()
		s.assembler.RemoveInput(st.input)
		st.input = s.assembler.AddInput(st.input.Name, true)
		s.assembler.DropLanes(func(id assemble.LaneID) bool { return id == subtitleLane(st.slot) })
		return
	}
	st.cancelFrom(0)
	s.closeDemuxer(st)
	s.assembler.Place()
	if !st.urgent {
		st.loadedEnd = st.cursor.position - st.input.Backlog(assemble.Forever)
	}
	st.input.Discard()
	lead := time.Duration(0)
	if st.hasVideo && !s.Unpaced {
		lead = urgentLead
	}
	st.cursor.position = min(s.joinAt+lead, st.loadedEnd)
	st.urgent, st.decided, st.input.Done = true, true, false
}
