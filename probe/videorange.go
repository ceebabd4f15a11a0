package probe

import (
	"bytes"
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/hlsplay/hlsplay/media"
)

// videoRangeOf returns the VIDEO-RANGE that a track's headers call for, or "" if they
// do not tell.
func videoRangeOf(t *media.Track) string {
	// These are TransferCharacteristics of ITU-T H.273, as 4.4.6.2 lists them. HLG may
	// also go as 14 with the rest in an SEI message, so that value says nothing.
	switch transferOf(t) {
	case 1, 6, 13:
		return "SDR"
	case 16:
		return "PQ"
	case 18:
		return "HLG"
	}
	return ""
}

// transferOf returns zero if the track has no colour description.
func transferOf(t *media.Track) uint16 {
	// After its type, a colr box has the primaries and then the transfer, of 16 bits each.
	if _, colour, found := bytes.Cut(t.SampleEntry, []byte("colrnclx")); found && len(colour) >= 4 {
		return binary.BigEndian.Uint16(colour[2:])
	}
	for _, set := range t.ParameterSets() {
		var (
			avc  h264.SPS
			hevc h265.SPS
		)
		switch {
		case t.Codec == media.H264 && avc.Unmarshal(set) == nil && avc.VUI != nil:
			return uint16(avc.VUI.TransferCharacteristics)
		case t.Codec == media.H265 && hevc.Unmarshal(set) == nil && hevc.VUI != nil:
			return uint16(hevc.VUI.TransferCharacteristics)
		}
	}
	return 0
}
