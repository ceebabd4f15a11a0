package fmp4

import (
	"errors"
	"math"
	"math/bits"

	"github.com/hlsplay/hlsplay/internal/format/box"
)

// The flags of a tfhd box.
const (
	tfhdBaseOffset  = 0x1
	tfhdDescription = 0x2
	tfhdDuration    = 0x8
	tfhdSize        = 0x10
	tfhdFlags       = 0x20
	tfhdEmpty       = 0x10000
	tfhdBaseIsMoof  = 0x20000
)

// The flags of a trun box.
const (
	trunOffset      = 0x1
	trunFirstFlags  = 0x4
	trunDuration    = 0x100
	trunSize        = 0x200
	trunFlags       = 0x400
	trunComposition = 0x800
)

const (
	sampleIsNotSync = 0x10000
	// maxOffset keeps sums of byte positions clear of overflow.
	maxOffset = 1 << 60
)

var errBadFragment = errors.New("a moof box is malformed")

// fragment is a parsed moof box. Its slices are reused.
type fragment struct {
	at    int64 // of the box in the input
	body  []byte
	trafs []trackFragment
	runs  []run
}

// trackFragment is a parsed traf box.
type trackFragment struct {
	body       []byte
	id         uint32
	track      *track // nil if the moov has none of this ID
	flags      uint32 // of its tfhd
	base       int64  // what its offsets count from
	defaults   sampleDefaults
	timed      bool
	decodeTime int64
	runs       []run
}

// run is a parsed trun box.
type run struct {
	data       span
	count      uint32
	flags      uint32
	firstFlags uint32
	table      []byte // holds count entries
}

// entry is what a run says of one sample.
type entry struct {
	duration, size, flags uint32
	composition           int32
}

func (f *fragment) parse(body []byte, at int64, m *movie) error {
	*f = fragment{at: at, body: body, trafs: f.trafs[:0], runs: f.runs[:0]}
	if !box.WellFormed(body) {
		return errBadFragment
	}
	end := at
	for b := range box.All(body) {
		if !b.Is("traf") {
			continue
		}
		traf := trackFragment{body: b.Body, base: end}
		if !box.WellFormed(b.Body) || !traf.readHeader(at, m) || !traf.readDecodeTime() {
			return errBadFragment
		}
		var ok bool
		if end, ok = f.readRuns(&traf); !ok {
			return errBadFragment
		}
		f.trafs = append(f.trafs, traf)
	}
	return nil
}

// release drops the references to the input.
func (f *fragment) release() {
	clear(f.trafs[:cap(f.trafs)])
	clear(f.runs[:cap(f.runs)])
	f.body = nil
}

func (t *trackFragment) readHeader(moof int64, m *movie) bool {
	r, _, flags := fullBox(box.Find(t.body, "tfhd"))
	t.flags, t.id = flags, r.u32()
	if t.track = m.byID[t.id]; t.track != nil {
		t.defaults = t.track.defaults
	}
	if flags&tfhdBaseOffset != 0 {
		t.base = int64(min(r.u64(), maxOffset))
	} else if flags&tfhdBaseIsMoof != 0 {
		t.base = moof
	}
	t.defaults = sampleDefaults{
		description: r.u32If(flags&tfhdDescription != 0, t.defaults.description),
		duration:    r.u32If(flags&tfhdDuration != 0, t.defaults.duration),
		size:        r.u32If(flags&tfhdSize != 0, t.defaults.size),
		flags:       r.u32If(flags&tfhdFlags != 0, t.defaults.flags),
	}
	return !r.short
}

func (t *trackFragment) readDecodeTime() bool {
	tfdt := box.Find(t.body, "tfdt")
	if tfdt == nil {
		return true
	}
	r, version, _ := fullBox(tfdt)
	// Some packagers write a start before zero in two's complement.
	t.timed, t.decodeTime = true, int64(r.versioned(version))
	return !r.short && -maxTicks < t.decodeTime && t.decodeTime < maxTicks
}

// readRuns returns the position at which the track fragment's data ends.
func (f *fragment) readRuns(traf *trackFragment) (end int64, ok bool) {
	first, end := len(f.runs), traf.base
	for b := range box.All(traf.body) {
		if !b.Is("trun") {
			continue
		}
		r, _, flags := fullBox(b.Body)
		next := run{flags: flags, count: r.u32()}
		if flags&trunOffset != 0 {
			end = traf.base + int64(int32(r.u32()))
		}
		next.firstFlags = r.u32If(flags&trunFirstFlags != 0, 0)
		next.table = r.rest
		size, ok := next.dataSize(traf.defaults)
		if r.short || !ok || end > 2*maxOffset {
			return 0, false
		}
		next.data = span{start: end, end: end + size}
		f.runs, end = append(f.runs, next), next.data.end
	}
	traf.runs = f.runs[first:]
	return end, true
}

func (r *run) entrySize() int {
	return 4 * bits.OnesCount32(r.flags&(trunDuration|trunSize|trunFlags|trunComposition))
}

func (r *run) dataSize(defaults sampleDefaults) (size int64, ok bool) {
	if r.count > math.MaxInt32 || int64(r.count)*int64(r.entrySize()) > int64(len(r.table)) {
		return 0, false
	}
	if r.flags&trunSize == 0 {
		size = int64(r.count) * int64(defaults.size)
		return size, size < maxOffset
	}
	for i := range int(r.count) {
		size += int64(r.entry(i, defaults).size)
	}
	return size, size < maxOffset
}

func (r *run) entry(index int, defaults sampleDefaults) entry {
	fields := reader{rest: r.table[index*r.entrySize():]}
	if index == 0 && r.flags&trunFirstFlags != 0 {
		defaults.flags = r.firstFlags
	}
	return entry{
		duration: fields.u32If(r.flags&trunDuration != 0, defaults.duration),
		size:     fields.u32If(r.flags&trunSize != 0, defaults.size),
		flags:    fields.u32If(r.flags&trunFlags != 0, defaults.flags),
		// Packagers put negative offsets in version 0 too, where they are unsigned.
		composition: int32(fields.u32If(r.flags&trunComposition != 0, 0)),
	}
}

// lead returns the greatest negative composition offset, as a positive number.
func (t *trackFragment) lead() (lead int64) {
	for _, r := range t.runs {
		for i := 0; r.flags&trunComposition != 0 && i < int(r.count); i++ {
			if e := r.entry(i, t.defaults); e.size > 0 {
				lead = max(lead, -int64(e.composition))
			}
		}
	}
	return lead
}

// locate mends offsets that cannot be meant as they stand, given the mdat that
// follows the fragment. An explicit base counts from the start of a file, of
// which the input may be any part; and a moof that was rewritten on its way may
// not have had its offsets updated.
func (f *fragment) locate(mdat span) {
	all := span{start: math.MaxInt64, end: math.MinInt64}
	for _, r := range f.runs {
		if r.data.size() > 0 {
			all = span{start: min(all.start, r.data.start), end: max(all.end, r.data.end)}
		}
	}
	if all.start > all.end || mdat.holds(all) {
		return
	}
	explicit := f.trafs[0].flags&tfhdBaseOffset != 0
	by := mdat.start - all.start
	if all.size() != mdat.size() {
		if by = f.at - f.trafs[0].base; !explicit || !mdat.holds(all.moved(by)) {
			return
		}
	}
	for i := range f.trafs {
		traf := &f.trafs[i]
		if explicit {
			traf.base += by
		}
		for j := range traf.runs {
			traf.runs[j].data = traf.runs[j].data.moved(by)
		}
	}
}
