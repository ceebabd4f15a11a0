package media_test

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
)

// The sections are sample messages of SCTE 35, section 14.
func TestParseSCTE35(t *testing.T) {
	for encoded, want := range map[string]media.Splice{
		"/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo=": {
			Command: 5, EventID: 0x4800008f, Out: true, HasPTS: true, PTS: 0x7369c02e, Duration: 60293566667, AutoReturn: true,
		},
		"/DBIAAAAAAAA///wBQb+ek2ItgAyAhdDVUVJSAAAGH+fCAgAAAAALMvDRBEAAAIXQ1VFSUgAABl/nwgIAAAAACyk26AQAACZcuND": {
			Command: 6, EventID: 0x48000018, HasPTS: true, PTS: 0x7a4d88b6,
			Segmentations: []media.Segmentation{
				{EventID: 0x48000018, Type: 0x11, UPIDType: 8, UPID: []byte{0, 0, 0, 0, 0x2c, 0xcb, 0xc3, 0x44}},
				{EventID: 0x48000019, Type: 0x10, UPIDType: 8, UPID: []byte{0, 0, 0, 0, 0x2c, 0xa4, 0xdb, 0xa0}},
			},
		},
	} {
		section, err := base64.StdEncoding.DecodeString(encoded)
		require.NoError(t, err)
		got, err := media.ParseSCTE35(section)
		require.NoError(t, err)
		clear(section[10:])
		assert.Equal(t, want, got)
		_, err = media.ParseSCTE35(section)
		assert.ErrorContains(t, err, "CRC")
	}
}
