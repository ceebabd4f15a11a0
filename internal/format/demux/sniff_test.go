package demux

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/ts"
)

func TestSniffAndDescribe(t *testing.T) {
	packet := func(header string) string { return header + strings.Repeat("\xff", ts.PacketSize-len(header)) }
	tables := packet("\x47\x40\x00\x10\x00\x00") + packet("\x47\x50\x00\x10\x00\x02")
	video := packet("\x47\x01\x00\x11")
	png := "\x89PNG\r\n\x1a\n" + strings.Repeat("\x00", 62)
	id3 := "ID3\x04\x00\x00\x00\x00\x00\x02ab"
	for data, want := range map[string]string{
		tables:                                "MPEG-TS media",
		video:                                 "MPEG-TS media",
		png + tables:                          "MPEG-TS media",
		png + strings.Repeat(video, 6):        "MPEG-TS media",
		id3 + tables:                          "MPEG-TS media",
		id3 + id3:                             "packed audio",
		"\x00\x01\x00\x00moof":                "MP4 media",
		"\ufeff\nWEBVTT":                      "WebVTT subtitles",
		"":                                    "an empty body",
		png:                                   "a PNG image",
		"The free trial is over":              "plain text",
		"Gone" + strings.Repeat(".", 184):     "plain text",
		strings.Repeat("Gone", 1000):          "plain text",
		"\r\n<!DOCTYPE HTML><p>Acc\xe8s</p>":  "an HTML page",
		"<?xml version=\"1.0\"?><Error>":      "an XML document",
		"<?xml version=\"1.0\"?>\n<MPD type=": "a DASH manifest",
		"\ufeff#EXTM3U\n":                     "a playlist",
		`{"error": 1}`:                        "a JSON document",
		"\x00\x01\x02":                        "unrecognised binary data",
	} {
		assert.Equal(t, want, Describe([]byte(data)), "%.40q", data)
	}
}

func TestSniffKnowsFFmpegsRawAudio(t *testing.T) {
	dir := t.TempDir()
	testtool.Run(t, dir, "ffmpeg", strings.Fields(`-v error -f lavfi -i sine=d=1 a.aac a.ac3 a.eac3 -ar 48000 a.mp2
		-id3v2_version 0 a.mp3 -id3v2_version 0 -ar 11025 low.mp3`)...)
	for _, name := range []string{"a.aac", "a.ac3", "a.eac3", "a.mp2", "a.mp3", "low.mp3"} {
		data, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.Equal(t, PackedAudio, Sniff(data), name)
		assert.Equal(t, PackedAudio, Sniff(data[50:]), "%s, from the middle of a frame", name)
	}
}

func TestRandomBytesAreNotMedia(t *testing.T) {
	noise := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for data := range slices.Chunk(noise, 1<<20) {
		require.Equal(t, Unknown, Sniff(data))
	}
	for at := range 20_000 {
		require.Equal(t, Unknown, Sniff(noise[at:at+600]), "at %d", at)
		require.False(t, IsText(noise[at:at+600]), "at %d", at)
	}
}

func FuzzSniff(f *testing.F) {
	for _, seed := range []string{"ID3\x04\x00\x10\x00\x00\x00\x00", "\xff\xf1\x50\x80\x01\x1f\xfc\x00", "\x0b\x77\x00\x00\x41\x40", "<html>"} {
		f.Add([]byte(seed))
	}
	f.Add(bytes.Repeat([]byte("\x47\x40\x00\x30"), 100))
	f.Fuzz(func(t *testing.T, data []byte) { assert.NotEmpty(t, Describe(data)) })
}
