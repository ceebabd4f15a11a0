package codec

import "math/bits"

// DolbyHeaderSize is how many bytes [ParseSyncframe] needs.
const DolbyHeaderSize = 12

// Syncframe is the header of an AC-3 or E-AC-3 syncframe (ETSI TS 102 366).
type Syncframe struct {
	Size       int
	SampleRate int
	Blocks     int // of 256 samples
	Enhanced   bool
	Dependent  bool
	Substream  int

	rateCode, version, service, mode, lowFrequency int
	bitRateCode                                    int // AC-3
	locations                                      int // dependent substreams: chan_loc
}

// Leads reports whether the syncframe is of the main program's independent
// substream, which sets the pace.
func (s Syncframe) Leads() bool { return !s.Dependent && s.Substream == 0 }

// Layout is a number that differs between syncframes that need different
// decoder configurations.
func (s Syncframe) Layout() int { return s.locations<<9 | s.version<<4 | s.mode<<1 | s.lowFrequency }

// ParseSyncframe reads the header at the start of data.
func ParseSyncframe(data []byte) (Syncframe, bool) {
	const lastAC3, lastEAC3 = 10, 16
	if len(data) < DolbyHeaderSize || data[0] != 0x0b || data[1] != 0x77 {
		return Syncframe{}, false
	}
	switch version := data[5] >> 3; {
	case version <= lastAC3:
		return parseAC3(bitReader{data: data[4:]})
	case version <= lastEAC3:
		return parseEAC3(bitReader{data: data[2:]})
	}
	return Syncframe{}, false
}

var ac3Kilobits = [...]int{32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640}

func parseAC3(r bitReader) (s Syncframe, ok bool) {
	s.rateCode, s.bitRateCode = r.bits(2), r.bits(5)
	padded := r.flag()
	s.version, s.service, s.mode = r.bits(5), r.bits(3), r.bits(3)
	rate := dolbyRates[s.rateCode]
	if rate == 0 || s.bitRateCode >= len(ac3Kilobits) {
		return s, false
	}
	// Mix levels for the centre and surround channels, and the surround mode.
	r.skip([8]int{0, 0, 2, 2, 2, 4, 2, 4}[s.mode])
	s.lowFrequency = r.bits(1)
	words := ac3Kilobits[s.bitRateCode] * 1000 * 1536 / 16 / rate
	if padded && rate == 44100 {
		words++
	}
	s.Size, s.Blocks = 2*words, 6
	s.SampleRate = rate >> max(s.version-8, 0)
	return s, true
}

func parseEAC3(r bitReader) (s Syncframe, ok bool) {
	const dependent, reserved, halvedRate = 1, 3, 3
	kind := r.bits(2)
	s.Enhanced, s.Dependent, s.Substream = true, kind == dependent, r.bits(3)
	s.Size, s.rateCode = 2*(r.bits(11)+1), r.bits(2)
	if s.rateCode == halvedRate {
		s.SampleRate, s.Blocks = dolbyRates[r.bits(2)]/2, 6
	} else {
		s.SampleRate, s.Blocks = dolbyRates[s.rateCode], [...]int{1, 2, 3, 6}[r.bits(2)]
	}
	s.mode, s.lowFrequency, s.version = r.bits(3), r.bits(1), r.bits(5)
	if s.Dependent {
		s.locations = readLocations(&r, s.mode)
	}
	return s, kind != reserved && s.SampleRate > 0 && s.Size >= DolbyHeaderSize
}

// readLocations turns the channel map of a dependent substream into chan_loc.
func readLocations(r *bitReader, mode int) int {
	const dualMono = 0
	skipLoudness := func() {
		r.skip(5)
		r.skip(8 * r.bits(1))
	}
	if skipLoudness(); mode == dualMono {
		skipLoudness()
	}
	if mapped := r.flag(); !mapped {
		return 0
	}
	channels := int(bits.Reverse16(uint16(r.bits(16))))
	return channels>>5&0xff | channels>>14&1<<8
}

// AC3Config builds dac3 from a syncframe.
func AC3Config(s Syncframe) []byte {
	v := s.rateCode<<22 | s.version<<17 | s.service<<14 | s.mode<<11 | s.lowFrequency<<10 | s.bitRateCode<<5
	return []byte{byte(v >> 16), byte(v >> 8), byte(v)}
}

// EAC3Config builds dec3 from the syncframes of one audio frame.
func EAC3Config(frame []byte) []byte {
	type program struct {
		Syncframe
		dependents int
	}
	const mostPrograms, mostDependents = 8, 8
	var programs []program
	size, objects := 0, 0
	for size < len(frame) {
		s, ok := ParseSyncframe(frame[size:])
		if !ok || s.Leads() != (size == 0) {
			break // Later blocks repeat the substreams of the first.
		}
		objects = max(objects, objectComplexity(s, frame[size:]))
		if size += s.Size; s.Dependent {
			last := &programs[len(programs)-1]
			last.dependents = min(last.dependents+1, mostDependents)
			last.locations |= s.locations
		} else if len(programs) < mostPrograms {
			programs = append(programs, program{Syncframe: s})
		}
	}
	if len(programs) == 0 {
		return nil
	}
	// Sizes vary by a word at 44.1 kHz. Rounding gives each frame the same rate.
	kilobits := (size*8*programs[0].SampleRate/(256*programs[0].Blocks) + 4000) / 8000 * 8
	head := min(kilobits, 1<<13-1)<<3 | (len(programs) - 1)
	config := []byte{byte(head >> 8), byte(head)}
	for _, p := range programs {
		config = append(config, byte(p.rateCode<<6|p.version<<1),
			byte(p.service<<4|p.mode<<1|p.lowFrequency), byte(p.dependents<<1|p.locations>>8))
		if p.dependents > 0 {
			config = append(config, byte(p.locations))
		}
	}
	if objects > 0 {
		config = append(config, 1, byte(objects)) // flag_ec3_extension_type_a
	}
	return config
}
