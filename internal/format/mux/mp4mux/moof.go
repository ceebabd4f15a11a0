package mp4mux

import (
	"fmt"
	"math/bits"
)

// Flags of trun and tfhd, and of a sample (ISO/IEC 14496-12, 8.8).
const (
	trunDataOffset = 0x001
	trunDurations  = 0x100
	trunSizes      = 0x200
	trunFlags      = 0x400
	trunOffsets    = 0x800

	// tfhdFlags: offsets count from the moof; a description, a default
	// duration and default flags follow.
	tfhdFlags = 0x02002a

	keyFlags    = 0x02000000
	nonKeyFlags = 0x01010000
)

// Sizes of the boxes of a moof, without the samples.
const (
	moofFixedSize = headerSize + mfhdSize
	mfhdSize      = 16
	tfhdSize      = 28
	tfdtSize      = 20
	trunFixedSize = 20
	trafFixedSize = headerSize + tfhdSize + tfdtSize + trunFixedSize
)

// run is one track's share of a fragment. Its decode times count from the
// track's first sample.
type run struct {
	samples     []sample
	columns     uint32 // the trun flags of the fields that differ between samples
	description int
	data        []byte // the media, unless it went straight to the output
	dataOffset  int64  // from the start of the mdat's payload
}

// columnsWith returns the columns that the run needs once s is in it.
func (r *run) columnsWith(s sample) uint32 {
	columns := r.columns | trunSizes
	if n := len(r.samples); n > 0 {
		if usual := r.samples[0].duration; s.duration != usual || s.dts-r.samples[n-1].dts != usual {
			columns |= trunDurations
		}
	}
	if !s.key {
		columns |= trunFlags
	}
	if s.offset != 0 {
		columns |= trunOffsets
	}
	return columns
}

func trafSize(columns uint32, samples int) int {
	if samples == 0 {
		return 0
	}
	return trafFixedSize + 4*bits.OnesCount32(columns)*samples
}

func (r *run) size() int { return trafSize(r.columns, len(r.samples)) }

func (r *run) add(s sample) {
	r.columns = r.columnsWith(s)
	if n := len(r.samples); n > 0 {
		r.samples[n-1].duration = s.dts - r.samples[n-1].dts
	}
	r.samples = append(r.samples, s)
}

func (r *run) reset() { *r = run{samples: r.samples[:0], data: r.data[:0]} }

// appendTraf describes the run. The mdat's payload lies dataAt from the moof.
func (r *run) appendTraf(f fields, number uint32, dataAt int) fields {
	f = f.header(r.size(), "traf").
		header(tfhdSize, "tfhd").u32(tfhdFlags).u32(number).u32(uint32(r.description)).
		u32(uint32(r.samples[0].duration)).u32(keyFlags).
		header(tfdtSize, "tfdt").u32(1<<24).u64(r.samples[0].dts).
		header(r.size()-trafFixedSize+trunFixedSize, "trun").u32(r.columns | trunDataOffset).
		u32(uint32(len(r.samples))).u32(uint32(int64(dataAt) + r.dataOffset))
	for _, s := range r.samples {
		if r.columns&trunDurations != 0 {
			f = f.u32(uint32(s.duration))
		}
		f = f.u32(s.size)
		if r.columns&trunFlags != 0 {
			flags := uint32(nonKeyFlags)
			if s.key {
				flags = keyFlags
			}
			f = f.u32(flags)
		}
		if r.columns&trunOffsets != 0 {
			f = f.u32(uint32(s.offset))
		}
	}
	return f
}

// parseTraf reads back what appendTraf wrote at the start of data, and returns
// the track's number. The run's dataOffset then counts from the moof.
func (r *run) parseTraf(data []byte) (number uint32, _ error) {
	const tfhd, tfdt, trun = headerSize, headerSize + tfhdSize, trafFixedSize - trunFixedSize
	r.reset()
	if len(data) < trafFixedSize {
		return 0, fmt.Errorf("%w: a traf is cut short", errMalformed)
	}
	r.columns = be.Uint32(data[trun+8:])&(trunDurations|trunFlags|trunOffsets) | trunSizes
	count := be.Uint32(data[trun+12:])
	if count == 0 || int64(count) > int64(len(data)) || trafSize(r.columns, int(count)) > len(data) {
		return 0, fmt.Errorf("%w: a trun is cut short", errMalformed)
	}
	r.description, r.dataOffset = int(be.Uint32(data[tfhd+16:])), int64(be.Uint32(data[trun+16:]))
	rest := data[trafFixedSize:]
	column := func(flag, absent uint32) uint32 {
		if r.columns&flag == 0 {
			return absent
		}
		value := be.Uint32(rest)
		rest = rest[4:]
		return value
	}
	for dts := int64(be.Uint64(data[tfdt+12:])); count > 0; count-- {
		s := sample{dts: dts, duration: int64(column(trunDurations, be.Uint32(data[tfhd+20:])))}
		s.size = column(trunSizes, 0)
		s.key = column(trunFlags, keyFlags) == keyFlags
		s.offset = int64(column(trunOffsets, 0))
		r.samples, dts = append(r.samples, s), dts+s.duration
	}
	return be.Uint32(data[tfhd+12:]), nil
}
