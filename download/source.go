package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// source is the stream, and the part of it that a download asks for.
type source struct {
	url  string // or the absolute path of a local playlist
	name string // for people; may be empty
	// player says how to reach the stream, and which renditions to take.
	player player.Options
	// optionsDigest covers the options that decide what the files hold.
	optionsDigest string

	start         time.Duration
	dates         dateRange
	liveFromStart bool
	wait          time.Duration // as [Options.Wait]
	waited        bool          // the stream began while we were waiting for it
	notice        noticeFunc

	breaks breakSearch
}

func newSource(url string, o *Options, notice noticeFunc) *source {
	wait := o.Wait
	if o.Follow {
		wait = 0 // The follower waits.
	}
	return &source{
		url: url, name: cmp.Or(o.title, o.Name), player: o.Player, optionsDigest: o.digest(),
		start: o.Start, dates: dateRange{o.StartDate, o.Until, o.Rewind}, wait: wait, notice: notice,
		liveFromStart: o.LiveFromStart || o.Follow || o.Rewind > 0 || !o.StartDate.IsZero(),
		breaks:        breakSearch{noneFound: o.Player.SkipAdBreaks},
	}
}

// isOver reports whether a saved recording can only be finished, because opening
// its stream has shown that to be taken down.
func (s *source) isOver(saved identity, openErr error) bool {
	return isTakenDown(openErr) && saved.Live && saved.Path == pathDigest(s.url) && saved.Options == s.optionsDigest
}

// isTakenDown reports whether a server has said that a resource is not there.
func isTakenDown(err error) bool {
	failure, ok := errors.AsType[*fetch.Error](err)
	return ok && (failure.Status == http.StatusNotFound || failure.Status == http.StatusGone)
}

// fromStart reports whether to begin at [Options.Start], and not near a live edge.
func (s *source) fromStart(main *playlist.Media) bool {
	return !main.Live() || main.Type == playlist.Event || s.liveFromStart || s.start > 0 || s.waited
}

// total returns how much media the download will have, or zero if that is open.
func (s *source) total(main *playlist.Media) time.Duration {
	limit := s.player.Duration
	if rest := max(main.Duration()-s.start, 0); !main.Live() && (limit == 0 || rest < limit) {
		return rest
	}
	return limit
}

// skipsAll reports whether [player.Options.SkipSegment] picks every segment.
func (s *source) skipsAll(main *playlist.Media) bool {
	skip := s.player.SkipSegment
	return skip != nil && !slices.ContainsFunc(main.Segments, func(segment *playlist.Segment) bool { return !skip(segment) })
}

func (s *source) checkStart(main *playlist.Media) error {
	if !main.Live() && s.start > 0 && s.start >= main.Duration() {
		return fmt.Errorf("the start at %v is past the end of the stream, which lasts %v", s.start, main.Duration().Round(time.Millisecond))
	}
	return nil
}

func (s *source) checkBegun(main *playlist.Media) error {
	if (s.wait != 0 || s.player.Continuous) && len(main.Segments) == 0 {
		return reload.ErrNotBegun
	}
	if s.wait != 0 && s.dates.endsBeforeStart(main) {
		return fmt.Errorf("%w: it has ended before the start that is asked for", reload.ErrNotBegun)
	}
	return nil
}

// await calls open until the stream has begun, for as long as [Options.Wait] allows,
// but not past a date to end at that is yet to come.
func (s *source) await(ctx context.Context, open func() error) error {
	wait := s.wait
	if left := time.Until(s.dates.until).Round(time.Second); left > 0 && (wait < 0 || wait > left) {
		wait = left
	}
	return reload.Await(ctx, wait, open, func(err error) {
		if !s.waited {
			s.waited = true
			s.notice("waiting for the stream to begin: %v", err)
		}
	})
}

// playerOptions returns the options with which to open the stream. saved is the
// identity of the download to go on with, or nil.
func (s *source) playerOptions(saved *identity) player.Options {
	options, byDefault := s.player, s.player.Variant == nil
	if byDefault {
		options.Variant = player.Best
	}
	if pick := options.Variant; saved != nil && !saved.ByQuality {
		// It goes on with what was the best when it began.
		options.Variant = func(variants []playlist.Variant) int {
			picked, former := pick(variants), formerBest(variants, byDefault)
			if picked == player.Best(variants) && variantDigest(&variants[former]) == saved.Variant {
				return former
			}
			return picked
		}
	}
	return options
}

// formerBest returns the variant that the first release took for the best: the
// last, or by default that of the highest bandwidth whatever its SCORE.
func formerBest(variants []playlist.Variant, byDefault bool) int {
	best := choice.FirstEquivalent(variants, &variants[len(variants)-1])
	for i := player.Worst(variants); byDefault && i < len(variants); i++ {
		if variants[i].Bandwidth > variants[best].Bandwidth {
			best = i
		}
	}
	return best
}
