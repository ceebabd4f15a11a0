package codec

import (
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

// describeAAC reads an AudioSpecificConfig (ISO 14496-3, 1.6.2.1) of any object
// type; mediacommon accepts only three.
func describeAAC(t *media.Track) error {
	const lastPlain, sbr, parametricStereo = 4, 5, 29
	r := bitReader{data: t.Config}
	object, rate, layout := readObjectType(&r), readSampleRate(&r), r.bits(4)
	if r.failed {
		return errShort
	}
	t.CodecString = fmt.Sprintf("mp4a.40.%d", object)
	core, channels := object, aacChannels[layout]
	if object == sbr || object == parametricStereo {
		rate, core = readSampleRate(&r), readObjectType(&r)
	}
	if layout == 0 && core <= lastPlain {
		r.skip(1)
		r.skip(14*r.bits(1) + 1) // core coder delay, extension flag
		channels = readProgramConfig(&r)
	}
	if object == parametricStereo && channels == 1 {
		channels = 2
	}
	if rate == 0 {
		return errors.New("reserved sample rate")
	}
	t.SampleRate = rate
	if channels > 0 && !r.failed {
		t.Channels = channels
	}
	return nil
}

func readObjectType(r *bitReader) int {
	const escape = 31
	if object := r.bits(5); object != escape {
		return object
	}
	return escape + 1 + r.bits(6)
}

func readSampleRate(r *bitReader) int {
	const escape = 15
	if index := r.bits(4); index != escape {
		return AACSampleRate(index)
	}
	return r.bits(24)
}

// readProgramConfig reads a program_config_element up to its byte alignment,
// and returns the number of channels.
func readProgramConfig(r *bitReader) int {
	r.skip(10)
	elements := r.bits(4) + r.bits(4) + r.bits(4)
	lowFrequency, data, coupling := r.bits(2), r.bits(3), r.bits(4)
	for _, mixdownBits := range [...]int{4, 4, 3} {
		r.skip(mixdownBits * r.bits(1))
	}
	channels := lowFrequency
	for range elements {
		channels += 1 + r.bits(1)
		r.skip(4)
	}
	r.skip(4*lowFrequency + 4*data + 5*coupling)
	return channels
}

// AACProgramConfig returns the channel layout that begins a raw frame, in the
// form that ends an AudioSpecificConfig, or nil if the frame begins otherwise.
func AACProgramConfig(frame []byte) []byte {
	const elementIDBits, programConfigElement = 3, 5
	r := bitReader{data: frame}
	if r.bits(elementIDBits) != programConfigElement {
		return nil
	}
	readProgramConfig(&r)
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
