package player

import (
	"context"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

const (
	// endTolerance spares a segment that would give only a frame or two.
	endTolerance = 50 * time.Millisecond
	// leastBacklog is loaded whatever the limits say, so that playback goes on.
	leastBacklog = time.Second
	// maxChunks bounds a stream's queue when its segments have no duration.
	maxChunks = 256
)

// schedule starts loads until a limit is reached, always for the stream that is
// furthest behind.
func (s *source) schedule() {
	if s.finished || s.pending != nil {
		return
	}
	var blocked map[*stream]bool
	for {
		var next *stream
		for _, st := range s.streams {
			if !blocked[st] && s.mayLoad(st) && (next == nil || st.cursor.position < next.cursor.position) {
				next = st
			}
		}
		if next == nil {
			break
		}
		if !s.loadNext(next) {
			if blocked == nil {
				blocked = make(map[*stream]bool, len(s.streams))
			}
			blocked[next] = true
		}
	}
	for _, st := range s.streams {
		s.followHints(st)
	}
}

// lowLatency reports whether a playlist is followed part by part.
func (s *source) lowLatency(w *reload.Window) bool { return !s.NoLowLatency && w.HasParts() }

// timeAt returns the presentation time of a stream's cursor. Renditions whose
// durations are inexact drift each in their own way.
func (s *source) timeAt(st *stream) time.Duration {
	skew, known := st.input.Skew()
	if !known {
		skew = s.assembler.Skew()
	}
	return st.cursor.position + skew
}

// exhausted reports whether a stream has nothing left to request.
func (s *source) exhausted(st *stream) bool {
	c := &st.cursor
	if c.feed == nil || st.urgent {
		return false
	}
	end := s.end - endTolerance
	if st.cutAnywhere && len(st.chunks) == 0 && st.input.PicturesDecodedTo() < s.end {
		end = s.end + assemble.Reordering
	}
	if s.timeAt(st) >= end {
		return true
	}
	w := c.feed.window
	if w.Live() {
		// Beside a variant that was never live, a rendition only lacks its ENDLIST.
		return !s.wasLive && !s.reference.Live() && c.id >= w.Next() && c.position >= s.reference.End()-sameCut
	}
	if c.id < w.First || st.target != c.feed && s.endsEarly(st, w) {
		return false
	}
	last := w.At(c.id)
	return last == nil || c.part > 0 && c.part == len(last.Parts) && c.id >= w.Next()-1 || c.id == w.Next() && c.part == 0
}

// endsEarly reports whether the main stream has come to the end of a playlist
// that is shorter than another variant's.
func (s *source) endsEarly(st *stream, w *reload.Window) bool {
	return st == s.main() && w != nil && !w.Live() && !s.wasLive && st.cursor.feed != nil &&
		s.longest-w.End() > w.Target() && st.cursor.position >= w.End()-sameCut
}

// mayLoad reports whether the limits allow a stream one more request.
func (s *source) mayLoad(st *stream) bool {
	if st.cursor.feed == nil && !s.join(st) || st.abandoned || s.exhausted(st) || s.recovering(st) {
		return false
	}
	var requested time.Duration
	loading := 0
	for _, c := range st.chunks {
		requested += c.duration
		switch {
		case c.how.CanRewind && c.partial == nil, !c.loading() && (c.task == nil || c.task.err != nil):
			return false // What should follow depends on how this one turns out.
		case c.loading():
			loading++
		}
	}
	if loading >= s.parallelism(st) || len(st.chunks) >= maxChunks || st.input.MayRewind() {
		return false
	}
	at := s.timeAt(st)
	if st.input.Text && st != s.main() || st.muted && len(s.plan.Essential()) > 1 {
		return at < max(s.playhead+s.MaxBuffer, s.assembler.Buffered()) || s.assembler.Drained() && s.cut == assemble.Forever
	}
	inFlight, bytes := s.inFlight()
	backlog := st.input.Backlog(s.playhead)
	switch {
	case inFlight >= s.Concurrency:
		return false
	case len(st.chunks) == 0 && (st.input.Awaited() || st.urgent || st.cursor.switched || backlog < leastBacklog):
		return s.cut == assemble.Forever || s.loadPastCut || st.input.Backlog(s.cut) == 0
	case st.cursor.id < st.cursor.feed.window.First:
		return false // Jumping now would only mean being overtaken again.
	case !s.loadPastCut && at > s.cut+leastBacklog, bytes+st.lastSize > s.MaxBufferBytes:
		return false
	}
	excess := backlog + requested + s.nextDuration(st) - s.MaxBuffer
	if excess > 0 && s.moving && s.playing {
		s.reached(s.now.Add(time.Duration(float64(excess)/s.speed) + 1))
	}
	return excess <= 0
}

func (s *source) nextDuration(st *stream) time.Duration {
	w := st.cursor.feed.window
	if segment := w.At(st.cursor.id); segment != nil {
		return segment.Duration
	}
	return 0
}

// parallelism returns how many requests a stream may have under way. Requests
// that share the link finish later, so the first one, and those whose variant
// is chosen by the last one's speed, go alone.
func (s *source) parallelism(st *stream) int {
	switch {
	case st.input.Text && st != s.main():
		return max(s.Concurrency/2, 1)
	case s.lowLatency(st.cursor.feed.window):
		return s.Concurrency
	case !s.Unpaced && !s.playing, st == s.main() && s.adaptive() && !s.linkToSpare():
		return 1
	case s.linkIsInstant(st):
		return min(2, s.Concurrency)
	}
	return s.Concurrency
}

// linkIsInstant reports whether a stream's segments may be coming as fast as
// they can be used, as from a cache on the same machine. More requests would
// then only take more memory. One slow request shows otherwise.
func (s *source) linkIsInstant(st *stream) bool {
	const (
		bandwidth = 2e9 // bits a second
		latency   = 10 * time.Millisecond
		patience  = 30 * time.Millisecond
	)
	f := st.cursor.feed
	if f.latency > latency || s.estimate.Bandwidth > 0 && s.estimate.Bandwidth < bandwidth {
		return false
	}
	return len(st.chunks) == 0 || !st.chunks[0].loading() || !s.reached(st.chunks[0].started.Add(patience))
}

// inFlight returns the audio and video requests under way, and the bytes that
// are held or expected.
func (s *source) inFlight() (requests int, bytes int64) {
	bytes = s.assemblerBytes
	for _, st := range s.streams {
		for _, c := range st.chunks {
			if bytes += max(c.size, c.progress.Total()); c.loading() && (!st.input.Text || st == s.main()) {
				requests++
			}
		}
	}
	return requests, bytes
}

// loadNext requests a stream's next chunk, and reports whether there was one.
func (s *source) loadNext(st *stream) bool {
	c := st.upcoming(s.lowLatency(st.cursor.feed.window))
	if c != nil && st == s.main() && !st.decided && c.part == 0 && c.position >= st.decidedUntil {
		st.decided = true
		if s.adapt(c); st.urgent {
			s.signal() // The streams have changed.
			return false
		}
		s.attach(st)
	}
	if st.target != st.cursor.feed || st.urgent {
		if !s.switchFeed(st, c) {
			return false
		}
		c = st.upcoming(s.lowLatency(st.cursor.feed.window))
	}
	if c == nil {
		return false
	}
	if s.SkipAdBreaks && s.interstitial == "" {
		if s.reference.Live() && s.reference.Edge() < c.position+c.duration/2 {
			return false // Only the main playlist knows whether this is an ad.
		}
		if s.inAdBreak(c.position + c.duration/2) {
			kept := st.cursor.link
			st.pass(c)
			st.cursor.link, st.cursor.tagged = kept, true
			return true
		}
	}
	c.plan, c.reason = s.planOf(st, c.feed), s.reason
	st.pass(c)
	st.chunks = append(st.chunks, c)
	if c.segment.Gap || c.partial != nil && c.partial.Gap {
		s.signal()
		return true
	}
	s.request(st, c)
	return true
}

func (s *source) inAdBreak(position time.Duration) bool {
	for _, adBreak := range s.markers.Breaks() {
		if position >= adBreak.At && (!adBreak.HasEnd || position < adBreak.Until) {
			return true
		}
	}
	return false
}

func (s *source) request(st *stream, c *chunk) {
	job := load.Job{
		Parent: c.window.URL, Segment: c.segment, Part: c.partial, Progress: &c.progress,
		IFrame: c.window.IFramesOnly, Live: c.window.Live(), Text: st.input.Text,
		Decorate: s.decorator(c.feed.name, s.clientData(st, c.duration)),
	}
	if c.started, c.hint = s.now, st.hintFor(c.partial); c.partial == nil {
		c.size = st.lastSize
	}
	loader, hint := s.loader, c.hint
	c.task = spawn(s.session, func(ctx context.Context) (*load.Result, error) {
		if hint != nil {
			return hint.load(ctx, loader, job)
		}
		return loader.Load(ctx, job)
	})
}

// clientData describes a request for media.
func (s *source) clientData(st *stream, duration time.Duration) cmcd.Data {
	if s.CMCD == nil {
		return cmcd.Data{}
	}
	data := cmcd.Data{
		StreamType: "v", Object: cmcd.Muxed, Duration: duration, Buffer: s.buffered(),
		Throughput: s.estimate.Bandwidth, Startup: !s.playing || s.starved, Starved: s.starved,
	}
	s.starved = false
	if s.reference.Live() {
		data.StreamType = "l"
	}
	switch {
	case st.role == RoleSubtitles:
		data.Object = cmcd.Subtitle
	case st.role == RoleAudio, choice.AudioOnly(s.plan.Variant):
		data.Object = cmcd.Audio
	case len(s.plan.Essential()) > 1:
		data.Object = cmcd.Video
	}
	if st == s.main() {
		data.Bitrate, data.TopBitrate = s.plan.Variant.Bandwidth, s.ladder[len(s.ladder)-1][0].Bandwidth
	}
	return data
}
