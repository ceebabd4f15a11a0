package codec

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/hlsplay/hlsplay/media"
)

// SliceHeadSize is how many bytes of a slice [ParameterSets.Slice] may need.
const SliceHeadSize = 32

// Slice is the head of a slice header. What depends on parameter sets that have
// not been seen is zero.
type Slice struct {
	First    bool // it begins a frame or field
	IDR      bool // nothing later refers to anything earlier
	Random   bool // IDR, or another H.265 random access picture
	Intra    bool
	Sequence int  // the ID of its SPS
	Cut      bool // the bytes ended before all of this was read

	// H.264 field pictures.
	Field, Bottom bool
	FrameNumber   int

	// Order is the low OrderBits bits of the picture order count.
	Order, OrderBits int
}

// Slice reads the head of a coded slice. It does not allocate.
func (p *ParameterSets) Slice(unit []byte) Slice {
	switch {
	case len(unit) == 0:
		return Slice{}
	case p.codec == media.H264:
		return p.avcSlice(unit)
	default:
		return p.hevcSlice(unit)
	}
}

// mostCounterBits is the largest size of frame_num and pic_order_cnt_lsb.
const mostCounterBits = 16

func (p *ParameterSets) avcSlice(unit []byte) (s Slice) {
	const idr, intra, switchingIntra = 5, 2, 4
	r := unitReader(unit, 1)
	defer func() { s.Cut = r.failed }()
	s.First = r.golomb() == 0 && !r.failed
	s.IDR = unit[0]&0x1f == idr
	kind := r.golomb() % 5
	s.Random, s.Intra = s.IDR, kind == intra || kind == switchingIntra
	_, sequence := p.setsOf(r.golomb())
	if sequence == nil || sequence.avc == nil {
		return s
	}
	s.Sequence = sequence.id
	sps := sequence.avc
	if sps.SeparateColourPlaneFlag && r.bits(2) != 0 {
		s.First = false
	}
	s.FrameNumber = r.bits(min(int(sps.Log2MaxFrameNumMinus4)+4, mostCounterBits))
	s.Field = !sps.FrameMbsOnlyFlag && r.flag()
	s.Bottom = s.Field && r.flag()
	if s.IDR {
		r.golomb()
	}
	if sps.PicOrderCntType == 0 {
		s.OrderBits = min(int(sps.Log2MaxPicOrderCntLsbMinus4)+4, mostCounterBits)
		s.Order = r.bits(s.OrderBits)
	}
	return s
}

func (p *ParameterSets) hevcSlice(unit []byte) (s Slice) {
	const firstRandom, lastRandom, idrWithLeading, idrAlone, intra = 16, 23, 19, 20, 2
	kind := unit[0] >> 1 & 0x3f
	s.Random = kind >= firstRandom && kind <= lastRandom
	s.IDR = kind == idrWithLeading || kind == idrAlone
	r := unitReader(unit, 2)
	defer func() { s.Cut = r.failed }()
	if s.First = r.flag(); !s.First {
		return s
	}
	if s.Random {
		r.skip(1)
	}
	picture, sequence := p.setsOf(r.golomb())
	if sequence == nil {
		return s
	}
	r.skip(picture.bitsBeforeType)
	s.Sequence, s.Intra = sequence.id, r.golomb() == intra
	r.skip(picture.bitsAfterType)
	if sequence.hevc.planes {
		r.skip(2)
	}
	if s.OrderBits = min(sequence.hevc.orderBits, mostCounterBits); !s.IDR {
		s.Order = r.bits(s.OrderBits)
	}
	return s
}

func (p *ParameterSets) setsOf(pictureID int) (picture, sequence *parameterSet) {
	if picture = p.find(pictureSet, pictureID); picture == nil {
		return nil, nil
	}
	return picture, p.find(sequenceSet, picture.sequence)
}

// Activate puts the SPS of a slice first in Config, where [Describe] and writers
// look for the picture size, and reports whether another was there.
func (p *ParameterSets) Activate(s Slice) (changed bool) {
	changed, p.active = p.active != s.Sequence, s.Sequence
	return changed
}

// FrameRate returns the rate that the active SPS states, or 0.
func (p *ParameterSets) FrameRate() float64 {
	set := p.find(sequenceSet, p.active)
	var hevc h265.SPS
	switch {
	case set == nil:
		return 0
	case set.avc != nil:
		return set.avc.FPS()
	case p.codec == media.H265 && guarded(hevc.Unmarshal, set.unit) == nil:
		return hevc.FPS()
	}
	return 0
}

// HasRecoveryPoint reports whether an SEI unit says that decoding can begin at
// its picture.
func HasRecoveryPoint(codec media.Codec, unit []byte) bool {
	const recoveryPoint = 6
	r := unitReader(unit, 1)
	if codec == media.H265 {
		r = unitReader(unit, 2)
	}
	for {
		kind, size := readSEINumber(&r), readSEINumber(&r)
		if r.failed || kind == recoveryPoint {
			return !r.failed
		}
		for size > 0 && r.load() {
			size--
		}
	}
}

func readSEINumber(r *bitReader) (sum int) {
	for r.load() {
		if sum += int(r.current); r.current != 0xff {
			return sum
		}
	}
	r.failed = true
	return 0
}
