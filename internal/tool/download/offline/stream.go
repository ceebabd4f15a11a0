package offline

import (
	"context"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// maxBytes is the budget for segments that are loaded and not yet saved, unless
	// the options set one.
	maxBytes = 192 << 20
	// markerMemory is how long date ranges and ad breaks are kept behind a live window.
	markerMemory = time.Hour
)

// Stream is a stream whose playlists have been loaded. It loads with the player's
// own supply, and so steers, fails over and recovers as the player does.
type Stream struct {
	options player.Options
	wakes   chan struct{}
	step    pace.Step
	tasks   *task.Group
	origin  *supply.Origin
	supply  *supply.Supply
	plan    *plan
	// onMissing takes the holes that the supply finds by itself.
	onMissing func(supply.Missing)
}

// Open loads the playlists that options choose, or with everything set, all.
// Options.Variant must not be nil. Close the stream when done with it.
func Open(ctx context.Context, src string, options player.Options, everything bool) (*Stream, error) {
	s := &Stream{options: options, wakes: make(chan struct{}, 1), onMissing: func(supply.Missing) {}}
	if s.options.MaxBufferBytes <= 0 {
		s.options.MaxBufferBytes = maxBytes
	}
	s.tasks = task.NewGroup(ctx, s.wake)
	keys := options.Keys
	reach := supply.OriginOptions{
		Fetch: options.Fetch, Strict: options.Strict, Refresh: options.Refresh,
		Load: load.Options{Key: keys.Key, KeysByID: keys.ByID, KeyProvider: keys.Provider, MaxBytes: s.options.MaxBufferBytes},
	}
	if data := options.CMCD; data != nil {
		reach.CMCD = &cmcd.Data{InQuery: data.InQuery, SessionID: data.SessionID, ContentID: data.ContentID}
	}
	var err error
	if s.origin, err = supply.NewOrigin(s.tasks, src, reach); err != nil {
		return nil, err
	}
	if err := s.open(ctx, everything); err != nil {
		s.Close()
		return nil, publicError(err)
	}
	return s, nil
}

func (s *Stream) open(ctx context.Context, everything bool) error {
	entry, err := s.origin.LoadEntry(ctx, nil)
	if err != nil {
		return err
	}
	o := &s.options
	limits := choice.Limits{MaxWidth: o.MaxWidth, MaxHeight: o.MaxHeight, MaxBandwidth: o.MaxBandwidth, Supports: o.SupportsCodec}
	// The first variant that the selector plans for is the pinned one, which fixes
	// what the copy holds. Later plans only say where its playlists are.
	planner := func(all *playlist.Multivariant, variant *playlist.Variant) choice.Plan {
		if s.plan == nil {
			s.plan = newPlan(all, variant, limits, o, everything)
		}
		return s.plan.under(all, variant)
	}
	s.step.Begin(time.Now())
	s.supply, err = supply.New(s.origin, &s.step, entry, supply.Config{
		Preferences:  choice.Preferences{Limits: limits, Pin: o.Variant, NoFailover: o.NoFailover, Planner: planner},
		NoLowLatency: true, SkipAdBreaks: o.SkipAdBreaks, SkipSegment: o.SkipSegment, Verbatim: true, MarkerMemory: markerMemory, Notify: s.notify,
	})
	for err == nil {
		s.poll(supply.Reach{Until: listed.Never, End: listed.Never, Suspended: true})
		if err = s.supply.Status().Err; err != nil || s.opened() {
			break
		}
		err = s.wait(ctx)
	}
	return err
}

// opened reports whether every playlist has been loaded, or is optional and has failed.
func (s *Stream) opened() bool {
	for _, r := range s.supply.Renditions() {
		if r.Target().Window() == nil && (r.Key().Essential() || r.Target().Health().Err == nil) {
			return false
		}
	}
	return true
}

// poll begins a step: it takes in playlists, and reacts to those that fail.
func (s *Stream) poll(reach supply.Reach) {
	s.step.Begin(time.Now())
	for _, retry := range s.origin.Retries() {
		s.notify(retry)
	}
	s.supply.Poll()
	s.supply.Reconsider(0)
	s.supply.Follow()
	for _, r := range s.supply.Renditions() {
		s.supply.RecovererOf(r).Watch(reach)
		if plan, _ := s.supply.Catalog().Selector().Plan(); plan != s.supply.Plan() {
			s.supply.Follow()
		}
	}
	s.supply.Prune()
}

func (s *Stream) wake() {
	select {
	case s.wakes <- struct{}{}:
	default:
	}
}

// wait returns when the next step is due.
func (s *Stream) wait(ctx context.Context) error {
	var due <-chan time.Time
	if next := s.step.Next(); !next.IsZero() {
		left := time.Until(next)
		if left <= 0 { // See pace.Sleep.
			return ctx.Err()
		}
		timer := time.NewTimer(left)
		defer timer.Stop()
		due = timer.C
	}
	select {
	case <-s.wakes:
	case <-due:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Close ends the stream's requests and connections. It may be repeated.
func (s *Stream) Close() { s.origin.Close() }

// Main returns the first media playlist, and its variant, if any.
func (s *Stream) Main() (*playlist.Media, *playlist.Variant) {
	main := s.supply.Listing().Window().Media
	if s.supply.Catalog().Declared() == nil {
		return main, nil
	}
	return main, s.plan.sources[0].variant
}

// Playlists returns the media playlists of the copy, with the main one first.
func (s *Stream) Playlists() []Playlist {
	playlists := make([]Playlist, len(s.plan.sources))
	for i, r := range s.supply.Renditions() {
		w := r.Target().Window()
		playlists[i] = s.plan.sources[i].Playlist
		playlists[i].IFramesOnly = w != nil && w.IFramesOnly || w == nil && r.Key().Role == choice.IFrames
	}
	return playlists
}

// Multivariant returns the copy's multivariant playlist, or nothing for a lone
// media playlist. folder is the URL of the other files, and ends in a slash.
func (s *Stream) Multivariant(folder string) string {
	declared := s.supply.Catalog().Declared()
	if declared == nil {
		return ""
	}
	return s.plan.render(&declared.Header, folder)
}
