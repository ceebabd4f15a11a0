package es

import (
	"errors"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// unpacker completes the format of AAC whose frame headers do not give it: AAC
// in LATM, and ADTS whose channels a program_config_element lays out.
type unpacker struct {
	latm    codec.LATM
	frames  [][]byte
	cuts    []cut
	program string // the last element, as it ends an AudioSpecificConfig
}

// unpack returns the cuts with each LATM element replaced by its frames. It may
// take over the memory of cuts.
func (u *unpacker) unpack(cuts []cut, out *demux.Batch) []cut {
	hasLATM := false
	for i := range cuts {
		c := &cuts[i]
		if hasLATM = hasLATM || c.codec == latm; c.codec == media.AAC && c.layout>>3&15 == 0 {
			u.addProgram(c, out)
		}
	}
	if !hasLATM {
		return cuts
	}
	unpacked := u.cuts[:0]
	for _, c := range cuts {
		if c.codec == latm {
			unpacked = u.appendFrames(unpacked, c, out)
		} else {
			unpacked = append(unpacked, c)
		}
	}
	clear(cuts)
	u.cuts = cuts
	return unpacked
}

func (u *unpacker) addProgram(c *cut, out *demux.Batch) {
	if program := codec.AACProgramConfig(c.data); program != nil && string(program) != u.program {
		u.program = string(program)
	}
	if c.config = u.program; u.program == "" {
		out.Report(demux.UnsupportedTrack, "AAC audio lacks its channel layout, which no frame within reach gives, so it may not decode")
	}
}

func (u *unpacker) appendFrames(cuts []cut, element cut, out *demux.Batch) []cut {
	var err error
	u.frames, err = u.latm.Unpack(u.frames[:0], element.data)
	switch {
	case errors.Is(err, codec.ErrNoLATMConfig):
		out.Report(demux.UndecodableStart, "dropped LATM audio that precedes its first configuration")
	case err != nil:
		out.Report(demux.DamagedMedia, "dropped LATM audio that is unreadable or not supported: %v", err)
	}
	config := &u.latm.Parsed
	element.samples = aacFrameSamples
	if config.ShortFrames {
		element.samples = 960
	}
	if config.Object != config.Core && config.SampleRate != codec.AACSampleRate(config.CoreRateIndex) {
		element.samples *= 2 // HE-AAC doubles the rate of its core.
	}
	element.format = format{codec: media.AAC, rate: config.SampleRate, config: u.latm.Config}
	if len(u.frames) == 0 { // It keeps its place in time.
		element.data = nil
		cuts = append(cuts, element)
	}
	for _, element.data = range u.frames {
		cuts = append(cuts, element)
	}
	clear(u.frames)
	return cuts
}
