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

// audioLock decrypts the frames of an audio stream, and tells a wrong key.
type audioLock struct {
	heldCipher *decrypt.SampleAES // of the segment in which the carried bytes began
	// untestable is set once an AAC frame ends oddly where encryption has no say.
	untestable bool
	undecided  evidence // of earlier segments
	previous   []byte   // the last frame tested; a repeat is no further evidence
	parts      [][]byte

	// The rest is of the current segment.
	described bool // a tag has described the audio as encrypted
	decided   bool // it is settled whether the key applies
	plain     bool // and it does not
	frames    int  // that were decrypted, or should have been
	evidence  evidence
}

func (l *audioLock) endSegment() {
	l.described, l.decided, l.plain, l.frames, l.evidence = false, false, false, 0, evidence{}
}

func (l *audioLock) noteTags(tags []Tag) {
	l.described = l.described || slices.ContainsFunc(tags, func(tag Tag) bool { return tag.HasDescription })
}

// awaitsEvidence reports whether more frames of packed audio are needed to tell
// whether they are encrypted at all.
func (l *audioLock) awaitsEvidence(cuts []cut, cipher *decrypt.SampleAES) bool {
	const mostWaiting = 1024
	if cipher == nil || l.described || l.decided || len(cuts) == 0 || len(cuts) > mostWaiting {
		return false
	}
	e := l.examine(cuts, evidence{})
	return e.failed == 0 && e.passed < plenty && !l.untestable
}

// unlock decrypts the frames of an input, each with the key of the segment in
// which it began, and fails if what results is plainly not audio.
func (l *audioLock) unlock(cuts []cut, cipher *decrypt.SampleAES, packed bool, at Boundary) error {
	// Packed audio has no table to tell whether it is encrypted. Its description
	// is only a hint, which some writers omit and others always add.
	if packed && !l.decided && len(cuts) > 0 {
		l.decided, l.plain = true, cipher != nil && !l.described && l.examine(cuts, evidence{}).clear()
	}
	if l.plain {
		cipher = nil
	}
	for i := range cuts {
		if c := &cuts[i]; c.carried {
			l.decrypt(c, l.heldCipher)
		} else {
			l.decrypt(c, cipher)
		}
	}
	if cipher == nil && !l.described {
		return nil
	}
	l.frames, l.evidence = l.frames+len(cuts), l.examine(cuts, l.evidence)
	switch {
	case at == EndOfRun && (l.evidence.tested() < plenty || !l.evidence.garbled()), !l.weigh():
		return nil
	case cipher == nil:
		return demux.ErrEncrypted
	}
	return demux.ErrWrongKey
}

// inDoubt reports whether the key has yet to be proved, and soon may be. Only
// one AAC frame in sixteen can be tested.
func (l *audioLock) inDoubt() bool {
	const longestWait = 128 // frames
	e := l.evidence
	return l.frames > 0 && !l.untestable && !e.clear() && e.tested() < plenty && (e.failed > 0 || l.frames < longestWait)
}

// weigh reports whether the frames are garbled. One segment may hold too few
// that can be tested, so evidence adds up until it is clear either way.
func (l *audioLock) weigh() (garbled bool) {
	e := l.evidence
	sum := evidence{passed: l.undecided.passed + e.passed, failed: l.undecided.failed + e.failed}
	garbled = !l.untestable && (e.garbled() || sum.garbled())
	if l.undecided = sum; garbled || sum.failed == 0 || sum.tested() >= plenty {
		l.undecided = evidence{}
	}
	return garbled
}

func (l *audioLock) decrypt(c *cut, cipher *decrypt.SampleAES) {
	switch {
	case cipher == nil:
	case c.damaged:
		c.data = nil // Its last block may be ciphertext.
	case c.codec == media.AAC:
		cipher.DecryptAudio(c.data)
	case c.codec == media.AC3, c.codec == media.EAC3:
		l.parts = l.parts[:0]
		for rest := c.data; len(rest) > 0; {
			size := syncframeSize(rest)
			l.parts, rest = append(l.parts, rest[:size]), rest[size:]
		}
		cipher.DecryptAudio(l.parts...)
		clear(l.parts)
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

func (e evidence) tested() int { return e.passed + e.failed }

func (e evidence) clear() bool { return e.passed >= 4 && e.failed == 0 }

func (e evidence) garbled() bool { return e.failed >= 3 && 2*e.failed > e.passed }

// examine tests the CRC of Dolby frames, and the end marker of those AAC frames
// whose last byte falls in an encrypted block. It adds the results to e.
func (l *audioLock) examine(cuts []cut, e evidence) evidence {
	if e.tested() == 0 {
		l.previous = l.previous[:0]
	}
	for _, c := range cuts {
		var ok bool
		switch {
		case c.damaged || bytes.Equal(c.data, l.previous) || e.tested() >= plenty:
			continue
		case c.codec == media.AC3, c.codec == media.EAC3:
			ok = dolbyCRC(c.data[2:syncframeSize(c.data)]) == 0
		case c.codec != media.AAC:
			continue
		case len(c.data) < 2*aes.BlockSize || len(c.data)%aes.BlockSize != 0:
			l.untestable = l.untestable || len(c.data)%aes.BlockSize >= 2 && !endsLikeAAC(c.data)
			continue
		default:
			ok = endsLikeAAC(c.data)
		}
		if l.previous = append(l.previous[:0], c.data...); ok {
			e.passed++
		} else {
			e.failed++
		}
	}
	if l.untestable {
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
