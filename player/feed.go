package player

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// maxUpdates bounds the reloads that wait while the sink blocks. Each holds
	// the whole window, so the oldest can go.
	maxUpdates = 32
	maxFormer  = 8
)

// feed is the engine's view of one media playlist, which a goroutine reloads.
type feed struct {
	url     string
	name    Stream
	tracker *task[struct{}]
	inbox   *inbox

	unaligned *reload.Window
	alignment reload.Alignment
	window    *reload.Window // on the source's playlist time; nil until aligned

	loads    int   // that succeeded
	err      error // of the last load
	failures int   // in a row
	loadedAt time.Time
	latency  time.Duration // of the last load, to its first byte
	grewAt   time.Time     // when a reload last brought new media
	late     bool          // a warning has said that it is not growing
	primer   primer
	dropped  bool
}

type inbox struct {
	mu      sync.Mutex
	updates []reload.Update
}

func (b *inbox) put(update reload.Update) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.updates) == maxUpdates {
		b.updates = slices.Delete(b.updates, 0, 1)
	}
	b.updates = append(b.updates, update)
}

func (b *inbox) take() []reload.Update {
	b.mu.Lock()
	defer b.mu.Unlock()
	updates := b.updates
	b.updates = nil
	return updates
}

// feedFor returns the feed of a URL, and starts it if need be.
func (s *source) feedFor(url string, role Role) *feed {
	for _, f := range s.feeds {
		if f.url == url {
			return f
		}
	}
	f := &feed{name: Stream{Role: role, Interstitial: s.interstitial}}
	s.feeds = append(s.feeds, f)
	s.track(f, url)
	return f
}

// track has a feed follow a URL. Its segments keep their IDs if it had any.
func (s *source) track(f *feed, url string) {
	f.tracker.stop()
	inbox := new(inbox)
	f.url, f.name.URL, f.inbox, f.err, f.failures = url, fetch.Redact(url), inbox, nil, 0
	config := reload.Config{
		Client:   s.client,
		Request:  fetch.Request{URL: url, Parent: s.parentOfPlaylists(), Kind: fetch.Playlist},
		Decorate: s.decorator(f.name, cmcd.Data{}),
		Parse:    playlist.Options{Imports: s.presentation.Variables, Strict: s.Strict, MaxSize: s.Fetch.Limits.Playlist},
		Parts:    !s.NoLowLatency,
		Initial:  s.entryMedia,
		Previous: f.unaligned,
		Report:   s.reportFor(url),
	}
	s.entryMedia = nil
	session := s.session
	f.tracker = spawn(session, func(ctx context.Context) (struct{}, error) {
		reload.Track(ctx, config, func(update reload.Update) {
			inbox.put(update)
			session.signal()
		})
		return struct{}{}, nil
	})
}

// reportFor returns what a playlist in use says about the progress of another.
func (s *source) reportFor(url string) *playlist.RenditionReport {
	for _, f := range s.feeds {
		if f.window == nil || !f.window.Blocking || !f.window.Live() || f.err != nil {
			continue
		}
		for _, report := range f.window.RenditionReports {
			if query.Strip(report.URL) == query.Strip(url) {
				return &report
			}
		}
	}
	return nil
}

// dropFeeds stops and forgets the feeds that unwanted selects.
func (s *source) dropFeeds(unwanted func(*feed) bool) {
	s.feeds = slices.DeleteFunc(s.feeds, func(f *feed) bool {
		if f.dropped = unwanted(f); f.dropped {
			f.tracker.stop()
			if f.window != nil && f.window.Live() {
				s.former = append(s.former[max(len(s.former)-maxFormer, 0):], f.window)
			}
		}
		return f.dropped
	})
}

// recognize aligns a feed exactly if a playlist of its rendition was in use a
// short while ago.
func (s *source) recognize(f *feed) bool {
	s.former = slices.DeleteFunc(s.former, func(w *reload.Window) bool { return s.now.Sub(w.Observed) > w.Duration() })
	for _, w := range slices.Backward(s.former) {
		if exact, ok := reload.Recognize(f.unaligned, w); ok {
			f.align(exact)
			return true
		}
	}
	return false
}

// idle reports whether a feed would make requests that nothing needs (6.3.4).
// A playlist that has ended costs nothing, and is kept for a later switch.
func (s *source) idle(f *feed) bool {
	if f.ended() || f == s.trickFeed {
		return false
	}
	return !slices.ContainsFunc(s.streams, func(st *stream) bool { return st.cursor.feed == f || st.url == f.url })
}

func (f *feed) ended() bool { return f.unaligned != nil && !f.unaligned.Live() && f.err == nil }

func (f *feed) align(by reload.Alignment) {
	f.alignment, f.window = by, f.unaligned.Moved(by)
}

// collect takes in what a feed's goroutine has loaded.
func (s *source) collect(f *feed) {
	if f.tracker.done() && f.tracker.err != nil {
		s.fail(fmt.Errorf("playlist %s: %w", f.name.URL, f.tracker.err))
	}
	for _, update := range f.inbox.take() {
		if update.Err == nil && f.loads == 0 && f.name.Role != RoleSubtitles {
			if update.Err = s.checkKeys(update.Window); update.Err != nil {
				f.tracker.stop()
				f.err, f.failures = fmt.Errorf("playlist %s: %w", f.name.URL, publicError(update.Err)), 1
				return
			}
		}
		if f.err, f.failures = update.Err, update.Failures; f.err != nil {
			s.emit(RequestFailed{Stream: f.name, Err: f.err})
			continue
		}
		if f.unaligned != nil && update.Window.Edge() > f.unaligned.Edge() {
			f.grewAt, f.late = update.Window.Observed, false
		}
		f.loads, f.loadedAt = f.loads+1, update.Loaded.Transfer.End
		f.latency = update.Loaded.Transfer.FirstByte.Sub(update.Loaded.Transfer.Start)
		if f.unaligned = update.Window; f.window != nil {
			f.align(f.alignment)
		}
		s.reportUpdate(f, update)
	}
}

// checkKeys refuses a playlist early if some of it could not be decrypted.
func (s *source) checkKeys(w *reload.Window) error {
	var checked *playlist.Key
	for _, segment := range w.Segments {
		if len(segment.Keys) > 0 && &segment.Keys[0] != checked {
			if err := s.loader.Check(segment.Keys); err != nil {
				return err
			}
			checked = &segment.Keys[0]
		}
	}
	return nil
}

func (s *source) reportUpdate(f *feed, update reload.Update) {
	if update.Loaded.Playlist != nil {
		s.reportPlaylist(f.name, update.Loaded, update.Changed, update.Blocked)
	}
	position := cmp.Or(f.window, f.unaligned).Edge()
	switch update.Relation {
	case reload.Stale:
		s.warn(WarnStalePlaylist, f.name, position, "a reload brought an older playlist, which is ignored")
	case reload.Restarted:
		s.warn(WarnSequenceRestart, f.name, position, "the media sequence restarted at %d", update.Window.MediaSequence)
	case reload.Renumbered:
		s.warn(WarnSegmentsChanged, f.name, position, "known segments have other media sequence numbers")
	case reload.Replaced:
		s.warn(WarnSegmentsChanged, f.name, position, "a known media sequence number names another segment")
	case reload.Follows:
	}
	if update.Unblocked {
		s.warn(WarnReloadNotBlocked, f.name, position, "a blocking reload brought nothing new; polling for whole segments")
	}
}

func (s *source) reportPlaylist(name Stream, loaded reload.Loaded, changed, blocking bool) {
	if !s.observed() {
		return
	}
	s.emit(PlaylistLoaded{Stream: name, Playlist: loaded.Playlist, Transfer: loaded.Transfer, Changed: changed, Blocking: blocking})
	for _, problem := range loaded.Playlist.Head().Problems {
		if !s.problemsTold[problem.Rule] {
			s.problemsTold[problem.Rule] = true
			s.warn(WarnPlaylistProblem, name, 0, "line %d: %s (%s, section %s)", problem.Line, problem.Message, problem.Rule, problem.Section)
		}
	}
}

// warn reports a fault of a playlist.
func (s *source) warn(code WarningCode, name Stream, position time.Duration, format string, args ...any) {
	s.emit(Warning{Code: code, Stream: name, URL: name.URL, Position: position, Message: fmt.Sprintf(format, args...)})
}
