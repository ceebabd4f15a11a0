// Package codec reads and builds decoder configurations: what a track's Config
// says about its pictures or sound, and the parameter sets of H.264 and H.265.
package codec

import (
	"errors"
	"fmt"

	"github.com/hlsplay/hlsplay/media"
)

var (
	errShort = errors.New("cut short")
	errNoSPS = errors.New("no sequence parameter set")
)

// Describe fills Width, Height, PixelAspect, SampleRate, Channels and
// CodecString from t.Codec and t.Config. A field that Config does not give keeps
// its value. An error means that Config was not wholly readable; the track is
// still usable, with what was learnt.
func Describe(t *media.Track) error {
	var err error
	switch t.Codec {
	case media.H264:
		err = describeH264(t)
	case media.H265:
		err = describeH265(t)
	case media.AV1:
		err = describeAV1(t)
	case media.VP9:
		err = describeVP9(t)
	case media.MPEG2Video:
		err = describeMPEG2(t)
	case media.AAC:
		err = describeAAC(t)
	case media.MP3:
		if t.CodecString == "" {
			t.CodecString = "mp4a.40.34"
		}
	case media.AC3:
		err = describeAC3(t)
	case media.EAC3:
		err = describeEAC3(t)
	case media.Opus:
		err = describeOpus(t)
	case media.FLAC:
		err = describeFLAC(t)
	}
	if err != nil {
		return fmt.Errorf("%s configuration: %w", t.Codec, err)
	}
	return nil
}

// guarded runs one of mediacommon's parsers, which were not all written for
// hostile input, and turns a panic into an error.
func guarded(parse func([]byte) error, data []byte) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("malformed header: %v", cause)
		}
	}()
	return parse(data)
}

// setSize takes a picture size unless it is beyond what any container holds.
func setSize(t *media.Track, width, height int) error {
	const largest = 1<<16 - 1
	if width <= 0 || height <= 0 || width > largest || height > largest {
		return fmt.Errorf("impossible picture size %dx%d", width, height)
	}
	t.Width, t.Height = width, height
	return nil
}

// pixelAspects is table E-1 of H.264 and H.265, from aspect_ratio_idc 1.
var pixelAspects = [...][2]int{
	{1, 1}, {12, 11}, {10, 11}, {16, 11}, {40, 33}, {24, 11}, {20, 11}, {32, 11},
	{80, 33}, {18, 11}, {15, 11}, {64, 33}, {160, 99}, {4, 3}, {3, 2}, {2, 1},
}

func setPixelAspect(t *media.Track, idc uint8, width, height uint16) {
	const explicit = 255
	switch {
	case idc >= 1 && int(idc) <= len(pixelAspects):
		t.PixelAspect = pixelAspects[idc-1]
	case idc == explicit && width > 0 && height > 0:
		t.PixelAspect = [2]int{int(width), int(height)}
	}
}
