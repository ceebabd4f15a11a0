package codec

import (
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/hlsplay/hlsplay/media"
)

func describeH264(t *media.Track) error {
	if len(t.Config) < 4 {
		return errShort
	}
	t.CodecString = fmt.Sprintf("avc1.%x", t.Config[1:4])
	for _, unit := range t.ParameterSets() {
		if kindOf(media.H264, unit) != sequenceSet {
			continue
		}
		sps, err := parseH264SPS(unit)
		if err != nil {
			return err
		}
		if vui := sps.VUI; vui != nil {
			setPixelAspect(t, vui.AspectRatioIdc, vui.SarWidth, vui.SarHeight)
		}
		width, height := croppedSize(sps)
		return setSize(t, width, height)
	}
	return errNoSPS
}

// croppedSize follows H.264, 7.4.2.1.1. mediacommon does not crop monochrome pictures.
func croppedSize(sps *h264.SPS) (width, height int) {
	const monochrome = 0
	if sps.FrameCropping == nil || sps.ChromaFormatIdc != monochrome || !hasChromaFormat(sps.ProfileIdc) {
		return sps.Width(), sps.Height()
	}
	crop, fields := sps.FrameCropping, 2
	if sps.FrameMbsOnlyFlag {
		fields = 1
	}
	return 16*(int(sps.PicWidthInMbsMinus1)+1) - int(crop.LeftOffset) - int(crop.RightOffset),
		fields * (16*(int(sps.PicHeightInMapUnitsMinus1)+1) - int(crop.TopOffset) - int(crop.BottomOffset))
}

// hasChromaFormat reports whether the SPS of a profile can be other than 4:2:0.
func hasChromaFormat(profile uint8) bool {
	const baseline, main, extended = 66, 77, 88
	return profile != baseline && profile != main && profile != extended
}

// parseH264SPS forgives a fault in the VUI, which encoders often cut short.
func parseH264SPS(unit []byte) (*h264.SPS, error) {
	var sps h264.SPS
	if err := guarded(sps.Unmarshal, unit); err != nil && sps.VUI == nil {
		return nil, err
	}
	return &sps, nil
}

// avcConfig builds an AVCDecoderConfigurationRecord (ISO 14496-15, 5.3.3.1).
func avcConfig(sequences, pictures [][]byte) []byte {
	const mostSequences, mostPictures = 31, 255
	sequences = sequences[:min(len(sequences), mostSequences)]
	pictures = pictures[:min(len(pictures), mostPictures)]
	first := sequences[0]
	config := []byte{1, first[1], first[2], first[3], 0xff, 0xe0 | byte(len(sequences))}
	config = append(appendSized(config, sequences), byte(len(pictures)))
	config = appendSized(config, pictures)

	if !hasChromaFormat(first[1]) {
		return config
	}
	sps, err := parseH264SPS(first)
	if err != nil {
		return config
	}
	return append(config, 0xfc|byte(sps.ChromaFormatIdc),
		0xf8|byte(sps.BitDepthLumaMinus8), 0xf8|byte(sps.BitDepthChromaMinus8), 0)
}
