package probe

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

// open loads each playlist once.
func (s *survey) open(ctx context.Context, answered func()) {
	loaded, err := reload.Get(ctx, s.client, s.request(s.stream.entry), s.parsing())
	if s.abandoned(ctx) {
		return
	}
	s.book.check(s.stream.entry.ID, func() violations {
		answered()
		return s.openEntry(loaded, err)
	})
	if s.stream.declared == nil {
		return
	}
	var (
		loads      errgroup.Group
		oneAtATime sync.Mutex
	)
	loads.SetLimit(parallelLoads)
	for _, sub := range s.stream.subjects {
		loads.Go(func() error {
			s.guard(sub, func() { s.openMedia(ctx, sub, &oneAtATime) })
			return nil
		})
	}
	if len(s.stream.declared.IFrameVariants) > 0 {
		s.readEntryText(ctx)
	}
	_ = loads.Wait() // No load returns an error.
}

func (s *survey) openEntry(loaded reload.Loaded, err error) (found violations) {
	s.parent = loaded.Transfer.URL
	switch entry := loaded.Playlist.(type) {
	case *playlist.Multivariant:
		return slices.Concat(s.stream.entry.loaded(loaded, false), s.stream.enlist(entry, s.newSubject))
	case *playlist.Media:
		s.stream.entry = s.newSubject("variant-0", listing{kind: KindVariant, url: s.stream.entry.url})
		s.stream.add(s.stream.entry)
		s.book.record(s.stream.entry.ID, s.opened(s.stream.entry, loaded, nil))
		found.end(rulePlaylistUnavailable)
		return found
	}
	return s.stream.entry.failed(err, true)
}

// openMedia loads a media playlist. Those above ordinarySize are loaded again one at a
// time, under the mutex, so that the budget can refuse each before the next is parsed.
func (s *survey) openMedia(ctx context.Context, sub *subject, oneAtATime *sync.Mutex) {
	options := s.parsing()
	options.MaxSize = min(cmp.Or(options.MaxSize, ordinarySize), ordinarySize)
	loaded, err := reload.Get(ctx, s.client, s.request(sub), options)
	if refusal, ok := errors.AsType[*playlist.Error](err); ok && refusal.Rule == "playlist-too-large" && options.MaxSize == ordinarySize {
		oneAtATime.Lock()
		defer oneAtATime.Unlock()
		var full bool
		s.book.locked(func() {
			sub.count(fetch.Playlist, loaded.Transfer, false)
			if full = len(s.budget.refusedPlaylists) > 0; full {
				sub.Up, s.budget.refusedPlaylists[sub] = true, true
			}
		})
		if full {
			return
		}
		loaded, err = reload.Get(ctx, s.client, s.request(sub), s.parsing())
	}
	if !s.abandoned(ctx) {
		s.book.check(sub.ID, func() violations { return s.opened(sub, loaded, err) })
	}
}

// opened takes in the first load of a media playlist, if the budget has room for it.
func (s *survey) opened(sub *subject, loaded reload.Loaded, err error) violations {
	if m, ok := loaded.Playlist.(*playlist.Media); ok && !s.budget.admit(sub, m) {
		return sub.loaded(loaded, false)
	}
	return sub.opened(loaded, err, s.stream.siblings(sub))
}

// readEntryText loads the multivariant playlist once more, for what its parser does
// not keep. It loaded a moment ago, so a failure is passed over.
func (s *survey) readEntryText(ctx context.Context) {
	response, err := s.client.Get(ctx, fetch.Request{URL: s.client.Entry(), Kind: fetch.Playlist, NoRetry: true})
	if err != nil {
		return
	}
	defer response.Release()
	s.book.locked(func() {
		s.stream.entry.count(fetch.Playlist, response.Info, false)
		s.standing.include(checkIFrameTags(response.Body))
	})
}
