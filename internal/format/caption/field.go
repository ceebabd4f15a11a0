package caption

import (
	"math/bits"
	"time"
)

const (
	dataBits   = 0x7f // all but parity
	channelBit = 0x08 // in the first byte of a control code

	// maxRepeatGap is how many padding pairs may part a control code from its
	// repeat. There should be none, but changing the frame rate inserts some.
	maxRepeatGap = 3
	// maxRepeatDelay is the same bound for streams that send no padding.
	maxRepeatDelay = 500 * time.Millisecond
)

// field routes the pairs of one video field to its two channels.
type field struct {
	channels [2]*channel // nil until addressed
	current  *channel    // nil at first and during XDS
	// repeat is the control code just obeyed. Each is sent twice, for safety.
	repeat  [2]byte
	last    time.Duration // when a pair last held anything
	padding int           // pairs since then
}

func (f *field) decode(p pair) {
	first, second := p.first&dataBits, p.second&dataBits
	if first == 0 && second == 0 {
		f.padding = min(f.padding+1, maxRepeatGap+1)
		return
	}
	repeat, repeatDue := f.repeat, f.repeat[0] != 0 && f.padding <= maxRepeatGap && p.pts-f.last <= maxRepeatDelay
	f.repeat, f.last, f.padding = [2]byte{}, p.pts, 0
	switch {
	case repeatDue && second == repeat[1] && (first == repeat[0] || !hasParity(p.first)):
		// The repeat, perhaps with its first byte damaged.
	case first >= 0x10 && first < 0x20:
		if hasParity(p.first) && hasParity(p.second) && second >= 0x20 {
			f.repeat = [2]byte{first, second}
			f.address(first).control(p.pts, first&^channelBit, second)
		}
	case first != 0 && first < 0x10 && p.ccType == 1:
		f.current = nil // XDS, until a control code resumes a channel
	case f.current != nil:
		for _, b := range [...]byte{p.first, p.second} {
			if b&dataBits >= 0x20 {
				f.current.write(p.pts, basicCharacter(b))
			}
		}
	}
}

// address makes current the channel that a control code's first byte names.
func (f *field) address(first byte) *channel {
	index := (first & channelBit) / channelBit
	if f.channels[index] == nil {
		f.channels[index] = newChannel()
	}
	f.current = f.channels[index]
	return f.current
}

func hasParity(b byte) bool { return bits.OnesCount8(b)%2 == 1 }
