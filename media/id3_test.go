package media_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
)

func id3Tag(version, flags byte, body string) []byte {
	n := len(body)
	return append([]byte{'I', 'D', '3', version, 0, flags, byte(n >> 21 & 0x7f), byte(n >> 14 & 0x7f), byte(n >> 7 & 0x7f), byte(n & 0x7f)}, body...)
}

// id3Frame makes a frame of version 2.3 or 2.4, with a body under 128 bytes.
func id3Frame(id string, flags byte, body string) string {
	return id + string([]byte{0, 0, 0, byte(len(body)), 0, flags}) + body
}

var id3Cases = map[string]struct {
	tag  []byte
	want media.ID3Frame
}{
	"Latin-1":          {id3Tag(3, 0, id3Frame("TIT2", 0, "\x00caf\xe9\x00")+"\x00\x00"), media.ID3Frame{ID: "TIT2", Text: "café"}},
	"UTF-8 as Latin-1": {id3Tag(3, 0, id3Frame("TIT2", 0, "\x00café")), media.ID3Frame{ID: "TIT2", Text: "café"}},
	"UTF-16BE":         {id3Tag(4, 0, id3Frame("TIT2", 0, "\x02\x01\x00\x00a\xd8\x3c\xdf\xb5")), media.ID3Frame{ID: "TIT2", Text: "Āa🎵"}},
	"one mark for two": {id3Tag(3, 0, id3Frame("TXXX", 0, "\x01\xff\xfek\x00\x00\x00v\x00")), media.ID3Frame{ID: "TXXX", Description: "k", Text: "v"}},
	"two values":       {id3Tag(4, 0, id3Frame("TPE1", 0, "\x03AC/DC\x00Björk\x00")), media.ID3Frame{ID: "TPE1", Text: "AC/DC\nBjörk"}},
	"link":             {id3Tag(4, 0, id3Frame("WOAR", 0, "http://a")), media.ID3Frame{ID: "WOAR", Text: "http://a"}},
	"described link":   {id3Tag(4, 0, id3Frame("WXXX", 0, "\x02\x00k\x00\x00http://a")), media.ID3Frame{ID: "WXXX", Description: "k", Text: "http://a"}},
	"comment":          {id3Tag(4, 0, id3Frame("COMM", 0, "\x03engk\x00words")), media.ID3Frame{ID: "COMM", Description: "k", Text: "words"}},
	"private":          {id3Tag(4, 0, id3Frame("PRIV", 0, "owner\x00\x00\x01")), media.ID3Frame{ID: "PRIV", Description: "owner", Data: []byte{0, 1}}},
	"picture": {
		id3Tag(4, 0, id3Frame("APIC", 0, "\x00image/png\x00\x03cover\x00\x89P")),
		media.ID3Frame{ID: "APIC", MIMEType: "image/png", Description: "cover", Data: []byte("\x89P")},
	},
	"object": {
		id3Tag(4, 0, id3Frame("GEOB", 0, "\x00application/json\x00file\x00ad\x00{}")),
		media.ID3Frame{ID: "GEOB", MIMEType: "application/json", Description: "ad", Data: []byte("{}")},
	},
	"unsynchronised tag": {id3Tag(3, 0x80, "PRIV\x00\x00\x00\x04\x00\x00o\x00\xff\x00\xe0"), media.ID3Frame{ID: "PRIV", Description: "o", Data: []byte{0xff, 0xe0}}},
	"unsynchronised frame with a group and a length": {
		id3Tag(4, 0, id3Frame("PRIV", 0x43, "g\x00\x00\x00\x04o\x00\xff\x00\xe0")), media.ID3Frame{ID: "PRIV", Description: "o", Data: []byte{0xff, 0xe0}},
	},
	"version 2.2":      {id3Tag(2, 0, "TT2\x00\x00\x03\x00hi"), media.ID3Frame{ID: "TT2", Text: "hi"}},
	"unknown frame":    {id3Tag(4, 0, id3Frame("PCNT", 0, "\x00\x07")), media.ID3Frame{ID: "PCNT", Data: []byte{0, 7}}},
	"unknown encoding": {id3Tag(4, 0, id3Frame("TIT2", 0, "\x09a")), media.ID3Frame{ID: "TIT2", Data: []byte("\x09a")}},
	"compressed":       {id3Tag(3, 0, id3Frame("TIT2", 0x80, "\x00zz")), media.ID3Frame{ID: "TIT2", Data: []byte("\x00zz")}},
}

func TestParseID3(t *testing.T) {
	for name, test := range id3Cases {
		tag := append([]byte(nil), test.tag...)
		frames, err := media.ParseID3(tag)
		clear(tag)
		require.NoError(t, err, name)
		assert.Equal(t, []media.ID3Frame{test.want}, frames, name)
		for size := range test.tag {
			_, err = media.ParseID3(test.tag[:size])
			assert.Error(t, err, "%s cut at %d", name, size)
		}
	}
}

func TestParseID3KeepsTheFramesBeforeDamage(t *testing.T) {
	for _, damage := range []string{"TPE1\x00\x00\x00\x09\x00\x00\x03a", "TPE", id3Frame("t\x1b[m", 0, "\x03a")} {
		frames, err := media.ParseID3(id3Tag(4, 0, id3Frame("TIT2", 0, "\x03a")+damage))
		require.ErrorContains(t, err, "frame 2")
		assert.Equal(t, []media.ID3Frame{{ID: "TIT2", Text: "a"}}, frames)
	}
}

func TestParseID3ReadsWhatFFmpegWrites(t *testing.T) {
	title := strings.Repeat("Żółć 🎵", 30) // Its size differs between the two forms of integer.
	for _, version := range []string{"3", "4"} {
		file := testtool.Run(t, t.TempDir(), "ffmpeg", "-v", "error", "-f", "lavfi", "-i", "sine=d=0.1", "-id3v2_version", version,
			"-metadata", "title="+title, "-metadata", "artist=Miles", "-metadata", "stimmung=müde", "-bitexact", "-f", "mp3", "-")
		frames, err := media.ParseID3(file)
		require.NoError(t, err)
		assert.Subset(t, frames, []media.ID3Frame{
			{ID: "TIT2", Text: title}, {ID: "TPE1", Text: "Miles"}, {ID: "TXXX", Description: "stimmung", Text: "müde"},
		})
	}
}

func FuzzParseID3(f *testing.F) {
	for _, test := range id3Cases {
		f.Add(test.tag[3], test.tag[5], string(test.tag[10:]))
	}
	f.Fuzz(func(t *testing.T, version, flags byte, body string) {
		frames, _ := media.ParseID3(id3Tag(version, flags, body))
		for _, frame := range frames {
			require.True(t, utf8.ValidString(frame.ID+frame.Description+frame.Text+frame.MIMEType))
		}
	})
}
