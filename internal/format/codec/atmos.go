package codec

// objectComplexity returns complexity_index_type_a of an E-AC-3 syncframe that
// carries Atmos objects (ETSI TS 103 420, 8.3), or 0. It lies at the end of the
// bit stream information (ETSI TS 102 366, E.1.2.2).
func objectComplexity(s Syncframe, frame []byte) int {
	const independent, converted, headerBits, halvedRate = 0, 2, 45, 3
	if !s.Enhanced {
		return 0
	}
	r := bitReader{data: frame}
	kind := int(frame[2] >> 6)
	r.skip(headerBits)
	for range s.programs() {
		r.skip(5) // dialnorm
		r.skipOptional(8)
	}
	if s.Dependent {
		r.skipOptional(16) // chanmap
	}
	if mixing := r.flag(); mixing {
		s.skipMixLevels(&r)
		if kind == independent {
			s.skipMixControl(&r)
		}
	}
	if informational := r.flag(); informational {
		r.skip(5 + [8]int{2: 4, 6: 2, 7: 2}[s.mode])
		for range s.programs() {
			r.skipOptional(8) // production information
		}
		if s.rateCode != halvedRate {
			r.skip(1)
		}
	}
	if kind == independent && s.Blocks != 6 {
		r.skip(1) // convsync
	}
	if kind == converted && (s.Blocks == 6 || r.flag()) {
		r.skip(6) // frmsizecod
	}
	if additional := r.flag(); !additional || r.bits(6) == 0 || r.bits(8)&1 == 0 {
		return 0
	}
	return r.bits(8)
}

// programs returns 2 for dual mono, which has some fields twice, and else 1.
func (s Syncframe) programs() int {
	if s.mode == 0 {
		return 2
	}
	return 1
}

func (s Syncframe) skipMixLevels(r *bitReader) {
	// The downmix mode, and levels for any centre and surround channels.
	r.skip([8]int{3: 2 + 6, 4: 2 + 6, 5: 2 + 12, 6: 2 + 6, 7: 2 + 12}[s.mode])
	if s.lowFrequency == 1 {
		r.skipOptional(5)
	}
}

func (s Syncframe) skipMixControl(r *bitReader) {
	const stereo, variable = 2, 3
	for range s.programs() + 1 { // The last is for the external program.
		r.skipOptional(6)
	}
	if definition := r.bits(2); definition == variable {
		r.skip(8 * (r.bits(5) + 2))
	} else {
		r.skip([...]int{0, 5, 12}[definition])
	}
	for i := 0; s.mode < stereo && i < s.programs(); i++ {
		r.skipOptional(14) // panning
	}
	switch perBlock := r.flag(); {
	case perBlock && s.Blocks == 1:
		r.skip(5)
	case perBlock:
		for range s.Blocks {
			r.skipOptional(5)
		}
	}
}
