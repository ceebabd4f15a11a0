package probe

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	// By default as much VOD is read as fits in sampleBits, within these bounds.
	sampleBits              = 50e6 * 8
	leastSample, mostSample = 20 * time.Second, 2 * time.Minute
	// assumedBandwidth stands for that of a lone media playlist.
	assumedBandwidth = 5e6

	// hopeless is how many segments in a row may fail before a VOD job gives up.
	hopeless = 4
)

// job runs a player for an assignment, and passes its events to the checks.
type job struct {
	survey *survey
	*assignment

	routes     map[string]*subject // by the redacted URL that the player uses
	player     *player.Player      // nil unless it is playing
	stop       context.CancelFunc
	limit      time.Duration // of media; zero on a live stream
	experience experienceCheck
}

// newJobs gives each playlist that is ready, and has none yet, to a player.
func (s *survey) newJobs() (jobs []*job) {
	if s.options.PlaylistsOnly {
		return nil
	}
	s.book.locked(func() {
		for _, a := range s.plan.assign(&s.stream) {
			jobs = append(jobs, &job{survey: s, assignment: a, experience: experienceCheck{throttled: s.options.Fetch.RateLimit > 0}})
		}
		s.jobs = append(s.jobs, jobs...)
	})
	return jobs
}

// readMedia plays the start of each playlist of a VOD stream.
func (s *survey) readMedia(ctx context.Context) {
	var players errgroup.Group
	players.SetLimit(s.options.Concurrency)
	if s.options.Fetch.RateLimit > 0 {
		players.SetLimit(1) // Each player has the limit to itself.
	}
	for _, j := range s.newJobs() {
		j.limit = s.sample()
		players.Go(func() error {
			j.play(ctx)
			return nil
		})
	}
	for _, r := range s.iframeReaders() {
		players.Go(func() error {
			s.guard(r.subject, func() { r.readStart(ctx, s.sample()) })
			return nil
		})
	}
	_ = players.Wait() // No player returns an error.
}

// sample returns how much to read of each VOD playlist.
func (s *survey) sample() time.Duration {
	if s.options.Duration > 0 {
		return s.options.Duration
	}
	total := float64(assumedBandwidth)
	if s.stream.declared != nil {
		total = 1
		for _, r := range s.stream.ladder {
			total += float64(r.Bandwidth)
		}
	}
	return time.Duration(min(max(sampleBits/total, leastSample.Seconds()), mostSample.Seconds())) * time.Second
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
		Unpaced: !s.followed, Duration: j.limit, LiveTimeout: -1,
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
	s.book.locked(func() { j.player, j.experience.stats = p, player.Stats{} })
	defer s.book.locked(func() {
		j.checkExperience()
		j.player = nil
		for _, sub := range j.loads {
			if j.owns(sub) {
				s.book.record(sub.ID, sub.media.endRun(sub.window))
			}
		}
	})
	return p.Run(ctx, media.SinkFunc(func(media.Sample) error { return nil }))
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
			sub.add(Traffic{Requests: 1, Bytes: e.Transfer.Size})
		}
	case player.RequestFailed:
		if sub := j.subjectOf(e.Stream); sub != nil {
			record(sub.ID, sub.mediaRequestFailed(e.Err))
		}
	case player.SegmentLoaded:
		if sub := j.subjectOf(e.Stream); sub != nil {
			j.survey.segmentLoaded(sub, &e)
		}
	case player.SegmentMeasured:
		if sub := j.measures(e.Stream); sub != nil {
			record(sub.ID, sub.measured(&e))
		}
	case player.MediaMissing:
		if sub := j.measures(e.Stream); sub != nil {
			record(sub.ID, j.missing(sub, e))
		}
	case player.Warning:
		if sub := j.measures(e.Stream); sub != nil {
			record(sub.ID, sub.media.warned(e, sub.window, j.limit))
		}
	case player.Started:
		j.loads[0].StartupTime = seconds(e.Delay)
		record(j.loads[0].ID, j.experience.started(e.Delay))
	}
}

// measures returns the playlist that an event is about, if it is this job's.
func (j *job) measures(stream player.Stream) *subject {
	if sub := j.subjectOf(stream); j.owns(sub) {
		return sub
	}
	return nil
}

func (j *job) missing(sub *subject, e player.MediaMissing) (found violations) {
	found = sub.media.endRun(sub.window)
	switch {
	case e.Gap:
		sub.loading.passedGap()
	case errors.Is(e.Err, player.ErrLeftWindow):
		found.add(ruleStall, atTime(e.Position), says("%v of media left the playlist before it could be loaded", brief(e.Duration)))
	default:
		found.include(sub.segmentFailed(atSegment(e.URL, e.Position), e.Err))
		if sub.loading.lost >= hopeless && !j.survey.followed && sub.loading.slowToFail() {
			j.failed = true
			j.stop()
		}
	}
	return found
}

// checkExperience takes stalls and latency from a live player.
func (j *job) checkExperience() {
	main, stream := j.loads[0], &j.survey.stream
	if j.player == nil || !j.survey.followed || !j.owns(main) {
		return
	}
	startsElsewhere := main.window.Start != nil || stream.declared != nil && stream.declared.Start != nil
	j.survey.book.record(main.ID, j.experience.observe(j.player.Stats(), main.window, startsElsewhere, main.Playlist))
}

// owns reports whether a playlist is measured by this job.
func (j *job) owns(sub *subject) bool { return j.survey.plan.measuredBy[sub] == j.assignment }

// segmentLoaded takes in the download of a segment or part of normal play.
func (s *survey) segmentLoaded(sub *subject, e *player.SegmentLoaded) {
	s.book.record(sub.ID, sub.segmentLoaded(e))
	// The server may hold the request for a part until that is complete.
	if info := e.Transfer; info.Header != nil && e.Part < 0 && sub.Kind != KindIFrames && s.options.Fetch.RateLimit == 0 {
		// A short last segment is all round trip.
		duration := max(e.Duration, sub.window.Target()/2)
		s.book.record(sub.ID, s.link.add(transfer{sub.ID, atSegment(e.URL, e.Position), info.Start, info.End, duration}))
	}
}

// pick returns the index of the job's variant in the player's own copy of the
// multivariant playlist, whose URLs and order may differ.
func (j *job) pick(variants []playlist.Variant) int {
	want := j.variant
	likeness := func(v *playlist.Variant) (score int) {
		for _, same := range []bool{
			choice.Equivalent(v, want), v.Audio == want.Audio && v.Video == want.Video && v.Subtitles == want.Subtitles,
			v.URL == want.URL, fetch.Redact(v.URL) == fetch.Redact(want.URL), v.PathwayID == want.PathwayID, v.Line == want.Line,
		} {
			if score *= 2; same {
				score++
			}
		}
		return score
	}
	best := 0
	for i := range variants {
		if likeness(&variants[i]) > likeness(&variants[best]) {
			best = i
		}
	}
	return best
}

// route matches the playlists of the player's copy with the survey's.
func (j *job) route(m *playlist.Multivariant) {
	if len(m.Variants) == 0 {
		return
	}
	urls := j.urls(m, &m.Variants[j.pick(m.Variants)])
	j.routes = make(map[string]*subject)
	for i, url := range urls[:min(len(urls), len(j.loads))] {
		j.routes[fetch.Redact(url)] = j.loads[i]
	}
}

// subjectOf returns the playlist that an event is about, or nil.
func (j *job) subjectOf(stream player.Stream) *subject {
	if j.variant == nil || stream.Role == player.RoleEntry {
		return j.survey.stream.entry
	}
	return j.routes[stream.URL]
}
