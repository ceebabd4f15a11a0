package assemble

import (
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/playback/queue"
	"github.com/hlsplay/hlsplay/media"
)

// Input takes the segments of one rendition, in order.
type Input struct {
	name     string
	text     bool // subtitles, which set no offset and hold nothing up
	feeder   queue.Feeder
	joined   time.Duration // the playhead when it was added
	standing Standing

	pending []*placedSegment
	early   []*placedSegment // metadata from before the first audio or video
	coming  link             // for the next run with audio or video
	latest  *placedSegment   // the newest run that does not continue another
	// latestStart is its start in media time.
	latestStart time.Duration
	awaited     bool

	placed placed
	resume resumption
	cues   cueClock
	newest newestCue
}

// Standing is what is on its way to an input.
type Standing struct {
	Input *Input
	// Done is set when nothing more will come, and Idle while nothing is in
	// sight. Other inputs wait for neither.
	Done, Idle bool
	// WaitForText holds all tracks back until the input's cues are known.
	WaitForText bool
	// TagAhead is set if a discontinuity is among the next few segments.
	TagAhead bool
	// Holds is set if a segment on its way will replace what is queued from HoldAt on.
	Holds  bool
	HoldAt listed.Time
}

func newInput(name string, text bool, feeder queue.Feeder, joined time.Duration) Input {
	return Input{name: name, text: text, feeder: feeder, joined: joined, placed: placed{floor: -demuxed.Forever}}
}

// MarkText declares that a rendition has turned out to hold only subtitles.
func (in *Input) MarkText() { in.text = true }

// Push adds the first runs of a segment or part, of which there are several if
// its timestamps jump. last is set if the segment has no more bytes. The input
// releases the runs.
func (in *Input) Push(segment *demuxed.Segment, runs []*demuxed.Run, last bool) {
	first := in.add(segment, segment.Position, runs[0])
	if first.hasAV() || in.text {
		first.link, in.coming = in.coming, link{}
	}
	if first.switched && first.Clipped > 0 {
		first.how.SameCut, first.how.Tolerance = false, 0 // Its first pictures are gone.
		first.allowForClipping()
	}
	in.addAfterJumps(first.position.Add(first.duration), runs[1:], last)
}

// Extend adds more runs of the segment pushed last: those of its later bytes, or
// the frames that the demuxer held until the next segment showed them complete.
func (in *Input) Extend(runs []*demuxed.Run, last bool) {
	before, beforeStart := in.latest, in.latestStart
	if before == nil {
		for _, run := range runs {
			run.Release()
		}
		return
	}
	first := in.add(before.segment, before.position, runs[0])
	first.duration = before.duration
	// A segment of one picture has shown no video until now.
	if first.continues = beforeStart != demuxed.Forever; first.continues {
		in.latest, in.latestStart = before, beforeStart
	} else if first.hasAV() {
		first.link, in.coming = in.coming, link{}
	}
	position := before.position
	if len(runs) > 1 {
		position = position.Add(max(first.start-in.latestStart, 0) + first.Duration)
	}
	in.addAfterJumps(position, runs[1:], last)
}

func (in *Input) add(segment *demuxed.Segment, position listed.Time, run *demuxed.Run) *placedSegment {
	s := &placedSegment{Run: run, segment: segment, position: position, duration: run.Duration, start: run.FirstShown()}
	if video := run.Video(); video != nil {
		earliest, _ := video.Span()
		s.countsFromLeading = (earliest - position.Offset()).Abs() < video.Samples[0].Duration/4
	}
	in.pending, in.latest, in.latestStart = append(in.pending, s), s, s.start
	return s
}

func (in *Input) addAfterJumps(position listed.Time, runs []*demuxed.Run, last bool) {
	for _, run := range runs {
		in.add(in.latest.segment, position, run)
		position = position.Add(run.Duration)
	}
	in.pending[len(in.pending)-1].endsSegment = last
}

// Skip notes that a stretch of playlist time has no media.
func (in *Input) Skip(duration time.Duration) { in.coming.hole += duration }

// Break notes a discontinuity.
func (in *Input) Break() { in.coming.tagged = true }

// Switch notes that what follows comes from another playlist, and may overlap
// what came before.
func (in *Input) Switch(how Switch) { in.coming.switched, in.coming.how = true, how }

// Discard drops what has not been placed yet.
func (in *Input) Discard() {
	for _, s := range slices.Concat(in.pending, in.early) {
		s.Release()
	}
	in.pending, in.early, in.coming, in.latest = nil, nil, link{}, nil
}

// Progress is how far an input has come.
type Progress struct {
	// Unplaced is set if it holds media that waits for another input, and Awaited
	// if another input cannot go on without more of it.
	Unplaced, Awaited bool
	// MayRewind is set while a switch has yet to show whether it began in time.
	MayRewind bool
	// Skew is the input's own, if HasSkew is set.
	Skew    listed.Skew
	HasSkew bool
	// PicturesTo is the decode time at which its placed video ends, or Forever.
	PicturesTo time.Duration
	// ReorderedTo is the presentation time at which it ends if it is reordered, and
	// SoundTo that at which the audio muxed with it ends. Otherwise they are Forever.
	ReorderedTo, SoundTo time.Duration
}

// Progress returns how far the input has come.
func (in *Input) Progress() Progress {
	progress := Progress{
		Unplaced: len(in.pending) > 0, Awaited: in.awaited && len(in.pending) == 0,
		MayRewind: slices.ContainsFunc(in.pending, func(s *placedSegment) bool { return s.how.CanRewind }),
		Skew:      in.placed.skew(), HasSkew: !in.text && in.placed.any() && in.resume.saved == nil,
		PicturesTo: demuxed.Forever, ReorderedTo: demuxed.Forever, SoundTo: demuxed.Forever,
	}
	if end := in.placed.end(media.Video); end.known {
		if progress.PicturesTo = end.dts; end.pts > end.dts+demuxed.Rounding {
			progress.ReorderedTo = end.pts
		}
		if sound := in.placed.end(media.Audio); sound.current {
			progress.SoundTo = sound.pts
		}
	}
	return progress
}

// Backlog returns how much of the input lies ahead of a time, placed or not.
func (in *Input) Backlog(playhead time.Duration) time.Duration {
	var backlog time.Duration
	if in.placed.any() {
		backlog = max(in.placed.floor+in.coming.hole-playhead, 0)
	}
	for _, s := range in.pending {
		if !s.continues {
			backlog += s.duration
		}
	}
	return backlog
}

func (in *Input) head() *placedSegment {
	if len(in.pending) == 0 {
		return nil
	}
	return in.pending[0]
}

func (in *Input) pop() {
	in.pending[0].Release()
	in.pending = slices.Delete(in.pending, 0, 1)
}

// absent reports whether there is no point in waiting for the input.
func (in *Input) absent() bool { return (in.standing.Done || in.standing.Idle) && len(in.pending) == 0 }

// complete reports whether the input has placed all that precedes a time.
func (in *Input) complete(until time.Duration) bool {
	return in.absent() || in.placed.floor+in.hole() >= until
}

// hole returns the playlist time that is skipped before the next run.
func (in *Input) hole() time.Duration {
	if s := in.head(); s != nil {
		return s.hole
	}
	return in.coming.hole
}

// expected returns the time at which the next run should start.
func (in *Input) expected() time.Duration { return in.placed.frontier + in.hole() }

// inputs is the renditions of a placer.
type inputs []*Input

// placedAV yields the audio and video inputs that have placed something.
func (all inputs) placedAV(yield func(*Input) bool) {
	for _, in := range all {
		if !in.text && in.placed.any() && !yield(in) {
			return
		}
	}
}

// lead returns the input whose playlist time and progress count, or nil.
func (all inputs) lead() *Input {
	for in := range all.placedAV {
		return in
	}
	return nil
}

// hasAVBesides reports whether some input other than one is audio or video.
func (all inputs) hasAVBesides(in *Input) bool {
	return slices.ContainsFunc(all, func(other *Input) bool { return other != in && !other.text })
}

// horizon returns the time up to which all audio and video is queued.
func (all inputs) horizon(skew listed.Skew) time.Duration {
	horizon, hasAV := demuxed.Forever, all.hasAVBesides(nil)
	for _, in := range all {
		optional := in.text && hasAV
		if optional && !in.standing.WaitForText || in.absent() && (in.standing.Done || all.goOnWithout(in)) {
			continue
		}
		if !optional || in.head() == nil {
			horizon = min(horizon, in.placed.floor+in.hole())
		}
		if in.standing.Holds {
			horizon = min(horizon, skew.Presented(in.standing.HoldAt)-holdMargin)
		}
	}
	return horizon
}

// goOnWithout reports whether some other audio or video input is still alive.
func (all inputs) goOnWithout(idle *Input) bool {
	return slices.ContainsFunc(all, func(in *Input) bool { return in != idle && !in.text && !in.standing.Idle })
}
