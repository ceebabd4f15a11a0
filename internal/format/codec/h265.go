package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/hlsplay/hlsplay/media"
)

// hevcSequence is the head of an H.265 SPS. It is read here because mediacommon
// refuses valid sets, such as those with sub-layer profiles.
type hevcSequence struct {
	subLayers     int
	nested        int
	profile       [12]byte // the general part of profile_tier_level
	id            int
	chromaFormat  int
	width, height int
	lumaDepth     int  // minus 8
	chromaDepth   int  // minus 8
	planes        bool // colour planes are coded separately
	orderBits     int  // the size of slice_pic_order_cnt_lsb
}

func parseHEVCSequence(unit []byte) (s hevcSequence, ok bool) {
	r := unitReader(unit, 2)
	r.skip(4)
	s.subLayers, s.nested = r.bits(3)+1, r.bits(1)
	for i := range s.profile {
		s.profile[i] = byte(r.bits(8))
	}
	skipSubLayers(&r, s.subLayers-1)
	s.id, s.chromaFormat = r.golomb(), r.golomb()
	unitX, unitY := 1, 1
	switch s.chromaFormat {
	case 1:
		unitX, unitY = 2, 2
	case 2:
		unitX = 2
	case 3:
		s.planes = r.flag()
	}
	s.width, s.height = r.golomb(), r.golomb()
	if cropped := r.flag(); cropped {
		s.width -= unitX * (r.golomb() + r.golomb())
		s.height -= unitY * (r.golomb() + r.golomb())
	}
	s.lumaDepth, s.chromaDepth = r.golomb(), r.golomb()
	s.orderBits = r.golomb() + 4
	return s, !r.failed
}

func skipSubLayers(r *bitReader, count int) {
	const profileBits, levelBits, slots = 88, 8, 8
	if count == 0 {
		return
	}
	size := 2 * (slots - count)
	for range count {
		size += r.bits(1) * profileBits
		size += r.bits(1) * levelBits
	}
	r.skip(size)
}

func describeH265(t *media.Track) error {
	if len(t.Config) < 13 {
		return errShort
	}
	t.CodecString = hevcCodecString(t.Config[1:13])
	for _, unit := range t.ParameterSets() {
		if kindOf(media.H265, unit) != sequenceSet {
			continue
		}
		head, ok := parseHEVCSequence(unit)
		if !ok {
			return errShort
		}
		var sps h265.SPS
		_ = guarded(sps.Unmarshal, unit) // Only the pixel aspect depends on it.
		if vui := sps.VUI; vui != nil {
			setPixelAspect(t, vui.AspectRatioIdc, vui.SarWidth, vui.SarHeight)
		}
		return setSize(t, head.width, head.height)
	}
	return errNoSPS
}

// hevcCodecString follows ISO 14496-15, E.3.
func hevcCodecString(profile []byte) string {
	space := [...]string{"", "A", "B", "C"}[profile[0]>>6]
	name := fmt.Sprintf("hvc1.%s%d.%X.%c%d", space, profile[0]&0x1f,
		bits.Reverse32(binary.BigEndian.Uint32(profile[1:])), "LH"[profile[0]>>5&1], profile[11])
	for _, constraints := range bytes.TrimRight(profile[5:11], "\x00") {
		name += fmt.Sprintf(".%02X", constraints)
	}
	return name
}

// hevcConfig builds an HEVCDecoderConfigurationRecord (ISO 14496-15, 8.3.3.1).
func hevcConfig(videos, sequences, pictures [][]byte) []byte {
	const complete, fourByteLengths = 0x80, 3
	s, _ := parseHEVCSequence(sequences[0])
	config := append([]byte{1}, s.profile[:]...)
	config = append(config, 0xf0, 0, 0xfc, // segmentation and parallelism unknown
		0xfc|byte(s.chromaFormat), 0xf8|byte(s.lumaDepth), 0xf8|byte(s.chromaDepth),
		0, 0, // frame rate unknown
		byte(s.subLayers&7<<3|s.nested<<2|fourByteLengths), 0)
	arrayCount := len(config) - 1
	for _, units := range [][][]byte{videos, sequences, pictures} {
		if len(units) > 0 {
			config[arrayCount]++
			config = append(config, complete|units[0][0]>>1&0x3f, 0, byte(len(units)))
			config = appendSized(config, units)
		}
	}
	return config
}
