package media_test

import (
	"encoding/base64"
	"fmt"
	"log"

	"github.com/hlsplay/hlsplay/media"
)

// h264Track has one SPS and one PPS, cut down to two bytes each.
var h264Track = &media.Track{
	Kind: media.Video, Codec: media.H264, Timescale: 90000,
	Config: []byte{1, 0x42, 0, 0x1e, 0xff, 0xe1, 0, 2, 0x67, 0x42, 1, 0, 2, 0x68, 0xce},
}

func ExampleSample_AccessUnit() {
	keyframe := media.Sample{Track: h264Track, Flags: media.Keyframe, Data: []byte{0, 0, 0, 2, 0x65, 0x88}}
	next := media.Sample{Track: h264Track, Data: []byte{0, 0, 0, 2, 0x41, 0x9a}}
	fmt.Printf("%x\n%x\n", keyframe.AccessUnit(), next.AccessUnit())
	// Output:
	// [6742 68ce 6588]
	// [419a]
}

func ExampleTrack_ParameterSetsByKind() {
	_, sps, pps := h264Track.ParameterSetsByKind()
	fmt.Printf("SPS %x, PPS %x\n", sps, pps)
	// Output: SPS 6742, PPS 68ce
}

func ExampleParseID3() {
	// This is the Data of a sample whose Track.Codec is media.ID3.
	tag := []byte("ID3\x04\x00\x00\x00\x00\x00\x28" +
		"TIT2\x00\x00\x00\x08\x00\x00\x03So What" + "TXXX\x00\x00\x00\x0c\x00\x00\x03show\x00Sunday")
	frames, err := media.ParseID3(tag)
	if err != nil {
		log.Fatal(err)
	}
	for _, frame := range frames {
		fmt.Printf("%s %q: %s\n", frame.ID, frame.Description, frame.Text)
	}
	// Output:
	// TIT2 "": So What
	// TXXX "show": Sunday
}

func ExampleParseSCTE35() {
	// This is the Data of a sample whose Track.Codec is media.SCTE35.
	section, _ := base64.StdEncoding.DecodeString("/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg==")
	splice, err := media.ParseSCTE35(section)
	if err != nil {
		log.Fatal(err)
	}
	if splice.Out {
		fmt.Println("an ad of", splice.Duration, "starts at PTS", splice.PTS)
	}
	for _, segmentation := range splice.Segmentations {
		fmt.Printf("type %#x, UPID %x\n", segmentation.Type, segmentation.UPID)
	}
	// Output:
	// an ad of 5m7s starts at PTS 1924989008
	// type 0x34, UPID 000000002ca0a18a
}
