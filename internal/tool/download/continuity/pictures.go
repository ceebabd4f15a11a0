package continuity

import (
	"time"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/media"
)

// Pictures follows the video of a file. Its times are in ticks of the track.
type Pictures struct {
	// Timescale is zero before the first picture.
	Timescale int64 `json:"timescale"`
	// End is the decode time at which the latest picture ends.
	End int64 `json:"end"`
	// Ticks is the sum of all durations.
	Ticks int64 `json:"ticks"`
	// AfterHole is set while the pictures follow on from a keyframe after a hole,
	// which is shown at Entry.
	AfterHole bool  `json:"after_hole,omitempty"`
	Entry     int64 `json:"entry,omitempty"`
}

// Total returns how long the pictures so far last, without the holes among them.
func (p *Pictures) Total() time.Duration {
	if p.Timescale <= 0 {
		return 0
	}
	return time.Duration(media.Rescale(p.Ticks, p.Timescale, int64(time.Second)))
}

// FollowsHole reports whether there is a hole between the pictures so far and the next.
func (p *Pictures) FollowsHole(next *media.Sample) bool {
	return p.Timescale == next.Track.Timescale && next.DTS-p.End > next.Duration/2
}

// Admit reports whether a picture goes into the file, and may change it. In an
// open GOP, the leading pictures are shown before their keyframe and refer to the
// GOP before it. After a hole they would be garbage.
func (p *Pictures) Admit(picture *media.Sample) bool {
	if p.Timescale != picture.Track.Timescale {
		*p = Pictures{Timescale: picture.Track.Timescale, End: picture.DTS}
	}
	end, keyframe := picture.DTS+picture.Duration, picture.Flags.Has(media.Keyframe)
	if end > p.End { // A resumed run may repeat some.
		if keyframe {
			p.AfterHole, p.Entry = picture.Flags.Has(media.Discontinuity) && p.FollowsHole(picture), picture.PTS
		}
		p.End, p.Ticks = end, p.Ticks+min(picture.Duration, end-p.End)
	}
	switch {
	case !p.AfterHole:
	case picture.Track.Codec == media.H265:
		return admitH265(picture)
	case picture.Track.Codec == media.H264:
		return p.admitH264(picture)
	case picture.Track.Codec == media.MPEG2Video && keyframe:
		p.AfterHole = !codec.BeginsClosedGroup(picture.Data)
	case picture.Track.Codec == media.MPEG2Video: // Its leading pictures are never references.
		return picture.PTS >= p.Entry
	}
	return true
}

// admitH265 splices as the standard provides: the keyframe becomes a broken link,
// at which a decoder forgets all earlier pictures, and those marked to be skipped go.
func admitH265(picture *media.Sample) bool {
	if picture.Flags.Has(media.Keyframe) {
		*picture = picture.Clone()
	}
	for unit := range picture.NALUnits() {
		switch {
		case isRASL(unit):
			return false
		case unit[0]>>1 == h265CRA && picture.Flags.Has(media.Keyframe):
			unit[0] = h265BLAWithRADL<<1 | unit[0]&1
		}
	}
	return true
}

// admitH264 drops the leading pictures that are no references. The others tell a
// decoder which references to forget, so later pictures go wrong without them.
// They stay, but move to the last ticks before the keyframe, where no screen shows them.
func (p *Pictures) admitH264(picture *media.Sample) bool {
	const referenceMask = 0x60
	for unit := range picture.NALUnits() {
		switch {
		case unit[0]&h264TypeMask == h264IDR:
			p.AfterHole = false // Nothing refers across it.
			return true
		case unit[0]&h264TypeMask == h264Slice && picture.PTS < p.Entry:
			if unit[0]&referenceMask == 0 {
				return false
			}
			picture.PTS = p.Entry - max((p.Entry-picture.PTS)/max(picture.Duration, 1), 1)
			return true
		}
	}
	return true
}
