package fmp4

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
)

var (
	testKey, testKeyID = []byte("0123456789abcdef"), []byte("the first key ID")
	testIV             = []byte("an IV...")

	protectedInit = protectedMovie("cenc")
)

func protectedMovie(scheme string) []byte {
	return moov(trak(1, "soun", nil, audioEntry("enca", mp4Box("sinf",
		mp4Box("frma", []byte("test")), mp4Box("schm", words(0), []byte(scheme)),
		mp4Box("schi", mp4Box("tenc", words(0, 0x108), testKeyID))))))
}

func encrypted(text string) []byte {
	block, _ := aes.NewCipher(testKey)
	data := []byte(text)
	cipher.NewCTR(block, slices.Concat(testIV, make([]byte, 8))).XORKeyStream(data, data)
	return data
}

func seig(protected int64, keyID []byte, runs ...int64) []byte {
	return slices.Concat(
		mp4Box("sgpd", words(1<<24), []byte("seig"), words(20, 1, protected), keyID),
		mp4Box("sbgp", words(0), []byte("seig"), words(int64(len(runs)/2)), words(runs...)))
}

// auxiliaryLayouts has segments whose samples are "one" and "two".
func auxiliaryLayouts() map[string][]byte {
	one, two := encrypted("one"), encrypted("two")
	return map[string][]byte{
		"senc":        simple(mp4Box("senc", words(0, 2), testIV, testIV), one, two),
		"PIFF":        simple(mp4Box("uuid", []byte(piffSampleEncryption), words(1, 0x108), testKeyID, words(2), testIV, testIV), one, two),
		"clear group": simple(slices.Concat(seig(0, testKeyID, 1, firstLocalGroup), mp4Box("senc", words(0, 2), testIV)), []byte("one"), two),
		"saiz and saio": moof(string(slices.Concat(testIV, testIV, []byte{0, 1, 0, 1, 0, 0, 0, 2}, one, []byte("t"), encrypted("wo"))), func(at int64) []byte {
			return mp4Box("traf", tfhd(tfhdSize, 1, 3), trun(trunOffset, 2, at+24),
				mp4Box("saiz", words(0), []byte{0}, words(2), []byte{8, 16}), mp4Box("saio", words(0, 1, at)))
		}),
	}
}

func TestAuxiliaryLayouts(t *testing.T) {
	key := &demux.Key{Bytes: make([]byte, 16), ByID: map[[16]byte][]byte{[16]byte(testKeyID): testKey}}
	for name, segment := range auxiliaryLayouts() {
		var out demux.Batch
		err := newDemuxer(t, protectedInit).Demux(demux.Input{Data: slices.Clone(segment)}, &out)
		assert.ErrorIs(t, err, demux.ErrEncrypted, name)
		assert.Empty(t, out.Samples, name)

		require.NoError(t, newDemuxer(t, protectedInit).Demux(demux.Input{Data: segment, Key: key}, &out), name)
		assert.Equal(t, []string{"one", "two"}, each(out.Samples, dataOf), name)
		assert.Equal(t, audioEntry("test"), out.Samples[0].Track.SampleEntry)
	}
}

func TestWhatCannotBeDecryptedDoesNotComeOut(t *testing.T) {
	senc := mp4Box("senc", words(0, 2), testIV, testIV)
	for cause, test := range map[string]struct{ init, boxes []byte }{
		"are missing":             {protectedInit, mp4Box("senc", words(0, 2), testIV)},
		"the IV or subsamples":    {protectedInit, nil},
		"subsamples cover":        {protectedInit, mp4Box("senc", words(2, 1), testIV, words(1<<16, 9))},
		"is not described":        {protectedInit, slices.Concat(senc, seig(0x108, testKeyID, 1, 5))},
		"key ID 0101":             {protectedInit, slices.Concat(senc, seig(0x108, bytes.Repeat([]byte{1}, 16), 1, 0, 1, firstLocalGroup))},
		`"abcd" is not supported`: {protectedMovie("abcd"), senc},
	} {
		var out demux.Batch
		in := demux.Input{Data: simple(test.boxes, encrypted("one"), encrypted("two")), Key: &demux.Key{Bytes: testKey}}
		assert.ErrorContains(t, newDemuxer(t, test.init).Demux(in, &out), cause)
		assert.Empty(t, out.Samples)
	}
}

func TestNothingIsAllocatedForSamplesOrFragments(t *testing.T) {
	picture := simple(tfdt(0), units(4, testSPS, testPPS, idrSlice), units(4, predictedSliceUnit))
	inputs := [][2][]byte{{moov(trak(1, "vide", nil, avcEntry())), picture}}
	for _, segment := range auxiliaryLayouts() {
		inputs = append(inputs, [2][]byte{protectedInit, slices.Concat(simple(tfdt(0)), segment)})
	}
	for _, input := range inputs {
		d, in := newDemuxer(t, input[0]), demux.Input{Data: bytes.Repeat(input[1], 20), Key: &demux.Key{Bytes: testKey}}
		var out demux.Batch
		assert.Zero(t, testing.AllocsPerRun(5, func() {
			out.Reset()
			_ = d.Demux(in, &out)
		}))
		assert.Len(t, out.Samples, 40)
	}
}

func BenchmarkDemux(b *testing.B) {
	const count = 150
	picture := units(4, testSPS, testPPS, slices.Concat(idrSlice, make([]byte, 20000)))
	pictures, video := slices.Repeat([][]byte{picture}, count), moov(trak(1, "vide", nil, avcEntry()))
	protected := simple(slices.Concat(tfdt(0), mp4Box("senc", words(0, count), bytes.Repeat(testIV, count))), pictures...)
	for name, input := range map[string][2][]byte{
		"one fragment":   {video, simple(tfdt(0), pictures...)},
		"many fragments": {video, bytes.Repeat(simple(tfdt(0), picture), count)},
		"cenc":           {protectedInit, protected},
	} {
		b.Run(name, func(b *testing.B) {
			d, in := newDemuxer(b, input[0]), demux.Input{Data: input[1], Key: &demux.Key{Bytes: testKey}}
			var out demux.Batch
			b.SetBytes(int64(len(in.Data)))
			b.ReportAllocs()
			for b.Loop() {
				out.Reset()
				require.NoError(b, d.Demux(in, &out))
			}
		})
	}
}
