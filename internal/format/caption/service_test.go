package caption_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/media"
)

// dtvccPacket returns the triplets of a packet with one block of a service.
func dtvccPacket(service int, commands string) (triplets []byte) {
	packet := []byte{0, byte(min(service, 7)<<5 | len(commands))}
	if service >= 7 {
		packet = append(packet, byte(service))
	}
	if packet = append(packet, commands...); len(packet)%2 == 1 {
		packet = append(packet, 0)
	}
	packet[0] = byte(len(packet) / 2)
	kind := byte(0xff)
	for pair := range slices.Chunk(packet, 2) {
		triplets, kind = append(triplets, kind, pair[0], pair[1]), 0xfe
	}
	return triplets
}

// Windows of two rows: number 0 hidden or shown at the bottom, and number 1 shown at the top.
const (
	hiddenWindow = "\x98\x00\x41\x00\x01\x1f\x09"
	shownWindow  = "\x98\x20\x41\x00\x01\x1f\x09"
	topWindow    = "\x99\x20\x00\x00\x01\x1f\x09"
)

func TestServices(t *testing.T) {
	for name, c := range map[string]struct {
		service int
		seconds []string // the commands of each
		want    []string
	}{
		"pop-on":  {1, []string{hiddenWindow + "one\rtwo", "\x89\x01", "\x8c\x01"}, []string{"SERVICE1 1s-2s one\ntwo"}},
		"toggled": {2, []string{hiddenWindow + "a", "\x8b\x01", "\x8b\x01", "\x89\x01", "\x88\x01"}, []string{"SERVICE2 1s-2s a", "SERVICE2 3s-4s a"}},
		"roll-up": {1, []string{shownWindow + "a", shownWindow + "\rb", "\rc", "\x8f"}, []string{"SERVICE1 0s-1s a", "SERVICE1 1s-2s a\nb", "SERVICE1 2s-3s b\nc"}},
		"characters and pens": {
			40, []string{shownWindow + "x\x08\xe9\x7f\x10\x25\x18\xac\x00<\x90\x05\x80i\x91\x2a\x00\x00", "\x0c"},
			[]string{"SERVICE40 0s-1s é♪…가&lt;<i>i</i>"},
		},
		"windows from the top down": {1, []string{shownWindow + "low" + topWindow + "high", "\x8a\xff"}, []string{"SERVICE1 0s-1s high\nlow"}},
		"command across packets":    {1, []string{shownWindow[:3], shownWindow[3:] + "\x92\x01\x04a\x92\x00\x00b"}, []string{"SERVICE1 1s-2s b\na"}},
		"text without a window":     {1, []string{"lost"}, nil},
	} {
		d := caption.Decoder{Services: true}
		for i, commands := range c.seconds {
			d.Push(time.Duration(i)*time.Second, time.Duration(i)*time.Second, dtvccPacket(c.service, commands))
		}
		var got []string
		for _, cue := range d.Flush(time.Duration(len(c.seconds)) * time.Second) {
			got = append(got, fmt.Sprintf("%s %v-%v %s", cue.Name(), cue.Start, cue.End, cue.Text))
		}
		assert.Equal(t, c.want, got, name)
	}
}

func TestCaptionsInMPEG2UserData(t *testing.T) {
	picture := "\x00\x00\x01\x00\x00\x0f\x00\x00\x01\xb2GA94\x03\x41\xff\xfc\x94\x20\xff\x00\x00\x01\x01\x00\x00\x01\xb2GA94\x03\x41\xff\xfcno"
	assert.Equal(t, []byte("\xfc\x94\x20"), caption.Extract(nil, media.Sample{Track: &media.Track{Codec: media.MPEG2Video}, Data: []byte(picture)}))
}

func FuzzServices(f *testing.F) {
	f.Add(slices.Concat(dtvccPacket(1, shownWindow+"a\rb\x92\x01\x04\x10\x25"), dtvccPacket(9, topWindow+"c\x8b\x02")))
	f.Fuzz(func(t *testing.T, triplets []byte) {
		d := caption.Decoder{Services: true}
		var cues []caption.Cue
		var now time.Duration
		for picture := range slices.Chunk(triplets, 9) {
			now += 300 * time.Millisecond
			if d.Push(now, now, picture); picture[0]&0x80 == 0 {
				cues = append(cues, d.Drain(now)...)
			}
		}
		ends := map[string]time.Duration{}
		for _, cue := range append(cues, d.Flush(now+time.Second)...) {
			require.LessOrEqual(t, ends[cue.Name()], cue.Start)
			require.Less(t, cue.Start, cue.End)
			require.NotEmpty(t, cue.Text)
			ends[cue.Name()] = cue.End
		}
	})
}
