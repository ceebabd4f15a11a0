package reload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// directivePause is how long directives rest after the server failed them.
	directivePause = 30 * time.Second
	// confirmations is how many reloads in a row must agree on a restart, or
	// on an empty ending, before it is believed.
	confirmations = 2
	// firstRetryDelay separates attempts while no window has been loaded.
	firstRetryDelay = 2 * time.Second
	maxTuneInRounds = 3
	// maxLagTargets is how many target durations an origin may plausibly lag.
	maxLagTargets = 30
)

// Config describes the playlist to track.
type Config struct {
	Client *fetch.Client
	// Request is the template of every request; Decorate finishes each.
	Request  fetch.Request
	Decorate func(*fetch.Request)
	Parse    playlist.Options
	// Parts asks for an update with each part, not only with each segment.
	Parts bool
	// Initial is the first version, if the caller has it already.
	Initial *Loaded
	// Previous is the last window of the same rendition under another URL.
	Previous *Window
	// Report tells how far the rendition had come, if another one said so.
	Report *playlist.RenditionReport
}

// Update is the outcome of one load.
type Update struct {
	// Window is the newest good window. It is nil until a load succeeds.
	Window *Window
	// Loaded is what the server sent, with a delta merged. Err is set instead
	// if the load failed.
	Loaded   Loaded
	Err      error
	Failures int // in a row
	Relation Relation
	Changed  bool
	// Blocked is set if the request asked the server to block, and Unblocked
	// if the server then answered with nothing new.
	Blocked, Unblocked bool
}

// tracker is the state of [Track].
type tracker struct {
	Config
	window     *Window
	url        string    // where the last redirect led
	fresh      time.Time // when window was last loaded
	plainUntil time.Time // no directives before then
	failures   int
	// odd is the previous reload if it did not follow window, and oddCount the
	// number of such reloads in a row.
	odd      *Window
	oddCount int
}

// Track loads a playlist, and reloads it until it ends or ctx does. It never
// gives up by itself. publish must not block.
func Track(ctx context.Context, config Config, publish func(Update)) {
	t := &tracker{Config: config, window: config.Previous, url: config.Request.URL}
	for {
		started := time.Now()
		if t.Initial != nil {
			started = t.Initial.Transfer.Start
		}
		update := t.step(ctx)
		if ctx.Err() != nil {
			return
		}
		publish(update)
		if update.Err == nil && !t.window.Live() || !pace.Sleep(ctx, time.Until(t.nextLoad(started, update))) {
			return
		}
	}
}

func (t *tracker) nextLoad(started time.Time, update Update) time.Time {
	var refused *fetch.Error
	switch {
	case errors.As(update.Err, &refused) && refused.RetryAfter > 0:
		return time.Now().Add(max(refused.RetryAfter, minTarget))
	case t.window == nil:
		return time.Now().Add(firstRetryDelay)
	case update.Changed && t.canBlock():
		return started.Add(minTarget / 100)
	}
	return started.Add(pollDelay(t.window, update.Changed))
}

func (t *tracker) canBlock() bool {
	return t.window.ServerControl.CanBlockReload && !time.Now().Before(t.plainUntil)
}

func (t *tracker) directives() directives {
	var next directives
	switch {
	case t.window == nil && t.Report != nil && t.failures == 0:
		next = directives{block: true, sequence: t.Report.LastSequence, part: t.Report.LastPart}
	case t.window == nil || !t.window.Live() || t.failures > 0 || t.oddCount > 0 || time.Now().Before(t.plainUntil):
	default:
		if t.canBlock() {
			next = blockForNext(t.window.Media, t.Parts)
		}
		next.skip = skipFor(t.window.ServerControl, time.Since(t.fresh))
	}
	return next
}

func (t *tracker) step(ctx context.Context) Update {
	asked := t.directives()
	loaded, err := t.load(ctx, asked)
	if errors.Is(err, playlist.ErrMissingSkipped) {
		asked.skip = ""
		loaded, err = t.load(ctx, asked)
	}
	if err != nil && ctx.Err() == nil && !throttled(err) && (asked != directives{} || t.url != t.Request.URL) {
		// The fault may lie with the directives, or with a redirect's target.
		t.url = t.Request.URL
		if loaded, err = t.load(ctx, directives{}); err == nil && asked != (directives{}) && t.window != nil {
			t.plainUntil = time.Now().Add(directivePause)
		}
		asked = directives{}
	}
	if errors.Is(err, ErrEmpty) && t.window != nil && t.window.last() != nil {
		return t.emptyEnding(err)
	}
	if err != nil {
		t.failures++
		return Update{Window: t.window, Err: err, Failures: t.failures}
	}
	t.failures = 0
	if t.window == nil {
		loaded = t.tuneIn(ctx, loaded)
	}
	return t.accept(loaded, asked.block)
}

func throttled(err error) bool {
	var refused *fetch.Error
	return errors.As(err, &refused) && refused.RetryAfter > 0
}

func (t *tracker) load(ctx context.Context, asked directives) (Loaded, error) {
	loaded, err := t.get(ctx, asked)
	if err != nil {
		return loaded, err
	}
	name := fetch.Redact(t.Request.URL)
	media, ok := loaded.Playlist.(*playlist.Media)
	switch {
	case !ok:
		return loaded, fmt.Errorf("playlist %s: a multivariant playlist stands where a media playlist must; it may name itself", name)
	case media.Skip != nil && t.window == nil:
		return loaded, fmt.Errorf("playlist %s: %w", name, playlist.ErrMissingSkipped)
	case media.Skip != nil:
		if loaded.Playlist, err = media.Merge(t.window.Media); err != nil {
			return loaded, fmt.Errorf("playlist %s: %w", name, err)
		}
	}
	t.url = withoutDirectives(loaded.Transfer.URL)
	return loaded, nil
}

func (t *tracker) get(ctx context.Context, asked directives) (Loaded, error) {
	if initial := t.Initial; initial != nil {
		t.Initial = nil
		return *initial, nil
	}
	request := t.Request
	request.URL = asked.apply(t.url)
	// Reloads have their own schedule, which is also the schedule of retries.
	request.NoRetry = t.window != nil && t.window.Live() || asked.block
	if asked.block && t.window != nil {
		request.Blocking = 3 * t.window.Target()
	}
	t.Decorate(&request)
	return Get(ctx, t.Client, request, t.Parse)
}

// tuneIn replaces a first playlist that waited in a cache (appendix C).
func (t *tracker) tuneIn(ctx context.Context, loaded Loaded) Loaded {
	first := &Window{Media: loaded.Playlist.(*playlist.Media), Observed: time.Now()}
	first.Blocking = first.ServerControl.CanBlockReload
	goal := cacheAge(loaded.Transfer)
	if goal == 0 || !t.Parts || !first.HasParts() {
		return loaded
	}
	if first.PartTarget < time.Second {
		goal += time.Second
	}
	t.window = first
	defer func() { t.window = nil }()
	for range maxTuneInRounds {
		missing := goal + time.Since(first.Observed) - t.window.Edge().Sub(first.Edge())
		if age := cacheAge(loaded.Transfer); missing <= 0 || age == 0 || age < first.PartTarget.Truncate(time.Second) {
			break
		}
		newer, err := t.load(ctx, blockAhead(t.window, missing))
		if err != nil {
			break
		}
		w, relation := Advance(t.window, newer.Playlist.(*playlist.Media), time.Now())
		if relation != Follows || w.PartTarget <= 0 {
			break
		}
		loaded, t.window = newer, w
	}
	return loaded
}

func (t *tracker) accept(loaded Loaded, blocked bool) Update {
	media, now, previous := loaded.Playlist.(*playlist.Media), time.Now(), t.window
	update := Update{Loaded: loaded, Blocked: blocked}
	next := &Window{Media: media, Observed: now}
	if previous != nil {
		next, update.Relation = t.follow(media, now)
	}
	if update.Relation != Stale {
		t.fresh = now
	}
	update.Changed = previous == nil || changed(previous, next)
	if blocked && previous != nil && !endsBefore(previous, next) && next.Live() {
		update.Unblocked, t.plainUntil = true, now.Add(directivePause)
	}
	if now.Sub(next.Observed) > next.Target()*3/2 {
		t.url = t.Request.URL // The redirect may have led to a dead end.
	}
	w := *next
	t.window = &w
	w.Blocking = t.canBlock()
	update.Window = t.window
	return update
}

// follow believes in a restart only when the next reload bears it out: either
// it is as strange as the last, or a seemingly old copy keeps moving on.
func (t *tracker) follow(media *playlist.Media, now time.Time) (*Window, Relation) {
	next, relation := Advance(t.window, media, now)
	if relation != Stale && relation != Restarted {
		t.odd, t.oddCount = nil, 0
		return next, relation
	}
	candidate, consistent, grew := &Window{Media: media, Observed: now}, false, false
	if t.odd != nil {
		moved, how := Advance(t.odd, media, now)
		if consistent = how == Follows; consistent {
			candidate, grew = moved, endsBefore(t.odd, moved)
		}
	}
	if !consistent {
		t.oddCount = 0
	}
	t.odd = candidate
	t.oddCount++
	confirmed := relation == Restarted && t.oddCount >= confirmations || relation == Stale && grew
	if !confirmed || t.lags(media, relation, now) {
		return t.window, Stale
	}
	t.odd, t.oddCount = nil, 0
	return Rejoin(t.window, media, now), Restarted
}

// lags reports whether a playlist may be an old copy that will catch up, and so
// must not be played again. An encoder that restarts counts from near zero.
func (t *tracker) lags(media *playlist.Media, relation Relation, now time.Time) bool {
	const newborn = 6 // segments
	count := media.MediaSequence + uint64(len(media.Segments))
	behind := int64(t.window.MediaSequence + uint64(len(t.window.Segments)) - count)
	possible := (now.Sub(t.window.Observed) + maxLagTargets*t.window.Target()) / t.window.meanDuration()
	young := behind > newborn/2 && (count <= newborn || relation == Restarted && media.MediaSequence <= uint64(len(media.Segments)))
	return behind >= 0 && behind <= int64(possible) && !young
}

// emptyEnding handles a playlist with ENDLIST and no segments, which some
// servers send by mistake in mid-stream.
func (t *tracker) emptyEnding(err error) Update {
	if t.failures++; t.failures <= confirmations {
		return Update{Window: t.window, Err: err, Failures: 1}
	}
	ended, media := *t.window, *t.window.Media
	media.EndList = true
	ended.Media = &media
	t.window = &ended
	return Update{Window: t.window, Changed: true}
}

func changed(previous, next *Window) bool {
	return endsBefore(previous, next) || next.First != previous.First || next.EndList != previous.EndList ||
		len(next.DateRanges) != len(previous.DateRanges)
}
