package decrypt_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/decrypt"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

var (
	segmentKey   = []byte("0123456789abcdefghijklmnopqrstuv")
	segmentPlain = bytes.Repeat([]byte("some media "), 100)
)

func TestCBCReadsOpenSSL(t *testing.T) {
	dir := t.TempDir()
	for _, keySize := range []int{16, 32} {
		for _, size := range []int{0, 15, 16, 1100} {
			key, plain := segmentKey[:keySize], segmentPlain[:size]
			require.NoError(t, os.WriteFile(filepath.Join(dir, "plain"), plain, 0o600))
			sealed := testtool.Run(t, dir, "openssl", "enc", fmt.Sprintf("-aes-%d-cbc", 8*keySize), "-in", "plain",
				"-K", hex.EncodeToString(key), "-iv", "0000000000000000000012d687a0c1ff")
			iv := decrypt.SequenceIV(0x12d687a0c1ff)

			if size > 64 {
				middle := bytes.Clone(sealed[32:64])
				require.NoError(t, decrypt.CBCBlocks(middle, key, [16]byte(sealed[16:32])))
				assert.Equal(t, plain[32:64], middle)
				_, err := decrypt.CBC(bytes.Clone(sealed[:64]), key, iv)
				assert.ErrorIs(t, err, decrypt.ErrPadding)
			}
			_, err := decrypt.CBC(sealed[1:], key, iv)
			assert.ErrorIs(t, err, decrypt.ErrLength)

			got, err := decrypt.CBC(sealed, key, iv)
			require.NoError(t, err)
			assert.Equal(t, plain, got)
		}
	}
}

// sealWithWebCrypto encrypts segmentPlain with the API that browser players use.
func sealWithWebCrypto(t *testing.T, algorithm string, iv [16]byte) []byte {
	const script = `const [name, iv, key, plain] = process.argv.slice(1).map((a, i) => i ? Buffer.from(a, "hex") : a);
		const {subtle} = require("crypto").webcrypto;
		subtle.importKey("raw", key, name, false, ["encrypt"])
			.then(k => subtle.encrypt({name, iv, counter: iv, length: 64}, k, plain))
			.then(sealed => process.stdout.write(Buffer.from(sealed)));`
	return testtool.Run(t, t.TempDir(), "node", "-e", script, algorithm,
		hex.EncodeToString(iv[:]), hex.EncodeToString(segmentKey), hex.EncodeToString(segmentPlain))
}

func TestCTRCounterWrapsAsInBrowsers(t *testing.T) {
	for _, counter := range []uint64{0, 1<<64 - 3} {
		iv := decrypt.SequenceIV(counter)
		iv[7] = 9
		data := sealWithWebCrypto(t, "AES-CTR", iv)
		require.NoError(t, decrypt.CTR(data, segmentKey, iv))
		assert.Equal(t, segmentPlain, data)
	}
}

func TestGCMReadsWebCryptoAndVerifiesIt(t *testing.T) {
	iv := [16]byte([]byte("sixteen byte iv."))
	sealed := append(iv[:], sealWithWebCrypto(t, "AES-GCM", iv)...)
	for _, at := range []int{0, 100, len(sealed) - 1} {
		changed := bytes.Clone(sealed)
		changed[at] ^= 1
		_, err := decrypt.GCM(changed, segmentKey)
		assert.ErrorIs(t, err, decrypt.ErrAuthentication)
	}
	_, err := decrypt.GCM(sealed[:31], segmentKey)
	assert.ErrorIs(t, err, decrypt.ErrLength)

	plain, err := decrypt.GCM(sealed, segmentKey)
	require.NoError(t, err)
	assert.Equal(t, segmentPlain, plain)
	assert.Same(t, &sealed[16], &plain[0], "in place")
}

func FuzzWholeSegment(f *testing.F) {
	f.Add(segmentPlain[:48], segmentKey, uint64(1<<64-1))
	f.Add([]byte{}, segmentKey[:5], uint64(0))
	f.Fuzz(func(t *testing.T, data, key []byte, sequence uint64) {
		iv, work := decrypt.SequenceIV(sequence), bytes.Clone(data)
		if decrypt.CTR(work, key, iv) == nil {
			require.NoError(t, decrypt.CTR(work, key, iv))
			assert.Equal(t, data, work)
		}
		if plain, err := decrypt.CBC(work, key, iv); err == nil {
			assert.Less(t, len(plain), len(data))
		}
		_, err := decrypt.GCM(work, key)
		assert.Error(t, err)
	})
}

func BenchmarkWholeSegmentCBC(b *testing.B) {
	data := make([]byte, 3<<20)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		require.NoError(b, decrypt.CBCBlocks(data, segmentKey[:16], [16]byte{}))
	}
}
