package es

import "encoding/binary"

const startCodeSize = 3

// indexStartCode returns the index of the first 00 00 01 in data, or -1.
//
// Wherever a start code lies, one of the aligned 16-bit words of data is 00 00
// or 00 01. Such words are rare in coded video and can be sought sixteen at a
// time, whereas bytes.Index stops at every zero byte.
func indexStartCode(data []byte) int {
	const (
		block = 32
		mask  = 0xfeff_feff_feff_feff
		ones  = 0x0001_0001_0001_0001
		tops  = 0x8000_8000_8000_8000
	)
	at := 0
	for ; at+block <= len(data); at += block {
		words := (*[block]byte)(data[at : at+block])
		a := binary.LittleEndian.Uint64(words[0:]) & mask
		b := binary.LittleEndian.Uint64(words[8:]) & mask
		c := binary.LittleEndian.Uint64(words[16:]) & mask
		d := binary.LittleEndian.Uint64(words[24:]) & mask
		if ((a-ones)&^a|(b-ones)&^b|(c-ones)&^c|(d-ones)&^d)&tops == 0 {
			continue
		}
		if found := indexStartCodeWithin(data, at-1, at+block); found >= 0 {
			return found
		}
	}
	return indexStartCodeWithin(data, at-1, len(data))
}

// indexStartCodeWithin finds a start code that begins in data[from:to].
func indexStartCodeWithin(data []byte, from, to int) int {
	for at, end := max(from, 0), min(to, len(data)-2); at < end; at++ {
		if third := data[at+2]; third > 1 {
			at += 2
		} else if third == 1 && data[at] == 0 && data[at+1] == 0 {
			return at
		}
	}
	return -1
}
