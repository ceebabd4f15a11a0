package player

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// urgentLead is the time allowed for the first segment of a switch that the
	// caller has asked for.
	urgentLead = 500 * time.Millisecond
	// orderMargin is how far a timestamp may stray and its sample still come in
	// the same order in every run. Live streams do without, as it adds to their latency.
	orderMargin = 25 * time.Millisecond
	// raggedEnd is how much longer than the shortest rendition the others play
	// when playback is finished early.
	raggedEnd = 500 * time.Millisecond
	// usualRenditions is how many renditions a step can describe without allocating.
	usualRenditions = 8
)

// pipeline takes one presentation, the primary content or an asset, from its
// playlists to queued samples:
//
//	supply (loads) -> intake (reads) -> placer -> tracks
type pipeline struct {
	env       *environment
	supply    *supply.Supply
	intakes   []*intake // one for each rendition, in the supply's order
	placer    *assemble.Placer
	tracks    *queue.Tracks
	scheduler scheduler
	start     start
	progress  *progress
	choices   choices
	variant   variantLog
	rounds    rounds

	suspended   bool // no segment is loaded: before Run, and in trick play
	lastMissing error
}

// newPipeline returns a suspended pipeline. interstitial is empty for the primary content.
func newPipeline(env *environment, entry supply.Entry, interstitial string, wanted choices, policy abr.Policy) (*pipeline, error) {
	if interstitial != "" {
		wanted.program = 0 // An asset numbers its programs for itself.
	}
	p := &pipeline{env: env, choices: wanted, suspended: true, tracks: queue.New(env.settings.unpaced)}
	p.placer = assemble.NewPlacer(p.tracks)
	config := env.settings.supply
	config.Interstitial, config.Preferences, config.Notify = interstitial, wanted.preferences(interstitial), p.notify
	if interstitial != "" {
		config.SkipAdBreaks, config.SkipSegment = false, nil
	}
	var err error
	if p.supply, err = supply.New(env.origin, &env.step, entry, config); err != nil {
		return nil, err
	}
	p.progress = newProgress(p.supply, p.placer, p.tracks, env.settings.latency)
	p.start = start{supply: p.supply, progress: p.progress, pending: new(target)}
	p.scheduler = scheduler{env: env, supply: p.supply, progress: p.progress, adapter: choice.NewAdapter(policy), sampler: walk.NewSampler(env.settings.keyframeInterval)}
	p.scheduler.chooseFirst()
	p.follow(false)
	p.applyChoices()
	return p, nil
}

// notify turns what the supply has to tell into events.
func (p *pipeline) notify(notice supply.Notice) {
	events, blocked := &p.env.events, p.env.tempo.blocked
	switch n := notice.(type) {
	case supply.PlaylistLoaded:
		events.addRoutine(PlaylistLoaded{Stream: streamOf(n.Source), Playlist: n.Playlist, Transfer: n.Transfer, Changed: n.Changed, Blocking: n.Blocking}, blocked)
	case supply.RequestFailed:
		events.addRoutine(requestFailed(n), blocked)
	case supply.Warning:
		position := n.Position.Offset()
		if n.Position == supply.AtPlayhead {
			position = p.progress.playhead
		}
		events.addRoutine(Warning{WarningCode(n.Code), streamOf(n.Source), n.Source.URL, position, n.Message}, blocked)
	case supply.Missing:
		if n.Err != nil && n.Source.Role != choice.Subtitles {
			p.env.totals.Missing, p.lastMissing = p.env.totals.Missing+n.Duration, publicError(n.Err)
		}
		events.add(mediaMissing(n, p.placer.Skew()))
	case supply.PathwayChanged:
		events.add(PathwayChanged(n))
	}
}

// warn reports a fault that concerns the presentation as a whole.
func (p *pipeline) warn(code WarningCode, position time.Duration, message string) {
	stream := p.main().stream()
	p.env.events.add(Warning{code, stream, stream.URL, position, message})
}

func (p *pipeline) main() *intake { return p.intakes[0] }

// step takes in what has been loaded, and starts what can be loaded next.
func (p *pipeline) step() {
	p.supply.Poll()
	if !p.env.tempo.blocked {
		p.supply.Reconsider(p.env.link.estimate.Bandwidth)
	}
	if !p.rounds.due(len(p.intakes), p.idle, &p.env.step) {
		if p.followChanges(); !p.suspended && p.start.pending == nil {
			p.ingest()
			p.request()
		}
		if p.idle() {
			p.env.tasks.Wake() // No load will end and ask for the round.
		}
		return
	}
	p.follow(false)
	for i := 0; i < len(p.intakes); i++ { // A failover may change the renditions.
		in := p.intakes[i]
		in.recoverer.Watch(supply.Reach{Until: p.progress.until(in), End: listed.Time(p.progress.end), Suspended: p.suspended})
		p.followChanges()
	}
	if !p.suspended {
		if begin, exact, found := p.start.find(p.main(), p.env.settings.unpaced); found {
			p.placer.Restart(begin, exact)
		}
		p.ingest()
		p.place()
		p.schedule()
		p.place()
	}
	p.supply.Prune()
}

// idle reports whether nothing is being loaded or played.
func (p *pipeline) idle() bool {
	return p.tracks.Peek() == nil && !slices.ContainsFunc(p.intakes, func(in *intake) bool {
		return in.rendition.Head() != nil || in.rendition.Target().Loaded() == nil
	})
}

func (p *pipeline) followChanges() {
	if plan, _ := p.supply.Catalog().Selector().Plan(); plan != p.supply.Plan() {
		p.follow(false)
	}
}

// follow makes the renditions those of the selector's plan. Unless urgent, what is
// loaded or on its way plays first.
func (p *pipeline) follow(urgent bool) {
	plan, _ := p.supply.Catalog().Selector().Plan()
	old := p.supply.Plan()
	if plan != old && old != nil && (urgent || !old.SameLayout(plan)) {
		p.interrupt(old, plan, urgent)
	}
	if p.supply.Follow(); plan == old {
		return
	}
	kept := make(map[*supply.Rendition]*intake, len(p.intakes))
	for _, in := range p.intakes {
		kept[in.rendition] = in
	}
	p.intakes = nil
	for _, r := range p.supply.Renditions() {
		in := kept[r]
		if delete(kept, r); in == nil {
			in = newIntake(p.env, p.supply, r, p.placer)
		}
		p.intakes = append(p.intakes, in)
	}
	for _, in := range kept {
		in.reset()
		p.placer.RemoveInput(in.input)
	}
}

// interrupt has the renditions that a new plan changes load anew from near the playhead.
func (p *pipeline) interrupt(old, plan *choice.Plan, urgent bool) {
	if !p.suspended && p.start.pending == nil {
		p.start.joining = walk.Joining{At: p.placer.Skew().Listed(max(p.progress.playhead, p.tracks.Progress().Shown))}
	}
	rerouted := !old.SameLayout(plan) || !old.SameMuxedAudio(plan)
	for _, source := range plan.Sources() {
		at := slices.IndexFunc(p.intakes, func(in *intake) bool { return in.rendition.Key() == source.Key })
		changed := urgent && old.URLFor(source.Key) != source.URL || source.Role == choice.Main && rerouted
		if at < 0 || !changed || p.intakes[at].rendition.Mark().Playlist == nil {
			continue
		}
		in := p.intakes[at]
		if source.Role == choice.Subtitles {
			in.renew(p.placer)
			p.tracks.WithdrawCues(demuxed.SubtitleID(source.Slot))
			continue
		}
		in.close()
		p.settle(p.placer.Place(nil))
		from := p.start.joining.At
		if in.reader.Traits().HasVideo && !p.env.settings.unpaced {
			from = from.Add(urgentLead)
		}
		in.interrupt(from)
	}
}

// reselect follows a change of the caller's choices.
func (p *pipeline) reselect(wanted choices) {
	p.choices = wanted
	if p.supply.Status().Finished || p.supply.Catalog().Selector().SetPreferences(wanted.preferences(p.main().stream().Interstitial)) != nil {
		return
	}
	for _, in := range p.intakes {
		in.reader.Reselect()
	}
	p.follow(true)
	p.tracks.Drop(p.excludes)
	p.applyChoices()
}

func (p *pipeline) applyChoices() {
	if p.tracks.WantCaptions(nil); p.choices.subtitles.Mode != SelectNone {
		p.tracks.WantCaptions(func(channel string) (demuxed.Label, bool) {
			label, declared := extract.CaptionLabel(p.supply.Plan(), channel)
			return label, declared || p.choices.subtitles.Mode == SelectAll
		})
	}
	entry := streamOf(p.supply.Catalog().Source())
	for _, wish := range p.supply.Plan().Unmet {
		p.env.events.add(Warning{WarnNoSuchRendition, entry, entry.URL, p.progress.playhead, "no rendition offers " + wish})
	}
}

// excludes reports whether a track is not among those selected.
func (p *pipeline) excludes(id demuxed.TrackID) bool {
	return p.choices.wants(p.supply.Plan(), 0).Excludes(id, p.main().isText())
}

// ingest reads what has come, in order for each rendition.
func (p *pipeline) ingest() {
	for _, in := range p.intakes {
		p.scheduler.noteArrivals(in)
	}
	for i := 0; i < len(p.intakes); i++ { // A failover may change the renditions.
		for in, more := p.intakes[i], true; more; {
			more = p.scheduler.mayTake(in) && p.ingestHead(in)
		}
	}
}

// ingestHead reads the next bytes of a rendition, and reports whether it may go on.
func (p *pipeline) ingestHead(in *intake) bool {
	l := in.rendition.Head()
	wants := p.choices.wants(l.Plan, p.env.settings.subtitleOffset)
	if in == p.main() {
		wants.Program = p.choices.program
	}
	outcome := in.read(wants, p.start.seekFor(in, p.choices), func() {
		if in == p.main() {
			p.variant.note(l, p.supply.Catalog().Declared() != nil, p.env)
		}
	}, p.notify)
	for _, unmet := range outcome.unmet {
		p.warn(WarnNoSuchRendition, p.progress.playhead, unmet)
	}
	if in == p.main() && p.scheduler.sampler.Read(&l.Request, outcome.hasKeyframe, outcome.ended) {
		in.rendition.Settle(walk.Outcome{Request: l.Request, Kind: walk.NeedNext})
	}
	if in == p.main() && outcome.judged {
		if earlier, goesBack := p.start.judged(&l.Request, outcome.needsKeyframe); goesBack {
			p.restart(earlier.start)
			in.rendition.Place(earlier.mark)
			in.rendition.Hold()
		}
	}
	if outcome.failed {
		p.follow(false)
	}
	return outcome.goesOn
}

// place tells the placer how the renditions stand, and lets it work.
func (p *pipeline) place() {
	p.placer.SetEnd(p.progress.deliveryEnd())
	if p.placer.SetMargin(0); !p.supply.Listing().WasLive() && p.supply.Status().Err == nil {
		p.placer.SetMargin(orderMargin)
	}
	if p.progress.end != demuxed.Forever {
		// Whether a rendition is done depends on the end, and on what has just been read.
		p.settle(p.placer.Place(nil))
		p.progress.followEnd()
	}
	peers, standings := surveyPeers(p.intakes), make([]assemble.Standing, 0, usualRenditions)
	for _, in := range p.intakes {
		standings = append(standings, in.stand(p.progress, peers, p.start.joining.At))
	}
	p.settle(p.placer.Place(standings))
	p.progress.followEnd()
	for _, in := range p.intakes {
		// The rendition that the others wait for may load beyond the buffer's limit.
		if awaited := in.input.Progress().Awaited; awaited != in.awaited {
			if in.awaited = awaited; awaited {
				p.env.tasks.Wake()
			}
		}
	}
}

func (p *pipeline) settle(outcomes []assemble.Outcome) {
	for _, outcome := range outcomes {
		if at := slices.IndexFunc(p.intakes, func(in *intake) bool { return in.input == outcome.Input }); at >= 0 {
			p.intakes[at].settle(outcome)
		}
	}
}

// schedule places the renditions that are new, and starts and promotes loads.
func (p *pipeline) schedule() {
	if p.supply.Status().Finished || p.start.pending != nil {
		return
	}
	if p.scheduler.abandon(p.main()) {
		p.followChanges()
	}
	for _, in := range p.intakes {
		if in.rendition.Phase() == walk.Unplaced {
			p.supply.Join(in.rendition, p.start.joining, p.progress.playing)
		}
	}
	if !p.request() {
		return
	}
	playback := p.scheduler.playback()
	for _, in := range p.intakes {
		in.requester.FollowHints(p.progress.until(in), p.scheduler.conditions(playback, in))
		p.scheduler.setDemand(in)
	}
}

// request starts loads until a limit is reached, always for the rendition that is
// furthest behind. It reports false if a new plan needs another step first.
func (p *pipeline) request() bool {
	playback, offering := p.scheduler.playback(), p.intakes // less those with nothing to request
	for !p.supply.Status().Finished {
		in := p.scheduler.next(offering, p.scheduler.inFlight(p.intakes))
		if in == nil {
			break
		}
		if before := p.intakes; in == p.main() && p.scheduler.adapt(in) {
			if p.follow(false); in.rendition.Phase() == walk.Switching || !slices.Equal(before, p.intakes) {
				p.env.tasks.Wake()
				return false
			}
		}
		if !in.requester.Advance(p.scheduler.conditions(playback, in)) {
			offering = slices.DeleteFunc(slices.Clone(offering), func(other *intake) bool { return other == in })
		}
	}
	return true
}

// restart drops all media, and leaves the renditions unplaced.
func (p *pipeline) restart(begin queue.Start) {
	p.supply.Restart()
	p.scheduler.sampler.Restart()
	for _, in := range p.intakes {
		in.reset()
	}
	p.placer.Restart(begin, false)
}

// seek has the renditions begin anew.
func (p *pipeline) seek(to target) {
	p.restart(queue.Start{})
	p.start.seek(to)
}

// drain stops loading, and lets what has been loaded be the end. With level,
// the renditions end together.
func (p *pipeline) drain(level bool) {
	p.ingest()
	p.supply.Finish()
	if p.place(); level {
		p.progress.endAt(min(p.progress.end, p.placer.ShortestEnd()+raggedEnd))
	}
}

// close ends the pipeline, and frees its media.
func (p *pipeline) close() {
	p.supply.Finish()
	p.restart(queue.Start{})
}

// failed returns the error that ends playback, once nothing more will come before it.
func (p *pipeline) failed() error {
	err := p.supply.Status().Err
	if err == nil || slices.ContainsFunc(p.intakes, func(in *intake) bool { return !in.isText() && in.rendition.Head() != nil }) {
		return nil
	}
	return publicError(err)
}

// expectsMore reports whether a rendition that was left behind has yet to end.
func (p *pipeline) expectsMore() bool {
	return slices.ContainsFunc(p.intakes, func(in *intake) bool { return in.standing.Idle && !in.standing.Done && !in.reader.Traits().Muted })
}

// arriving reports whether some segment is being played while it comes.
func (p *pipeline) arriving() bool {
	return slices.ContainsFunc(p.intakes, func(in *intake) bool { return in.current != nil })
}

// checkBegun fails if the main playlist has nothing to play yet.
func (p *pipeline) checkBegun() error {
	if len(p.progress.window().Segments) == 0 {
		return fmt.Errorf("playlist %s: %w", p.main().stream().URL, reload.ErrNotBegun)
	}
	return nil
}

// skipUnsampled drops the next sample if only some keyframes are wanted and it is
// none of those, and reports whether it has.
func (p *pipeline) skipUnsampled() bool {
	sampler, next := &p.scheduler.sampler, p.tracks.Peek()
	if !sampler.Active() || next.Track.ID.Kind == media.Video && next.IsKeyframe() && sampler.Show(next.Track.Skew.Listed(next.PTS)) {
		return false
	}
	sample := p.tracks.Pop()
	p.progress.playhead = max(p.progress.playhead, sample.DTS)
	p.placer.Retire(sample.Track.Segment)
	return true
}

func (p *pipeline) noMedia() error {
	if p.lastMissing != nil {
		return fmt.Errorf("%w: %w", ErrNoMedia, p.lastMissing)
	}
	return fmt.Errorf("playlist %s: %w", p.main().stream().URL, ErrNoMedia)
}
