package probe

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxSeries bounds the downloads and the marks of a playlist.
const maxSeries = 2000

// subject is one playlist under examination. It passes each observation to the
// checks that it concerns, keeps the playlist's figures, and returns what the
// checks have found.
type subject struct {
	*Playlist
	url        string         // not redacted
	window     *reload.Window // nil until it has loaded
	onTransfer func(Transfer) // may be nil

	availability availabilityCheck
	growth       growthCheck
	timeline     timelineCheck
	delivery     deliveryCheck
	loading      loadingCheck
	backlog      backlogCheck
	media        mediaCheck
	loss         lossCheck
}

// essential reports whether the playlist has audio or video for normal play.
func (k Kind) essential() bool { return k != KindSubtitles && k != KindIFrames }

func (s *subject) live() bool { return s.window != nil && s.window.Live() }

// count takes in a request that succeeded. held is set if the server had reason to hold it.
func (s *subject) count(kind fetch.Kind, info fetch.Info, held bool) {
	s.add(Traffic{Requests: 1, Bytes: info.Size})
	if s.onTransfer != nil {
		s.onTransfer(Transfer{
			Playlist: s.ID, Kind: kind, Status: info.Status, Held: held, FirstByte: info.FirstByte.Sub(info.Start), Time: info.End.Sub(info.Start),
		})
	}
}

func (s *subject) countFailure(err error) {
	s.add(Traffic{Requests: 1, Failures: 1})
	if s.onTransfer == nil {
		return
	}
	failed := Transfer{Playlist: s.ID, Kind: fetch.Playlist, Err: err}
	if failure, ok := errors.AsType[*fetch.Error](err); ok {
		failed.Kind, failed.Status = failure.Kind, failure.Status
	}
	s.onTransfer(failed)
}

// requestFailed takes in a request that failed, whether or not it will be retried. It
// passes over any other error.
func (s *subject) requestFailed(err error) violations {
	failure, ok := errors.AsType[*fetch.Error](err)
	if !ok {
		return nil
	}
	if failure.Kind != fetch.Playlist {
		s.loading.requestFailed(err)
	}
	s.countFailure(err)
	return checkFailedRequest(err)
}

// loaded takes in a playlist of either kind. held is set if the server was asked
// to block.
func (s *subject) loaded(loaded reload.Loaded, held bool) violations {
	s.Up = true
	s.count(fetch.Playlist, loaded.Transfer, held)
	found := slices.Concat(s.availability.loaded(loaded), s.delivery.playlist(loaded.Transfer, held))
	s.delivery.describe(s.Playlist)
	return found
}

// failed takes in a load that brought no playlist. final is set if it was
// retried already.
func (s *subject) failed(err error, final bool) violations {
	s.Up = false
	s.countFailure(err)
	return s.availability.failed(err, final)
}

// opened takes in the first load of a media playlist. siblings is as for updated.
func (s *subject) opened(loaded reload.Loaded, err error, siblings func() int) violations {
	listed, isMedia := loaded.Playlist.(*playlist.Media)
	switch {
	case err != nil:
		return s.failed(err, true)
	case !isMedia:
		return s.failed(errWrongKind, true)
	case listed.Skip != nil:
		return s.failed(errors.New("the server sent a delta update that was not asked for"), true)
	}
	w := &reload.Window{Media: listed, Observed: loaded.Transfer.End, Blocking: listed.ServerControl.CanBlockReload}
	return s.updated(reload.Update{Loaded: loaded, Window: w, Changed: true}, siblings)
}

// updated takes in each load of a media playlist. siblings counts the other
// renditions that a low-latency playlist should report on.
func (s *subject) updated(update reload.Update, siblings func() int) violations {
	if update.Err != nil {
		return s.failed(update.Err, update.Window == nil)
	}
	previous, w := s.window, update.Window
	s.window = w
	s.Live, s.MediaSequence = w.Live(), w.MediaSequence
	s.TargetDuration, s.Window = seconds(w.TargetDuration), seconds(w.Duration())
	if update.Loaded.Playlist == nil { // The tracker has concluded that the stream is over.
		return nil
	}
	found := s.loaded(update.Loaded, update.Blocked)
	found.include(checkHeader(s.Kind, w.Media))
	if previous != nil {
		found.include(checkSuccession(previous, update, s.growth))
		found.include(checkDirectives(previous, update, s.growth))
	}
	found.include(s.growth.observe(previous, update))
	grew := previous == nil || w.Next() > previous.Next()
	found.include(checkFreshness(update, grew))
	if previous != nil && grew {
		s.backlog.listed(w.End().Sub(previous.End()), w, update.Loaded.Transfer.End)
	}
	s.LastChange = s.growth.at
	found.include(checkLowLatency(w, update.Loaded.Transfer, siblings))
	if previous == nil && !w.Live() && s.media.meter.addRanges(w) {
		s.media.describe(s.Playlist)
	}
	if update.Changed {
		found.include(s.timeline.observe(w))
		s.timeline.describe(s.Playlist)
	}
	return found
}

// lookedAgain takes in a last plain reload of an overdue playlist.
func (s *subject) lookedAgain(loaded reload.Loaded, err error, siblings func() int) violations {
	if err != nil {
		// One failure proves little of a playlist that was working until just now.
		silent := time.Since(s.availability.loadedAt) > (staleTargets+1)*s.window.Target()
		return s.failed(err, s.availability.failures > 0 || !s.growth.seen || silent)
	}
	listed, ok := loaded.Playlist.(*playlist.Media)
	if !ok || listed.Skip != nil {
		return nil
	}
	w, relation := reload.Advance(s.window, listed, time.Now())
	w.Blocking = s.window.Blocking
	return s.updated(reload.Update{Window: w, Loaded: loaded, Relation: relation}, siblings)
}

func (s *subject) segmentLoaded(e *player.SegmentLoaded) violations {
	s.count(fetch.Segment, e.Transfer, e.Part >= 0)
	s.Segments++
	s.loading.loaded()
	s.media.loaded(e)
	found := slices.Concat(s.delivery.segment(e), s.backlog.arrived(e.Segment.Sequence, e.Duration, s.window))
	s.delivery.describe(s.Playlist)
	return found
}

// missing takes in media that will not arrive.
func (s *subject) missing(e player.MediaMissing) violations {
	// Media that came, and only lacks a key, is not lost to a viewer who has that.
	if lacksKey(e.Err) {
		s.loss.endRun(false)
	} else {
		s.loss.observe(e)
	}
	found := s.media.endRun(s.window)
	switch {
	case errors.Is(e.Err, player.ErrLeftWindow):
		found.add(ruleStall, atTime(e.Position), says("%v of media left the playlist before it could be loaded", brief(e.Duration)))
		return found
	case e.Gap:
		s.loading.passedGap()
	default:
		found.include(s.segmentFailed(atSegment(e.URL, e.Position), e.Err))
	}
	return slices.Concat(found, s.backlog.settled(e.Duration))
}

func (s *subject) segmentFailed(at place, err error) violations {
	return s.loading.segmentFailed(at, err, s.Kind, s.window.Media)
}

// warned takes in a warning about media. limit is the media time after which the
// player stops, or zero.
func (s *subject) warned(w player.Warning, limit time.Duration) violations {
	if w.Code == player.WarnDamagedMedia && s.media.cutShort(atSegment(w.URL, w.Position), s.window, limit) {
		return nil
	}
	s.loss.observe(w)
	return s.media.warned(w, s.window)
}

// endRun notes that a player or reader has stopped, or goes on elsewhere.
func (s *subject) endRun() violations {
	last := s.media.newest
	s.loss.endRun(!s.live() && last != nil && last.segment.Sequence+1 == endOf(s.window.Media))
	return s.media.endRun(s.window)
}

func (s *subject) measured(e *player.SegmentMeasured) violations {
	s.loss.observe(*e)
	found := s.media.observe(newMeasuredSegment(e), s.window)
	s.media.describe(s.Playlist)
	return found
}

// snapshot returns what the checks across playlists need to know of this one.
func (s *subject) snapshot() *snapshot {
	return &snapshot{
		id: s.ID, kind: s.Kind, window: s.window, measured: s.Measured, followed: s.media.scope.followed,
		figures: s.Playlist, gzipped: s.delivery.gzipped, availability: s.availability, growth: s.growth, media: s.media.summary(s.window),
	}
}

// describe returns a copy of the playlist's figures.
func (s *subject) describe() Playlist {
	figures := *s.Playlist
	figures.Measured.Codecs = slices.Clone(figures.Measured.Codecs)
	figures.Downloads = slices.Clone(s.media.downloads)
	s.loss.describe(&figures)
	figures.Marks = s.timeline.allMarks(s.window)
	slices.SortStableFunc(figures.Marks, func(a, b Mark) int { return cmp.Compare(a.Position, b.Position) })
	return figures
}
