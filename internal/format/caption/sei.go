package caption

import (
	"bytes"

	"github.com/hlsplay/hlsplay/media"
)

const (
	tripletSize = 3

	// The first byte of a triplet holds cc_valid and cc_type.
	validBit       = 0x04
	dtvccBit       = 0x02
	secondFieldBit = 0x01

	registeredUserData = 4 // an SEI payload type
	// a53Prefix is the country, provider, identifier and type code of cc_data.
	a53Prefix = "\xb5\x00\x31GA94\x03"
)

// Extract appends the cc_data triplets that an H.264 or H.265 sample carries in
// its SEI messages, or one of MPEG-2 video in its user data, as ATSC A/53 defines.
// It allocates only to grow dst.
func Extract(dst []byte, sample media.Sample) []byte {
	if sample.Track.Codec == media.MPEG2Video {
		return appendFromUserData(dst, sample.Data)
	}
	for unit := range sample.NALUnits() {
		if headerSize := seiHeaderSize(sample.Track.Codec, unit[0]); headerSize > 0 && len(unit) > headerSize {
			dst = appendFromSEI(dst, rbsp{data: unit[headerSize:]})
		}
	}
	return dst
}

// Has708 reports whether triplets hold valid CEA-708 (DTVCC) data, as opposed
// to CEA-608 pairs and padding only.
func Has708(triplets []byte) bool {
	for ; len(triplets) >= tripletSize; triplets = triplets[tripletSize:] {
		if triplets[0]&(validBit|dtvccBit) == validBit|dtvccBit && triplets[1]|triplets[2] != 0 {
			return true
		}
	}
	return false
}

// seiHeaderSize returns 0 unless first is the first byte of an SEI unit.
func seiHeaderSize(codec media.Codec, first byte) int {
	const h264SEI, h265PrefixSEI, h265SuffixSEI = 6, 39, 40
	if codec == media.H264 && first&0x1f == h264SEI {
		return 1
	}
	if kind := first >> 1 & 0x3f; codec == media.H265 && (kind == h265PrefixSEI || kind == h265SuffixSEI) {
		return 2
	}
	return 0
}

func appendFromSEI(dst []byte, unit rbsp) []byte {
	const maxTriplets = 0x1f
	var buffer [len(a53Prefix) + 2 + maxTriplets*tripletSize]byte
	for len(unit.data) > 1 { // the last byte is the stop bit
		kind, size := unit.number(), unit.number()
		if kind == registeredUserData {
			n := unit.read(buffer[:min(size, int64(len(buffer)))])
			if payload, ok := bytes.CutPrefix(buffer[:n], []byte(a53Prefix)); ok {
				dst = append(dst, ccData(payload)...)
			}
			size -= int64(n)
		}
		for ; size > 0 && len(unit.data) > 0; size-- {
			unit.next()
		}
	}
	return dst
}

// appendFromUserData searches the headers of a picture, up to its first slice.
func appendFromUserData(dst, picture []byte) []byte {
	const lastSlice = 0xaf
	for {
		_, picture, _ = bytes.Cut(picture, []byte{0, 0, 1})
		if len(picture) == 0 || picture[0] != 0 && picture[0] <= lastSlice {
			return dst
		}
		if payload, ok := bytes.CutPrefix(picture, []byte("\xb2GA94\x03")); ok {
			dst = append(dst, ccData(payload)...)
		}
	}
}

// ccData returns the whole triplets of a cc_data structure.
func ccData(payload []byte) []byte {
	const headerSize, processFlag, countMask = 2, 0x40, 0x1f
	if len(payload) < headerSize {
		return nil
	}
	flags, triplets := payload[0], payload[headerSize:]
	if flags&processFlag == 0 {
		return nil
	}
	return triplets[:min(int(flags&countMask), len(triplets)/tripletSize)*tripletSize]
}

// rbsp reads a NAL unit without its emulation prevention bytes.
type rbsp struct {
	data  []byte
	zeros int // how many of the bytes just read were zero
}

// next returns 0 past the end.
func (r *rbsp) next() byte {
	if len(r.data) == 0 {
		return 0
	}
	b := r.data[0]
	r.data = r.data[1:]
	if b != 0 {
		r.zeros = 0
	} else if r.zeros++; r.zeros >= 2 && len(r.data) > 0 && r.data[0] == 3 {
		r.data, r.zeros = r.data[1:], 0
	}
	return b
}

func (r *rbsp) read(dst []byte) (n int) {
	for ; n < len(dst) && len(r.data) > 0; n++ {
		dst[n] = r.next()
	}
	return n
}

// number reads a payload type or size: a sum of bytes, all but the last 0xff.
func (r *rbsp) number() (sum int64) {
	for {
		b := r.next()
		if sum += int64(b); b != 0xff {
			return sum
		}
	}
}
