package probe

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// job runs a player for an assignment, and passes its events to the checks.
type job struct {
	survey *survey
	*assignment

	routes     map[string]*subject // by the redacted URL that the player uses
	playing    bool
	stop       context.CancelFunc
	limit      time.Duration // of media; zero on a live stream
	experience experienceCheck
}

// newWork gives each playlist that is ready, and has neither yet, to a player or a reader.
func (s *survey) newWork() (jobs []*job, readers []*segmentReader) {
	if s.options.PlaylistsOnly {
		return nil, nil
	}
	s.book.locked(func() {
		for _, a := range s.plan.assign(&s.stream, &s.budget) {
			for _, sub := range a.loads {
				if s.plan.measuredBy[sub] == a {
					sub.backlog.joined(sub.window, time.Now())
				}
			}
			if a.direct {
				readers = append(readers, s.newSegmentReader(a.loads[0]))
			} else {
				jobs = append(jobs, &job{survey: s, assignment: a, experience: experienceCheck{throttled: s.options.Fetch.RateLimit > 0}})
			}
		}
		s.jobs = append(s.jobs, jobs...)
	})
	return jobs, readers
}

// owned returns the playlists that this job measures.
func (j *job) owned() (owned []*subject) {
	j.survey.book.locked(func() {
		owned = slices.DeleteFunc(slices.Clone(j.loads), func(sub *subject) bool { return !j.owns(sub) })
	})
	return owned
}

// keepPlaying plays a live stream, and starts again if the player fails.
func (j *job) keepPlaying(ctx context.Context) {
	for {
		if j.play(ctx) || !pace.Sleep(ctx, retryInterval) {
			return
		}
	}
}

func (j *job) options(ctx context.Context) player.Options {
	s := j.survey
	options := player.Options{
		Fetch: s.options.Fetch, Keys: s.options.Keys, Logger: s.options.Logger,
		Video: j.video, Audio: j.audio, Subtitles: j.subtitles,
		// Nothing waits to be shown, so nothing is held. experienceCheck keeps a viewer's clock.
		Unpaced: true, MaxBufferBytes: s.budget.bufferShare(len(s.stream.ladder)), Duration: j.limit, LiveTimeout: -1,
		SkipMissing: true, NoFailover: true, NoInterstitials: true,
		OnEvent: func(event player.Event) {
			if ctx.Err() == nil { // What follows is only the effect of stopping.
				s.book.locked(func() { j.observe(event) })
			}
		},
	}
	if s.watchTime > 0 {
		options.Fetch = impatient(options.Fetch, s.watchTime)
	}
	if j.variant != nil {
		options.Variant = j.pick
	}
	return options
}

// play reports whether the player reached the end.
func (j *job) play(ctx context.Context) (ended bool) {
	s := j.survey
	ctx, j.stop = context.WithCancel(ctx)
	defer j.stop()
	s.guard(j.loads[0], func() {
		err := j.run(ctx)
		if ended = err == nil; !ended && ctx.Err() == nil {
			s.book.check(j.loads[0].ID, func() violations { return j.gaveUp(err) })
		}
	})
	return ended
}

func (j *job) run(ctx context.Context) error {
	s := j.survey
	p, err := player.Open(ctx, s.client.Entry(), j.options(ctx))
	if err != nil {
		return err
	}
	defer p.Close()
	if !s.followed && p.Stats().Position > 0 { // EXT-X-START
		if err := p.Seek(0, player.SeekKeyframe); err != nil {
			return err
		}
	}
	s.book.locked(func() {
		j.playing = true
		j.experience.restart(j.essentialIDs())
	})
	defer s.book.locked(func() {
		j.checkExperience()
		j.playing = false
		for _, sub := range j.loads {
			if j.owns(sub) {
				s.book.record(sub.ID, sub.endRun())
			}
		}
	})
	var stillness stillnessCheck
	return p.Run(ctx, media.SinkFunc(func(sample media.Sample) error {
		if sample.Track.Kind != media.Video {
			return nil
		}
		if found := stillness.observe(&sample, sample.Time()); len(found) > 0 {
			s.book.check(j.loads[0].ID, func() violations { return found })
		}
		return nil
	}))
}

func (j *job) gaveUp(err error) (found violations) {
	main := j.loads[0]
	failure, _ := errors.AsType[*player.SegmentError](err)
	_, request := errors.AsType[*fetch.Error](err)
	switch {
	case failure != nil && j.subjectOf(failure.Stream) != nil:
		// A player that has skipped every segment gives the last as its reason.
		if sub, at := j.subjectOf(failure.Stream), atSegment(failure.URL, failure.Position); sub.loading.failedAt != at || j.survey.followed {
			j.survey.book.record(sub.ID, sub.segmentFailed(at, failure.Err))
		}
	case errors.Is(err, player.ErrNoMedia) && (main.loading.failing != nil || len(main.media.formats) > 0):
		// The cause is a finding already, or the job selected none of the tracks.
	case errors.Is(err, player.ErrNoMedia) && main.loading.reached && j.limit > 0 && j.limit < main.window.Duration():
		// The part that was played is all gaps. The rest is yet to be sampled.
	case lacksKey(err):
		found.add(ruleNotChecked, place{}, says("%v", err))
	case request && j.survey.followed:
		found.add(ruleRequestFailed, place{}, says("%v", err)) // The playlist's own tracker judges an outage.
		return found
	default:
		found.add(rulePlayback, place{}, says("%v", err))
	}
	j.failed = true
	return found
}

func (j *job) observe(event player.Event) {
	record := j.survey.book.record
	switch e := event.(type) {
	case player.PlaylistLoaded:
		if m, ok := e.Playlist.(*playlist.Multivariant); ok && j.variant != nil {
			j.route(m)
		}
		if sub := j.subjectOf(e.Stream); sub != nil {
			sub.count(fetch.Playlist, e.Transfer, strings.Contains(e.Transfer.URL, "_HLS_msn="))
		}
	case player.RequestFailed:
		if sub := j.subjectOf(e.Stream); sub != nil {
			record(sub.ID, sub.requestFailed(e.Err))
		}
	case player.SegmentLoaded:
		if sub := j.subjectOf(e.Stream); sub != nil {
			j.survey.segmentLoaded(sub, &e)
			if j.owns(sub) {
				sub.loss.observe(e)
			}
			record(j.loads[0].ID, j.experience.arrived(sub.ID, e.Position, e.Duration, time.Now()))
		}
	case player.SegmentMeasured:
		if sub := j.measures(e.Stream); sub != nil {
			record(sub.ID, sub.measured(&e))
		}
	case player.MediaMissing:
		j.missing(e)
	case player.Warning:
		if sub := j.measures(e.Stream); sub != nil {
			record(sub.ID, sub.warned(e, j.limit))
		}
	case player.Started:
		j.loads[0].StartupTime = seconds(e.Delay)
		record(j.loads[0].ID, j.experience.started(e.Delay, time.Now()))
	}
}

func (j *job) missing(e player.MediaMissing) {
	sub, record := j.subjectOf(e.Stream), j.survey.book.record
	if sub != nil && !errors.Is(e.Err, player.ErrLeftWindow) {
		record(j.loads[0].ID, j.experience.arrived(sub.ID, e.Position, e.Duration, time.Now())) // A viewer skips it.
	}
	if !j.owns(sub) {
		return
	}
	record(sub.ID, sub.missing(e))
	if sub.loading.hopeless() && !j.survey.followed {
		j.failed = true
		j.stop()
	}
}

// measures returns the playlist that an event is about, if it is this job's.
func (j *job) measures(stream player.Stream) *subject {
	if sub := j.subjectOf(stream); j.owns(sub) {
		return sub
	}
	return nil
}

// checkExperience brings the stalls and the latency of a live stream up to date.
func (j *job) checkExperience() {
	main, stream := j.loads[0], &j.survey.stream
	if !j.playing || !j.survey.followed || !j.owns(main) {
		return
	}
	for _, sub := range j.loads {
		if !sub.live() {
			j.experience.ended(sub.ID)
		}
	}
	w := main.window
	edge := liveEdge{window: w, unloaded: main.backlog.unloaded(w), startsElsewhere: w.Start != nil || stream.declared != nil && stream.declared.Start != nil}
	j.survey.book.record(main.ID, j.experience.observe(edge, time.Now()))
	j.experience.describe(main.Playlist)
}

// essentialIDs names the playlists without which live playback stalls.
func (j *job) essentialIDs() (ids []string) {
	for _, sub := range j.loads {
		if sub.Kind.essential() && j.survey.followed && j.owns(j.loads[0]) {
			ids = append(ids, sub.ID)
		}
	}
	return ids
}

// owns reports whether a playlist is measured by this job.
func (j *job) owns(sub *subject) bool { return j.survey.plan.measuredBy[sub] == j.assignment }
