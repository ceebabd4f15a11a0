package es

import (
	"encoding/binary"

	"github.com/hlsplay/hlsplay/media"
)

const lengthSize = 4

// relocate moves the unfinished bytes from the framer's own memory into the
// lent input once they fit there, or else to the front of its own.
func (v *Video) relocate() {
	switch {
	case v.inPlace:
	case v.lent != nil && len(v.buf)-v.floor <= v.consumed:
		v.own, v.inPlace = v.buf, true
		v.moveTo(v.lent)
	case v.floor > 0:
		v.moveTo(v.buf)
	}
}

// release gives up all references to the input and the batch. The pictures lie
// at the front of the input, which leaves room behind them for the audio.
func (v *Video) release() {
	if v.inPlace {
		v.out.Reuse(v.lent[min(v.floor, v.consumed):v.consumed])
		v.moveTo(v.own)
	}
	v.inPlace, v.lent, v.out = false, nil, nil
}

func (v *Video) moveTo(memory []byte) {
	v.buf = append(memory[:0], v.buf[v.floor:]...)
	v.shift(v.units, -v.floor)
	v.floor = 0
}

// shift follows a move of units and all bytes after them.
func (v *Video) shift(units []unit, by int) {
	for i := range units {
		if units[i].start += by; units[i].end > 0 {
			units[i].end += by
		}
	}
	v.stamps.shift(by)
	v.scanned += by
	v.due += by
}

// pack returns the first count units as a sample, and raises the floor past them.
func (v *Video) pack(count int) []byte {
	units, later := v.units[:count], v.units[count:]
	ceiling := len(v.buf)
	if len(later) > 0 {
		ceiling = later[0].start - startCodeSize
	}
	if v.codec == media.MPEG2Video { // It keeps its start codes.
		sample := v.buf[units[0].start-startCodeSize : ceiling : ceiling]
		if v.floor = ceiling; !v.inPlace {
			return Keep(v.out, sample)
		}
		return sample
	}
	size, largest := 0, &unit{}
	for i := range units {
		if u := &units[i]; !u.drop {
			u.target = size + lengthSize
			size = u.target + u.size()
			if u.size() > largest.size() {
				largest = u
			}
		}
	}
	if lack := v.floor + size - ceiling; !v.inPlace || lack > 0 && !v.makeRoom(ceiling, lack, later) {
		v.floor = ceiling
		return packInto(v.out.Alloc(size), v.buf, units)
	}
	// The largest unit stays where it is if it can.
	start := max(min(largest.start-largest.target, ceiling-size), v.floor)
	packInPlace(v.buf, start, units)
	v.floor = start + size
	return v.buf[start:v.floor:v.floor]
}

// makeRoom moves the bytes from an offset onwards up, if they are few and the
// input has been read that far. Lengths are longer than 3-byte start codes.
func (v *Video) makeRoom(at, size int, later []unit) bool {
	const mostMoved = 1 << 10
	if len(v.buf)-at > mostMoved || len(v.buf)+size > v.consumed {
		return false
	}
	v.buf = v.buf[:len(v.buf)+size]
	copy(v.buf[at+size:], v.buf[at:])
	v.shift(later, size)
	return true
}

func packInto(sample, buf []byte, units []unit) []byte {
	for i := range units {
		if u := &units[i]; !u.drop {
			binary.BigEndian.PutUint32(sample[u.target-lengthSize:], uint32(u.size()))
			copy(sample[u.target:], buf[u.start:u.end])
		}
	}
	return sample
}

// packInPlace moves units down in rising order, then up in falling order, so
// that none overwrites another that has yet to move.
func packInPlace(buf []byte, start int, units []unit) {
	for i := range units {
		if u := &units[i]; !u.drop && start+u.target < u.start {
			copy(buf[start+u.target:], buf[u.start:u.end])
		}
	}
	for i := len(units) - 1; i >= 0; i-- {
		if u := &units[i]; !u.drop && start+u.target > u.start {
			copy(buf[start+u.target:], buf[u.start:u.end])
		}
	}
	for i := range units {
		if u := &units[i]; !u.drop {
			binary.BigEndian.PutUint32(buf[start+u.target-lengthSize:], uint32(u.size()))
		}
	}
}
