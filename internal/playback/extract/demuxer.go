package extract

import (
	"fmt"
	"slices"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/fmp4"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/internal/format/demux/packed"
	"github.com/hlsplay/hlsplay/internal/format/demux/webvtt"
	"github.com/hlsplay/hlsplay/internal/transfer/load"
	"github.com/hlsplay/hlsplay/media"
)

// NewDemuxer returns a demuxer for a loaded segment and those that follow it.
// earlier is the video format of earlier segments, or nil if that is not known.
func NewDemuxer(result *load.Result, earlier *media.Track) (demux.Demuxer, error) {
	init := result.Init
	// EXT-X-MAP cannot be revoked, so it lingers on segments of other formats.
	if format := demux.Sniff(init); format != result.Format && format != demux.Unknown {
		init = nil
	}
	switch result.Format {
	case demux.MPEGTS:
		demuxer, err := mpegts.New(init)
		if err == nil {
			demuxer.Prime(earlier)
		}
		return demuxer, err
	case demux.FMP4:
		return fmp4.New(init)
	case demux.WebVTT:
		return webvtt.New(init)
	case demux.PackedAudio:
		return packed.New(), nil
	}
	return nil, fmt.Errorf("%w: the format is unknown", load.ErrNotMedia)
}

// FirstKeyframe returns a copy of the first keyframe in a whole segment. iframe
// is set if the segment is from an I-frame playlist.
func FirstKeyframe(result *load.Result, iframe bool) (keyframe media.Sample, found bool, err error) {
	demuxer, err := NewDemuxer(result, nil)
	if err != nil {
		return media.Sample{}, false, err
	}
	var batch, held demux.Batch
	if err := demuxer.Demux(demux.Input{Data: result.Data, Key: result.Key, IFrame: iframe}, &batch); err != nil {
		return media.Sample{}, false, err
	}
	demuxer.Flush(&held)
	for _, sample := range slices.Concat(batch.Samples, held.Samples) {
		if isKeyPicture(sample) {
			return sample.Clone(), true, nil
		}
	}
	return media.Sample{}, false, nil
}

func isVideo(sample media.Sample) bool { return sample.Track.Kind == media.Video }

func isKeyPicture(sample media.Sample) bool {
	return isVideo(sample) && sample.Flags.Has(media.Keyframe)
}

func isAV(sample media.Sample) bool {
	return sample.Track.Kind == media.Video || sample.Track.Kind == media.Audio
}

func hasProblem(problems []demux.Problem, code demux.Code) bool {
	return slices.ContainsFunc(problems, func(problem demux.Problem) bool { return problem.Code == code })
}
