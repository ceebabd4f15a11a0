package mux

import (
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/internal/format/codec"
)

const (
	adtsHeaderSize = 7
	maxADTSSize    = 1<<13 - 1
)

// ADTS frames raw AAC.
type ADTS struct {
	object, rateIndex, channels byte
	// program is the element that gives the layout when channels is 0.
	program []byte
}

// NewADTS takes an AudioSpecificConfig. ADTS names the core of HE-AAC, and
// decoders find the extensions in the frames.
func NewADTS(config []byte) (ADTS, error) {
	const explicitRate, lastLayout = 15, 7
	c, err := codec.ParseAACConfig(config)
	switch {
	case err != nil:
		return ADTS{}, fmt.Errorf("its AudioSpecificConfig is %w", err)
	case !c.IsPlain():
		return ADTS{}, fmt.Errorf("ADTS cannot name audio object type %d", c.Core)
	case c.CoreRateIndex == explicitRate || c.Layout > lastLayout || c.ShortFrames || c.Layered:
		return ADTS{}, errors.New("ADTS cannot name its sample rate, channels or frame length")
	}
	return ADTS{object: byte(c.Core), rateIndex: byte(c.CoreRateIndex), channels: byte(c.Layout), program: c.Program}, nil
}

// MaxFrameSize returns the size of the largest raw frame that fits.
func (a *ADTS) MaxFrameSize() int { return maxADTSSize - adtsHeaderSize - len(a.program) }

// AppendFrame appends a raw frame behind its header.
func (a *ADTS) AppendFrame(out, frame []byte) []byte {
	program := a.program
	if codec.HasProgramConfig(frame) {
		program = nil
	}
	size := adtsHeaderSize + len(program) + len(frame)
	out = append(out, 0xff, 0xf1, (a.object-1)<<6|a.rateIndex<<2|a.channels>>2,
		a.channels<<6|byte(size>>11), byte(size>>3), byte(size<<5)|0x1f, 0xfc)
	return append(append(out, program...), frame...)
}
