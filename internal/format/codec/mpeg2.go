package codec

import (
	"bytes"

	"github.com/hlsplay/hlsplay/media"
)

// The start codes of MPEG-1 and MPEG-2 video (H.262, table 6-1).
const (
	MPEG2Picture   = 0x00
	MPEG2LastSlice = 0xaf
	MPEG2UserData  = 0xb2
	MPEG2Sequence  = 0xb3
	MPEG2Extension = 0xb5
	MPEG2Group     = 0xb8
)

const (
	mpeg2StartCode = "\x00\x00\x01"
	// The sizes of a sequence header and its extension, from the start code's value on.
	mpeg2SequenceSize, mpeg2ExtensionSize = 9, 7
)

// MPEG2Headers follows the headers of MPEG-1 or MPEG-2 video. It does for them
// what [ParameterSets] does for H.264. The zero value is ready to use.
type MPEG2Headers struct {
	sequence, extension []byte
	picture             Slice // of the last picture header
	afterSequence       bool  // a sequence header leads the next picture
	// temporal_reference counts from each group of pictures. groupStart makes it run on.
	groupStart, groupSize int
}

// Add takes a header, from its start code's value on and perhaps without the
// zeros that end it. It reports whether the format of the pictures has changed.
func (h *MPEG2Headers) Add(unit []byte) (changed bool) {
	const intra, orderBits = 1, 10
	r := bitReader{data: unit}
	switch r.bits(8) {
	case MPEG2Sequence:
		h.afterSequence = true
		return h.addSequence(unit)
	case MPEG2Extension:
		return h.addExtension(unit)
	case MPEG2Group:
		h.groupStart, h.groupSize = (h.groupStart+h.groupSize)%(1<<orderBits), 0
	case MPEG2Picture:
		number, isIntra := r.bits(orderBits), r.bits(3) == intra
		h.picture = Slice{
			First: true, Intra: isIntra, Random: isIntra && h.afterSequence,
			FrameNumber: number, Order: h.groupStart + number, OrderBits: orderBits,
		}
		h.afterSequence, h.groupSize = false, max(h.groupSize, number+1)
	}
	return false
}

// addSequence ignores a change of bit rate or matrices, which the samples carry.
func (h *MPEG2Headers) addSequence(unit []byte) (changed bool) {
	const formatSize, matrixSize = 5, 64 // size, aspect and frame rate
	if len(unit) < formatSize || h.sequence != nil && bytes.Equal(unit[:formatSize], h.sequence[:formatSize]) {
		return false
	}
	r, size := bitReader{data: unit}, mpeg2SequenceSize
	r.skip(8*mpeg2SequenceSize - 2)
	for range 2 {
		if r.flag() {
			r.skip(8 * matrixSize)
			size += matrixSize
		}
	}
	h.sequence = make([]byte, size)
	copy(h.sequence, unit)
	return true
}

func (h *MPEG2Headers) addExtension(unit []byte) (changed bool) {
	const sequenceExtension, pictureExtension, bottomField, frame = 1, 8, 2, 3
	const formatSize = 3 // profile, level, scanning and chroma
	var padded [mpeg2ExtensionSize]byte
	copy(padded[:], unit)
	switch padded[1] >> 4 {
	case sequenceExtension:
		if changed = h.extension == nil || !bytes.Equal(padded[:formatSize], h.extension[:formatSize]); changed {
			h.extension = bytes.Clone(padded[:])
		}
	case pictureExtension:
		structure := padded[3] & 3
		h.picture.Field, h.picture.Bottom = structure != frame, structure == bottomField
	}
	return changed
}

// Slice describes the next slice. Only the first after a picture header is First.
func (h *MPEG2Headers) Slice([]byte) Slice {
	s := h.picture
	h.picture.First = false
	return s
}

// Complete reports whether there has been a sequence header.
func (h *MPEG2Headers) Complete() bool { return h.sequence != nil }

// Holds reports false: the headers stay in the samples.
func (h *MPEG2Headers) Holds([]byte) bool { return false }

// Activate reports false: there is one sequence at a time.
func (h *MPEG2Headers) Activate(Slice) bool { return false }

// Config returns the sequence header and any extension, with their start codes.
func (h *MPEG2Headers) Config() []byte {
	config := append([]byte(mpeg2StartCode), h.sequence...)
	if h.extension != nil {
		config = append(append(config, mpeg2StartCode...), h.extension...)
	}
	return config
}

// FrameRate returns the rate that the sequence header states, or 0.
func (h *MPEG2Headers) FrameRate() float64 {
	if h.sequence == nil {
		return 0
	}
	return [16]float64{0, 24000.0 / 1001, 24, 25, 30000.0 / 1001, 30, 50, 60000.0 / 1001, 60}[h.sequence[4]&15]
}

// IsMPEG1 reports whether the Config of a [media.MPEG2Video] track is of MPEG-1,
// which has no sequence extension.
func IsMPEG1(config []byte) bool { return !bytes.Contains(config, []byte(mpeg2StartCode+"\xb5")) }

// BeginsClosedGroup reports whether a sample of [media.MPEG2Video] begins a group
// of pictures in which none refers to the group before.
func BeginsClosedGroup(sample []byte) bool {
	const timeCodeBits = 25
	_, header, _ := bytes.Cut(sample, []byte(mpeg2StartCode+"\xb8"))
	r := bitReader{data: header}
	r.skip(timeCodeBits)
	return r.flag()
}

func describeMPEG2(t *media.Track) error {
	r := bitReader{data: t.Config}
	r.skip(32)
	width, height, aspect := r.bits(12), r.bits(12), r.bits(4)
	if r.failed {
		return errShort
	}
	if err := setSize(t, width, height); err != nil {
		return err
	}
	// MPEG-2 gives the shape of the picture. MPEG-1 gives that of a pixel, by another table.
	shape := [16][2]int{1: {width, height}, 2: {4, 3}, 3: {16, 9}, 4: {221, 100}}[aspect]
	if t.CodecString = "mp4v.61"; IsMPEG1(t.Config) {
		t.CodecString, shape = "mp4v.6A", [16][2]int{1: {width, height}}[aspect]
	}
	if x, y := shape[0]*height, shape[1]*width; x > 0 {
		divisor := x
		for rest := y; rest > 0; {
			divisor, rest = rest, divisor%rest
		}
		t.PixelAspect = [2]int{x / divisor, y / divisor}
	}
	return nil
}
