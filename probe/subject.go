package probe

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// downAfter is how many reloads in a row must fail for a playlist to be unavailable.
	downAfter = 3
	// maxSeries bounds the downloads and the marks of a playlist.
	maxSeries = 2000
)

// subject is one playlist under examination.
type subject struct {
	*Playlist
	survey *survey
	url    string // not redacted

	window *reload.Window // nil until it has loaded
	// askedAt and loadedAt are the start and the end of the last load that worked.
	askedAt, loadedAt time.Time
	problems          []playlist.Problem // of the last load
	failure           error              // set while it is unavailable
	failures          int                // in a row

	growth    growth
	timeline  timelineState
	transfers transferState
	media     mediaState
}

func (s *subject) report(r *rule, at place, d detail) { s.survey.findings.add(r, s.Playlist, at, d) }

func (s *subject) count(more Traffic) {
	for _, t := range []*Traffic{&s.Traffic, &s.survey.traffic} {
		t.Requests += more.Requests
		t.Failures += more.Failures
		t.Segments += more.Segments
		t.Bytes += more.Bytes
	}
}

// essential reports whether the playlist has audio or video for normal play.
func (s *subject) essential() bool { return s.Kind != KindSubtitles && s.Kind != KindIFrames }

func (s *subject) request() fetch.Request {
	request := fetch.Request{URL: s.url}
	if s.url != s.survey.client.Entry() {
		request.Parent = s.survey.parent
	}
	s.decorate(&request)
	return request
}

func (s *subject) decorate(request *fetch.Request) {
	request.OnRetry = func(err *fetch.Error, _ time.Duration) {
		s.survey.locked(func() { s.requestFailed(err) })
	}
}

// loaded takes in a playlist of either kind.
func (s *subject) loaded(loaded reload.Loaded, held bool) {
	s.Up, s.failure, s.failures = true, nil, 0
	s.askedAt, s.loadedAt = loaded.Transfer.Start, loaded.Transfer.End
	s.survey.findings.settle(rulePlaylistUnavailable, s.Playlist)
	s.checkPlaylistTransfer(loaded.Transfer, held)
	s.problems = loaded.Playlist.Head().Problems
	s.reportProblems()
}

func (s *subject) reportProblems() {
	counts := make(map[string]int64)
	for _, problem := range s.problems {
		counts[problem.Rule]++
	}
	for _, problem := range s.problems {
		if n := counts[problem.Rule]; n > 0 {
			s.report(rulesByName()[problem.Rule], atLine(problem.Line), detail{message: problem.Message, section: problem.Section, occurrences: n})
			delete(counts, problem.Rule)
		}
	}
}

// failed takes in a load that brought no playlist. final is set if it was
// retried already.
func (s *subject) failed(err error, final bool) {
	s.Up = false
	if s.failures++; final || s.failures >= downAfter {
		s.failure = err
		s.count(Traffic{Requests: 1, Failures: 1})
		s.reportFailure()
	} else {
		s.requestFailed(err)
	}
}

var errWrongKind = errors.New("a multivariant playlist stands where a media playlist must")

func (s *subject) reportFailure() {
	refusal, refused := errors.AsType[*playlist.Error](s.failure)
	switch {
	case s.failure == nil:
	case refused:
		s.report(rulesByName()[refusal.Rule], atLine(refusal.Line), detail{message: refusal.Message, section: refusal.Section})
	case errors.Is(s.failure, errWrongKind):
		s.report(ruleWrongKind, place{}, says("%v", s.failure))
	default:
		s.checkCertificateError(s.failure)
		s.report(rulePlaylistUnavailable, place{}, says("%v", s.failure))
	}
}

// opened takes in the first load of a media playlist.
func (s *subject) opened(loaded reload.Loaded, err error) {
	media, isMedia := loaded.Playlist.(*playlist.Media)
	switch {
	case err != nil:
		s.failed(err, true)
	case !isMedia:
		s.failed(errWrongKind, true)
	case media.Skip != nil:
		s.failed(errors.New("the server sent a delta update that was not asked for"), true)
	default:
		s.updated(reload.Update{Loaded: loaded, Window: &reload.Window{Media: media, Observed: loaded.Transfer.End, Blocking: media.ServerControl.CanBlockReload}, Changed: true})
	}
}

// updated takes in each load of a media playlist.
func (s *subject) updated(update reload.Update) {
	if update.Err != nil {
		s.failed(update.Err, update.Window == nil)
		return
	}
	previous, w := s.window, update.Window
	s.window = w
	s.Live, s.MediaSequence = w.Live(), w.MediaSequence
	s.TargetDuration, s.Window = seconds(w.TargetDuration), seconds(w.Duration())
	if update.Loaded.Playlist == nil { // The tracker has concluded that the stream is over.
		return
	}
	s.loaded(update.Loaded, update.Blocked)
	if s.Kind == KindIFrames && !w.IFramesOnly {
		s.report(ruleWrongKind, place{}, says("the playlist of an I-frame variant lacks EXT-X-I-FRAMES-ONLY"))
	}
	if w.Type == playlist.VOD && !w.EndList {
		s.report(ruleNoEndList, place{}, says("the playlist is of type VOD, but has no EXT-X-ENDLIST"))
	}
	if previous != nil {
		s.checkSuccession(previous, update)
		s.checkDirectives(previous, update)
	}
	s.checkGrowth(previous, update)
	s.checkLowLatency(update.Loaded.Transfer)
	if previous == nil && !w.Live() {
		s.meterRanges()
	}
	if update.Changed {
		s.checkTimeline()
	}
}

// describe returns a copy of the playlist's figures.
func (s *subject) describe() Playlist {
	figures := *s.Playlist
	figures.Measured.Codecs = slices.Clone(figures.Measured.Codecs)
	figures.Downloads = slices.Clone(figures.Downloads)
	figures.Marks = slices.Concat(figures.Marks, s.markedRanges())
	slices.SortStableFunc(figures.Marks, func(a, b Mark) int { return cmp.Compare(a.Position, b.Position) })
	return figures
}
