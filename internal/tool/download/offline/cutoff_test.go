package offline

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/internal/format/demux"
)

func TestCutBox(t *testing.T) {
	const moof, body = "\x00\x00\x00\x08moof", "0123456789abcdef"
	for data, cut := range map[string]bool{
		moof + "\x00\x00\x00\x18mdat" + body:                                 false,
		moof + "\x00\x00\x00\x19mdat" + body:                                 true,
		moof + "\x00\x00\x00\x00mdat" + body:                                 false, // it reaches to the end
		moof + "\x00\x00\x00\x01mdat\x00\x00\x00\x00\x00\x00\x00\x20" + body: false,
		moof + "\x00\x00\x00\x01mdat\xff\x00\x00\x00\x00\x00\x00\x20" + body: true,
		moof + "\x00\x00\x00\x08mdat" + body:                                 false, // junk follows
	} {
		assert.Equal(t, cut, cutBox([]byte(data)) != "", "%q", data)
	}
}

func FuzzCutOff(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x08moof\x00\x00\x00\x01mdat\x00\x00\x00\x00\x00\x00\x00\x20"))
	f.Add([]byte("\x47\x40\x00\x10"))
	f.Fuzz(func(t *testing.T, data []byte) {
		cutOff(demux.FMP4, data)
		assert.Empty(t, cutOff(demux.MPEGTS, data[:len(data)/188*188]))
	})
}
