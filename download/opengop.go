package download

import (
	"errors"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// splitKeyframe is the keyframe that begins a file after a planned split. In an open
// GOP it is followed by leading pictures, which are shown before it and refer
// to both it and the GOP before. Only the old file can decode those, so it gets
// them, behind a hidden copy of the keyframe.
type splitKeyframe struct {
	media.Sample
	copied bool
}

// newSplitKeyframe returns nil for a keyframe that cannot have leading pictures in the old file.
func newSplitKeyframe(key media.Sample) *splitKeyframe {
	if codec := key.Track.Codec; codec != media.H264 && codec != media.H265 || key.Flags.Has(media.Discontinuity) {
		return nil
	}
	key.Flags |= media.DecodeOnly
	return &splitKeyframe{Sample: key.Clone()}
}

// writeLeading gives the old file the next picture, if that is a leading one.
func (k *splitKeyframe) writeLeading(old *outputFile, picture media.Sample) (taken bool, err error) {
	if !k.follows(picture) {
		return false, nil
	}
	if !k.copied {
		if err := old.writer.WriteSample(k.Sample); errors.Is(err, sink.ErrFormatChange) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		k.copied = true
	}
	return true, old.write(picture)
}

// follows reports whether the keyframe is shown after a picture. Times alone do
// not tell, as ffmpeg moves a keyframe that begins a fragment ahead of them all.
func (k *splitKeyframe) follows(picture media.Sample) bool {
	const firstLeading, lastLeading = 6, 9 // the NAL unit types RADL_N to RASL_R
	if picture.Flags&(media.Keyframe|media.Discontinuity) != 0 {
		return false
	}
	if picture.Track.Codec == media.H265 {
		for unit := range picture.NALUnits() {
			if unit[0]>>1 >= firstLeading && unit[0]>>1 <= lastLeading {
				return true
			}
		}
	}
	return picture.PTS < k.PTS
}
