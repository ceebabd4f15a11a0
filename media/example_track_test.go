package media_test

import (
	"fmt"
	"math"
	"slices"

	"github.com/hlsplay/hlsplay/media"
)

// A phone that is held upright records pictures on their side, and a matrix that turns them.
func ExampleDisplay() {
	track := media.Track{
		Kind: media.Video, Codec: media.H265, Width: 1920, Height: 1080,
		Display: &media.Display{Matrix: [9]int32{0, 1 << 16, 0, -1 << 16, 0, 0, 0, 0, 1 << 30}, Width: 1920 << 16, Height: 1080 << 16},
	}
	if d := track.Display; d != nil {
		degrees := math.Atan2(float64(d.Matrix[1]), float64(d.Matrix[0])) * 180 / math.Pi
		fmt.Printf("turn %dx%d clockwise by %.0f degrees\n", d.Width>>16, d.Height>>16, degrees)
	}
	// Output: turn 1920x1080 clockwise by 90 degrees
}

// A stream that hlsplay does not read still has what its decoder needs.
func ExampleElementaryStream() {
	track := media.Track{Kind: media.Metadata, Codec: media.Unknown, Elementary: &media.ElementaryStream{
		Format: "teletext", Type: 0x06, ID: 0xbd, Descriptors: []byte("\x56\x05fra\x08\x88"),
	}}
	const teletextTag = 0x56
	if e := track.Elementary; e != nil && len(e.Descriptors) >= 7 && e.Descriptors[0] == teletextTag {
		fmt.Printf("%s in %s on page %02x\n", e.Format, e.Descriptors[2:5], e.Descriptors[6])
	}
	// Output: teletext in fra on page 88
}

func ExampleTrack_roles() {
	for _, track := range []media.Track{{ID: 2, Language: "en"}, {ID: 3, Language: "en", Roles: []string{"description"}}} {
		if slices.Contains(track.Roles, "description") {
			fmt.Println("track", track.ID, "describes the picture")
		}
	}
	// Output: track 3 describes the picture
}

// The codecs of broadcasters and cameras.
func ExampleCodec() {
	for _, sample := range []media.Sample{
		{Track: &media.Track{Codec: media.MPEG2Video}, Data: []byte{0, 0, 1, 0xb3}},
		{Track: &media.Track{Codec: media.PCMA, Timescale: 8000}, Data: make([]byte, 160)},
		{Track: &media.Track{Codec: media.DTVCC}, Data: []byte("<i>Good evening</i>")},
		{Track: &media.Track{Codec: media.KLV}, Data: []byte("\x06\x0e\x2b\x34\x02\x0b\x01\x01\x0e\x01\x03\x01\x01\x00\x00\x00\x00")},
	} {
		switch sample.Track.Codec {
		case media.MPEG2Video:
			fmt.Printf("a frame that begins with the start code %x\n", sample.Data[:4])
		case media.PCMA, media.PCMU:
			fmt.Println(sample.Track.Time(int64(len(sample.Data))), "of G.711")
		case media.DTVCC:
			fmt.Println("the caption", sample.Text())
		case media.KLV:
			fmt.Printf("an item with the key %x\n", sample.Data[:16])
		}
	}
	// Output:
	// a frame that begins with the start code 000001b3
	// 20ms of G.711
	// the caption Good evening
	// an item with the key 060e2b34020b01010e01030101000000
}
