package probe

import (
	"context"
	"slices"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/pace"
	"github.com/hlsplay/hlsplay/internal/playback/extract"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

// maxIFrames bounds the requests for one I-frame playlist of a VOD stream.
const maxIFrames = 20

// iframeReader samples the media of an I-frame playlist. A player would not do:
// trick play takes only the one I-frame variant that suits it.
type iframeReader struct {
	survey  *survey
	subject *subject
	loader  keylessLoader
	// format stands in where an MPEG-TS picture has no parameter sets.
	format *media.Track
}

func (s *survey) iframeReaders() (readers []*iframeReader) {
	for _, sub := range s.stream.subjects {
		if sub.Kind == KindIFrames && !s.options.PlaylistsOnly && len(s.options.Variants) == 0 {
			readers = append(readers, &iframeReader{survey: s, subject: sub, loader: keylessLoader{s.client, s.newLoader()}})
		}
	}
	return readers
}

// listed returns the I-frames that can be checked at present.
func (r *iframeReader) listed() (w *reload.Window, segments []*playlist.Segment) {
	r.survey.book.locked(func() {
		if r.survey.plan.considers(r.subject) && r.subject.window.IFramesOnly {
			w = r.subject.window
			segments = slices.DeleteFunc(slices.Clone(w.Segments), func(segment *playlist.Segment) bool { return segment.Gap })
		}
	})
	return w, segments
}

// readSome checks I-frames from the first to the last: evenly spaced ones, or all.
func (r *iframeReader) readSome(ctx context.Context, all bool) {
	w, segments := r.listed()
	count, failures := len(segments), 0
	if !all {
		count = min(count, maxIFrames)
	}
	for i := 0; i < count && failures < hopelessRun && ctx.Err() == nil; i++ {
		if !r.read(ctx, w, segments[i*(len(segments)-1)/max(count-1, 1)]) {
			failures++
		}
	}
}

// keepReading checks the newest I-frame of a live playlist whenever there is another.
func (r *iframeReader) keepReading(ctx context.Context) {
	var last *playlist.Segment
	for going := true; going; going = pace.Sleep(ctx, reviewInterval) {
		w, segments := r.listed()
		if len(segments) == 0 || last != nil && last.Sequence == segments[len(segments)-1].Sequence {
			continue
		}
		last = segments[len(segments)-1]
		r.read(ctx, w, last)
	}
}

// read checks one I-frame, and reports whether it could be loaded.
func (r *iframeReader) read(ctx context.Context, w *reload.Window, segment *playlist.Segment) bool {
	e := player.SegmentMeasured{SegmentLoaded: player.SegmentLoaded{
		URL: fetch.Redact(segment.URL), Segment: segment, Part: -1, Position: w.StartOf(segment).Offset(), Duration: segment.Duration,
	}}
	at := atSegment(e.URL, e.Position)
	var problems []demux.Problem
	result, err := r.loader.load(ctx, load.Job{Parent: w.URL, Segment: segment, IFrame: true, Live: w.Live(), Decorate: r.survey.decorator(r.subject)})
	defer result.Release()
	if err == nil {
		e.Transfer, e.Container = result.Info, string(result.Format)
		e.Tracks, problems, err = r.demux(result)
	}
	if ctx.Err() != nil {
		return false
	}
	sub := r.subject
	r.survey.book.check(sub.ID, func() (found violations) {
		if err != nil {
			return slices.Concat(sub.requestFailed(err), sub.segmentFailed(at, err))
		}
		found = sub.segmentLoaded(&e.SegmentLoaded)
		for _, problem := range problems {
			if rule := warningRules[player.WarningCode(problem.Code)]; rule != nil {
				found.add(rule, at, says("%s", problem.Message))
			}
		}
		if isOpaque(result) {
			sub.media.noteSize(newMeasuredSegment(&e), sub.window)
		} else {
			found.include(sub.media.observeIFrame(newMeasuredSegment(&e), sub.window))
		}
		sub.media.describe(sub.Playlist)
		return found
	})
	return err == nil
}

// demux returns the first picture as a track's span, or none if there is none.
func (r *iframeReader) demux(result *load.Result) ([]player.TrackSpan, []demux.Problem, error) {
	if result.Format != demux.FMP4 && result.Format != demux.MPEGTS {
		return nil, nil, nil
	}
	demuxer, err := extract.NewDemuxer(result, 0, r.format)
	if err != nil {
		return nil, nil, err
	}
	var batch, held demux.Batch
	if err := demuxer.Demux(demux.Input{Data: result.Data, Key: result.Key, IFrame: true}, &batch); err != nil {
		return nil, nil, err
	}
	demuxer.Flush(&held)
	problems := slices.Concat(result.Problems, batch.Problems, held.Problems)
	for _, sample := range slices.Concat(batch.Samples, held.Samples) {
		if sample.Track.Kind == media.Video {
			r.format = sample.Track
			if !sample.Flags.Has(media.Damaged) { // The range may cut what follows anywhere.
				problems = slices.DeleteFunc(problems, func(p demux.Problem) bool { return p.Code == demux.DamagedMedia })
			}
			return []player.TrackSpan{{
				Track: sample.Track, Samples: 1, Start: sample.Time(), End: sample.Time(), StartsWithKeyframe: sample.Flags.Has(media.Keyframe),
			}}, problems, nil
		}
	}
	return nil, problems, nil
}
