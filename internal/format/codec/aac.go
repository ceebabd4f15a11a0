package codec

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/media"
)

// AACSampleRate returns the rate of a sampling frequency index, or 0.
func AACSampleRate(index int) int {
	rates := [16]int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}
	return rates[index&15]
}

// aacChannels is indexed by channelConfiguration.
var aacChannels = [16]int{0, 1, 2, 3, 4, 5, 6, 8, 11: 7, 12: 8, 13: 24, 14: 8}

// Audio object types.
const (
	lastADTSObject   = 4 // up to here they are plain AAC, which ADTS can name
	spectralBands    = 5
	parametricStereo = 29
)

// AACConfig is an AudioSpecificConfig (ISO 14496-3, 1.6.2.1).
type AACConfig struct {
	// Object and SampleRate are those of the output. Core and CoreRateIndex are
	// those below HE-AAC's extensions; the index is 15 for a rate that has none.
	Object, SampleRate  int
	Core, CoreRateIndex int
	Layout              int // channelConfiguration; 0 if a program_config_element gives it
	Channels            int // 0 if unknown
	// Program is that element as it begins a frame, without its comment.
	Program []byte
	// ShortFrames is set for frames of 960 samples, and Layered if there is a core coder.
	ShortFrames, Layered bool
}

// IsPlain reports whether the core is AAC Main, LC, SSR or LTP, which are the
// object types that ADTS can name.
func (c *AACConfig) IsPlain() bool { return c.Core >= 1 && c.Core <= lastADTSObject }

// ParseAACConfig reads a configuration of any object type; mediacommon accepts
// only three. One that is cut short gives an error, and what came before the cut.
func ParseAACConfig(config []byte) (AACConfig, error) {
	r := bitReader{data: config}
	c := readAACConfig(&r)
	if r.failed {
		return c, errShort
	}
	return c, nil
}

func readAACConfig(r *bitReader) (c AACConfig) {
	c.Object = readObjectType(r)
	c.CoreRateIndex, c.SampleRate = readSampleRate(r)
	if c.Layout = r.bits(4); r.failed {
		return AACConfig{}
	}
	c.Core, c.Channels = c.Object, aacChannels[c.Layout]
	if c.Object == spectralBands || c.Object == parametricStereo {
		_, c.SampleRate = readSampleRate(r)
		c.Core = readObjectType(r)
	}
	if c.Core <= lastADTSObject {
		if c.ShortFrames, c.Layered = r.flag(), r.flag(); c.Layered {
			r.skip(14) // coreCoderDelay
		}
		r.skip(1) // extensionFlag
		if start := *r; c.Layout == 0 {
			if channels := readProgramConfig(r, nil); !r.failed {
				var element bitWriter
				element.write(programConfigElement, elementIDBits)
				element.copy(&start, start.remaining()-r.remaining())
				element.data = append(element.data, 0) // the length of its comment
				c.Channels, c.Program = channels, element.data
			}
		}
	}
	if c.Object == parametricStereo && c.Channels == 1 {
		c.Channels = 2
	}
	return c
}

func describeAAC(t *media.Track) error {
	c, err := ParseAACConfig(t.Config)
	if err != nil && c.Object == 0 {
		return err
	}
	t.CodecString = fmt.Sprintf("mp4a.40.%d", c.Object)
	if c.SampleRate == 0 {
		return errors.New("reserved sample rate")
	}
	t.SampleRate, t.Channels = c.SampleRate, cmp.Or(c.Channels, t.Channels)
	return nil
}

func readObjectType(r *bitReader) int {
	const escape = 31
	if object := r.bits(5); object != escape {
		return object
	}
	return escape + 1 + r.bits(6)
}

func readSampleRate(r *bitReader) (index, rate int) {
	const escape = 15
	if index = r.bits(4); index != escape {
		return index, AACSampleRate(index)
	}
	return index, r.bits(24)
}

// The IDs with which the elements of a raw frame begin (ISO 14496-3, 4.5.2.1).
const (
	AACSingleChannel     = 0
	AACChannelPair       = 1
	AACLowFrequency      = 3
	programConfigElement = 5
	AACEndOfFrame        = 7

	elementIDBits = 3
)

// AACElement names one of the audio elements of a raw frame.
type AACElement struct{ ID, Tag int }

// ProgramElements returns the audio elements that c.Program lists.
func (c *AACConfig) ProgramElements() (elements []AACElement) {
	r := bitReader{data: c.Program}
	r.skip(elementIDBits)
	readProgramConfig(&r, func(e AACElement) { elements = append(elements, e) })
	return elements
}

// HasProgramConfig reports whether a raw frame begins with a program_config_element.
func HasProgramConfig(frame []byte) bool {
	return len(frame) > 0 && frame[0]>>(8-elementIDBits) == programConfigElement
}

// readProgramConfig reads a program_config_element up to its byte alignment, and
// returns the number of channels. It gives each audio element to found, if that is set.
func readProgramConfig(r *bitReader, found func(AACElement)) (channels int) {
	r.skip(10)
	elements := r.bits(4) + r.bits(4) + r.bits(4)
	lowFrequency, data, coupling := r.bits(2), r.bits(3), r.bits(4)
	for _, mixdownBits := range [...]int{4, 4, 3} {
		r.skip(mixdownBits * r.bits(1))
	}
	for i := range elements + lowFrequency {
		id := AACLowFrequency
		if i < elements {
			id = r.bits(1)
		}
		if channels++; id == AACChannelPair {
			channels++
		}
		if tag := r.bits(4); found != nil {
			found(AACElement{id, tag})
		}
	}
	r.skip(4*data + 5*coupling)
	return channels
}

// AACProgramConfig returns the channel layout that begins a raw frame, in the
// form that ends an AudioSpecificConfig, or nil if the frame begins otherwise.
func AACProgramConfig(frame []byte) []byte {
	if !HasProgramConfig(frame) {
		return nil
	}
	r := bitReader{data: frame}
	r.skip(elementIDBits)
	readProgramConfig(&r, nil)
	comment := r.data
	if r.failed || len(comment) == 0 || len(comment) <= int(comment[0]) {
		return nil
	}
	size := 8*(len(frame)-len(comment)) - r.left - elementIDBits
	config := make([]byte, (size+7)/8)
	for i := range config {
		config[i] = frame[i]<<elementIDBits | frame[i+1]>>(8-elementIDBits)
	}
	config[len(config)-1] &= 0xff << (8*len(config) - size)
	return append(config, comment[:1+int(comment[0])]...)
}
