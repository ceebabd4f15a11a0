package player

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/playlist"
)

// markerMemory is how long markers are kept behind a live window and the buffer.
const markerMemory = time.Minute

// source loads one presentation into an assembler: the primary content, or one
// asset of an interstitial.
type source struct {
	*session
	interstitial string        // empty for the primary content
	entry        fetch.Request // of the entry playlist
	// entryMedia is the entry playlist, if that is a media playlist, until a
	// feed takes it.
	entryMedia *reload.Loaded
	declared   *playlist.Multivariant // nil for a lone media playlist
	// presentation is declared with the steering clones added, or a stand-in.
	presentation *playlist.Multivariant
	problemsTold map[string]bool

	selection
	recovery
	steerer

	feeds     []*feed
	trickFeed *feed
	former    []*reload.Window // the last windows of live feeds that were dropped
	streams   []*stream        // the main one first
	reference *reload.Window   // the main stream's newest window
	markers   marker.Tracker
	assembler *assemble.Assembler
	// assemblerBytes is the size of the segments that still have samples queued.
	assemblerBytes int64

	// pending is a start or seek that has yet to be found in the playlist.
	pending *target
	search  *keyframeSearch // nil once the last seek has had a segment
	// joinAt is the position at which the main stream began, or at which a
	// stream that is added now should.
	joinAt      time.Duration
	joinWith    int64                          // the main stream's period there
	resumeAt    map[string]assemble.InputState // by stream name, until each has used its own
	resumedLive bool                           // the checkpoint was taken while the stream was live
	// origin is the time at which the last start or seek aimed, and playhead how
	// far playback has come since.
	origin, playhead time.Duration
	end              time.Duration // nothing after this time is loaded or delivered
	cut              time.Duration // delivery stops here for an interstitial
	loadPastCut      bool
	playing          bool // a sample has been delivered since the last start or seek
	suspended        bool // nothing is loaded: before Run, and in trick play
	finished         bool
	err              error
}

func newSource(session *session, entry fetch.Request, loaded reload.Loaded, interstitial string, policy abr.Policy) (*source, error) {
	s := &source{
		session: session, interstitial: interstitial, entry: entry, problemsTold: make(map[string]bool),
		selection: selection{policy: policy, reason: SwitchInitial, spoken: make(map[int]string)},
		recovery:  recovery{penalties: make(map[string]time.Time), broken: make(map[string]bool)},
		assembler: assemble.New(), pending: new(target), end: assemble.Forever, cut: assemble.Forever, suspended: true,
	}
	s.assembler.Patient, s.assembler.CaptionLabel = s.Unpaced, s.captionLabel
	s.assembler.Report = func(in *assemble.Input, segment *assemble.Segment, fault assemble.Fault, message string) {
		if at := slices.IndexFunc(s.streams, func(st *stream) bool { return st.input == in }); at >= 0 {
			s.emit(Warning{codeOf(fault), s.streams[at].name(), fetch.Redact(segment.URL), segment.Position, message})
		}
	}
	s.useEntry(loaded)
	s.startSteering()
	if err := s.rebuild(); err != nil {
		return nil, err
	}
	s.chooseFirst()
	s.preloadKeys()
	return s, nil
}

func (s *source) entryName() Stream {
	return Stream{Role: RoleEntry, URL: fetch.Redact(s.entry.URL), Interstitial: s.interstitial}
}

func (s *source) useEntry(loaded reload.Loaded) {
	s.declared, _ = loaded.Playlist.(*playlist.Multivariant)
	if s.declared == nil {
		s.entryMedia = &loaded
		return
	}
	s.reportPlaylist(s.entryName(), loaded, true, false)
}

// parentOfPlaylists returns the URL that named the media playlists.
func (s *source) parentOfPlaylists() string {
	if s.declared == nil {
		return s.entry.Parent
	}
	return s.declared.URL
}

// preloadKeys fetches the session keys ahead of need. A failure shows when a
// segment needs the key.
func (s *source) preloadKeys() {
	const most = 8
	if s.declared == nil || len(s.declared.SessionKeys) == 0 {
		return
	}
	loader, parent, keys := s.loader, s.declared.URL, s.declared.SessionKeys
	spawn(s.session, func(ctx context.Context) (struct{}, error) {
		for _, key := range keys[:min(len(keys), most)] {
			if loader.Check([]playlist.Key{key}) == nil {
				_ = loader.PreloadKey(ctx, parent, key)
			}
		}
		return struct{}{}, nil
	})
}

func (s *source) main() *stream { return s.streams[0] }

// step takes in what has been loaded, and starts what can be loaded next.
func (s *source) step() {
	for i := 0; i < len(s.feeds); i++ { // A failure drops the feeds.
		s.collect(s.feeds[i])
	}
	s.collectRefresh()
	s.steer()
	for _, st := range s.streams {
		s.attach(st)
	}
	for i := 0; i < len(s.streams); i++ { // A failover may change the streams.
		s.watchPlaylist(s.streams[i])
	}
	if !s.suspended {
		s.findStart()
		s.ingestLoaded()
		s.place()
		s.considerAbandoning()
		s.schedule()
		s.place()
	}
	s.dropFeeds(s.idle)
}

// attach finds the feed that a stream should read, and puts it on playlist time.
func (s *source) attach(st *stream) {
	if s.finished {
		return
	}
	f := s.feedFor(st.url, st.role)
	if f != st.target {
		st.target, st.wantedAt = f, s.now
	}
	if f.window == nil && f.unaligned != nil {
		switch saved, resuming := s.resumeAt[st.input.Name]; {
		case resuming && s.resumedLive:
			f.align(alignResumed(f.unaligned, saved))
		case s.recognize(f):
		case st.cursor.feed != nil:
			f.align(reload.Align(f.unaligned, st.cursor.feed.window))
		case s.reference != nil:
			f.align(reload.Align(f.unaligned, s.reference))
		case st == s.main():
			f.align(reload.Alignment{})
		}
	}
	if st.cursor.feed != nil {
		f = st.cursor.feed
	}
	if st == s.main() && f.window != nil && f.window != s.reference {
		if s.reference = f.window; !f.window.Live() {
			s.longest = max(s.longest, f.window.End())
		}
		s.markers.Update(f.window.Media, f.window.Origin)
		if f.window.Live() {
			s.markers.Prune(f.window.Origin - s.MaxBuffer - markerMemory)
		}
	}
}

// opened reports whether the playlists of all audio and video have been loaded.
func (s *source) opened() bool {
	return !slices.ContainsFunc(s.streams, func(st *stream) bool {
		return st.role != RoleSubtitles && (st.target == nil || st.target.window == nil)
	})
}

// place tells the assembler how the streams stand, and lets it work.
func (s *source) place() {
	s.assembler.SetEnd(min(s.end, s.cut))
	for _, st := range s.streams {
		in := st.input
		if done := len(st.chunks) == 0 && (s.finished || st.abandoned || s.exhausted(st)); done != in.Done {
			if in.Done = done; done {
				s.closeDemuxer(st)
			}
		}
		in.Idle = st.muted || s.leftBehind(st)
		in.Prompt = s.prompt(st)
		in.TagAhead, in.Hold = st.tagAhead(), st.hold()
	}
	s.assembler.Place()
	for _, st := range s.streams {
		again := false
		if late := st.input.TakeRewind(); late > 0 {
			st.stepBack(late)
			again = true
		}
		if off := st.input.TakeCorrection(); off != 0 {
			st.realign(off)
		}
		// The input that the others wait for may load beyond the buffer's limit.
		if awaited := st.input.Awaited(); awaited != st.awaited {
			st.awaited, again = awaited, again || awaited
		}
		if again {
			s.signal()
		}
	}
}

// prompt reports whether unpaced delivery should wait for subtitles that are on
// their way. A moment's wait keeps cues in order; a slow server gets none.
func (s *source) prompt(st *stream) bool {
	const grace = time.Second
	if !s.Unpaced || st.role != RoleSubtitles || s.cut < assemble.Forever {
		return false
	}
	var since time.Time
	switch {
	case st.input.Unplaced() && len(s.main().chunks) > 0:
		return true // They have come, and wait for video that is on its way.
	case st.input.Done:
		return false
	case len(st.chunks) > 0:
		since = st.chunks[0].started
	case st.target.unaligned == nil && st.target.err == nil:
		since = st.wantedAt
	default:
		st.slow = st.slow && st.input.Backlog(s.playhead) == 0
		return false
	}
	st.slow = st.slow || s.reached(since.Add(grace))
	return !st.slow
}

// buffered returns how much audio and video is loaded beyond the playhead.
func (s *source) buffered() time.Duration {
	return max(s.assembler.Buffered()-s.playhead, 0)
}

// expectsMore reports whether a rendition that was left behind has yet to end.
func (s *source) expectsMore() bool {
	return slices.ContainsFunc(s.streams, func(st *stream) bool { return st.input.Idle && !st.input.Done && !st.muted })
}

// fail notes the error with which playback ends once what came before it has
// been delivered.
func (s *source) fail(err error) {
	if s.err != nil {
		return
	}
	s.err = err
	if s.reference == nil || s.reference.Live() {
		s.finish()
	}
}

// failed returns the source's error once nothing more will come before it.
func (s *source) failed() error {
	if s.err == nil || slices.ContainsFunc(s.streams, func(st *stream) bool { return !st.input.Text && len(st.chunks) > 0 }) {
		return nil
	}
	return s.err
}

// finish stops all loading. What has been demuxed can still be delivered.
func (s *source) finish() {
	s.finished = true
	for _, st := range s.streams {
		st.cancelFrom(0)
		st.dropHints()
	}
	s.dropFeeds(func(*feed) bool { return true })
	s.refreshing.stop()
	s.steering.stop()
	s.signal()
}

// close ends the source and frees its media.
func (s *source) close() {
	s.finish()
	s.assembler.Restart(assemble.Start{})
}

// rebuild derives the variants to choose from, after the playlist, the steering
// manifest or the options have changed.
func (s *source) rebuild() error {
	if s.declared == nil {
		s.presentation = &playlist.Multivariant{Variants: []playlist.Variant{{URL: s.entry.URL}}}
	} else {
		s.presentation = s.manifest.Apply(s.declared)
	}
	if s.eligible = choice.Eligible(s.presentation.Variants, s.limits()); len(s.eligible) == 0 {
		return fmt.Errorf("playlist %s: %w: of the %d listed, none has supported codecs and video range",
			s.entryName().URL, ErrNoVariant, len(s.presentation.Variants))
	}
	s.plans = make(map[*playlist.Variant]*choice.Plan)
	s.assembler.Captions = s.Subtitles.Mode != SelectNone
	s.buildLadder()
	return nil
}
