package player

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/playout"
	"github.com/hlsplay/hlsplay/playlist"
)

// State is what a player is doing.
type State string

// The states.
const (
	StateStarting State = "starting" // before the first sample
	StatePlaying  State = "playing"
	StatePaused   State = "paused"
	StateSeeking  State = "seeking"
	StateStalled  State = "stalled"
	StateEnded    State = "ended" // for whatever reason
)

// Stats is a snapshot of playback.
type Stats struct {
	State State
	// Position is the playhead in content time, as [Player.Seek] takes it. It
	// stands still during an interstitial.
	Position time.Duration
	// Date is the date of Position, or zero if the stream has no dates.
	Date time.Time
	// Start and End bound the positions that the playlist lists now.
	Start, End time.Duration
	Live       bool
	// Buffer is the media loaded beyond the playhead.
	Buffer time.Duration
	// Latency is the playhead's distance from the live edge; zero for VOD.
	Latency time.Duration
	// Rate is the rate asked for, or the catch-up rate while that applies.
	Rate float64
	// Interstitial is the ID of the one that is playing, or empty.
	Interstitial string

	// Variant is the variant last loaded from. For a lone media playlist it has
	// only a URL.
	Variant *playlist.Variant
	// Bandwidth is the estimate of the link, in bits a second.
	Bandwidth float64

	Samples   int64 // delivered
	Segments  int64 // loaded, parts included
	Bytes     int64 // of those
	Switches  int
	Stalls    int
	StallTime time.Duration
	// StartupTime runs from the call of Open to the first sample.
	StartupTime time.Duration
	// Missing is the audio and video that was skipped though not marked as a
	// gap, summed over the renditions.
	Missing time.Duration
}

// snapshot is what the engine last published for other goroutines.
type snapshot struct {
	Stats
	taken time.Time
	// clock moves Position on from taken; room is how far it may.
	clock pace.Clock
	room  time.Duration

	multivariant *playlist.Multivariant
	main         *playlist.Media
	noSkip       bool
	skip         *SkipControl
	intoBreak    time.Duration // how much of the interstitial has played
	canTrickPlay bool
	dated        bool
}

func (s *snapshot) at(now time.Time) Stats {
	stats := s.Stats
	moved := min(s.clock.At(now)-s.clock.At(s.taken), s.room)
	stats.Buffer = max(stats.Buffer-max(moved, 0), 0)
	if stats.State == StateStalled {
		stats.StallTime += now.Sub(s.taken)
	}
	if stats.Interstitial != "" {
		return stats
	}
	stats.Position += moved
	if !stats.Date.IsZero() {
		stats.Date = stats.Date.Add(moved)
	}
	if stats.Live && stats.State != StateEnded {
		stats.Latency += now.Sub(s.taken) - moved
	}
	return stats
}

func (s *snapshot) skipOffered(now time.Time) bool {
	into := s.intoBreak + s.clock.At(now) - s.clock.At(s.taken)
	return s.skip != nil && into >= s.skip.Offset && (s.skip.Duration == 0 || into < s.skip.Offset+s.skip.Duration)
}

var states = [...]State{
	playout.Starting: StateStarting, playout.Playing: StatePlaying, playout.Seeking: StateSeeking, playout.Stalled: StateStalled, playout.Ended: StateEnded,
}

// publish makes the engine's state visible to [Player.Stats].
func (e *engine) publish() {
	primary, playhead, now := e.primary, e.presenter.playhead, e.env.step.Now()
	status := playhead.Status(now)
	next := snapshot{Stats: e.env.totals, taken: now, clock: status.Clock, room: demuxed.Forever}
	next.State, next.Rate, next.Position = states[playhead.State()], status.Rate, e.position()
	next.Stalls, next.StallTime, next.Bandwidth = status.Stalls, status.StallTime, e.env.link.estimate.Bandwidth
	if playhead.Paused() && next.State != StateEnded {
		next.State = StatePaused
	}
	if e.trick == nil {
		// Steps come more often than MaxLag, unless the sink holds the playhead back.
		next.Rate, next.Buffer = status.Speed, e.active().progress.buffered()
		next.room = min(next.Buffer, time.Duration(float64(playout.MaxLag)*status.Speed))
	}
	next.Date, next.Variant = primary.tracks.DateAt(next.Position), primary.supply.Plan().Variant
	if last := primary.variant.last; last != nil {
		next.Variant = last.Plan.Variant
	}
	if w, skew := primary.progress.window(), primary.progress.seekSkew(); w != nil {
		next.main, next.dated, next.Live = w.Media, w.Dated(), w.Live()
		if next.Start, next.End = skew.Presented(w.Origin), skew.Presented(w.Edge()); w.Live() {
			next.Latency = skew.Presented(w.EdgeAt(now)) - next.Position
		}
	}
	if pod, _ := e.breaks.schedule.Break().Playing(); pod != nil {
		next.Interstitial, next.noSkip = pod.Event().ID, pod.Event().NoSkip
		next.skip, next.intoBreak = (*SkipControl)(pod.List().Skip), pod.JoinAt()+e.breaks.played()
	}
	next.multivariant, next.canTrickPlay = primary.supply.Catalog().Declared(), primary.canTrickPlay()
	e.mailbox.mu.Lock()
	e.mailbox.snapshot = next
	e.mailbox.mu.Unlock()
}
