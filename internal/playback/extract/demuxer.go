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
// program is the one to read of MPEG-TS, or 0. earlier has the formats of earlier
// segments, or nil for those that are not known.
func NewDemuxer(result *load.Result, program int, earlier ...*media.Track) (demux.Demuxer, error) {
	init := result.Init
	// EXT-X-MAP cannot be revoked, so it lingers on segments of other formats.
	if format := demux.Sniff(init); format != result.Format && format != demux.Unknown {
		init = nil
	}
	switch result.Format {
	case demux.MPEGTS:
		demuxer, err := mpegts.New(init)
		if err != nil {
			return nil, err
		}
		demuxer.SelectProgram(program)
		for _, format := range earlier {
			demuxer.Prime(format)
		}
		return demuxer, nil
	case demux.FMP4:
		return fmp4.New(init)
	case demux.WebVTT:
		return webvtt.New(init)
	case demux.PackedAudio:
		return packed.New(), nil
	}
	return nil, fmt.Errorf("%w: the format is unknown", load.ErrNotMedia)
}

// Opening is what a segment begins with.
type Opening struct {
	// Keyframe is a copy of the first. Its Track is nil if there is none.
	Keyframe media.Sample
	// AudioLayouts is as in [Reading].
	AudioLayouts []*media.Track
}

// ReadOpening reads a whole segment. iframe is set if it is from an I-frame playlist.
func ReadOpening(result *load.Result, program int, iframe bool) (opening Opening, err error) {
	demuxer, err := NewDemuxer(result, program)
	if err != nil {
		return opening, err
	}
	var batch, held demux.Batch
	if err := demuxer.Demux(demux.Input{Data: result.Data, Key: result.Key, IFrame: iframe}, &batch); err != nil {
		return opening, err
	}
	demuxer.Flush(&held)
	samples := slices.Concat(batch.Samples, held.Samples)
	if at := slices.IndexFunc(samples, isKeyPicture); at >= 0 {
		opening.Keyframe = samples[at].Clone()
	}
	opening.AudioLayouts, _ = audioLayouts(samples)
	return opening, nil
}

// audioLayouts returns the formats of AAC whose channel layout is not in its frame
// headers, and reports whether any such track lacks its layout.
func audioLayouts(samples []media.Sample) (known []*media.Track, lacking bool) {
	const headerSize, channelConfiguration = 2, 0x78 // of an AudioSpecificConfig
	for i := range samples {
		switch format := samples[i].Track; {
		case len(format.Config) < headerSize || format.Config[1]&channelConfiguration != 0 || format.Codec != media.AAC:
		case len(format.Config) == headerSize:
			lacking = true
		case len(known) < maxTracks && !slices.Contains(known, format):
			known = append(known, format)
		}
	}
	return known, lacking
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
