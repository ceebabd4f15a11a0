package probe

import (
	"context"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/fmp4"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/internal/format/demux/packed"
	"github.com/hlsplay/hlsplay/internal/format/demux/webvtt"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// inspectInterval separates the looks at the packets of a live playlist.
const inspectInterval = time.Minute

// segmentReader loads and demuxes the segments of one playlist without a player. It
// takes what no player does: media under DRM, playlists past the limit of players,
// and the samples from further into a VOD stream.
type segmentReader struct {
	survey  *survey
	subject *subject
	loader  keylessLoader

	demuxer demux.Demuxer     // nil between runs of consecutive segments
	last    *playlist.Segment // of the run
	// open is the summary of last, whose final frame may only come with the next segment.
	open      *segmentSummary
	video     *media.Track // the last seen, for a run that begins with no parameter sets
	stillness stillnessCheck
}

func (s *survey) newSegmentReader(sub *subject) *segmentReader {
	return &segmentReader{survey: s, subject: sub, loader: keylessLoader{s.client, s.newLoader()}}
}

func (r *segmentReader) window() (w *reload.Window) {
	r.survey.book.locked(func() { w = r.subject.window })
	return w
}

func (r *segmentReader) check(check func() violations) { r.survey.book.check(r.subject.ID, check) }

// readAll reads some segments of an ended playlist, unless its server keeps failing.
func (r *segmentReader) readAll(ctx context.Context, segments []*playlist.Segment) {
	w := r.window()
	for _, segment := range segments {
		var givenUp bool
		if r.survey.book.locked(func() { givenUp = r.subject.loading.hopeless() }); givenUp || ctx.Err() != nil {
			break
		}
		r.read(ctx, w, segment)
	}
	r.endRun()
}

// keepReading follows a live playlist from where a player would join it.
func (r *segmentReader) keepReading(ctx context.Context) {
	defer r.endRun()
	w := r.window()
	next := w.Find(w.End().Add(-w.HoldBack(false)))
	for ctx.Err() == nil {
		w = r.window()
		if next = max(next, w.First); next < w.Next() {
			r.read(ctx, w, w.At(next))
			next++
		} else if !w.Live() || !pace.Sleep(ctx, min(w.Target()/4, reviewInterval)) {
			return
		}
	}
}

func (r *segmentReader) load(ctx context.Context, w *reload.Window, segment *playlist.Segment) (*load.Result, error) {
	return r.loader.load(ctx, load.Job{
		Parent: w.URL, Segment: segment, Live: w.Live(), Text: r.subject.Kind == KindSubtitles, Decorate: r.survey.decorator(r.subject),
	})
}

func (r *segmentReader) read(ctx context.Context, w *reload.Window, segment *playlist.Segment) {
	sub := r.subject
	if last := r.last; last != nil && (segment.Gap || !continues(last, segment)) {
		r.endRun()
	}
	next := &segmentSummary{}
	next.SegmentLoaded = player.SegmentLoaded{URL: fetch.Redact(segment.URL), Segment: segment, Part: -1, Position: w.StartOf(segment).Offset(), Duration: segment.Duration}
	missing := player.MediaMissing{URL: next.URL, Position: next.Position, Duration: next.Duration, Gap: segment.Gap}
	if segment.Gap {
		r.check(func() violations { return sub.missing(missing) })
		return
	}
	result, err := r.load(ctx, w, segment)
	defer result.Release()
	if err == nil {
		next.Transfer, next.Container, next.problems = result.Info, string(result.Format), result.Problems
		err = r.demux(result, next)
	}
	switch {
	case ctx.Err() != nil:
	case err != nil:
		r.endRun()
		missing.Err = err
		r.check(func() violations { return slices.Concat(sub.mediaRequestFailed(err), sub.missing(missing)) })
	case isOpaque(result):
		r.endRun()
		r.check(func() violations {
			r.survey.segmentLoaded(sub, &next.SegmentLoaded)
			sub.media.noteSize(newMeasuredSegment(&next.SegmentMeasured), sub.window)
			sub.media.describe(sub.Playlist)
			return nil
		})
	default:
		r.publish()
		r.last, r.open = segment, next
		r.survey.book.locked(func() { r.survey.segmentLoaded(sub, &next.SegmentLoaded) })
	}
}

// continues reports whether one demuxer can read two segments in turn.
func continues(last, next *playlist.Segment) bool {
	sameInit := last.Init == next.Init || last.Init != nil && next.Init != nil && last.Init.URL == next.Init.URL && last.Init.Range == next.Init.Range
	return next.Sequence == last.Sequence+1 && !next.Discontinuity && sameInit
}

// demux adds a segment's samples to its summary, and those that began earlier to
// the open one.
func (r *segmentReader) demux(result *load.Result, next *segmentSummary) (err error) {
	if len(result.Data) == 0 {
		return nil
	}
	if r.open != nil && r.open.Container != next.Container {
		r.flush()
	}
	if r.demuxer == nil {
		if r.demuxer, err = newDemuxer(result, r.video); err != nil {
			r.demuxer = nil
			return err
		}
	}
	var found violations
	if result.Format == demux.MPEGTS { // before the demuxer overwrites the packets
		found = checkPackets(result.Data, atSegment(next.URL, next.Position))
	}
	var batch demux.Batch
	if err := r.demuxer.Demux(demux.Input{Data: result.Data, Key: result.Key}, &batch); err != nil {
		return err
	}
	for _, problem := range batch.Problems {
		if problem.Earlier && r.open != nil {
			r.open.problems = append(r.open.problems, problem)
		} else {
			next.problems = append(next.problems, problem)
		}
	}
	if r.open != nil {
		r.open.add(batch.Samples[:batch.Carried], batch.Wraps)
	}
	next.add(batch.Samples[batch.Carried:], batch.Wraps)
	for i := range batch.Samples {
		if sample := &batch.Samples[i]; sample.Track.Kind == media.Video {
			r.video = sample.Track
			found.include(r.stillness.observe(sample, next.Position))
		}
	}
	r.check(func() violations { return found })
	return nil
}

// flush gives the open summary the frames that the demuxer has held back.
func (r *segmentReader) flush() {
	if r.demuxer != nil && r.open != nil {
		var held demux.Batch
		r.demuxer.Flush(&held)
		r.open.add(held.Samples, held.Wraps)
		// Elsewhere, a frame that looks cut short may go on in a segment that was not read.
		if w := r.window(); !w.Live() && r.last.Sequence+1 == endOf(w.Media) {
			r.open.problems = append(r.open.problems, held.Problems...)
		}
	}
	r.demuxer = nil
}

// publish hands the open summary to the checks.
func (r *segmentReader) publish() {
	open, sub := r.open, r.subject
	if r.open = nil; open == nil {
		return
	}
	r.check(func() (found violations) {
		sub.loss.observe(open.SegmentLoaded)
		for _, problem := range open.problems {
			warning := player.Warning{Code: player.WarningCode(problem.Code), Message: problem.Message, URL: open.URL, Position: open.Position}
			found.include(sub.warned(warning, 0))
		}
		found.include(sub.measured(&open.SegmentMeasured))
		return found
	})
}

func (r *segmentReader) endRun() {
	r.flush()
	r.publish()
	r.last, r.stillness = nil, stillnessCheck{}
	r.check(r.subject.endRun)
}

// inspect loads the newest MPEG-TS segment that a player has measured once more, to
// look at its packets. It reports whether there was one. A failure is left to the
// player to tell.
func (r *segmentReader) inspect(ctx context.Context) bool {
	var (
		w       *reload.Window
		segment *playlist.Segment
	)
	r.survey.book.locked(func() {
		w = r.subject.window
		if last := r.subject.media.newest; last != nil && last.container == string(demux.MPEGTS) && last.video != nil {
			segment = listedAs(w.Media, last.segment.Sequence)
		}
	})
	if segment == nil {
		return false
	}
	result, err := r.loader.load(ctx, load.Job{Parent: w.URL, Segment: segment, Decorate: func(request *fetch.Request) { request.NoRetry = true }})
	defer result.Release()
	if err == nil && result.Format == demux.MPEGTS {
		at := atSegment(fetch.Redact(segment.URL), w.StartOf(segment).Offset())
		found := checkPackets(result.Data, at)
		r.check(func() violations {
			r.subject.count(fetch.Segment, result.Info, false)
			r.subject.media.packetFaults = found
			return slices.Concat(found, r.survey.shareLink(r.subject, at, result.Info, segment.Duration))
		})
	}
	return true
}

// keepInspecting looks at the packets of a live playlist that a player reads.
func (r *segmentReader) keepInspecting(ctx context.Context) {
	for rest := reviewInterval; pace.Sleep(ctx, rest); {
		if r.inspect(ctx) {
			rest = inspectInterval
		} else {
			rest = min(rest+reviewInterval, inspectInterval)
		}
	}
}

// listedAs returns the complete segment with a media sequence number, or nil.
func listedAs(m *playlist.Media, sequence uint64) *playlist.Segment {
	if i := sequence - m.MediaSequence; i < uint64(len(m.Segments)) {
		return m.Segments[i]
	}
	return nil
}

// newDemuxer returns the demuxer for a result. earlier, which may be nil, stands in
// where MPEG-TS video has no parameter sets.
func newDemuxer(result *load.Result, earlier *media.Track) (demux.Demuxer, error) {
	init := result.Init
	if format := demux.Sniff(init); format != result.Format && format != demux.Unknown {
		init = nil // EXT-X-MAP lingers on segments of other formats.
	}
	switch result.Format {
	case demux.FMP4:
		return fmp4.New(init)
	case demux.MPEGTS:
		demuxer, err := mpegts.New(init)
		if err == nil {
			demuxer.Prime(earlier)
		}
		return demuxer, err
	case demux.WebVTT:
		return webvtt.New(init)
	}
	return packed.New(), nil
}
