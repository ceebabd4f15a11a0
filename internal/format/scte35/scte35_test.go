package scte35

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/ts"
)

// published has sample messages of SCTE 35, section 14.
var published = map[string]Splice{
	"/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg==": {
		EventID: 0x4800008e, Out: true, HasTime: true, PTS: 0x72bd0050, Duration: 307 * time.Second,
	},
	"/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo=": {
		EventID: 0x4800008f, Out: true, HasTime: true, PTS: 0x7369c02e, Duration: 60293566667, AutoReturn: true,
	},
	"/DAvAAAAAAAA///wBQb+dGKQoAAZAhdDVUVJSAAAjn+fCAgAAAAALKChijUCAKnMZ1g=": {
		EventID: 0x4800008e, In: true, HasTime: true, PTS: 0x746290a0,
	},
	"/DBIAAAAAAAA///wBQb+ek2ItgAyAhdDVUVJSAAAGH+fCAgAAAAALMvDRBEAAAIXQ1VFSUgAABl/nwgIAAAAACyk26AQAACZcuND": {
		EventID: 0x48000018, HasTime: true, PTS: 0x7a4d88b6,
	},
	"/DBhAAAAAAAA///wBQb+qM1E7QBLAhdDVUVJSAAArX+fCAgAAAAALLLXnTUCAAIXQ1VFSUgAACZ/nwgIAAAAACyy150RAAACF0NVRUlIAAAnf58ICAAAAAAsstezEAAAihiGnw==": {
		EventID: 0x480000ad, In: true, HasTime: true, PTS: 0xa8cd44ed,
	},
}

func TestPublishedSamples(t *testing.T) {
	for encoded, want := range published {
		section, err := base64.StdEncoding.DecodeString(encoded)
		require.NoError(t, err)
		got, err := Parse(append(slices.Clone(section), 0xff, 0xff))
		require.NoError(t, err)
		assert.Equal(t, want, got)

		for i := range section {
			_, err = Parse(section[:i])
			assert.Error(t, err, "cut at %d", i)
			changed := slices.Clone(section)
			changed[i] ^= 0x10
			_, err = Parse(changed)
			assert.Error(t, err, "changed at %d", i)
		}
	}
}

func seal(body []byte) []byte {
	section := append(binary.BigEndian.AppendUint16([]byte{tableID}, uint16(len(body)+4)), body...)
	return binary.BigEndian.AppendUint32(section, ts.Checksum(section))
}

func TestCommands(t *testing.T) {
	const head = "00 0000000000 00 fff"
	for name, test := range map[string]struct {
		body string
		want Splice
		err  error
	}{
		"heartbeat":        {body: head + "000 00 0000"},
		"immediate return": {body: head + "00a 05 00000007 7f 5f 00000000 0000", want: Splice{EventID: 7, In: true}},
		"cancel":           {body: head + "005 05 00000007 ff 0000", want: Splice{EventID: 7, Cancel: true}},
		"components": {
			body: head + "013 05 00000007 7f 8f 02 01fe00000009 027f 00000000 0000",
			want: Splice{EventID: 7, Out: true, HasTime: true, PTS: 9},
		},
		"adjustment wraps, length unknown": {body: "00 01ffffffff 00 ffffff 06 fe00000003 0000", want: Splice{HasTime: true, PTS: 2}},
		"one ad ends and the next starts": {
			body: head + "001 06 7f 0027 020f 43554549 00000001 7f bf 0000 310000 0214 43554549 00000002 7f ff 0000015f90 0000 300000",
			want: Splice{EventID: 2, In: true, Out: true, Duration: time.Second},
		},
		"encrypted":        {body: "00 8000000000 00 fff000 00 0000", err: errEncrypted},
		"short command":    {body: head + "005 05 00000007 7f 0000", err: errShort},
		"short descriptor": {body: head + "001 06 7f 0008 0206 43554549 0000", err: errShort},
	} {
		t.Run(name, func(t *testing.T) {
			body, err := hex.DecodeString(strings.ReplaceAll(test.body, " ", ""))
			require.NoError(t, err)
			got, err := Parse(seal(body))
			assert.ErrorIs(t, err, test.err)
			assert.Equal(t, test.want, got)
		})
	}
}

func FuzzParse(f *testing.F) {
	for encoded := range published {
		section, _ := base64.StdEncoding.DecodeString(encoded)
		f.Add(section[3 : len(section)-4])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, section := range [][]byte{body, seal(body)} {
			splice, _ := Parse(section)
			require.True(t, splice.PTS >= 0 && splice.PTS <= ptsMask && splice.Duration >= 0)
		}
	})
}
