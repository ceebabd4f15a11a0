package mp4mux

import (
	"encoding/binary"
	"iter"
	"math"
)

// maxTicks is the longest duration or offset that a sample can have. The
// fields are unsigned, but many readers take them as signed.
const maxTicks = math.MaxInt32

// sample is what the tables say of one sample.
type sample struct {
	dts      int64
	duration int64 // the step to the next sample, once that is known
	offset   int64 // PTS - DTS
	size     uint32
	key      bool
}

// chunk is a run of one track's samples that lie side by side in the file.
type chunk struct {
	position    int64
	samples     uint32
	description uint32 // counted from 1
}

// index lists the samples of one track in about four bytes each. A record is
// varints: the size with three flag bits, then the change of DTS step and of
// composition offset, if those changed.
type index struct {
	blocks [][]byte // never regrown, so that growth needs no copy
	chunks []chunk

	last       sample
	step       int64
	longest    int64 // the largest step
	hasOffsets bool
	hasNonKeys bool
}

const (
	recordKey = 1 << iota
	recordStep
	recordOffset
	recordFlagBits = iota

	maxRecordSize  = 3 * binary.MaxVarintLen64
	indexBlockSize = 16 << 10
)

// add appends a chunk. Decode times count from the track's first sample.
func (x *index) add(position int64, description int, samples []sample) {
	x.chunks = append(x.chunks, chunk{position, uint32(len(samples)), uint32(description)})
	for _, s := range samples {
		if len(x.blocks) == 0 || len(x.blocks[len(x.blocks)-1])+maxRecordSize > indexBlockSize {
			x.blocks = append(x.blocks, make([]byte, 0, indexBlockSize))
		}
		block := &x.blocks[len(x.blocks)-1]
		step := s.dts - x.last.dts
		*block = appendRecord(*block, s, step-x.step, s.offset-x.last.offset)
		x.last, x.step, x.longest = s, step, max(x.longest, step)
		x.hasOffsets = x.hasOffsets || s.offset != 0
		x.hasNonKeys = x.hasNonKeys || !s.key
	}
}

func appendRecord(block []byte, s sample, stepChange, offsetChange int64) []byte {
	head := uint64(s.size) << recordFlagBits
	if s.key {
		head |= recordKey
	}
	if stepChange != 0 {
		head |= recordStep
	}
	if offsetChange != 0 {
		head |= recordOffset
	}
	block = binary.AppendUvarint(block, head)
	if stepChange != 0 {
		block = binary.AppendVarint(block, stepChange)
	}
	if offsetChange != 0 {
		block = binary.AppendVarint(block, offsetChange)
	}
	return block
}

// samples yields every sample, without its duration.
func (x *index) samples() iter.Seq[sample] {
	return func(yield func(sample) bool) {
		var s sample
		var step int64
		for _, block := range x.blocks {
			for len(block) > 0 {
				head, n := binary.Uvarint(block)
				block = block[n:]
				if head&recordStep != 0 {
					change, n := binary.Varint(block)
					step, block = step+change, block[n:]
				}
				if head&recordOffset != 0 {
					change, n := binary.Varint(block)
					s.offset, block = s.offset+change, block[n:]
				}
				s.dts, s.size, s.key = s.dts+step, uint32(head>>recordFlagBits), head&recordKey != 0
				if !yield(s) {
					return
				}
			}
		}
	}
}
