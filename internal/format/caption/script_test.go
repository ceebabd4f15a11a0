package caption_test

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/media"
)

// frame is the time between the pairs of a script.
const frame = 40 * time.Millisecond

// Control codes of CC1, each sent twice.
const (
	rcl, rdc       = "\x14\x20\x14\x20", "\x14\x29\x14\x29"
	ru2, ru3, ru4  = "\x14\x25\x14\x25", "\x14\x26\x14\x26", "\x14\x27\x14\x27"
	bs, der, cr    = "\x14\x21\x14\x21", "\x14\x24\x14\x24", "\x14\x2d\x14\x2d"
	edm, enm, eoc  = "\x14\x2c\x14\x2c", "\x14\x2e\x14\x2e", "\x14\x2f\x14\x2f"
	textRestart    = "\x14\x2a\x14\x2a"
	row1, row14    = "\x11\x40\x11\x40", "\x14\x40\x14\x40"
	row15, indent4 = "\x14\x60\x14\x60", "\x14\x72\x14\x72"
)

// script holds the bytes of one field, without parity, by the frame at which
// they begin. A byte with its top bit set is sent with the wrong parity.
type script map[int]string

// pictures returns each picture's triplets, with padding where there is nothing.
func (s script) pictures(field byte, count int) [][]byte {
	data := make([]byte, 2*count)
	for start, content := range s {
		copy(data[2*start:], content)
	}
	var pictures [][]byte
	for pair := range slices.Chunk(data, 2) {
		pictures = append(pictures, []byte{0xfc | field, withParity(pair[0]), withParity(pair[1])})
	}
	return pictures
}

func withParity(b byte) byte { return b ^ byte(1-bits.OnesCount8(b&0x7f)%2)<<7 }

func at(picture int) time.Duration { return time.Duration(picture) * frame }

func push(d *caption.Decoder, pictures [][]byte, from, to int) {
	for i := from; i < to; i++ {
		d.Push(at(i), at(i), pictures[i])
	}
}

func decode(pictures [][]byte) []caption.Cue {
	d := new(caption.Decoder)
	push(d, pictures, 0, len(pictures))
	return d.Flush(at(len(pictures)))
}

// summarize lists cues with their times in frames.
func summarize(cues []caption.Cue) (lines []string) {
	for _, cue := range cues {
		lines = append(lines, fmt.Sprintf("%d-%d %s", cue.Start.Round(frame)/frame, cue.End.Round(frame)/frame, cue.Text))
	}
	return lines
}

func captionMessage(triplets []byte) []byte {
	return slices.Concat([]byte{4, byte(11 + len(triplets))}, []byte("\xb5\x00\x31GA94\x03"),
		[]byte{0xc0 | byte(len(triplets)/3), 0xff}, triplets, []byte{0xff})
}

func seiUnit(codec media.Codec, messages ...[]byte) []byte {
	unit := []byte{6}
	if codec == media.H265 {
		unit = []byte{39 << 1, 1}
	}
	zeros := 0
	for _, b := range append(slices.Concat(messages...), 0x80) {
		if zeros == 2 && b <= 3 {
			unit, zeros = append(unit, 3), 0
		}
		if unit, zeros = append(unit, b), zeros+1; b != 0 {
			zeros = 0
		}
	}
	return unit
}

func sampleOf(codec media.Codec, units ...[]byte) media.Sample {
	sample := media.Sample{Track: &media.Track{Kind: media.Video, Codec: codec, Timescale: 90000}}
	for _, unit := range units {
		sample.Data = append(binary.BigEndian.AppendUint32(sample.Data, uint32(len(unit))), unit...)
	}
	return sample
}
