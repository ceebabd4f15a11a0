// Package extract turns the bytes of one rendition into samples that are ready
// to be placed: it demuxes them, routes the container's tracks to the player's,
// and repairs stray timestamps. It does no I/O and reads no clock.
package extract

import (
	"bytes"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/playback/demuxed"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
)

// Problems that a reader finds beside the demuxers'.
const (
	EmptySegment demux.Code = "empty-segment"
	SwitchHole              = demux.Code(demuxed.SwitchHole)
)

// Reader reads the segments of one rendition, in order.
type Reader struct {
	memory *Memory
	router router
	traits Traits

	demuxer demux.Demuxer // nil before a segment that does not follow the last
	format  demux.Format
	init    []byte
	// spare is the demuxer of a segment of one picture, which has been flushed. The
	// next segment may go on with that picture's group, so it is used again.
	spare demux.Demuxer

	current *arrival // the segment that has yet to come whole, or nil
	last    *arrival // the newest that has been accepted; the demuxer may hold its last frames
}

// Traits is what the segments so far have shown of a rendition.
type Traits struct {
	// Text is set for subtitles, which a main playlist can turn out to be too.
	Text bool
	// HasVideo is set once it has supplied the video track, and Muted while its
	// segments hold nothing that is selected.
	HasVideo, Muted bool
	// MidGOP is set once a segment has begun without a keyframe, and CutByTime once one
	// has that followed another. A stream's very first segment may only have been joined late.
	MidGOP, CutByTime bool
	// Carries is what the last segment with audio or video held, selected or not.
	Carries choice.Kinds
}

// Segment tells a reader about the segment or part that comes next.
type Segment struct {
	Duration      time.Duration
	Part, IFrames bool
	Wants         Wants
	// Resumed is set if an earlier run has dealt with its pictures before the first keyframe.
	Resumed bool
	// Switch is nil unless this is the first segment from a playlist.
	Switch *Switch
	// Seek is nil unless this is the first segment that a seek loads.
	Seek *Seek
	// VideoFormat is that of other segments of the period, or nil. If MayPrime is
	// set, it can be had by loading the first segment of the period.
	VideoFormat *media.Track
	// AudioLayouts are those of other segments of the period, and can be had likewise.
	AudioLayouts []*media.Track
	MayPrime     bool
}

// Switch is what matters to a reader about a change of playlist.
type Switch struct {
	SameCut   bool // the two playlists seem to be cut at the same place
	Tagged    bool // a discontinuity lies between
	CanRewind bool // an earlier segment may be asked for
}

// Seek says where a seek needs its keyframe.
type Seek struct {
	Within    time.Duration // of the segment's start
	CanRewind bool          // the segment before could supply it
	// Precise is set if the very picture at the position At is wanted.
	Precise bool
	At      time.Duration
}

// Verdict says whether a segment can be used.
type Verdict int

// The verdicts. After any but Accepted, the reader has dropped the segment.
const (
	Accepted          Verdict = iota
	NeedParameterSets         // load it again with Segment.VideoFormat
	NeedKeyframe              // the seek must begin a segment earlier
	NeedEarlier               // the switch must begin a segment earlier
)

// Reading is what some bytes of a segment have given. The caller owns its runs.
type Reading struct {
	Verdict Verdict
	// Earlier completes the segment before.
	Earlier []Remainder
	// Runs are this segment's. Opens is set if they are its first, and
	// LostStart if pictures before them could not be decoded.
	Runs             []*demuxed.Run
	Opens, LostStart bool
	Problems         []demux.Problem
	// Unmet tells of languages that were asked for and that no track has.
	Unmet []string
	// VideoFormat is that of the segment's pictures, or nil.
	VideoFormat *media.Track
	// AudioLayouts are the formats of AAC whose channel layout an encoder may give
	// in the stream's first frame only.
	AudioLayouts []*media.Track
	// End completes this segment, if the next one is not needed for that.
	End Remainder
	// Empty is set if the segment has turned out to have no audio or video.
	Empty bool
}

// Remainder is the end of a segment. Any of its fields may be empty.
type Remainder struct {
	Runs []*demuxed.Run
	// Spans is the account of the whole segment, if Measured is set.
	Spans    []Span
	Measured bool
	Problems []demux.Problem
}

// NewReader returns the reader of a rendition in a slot of the plan. With
// measure, it gives an account of each segment.
func NewReader(memory *Memory, role choice.Role, slot int, measure bool) *Reader {
	return &Reader{memory: memory, router: router{role: role, slot: slot, measure: measure}, traits: Traits{Text: role == choice.Subtitles}}
}

// Traits returns what is known of the rendition.
func (r *Reader) Traits() Traits { return r.traits }

// Format returns the container of the last segment, or Unknown after Reset.
func (r *Reader) Format() demux.Format { return r.format }

// Arriving reports whether a segment has begun and has yet to come whole, and
// how much of its audio and video has been given out.
func (r *Reader) Arriving() (given time.Duration, arriving bool) {
	if r.current == nil {
		return 0, false
	}
	return r.current.givenTo - r.current.givenFrom, true
}

// Begin announces a segment. Call Close first unless it follows the last one
// without a discontinuity, hole or switch.
func (r *Reader) Begin(segment Segment) { r.current = &arrival{Segment: segment} }

// Read takes the next bytes of the segment, and releases them in time. While more
// are to come, it gives nothing until there is a span of least to begin with. An
// error means that the segment is unusable; the reading still has its Earlier.
func (r *Reader) Read(result *load.Result, least time.Duration) (reading Reading, err error) {
	a := r.current
	if a.bytes == 0 && len(result.Data) > 0 && r.demuxer != nil && (result.Format != r.format || !bytes.Equal(result.Init, r.init)) {
		reading.Earlier = append(reading.Earlier, r.flush())
	}
	list := sampleLists.Get().(*sampleList)
	defer list.recycle()
	if err := r.demux(result, list); err != nil {
		if !a.started {
			r.current = nil
		}
		return reading, err
	}
	if !a.judged {
		if result.More && !a.canOpen(least, r.last, result.Format) {
			return reading, nil
		}
		if r.judge(&reading, result); reading.Verdict != Accepted {
			r.Reset()
			return reading, nil
		}
	}
	r.giveOut(&reading, result.More)
	if !result.More {
		r.end(&reading, result.Format)
	}
	return reading, nil
}

// demux adds the samples in some bytes to those that the arrival holds.
func (r *Reader) demux(result *load.Result, list *sampleList) error {
	a := r.current
	batch, lease := r.memory.lease(result)
	batch.Samples, list.room = list.room, batch.Samples
	defer func() { batch.Samples, list.room = list.room, batch.Samples }()
	if a.bytes == 0 {
		a.follows = r.demuxer != nil
	}
	var err error
	if a.bytes += len(result.Data); a.bytes > 0 && r.demuxer == nil {
		err = r.startDemuxer(result)
	}
	if a.bytes > 0 && err == nil {
		err = r.demuxer.Demux(demux.Input{Data: result.Data, More: result.More, Key: result.Key, Duration: a.Duration, Part: a.Part, IFrame: a.IFrames}, batch)
	}
	if err != nil {
		lease.Release()
		return err
	}
	a.take(batch, lease, result)
	return nil
}

func (r *Reader) startDemuxer(result *load.Result) (err error) {
	a, demuxer := r.current, r.spare
	if r.spare = nil; demuxer == nil || result.Format != r.format || !bytes.Equal(result.Init, r.init) {
		if demuxer, err = NewDemuxer(result, a.Wants.Program, append(slices.Clip(a.AudioLayouts), a.VideoFormat)...); err != nil {
			return err
		}
	}
	r.demuxer, r.format, r.init = demuxer, result.Format, result.Init
	return nil
}

// judge decides on a segment by its first samples and, if it is accepted,
// completes the segment before.
func (r *Reader) judge(reading *Reading, result *load.Result) {
	a := r.current
	reading.VideoFormat = a.videoFormat()
	reading.AudioLayouts, a.lacksLayout = audioLayouts(a.own)
	reading.Verdict = a.verdict(r.traits.HasVideo)
	reading.LostStart = a.undecodable
	r.traits.MidGOP = r.traits.MidGOP || reading.Verdict == NeedEarlier || reading.Verdict == Accepted && a.beginsMidGOP()
	r.traits.CutByTime = r.traits.CutByTime || a.follows && a.beginsMidGOP()
	if reading.Verdict != Accepted {
		return
	}
	if r.router.role == choice.Main && !r.router.hasRouted && a.isText(result.Format) {
		r.traits.Text = true
	}
	a.judged, a.empty = true, !a.Part && !r.traits.Text && !slices.ContainsFunc(a.own, isAV)
	videoStopped := !a.Part && result.Format == demux.MPEGTS && r.router.hadVideo() && reading.VideoFormat == nil
	if a.follows && !result.More && (a.empty && len(a.carried) == 0 || videoStopped) {
		reading.Earlier = append(reading.Earlier, r.flush()) // What the demuxer holds is from the segment before.
	}
	reading.Earlier = append(reading.Earlier, r.complete(a.carried, a.lease, a.wraps, a.earlier))
	a.carried, a.earlier, r.last = nil, nil, a
	if r.router.measure {
		a.measure = &measure{lostStart: a.undecodable}
	}
}

// giveOut routes the samples that have come, and passes on those whose
// timestamps later bytes cannot change.
func (r *Reader) giveOut(reading *Reading, more bool) {
	a := r.current
	a.measure.add(a.own, a.wraps)
	run := r.router.route(a, a.own, a.lease, &r.traits)
	reading.Problems, a.problems = a.worthTelling(a.problems), nil
	a.lease.Release()
	a.own, a.lease = nil, nil
	reading.Unmet, r.router.unmet = r.router.unmet, nil
	if reading.Runs = a.settle(run, r.format == demux.FMP4, more); len(reading.Runs) > 0 {
		reading.Opens, a.opened = !a.opened, true
	}
}

// end deals with a segment that has come whole.
func (r *Reader) end(reading *Reading, format demux.Format) {
	a := r.current
	r.current = nil
	switch {
	case a.empty:
		// A segment of one picture looks empty while the demuxer holds that back.
		demuxer := r.demuxer
		if reading.End = r.flush(); a.flushedAV && !a.IFrames {
			r.spare = demuxer
		}
		if reading.Empty = !a.flushedAV; reading.Empty && !a.undecodable {
			reading.End.Problems = append(reading.End.Problems, demux.Problem{Code: EmptySegment, Message: "the segment has no audio or video frames"})
		}
	case a.IFrames:
		reading.End = r.flush()
	case format != demux.MPEGTS:
		reading.End = r.complete(nil, nil, false, nil)
	}
}

// complete returns the remainder of the last segment, given its last samples.
func (r *Reader) complete(samples []media.Sample, lease *demuxed.Lease, wraps bool, problems []demux.Problem) (remainder Remainder) {
	last := r.last
	if last == nil {
		return remainder
	}
	if len(samples) > 0 {
		last.measure.add(samples, wraps)
		run := r.router.route(last, samples, lease, &r.traits)
		run.Clipped = 0
		for track := range run.AV {
			run.Repaired = repairExcursions(track, last.Duration+demuxed.MaxLeap) || run.Repaired
		}
		remainder.Runs = []*demuxed.Run{run}
	}
	if last.measure != nil {
		remainder.Spans, remainder.Measured, last.measure = last.measure.finish(), true, nil
	}
	remainder.Problems = last.worthTelling(problems)
	return remainder
}

// flush returns the frames that the demuxer holds, and drops the demuxer.
func (r *Reader) flush() Remainder {
	if r.demuxer == nil {
		return r.complete(nil, nil, false, nil)
	}
	batch, lease := r.memory.lease(nil)
	defer lease.Release()
	r.demuxer.Flush(batch)
	if r.last != nil {
		r.last.flushedAV, r.last.untimed = slices.ContainsFunc(batch.Samples, isAV), batch.Untimed
	}
	remainder := r.complete(batch.Samples, lease, batch.Wraps, batch.Problems)
	r.demuxer, r.router.tracks = nil, nil
	return remainder
}

// Close ends a series of consecutive segments, and returns the remainder of the
// last one that was accepted. Of a segment that has come in part, it gives the
// frames that are whole, if some have been given out already.
func (r *Reader) Close() Remainder {
	a := r.current
	if r.current, r.spare = nil, nil; a == nil {
		return r.flush()
	}
	defer a.drop()
	if !a.started {
		return r.flush() // The demuxer holds nothing of it.
	}
	r.demuxer = nil
	defer func() { r.router.tracks = nil }()
	if !a.judged {
		return r.complete(a.carried, a.lease, a.wraps, a.earlier)
	}
	a.measure = nil
	if !a.opened || a.held == nil {
		return Remainder{}
	}
	runs := splitAtJumps(a.held, false)
	a.held = nil
	return Remainder{Runs: runs}
}

// Reset forgets the segments so far, and keeps the traits.
func (r *Reader) Reset() {
	if r.current != nil {
		r.current.drop()
	}
	r.current, r.last, r.router.tracks = nil, nil, nil
	r.demuxer, r.spare, r.format, r.init = nil, nil, demux.Unknown, nil
}

// Reselect lets the audio tracks be chosen anew, after the wishes have changed.
func (r *Reader) Reselect() { clear(r.router.spoken) }
