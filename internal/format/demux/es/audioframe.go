package es

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/media"
)

// format is all that decides an audio track's configuration.
type format struct {
	codec  media.Codec
	rate   int
	layout int // the codec's own mix of profile and channels
	// config is what AAC's frame headers leave out of its AudioSpecificConfig:
	// all of it in LATM, where layout is 0, or else a program_config_element.
	config string
}

// latm stands for the codec of LOAS frames until they are unpacked.
const latm media.Codec = "latm"

// frame is what a header says of an audio frame.
type frame struct {
	format
	header  int // bytes that are left out of the sample
	size    int // with the header; may be more than has arrived
	samples int
	// open is set if the frame is usable as it is, but wants more syncframes.
	open bool
}

// longestHeader is enough to tell whether any but an Opus frame begins.
const longestHeader = codec.DolbyHeaderSize

// readFrame reads the header at the start of data, of whichever codec: tables
// and file names often name the wrong one.
func readFrame(data []byte) (frame, bool) {
	switch {
	case len(data) < 4:
		return frame{}, false
	case data[0] == 0xff && data[1]&0xf6 == 0xf0:
		return readADTS(data)
	case data[0] == 0xff && data[1]&0xe0 == 0xe0:
		return readMPEGAudio(data)
	case data[0] == 0x0b:
		return readDolby(data)
	case data[0] == 0x56 && data[1]&0xe0 == 0xe0:
		const header = 3
		size := int(data[1]&0x1f)<<8 | int(data[2])
		return frame{format: format{codec: latm}, header: header, size: header + size, samples: aacFrameSamples}, size > 0
	}
	return frame{}, false
}

const aacFrameSamples = 1024

func readADTS(data []byte) (frame, bool) {
	const plainHeader, crcSize = 7, 2
	if len(data) < plainHeader {
		return frame{}, false
	}
	object, rateIndex := int(data[2]>>6)+1, int(data[2]>>2&15)
	channels, blocks := int(data[2]&1<<2|data[3]>>6), int(data[6]&3)+1
	f := frame{
		// The layout is the AudioSpecificConfig.
		format:  format{codec: media.AAC, rate: codec.AACSampleRate(rateIndex), layout: object<<11 | rateIndex<<7 | channels<<3},
		header:  plainHeader,
		size:    int(data[3]&3)<<11 | int(data[4])<<3 | int(data[5]>>5),
		samples: blocks * aacFrameSamples,
	}
	if hasCRC := data[1]&1 == 0; hasCRC {
		f.header += blocks * crcSize
	}
	return f, f.rate > 0 && f.size > f.header
}

// mpegKilobits is indexed by MPEG-1 or later, layer, and bit rate index.
var mpegKilobits = [2][3][16]int{{
	{0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448},
	{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384},
	{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320},
}, {
	{0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256},
	{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
	{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
}}

// readMPEGAudio covers layer I and MPEG-2.5 too, which mediacommon does not.
func readMPEGAudio(data []byte) (frame, bool) {
	const reservedVersion, mono = 1, 3
	version, layer := data[1]>>3&3, 4-int(data[1]>>1&3)
	halvings := [4]int{2, 0, 1, 0}[version]
	rate := [4]int{44100, 48000, 32000}[data[2]>>2&3] >> halvings
	if version == reservedVersion || layer > 3 || rate == 0 {
		return frame{}, false
	}
	kilobits := mpegKilobits[min(halvings, 1)][layer-1][data[2]>>4]
	samples, slotSize, channels := 1152, 1, 2
	if layer == 1 {
		samples, slotSize = 384, 4
	} else if layer == 3 && halvings > 0 {
		samples = 576
	}
	if data[3]>>6 == mono {
		channels = 1
	}
	slots := samples/8*kilobits*1000/rate/slotSize + int(data[2]>>1&1)
	return frame{format: format{codec: media.MP3, rate: rate, layout: channels}, size: slots * slotSize, samples: samples}, kilobits > 0
}

// readDolby gathers syncframes up to six blocks, with their other substreams.
func readDolby(data []byte) (frame, bool) {
	const frameBlocks, blockSamples, mostSyncframes = 6, 256, 6 * 8 * 9
	first, ok := codec.ParseSyncframe(data)
	if !ok || !first.Leads() {
		return frame{}, false
	}
	f := frame{format: format{codec: media.AC3, rate: first.SampleRate}}
	blocks := 0
	for next, count := first, 0; ok && count < mostSyncframes; count++ {
		if next.Leads() {
			if blocks+next.Blocks > frameBlocks || next.Layout() != first.Layout() || next.SampleRate != f.rate {
				break
			}
			blocks += next.Blocks
		}
		if next.Enhanced {
			f.codec = media.EAC3
		}
		if blocks == first.Blocks {
			f.layout = f.layout*31 + next.Layout()
		}
		f.size += next.Size
		next, ok = codec.ParseSyncframe(data[min(f.size, len(data)):])
	}
	rest := len(data) - f.size
	mayDepend := rest > 0 && data[f.size] == 0x0b && (rest < 3 || data[f.size+2]>>3 != 0) && f.codec == media.EAC3
	f.samples, f.open = blocks*blockSamples, rest < codec.DolbyHeaderSize && (blocks < frameBlocks || mayDepend)
	return f, true
}

// readOpus reads the control header that precedes a packet in MPEG-TS.
func readOpus(data []byte) (frame, bool) {
	const startTrim, endTrim, extended, mostSizeBytes = 0x10, 0x08, 0x04, 256
	if len(data) < 3 || data[0] != 0x7f || data[1]&0xe0 != 0xe0 {
		return frame{}, false
	}
	flags, at, size := data[1], 2, 0
	for more := true; more && at < min(len(data), mostSizeBytes); at++ {
		size, more = size+int(data[at]), data[at] == 0xff
	}
	if flags&startTrim != 0 {
		at += 2
	}
	if flags&endTrim != 0 {
		at += 2
	}
	if flags&extended != 0 {
		if at++; at <= len(data) {
			at += int(data[at-1])
		}
	}
	f := frame{format: format{codec: media.Opus, rate: 48000}, header: at, size: at + size}
	f.samples = int(opus.PacketDuration2(data[min(at, len(data)):min(f.size, len(data))]))
	return f, size > 0 && (f.samples > 0 || f.size > len(data))
}

// newAudioTrack describes a format, given a sample of it.
func newAudioTrack(track media.Track, f format, sample []byte) *media.Track {
	track.Kind, track.Codec = media.Audio, f.codec
	track.Timescale, track.SampleRate = int64(f.rate), f.rate
	switch f.codec {
	case media.AAC:
		if f.layout != 0 {
			track.Config = []byte{byte(f.layout >> 8), byte(f.layout)}
		}
		track.Config = append(track.Config, f.config...)
	case media.MP3:
		track.Channels = f.layout
	case media.AC3:
		header, _ := codec.ParseSyncframe(sample)
		track.Config = codec.AC3Config(header)
	case media.EAC3:
		track.Config = codec.EAC3Config(sample)
	}
	_ = codec.Describe(&track) // The header has given all that a decoder needs.
	track.SampleRate = f.rate
	return &track
}
