package extract

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/timeline"
)

const (
	// mostHeld is how many bytes of a segment that is still arriving may wait for
	// its end. Past that, what has come is judged as if it were all.
	mostHeld = 8 << 20
	// mostHeldInFragment replaces it while a track of fMP4 has yet to show itself. A
	// fragment stores all its video before its audio, and 4K video fills tens of MiB.
	mostHeldInFragment = 64 << 20
)

// arrival is one segment in a reader. A segment that comes in several runs must
// give what it would give whole, so its samples are held wherever the rest could
// change their fate: until its opening is plain, and from any jump on.
type arrival struct {
	Segment
	bytes int
	// started is set once the demuxer has taken some bytes, and follows if it had
	// read the segment before.
	started, follows bool
	unrouted
	facts
	outflow
	measure *measure // nil if nobody listens, and once it is finished
}

// unrouted is the output of the demuxer that the reader has yet to pass on.
type unrouted struct {
	own, carried      []media.Sample // carried began in the segment before
	problems, earlier []demux.Problem
	lease             *demuxed.Lease
}

// facts is what is known of a segment as a whole.
type facts struct {
	declared              int // audio and video tracks
	clipped, clippedDelay time.Duration
	untimed, wraps        bool
	unmapped              bool          // it is WebVTT with no X-TIMESTAMP-MAP
	undecodable           bool          // the demuxer dropped its first pictures
	leadsIn               bool          // it has a keyframe in time for a seek, so nothing before that is wanted
	hasFormat             bool          // its video format is known
	lacksLayout           bool          // its AAC has no channel layout
	judged, empty         bool          // it has been accepted, and had no audio or video then
	flushedAV             bool          // the demuxer held some of its audio or video to the end
	decodeEnd             time.Duration // of its last audio or video, in media time
}

// outflow is the state of giving a segment's samples out.
type outflow struct {
	opened             bool
	held               *demuxed.Run // routed, and not given out
	heldBytes          int
	givenFrom, givenTo time.Duration // media time
}

// take adds a batch, and takes over the caller's use of its lease. The batch's list
// of samples is only lent until the end of the call to Read.
func (a *arrival) take(batch *demux.Batch, lease *demuxed.Lease, result *load.Result) {
	own := batch.Samples
	if result.More && !a.judged {
		own = slices.Clone(own) // They may have to wait for more.
	}
	if !a.judged {
		a.carried, own = extend(a.carried, own[:batch.Carried]), own[batch.Carried:]
	}
	a.own, a.heldBytes, a.started = extend(a.own, own), a.heldBytes+len(result.Data), a.bytes > 0
	if len(batch.Samples) == 0 && result.More {
		defer lease.Release()
	} else {
		a.lease = joinLeases(a.lease, lease)
	}
	a.problems = append(a.problems, result.Problems...)
	for _, problem := range batch.Problems {
		if problem.Earlier && a.follows && !a.judged {
			a.earlier = append(a.earlier, problem)
		} else {
			a.problems = append(a.problems, problem)
		}
	}
	a.declared, a.clipped = batch.Declared, max(a.clipped, batch.Clipped)
	a.clippedDelay = max(a.clippedDelay, batch.ClippedDelay)
	a.untimed, a.wraps = batch.Untimed, a.wraps || batch.Wraps
	a.unmapped = result.Format == demux.WebVTT && hasProblem(batch.Problems, demux.MissingTimestamp)
	a.undecodable = a.undecodable || hasProblem(batch.Problems, demux.UndecodableStart)
	for _, sample := range slices.Backward(own) {
		if isAV(sample) {
			a.decodeEnd = sample.Track.Time(sample.DTS + sample.Duration)
			break
		}
	}
}

// reportSurplus tells of a track that a segment has beyond maxTracks.
func (a *arrival) reportSurplus(track *media.Track) {
	code := demux.UnsupportedTrack
	if track.Kind == media.Metadata {
		code = demux.BadMetadata
	}
	if !hasProblem(a.problems, code) {
		a.problems = append(a.problems, demux.Problem{Code: code, Message: fmt.Sprintf("left out track %d, as the segment has more than %d", track.ID, maxTracks)})
	}
}

// extend appends without copying the first, and usually only, batch.
func extend(list, more []media.Sample) []media.Sample {
	if len(list) == 0 {
		return slices.Clip(more)
	}
	return append(list, more...)
}

func (a *arrival) drop() {
	a.lease.Release()
	if a.held != nil {
		a.held.Release()
	}
	a.unrouted, a.held = unrouted{}, nil
}

// canOpen reports whether the samples so far show where the segment belongs as
// well as all of them would. before is the segment before it, or nil.
func (a *arrival) canOpen(least time.Duration, before *arrival, format demux.Format) bool {
	tracks := slices.DeleteFunc(survey(a.own), func(t routed) bool { return t.Kind != media.Video && t.Kind != media.Audio })
	limit := mostHeld
	if format == demux.FMP4 && len(tracks) < a.declared {
		limit = mostHeldInFragment
	}
	if len(tracks) == 0 || a.heldBytes >= limit {
		return len(tracks) > 0
	}
	start := demuxed.Forever
	for _, track := range tracks {
		// An open GOP shows pictures before its keyframe, which are stored after it.
		if track.Time(track.last-track.first) < max(least, demuxed.Reordering) {
			return false
		}
		start = min(start, track.Time(track.first))
	}
	if len(tracks) < a.declared || a.undecodable || a.beginsMidGOP() && !a.follows {
		return false
	}
	if a.Switch != nil && !a.Switch.SameCut && slices.ContainsFunc(a.own, isVideo) {
		return false // Where the video is spliced depends on all its keyframes.
	}
	// After a leap, only the segment's length tells missing frames from a new clock.
	return !a.follows || before == nil || (timeline.Unwrap(start, before.decodeEnd)-before.decodeEnd).Abs() < demuxed.MaxLeap
}

func (a *arrival) beginsMidGOP() bool {
	first := slices.IndexFunc(a.own, isVideo)
	return first >= 0 && !a.Part && (a.clipped > 0 || !a.own[first].Flags.Has(media.Keyframe))
}

// videoFormat returns that of the newest picture, or nil if there is none.
func (a *arrival) videoFormat() *media.Track {
	for _, samples := range [][]media.Sample{a.own, a.carried} {
		for _, sample := range slices.Backward(samples) {
			if isVideo(sample) {
				return sample.Track
			}
		}
	}
	return nil
}

// isText reports whether the segment holds subtitles and nothing else.
func (a *arrival) isText(format demux.Format) bool {
	return !slices.ContainsFunc(a.own, isAV) &&
		(format == demux.WebVTT || slices.ContainsFunc(a.own, func(sample media.Sample) bool { return sample.Track.Kind == media.Subtitle }))
}

// verdict says whether the segment can be decoded without one before it.
// wantsVideo is set if the rendition has been supplying the video.
func (a *arrival) verdict(wantsVideo bool) Verdict {
	hasVideo := a.videoFormat() != nil
	a.hasFormat = hasVideo || a.VideoFormat != nil
	allDropped := !hasVideo && a.undecodable
	if (allDropped || a.lacksLayout) && !a.follows && a.MayPrime {
		return NeedParameterSets
	}
	if a.Seek != nil {
		offset, found := a.firstKeyframe()
		a.leadsIn = found && (offset == 0 || offset <= a.Seek.Within) && (!a.Seek.Precise || !a.leadingPictureAt(a.Seek.At))
		if !a.leadsIn && (hasVideo || a.undecodable) && a.Seek.CanRewind {
			return NeedKeyframe
		}
	}
	if a.Switch != nil && !a.Switch.Tagged && allDropped && wantsVideo {
		if a.Switch.CanRewind {
			return NeedEarlier
		}
		a.problems = append(a.problems, demux.Problem{Code: SwitchHole, Message: "the switch loses pictures whose keyframe is out of reach"})
	}
	return Accepted
}

// firstKeyframe returns how far into the segment its first keyframe is decoded.
func (a *arrival) firstKeyframe() (offset time.Duration, found bool) {
	key := slices.IndexFunc(a.own, isKeyPicture)
	if key < 0 {
		return 0, false
	}
	return a.clipped + a.own[key].DecodeTime() - a.own[slices.IndexFunc(a.own, isVideo)].DecodeTime(), true
}

// leadingPictureAt reports whether a media time lies among the pictures that are
// shown before the segment's first keyframe, and need the GOP before.
func (a *arrival) leadingPictureAt(at time.Duration) bool {
	key := slices.IndexFunc(a.own, isKeyPicture)
	return key >= 0 && at < a.own[key].Time() && slices.ContainsFunc(a.own[key:], func(s media.Sample) bool {
		return isVideo(s) && s.Time() < at+demuxed.UsualFrame/2 && s.PTS < a.own[key].PTS
	})
}

// worthTelling leaves out dropped pictures that nobody misses: those before a
// seek's keyframe, and those that an earlier run or the playlist before a switch has
// given. If that playlist has not, the placer reports the hole.
func (a *arrival) worthTelling(problems []demux.Problem) []demux.Problem {
	if !a.leadsIn && !a.Resumed && (a.Switch == nil || !a.hasFormat) {
		return problems
	}
	return slices.DeleteFunc(slices.Clone(problems), func(problem demux.Problem) bool { return problem.Code == demux.UndecodableStart })
}

// settle adds routed samples to those held, and returns the runs that are final.
// stated is set if the container gives each sample its duration.
func (a *arrival) settle(run *demuxed.Run, stated, more bool) []*demuxed.Run {
	if a.opened {
		run.Clipped = 0
	}
	run, a.held = concat(a.held, run), nil
	if more && a.heldBytes < mostHeld && hasJump(run, stated) {
		a.held = run
		return nil
	}
	runs := splitAtJumps(run, stated)
	if a.heldBytes = 0; !more {
		return runs
	}
	last := runs[len(runs)-1]
	if !a.opened {
		a.givenFrom = last.FirstShown()
	}
	a.held, a.givenTo = holdBack(last), demuxed.Forever
	for track := range a.held.AV {
		a.givenTo = min(a.givenTo, track.Samples[0].DTS)
	}
	if a.givenTo < a.givenFrom || a.givenTo-a.givenFrom > a.Duration {
		a.givenTo = a.givenFrom // A jump lies between.
	}
	return runs
}

// concat appends one run to another, which may be nil, and takes both over.
func concat(run, next *demuxed.Run) *demuxed.Run {
	if run == nil {
		return next
	}
	for _, track := range next.Tracks {
		if at := slices.IndexFunc(run.Tracks, func(t *demuxed.Track) bool { return t.ID == track.ID }); at >= 0 {
			track.Samples = slices.Insert(track.Samples, 0, run.Tracks[at].Samples...)
			run.Tracks[at] = track
		} else {
			run.Tracks = append(run.Tracks, track)
		}
	}
	run.Lease, run.Untimed, run.Duration = joinLeases(run.Lease, next.Lease), next.Untimed, next.Duration
	return run
}

// holdBack moves the last sample of each audio and video track into a run of its
// own, so that a jump just after it is seen with both its sides.
func holdBack(run *demuxed.Run) *demuxed.Run {
	held := &demuxed.Run{Duration: run.Duration, Untimed: run.Untimed}
	for track := range run.AV {
		last := track.Samples[len(track.Samples)-1]
		last.Data, track.Samples = bytes.Clone(last.Data), track.Samples[:len(track.Samples)-1]
		held.Tracks = append(held.Tracks, &demuxed.Track{ID: track.ID, Label: track.Label, Samples: []demuxed.Sample{last}})
	}
	return held
}
