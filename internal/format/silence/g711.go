package silence

import "bytes"

// The codes of G.711 for the level nearest to zero.
const aLawZero, muLawZero = 0xd5, 0xff

// g711 has a byte for each sample of each channel.
type g711 struct {
	zero           byte
	rate, channels int64
}

func (g g711) Length(frame []byte) Length { return Length{int64(len(frame)) / g.channels, g.rate} }

func (g g711) Frame(neighbour []byte) []byte {
	if g.Length(neighbour).Samples == 0 {
		return nil
	}
	return bytes.Repeat([]byte{g.zero}, len(neighbour))
}
