package probe

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// parallelLoads bounds the first requests for a stream's playlists.
	parallelLoads = 8
	// ordinarySize is the most bytes of a playlist that are parsed beside other
	// playlists. Parsed, it may take fifteen times as much.
	ordinarySize = 1 << 20
	// reviewInterval is how often the playlists of a live stream are compared.
	reviewInterval = 2 * time.Second
	// entryInterval is how often a watcher loads the multivariant playlist again.
	entryInterval = 30 * time.Second
	// A watcher's findings lapse after the longer of these.
	lapseTime    = 30 * time.Second
	lapseTargets = 5
)

// survey is one examination of a stream. It does the loading, and hands the results
// to the checks under the logbook's lock.
type survey struct {
	options  Options
	client   *fetch.Client
	book     *logbook
	watching bool

	parent string // where the entry URL led
	stream presentation
	plan   planner
	jobs   []*job
	link   linkCheck
	budget budget
	// standing are the faults of the entry playlist that are looked for only once.
	standing violations
	outdated bool // a new survey must take over, though the stream is up
	followed bool // the stream was live
	// watchTime is how long [Run] follows a live stream, and otherwise zero.
	watchTime time.Duration
}

func newSurvey(options Options, client *fetch.Client, book *logbook, watching bool) *survey {
	s := &survey{options: options, client: client, book: book, watching: watching, budget: newBudget(options.MaxMemory), stream: presentation{byURL: make(map[string]*subject)}}
	book.locked(func() { s.stream.entry = s.newSubject("entry", listing{kind: KindEntry, url: client.Entry()}) })
	return s
}

// run examines the stream until that is done, or has to begin anew. It calls
// answered, under the lock, when the entry playlist has loaded or failed.
func (s *survey) run(ctx context.Context, answered func()) {
	s.guard(s.stream.entry, func() {
		s.open(ctx, answered)
		s.book.locked(s.begin)
		if s.followed {
			s.follow(ctx)
		} else {
			s.readMedia(ctx)
		}
		s.book.locked(func() { s.conclude(ctx) })
	})
}

// begin settles whether the stream is live, once each playlist has had its first load.
func (s *survey) begin() {
	s.followed = s.stream.anyLive()
	clear(s.book.lastError)
	if !s.options.PlaylistsOnly {
		s.standing.include(checkChoices(s.stream.ladder, s.options.Variants))
	}
	if s.followed {
		s.book.findings.settle(ruleEnded, s.stream.entry.Playlist)
	}
	s.plan = newPlanner(s.followed, s.options.Variants, s.newLoader().Check)
	for _, sub := range s.stream.subjects {
		sub.media.scope = mediaScope{
			kind: sub.Kind, watching: s.watching, followed: s.followed,
			independent: s.stream.declared != nil && s.stream.declared.IndependentSegments,
		}
	}
}

func (s *survey) newSubject(id string, l listing) *subject {
	figures := s.book.figuresOf(id, l.kind)
	figures.Name, figures.URL = l.name, fetch.Redact(l.url)
	return &subject{
		Playlist: figures, url: l.url, onTransfer: s.options.OnTransfer,
		timeline: timelineCheck{endless: s.watching}, delivery: deliveryCheck{origin: s.options.Fetch.Header.Get("Origin")},
	}
}

func (s *survey) newLoader() *load.Loader {
	keys := s.options.Keys
	return load.New(s.client, load.Options{Key: keys.Key, KeysByID: keys.ByID, KeyProvider: keys.Provider})
}

func (s *survey) request(sub *subject) fetch.Request {
	request := fetch.Request{URL: sub.url}
	if sub.url != s.client.Entry() {
		request.Parent = s.parent
	}
	s.decorator(sub)(&request)
	return request
}

// decorator returns a function that makes a request's retries count against a playlist.
func (s *survey) decorator(sub *subject) func(*fetch.Request) {
	return func(request *fetch.Request) {
		request.OnRetry = func(err *fetch.Error, _ time.Duration) {
			s.book.check(sub.ID, func() violations { return sub.requestFailed(err) })
		}
	}
}

// guard keeps a fault of the probe from harming other streams in the process.
func (s *survey) guard(sub *subject, work func()) {
	defer func() {
		if cause := recover(); cause != nil {
			s.book.check(sub.ID, func() violations { return broken(ruleInternal, place{}, says("panic: %v", cause)) })
		}
	}()
	work()
}

func (s *survey) parsing() playlist.Options {
	options := playlist.Options{MaxSize: s.options.Fetch.Limits.Playlist}
	if s.stream.declared != nil {
		options.Imports = s.stream.declared.Variables
	}
	return options
}

// segmentLoaded takes in the download of a segment or part of normal play.
func (s *survey) segmentLoaded(sub *subject, e *player.SegmentLoaded) {
	s.book.record(sub.ID, sub.segmentLoaded(e))
	if e.Part < 0 { // The server may hold the request for a part until that is complete.
		s.book.record(sub.ID, s.shareLink(sub, atSegment(e.URL, e.Position), e.Transfer, e.Duration))
	}
}

// shareLink enters the download of a whole segment among those that share the link.
func (s *survey) shareLink(sub *subject, at place, info fetch.Info, duration time.Duration) violations {
	if info.Header == nil || s.options.Fetch.RateLimit > 0 {
		return nil
	}
	// A short last segment is all round trip.
	return s.link.add(transfer{sub.ID, at, info.Start, info.End, max(duration, sub.window.Target()/2)})
}

// abandoned reports whether nobody wants to hear why a request failed. A
// request that outlasts the deadline of [Run] is a finding.
func (s *survey) abandoned(ctx context.Context) bool {
	return ctx.Err() != nil && (s.watching || errors.Is(ctx.Err(), context.Canceled))
}

// review applies the rules that rest on more than one observation, and keeps
// standing findings from lapsing. final is set if no more evidence will come.
func (s *survey) review(final bool) {
	if entry := s.stream.entry; s.stream.declared != nil {
		s.book.record(entry.ID, slices.Concat(entry.availability.textProblems(), entry.availability.outage()))
	}
	s.book.record("", s.link.judge(final, time.Now()))
	for _, j := range s.jobs {
		j.checkExperience()
	}
	for _, sub := range s.stream.subjects {
		s.reviewPlaylist(sub, final)
	}
	awaitsMedia := !final && slices.ContainsFunc(s.stream.subjects, func(sub *subject) bool {
		return sub.Kind.essential() && s.plan.askedFor(sub) && sub.media.meter.duration == 0
	})
	s.book.record(s.stream.entry.ID, slices.Concat(s.standing, s.budget.review(), s.stream.compare(&s.options, awaitsMedia)))
}

func (s *survey) reviewPlaylist(sub *subject, final bool) {
	s.book.record(sub.ID, slices.Concat(sub.availability.outage(), s.plan.unchecked(sub, final), sub.media.packetFaults))
	if err := sub.loading.unresolved(); final && err != nil {
		s.book.record(sub.ID, sub.segmentFailed(place{}, err))
	}
	// Under a rate limit, falling behind a live stream is the probe's own fault.
	if s.plan.measuredBy[sub] == nil || !sub.Kind.essential() || s.followed && s.options.Fetch.RateLimit > 0 {
		return
	}
	if sub.live() {
		s.book.record(sub.ID, sub.backlog.review(sub.window, time.Now()))
	}
	patience := staleTargets * sub.window.Target()
	if final {
		patience = 0
	}
	s.book.record(sub.ID, sub.loss.review(time.Now(), s.book.lastError[sub.ID], patience))
}

func (s *survey) conclude(ctx context.Context) {
	if s.abandoned(ctx) {
		return
	}
	s.review(true)
	if ctx.Err() != nil && !s.followed && s.stream.entry.Up {
		s.book.record(s.stream.entry.ID, broken(ruleNotChecked, place{}, says("the deadline passed before the probe was done")))
	}
}
