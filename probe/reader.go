package probe

import (
	"cmp"
	"context"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/choice"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// segmentReader loads and demuxes the segments of one playlist without a player. It
// takes what no player does: media under DRM, playlists past the limit of players,
// and the samples from further into a VOD stream.
type segmentReader struct {
	survey  *survey
	subject *subject
	loader  keylessLoader

	memory *extract.Memory
	reader *extract.Reader
	// last is the newest of the run of consecutive segments, or nil between runs. Its
	// final frame may only come with the next segment.
	last      *player.SegmentLoaded
	video     *media.Track // the last seen, for a run that begins with no parameter sets
	stillness stillnessCheck
}

func (s *survey) newSegmentReader(sub *subject) *segmentReader {
	role, memory := choice.Main, &extract.Memory{}
	if sub.Kind == KindSubtitles {
		role = choice.Subtitles
	}
	return &segmentReader{
		survey: s, subject: sub, loader: keylessLoader{s.client, s.newLoader()},
		memory: memory, reader: extract.NewReader(memory, role, 0, true),
	}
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
		Parent: w.URL, Segment: segment, Live: w.Live(), IFrame: w.IFramesOnly, Text: r.subject.Kind == KindSubtitles, Decorate: r.survey.decorator(r.subject),
	})
}

func (r *segmentReader) read(ctx context.Context, w *reload.Window, segment *playlist.Segment) {
	sub := r.subject
	if r.last != nil && (segment.Gap || segment.Discontinuity || segment.Sequence != r.last.Segment.Sequence+1) {
		r.endRun()
	}
	next := &player.SegmentLoaded{URL: fetch.Redact(segment.URL), Segment: segment, Part: -1, Position: w.StartOf(segment).Offset(), Duration: segment.Duration}
	missing := player.MediaMissing{URL: next.URL, Position: next.Position, Duration: next.Duration, Gap: segment.Gap}
	if segment.Gap {
		r.check(func() violations { return sub.missing(missing) })
		return
	}
	result, err := r.load(ctx, w, segment)
	if err == nil {
		next.Transfer, next.Container = result.Info, string(result.Format)
		if isOpaque(result) {
			r.weigh(next)
		} else {
			err = r.demux(result, next, w.IFramesOnly)
		}
	}
	if missing.Err = err; err != nil && ctx.Err() == nil {
		r.endRun()
		r.check(func() violations { return slices.Concat(sub.requestFailed(err), sub.missing(missing)) })
	}
}

// weigh takes in a segment of which only the size is known.
func (r *segmentReader) weigh(e *player.SegmentLoaded) {
	r.endRun()
	r.survey.book.locked(func() {
		sub := r.subject
		r.survey.segmentLoaded(sub, e)
		sub.media.noteSize(newMeasuredSegment(&player.SegmentMeasured{SegmentLoaded: *e}), sub.window)
		sub.media.describe(sub.Playlist)
	})
}

// demux hands the checks what a player would tell of a segment. It releases result.
func (r *segmentReader) demux(result *load.Result, next *player.SegmentLoaded, iframes bool) error {
	defer r.memory.Recycle()
	var found violations
	if result.Format == demux.MPEGTS && !iframes { // before the demuxer overwrites the packets
		found = checkPackets(result.Data, atSegment(next.URL, next.Position))
	}
	r.reader.Begin(extract.Segment{Duration: next.Duration, IFrames: iframes, Wants: extract.Wants{Plan: &choice.Plan{}}, VideoFormat: r.video})
	reading, err := r.reader.Read(result, 0)
	for _, remainder := range reading.Earlier {
		r.take(remainder)
	}
	if err != nil {
		return err
	}
	r.last, r.video = next, cmp.Or(reading.VideoFormat, r.video)
	r.check(func() violations {
		r.survey.segmentLoaded(r.subject, next)
		r.subject.loss.observe(*next)
		return found
	})
	r.take(extract.Remainder{Runs: reading.Runs, Problems: reading.Problems})
	r.take(reading.End)
	return nil
}

// take hands the checks some of the last segment, and releases its samples.
func (r *segmentReader) take(some extract.Remainder) {
	last, sub := r.last, r.subject
	var found violations
	for _, run := range some.Runs {
		if video := run.Video(); video != nil && last != nil {
			for i := range video.Samples {
				s := &video.Samples[i]
				frame := media.Sample{Track: s.Format, Duration: s.Format.Ticks(s.Duration), Flags: s.Flags, Data: s.Data}
				found.include(r.stillness.observe(&frame, last.Position))
			}
		}
		run.Release()
	}
	if last == nil {
		return
	}
	r.check(func() violations {
		for _, problem := range some.Problems {
			found.include(sub.warned(player.Warning{Code: player.WarningCode(problem.Code), Message: problem.Message, URL: last.URL, Position: last.Position}, 0))
		}
		if some.Measured {
			e := player.SegmentMeasured{SegmentLoaded: *last}
			for _, span := range some.Spans {
				e.Tracks = append(e.Tracks, player.TrackSpan(span))
			}
			found.include(sub.measured(&e))
		}
		return found
	})
}

func (r *segmentReader) endRun() {
	remainder := r.reader.Close()
	if w := r.window(); r.last != nil && (w.Live() || r.last.Segment.Sequence+1 < endOf(w.Media)) {
		remainder.Problems = nil // A frame that looks cut short may go on in a segment that was not read.
	}
	r.take(remainder)
	r.reader.Reset()
	r.memory.Recycle()
	r.last, r.stillness = nil, stillnessCheck{}
	r.check(r.subject.endRun)
}

// listedAs returns the complete segment with a media sequence number, or nil.
func listedAs(m *playlist.Media, sequence uint64) *playlist.Segment {
	if i := sequence - m.MediaSequence; i < uint64(len(m.Segments)) {
		return m.Segments[i]
	}
	return nil
}
