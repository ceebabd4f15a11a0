package tsmux

import (
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

const (
	adtsHeaderSize = 7
	maxADTSSize    = 1<<13 - 1
	programElement = 5 // the ID of a program_config_element
)

// adts frames raw AAC.
type adts struct {
	object, rateIndex, channels byte
	// program is the element that gives the layout when channels is 0.
	program []byte
}

// bitReader reads zeros past the end, and remembers that it did.
type bitReader struct {
	data []byte
	at   int
	err  error
}

func (r *bitReader) read(n int) int {
	value, err := bits.ReadBits(r.data, &r.at, n)
	if err != nil {
		r.err = errors.New("its AudioSpecificConfig is cut short")
	}
	return int(value)
}

// newADTS reads an AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1). ADTS names
// the core of HE-AAC, and decoders find the extensions in the frames.
func newADTS(config []byte) (adts, error) {
	const lastADTSObject, sbr, ps, explicitRate = 4, 5, 29, 15
	r := bitReader{data: config}
	object, rateIndex, channels := r.read(5), r.read(4), r.read(4)
	if object == sbr || object == ps {
		if r.read(4) == explicitRate {
			r.read(24)
		}
		object = r.read(5)
	}
	options := r.read(3) // short frames, a core coder, extensions
	header := adts{object: byte(object), rateIndex: byte(rateIndex), channels: byte(channels)}
	switch {
	case r.err != nil:
	case object == 0 || object > lastADTSObject:
		return header, fmt.Errorf("ADTS cannot name audio object type %d", object)
	case rateIndex == explicitRate || channels > 7 || options&0b110 != 0:
		return header, errors.New("ADTS cannot name its sample rate, channels or frame length")
	case channels == 0:
		header.program = readProgram(&r)
	}
	return header, r.err
}

// readProgram turns the program_config_element of a configuration into one for
// a frame, where it follows an ID and is aligned anew. It drops the comment.
func readProgram(r *bitReader) []byte {
	start := r.at
	r.read(10) // tag, object type and rate
	placed, lowFrequency, data, coupled := r.read(4)+r.read(4)+r.read(4), r.read(2), r.read(3), r.read(4)
	for _, mixdownSize := range []int{4, 4, 3} {
		if r.read(1) == 1 {
			r.read(mixdownSize)
		}
	}
	size := r.at - start + 5*(placed+coupled) + 4*(lowFrequency+data)
	element, at := make([]byte, (3+size+7)/8+1), 0
	bits.WriteBitsUnsafe(element, &at, programElement, 3)
	for r.at = start; size > 0; size-- {
		bits.WriteBitsUnsafe(element, &at, uint64(r.read(1)), 1)
	}
	return element
}

func (a *adts) appendFrame(out, frame []byte) []byte {
	program := a.program
	if len(frame) > 0 && frame[0]>>5 == programElement {
		program = nil
	}
	size := adtsHeaderSize + len(program) + len(frame)
	out = append(out, 0xff, 0xf1, (a.object-1)<<6|a.rateIndex<<2|a.channels>>2,
		a.channels<<6|byte(size>>11), byte(size>>3), byte(size<<5)|0x1f, 0xfc)
	return append(append(out, program...), frame...)
}
