package codec

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/hlsplay/hlsplay/media"
)

// mostSetBytes bounds the cost of building a Config, which a stream can ask for
// at every picture.
const mostSetBytes = 16 << 10

type setKind int

const (
	notASet setKind = iota
	videoSet
	sequenceSet
	pictureSet
)

func kindOf(codec media.Codec, unit []byte) setKind {
	if len(unit) < 2 {
		return notASet
	}
	if codec == media.H264 {
		return [32]setKind{7: sequenceSet, 8: pictureSet}[unit[0]&0x1f]
	}
	if layer := unit[0]&1<<5 | unit[1]>>3; layer != 0 {
		return notASet // hvcC describes the base layer alone.
	}
	return [64]setKind{32: videoSet, 33: sequenceSet, 34: pictureSet}[unit[0]>>1&0x3f]
}

// IsParameterSet reports whether a NAL unit is a VPS, SPS or PPS that belongs
// in the Config of an H.264 or H.265 track.
func IsParameterSet(codec media.Codec, unit []byte) bool { return kindOf(codec, unit) != notASet }

type parameterSet struct {
	kind     setKind
	id       int
	sequence int // the SPS that a PPS refers to
	unit     []byte
	avc      *h264.SPS    // set for a readable H.264 SPS
	hevc     hevcSequence // set for an H.265 SPS
	// What an H.265 PPS puts in slice headers before and after slice_type.
	bitsBeforeType, bitsAfterType int
}

// ParameterSets holds the latest VPS, SPS and PPS of each ID in an H.264 or
// H.265 stream.
type ParameterSets struct {
	codec  media.Codec
	sets   []parameterSet // by kind, then ID
	size   int            // of all units together
	active int            // the ID of the SPS that leads Config
}

// NewParameterSets returns an empty collection for [media.H264] or [media.H265].
func NewParameterSets(codec media.Codec) *ParameterSets { return &ParameterSets{codec: codec} }

// Add takes any NAL unit, without start code or length, and reports whether it
// is a parameter set that is new or differs from the one of its ID. Only then
// does it allocate, to keep a copy. It ignores a set whose ID is unreadable, or
// that would make the collection larger than any real stream needs.
func (p *ParameterSets) Add(unit []byte) (changed bool) {
	set, ok := identify(p.codec, unit)
	if !ok {
		return false
	}
	at, known := p.search(set.kind, set.id)
	if known && bytes.Equal(p.sets[at].unit, unit) {
		return false
	}
	size := p.size + len(unit)
	if known {
		size -= len(p.sets[at].unit)
	}
	if size > mostSetBytes {
		return false
	}
	set.unit, p.size = bytes.Clone(unit), size
	if p.codec == media.H264 && set.kind == sequenceSet {
		set.avc, _ = parseH264SPS(set.unit) // A decoder may still make sense of it.
	}
	if known {
		p.sets[at] = set
	} else {
		p.sets = slices.Insert(p.sets, at, set)
	}
	return true
}

func identify(codec media.Codec, unit []byte) (set parameterSet, ok bool) {
	set.kind = kindOf(codec, unit)
	if set.kind == notASet {
		return set, false
	}
	r, ids := unitReader(unit, 1), [...]int{sequenceSet: 32, pictureSet: 256}
	if codec == media.H265 {
		r, ids = unitReader(unit, 2), [...]int{videoSet: 16, sequenceSet: 16, pictureSet: 64}
	}
	switch {
	case set.kind == videoSet:
		set.id = r.bits(4)
	case set.kind == pictureSet:
		set.id, set.sequence = r.golomb(), r.golomb()
		if codec == media.H265 {
			r.skip(1)
			set.bitsAfterType, set.bitsBeforeType = r.bits(1), r.bits(3)
		}
	case codec == media.H264:
		r.skip(24)
		set.id = r.golomb()
	default:
		set.hevc, ok = parseHEVCSequence(unit)
		set.id, r.failed = set.hevc.id, !ok
	}
	return set, !r.failed && set.id < ids[set.kind]
}

func (p *ParameterSets) search(kind setKind, id int) (at int, found bool) {
	return slices.BinarySearchFunc(p.sets, id, func(set parameterSet, id int) int {
		return cmp.Or(cmp.Compare(set.kind, kind), cmp.Compare(set.id, id))
	})
}

// Holds reports whether unit is one of the current sets.
func (p *ParameterSets) Holds(unit []byte) bool {
	set, ok := identify(p.codec, unit)
	held := p.find(set.kind, set.id)
	return ok && held != nil && bytes.Equal(held.unit, unit)
}

func (p *ParameterSets) find(kind setKind, id int) *parameterSet {
	if at, found := p.search(kind, id); found {
		return &p.sets[at]
	}
	return nil
}

// Complete reports whether there is an SPS and a PPS.
func (p *ParameterSets) Complete() bool {
	sequences, _ := p.search(sequenceSet, 0)
	pictures, _ := p.search(pictureSet, 0)
	return sequences < pictures && pictures < len(p.sets)
}

// Config builds a new avcC or hvcC payload with 4-byte lengths. It returns nil
// until the sets are [ParameterSets.Complete].
func (p *ParameterSets) Config() []byte {
	if !p.Complete() {
		return nil
	}
	var units [pictureSet + 1][][]byte
	for _, set := range p.sets {
		at := len(units[set.kind])
		if set.kind == sequenceSet && set.id == p.active {
			at = 0
		}
		units[set.kind] = slices.Insert(units[set.kind], at, set.unit)
	}
	if p.codec == media.H264 {
		return avcConfig(units[sequenceSet], units[pictureSet])
	}
	return hevcConfig(units[videoSet], units[sequenceSet], units[pictureSet])
}

// appendSized appends each unit behind a 2-byte length.
func appendSized(dst []byte, units [][]byte) []byte {
	for _, unit := range units {
		dst = append(binary.BigEndian.AppendUint16(dst, uint16(len(unit))), unit...)
	}
	return dst
}
