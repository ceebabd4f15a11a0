package silence

import "github.com/hlsplay/hlsplay/internal/format/codec"

// The IDs of the elements of a raw_data_block (ISO 14496-3, 4.4.2.1).
const (
	single       = 0
	pair         = 1
	lowFrequency = 3
	endOfFrame   = 7
)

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

type aacElement struct{ id, tag int }

// aac has one silent frame for the whole track. That of HE-AAC has no extension
// data, which makes a decoder only raise the sample rate of the core.
type aac struct {
	length Length
	frame  []byte
}

func newAAC(config []byte) Format {
	const lastPlainObject = 4
	c, err := codec.ParseAACConfig(config)
	elements, rate := aacElements(c), codec.AACSampleRate(c.CoreRateIndex)
	if err != nil || c.Core < 1 || c.Core > lastPlainObject || c.Layered || rate == 0 || len(elements) == 0 {
		return nil
	}
	var w bitWriter
	for _, e := range elements {
		w.put(e.id, 3)
		w.put(e.tag, 4)
		if e.id == pair {
			w.zeros(1) // common_window
			putSilentChannel(&w)
		}
		putSilentChannel(&w)
	}
	w.put(endOfFrame, 3)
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

func aacElements(c codec.AACConfig) (elements []aacElement) {
	if c.Layout == 0 {
		return programElements(c.Program)
	}
	var counts [lowFrequency + 1]int
	for _, id := range aacLayouts[c.Layout] {
		elements = append(elements, aacElement{id, counts[id]})
		counts[id]++
	}
	return elements
}

// programElements lists the audio elements that a program_config_element names.
func programElements(program []byte) (elements []aacElement) {
	at := 3 + 10 // its ID, tag, object type and sample rate
	next := func(width int) int {
		at += width
		return bitsAt(program, at-width, width)
	}
	full, low := next(4)+next(4)+next(4), next(2)
	next(3 + 4) // the counts of data and coupling elements
	for _, mixdownBits := range [...]int{4, 4, 3} {
		next(mixdownBits * next(1))
	}
	for range full {
		elements = append(elements, aacElement{id: next(1), tag: next(4)})
	}
	for range low {
		elements = append(elements, aacElement{lowFrequency, next(4)})
	}
	return elements
}

func (a aac) Length([]byte) Length { return a.length }
func (a aac) Frame([]byte) []byte  { return a.frame }
