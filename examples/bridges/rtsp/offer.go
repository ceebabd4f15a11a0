package main

import (
	"encoding/hex"
	"fmt"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmpeg4audio"
	"github.com/pion/rtp"
)

const payloadType = 96

// offer is a track as RTSP describes it, with the encoder of its RTP packets.
type offer struct {
	id int
	// setup is what a reader learns only from the description, so it must not
	// change. Parameter sets may, because each keyframe brings its own.
	setup   string
	media   *description.Media
	encoder encoder
}

type encoder interface {
	Init() error
	Encode(accessUnit [][]byte) ([]*rtp.Packet, error)
}

func mediaOf(kind description.MediaType, f format.Format) *description.Media {
	return &description.Media{Type: kind, Formats: []format.Format{f}}
}

func offerH264(id int, sps, pps []byte) offer {
	f := &format.H264{PayloadTyp: payloadType, SPS: sps, PPS: pps, PacketizationMode: 1}
	return offer{id, "H.264", mediaOf(description.MediaTypeVideo, f), &rtph264.Encoder{PayloadType: payloadType, PacketizationMode: 1}}
}

func offerH265(id int, vps, sps, pps []byte) offer {
	f := &format.H265{PayloadTyp: payloadType, VPS: vps, SPS: sps, PPS: pps}
	return offer{id, "H.265", mediaOf(description.MediaTypeVideo, f), &rtph265.Encoder{PayloadType: payloadType}}
}

// offerAAC uses the AAC-hbr mode of RFC 3640, which takes config as it is.
func offerAAC(id int, config []byte, sampleRate, channels int) offer {
	f := &format.Generic{
		PayloadTyp: payloadType, ClockRat: sampleRate, RTPMa: fmt.Sprintf("mpeg4-generic/%d/%d", sampleRate, channels),
		FMT: map[string]string{
			"streamtype": "5", "profile-level-id": "1", "mode": "AAC-hbr", "config": hex.EncodeToString(config),
			"sizelength": "13", "indexlength": "3", "indexdeltalength": "3",
		},
	}
	packets := &rtpmpeg4audio.Encoder{PayloadType: payloadType, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
	return offer{id, fmt.Sprintf("AAC %x", config), mediaOf(description.MediaTypeAudio, f), packets}
}
