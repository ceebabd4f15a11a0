package silence

// mpegAudio is MPEG-1, 2 and 2.5 audio of any layer.
type mpegAudio struct{}

const mpegHeaderSize = 4

func (mpegAudio) Length(frame []byte) Length {
	const mpeg1, layerI, layerIII = 3, 3, 1
	if len(frame) <= mpegHeaderSize || frame[0] != 0xff || frame[1]&0xe0 != 0xe0 {
		return Length{}
	}
	version, layer := frame[1]>>3&3, frame[1]>>1&3
	rate := [4]int64{44100, 48000, 32000}[frame[2]>>2&3] >> [4]int{2, 0, 1, 0}[version]
	switch {
	case layer == 0 || rate == 0:
		return Length{}
	case layer == layerI:
		return Length{384, rate}
	case layer == layerIII && version != mpeg1:
		return Length{576, rate}
	}
	return Length{1152, rate}
}

// Frame returns the neighbour's header and zeros, which in each layer allot no
// bits to any band.
func (m mpegAudio) Frame(neighbour []byte) []byte {
	const noCRC = 1
	if m.Length(neighbour).Samples == 0 {
		return nil
	}
	frame := make([]byte, len(neighbour))
	copy(frame, neighbour[:mpegHeaderSize])
	frame[1] |= noCRC
	return frame
}
