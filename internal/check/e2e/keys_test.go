package e2e

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

var (
	testKey  = []byte("0123456789abcdef")
	otherKey = []byte("fedcba9876543210")
	oneKey   = hlstest.Stream{KeyPeriod: 9}
)

// sealCBC encrypts with an IV that is a number.
func sealCBC(data, key []byte, iv uint64) []byte {
	block, _ := aes.NewCipher(key)
	padding := aes.BlockSize - len(data)%aes.BlockSize
	data = slices.Concat(data, bytes.Repeat([]byte{byte(padding)}, padding))
	cipher.NewCBCEncrypter(block, binary.BigEndian.AppendUint64(make([]byte, 8), iv)).CryptBlocks(data, data)
	return data
}

func TestIVIsTheSequenceNumber(t *testing.T) {
	for _, first := range []uint64{7, 20240506120000, 1<<64 - 3} {
		virtual(t, fmt.Sprint(first), func(_ *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{})
			s.AddFile("/key", testKey)
			for i := range uint64(2) {
				s.edit(fmt.Sprintf("%d.ts", i), func(data []byte) []byte { return sealCBC(data, testKey, first+i) })
			}
			o := s.play(s.list(fmt.Sprint("#EXT-X-MEDIA-SEQUENCE:", first), `#EXT-X-KEY:METHOD=AES-128,URI="key"`, "s/v0/0.ts", "s/v0/1.ts"), player.Options{})
			o.requireFrames(120)
			o.assertWarnings()
		})
	}
}

func TestKeyOfTheWrongLength(t *testing.T) {
	ending := func(text string) func(site) {
		return func(s site) { s.edit("1.key", func(key []byte) []byte { return append(key, text...) }) }
	}
	runHarmless(t, map[string]harmless{
		"newline": {stream: oneKey, spoil: ending("\n"), warnings: warns(player.WarnKeyNewline)},
		"CRLF":    {stream: oneKey, spoil: ending("\r\n"), warnings: warns(player.WarnKeyNewline)},
		"error word once": {stream: oneKey, check: asked("1.key", 2), spoil: func(s site) {
			s.Inject(hlstest.Rule{Path: "1.key", Count: 1}, body("denied"))
		}},
	})
	for name, wrap := range map[string]func([]byte) string{
		"base64":     base64.StdEncoding.EncodeToString,
		"hex":        hex.EncodeToString,
		"wrapped":    func(key []byte) string { return "v1:" + string(key) },
		"error word": func([]byte) string { return "denied" },
	} {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", oneKey)
			key := s.get("/s/keys/1.key")
			s.Inject(hlstest.Rule{Path: "1.key"}, body(wrap(key)))
			o := s.try(url, player.Options{})
			fatal{says: []string{"1.key", fmt.Sprint(len(wrap(key)), " bytes"), "16"}}.assert(t, o)
			assert.NotContains(t, fmt.Sprint(o.err, o.events), wrap(key))

			hook := func(context.Context, playlist.Key) ([]byte, error) { return key, nil }
			s.play(url, player.Options{Keys: player.Keys{Provider: hook}}).requireFrames(300)
		})
	}
}

func TestKeysThatChange(t *testing.T) {
	virtual(t, "rotation around clear ads", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Duration: 16 * second, Audio: english, Edit: func(segment *hlstest.Segment) {
			segment.Key = []int{1, 1, 2, 0, 0, 2, 3, 1}[segment.Index%8]
		}})
		o := s.play(url, player.Options{})
		o.requireFrames(480)
		o.assertWarnings()
		assert.Len(t, s.requests(".key"), 3)
	})
	runHarmless(t, map[string]harmless{
		"data URI": {stream: oneKey, check: asked(".key", 0), spoil: func(s site) {
			s.replace("media.m3u8", `URI="[^"]*"`, `URI="data:text/plain;base64,`+base64.StdEncoding.EncodeToString(s.get("/s/keys/1.key"))+`"`)
		}},
		"stale key once": {stream: oneKey, check: asked("1.key", 2), spoil: func(s site) {
			s.Inject(hlstest.Rule{Path: "1.key", Count: 1}, body(string(otherKey)))
		}},
	})
}

func TestInitSectionTakesTheKeyInForceAtItsTag(t *testing.T) {
	const initTag, keyTag, otherTag = `#EXT-X-MAP:URI="s/v0/init.mp4"`, `#EXT-X-KEY:METHOD=AES-128,URI="key",IV=0x00000000000000000000000000000009`,
		`#EXT-X-KEY:METHOD=AES-128,URI="other",IV=0x00000000000000000000000000000009`
	for name, test := range map[string]struct {
		tags     []string
		initKey  []byte
		warnings []player.WarningCode
	}{
		"map first":             {[]string{initTag, keyTag}, nil, nil},
		"key first":             {[]string{keyTag, initTag}, testKey, nil},
		"a key of its own":      {[]string{otherTag, initTag, keyTag}, otherKey, nil},
		"key first, init clear": {[]string{keyTag, initTag}, nil, warns(player.WarnNotEncrypted)},
	} {
		virtual(t, name, func(_ *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{Container: hlstest.FMP4})
			s.AddFile("/key", testKey)
			s.AddFile("/other", otherKey)
			s.edit("*.m4s", func(data []byte) []byte { return sealCBC(data, testKey, 9) })
			if test.initKey != nil {
				s.edit("init.mp4", func(data []byte) []byte { return sealCBC(data, test.initKey, 9) })
			}
			o := s.play(s.list(append(test.tags, "s/v0/0.m4s", "s/v0/1.m4s")...), player.Options{})
			o.requireFrames(120)
			o.assertWarnings(test.warnings...)
		})
	}
}

func TestCiphertextThatDoesNotFit(t *testing.T) {
	shorten := func(n int) hlstest.Fault {
		return hlstest.Rewrite(func(data []byte) []byte { return data[:len(data)-n] })
	}
	clearCopy := func(count int) func(site) {
		return func(s site) {
			s.AddStream("s", hlstest.Stream{})
			plain := s.get("/s/v0/2.ts")
			s.AddStream("s", oneKey)
			s.Inject(hlstest.Rule{Path: "2.ts", Count: count}, body(string(plain)))
		}
	}
	runHarmless(t, map[string]harmless{
		"short once":   {stream: oneKey, check: asked("2.ts", 2), spoil: func(s site) { s.Inject(hlstest.Rule{Path: "2.ts", Count: 1}, shorten(5)) }},
		"clear once":   {stream: oneKey, check: asked("2.ts", 2), spoil: clearCopy(1)},
		"clear always": {stream: oneKey, check: asked("2.ts", 2), spoil: clearCopy(0), warnings: warns(player.WarnNotEncrypted)},
	})
	runFatal(t, map[string]fatal{
		"part of a block": {stream: oneKey, says: []string{"2.ts", "truncated"}, pictures: 120,
			spoil: func(s site) { s.Inject(hlstest.Rule{Path: "2.ts"}, shorten(5)) }},
		"whole blocks missing": {stream: oneKey, says: []string{"2.ts", "truncated"}, pictures: 120,
			spoil: func(s site) { s.Inject(hlstest.Rule{Path: "2.ts"}, shorten(1600)) }},
		"wrong key": {stream: oneKey, is: player.ErrWrongKey, says: []string{"0.ts", "1.key"},
			spoil: func(s site) { s.Inject(hlstest.Rule{Path: "1.key"}, body(string(otherKey))) }},
	})
}

func TestKeyFormats(t *testing.T) {
	const (
		fairPlay = `#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://asset",KEYFORMAT="com.apple.streamingkeydelivery",KEYFORMATVERSIONS="1"`
		widevine = `#EXT-X-KEY:METHOD=SAMPLE-AES-CTR,URI="data:text/plain;base64,AAAA",KEYFORMAT="urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"`
		vault    = `#EXT-X-KEY:METHOD=AES-128,URI="vault",KEYFORMAT="com.example.vault"`
	)
	among := func(replacement string) harmless {
		return harmless{stream: oneKey, check: asked("vault", 0), spoil: func(s site) {
			s.replace("media.m3u8", `#EXT-X-KEY.*`, replacement)
			s.replace("media.m3u8", `VERSION:\d+`, "VERSION:7")
		}}
	}
	runHarmless(t, map[string]harmless{"identity first": among("$0\n" + vault), "identity last": among(vault + "\n$0")})

	for name, test := range map[string]struct{ tags, systems []string }{
		"one system":  {[]string{fairPlay}, []string{"FairPlay"}},
		"two systems": {[]string{fairPlay, widevine}, []string{"FairPlay", "Widevine"}},
		"bare skd":    {[]string{`#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://asset"`}, []string{"FairPlay"}},
		"unknown":     {[]string{vault}, []string{`KEYFORMAT "com.example.vault"`}},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{})
			o := s.try(s.list(append(test.tags, "s/v0/0.ts")...), player.Options{SkipMissing: true})
			var refusal *player.DRMError
			require.ErrorAs(t, o.err, &refusal)
			assert.ElementsMatch(t, test.systems, refusal.Systems)
			assert.Empty(t, s.requests(".ts"))
		})
	}
}

func TestGCMAuthenticatesEachSegment(t *testing.T) {
	key := slices.Concat(testKey, otherKey)
	sealed := func(s site) {
		block, _ := aes.NewCipher(key)
		gcm, _ := cipher.NewGCMWithNonceSize(block, 16)
		s.AddFile("/key", key)
		s.replace("media.m3u8", `#EXT-X-TARGETDURATION.*`, "$0\n#EXT-X-KEY:METHOD=AES-256-GCM,URI=\"/key\"")
		s.edit("*.ts", func(data []byte) []byte {
			iv := fmt.Appendf(nil, "%016d", len(data))
			return gcm.Seal(iv, iv, data, nil)
		})
	}
	runHarmless(t, map[string]harmless{"intact": {spoil: sealed}})
	runFatal(t, map[string]fatal{"one bit changed": {says: []string{"2.ts", "authentication"}, pictures: 120, spoil: func(s site) {
		s.edit("2.ts", func(data []byte) []byte { data[5000] ^= 1; return data })
		sealed(s)
	}}})
}
