// Package supply takes a presentation from its entry playlist to loaded segments,
// in order for each rendition. It does the I/O around the parts that decide:
// choice says which playlists to read, reload keeps them fresh, walk says which
// segment is next, and recovery says what follows a failure.
//
// The player demuxes what a supply loads, and the offline copy saves it. Each
// calls, in a loop on one goroutine:
//
//	Supply.Poll, Reconsider and Follow
//	Recoverer.Watch for each rendition
//	Load.Take for each rendition's head, and then Requester.Accept or Recoverer.Recover
//	Requester.Advance for each rendition that walk.Admit lets load
//	Supply.Prune
//
// Watch and Recover may fail over, so Follow comes after them too.
package supply

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/playlist"
)

// Config describes one presentation: the primary content, or an asset.
type Config struct {
	Interstitial string // the ID of an asset's interstitial; empty for the primary content
	Preferences  choice.Preferences
	Recovery     recovery.Policy
	NoLowLatency bool
	SkipAdBreaks bool
	// SkipSegment, if set, picks segments of the main playlist to leave out of all renditions.
	SkipSegment func(*playlist.Segment) bool
	// Verbatim is set if segments are kept as they are, and not demuxed. They then
	// come whole, and no timestamp corrects how a backup is aligned.
	Verbatim bool
	// MarkerMemory is how long markers are kept behind a live window.
	MarkerMemory time.Duration
	// Notify is called on the owner's goroutine.
	Notify func(Notice)
}

// Supply loads one presentation. It is not safe for concurrent use.
type Supply struct {
	config  Config
	step    *pace.Step
	report  *reporter
	catalog *Catalog
	listing Listing

	plan       *choice.Plan    // the plan that renditions were made from
	renditions []*Rendition    // the main one first
	aside      *reload.Tracked // the I-frame playlist of trick play, or nil
	resumed    resumption

	ending ending
}

// ending is why and where loading stops.
type ending struct {
	err      error
	at       listed.Time // nothing from here on is loaded while err is set
	in       *Rendition  // whose segment or playlist has failed, if one has
	finished bool        // nothing more is loaded at all
}

// New returns a supply that has chosen a variant, and loads nothing before Follow.
// step is the owner's: the supply reads the time from it, and asks it for turns.
func New(origin *Origin, step *pace.Step, entry Entry, config Config) (*Supply, error) {
	s := &Supply{config: config, step: step}
	s.report = &reporter{notify: config.Notify, interstitial: config.Interstitial, problemsTold: make(map[string]bool)}
	var err error
	s.catalog, err = newCatalog(origin, entry, config, s.report)
	return s, err
}

// Catalog returns the presentation's playlists.
func (s *Supply) Catalog() *Catalog { return s.catalog }

// Listing returns what the main playlist says.
func (s *Supply) Listing() *Listing { return &s.listing }

// Renditions returns those of the plan that is being followed, the main one first.
func (s *Supply) Renditions() []*Rendition { return s.renditions }

// Plan returns the plan that is being followed, or nil before Follow.
func (s *Supply) Plan() *choice.Plan { return s.plan }

// Status is whether a supply goes on.
type Status struct {
	// Err ends playback once what precedes the position At has been used. In is
	// the rendition at fault, or nil.
	Err      error
	At       listed.Time
	In       *Rendition
	Finished bool // nothing more will be loaded
}

// Status returns whether the supply goes on.
func (s *Supply) Status() Status {
	return Status{s.ending.err, s.ending.at, s.ending.in, s.ending.finished}
}

// SetRecovery replaces [Config.Recovery].
func (s *Supply) SetRecovery(policy recovery.Policy) { s.config.Recovery = policy }

// Restart forgets where the renditions were, and any failure that lay ahead of them.
func (s *Supply) Restart() {
	for _, r := range s.renditions {
		r.Reset()
	}
	if s.resumed.bookmarks = nil; !s.ending.finished {
		s.ending = ending{}
	}
}

// Finish stops all loading for good.
func (s *Supply) Finish() {
	s.ending.finished = true
	for _, r := range s.renditions {
		r.withdraw()
		r.hints.drop()
	}
	s.catalog.stop()
	s.catalog.origin.tasks.Wake()
}

// fail notes the error that ends playback. A VOD stream goes on loading up to it,
// and forgets it at a seek.
func (s *Supply) fail(err error) {
	if s.ending.err != nil {
		return
	}
	if s.ending.err = err; s.listing.window == nil || s.listing.Live() {
		s.Finish()
	}
}

// Follow makes the renditions those of the selector's plan. What is loaded or on
// its way is used first.
func (s *Supply) Follow() {
	if plan, _ := s.catalog.selector.Plan(); plan != s.plan {
		old := make(map[choice.Key]*Rendition, len(s.renditions))
		for _, r := range s.renditions {
			old[r.key] = r
		}
		s.plan, s.renditions = plan, nil
		for _, source := range plan.Sources() {
			r := old[source.Key]
			if delete(old, source.Key); r == nil {
				r = &Rendition{key: source.Key}
			}
			r.url, s.renditions = source.URL, append(s.renditions, r)
		}
		for _, r := range old {
			r.Reset()
		}
	}
	for _, r := range s.renditions {
		s.attach(r)
	}
}

// attach finds the playlist that a rendition should read, and puts it on playlist time.
func (s *Supply) attach(r *Rendition) {
	if s.ending.finished {
		return
	}
	url := r.url
	if r.detour != nil {
		url = r.detour.URLFor(r.key)
	}
	t := s.catalog.playlist(r.key.Role, url)
	if t != r.target {
		if r.target = t; r.wantedAt.Before(s.step.Now()) {
			r.wantedAt = s.step.Now()
		}
	}
	if t.Window() == nil && t.Loaded() != nil {
		s.align(r)
	}
	if reading := r.Mark().Playlist; reading != nil {
		t = reading
	}
	if r == s.renditions[0] && t.Window() != nil {
		s.listing.update(t.Window(), &s.config)
	}
}

func (s *Supply) align(r *Rendition) {
	if by, ok := s.alignment(r); ok {
		r.target.Align(by)
	}
}

// alignment returns where the first window of a rendition's target lies. It
// reports false while the main playlist, which the others go by, is missing.
func (s *Supply) alignment(r *Rendition) (reload.Alignment, bool) {
	w, reading := r.target.Loaded(), r.Mark().Playlist
	if saved, ok := s.resumed.bookmarks[r.key]; ok && s.resumed.live {
		return reload.Resume(w, saved.Witness()).Alignment, true
	}
	switch exact, known := s.catalog.playlists.Recognize(r.target, s.step.Now()); {
	case known:
		return exact, true
	case reading != nil && s.config.Verbatim:
		return reload.AlignBackup(w, reading.Window()), true
	case reading != nil:
		return reload.Align(w, reading.Window()), true
	case s.listing.window != nil:
		return reload.Align(w, s.listing.window), true
	}
	return reload.Alignment{}, r == s.renditions[0]
}

// Poll takes in the playlists that have been loaded. Call Follow next.
func (s *Supply) Poll() {
	news, err := s.catalog.collect()
	if err != nil {
		s.fail(err)
	}
	for _, each := range news {
		for _, id := range each.Slotted {
			s.slotIn(each.Playlist, id)
		}
	}
	if t := s.aside; t != nil && t.Window() == nil && t.Loaded() != nil {
		t.Align(reload.Align(t.Loaded(), s.listing.window))
	}
}

// slotIn deals with a segment that a server has put between others. A rendition
// that has passed the place lacks it.
func (s *Supply) slotIn(t *reload.Tracked, id int64) {
	for _, r := range s.renditions {
		if r.Mark().Playlist != t || t.Window().At(id) == nil {
			continue
		}
		if segment := t.Window().At(id); !r.slotIn(id, segment.Duration) && !segment.Gap {
			s.report.notify(Missing{r.key, s.report.nameOf(t), fetch.Redact(segment.URL), t.Window().StartOf(segment), segment.Duration, errListedLate})
		}
	}
}

// Reconsider takes in a new entry playlist and a steering manifest, which may
// change the selector's plan. throughput is the link's, or zero. Call Follow next.
func (s *Supply) Reconsider(throughput float64) {
	if s.ending.finished {
		return
	}
	if s.catalog.collectRefresh() {
		s.redirect()
	}
	reloadAt, recheckAt := s.catalog.steer(throughput, s.step.Now())
	s.step.WakeAt(reloadAt)
	s.step.WakeAt(recheckAt)
}

// redirect points the playlists in use at the new URLs of their renditions.
func (s *Supply) redirect() {
	plan, _ := s.catalog.selector.Plan()
	s.catalog.playlists.Drop(func(t *reload.Tracked) bool {
		return t != s.aside && !slices.ContainsFunc(s.renditions, func(r *Rendition) bool { return r.target == t })
	})
	replaced := false
	for _, r := range s.renditions {
		url, asked := plan.URLFor(r.key), r.attempts.Refreshed()
		if r.detour = nil; url == "" || url == r.url && !asked {
			continue
		}
		if asked {
			r.awaitsLoads = r.target.Health().Loads + 1
		}
		s.catalog.playlists.Redirect(r.target, s.catalog.reloading(r.key.Role, url))
		r.url, replaced = url, true
	}
	if s.catalog.entry.media = nil; replaced {
		s.report.warn("urls-refreshed", s.catalog.Source(), AtPlayhead, "loaded the playlists again after a URL was refused")
	}
}

// Prune stops reloading the playlists that nothing needs (6.3.4). One that has
// ended costs nothing, and is kept for a later switch.
func (s *Supply) Prune() {
	var needed map[*reload.Tracked]bool
	s.catalog.playlists.Drop(func(t *reload.Tracked) bool {
		if t.Ended() || t == s.aside {
			return false
		}
		if needed == nil {
			needed = make(map[*reload.Tracked]bool, len(s.renditions))
			for _, r := range s.renditions {
				needed[r.target], needed[r.Mark().Playlist] = true, true
			}
		}
		return !needed[t]
	})
}

// UseIFrames keeps an I-frame playlist fresh beside the renditions, in place of
// any other, and returns it. An empty URL ends that.
func (s *Supply) UseIFrames(url string) *reload.Tracked {
	if s.aside = nil; url != "" {
		s.aside = s.catalog.playlist(choice.IFrames, url)
	}
	return s.aside
}

// Opened reports whether the playlists of all audio and video have been loaded.
func (s *Supply) Opened() bool {
	return !slices.ContainsFunc(s.renditions, func(r *Rendition) bool {
		return r.key.Essential() && (r.target == nil || r.target.Window() == nil)
	})
}

// InParts reports whether a playlist is followed part by part.
func (s *Supply) InParts(w *reload.Window) bool { return !s.config.NoLowLatency && w.HasParts() }

// Join gives an unplaced rendition its start: where its bookmark says, or else
// beside the main one. It reports false while that cannot be done. playing is set
// if the other renditions have been delivering.
func (s *Supply) Join(r *Rendition, beside walk.Joining, playing bool) bool {
	w := r.target.Window()
	if w == nil {
		return false
	}
	if saved, ok := s.resumed.bookmarks[r.key]; ok {
		return rejoiner{s, r}.rejoin(saved)
	}
	parts := walk.NoParts
	if s.InParts(w) && r.key.Role == choice.Main {
		parts = walk.IndependentParts
	} else if s.InParts(w) {
		parts = walk.AnyPart
	}
	mark := beside.Mark(r.target, parts, beside.At <= s.listing.window.Origin)
	if r.key.Role == choice.Audio && !s.config.Verbatim && (playing || mark.ID > w.First) {
		// Its timestamps may show that it begins too late, as after a switch.
		mark.Switched, mark.How.CanRewind = true, mark.ID > w.First
	}
	r.Place(mark)
	return true
}
