package player

import (
	"context"
	"fmt"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/playlist"
)

// refreshed is a new version of the entry playlist.
type refreshed struct {
	client *fetch.Client // set if the entry URL has changed
	entry  fetch.Request
	loaded reload.Loaded
}

// refresh loads the entry playlist again, for URLs that have not expired.
func (s *source) refresh() {
	if s.refreshing != nil {
		return
	}
	s.refreshedAt = s.now
	hook, client, fetching, parsing := s.Refresh, s.client, s.Fetch, s.entryOptions()
	result, decorate := refreshed{entry: s.entry}, s.decorator(s.entryName(), cmcd.Data{})
	if s.interstitial != "" {
		hook = nil
	}
	s.refreshing = spawn(s.session, func(ctx context.Context) (refreshed, error) {
		if hook != nil {
			entry, err := hook(ctx)
			if err == nil {
				client, err = fetch.New(entry, fetching)
			}
			if err != nil {
				return result, fmt.Errorf("refreshing the entry URL: %w", err)
			}
			result.client, result.entry.URL = client, client.Entry()
		}
		request := result.entry
		decorate(&request)
		var err error
		if result.loaded, err = reload.Get(ctx, client, request, parsing); result.client != nil && (err != nil || ctx.Err() != nil) {
			result.client.Close()
		}
		return result, err
	})
}

func (s *session) entryOptions() playlist.Options {
	return playlist.Options{Strict: s.Strict, MaxSize: s.Fetch.Limits.Playlist}
}

// collectRefresh points the feeds in use at the new URLs of their renditions.
func (s *source) collectRefresh() {
	if !s.refreshing.done() || s.finished {
		return
	}
	result, err := s.refreshing.value, s.refreshing.err
	s.refreshing = nil
	if fresh, ok := result.loaded.Playlist.(*playlist.Multivariant); err == nil && (ok != (s.declared != nil) || ok && !s.offersVariant(fresh)) {
		err = fmt.Errorf("playlist %s: it no longer offers the stream", s.entryName().URL)
	}
	if err != nil {
		s.emit(RequestFailed{Stream: s.entryName(), Err: err})
		return
	}
	if result.client != nil {
		s.useClient(result.client)
	}
	s.entry = result.entry
	s.useEntry(result.loaded)
	_ = s.rebuild() // offersVariant has shown that it succeeds.
	plan := s.planFor(s.counterpart(s.plan.Variant))
	s.dropFeeds(func(f *feed) bool { return f != s.trickFeed && !s.targets(f) })
	replaced := false
	for _, st := range s.streams {
		url := s.urlIn(st, plan.Variant)
		if st.role == RoleSubtitles && st.slot < len(plan.Subtitles) {
			url = plan.Subtitles[st.slot].URL
		} else if st.role == RoleSubtitles {
			continue
		}
		if st.refreshed {
			st.awaitsLoads = st.target.loads + 1
		}
		if url != st.url || st.refreshed {
			s.track(st.target, url)
			st.url, replaced = url, true
		}
	}
	if replaced {
		s.warn(WarnURLsRefreshed, s.entryName(), s.playhead, "loaded the playlists again after a URL was refused")
	}
	s.entryMedia, s.renamed = nil, true
	s.apply(plan, s.reason, false)
}

func (s *source) offersVariant(presentation *playlist.Multivariant) bool {
	return len(choice.Eligible(presentation.Variants, s.limits())) > 0
}

func (s *source) targets(f *feed) bool {
	for _, st := range s.streams {
		if st.target == f {
			return true
		}
	}
	return false
}
