package player

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/playback/playout"
	"github.com/hlsplay/hlsplay/media"
)

const (
	// refill is the longest that the playhead moves without a look at the buffer.
	refill = 500 * time.Millisecond
	// leastToPlay is how much of a segment that is still arriving must be buffered
	// before playback begins, or goes on after a stall.
	leastToPlay = 500 * time.Millisecond
)

// playlistSplices is the format of SCTE-35 messages that a playlist carries.
var playlistSplices = &media.Track{Kind: media.Metadata, Codec: media.SCTE35, Timescale: 90000}

// presenter hands samples to the sink when the playhead says, and tells of what
// playback meets on the way: its start, stalls and markers.
type presenter struct {
	env       *environment
	baton     *baton
	sink      media.Sink
	playhead  *playout.Playhead
	output    playout.Output
	announcer marker.Announcer

	catchUpRate float64
	openedAt    time.Time
	dueAt       time.Time // when the next sample is due; delivering it needs no step
	undeclared  bool      // tracks may have come or gone

	taken  demuxed.Sample // the last sample taken from the queues
	sample media.Sample   // the same sample, as the sink is to get it
	// samples and position change too often to be published with the statistics.
	samples, position atomic.Int64
}

func newPresenter(env *environment, baton *baton, catchUpRate float64) *presenter {
	return &presenter{
		env: env, baton: baton, playhead: playout.NewPlayhead(env.settings.unpaced),
		catchUpRate: catchUpRate, openedAt: env.step.Now(), undeclared: true,
	}
}

// jump breaks the timeline that the sink has seen so far.
func (p *presenter) jump() {
	if p.playhead.Jump(p.env.step.Now()) {
		p.output.Restart()
		p.announcer.Jump()
		p.undeclared = true
	}
}

// movePlayhead brings a pipeline's playhead up to the clock, as far as the buffer
// and the sink let it.
func (p *presenter) movePlayhead(from *pipeline) {
	h, now := p.playhead, p.env.step.Now()
	if !h.Paced() || h.State() != playout.Playing || h.Splicing() || !from.progress.playing {
		return
	}
	at := min(h.Status(now).Clock.At(now)-h.Shift(), from.placer.Buffered())
	if next := from.tracks.Peek(); next != nil {
		at = min(at, next.DTS+playout.MaxLag)
	}
	from.progress.playhead = max(at, from.progress.playhead)
}

// adjustSpeed starts and stops the clock, and catches up with a live stream.
// restricted is set while an interstitial forbids skipping.
func (p *presenter) adjustSpeed(primary *progress, restricted, scanning, inPrimary bool) {
	now := p.env.step.Now()
	status := p.playhead.Status(now)
	speed := status.Rate
	if restricted || scanning {
		speed = min(max(speed, -speed), 1)
	}
	if status.Following && inPrimary && p.playhead.Paced() && p.playhead.State() == playout.Playing &&
		primary.supply.Listing().Live() && primary.buffered() >= primary.holdBack()/4 {
		// The edge of whole segments is known only to within a reload or two.
		w, excess := primary.window(), primary.excessLatency(now)
		tolerance := 2 * w.Target()
		if primary.supply.InParts(w) {
			tolerance = w.PartTarget / 2
		}
		if speed = pace.CatchUp(status.Speed, p.catchUpRate, excess, tolerance); speed > 1 {
			p.env.step.WakeAt(now.Add(time.Duration(float64(excess)/(speed-1)) + time.Millisecond))
		}
	}
	p.env.tempo.speed, p.env.tempo.moving = speed, p.playhead.SetSpeed(speed, scanning, now)
	p.env.origin.SetRate(speed)
}

// mustWait reports whether playing now would only lead to a stall.
func (p *presenter) mustWait(from *pipeline, primary bool) bool {
	progress, state, now := from.progress, p.playhead.State(), p.env.step.Now()
	if !p.playhead.Paced() || state == playout.Playing || from.supply.Status().Err != nil {
		return false
	}
	if begin, ok := from.tracks.From(); ok && !progress.playing && from.tracks.Horizon() <= begin {
		return true // A precise start has only the pictures that precede it.
	}
	if from.arriving() && progress.buffered() < leastToPlay && from.tracks.Horizon() < progress.deliveryEnd() {
		return true
	}
	if state != playout.Stalled || !primary || !from.supply.Listing().Live() {
		return false
	}
	beyondHoldBack := progress.targetLatency() - progress.holdBack() + progress.excessLatency(now)
	return !p.env.step.Await(now.Add(-beyondHoldBack)) && progress.buffered() < progress.holdBack()
}

// begin sets playback going: at the start, after a seek or a stall, or where an
// interstitial is spliced in or out. position is that in the primary content. It
// reports false if playback must wait.
func (p *presenter) begin(from *pipeline, primary bool, position time.Duration) bool {
	h, now := p.playhead, p.env.step.Now()
	if p.mustWait(from, primary) {
		return false
	}
	if h.State() == playout.Stalled {
		p.env.events.add(Recovered{Position: position, Waited: h.Recover(now)})
	}
	if h.State() == playout.Playing && !h.Splicing() {
		return true
	}
	start, shown := startOf(from)
	from.progress.playhead, from.progress.playing = start, true
	if h.State() == playout.Playing {
		h.Spliced(p.output.Join(from.tracks.Fronts(), shown))
		p.output.Interrupt()
		p.undeclared = true
		return true
	}
	if primary {
		position = shown
	}
	p.position.Store(int64(position))
	if p.started(position); h.State() == playout.Seeking {
		p.env.events.add(Seeked{Position: position})
	}
	h.Start(start+position-shown, position-shown, now)
	return true
}

// started tells of the first sample of all, if that is next.
func (p *presenter) started(position time.Duration) {
	if p.playhead.State() == playout.Starting {
		p.env.totals.StartupTime = p.env.step.Now().Sub(p.openedAt)
		p.env.events.add(Started{Position: position, Delay: p.env.totals.StartupTime})
	}
}

// startOf returns the decode time and the presentation time at which a pipeline's
// queued media begins to play.
func startOf(from *pipeline) (start, shown time.Duration) {
	if begin, ok := from.tracks.From(); ok && !from.progress.playing && begin >= from.tracks.Progress().Shown {
		return begin, begin
	}
	start, shown = demuxed.Forever, demuxed.Forever
	for sample := range from.tracks.Fronts() {
		if sample.Track.ID.IsAV() {
			start, shown = min(start, sample.DTS), min(shown, sample.PTS)
		}
	}
	if next := from.tracks.Peek(); start == demuxed.Forever {
		return next.DTS, next.PTS
	}
	return start, shown
}

// due reports whether the playhead has reached a sample, and else sets dueAt.
func (p *presenter) due(from *pipeline, sample *demuxed.Sample, primary bool) bool {
	if !p.playhead.Paced() {
		return true
	}
	now := time.Now()
	p.env.step.Advance(now)
	if from.tracks.Horizon() == demuxed.Forever && !from.main().isText() && sample.DTS >= from.placer.Buffered() {
		return true // Text or metadata that lies beyond the end.
	}
	next := playout.Next{At: sample.DTS + p.playhead.Shift(), DecodeOnly: sample.Flags.Has(media.DecodeOnly)}
	if next.Written, next.RunsOut = p.output.Written(); primary && from.supply.Listing().WasLive() {
		next.Excess = from.progress.excessLatency(now)
	}
	due, leapt := p.playhead.Reach(next, now)
	if leapt {
		p.baton.wake()
	} else if p.dueAt = due; !due.IsZero() {
		p.env.step.WakeAt(now.Add(refill))
	}
	return due.IsZero()
}

// stallAt stops the clock if it has reached the time at which the media runs out.
func (p *presenter) stallAt(from *pipeline, limit time.Duration, position func() time.Duration) {
	h, now := p.playhead, time.Now()
	if !h.Paced() {
		return
	}
	p.env.step.Advance(now)
	written, end := p.output.Written()
	if h.Splicing() {
		limit = end
	}
	was := h.State()
	p.movePlayhead(from)
	switch due, waited := h.Starve(limit, written, now); {
	case !due.IsZero():
		p.env.step.WakeAt(now.Add(refill))
		p.env.step.WakeAt(due)
	case was == playout.Playing:
		p.env.tempo.starved = true
		p.env.events.add(Stalled{Position: position()})
	case was != h.State():
		p.env.events.add(Recovered{Position: position(), Waited: waited})
	}
}

// take makes a pipeline's next sample the one to write, and returns it.
func (p *presenter) take(from *pipeline, primary bool) *demuxed.Sample {
	if p.undeclared {
		p.declareTracks(from)
	}
	skew, date := from.tracks.Skew(), from.tracks.DateAt(from.tracks.Peek().PTS)
	p.taken = from.tracks.Pop()
	sample := &p.taken
	if sample.Track.ID.IsAV() || from.main().isText() {
		from.progress.playhead = max(from.progress.playhead, sample.DTS)
	}
	if clamped := p.output.Convert(sample, p.playhead.Shift(), &p.sample); clamped > 0 {
		p.env.events.add(Warning{
			Code: WarnTimestampClamped, Stream: from.main().stream(), Position: sample.DTS,
			Message: "a decode time of the " + string(sample.Track.ID.Kind) + " was raised by " + clamped.String(),
		})
	}
	if p.sample.Date = date; primary && sample.Format.Codec == media.SCTE35 && sample.Format != playlistSplices {
		p.announcer.Read(marker.Message{Section: sample.Data, At: skew.Listed(sample.PTS), MediaTime: sample.MediaTime(), AtSplice: sample.Message != nil})
	}
	return sample
}

// takePicture makes a picture of trick play the sample to write.
func (p *presenter) takePicture(picture media.Sample, at, duration time.Duration, label demuxed.Label, date time.Time) {
	p.position.Store(int64(at))
	p.output.Restart()
	p.output.Convert(&demuxed.Sample{
		Format: picture.Track, DTS: at, PTS: at, Duration: duration, Flags: picture.Flags, Data: picture.Data,
		Track: &demuxed.Track{ID: demuxed.VideoID, Label: label},
	}, 0, &p.sample)
	p.sample.Date, p.undeclared = date, true
}

// write gives the sink the sample that has been taken.
func (p *presenter) write() (err error) {
	p.samples.Add(1)
	var tracks []media.Track
	if p.output.Changed() {
		tracks = p.output.Announce()
	}
	p.baton.layDown()
	if tracks != nil {
		err = p.sink.SetTracks(tracks)
	}
	if err == nil {
		err = p.sink.WriteSample(p.sample)
	}
	p.baton.pickUp()
	return err
}

// declareTracks lists at once the tracks that are known to come, so that a sink
// need not change its setup for each.
func (p *presenter) declareTracks(from *pipeline) {
	p.undeclared = false
	fronts := slices.SortedFunc(from.tracks.Fronts(), func(a, b *demuxed.Sample) int { return a.Track.ID.Compare(b.Track.ID) })
	for ; len(fronts) > 0 && fronts[0].Track.ID.IsAV(); fronts = fronts[1:] {
		p.output.Configure(fronts[0].Track.ID, fronts[0].Format, fronts[0].Track.Label)
	}
	plan, codec := from.supply.Plan(), media.WebVTT
	if slices.ContainsFunc(plan.Variant.Codecs, func(name string) bool { return strings.HasPrefix(name, "stpp") }) {
		codec = media.IMSC
	}
	for i, slot := range plan.Subtitles {
		p.output.Declare(demuxed.SubtitleID(i), codec, extract.LabelOf(slot.Rendition))
	}
	for _, rendition := range plan.Captions {
		if id := (demuxed.TrackID{Kind: media.Subtitle, Name: rendition.InstreamID}); id.IsCaptions() && !from.excludes(id) {
			label, _ := extract.CaptionLabel(plan, id.Name)
			if codec = media.CEA608; id.IsService() {
				codec = media.DTVCC
			}
			p.output.Declare(id, codec, label)
		}
	}
	for _, sample := range fronts {
		p.output.Configure(sample.Track.ID, sample.Format, sample.Track.Label)
	}
}

// recycle frees the memory of delivered segments, once the sink has let go of it.
func (p *presenter) recycle() error {
	if !p.env.memory.HasSpent() {
		return nil
	}
	err := p.release()
	p.env.memory.Recycle()
	return err
}

// release has the sink let go of the samples that it has borrowed.
func (p *presenter) release() error {
	borrower, ok := p.sink.(media.Borrower)
	if !ok {
		return nil
	}
	p.baton.layDown()
	defer p.baton.pickUp()
	return borrower.Release()
}

// announce tells of the markers up to a sample, and reports whether there may have been any.
func (p *presenter) announce(primary *pipeline, next *demuxed.Sample) bool {
	skew, markers := primary.tracks.Skew(), primary.supply.Listing().Markers()
	position := skew.Listed(max(next.DTS, primary.progress.playhead))
	if !p.announcer.Pending(markers, position) || !next.Track.ID.IsAV() && !primary.main().isText() {
		return false
	}
	p.tell(p.announcer.Reach(markers, position), primary, skew)
	return true
}

// announceEnd tells of what is due when the primary content has ended.
func (p *presenter) announceEnd(primary *pipeline) {
	end, whole := listed.Time(primary.progress.knownEnd()), primary.progress.end == demuxed.Forever
	p.tell(p.announcer.End(primary.supply.Listing().Markers(), end, whole), primary, primary.tracks.Skew())
}

func (p *presenter) tell(announcements []marker.Announcement, primary *pipeline, skew listed.Skew) {
	for _, a := range announcements {
		switch at := skew.Presented(a.At); a.Kind {
		case marker.RangeStarts:
			p.env.events.add(DateRangeStarted{DateRange: a.DateRange, Position: at})
		case marker.RangeEnds:
			p.env.events.add(DateRangeEnded{DateRange: a.DateRange, Position: at})
		case marker.BreakStarts:
			p.env.events.add(AdBreakStarted{ID: a.ID, Position: at, Duration: a.Planned})
		case marker.BreakEnds:
			p.env.events.add(AdBreakEnded{ID: a.ID, Position: at})
		case marker.SpliceMessage:
			primary.tracks.AddMessage(playlistSplices, at, a.Section)
		}
	}
}
