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

// Cover art comes in an APIC frame.
func ExampleID3Frame() {
	frames, _ := media.ParseID3([]byte("ID3\x04\x00\x00\x00\x00\x00\x20APIC\x00\x00\x00\x16\x00\x00\x03image/png\x00\x03cover\x00\x89PNG"))
	for _, frame := range frames {
		fmt.Printf("%s: %d bytes of %s\n", frame.Description, len(frame.Data), frame.MIMEType)
	}
	// Output: cover: 4 bytes of image/png
}

// A splice_insert starts an ad, ends one, or withdraws an earlier message.
func ExampleSplice() {
	section, _ := base64.StdEncoding.DecodeString("/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo=")
	splice, err := media.ParseSCTE35(section)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("command %d, event %#x\n", splice.Command, splice.EventID)
	switch {
	case splice.Cancel:
		fmt.Println("withdrawn")
	case splice.Out:
		fmt.Println("an ad starts; at once:", !splice.HasPTS, "and ends by itself:", splice.AutoReturn)
	case splice.In:
		fmt.Println("the ad ends")
	}
	// Output:
	// command 5, event 0x4800008f
	// an ad starts; at once: false and ends by itself: true
}

// A time_signal can mark several events. This one ends a programme and starts the next.
func ExampleSegmentation() {
	section, _ := base64.StdEncoding.DecodeString("/DBIAAAAAAAA///wBQb+ek2ItgAyAhdDVUVJSAAAGH+fCAgAAAAALMvDRBEAAAIXQ1VFSUgAABl/nwgIAAAAACyk26AQAACZcuND")
	splice, err := media.ParseSCTE35(section)
	if err != nil {
		log.Fatal(err)
	}
	for _, event := range splice.Segmentations {
		if !event.Cancel {
			fmt.Printf("event %#x of type %#x, for content %x in scheme %d\n", event.EventID, event.Type, event.UPID, event.UPIDType)
		}
	}
	// Output:
	// event 0x48000018 of type 0x11, for content 000000002ccbc344 in scheme 8
	// event 0x48000019 of type 0x10, for content 000000002ca4dba0 in scheme 8
}
