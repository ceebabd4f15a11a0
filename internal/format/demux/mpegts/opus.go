package mpegts

// vorbisLayouts holds, from three channels on, the stream count, the coupled
// count and the channel mapping.
var vorbisLayouts = [...][]byte{
	{2, 1, 0, 2, 1},
	{2, 2, 0, 1, 2, 3},
	{3, 2, 0, 4, 1, 2, 3},
	{4, 2, 0, 4, 1, 2, 3, 5},
	{4, 3, 0, 4, 1, 2, 3, 5, 6},
	{5, 3, 0, 6, 1, 2, 3, 4, 5, 7},
}

// opusConfig builds dOps for a channel_config_code, or returns nil.
func opusConfig(code byte) []byte {
	const uncoupled = 0x80
	channels := code &^ uncoupled
	config := []byte{0, channels, 0, 0, 0, 0, 48000 >> 8, 48000 & 0xff, 0, 0}
	switch {
	case channels == 0: // Dual mono, in one coupled stream or two.
		config[1] = 2
		return append(config, 255, 1+code>>7, 1-code>>7, 0, 1)
	case channels > 8 || code == uncoupled|1:
		return nil
	case code&uncoupled != 0:
		return append(append(config, 1, channels, 0), []byte{0, 1, 2, 3, 4, 5, 6, 7}[:channels]...)
	case channels <= 2:
		return append(config, 0)
	}
	return append(append(config, 1), vorbisLayouts[channels-3]...)
}
