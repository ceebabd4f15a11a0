package es

import (
	"bytes"
	"crypto/aes"
	"math/bits"
	"slices"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// unlock decrypts the frames of an input, each with the key of the input in
// which it began, and fails if what results is plainly not audio.
func (a *Audio) unlock(cipher *decrypt.SampleAES) error {
	// Packed audio has no table to tell whether it is encrypted. Its description
	// is only a hint, which some writers omit and others always add.
	described := slices.ContainsFunc(a.tags, func(tag Tag) bool { return tag.HasDescription })
	if a.packed && cipher != nil && !described && a.examine().clear() {
		cipher = nil
	}
	for i := range a.cuts {
		if c := &a.cuts[i]; c.at < a.carried {
			a.decrypt(c, a.heldCipher)
		} else {
			a.decrypt(c, cipher)
		}
	}
	switch {
	case cipher == nil && !described || !a.weigh():
		return nil
	case cipher == nil:
		return demux.ErrEncrypted
	}
	return demux.ErrWrongKey
}

// weigh reports whether the frames are garbled. One input may hold too few that
// can be tested, so evidence adds up until it is clear either way.
func (a *Audio) weigh() (garbled bool) {
	e := a.examine()
	sum := evidence{passed: a.undecided.passed + e.passed, failed: a.undecided.failed + e.failed}
	garbled = !a.untestable && (e.garbled() || sum.garbled())
	if a.undecided = sum; garbled || sum.failed == 0 || sum.passed+sum.failed >= plenty {
		a.undecided = evidence{}
	}
	return garbled
}

func (a *Audio) decrypt(c *cut, cipher *decrypt.SampleAES) {
	switch {
	case cipher == nil:
	case c.damaged:
		c.data = nil // Its last block may be ciphertext.
	case c.codec == media.AAC:
		cipher.DecryptAudio(c.data)
	case c.codec == media.AC3, c.codec == media.EAC3:
		a.parts = a.parts[:0]
		for rest := c.data; len(rest) > 0; {
			size := syncframeSize(rest)
			a.parts, rest = append(a.parts, rest[:size]), rest[size:]
		}
		cipher.DecryptAudio(a.parts...)
		clear(a.parts)
	}
}

func syncframeSize(data []byte) int {
	if header, ok := codec.ParseSyncframe(data); ok {
		return min(header.Size, len(data))
	}
	return len(data)
}

// evidence counts frames that were tested for being clear audio. Garbled ones
// pass with a chance of a quarter at most.
type evidence struct{ passed, failed int }

// plenty is how many tested frames settle the matter.
const plenty = 16

func (e evidence) clear() bool { return e.passed >= 4 && e.failed == 0 }

func (e evidence) garbled() bool { return e.failed >= 3 && 2*e.failed > e.passed }

// examine tests the CRC of Dolby frames, and the end marker of those AAC frames
// whose last byte falls in an encrypted block.
func (a *Audio) examine() (e evidence) {
	var previous []byte
	for _, c := range a.cuts {
		var ok bool
		switch {
		case c.damaged || bytes.Equal(c.data, previous) || e.passed+e.failed >= plenty:
			continue
		case c.codec == media.AC3, c.codec == media.EAC3:
			ok = dolbyCRC(c.data[2:syncframeSize(c.data)]) == 0
		case c.codec != media.AAC:
			continue
		case len(c.data) < 2*aes.BlockSize || len(c.data)%aes.BlockSize != 0:
			a.untestable = a.untestable || len(c.data)%aes.BlockSize >= 2 && !endsLikeAAC(c.data)
			continue
		default:
			ok = endsLikeAAC(c.data)
		}
		if previous = c.data; ok {
			e.passed++
		} else {
			e.failed++
		}
	}
	if a.untestable {
		return evidence{}
	}
	return e
}

// endsLikeAAC looks for the element ID 111, followed only by zero bits.
func endsLikeAAC(frame []byte) bool {
	frame = bytes.TrimRight(frame, "\x00")
	if len(frame) < 2 {
		return true
	}
	last := uint16(frame[len(frame)-2])<<8 | uint16(frame[len(frame)-1])
	return last>>bits.TrailingZeros16(last)&7 == 7
}

func dolbyCRC(data []byte) (crc uint16) {
	const polynomial = 0x8005
	for _, b := range data {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*polynomial
		}
	}
	return crc
}
