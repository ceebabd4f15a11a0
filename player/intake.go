package player

import (
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/recovery"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/control/supply"
	"github.com/hlsplay/hlsplay/internal/control/walk"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/assemble"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
)

// intake carries the loads of one rendition through its reader to the placer, and
// tells the rendition's cursor what has become of each.
type intake struct {
	env       *environment
	rendition *supply.Rendition
	requester supply.Requester
	recoverer supply.Recoverer
	reader    *extract.Reader
	input     *assemble.Input
	primer    primer

	current    *supply.Load // the reader has had some of its bytes, and not all
	last       *supply.Load // the newest that the reader has accepted
	lastEvent  SegmentLoaded
	lastSwitch walk.Request // the request with which the newest switch began

	standing assemble.Standing // as the placer last had it
	awaited  bool
	patience patience
}

func newIntake(env *environment, s *supply.Supply, r *supply.Rendition, placer *assemble.Placer) *intake {
	key := r.Key()
	return &intake{
		env: env, rendition: r, requester: s.For(r), recoverer: s.RecovererOf(r),
		input:  placer.AddInput(key.String(), key.Role == choice.Subtitles),
		reader: extract.NewReader(&env.memory, key.Role, key.Slot, env.events.observed()),
	}
}

func (in *intake) isMain() bool { return in.rendition.Key().Role == choice.Main }

func (in *intake) isText() bool { return in.reader.Traits().Text }

// stream names the playlist of the rendition's next segment.
func (in *intake) stream() Stream { return streamOf(in.requester.Source()) }

// readOutcome is what the pipeline must know of a call to read.
type readOutcome struct {
	failed bool // the load has, which may have changed the plan
	goesOn bool // the rendition's next bytes may be read
	// judged is set if the reader has judged the start of a segment, and
	// needsKeyframe if that sends a seek further back.
	judged, needsKeyframe bool
	// hasKeyframe is set if the samples read have one, and ended if they end a segment.
	hasKeyframe, ended bool
	unmet              []string
}

// read passes on the next bytes of the first load, or deals with its failure.
// accepted is called before the events of a segment that is used.
func (in *intake) read(wants extract.Wants, seek *extract.Seek, accepted func(), notify func(supply.Notice)) readOutcome {
	l := in.rendition.Head()
	result, err := l.Take()
	if result == nil {
		return readOutcome{failed: err != nil, goesOn: err != nil && in.recover(err, notify)}
	}
	if in.current != l {
		if len(result.Data) == 0 && !in.isText() && in.recoverer.BackupMayFill() {
			result.Release()
			return readOutcome{failed: true, goesOn: in.recover(fmt.Errorf("segment %s: %w", fetch.Redact(l.URL()), recovery.ErrNoBytes), notify)}
		}
		if !in.requester.Prove(result.Info.Size) {
			in.env.events.add(segmentLoaded(l, result))
			result.Release()
			return readOutcome{}
		}
		in.begin(l, result.Format, wants, seek, notify)
	}
	more, loaded := result.More, segmentLoaded(l, result)
	reading, err := in.reader.Read(result, transferOf(l, in.env).LeastOpening())
	for _, remainder := range reading.Earlier {
		in.complete(remainder)
	}
	if err != nil {
		return readOutcome{failed: true, goesOn: in.recover(err, notify)}
	}
	if in.primer.learn(&l.Request, &reading); reading.Verdict != extract.Accepted {
		in.goBack(l, reading.Verdict)
		return readOutcome{judged: reading.Verdict != extract.NeedParameterSets, needsKeyframe: reading.Verdict == extract.NeedKeyframe}
	}
	if reading.Opens {
		accepted()
	}
	hasKeyframe := slices.ContainsFunc(reading.Runs, func(run *demuxed.Run) bool {
		return run.Video() != nil && demuxed.FirstKeyframe(run.Video().Samples) >= 0
	})
	in.use(l, &reading, loaded, more)
	return readOutcome{goesOn: true, hasKeyframe: hasKeyframe, ended: !more, judged: reading.Opens && (more || loaded.Transfer.Size > 0), unmet: reading.Unmet}
}

// begin tells the placer and the reader about a segment whose first bytes have come.
func (in *intake) begin(l *supply.Load, format demux.Format, wants extract.Wants, seek *extract.Seek, notify func(supply.Notice)) {
	if last := in.reader.Format(); format != last && last != demux.Unknown && l.How.Tolerance > 0 {
		l.How.Tolerance = walk.ExactBound // Packagers add their own delay to MPEG-TS.
	}
	in.link(l, notify)
	segment := extract.Segment{
		Duration: l.Duration, Part: l.Partial != nil, IFrames: l.Window.IFramesOnly, Wants: wants, Seek: seek, Resumed: in.input.ResumesAt(l.Position),
	}
	in.primer.prime(&segment, &l.Request)
	if l.Switched {
		segment.Switch = &extract.Switch{SameCut: l.How.SameCut, Tagged: l.Tagged, CanRewind: l.How.CanRewind}
	}
	in.reader.Begin(segment)
	in.current = l
}

// link tells the placer how a load follows the one before.
func (in *intake) link(l *supply.Load, notify func(supply.Notice)) {
	if l.Tagged || l.Switched || l.Lost > 0 || l.Unwanted > 0 {
		in.close()
	}
	if l.Lost > 0 {
		notify(supply.Missing{Source: l.Source, Position: l.LostFrom(), Duration: l.Lost, Err: ErrLeftWindow})
		in.input.Skip(l.Lost)
		l.Lost = 0 // The request may be made again.
	}
	if l.Unwanted > 0 {
		in.input.Skip(l.Unwanted)
		l.Unwanted = 0
	}
	if l.Tagged {
		in.input.Break()
	}
	if l.Switched {
		// Where segments are cut by time, the positions of reordered pictures say little about the cut.
		l.How.SameCut = l.How.SameCut && !in.reader.Traits().CutByTime
		in.lastSwitch = l.Request
		in.input.Switch(assemble.Switch(l.How))
	}
}

// use passes on what the reader has accepted. more is set until the last bytes.
func (in *intake) use(l *supply.Load, reading *extract.Reading, loaded SegmentLoaded, more bool) {
	if !more {
		in.current, in.lastEvent = nil, loaded
		in.env.events.add(loaded)
	}
	in.report(l, reading.Problems)
	switch {
	case reading.Opens:
		if in.last = l; in.isText() {
			in.input.MarkText()
		}
		if l.Switched && reading.LostStart {
			l.How.SameCut, l.How.Tolerance = false, 0 // Its first pictures are gone.
			in.input.Switch(assemble.Switch(l.How))
		}
		in.input.Push(placeOf(&l.Request, loaded.Transfer.Size), reading.Runs, !more)
	case len(reading.Runs) > 0:
		in.input.Extend(reading.Runs, !more)
	}
	if more {
		return
	}
	if in.complete(reading.End); reading.Empty {
		in.input.Skip(l.Duration)
	}
	in.requester.Accept()
}

// complete passes on the end of the segment that the reader accepted last.
func (in *intake) complete(remainder extract.Remainder) {
	if len(remainder.Runs) > 0 {
		in.input.Extend(remainder.Runs, false)
	}
	if remainder.Measured {
		in.env.events.add(segmentMeasured(in.lastEvent, remainder.Spans))
	}
	in.report(in.last, remainder.Problems)
}

func (in *intake) report(l *supply.Load, problems []demux.Problem) {
	for _, problem := range problems {
		in.warn(Warning{WarningCode(problem.Code), streamOf(l.Source), fetch.Redact(l.URL()), l.Position.Offset(), problem.Message})
	}
}

// warn tells of a fault, but not of pictures before a keyframe if only keyframes are wanted.
func (in *intake) warn(warning Warning) {
	if warning.Code != WarnUndecodableStart || in.env.settings.keyframeInterval <= 0 {
		in.env.events.add(warning)
	}
}

// goBack takes a load back that cannot be decoded without something before it. A
// seek that needs an earlier keyframe is the pipeline's to begin anew.
func (in *intake) goBack(l *supply.Load, verdict extract.Verdict) {
	in.current = nil
	switch verdict {
	case extract.NeedParameterSets:
		in.primer.load(in.env.origin, l)
		in.rendition.Settle(walk.Outcome{Request: l.Request, Kind: walk.Withdrawn})
	case extract.NeedEarlier:
		in.rendition.Settle(walk.Outcome{Request: l.Request, Kind: walk.NeedEarlier, MidGOP: true})
	case extract.NeedKeyframe, extract.Accepted:
	}
}

// recover deals with the failure of the first load, and reports whether it has been skipped.
func (in *intake) recover(err error, notify func(supply.Notice)) bool {
	l, failure := in.rendition.Head(), supply.Failure{Err: err}
	if failure.Had, failure.Interrupted = in.reader.Arriving(); failure.Interrupted {
		in.close()
	}
	in.current = nil
	missing, skipped := in.recoverer.Recover(failure)
	if skipped {
		if failure.Had == 0 {
			in.link(l, notify)
		}
		in.close()
		in.input.Skip(missing.Duration)
		notify(missing)
	}
	return skipped
}

// settle takes what the placer has found out about a segment.
func (in *intake) settle(outcome assemble.Outcome) {
	switch {
	case outcome.Late > 0:
		in.reset()
		in.rendition.Settle(walk.Outcome{Request: in.lastSwitch, Kind: walk.NeedEarlier, By: outcome.Late, MidGOP: in.reader.Traits().MidGOP})
		in.env.tasks.Wake()
	case outcome.Shift != 0:
		in.rendition.Settle(walk.Outcome{Request: in.lastSwitch, Kind: walk.Accepted, Shift: outcome.Shift})
	default:
		segment := outcome.Segment
		in.warn(Warning{WarningCode(outcome.Fault.Kind), in.stream(), fetch.Redact(segment.URL), segment.Position.Offset(), outcome.Fault.Message})
	}
}

// close ends a series of consecutive segments, and passes on what the reader holds.
func (in *intake) close() {
	in.current = nil
	in.complete(in.reader.Close())
}

// reset forgets the segments that have been read.
func (in *intake) reset() {
	in.reader.Reset()
	in.current, in.last = nil, nil
}

// interrupt drops what has not been placed, and has the rendition load anew from a position.
func (in *intake) interrupt(from listed.Time) {
	in.rendition.Interrupt(from, in.input.Backlog(demuxed.Forever))
	in.input.Discard()
}

// renew has subtitles begin anew, as if they had just been selected.
func (in *intake) renew(placer *assemble.Placer) {
	in.rendition.Reset()
	in.reset()
	placer.RemoveInput(in.input)
	in.input = placer.AddInput(in.rendition.Key().String(), true)
}

// stand returns what the placer must know of the loads to come. A rendition that
// will load no more gives up the frames that its reader holds.
func (in *intake) stand(p *progress, peers peers, joinAt listed.Time) assemble.Standing {
	r, status := in.rendition, p.supply.Status()
	s := assemble.Standing{Input: in.input, TagAhead: r.TagAhead()}
	s.Done = r.Head() == nil && (status.Finished || in.requester.Exhausted(p.until(in)))
	if s.Done && !in.standing.Done || status.In == r && r.Head() == nil || in.current != nil && in.current != r.Head() {
		in.close()
	}
	s.Idle = in.reader.Traits().Muted || in.patience.leftBehind(in, p, peers, joinAt)
	s.WaitForText = in.env.settings.unpaced && p.cut == demuxed.Forever && in.patience.waitForText(in, s.Done, p.playhead, peers)
	for _, l := range r.Loads() {
		if l.Holds && !s.Holds {
			s.Holds, s.HoldAt = true, l.Position
		}
	}
	in.standing = s
	return s
}

// transferOf returns how far a load has come.
func transferOf(l *supply.Load, env *environment) walk.Transfer {
	transfer := walk.Transfer{Received: l.Progress().Received(), Total: l.Progress().Total(), Duration: time.Duration(float64(l.Duration) / env.tempo.speed)}
	if first := l.Progress().FirstByte(); !first.IsZero() && !env.settings.unpaced {
		transfer.Elapsed = env.step.Now().Sub(first)
	}
	return transfer
}

// placeOf tells the placer where a request lies. size is its bytes, or zero if unknown.
func placeOf(r *walk.Request, size int64) *demuxed.Segment {
	segment := &demuxed.Segment{URL: r.URL(), Number: r.Segment.Sequence, Sequence: r.Period(), Origin: r.Origin, Position: r.Position, Duration: r.Duration}
	if !r.Segment.Date.IsZero() {
		segment.Date = r.Segment.Date.Add(r.Position.Sub(r.Origin))
	}
	if !r.Window.Live() {
		segment.ListedEnd = r.Window.End()
	}
	// The last segment of a broadcast is what tells it from the next, so ended playlists have identities too.
	if segment.Identity = reload.Identify(r.Window, r.Segment); r.Partial == nil {
		segment.Identity.Size = size
	}
	return segment
}

var containerNames = map[demux.Format]string{demux.MPEGTS: "mpegts", demux.FMP4: "fmp4", demux.PackedAudio: "packed-audio", demux.WebVTT: "webvtt"}

func segmentLoaded(l *supply.Load, result *load.Result) SegmentLoaded {
	loaded := SegmentLoaded{
		Stream: streamOf(l.Source), URL: fetch.Redact(l.URL()), Segment: l.Segment, Part: -1,
		Position: l.Position.Offset(), Duration: l.Duration, Transfer: result.Info, Container: containerNames[result.Format],
	}
	if l.Partial != nil {
		loaded.Part = l.Part
	}
	return loaded
}

func segmentMeasured(loaded SegmentLoaded, spans []extract.Span) SegmentMeasured {
	measured := SegmentMeasured{SegmentLoaded: loaded}
	for _, span := range spans {
		measured.Tracks = append(measured.Tracks, TrackSpan(span))
	}
	return measured
}
