package silence

import "github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

// opusFormat has the streams of a packet, of which the first are coupled (stereo).
type opusFormat struct{ streams, coupled int }

// newOpus reads dOps.
func newOpus(config []byte) Format {
	const channelsAt, familyAt, streamsAt, coupledAt = 1, 10, 11, 12
	switch {
	case len(config) > familyAt && config[familyAt] == 0:
		return opusFormat{1, int(config[channelsAt]) - 1}
	case len(config) > coupledAt && config[streamsAt] > 0:
		return opusFormat{int(config[streamsAt]), int(config[coupledAt])}
	}
	return nil
}

func (opusFormat) Length(frame []byte) Length { return Length{opus.PacketDuration2(frame), 48000} }

// Frame returns a packet of one CELT frame whose silence flag is set (RFC 6716,
// 4.3). It is as long as the neighbour, or 20 ms if that is longer.
func (o opusFormat) Frame(neighbour []byte) (packet []byte) {
	const shortestFullband, longestFullband, stereo = 28, 31, 1 << 2
	samples := o.Length(neighbour).Samples
	if samples == 0 {
		return nil
	}
	config := byte(longestFullband)
	for config > shortestFullband && 120<<(config-shortestFullband) > samples {
		config--
	}
	silent := []byte{0xff, 0xfe}
	for stream := range o.streams {
		if packet = append(packet, config<<3); stream < o.coupled {
			packet[len(packet)-1] |= stereo
		}
		if stream < o.streams-1 {
			packet = append(packet, byte(len(silent))) // All but the last give their size (appendix B).
		}
		packet = append(packet, silent...)
	}
	return packet
}
