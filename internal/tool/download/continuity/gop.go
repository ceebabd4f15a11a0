package continuity

import "github.com/hlsplay/hlsplay/media"

// The types of NAL units.
const (
	h264TypeMask, h264Slice, h264IDR = 0x1f, 1, 5

	h265RASLN, h265RASLR, h265BLAWithRADL, h265CRA = 8, 9, 17, 21
)

// GOP is a group of pictures: a keyframe, and those decoded after it up to the next.
// The zero value is one of which nothing is known.
type GOP struct {
	keyPTS int64
	open   bool
}

// NewGOP returns the group that a keyframe begins.
func NewGOP(keyframe *media.Sample) GOP {
	codec := keyframe.Track.Codec
	for unit := range keyframe.NALUnits() {
		if codec == media.H264 && unit[0]&h264TypeMask == h264Slice || codec == media.H265 && unit[0]>>1 == h265CRA {
			return GOP{keyPTS: keyframe.PTS, open: true}
		}
	}
	return GOP{}
}

// Open reports whether the keyframe is no IDR picture, so that leading pictures may
// refer to the group before.
func (g GOP) Open() bool { return g.open }

// NeedsPrevious reports whether a picture after the keyframe refers to the group before.
func (g GOP) NeedsPrevious(picture *media.Sample) bool {
	if !g.open || picture.Track.Codec == media.H264 {
		return g.open && picture.PTS < g.keyPTS
	}
	for unit := range picture.NALUnits() {
		if isRASL(unit) {
			return true
		}
	}
	return false
}

// isRASL reports whether a NAL unit of H.265 is of a leading picture that refers to
// the group before its keyframe.
func isRASL(unit []byte) bool { return unit[0]>>1 == h265RASLN || unit[0]>>1 == h265RASLR }
