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
	// blockingGrace is added to the three target durations for which a server may
	// hold a blocking reload (6.2.5.2). MediaMTX never answers one that was under
	// way when its publisher reconnected.
	blockingGrace = 2 * time.Second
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
	// AsFound makes the best of what is no proper media playlist: it follows a
	// nested multivariant one, and waits for the end of one that lacks EXT-X-ENDLIST.
	// With Subtitles, it takes a WebVTT file as a playlist of one segment.
	AsFound, Subtitles bool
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
	// Slotted lists, newest first, the segments that the server has put between
	// others. The IDs of those before each have fallen by one.
	Slotted []int64
	// AssumedEnd is set if the window is taken to be whole without EXT-X-ENDLIST.
	AssumedEnd bool
}

// tracker is the state of [Track].
type tracker struct {
	Config
	window     *Window
	url        string                 // where the last redirect, or nested playlist, led
	inner      *playlist.Multivariant // the nested playlist that names url, or nil
	fresh      time.Time              // when window was last loaded
	plainUntil time.Time              // no directives before then
	failures   int
	odd        oddRun
	grew       bool // some reload has brought more
}

// oddRun is the latest reloads, if they follow each other but not the tracker's
// window. They are old copies, or a new run of the encoder.
type oddRun struct {
	window  *Window // the newest of them
	count   int
	restart bool // the newest looked like a restart
	newborn bool // see landmark.bornSince; it is judged by the first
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
		if update.Err == nil && !t.window.Live() && !t.window.Unfinished || !pace.Sleep(ctx, time.Until(t.nextLoad(started, update))) {
			return
		}
	}
}

func (t *tracker) nextLoad(started time.Time, update Update) time.Time {
	switch {
	case retryAfter(update.Err) > 0:
		return time.Now().Add(max(retryAfter(update.Err), minTarget))
	case t.window != nil && t.window.Unfinished && !t.grew:
		return started.Add(min(pollDelay(t.window, true), firstLook))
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
	case t.window == nil || !t.window.Live() || t.failures > 0 || t.odd.count > 0 || time.Now().Before(t.plainUntil):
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
	if err != nil && ctx.Err() == nil && retryAfter(err) == 0 && (asked != directives{} || t.url != t.Request.URL) {
		// The fault may lie with the directives, or with a redirect's target.
		t.goBack()
		if loaded, err = t.load(ctx, directives{}); err == nil && asked != (directives{}) && t.window != nil {
			t.plainUntil = time.Now().Add(directivePause)
		}
		asked = directives{}
	}
	if errors.Is(err, ErrEmpty) && t.window != nil && t.window.last() != nil {
		return t.emptyEnding(err)
	}
	if err != nil && t.window != nil && t.window.Unfinished && !t.grew {
		t.window = t.window.ended() // Its URL may be good for one request only.
		return Update{Window: t.window, Changed: true, AssumedEnd: true}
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

func (t *tracker) load(ctx context.Context, asked directives) (Loaded, error) {
	loaded, err := t.get(ctx, asked)
	if err == nil && t.AsFound {
		loaded, err = t.descend(ctx, loaded)
	}
	if file, ok := errors.AsType[webVTTError](err); ok && t.AsFound && t.Subtitles {
		loaded.Playlist, err = file.playlistFor(t.Request.URL, t.Request.Parent), nil
	}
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
	options := t.Parse
	if request.URL = t.url; t.inner != nil {
		request.Parent, options.Imports = t.inner.URL, t.inner.Variables
	}
	// Reloads have their own schedule, which is also the schedule of retries.
	request.NoRetry = t.window != nil && t.window.Live() || asked.block
	if asked.block && t.window != nil {
		request.Blocking = 3 * t.window.Target()
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, request.Blocking+blockingGrace)
		defer cancel()
	}
	t.Decorate(&request)
	request.URL = asked.apply(request.URL) // They follow CMCD, in UTF-8 order.
	return get(ctx, t.Client, request, options)
}

// goBack has the next load begin at the first URL.
func (t *tracker) goBack() { t.url, t.inner = t.Request.URL, nil }

// descend follows multivariant playlists to a media playlist.
func (t *tracker) descend(ctx context.Context, loaded Loaded) (Loaded, error) {
	for range maxNesting {
		inner, nested := loaded.Playlist.(*playlist.Multivariant)
		if !nested {
			break
		}
		url, err := nestedVariant(inner)
		if err != nil {
			return loaded, fmt.Errorf("playlist %s: %w", fetch.Redact(t.url), err)
		}
		if url == t.url {
			break
		}
		t.url, t.inner = url, inner
		if loaded, err = t.get(ctx, directives{}); err != nil {
			return loaded, err
		}
	}
	return loaded, nil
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
		// MediaMTX answers a request for a whole segment at its first part. Polling then loses nothing.
		early := t.AsFound && !t.Parts && next.Pending != nil
		update.Unblocked, t.plainUntil = !early, now.Add(directivePause)
	}
	if now.Sub(next.Observed) > next.Target()*3/2 {
		t.goBack() // The redirect may have led to a dead end.
	}
	w := *next
	t.window, t.grew = &w, t.grew || previous != nil && endsBefore(previous, next)
	w.Blocking, w.Saved = t.canBlock(), looksSaved(loaded.Transfer, w.Media)
	update.Slotted, w.slotted = w.slotted, nil
	if t.AsFound && !w.EndList {
		update.AssumedEnd = t.settleEnd(previous == nil, justWritten(loaded.Transfer, w.Media), now)
	}
	update.Window, update.Changed = t.window, update.Changed || update.AssumedEnd
	return update
}

// settleEnd deals with a playlist that lacks EXT-X-ENDLIST although it may be whole:
// one of type VOD, or one that looks saved. recent is set if it has just been written.
// It reports whether the playlist is now taken to have ended.
func (t *tracker) settleEnd(first, recent bool, now time.Time) bool {
	w, still := t.window, now.Sub(t.window.Observed)
	w.Unfinished = !w.Live()
	// A server that makes up Last-Modified calls every answer recent.
	tooSoon := first || recent && !t.grew && still <= savedTargets*w.Target()
	whole := w.Unfinished && !tooSoon && (!t.grew || still > writingTargets*w.Target()) || w.Saved && !t.grew && still > savedTargets*w.Target()
	if whole {
		t.window = w.ended()
	}
	return whole
}

// follow places a reload after the window. It accepts a restart only when two
// reloads in a row look like one, or when what looked like an old copy grows and
// cannot be an origin that lags.
func (t *tracker) follow(media *playlist.Media, now time.Time) (*Window, Relation) {
	next, relation := Advance(t.window, media, now)
	candidate, consistent, grew := &Window{Media: media, Observed: now}, false, false
	if t.odd.window != nil {
		moved, how := Advance(t.odd.window, media, now)
		if consistent = how == Follows; consistent {
			candidate, grew = moved, endsBefore(t.odd.window, moved)
		}
	}
	if t.odd.restart && consistent && candidate.namesHold && (relation == Replaced || next.First > t.window.Next()) {
		relation = Restarted // The new run has grown until its numbers look like the old one's.
	}
	if relation != Stale && relation != Restarted {
		t.odd = oddRun{}
		return next, relation
	}
	if !consistent {
		t.odd = oddRun{newborn: landmarkOf(t.window, now).bornSince(candidate)}
	}
	t.odd.window, t.odd.count, t.odd.restart = candidate, t.odd.count+1, relation == Restarted
	confirmed := relation == Restarted && t.odd.count >= confirmations || relation == Stale && grew
	if !confirmed || !t.odd.newborn && t.lags(media, relation, now) {
		return t.window, Stale
	}
	t.odd = oddRun{}
	return rejoinAfter(t.window, candidate, now), Restarted
}

// lags reports whether a playlist may be an old copy that will catch up.
func (t *tracker) lags(media *playlist.Media, relation Relation, now time.Time) bool {
	w := &Window{Media: media, First: t.window.First + int64(media.MediaSequence-t.window.MediaSequence)}
	if shared := compareShared(t.window, w); w.last() != nil && (shared == reusedName || shared == otherFile && t.window.namesHold) {
		return false // An old copy would list the same segments under the same numbers.
	}
	return w.last() == nil || landmarkOf(t.window, now).mayLag(w, relation == Restarted)
}

// emptyEnding handles a playlist with ENDLIST and no segments, which some
// servers send by mistake in mid-stream.
func (t *tracker) emptyEnding(err error) Update {
	if t.failures++; t.failures <= confirmations {
		return Update{Window: t.window, Err: err, Failures: 1}
	}
	t.window = t.window.ended()
	return Update{Window: t.window, Changed: true}
}

func changed(previous, next *Window) bool {
	return endsBefore(previous, next) || next.First != previous.First || next.EndList != previous.EndList ||
		len(next.DateRanges) != len(previous.DateRanges)
}
