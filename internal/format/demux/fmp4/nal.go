package fmp4

import (
	"encoding/binary"
	"math/bits"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// lengthSize is the size of the NAL unit lengths in a delivered sample.
const lengthSize = 4

// readParameterSets takes in an avcC or hvcC, and makes it declare the lengths
// that delivered samples have.
func (d *description) readParameterSets() {
	t, at := d.track, 4
	if t.Codec == media.H265 {
		at = 21
	}
	d.sets, d.lengthSize = codec.NewParameterSets(t.Codec), lengthSize
	if at < len(t.Config) {
		d.lengthSize = int(t.Config[at]&3) + 1
		t.Config[at] |= lengthSize - 1
	}
	for _, set := range t.ParameterSets() {
		d.sets.Add(set)
	}
}

// refresh makes a new Track if samples have brought new parameter sets.
func (d *description) refresh() (changed bool) {
	if !d.stale || !d.sets.Complete() {
		return false
	}
	next := *d.track
	next.Config = d.sets.Config()
	_ = codec.Describe(&next) // A decoder may read what this cannot.
	d.track, d.stale = &next, false
	return true
}

// cutUnit takes the first NAL unit off a sample.
func cutUnit(data []byte, width int) (unit, rest []byte, ok bool) {
	if len(data) < width {
		return nil, nil, false
	}
	var size uint64
	for _, b := range data[:width] {
		size = size<<8 | uint64(b)
	}
	if data = data[width:]; size > uint64(len(data)) {
		return data, nil, false
	}
	return data[:size], data[size:], true
}

// widenLengths copies a sample with shorter lengths to one with 4-byte lengths.
func widenLengths(data []byte, width int, out *demux.Batch) []byte {
	var unit []byte
	size := 0
	for rest := data; len(rest) > 0; size += lengthSize + len(unit) {
		unit, rest, _ = cutUnit(rest, width)
	}
	wide := out.Alloc(size)[:0]
	for rest := data; len(rest) > 0; {
		unit, rest, _ = cutUnit(rest, width)
		wide = append(binary.BigEndian.AppendUint32(wide, uint32(len(unit))), unit...)
	}
	return wide
}

// picture is what the NAL units of a sample say about it.
type picture struct {
	damaged   bool // the lengths do not add up
	refresh   bool // an IDR picture, or any IRAP picture in H.265
	predicted bool // it is coded from other pictures, as far as can be told
	sliced    bool // a slice has been seen
	recovery  bool // it has a recovery point message
}

// keyframe overrules the container's flag where that is plainly wrong. An open
// GOP or a gradual refresh is an entry point only if the container says so.
func (p picture) keyframe(flagged bool) bool {
	return p.refresh || flagged && (p.recovery || !p.predicted)
}

// inspect walks a sample's NAL units and collects its parameter sets.
func (d *description) inspect(data []byte) (p picture) {
	for len(data) > 0 {
		unit, rest, ok := cutUnit(data, d.lengthSize)
		if data, p.damaged = rest, !ok; !ok || len(unit) < 2 {
			continue
		}
		switch {
		case codec.IsParameterSet(d.track.Codec, unit):
			d.stale = d.sets.Add(unit) || d.stale
		case d.track.Codec == media.H264:
			p.noteH264(unit)
		default:
			p.noteH265(unit)
		}
	}
	return p
}

func (p *picture) noteH264(unit []byte) {
	const slice, idrSlice, sei = 1, 5, 6
	switch unit[0] & 0x1f {
	case idrSlice:
		p.refresh = true
	case slice:
		if !p.sliced { // A frame's second field may be predicted from its first.
			p.sliced, p.predicted = true, predictedSlice(unit[1:])
		}
	case sei:
		p.recovery = p.recovery || hasRecoveryPoint(unit[1:])
	}
}

func (p *picture) noteH265(unit []byte) {
	const firstIRAP, lastIRAP, sei = 16, 23, 39
	if layer := unit[0]&1<<5 | unit[1]>>3; layer != 0 {
		return
	}
	switch kind := unit[0] >> 1 & 0x3f; {
	case kind < firstIRAP:
		p.predicted = true
	case kind <= lastIRAP:
		p.refresh = true
	case kind == sei:
		p.recovery = p.recovery || hasRecoveryPoint(unit[2:])
	}
}

// predictedSlice reports whether an H.264 slice begins a picture and is neither
// I nor SI.
func predictedSlice(header []byte) bool {
	const intra, switchingIntra = 2, 4
	if header[0]&0x80 == 0 { // first_mb_in_slice is not 0
		return false
	}
	code := header[0] << 1 // slice_type is at most 9, so its code fits in 7 bits
	zeros := bits.LeadingZeros8(code)
	if zeros > 3 {
		return false
	}
	kind := (code>>(7-2*zeros) - 1) % 5
	return kind != intra && kind != switchingIntra
}

// hasRecoveryPoint looks through the messages of an SEI unit.
func hasRecoveryPoint(messages []byte) bool {
	const recoveryPoint = 6
	r := payloadReader{rest: messages}
	for len(r.rest) > 2 {
		if r.number() == recoveryPoint {
			return true
		}
		for size := r.number(); size > 0 && len(r.rest) > 0; size-- {
			r.next()
		}
	}
	return false
}

// payloadReader reads a NAL unit's bytes without those of emulation prevention.
type payloadReader struct {
	rest  []byte
	zeros int
}

func (r *payloadReader) next() byte {
	if r.zeros >= 2 && len(r.rest) > 0 && r.rest[0] == 3 {
		r.rest, r.zeros = r.rest[1:], 0
	}
	if len(r.rest) == 0 {
		return 0
	}
	b := r.rest[0]
	if r.rest, r.zeros = r.rest[1:], r.zeros+1; b != 0 {
		r.zeros = 0
	}
	return b
}

// number reads an SEI message's type or size.
func (r *payloadReader) number() (n int) {
	for {
		b := r.next()
		if n += int(b); b != 0xff {
			return n
		}
	}
}
