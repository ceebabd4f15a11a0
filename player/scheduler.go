package player

import (
	"math"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/abr"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/transfer/cmcd"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/playlist"
)

// sizesAhead is how many segments' sizes the policy is told.
const sizesAhead = 5

// scheduler describes the buffer and the link to the parts that decide on loads:
// to walk.Admit, which says whether a request may start, and to the adapter, which
// says from which variant.
type scheduler struct {
	env      *environment
	supply   *supply.Supply
	progress *progress
	adapter  *choice.Adapter
	sampler  walk.Sampler
}

func (s *scheduler) selector() *choice.Selector { return s.supply.Catalog().Selector() }

// next returns the rendition furthest behind of those that may start a request, or nil.
func (s *scheduler) next(intakes []*intake, all walk.InFlight) (next *intake) {
	for _, in := range intakes {
		if (next == nil || in.rendition.Mark().Position < next.rendition.Mark().Position) && s.admits(in, all) {
			next = in
		}
	}
	return next
}

func (s *scheduler) inFlight(intakes []*intake) walk.InFlight {
	all := walk.InFlight{Bytes: s.env.memory.Held()}
	for _, in := range intakes {
		for _, l := range in.rendition.Loads() {
			if all.Bytes += l.Size(); l.Loading() && (!in.isText() || in.isMain()) {
				all.Requests++
			}
		}
	}
	return all
}

func (s *scheduler) admits(in *intake, all walk.InFlight) bool {
	r, p, tempo := in.rendition, s.progress, s.env.tempo
	if all.Requests >= s.env.settings.limits.Concurrency && !in.isText() && !in.reader.Traits().Muted {
		return false // As Admit would say, at less cost.
	}
	if r.Mark().Playlist == nil || in.primer.loading.Running() || in.requester.Exhausted(p.until(in)) || in.requester.Recovering() {
		return false
	}
	ok, excess := walk.Admit(s.limits(), all, s.candidate(in))
	if excess > 0 && tempo.moving && p.playing {
		s.env.step.WakeAt(s.env.step.Now().Add(time.Duration(float64(excess)/tempo.speed) + 1))
	}
	return ok
}

// limits returns those of the options. Unpaced VOD over an instant link can have any
// segment at once, so it reads only a few ahead.
func (s *scheduler) limits() walk.Limits {
	const segments, least = 3.5, 8 << 20
	limits, main := s.env.settings.limits, s.supply.Renditions()[0]
	if s.env.settings.unpaced && !s.supply.Listing().WasLive() && main.Mark().Playlist != nil && s.linkIsInstant(main) && s.overInstantLink(main, 3) < 3 {
		limits.MaxBytes = min(limits.MaxBytes, max(int64(segments*float64(main.LastSize())), least))
	}
	return limits
}

func (s *scheduler) candidate(in *intake) walk.Candidate {
	p, placed := s.progress, in.input.Progress()
	c, at := in.rendition.Candidate(), p.skewOf(placed).Presented(in.rendition.Mark().Position)
	c.Backlog, c.Needed = in.input.Backlog(p.playhead), c.Needed || placed.Awaited
	c.Pending.Undecided, c.Parallelism = c.Pending.Undecided || placed.MayRewind, s.parallelism(in, c.Backlog)
	if p.cut < demuxed.Forever && !p.loadPastCut {
		c.PastCut, c.ReachedCut = at > p.cut+walk.LeastBacklog, in.input.Backlog(p.cut) > 0
	}
	if c.Optional = in.isText() && !in.isMain() || in.reader.Traits().Muted && len(s.supply.Plan().Essential()) > 1; c.Optional {
		// Subtitles that outlast the audio and video are loaded once those are delivered.
		c.Trailing = at < max(p.playhead+s.env.settings.limits.MaxBuffer, p.placer.Buffered()) || p.tracks.Drained() && p.cut == demuxed.Forever
	}
	return c
}

// parallelism returns how many requests a rendition may have under way. Requests
// that share the link finish later, so the first one, and those whose variant is
// chosen by the last one's speed, go alone.
func (s *scheduler) parallelism(in *intake, backlog time.Duration) int {
	most, paced := s.env.settings.limits.Concurrency, !s.env.settings.unpaced
	switch {
	case in.isText() && !in.isMain():
		return max(most/2, 1)
	case s.supply.InParts(in.rendition.Mark().Playlist.Window()):
		return min(most, s.partsAtOnce(in))
	case paced && !s.progress.playing, in.isMain() && s.selector().Adapts() && !s.linkToSpare():
		return 1
	case s.linkIsInstant(in.rendition):
		most = s.overInstantLink(in.rendition, most)
	}
	if paced && in.rendition.Head() != nil {
		return walk.Covered(time.Duration(float64(backlog)/s.env.tempo.speed), in.rendition.Head().Size(), s.env.link.estimate.Bandwidth, most)
	}
	return most
}

// partsAtOnce returns how many parts a rendition may load together. A part is never
// given up, so after a fall of the link each one under way adds to the stall. While the
// variant adapts, they are just enough to keep the link busy through a round trip.
func (s *scheduler) partsAtOnce(in *intake) int {
	if !in.isMain() || !s.selector().Adapts() || !s.progress.playing {
		return math.MaxInt
	}
	return 2 + int(s.env.link.estimate.Latency/in.rendition.Mark().Playlist.Window().PartTarget)
}

// linkToSpare reports whether the best variant takes only a part of the link.
func (s *scheduler) linkToSpare() bool {
	ladder := s.selector().Ladder()
	top := ladder[len(ladder)-1]
	return slices.Contains(top, s.supply.Plan().Variant) && s.env.link.estimate.Bandwidth > 4*float64(top[0].Bandwidth)
}

// linkIsInstant reports whether a rendition's segments may be coming as fast as
// they can be used, as from a cache on the same machine. More requests would
// then only take more memory.
func (s *scheduler) linkIsInstant(r *supply.Rendition) bool {
	const latency = 25 * time.Millisecond
	return r.Mark().Playlist.Health().Latency <= latency && s.env.link.mayBeInstant()
}

// overInstantLink returns how many requests to have under way: two, and one more
// for each time that the oldest has outlasted our patience.
func (s *scheduler) overInstantLink(r *supply.Rendition, most int) int {
	const patience = 100 * time.Millisecond
	count := min(2, most)
	if head := r.Head(); head != nil && head.Loading() {
		for late := head.Started.Add(patience); count < most && s.env.step.Await(late); late = late.Add(patience) {
			count++
		}
	}
	return count
}

// setDemand has a segment demuxed while it arrives if paced playback is about to
// wait for it.
func (s *scheduler) setDemand(in *intake) {
	l := in.rendition.Head()
	if s.env.settings.unpaced || in.isText() || l == nil || !l.Loading() || l.Partial != nil || l == in.current {
		return
	}
	backlog := time.Duration(float64(in.input.Backlog(s.progress.playhead)) / s.env.tempo.speed)
	switch {
	case backlog >= walk.LowBacklog:
	case transferOf(l, s.env).Streams(backlog):
		l.SetDemand(load.Now)
	default:
		s.env.step.WakeAt(s.env.step.Now().Add(walk.RateInterval))
	}
}

// mayTake reports whether a rendition's first load has something to read. The runs
// of a long segment wait for room in the buffer, which holds up its transfer.
func (s *scheduler) mayTake(in *intake) bool {
	l := in.rendition.Head()
	if l == nil {
		return false
	}
	something, partial := l.Offers()
	if s.noteArrivals(in); !partial {
		return something
	}
	limits, backlog := s.env.settings.limits, in.input.Backlog(s.progress.playhead)
	return backlog < walk.LeastBacklog || in.input.Progress().Awaited || backlog < limits.MaxBuffer && s.env.memory.Held() < limits.MaxBytes
}

// noteArrivals counts the transfers that have ended, and shows them to the estimator.
func (s *scheduler) noteArrivals(in *intake) {
	for l, info := range in.rendition.Arrived() {
		s.env.totals.Segments++
		if s.env.totals.Bytes += info.Size; in.isMain() && l.Partial == nil {
			s.adapter.Loaded(info.Size)
		}
		if !in.isText() {
			transfer := abr.Transfer{Bytes: info.Size, Start: info.Start, FirstByte: info.FirstByte, End: info.End, Blocked: l.Hinted()}
			s.env.link.observe(transfer, s.env.tempo.blocked)
		}
	}
}

func (s *scheduler) chooseFirst() {
	const typicalSegment = 4 * time.Second
	s.adapter.First(s.selector(), s.choiceAt(0, typicalSegment, 0))
}

// adapt chooses the variant of the main rendition's next segment, and reports
// whether that was open. While the sink blocks, the variant stays as it is.
func (s *scheduler) adapt(main *intake) bool {
	r := main.rendition
	next := main.requester.Offer()
	if next == nil || next.Part > 0 || r.Phase() != walk.Following {
		return false
	}
	duration := next.Duration
	if next.Partial != nil {
		duration = next.Window.Target()
	}
	if r.Hold(); !r.Seeking() && !s.env.tempo.blocked && s.selector().Adapts() {
		s.adapter.Next(s.selector(), s.choiceAt(next.Position, duration, r.LastSize()))
		return true
	}
	return false
}

// abandon lets the policy give up a segment that would come too late, and reports
// whether it has.
func (s *scheduler) abandon(main *intake) bool {
	l, step := main.rendition.Head(), &s.env.step
	if s.env.settings.unpaced || s.env.tempo.blocked || l == nil || !l.Loading() || l.Partial != nil || l == main.current || main.rendition.Seeking() {
		return false
	}
	if due := s.adapter.NextCheck(s.selector(), l.Plan.Variant, l.Started); due.IsZero() || !step.Await(due) {
		return false
	}
	transfer := abr.Transfer{Bytes: l.Progress().Received(), Start: l.Started, FirstByte: l.Progress().FirstByte(), End: step.Now()}
	progress := abr.Progress{Received: transfer.Bytes, Total: l.Progress().Total(), Elapsed: step.Now().Sub(l.Started)}
	if !transfer.FirstByte.IsZero() {
		progress.Latency = transfer.FirstByte.Sub(l.Started)
	}
	abandoned := s.adapter.Abandon(s.selector(), s.choiceAt(l.Position, l.Duration, main.rendition.LastSize()), l.Plan.Variant, progress)
	if step.WakeAt(s.adapter.NextCheck(s.selector(), l.Plan.Variant, l.Started)); abandoned {
		s.env.link.observe(transfer, false)
		main.requester.Abandon()
	}
	return abandoned
}

// choiceAt describes the choice of a segment at a position. lastSize is the bytes
// of the one before, or zero.
func (s *scheduler) choiceAt(position listed.Time, duration time.Duration, lastSize int64) choice.Conditions {
	p, limits := s.progress, s.env.settings.limits
	state := abr.State{Estimate: s.env.link.estimate, Buffer: p.buffered(), MaxBuffer: limits.MaxBuffer, SegmentDuration: duration}
	if lastSize > 0 {
		segments := max(float64(limits.MaxBytes)/float64(lastSize), 1)
		state.MaxBuffer = time.Duration(min(float64(state.MaxBuffer), segments*float64(duration)))
	}
	if speed := s.env.tempo.speed; speed > 1 {
		state.Estimate.Bandwidth /= speed
		state.Estimate.Recent /= speed
	}
	switch w := p.window(); {
	case w == nil:
	case w.Live():
		state.MaxBuffer = min(state.MaxBuffer, max(p.placer.Skew().Presented(w.Edge())-p.playhead, p.holdBack()))
	default:
		state.Remaining = p.knownEnd() - position.Offset()
	}
	return choice.Conditions{State: state, Now: s.env.step.Now(), Sizes: func(variant *playlist.Variant) []int64 {
		if w := s.supply.Catalog().Window(variant.URL); w != nil {
			return w.Sizes(position.Add(walk.SameBound), sizesAhead)
		}
		return nil
	}}
}

// playback returns the conditions that are the same for all renditions.
func (s *scheduler) playback() supply.Conditions {
	shown := s.progress.placer.Skew().Listed(s.progress.tracks.Progress().Shown)
	return supply.Conditions{Buffered: s.progress.buffered(), Playback: walk.Playback{Shown: shown}}
}

// conditions completes those of playback for a rendition that makes a request.
func (s *scheduler) conditions(c supply.Conditions, in *intake) supply.Conditions {
	c.Text, c.Playback.HasVideo = in.isText(), in.reader.Traits().HasVideo
	if s.sampler.Active() && in.isMain() {
		c.Wanted = s.sampler.Request
	}
	if s.env.settings.cmcd {
		c.Describe = func(duration time.Duration) cmcd.Data { return s.clientData(in, duration) }
	}
	return c
}

// clientData describes a request for media.
func (s *scheduler) clientData(in *intake, duration time.Duration) cmcd.Data {
	tempo, plan := &s.env.tempo, s.supply.Plan()
	data := cmcd.Data{
		StreamType: "v", Object: objectOf(in, plan), Duration: duration, Buffer: s.progress.buffered(),
		Throughput: s.env.link.estimate.Bandwidth, Startup: !s.progress.playing || tempo.starved, Starved: tempo.starved,
	}
	if tempo.starved = false; s.supply.Listing().Live() {
		data.StreamType = "l"
	}
	if ladder := s.selector().Ladder(); in.isMain() {
		data.Bitrate, data.TopBitrate = plan.Variant.Bandwidth, ladder[len(ladder)-1][0].Bandwidth
	}
	return data
}

// objectOf returns the type of a rendition's segments: by those seen, or else by
// CODECS. It is empty while neither tells, as CTA-5004 forbids a guess.
func objectOf(in *intake, plan *choice.Plan) cmcd.Object {
	carries := in.reader.Traits().Carries
	if carries == (choice.Kinds{}) {
		carries = plan.MainKinds()
	}
	switch {
	case in.isText():
		return cmcd.Subtitle
	case !in.isMain(), carries.Audio && !carries.Video:
		return cmcd.Audio
	case carries.Audio:
		return cmcd.Muxed
	case carries.Video:
		return cmcd.Video
	}
	return ""
}
