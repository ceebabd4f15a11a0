package probe

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/fmp4"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/internal/pace"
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
	*subject
	loader *load.Loader
	// format stands in where an MPEG-TS picture has no parameter sets.
	format *media.Track
}

func (s *survey) iframeReaders() (readers []*iframeReader) {
	for _, sub := range s.subjects {
		if sub.Kind == KindIFrames && !s.options.PlaylistsOnly {
			readers = append(readers, &iframeReader{subject: sub, loader: s.newLoader()})
		}
	}
	return readers
}

// listed returns the I-frames that can be checked at present.
func (r *iframeReader) listed() (w *reload.Window, segments []*playlist.Segment) {
	r.survey.locked(func() {
		if r.playable() && r.media.considered && r.window.IFramesOnly {
			w = r.window
			segments = slices.DeleteFunc(slices.Clone(w.Segments), func(segment *playlist.Segment) bool { return segment.Gap })
		}
	})
	return w, segments
}

// readStart checks the I-frames that begin within limit.
func (r *iframeReader) readStart(ctx context.Context, limit time.Duration) {
	w, segments := r.listed()
	failures := 0
	for _, segment := range segments[:min(len(segments), maxIFrames)] {
		if segment.Start >= limit || failures == hopeless || ctx.Err() != nil {
			return
		}
		if !r.read(ctx, w, segment) {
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
		URL: fetch.Redact(segment.URL), Segment: segment, Part: -1, Position: w.StartOf(segment), Duration: segment.Duration,
	}}
	at := atSegment(e.URL, e.Position)
	var problems []demux.Problem
	result, err := r.loader.Load(ctx, load.Job{Parent: w.URL, Segment: segment, IFrame: true, Live: w.Live(), Decorate: r.decorate})
	defer result.Release()
	if err == nil {
		e.Transfer, e.Container = result.Info, string(result.Format)
		e.Tracks, problems, err = r.demux(result)
	}
	if ctx.Err() != nil {
		return false
	}
	r.survey.locked(func() {
		if err != nil {
			if _, request := errors.AsType[*fetch.Error](err); request {
				r.requestFailed(err)
			}
			r.media.lost++
			r.segmentFailed(at, err)
			return
		}
		r.checkSegmentTransfer(&e.SegmentLoaded)
		for _, problem := range problems {
			if broken := warningRules[player.WarningCode(problem.Code)]; broken != nil {
				r.report(broken, at, says("%s", problem.Message))
			}
		}
		r.checkIFrame(newMeasuredSegment(&e))
	})
	return err == nil
}

// demux returns the first picture as a track's span, or none if there is none.
func (r *iframeReader) demux(result *load.Result) ([]player.TrackSpan, []demux.Problem, error) {
	demuxer, err := r.newDemuxer(result)
	if demuxer == nil || err != nil {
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

// newDemuxer returns nil for a format that cannot hold a picture.
func (r *iframeReader) newDemuxer(result *load.Result) (demux.Demuxer, error) {
	init := result.Init
	if demux.Sniff(init) != result.Format { // EXT-X-MAP lingers on segments of other formats.
		init = nil
	}
	switch result.Format {
	case demux.FMP4:
		return fmp4.New(init)
	case demux.MPEGTS:
		demuxer, err := mpegts.New(init)
		if err == nil {
			demuxer.Prime(r.format)
		}
		return demuxer, err
	}
	return nil, nil
}

func (s *subject) checkIFrame(p *measuredSegment) {
	switch {
	case p.video == nil:
		s.report(ruleNotIFrame, p.at, says("the I-frame's bytes hold no picture that can be decoded"))
	case !p.video.StartsWithKeyframe:
		s.report(ruleNotIFrame, p.at, says("the picture is not an I-frame"))
	default:
		s.noteFormats(p)
		s.noteLandmark(p)
	}
	s.noteSize(p)
}

// iframeRungs returns the I-frame variants, each as a rung with no renditions.
func (s *survey) iframeRungs() (rungs []*rung) {
	variants := s.declared.IFrameVariants
	for i := range variants[:min(len(variants), maxPlaylists)] {
		if own := s.byURL[variants[i].URL]; own != nil && own.Kind == KindIFrames {
			rungs = append(rungs, &rung{Variant: &variants[i], own: own, video: []*subject{own}})
		}
	}
	return rungs
}
