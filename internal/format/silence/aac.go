package silence

import "github.com/hlsplay/hlsplay/internal/format/codec"

const single, pair, lowFrequency = codec.AACSingleChannel, codec.AACChannelPair, codec.AACLowFrequency

// aacLayouts gives the elements of each channelConfiguration.
var aacLayouts = [16][]int{
	1:  {single},
	2:  {pair},
	3:  {single, pair},
	4:  {single, pair, single},
	5:  {single, pair, pair},
	6:  {single, pair, pair, lowFrequency},
	7:  {single, pair, pair, pair, lowFrequency},
	11: {single, pair, pair, single, lowFrequency},
	12: {single, pair, pair, pair, lowFrequency},
	14: {single, pair, pair, lowFrequency, pair},
}

// aac has one silent frame for the whole track. That of HE-AAC has no extension
// data, which makes a decoder only raise the sample rate of the core.
type aac struct {
	length Length
	frame  []byte
}

func newAAC(config []byte) Format {
	c, err := codec.ParseAACConfig(config)
	elements, rate := aacElements(c), codec.AACSampleRate(c.CoreRateIndex)
	if err != nil || !c.IsPlain() || c.Layered || rate == 0 || len(elements) == 0 {
		return nil
	}
	var w bitWriter
	for _, e := range elements {
		w.put(e.ID, 3)
		w.put(e.Tag, 4)
		if e.ID == pair {
			w.zeros(1) // common_window
			putSilentChannel(&w)
		}
		putSilentChannel(&w)
	}
	w.put(codec.AACEndOfFrame, 3)
	if c.ShortFrames {
		return aac{Length{960, int64(rate)}, w.data}
	}
	return aac{Length{1024, int64(rate)}, w.data}
}

// putSilentChannel writes an individual_channel_stream with no scale factor bands.
func putSilentChannel(w *bitWriter) {
	w.put(100, 8) // global_gain
	w.zeros(11)   // ics_info: a long window, max_sfb 0, no predictor
	w.zeros(3)    // no pulse data, noise shaping or gain control
}

func aacElements(c codec.AACConfig) (elements []codec.AACElement) {
	if c.Layout == 0 {
		return c.ProgramElements()
	}
	var counts [lowFrequency + 1]int
	for _, id := range aacLayouts[c.Layout] {
		elements = append(elements, codec.AACElement{ID: id, Tag: counts[id]})
		counts[id]++
	}
	return elements
}

func (a aac) Length([]byte) Length { return a.length }
func (a aac) Frame([]byte) []byte  { return a.frame }
