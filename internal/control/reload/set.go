package reload

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/guard"
	"github.com/hlsplay/hlsplay/internal/task"
	"github.com/hlsplay/hlsplay/internal/transfer/query"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxFormer is how many dropped live playlists are remembered.
const maxFormer = 8

// Set keeps the media playlists in use fresh and aligned. Each is reloaded by a
// goroutine of its own; the set itself belongs to one goroutine.
type Set struct {
	tasks     *task.Group
	vet       func(*Tracked, *Window) error
	playlists []*Tracked
	byURL     map[string]*Tracked
	former    []*Window // the last windows of live playlists that were dropped

	// The playlists' goroutines set these. fresh spares Collect a look into hundreds
	// of empty inboxes.
	fresh atomic.Bool
	crash atomic.Pointer[error]
}

// NewSet returns an empty set. vet sees the first window of each playlist, and
// its error refuses that playlist for good.
func NewSet(tasks *task.Group, vet func(*Tracked, *Window) error) *Set {
	return &Set{tasks: tasks, vet: vet, byURL: make(map[string]*Tracked)}
}

// Find returns the playlist with a URL, or nil.
func (s *Set) Find(url string) *Tracked { return s.byURL[url] }

// Add begins to load the playlist that config names.
func (s *Set) Add(role string, config Config) *Tracked {
	t := NewTracked(config.Request.URL, role)
	s.playlists = append(s.playlists, t)
	s.Redirect(t, config)
	return t
}

// Redirect has a playlist reloaded as config says. Its segments keep their IDs.
func (s *Set) Redirect(t *Tracked, config Config) {
	t.reloader.Stop()
	s.unlist(t)
	inbox := new(inbox)
	t.url, t.inbox, t.health.Err, t.health.Failures = config.Request.URL, inbox, nil, 0
	s.byURL[t.url] = t
	config.Previous, config.Report = t.unaligned, s.reportOn(t.url)
	t.reloader = task.Go(s.tasks, func(ctx context.Context) (struct{}, error) {
		if err := s.track(ctx, config, inbox); err != nil {
			s.crash.Store(new(fmt.Errorf("playlist %s: %w", fetch.Redact(config.Request.URL), err)))
		}
		return struct{}{}, nil
	})
}

// track runs on a playlist's goroutine. Its error is a panic.
func (s *Set) track(ctx context.Context, config Config, inbox *inbox) (err error) {
	defer guard.Recover(&err)
	Track(ctx, config, func(update Update) {
		inbox.put(update)
		s.fresh.Store(true)
		s.tasks.Wake()
	})
	return nil
}

func (s *Set) unlist(t *Tracked) {
	if s.byURL[t.url] == t {
		delete(s.byURL, t.url)
	}
}

// reportOn returns what a playlist in use says about the progress of another.
func (s *Set) reportOn(url string) *playlist.RenditionReport {
	for _, t := range s.playlists {
		if w := t.window; w != nil && w.Blocking && w.Live() && t.health.Err == nil {
			for _, report := range w.RenditionReports {
				if query.Strip(report.URL) == query.Strip(url) {
					return &report
				}
			}
		}
	}
	return nil
}

// Collect takes in what has been loaded since the last call. Its error is a
// panic on a playlist's goroutine.
func (s *Set) Collect() (news []News, err error) {
	if crash := s.crash.Load(); crash != nil {
		err = *crash
	}
	if !s.fresh.Swap(false) {
		return nil, err
	}
	for _, t := range s.playlists {
		for _, update := range t.inbox.take() {
			if update.Err == nil && t.health.Loads == 0 && s.refuses(t, update.Window) {
				break
			}
			news = append(news, t.Take(update))
		}
	}
	return news, err
}

func (s *Set) refuses(t *Tracked, first *Window) bool {
	err := s.vet(t, first)
	if err != nil {
		t.reloader.Stop()
		t.Take(Update{Err: fmt.Errorf("playlist %s: %w", fetch.Redact(t.url), err), Failures: 1})
	}
	return err != nil
}

// Drop stops and forgets the playlists that unwanted selects.
func (s *Set) Drop(unwanted func(*Tracked) bool) {
	s.playlists = slices.DeleteFunc(s.playlists, func(t *Tracked) bool {
		if t.dropped = unwanted(t); !t.dropped {
			return false
		}
		t.reloader.Stop()
		s.unlist(t)
		if t.window != nil && t.window.Live() {
			s.former = append(s.former[max(len(s.former)-maxFormer, 0):], t.window)
		}
		return true
	})
}

// Recognize returns the exact alignment of a playlist, if one that listed the
// same segments was in use a short while ago.
func (s *Set) Recognize(t *Tracked, now time.Time) (Alignment, bool) {
	for _, w := range slices.Backward(s.former) {
		if now.Sub(w.Observed) > w.Duration() {
			continue
		}
		if exact, ok := Recognize(t.unaligned, w); ok {
			return exact, true
		}
	}
	return Alignment{}, false
}
