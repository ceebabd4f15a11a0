package player

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	abandonInterval = 100 * time.Millisecond
	sizesAhead      = 5 // segments whose sizes the policy is told
)

// selection is a source's choice of variant.
type selection struct {
	policy   abr.Policy
	eligible []*playlist.Variant
	ladder   [][]*playlist.Variant // within the current pathway
	plans    map[*playlist.Variant]*choice.Plan

	plan          *choice.Plan // what is loaded next
	reason        SwitchReason // for plan
	loadedVariant *playlist.Variant
	previousBytes int64
	spoken        map[int]string // the first language of each audio lane
	longest       time.Duration  // the end of the longest variant that has ended
	abandonCheck  time.Time
}

func (s *source) buildLadder() {
	s.ladder = choice.Ladder(s.onPathway(s.eligible))
}

func (s *source) planFor(variant *playlist.Variant) *choice.Plan {
	plan, known := s.plans[variant]
	if !known {
		made := choice.NewPlan(s.presentation, variant,
			choice.Wishes{Video: s.Video.wish(), Audio: s.Audio.wish(), Subtitles: s.Subtitles.wish()})
		plan = &made
		s.plans[variant] = plan
	}
	return plan
}

// planOf returns the plan for a chunk from a feed, which is the old one while a
// switch is still to be made.
func (s *source) planOf(st *stream, f *feed) *choice.Plan {
	if f == st.target || st.lastPlan == nil {
		st.lastPlan = s.plan
	}
	return st.lastPlan
}

func (s *source) adaptive() bool { return s.Variant == nil && len(s.ladder) > 1 }

// linkToSpare reports whether the best variant takes only a part of the link.
func (s *source) linkToSpare() bool {
	top := s.ladder[len(s.ladder)-1]
	return slices.Contains(top, s.plan.Variant) && s.estimate.Bandwidth > 4*float64(top[0].Bandwidth)
}

// pinned returns the variant that the caller's function picks.
func (s *source) pinned() *playlist.Variant {
	candidates := s.onPathway(s.eligible)
	values := make([]playlist.Variant, len(candidates))
	for i, variant := range candidates {
		values[i] = *variant
	}
	return candidates[max(min(s.Variant(values), len(values)-1), 0)]
}

func (s *source) chooseFirst() {
	variant := s.ladder[0][0]
	switch {
	case s.Variant != nil && s.interstitial == "":
		variant = s.pinned()
	case s.Variant != nil:
		variant = s.ladder[len(s.ladder)-1][0]
	case s.adaptive():
		const typicalSegment = 4 * time.Second
		rungs := s.usableRungs()
		state := s.stateFor(rungs, 0, typicalSegment)
		state.Current = -1
		variant = rungs[max(min(s.policy.Choose(state), len(rungs)-1), 0)]
	}
	s.apply(s.planFor(variant), SwitchInitial, false)
	s.main().decided = true
	s.reportUnmet()
}

// reselect follows a change of the caller's choices.
func (s *source) reselect() {
	if s.finished || s.rebuild() != nil {
		return
	}
	clear(s.spoken)
	variant := s.counterpart(s.plan.Variant)
	if s.Variant != nil && s.interstitial == "" {
		if pinned := s.pinned(); !choice.Equivalent(pinned, variant) {
			variant = pinned
		}
	}
	s.apply(s.planFor(variant), SwitchManual, true)
	s.assembler.DropLanes(s.deselected)
	s.reportUnmet()
}

func (s *source) reportUnmet() {
	for _, wish := range s.plan.Unmet {
		s.warn(WarnNoSuchRendition, s.entryName(), s.playhead, "no rendition offers %s", wish)
	}
}

// counterpart returns the eligible variant on the current pathway that is most
// like one from an earlier list.
func (s *source) counterpart(old *playlist.Variant) *playlist.Variant {
	candidates := s.onPathway(s.eligible)
	likeness := func(variant *playlist.Variant) []int64 {
		return []int64{
			one(choice.Equivalent(variant, old)), one(variant.URL == old.URL && variant.Audio == old.Audio), one(variant.Line == old.Line),
			one(choice.AudioOnly(variant) == choice.AudioOnly(old)), -max(variant.Bandwidth-old.Bandwidth, old.Bandwidth-variant.Bandwidth),
		}
	}
	return slices.MaxFunc(candidates, func(a, b *playlist.Variant) int { return slices.Compare(likeness(a), likeness(b)) })
}

func one(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// usableRungs returns one variant for each rung that is not under a penalty.
// Among backups it stays in the column of the current variant.
func (s *source) usableRungs() []*playlist.Variant {
	column := 0
	for _, rung := range s.ladder {
		if s.plan != nil {
			column = max(column, slices.Index(rung, s.plan.Variant))
		}
	}
	usable := make([]*playlist.Variant, 0, len(s.ladder))
	for _, rung := range s.ladder {
		for i := range rung {
			variant := rung[(min(column, len(rung)-1)+i)%len(rung)]
			if len(s.penalties) == 0 || !slices.ContainsFunc(s.planFor(variant).Essential(), s.penalized) {
				usable = append(usable, variant)
				break
			}
		}
	}
	return usable
}

// stateFor describes the choice of a segment at a position to the policy.
func (s *source) stateFor(rungs []*playlist.Variant, position, duration time.Duration) abr.State {
	state := abr.State{
		Rungs: make([]abr.Rung, len(rungs)), Estimate: s.estimate, PreviousBytes: s.previousBytes,
		Buffer: s.buffered(), MaxBuffer: s.MaxBuffer, SegmentDuration: duration,
	}
	if len(s.streams) > 0 && s.main().lastSize > 0 {
		segments := max(float64(s.MaxBufferBytes)/float64(s.main().lastSize), 1)
		state.MaxBuffer = time.Duration(min(float64(state.MaxBuffer), segments*float64(duration)))
	}
	if s.speed > 1 {
		state.Estimate.Bandwidth /= s.speed
		state.Estimate.Recent /= s.speed
	}
	for i, variant := range rungs {
		state.Rungs[i] = abr.Rung{Bandwidth: variant.Bandwidth, AverageBandwidth: variant.AverageBandwidth, Sizes: s.sizes(variant, position)}
		if s.plan != nil && variant.Bandwidth <= s.plan.Variant.Bandwidth {
			state.Current = i
		}
	}
	switch w := s.reference; {
	case w == nil:
	case w.Live():
		state.MaxBuffer = min(state.MaxBuffer, max(w.Edge()+s.assembler.Skew()-s.playhead, w.HoldBack(s.lowLatency(w))))
	default:
		state.Remaining = min(w.End(), s.end) - position
	}
	return state
}

// sizes returns the bytes of a variant's next segments, if its playlist is at
// hand and tells them.
func (s *source) sizes(variant *playlist.Variant, position time.Duration) []int64 {
	at := slices.IndexFunc(s.feeds, func(f *feed) bool { return f.url == variant.URL && f.window != nil })
	if at < 0 {
		return nil
	}
	w := s.feeds[at].window
	var sizes []int64
	for id := w.Find(position + sameCut); id < w.Next() && len(sizes) < sizesAhead; id++ {
		size := w.At(id).Range.Length
		if size == 0 {
			size = int64(float64(w.At(id).Bitrate) * w.At(id).Duration.Seconds() / 8)
		}
		if size == 0 {
			break
		}
		sizes = append(sizes, size)
	}
	return sizes
}

// adapt chooses the variant from which the main stream's next segment is loaded.
func (s *source) adapt(next *chunk) {
	if !s.adaptive() || len(s.main().tried) > 0 {
		return
	}
	rungs := s.usableRungs()
	if len(rungs) == 0 {
		return
	}
	duration := next.duration
	if next.partial != nil {
		duration = next.window.Target()
	}
	s.chooseRung(rungs, s.policy.Choose(s.stateFor(rungs, next.position, duration)))
	s.previousBytes = 0
}

func (s *source) chooseRung(rungs []*playlist.Variant, index int) {
	if variant := rungs[max(min(index, len(rungs)-1), 0)]; variant != s.plan.Variant {
		s.apply(s.planFor(variant), SwitchAdaptive, false)
	}
}

// considerAbandoning lets the policy give up a segment that would come too late.
func (s *source) considerAbandoning() {
	abandoner, ok := s.policy.(abr.Abandoner)
	st := s.main()
	if !ok || s.Unpaced || !s.adaptive() || len(st.chunks) == 0 || len(st.tried) > 0 {
		return
	}
	c := st.chunks[0]
	if !c.loading() || c.partial != nil || c.plan.Variant.Bandwidth <= s.ladder[0][0].Bandwidth {
		return
	}
	if due := c.started.Add(abandonInterval); s.abandonCheck.Before(due) {
		s.abandonCheck = due
	}
	if !s.reached(s.abandonCheck) {
		return
	}
	s.abandonCheck = s.now.Add(abandonInterval)
	s.reached(s.abandonCheck)
	rungs := s.usableRungs()
	progress := abr.Progress{
		Rung: slices.Index(rungs, c.plan.Variant), Received: c.progress.Received(), Total: c.progress.Total(), Elapsed: s.now.Sub(c.started),
	}
	firstByte := c.progress.FirstByte()
	if !firstByte.IsZero() {
		progress.Latency = firstByte.Sub(c.started)
	}
	if progress.Rung <= 0 {
		return
	}
	state := s.stateFor(rungs, c.position, c.duration)
	state.Current = progress.Rung
	if lower, abandon := abandoner.Abandon(state, progress); abandon && lower < progress.Rung {
		s.observe(abr.Transfer{Bytes: progress.Received, Start: c.started, FirstByte: firstByte, End: s.now})
		st.cancelFrom(0)
		st.decided, st.lastPlan = true, c.plan
		s.chooseRung(rungs, lower)
		st.wantedAt = s.now.Add(playlistPatience) // The old variant is no way to pass the time.
	}
}

func (s *session) observe(transfer abr.Transfer) {
	s.Estimator.Observe(transfer)
	s.estimate = s.Estimator.Estimate()
}
