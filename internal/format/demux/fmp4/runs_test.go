package fmp4

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
)

func requireSameInRuns(t *testing.T, seed int, init []byte, inputs ...demux.Input) {
	t.Helper()
	demuxtest.RequireSameInRuns(t, seed, func() demux.Demuxer { return newDemuxer(t, init) }, inputs...)
}

var mixedInit = moov(trak(1, "soun", nil, audioEntry("test")), trak(2, "vide", nil, avcEntry()), trak(3, "text", nil, mp4Box("wvtt", words(0, 1))))

// mixedFragment has three tracks whose runs lie in the mdat in any order, and
// may give a track two traf boxes.
func mixedFragment(random *rand.Rand, start int64) []byte {
	type piece struct {
		id, at int64
		fields []int64
	}
	pieces := make([]piece, 3+random.IntN(4))
	var data []byte
	for _, i := range random.Perm(len(pieces)) {
		p := &pieces[i]
		p.id, p.at = int64(i%3+1), int64(len(data))
		for range 1 + random.IntN(12) {
			sample := bytes.Repeat([]byte{byte(len(data)) | 1}, random.IntN(90))
			switch p.id {
			case 2:
				sample = units(4, testSPS, testPPS, append(slices.Clone(idrSlice), sample...))
			case 3:
				sample = vttc([]string{"a", "a", "b"}[random.IntN(3)])
			}
			p.fields, data = append(p.fields, 100, int64(len(sample))), append(data, sample...)
		}
	}
	return moof(string(data), func(at int64) (trafs []byte) {
		for i, p := range pieces {
			var decodeTime []byte
			if i < 3 {
				decodeTime = tfdt(start)
			}
			run := trun(trunOffset|trunDuration|trunSize, int64(len(p.fields)/2), append([]int64{at + p.at}, p.fields...)...)
			trafs = append(trafs, mp4Box("traf", tfhd(tfhdBaseIsMoof, p.id), decodeTime, run)...)
		}
		return trafs
	})
}

func TestRunsGiveWhatWholeSegmentsGive(t *testing.T) {
	for seed := range 300 {
		random := rand.New(rand.NewPCG(uint64(seed), 5))
		var inputs []demux.Input
		for i := range int64(3) {
			data := slices.Concat(mp4Box("styp", words(0, 0)), emsg(1, "urn:x", 900+i, 0, "late"), emsg(random.Int64N(2), "urn:x", 1, 0, "early"))
			for j := range 1 + random.Int64N(3) {
				extra := [][]byte{nil, nil, nil, []byte("xyz"), make([]byte, 40), mp4Box("free", make([]byte, 99)), mp4Box("mdat", []byte("stray")), mixedInit}
				data = slices.Concat(data, extra[random.IntN(len(extra))], mixedFragment(random, (3*i+j)*2400))
			}
			switch random.IntN(6) {
			case 0:
				data = data[:random.IntN(len(data))]
			case 1:
				clear(data[bytes.LastIndex(data, []byte("mdat"))-4:][:4]) // It reaches to the end of the segment.
			}
			inputs = append(inputs, demux.Input{Data: data, IFrame: seed%10 == 0})
		}
		requireSameInRuns(t, seed, mixedInit, inputs...)
	}
}

func TestRunsFindTheirIVsAnywhere(t *testing.T) {
	for _, segment := range auxiliaryLayouts() {
		for seed := range 20 {
			requireSameInRuns(t, seed, protectedInit, demux.Input{Data: bytes.Repeat(segment, 3), Key: &demux.Key{Bytes: testKey}})
		}
	}
}

func TestOneHugeFragmentIsHandedOutAsItArrives(t *testing.T) {
	const count, size, runSize = 2000, 1000, 777
	segment := simple(tfdt(0), slices.Repeat([][]byte{make([]byte, size)}, count)...)
	tables := len(segment) - count*size
	d, given := newDemuxer(t, audioInit), 0
	var out demux.Batch
	for at := runSize; at < len(segment); at += runSize {
		require.NoError(t, d.Demux(demux.Input{Data: segment[at-runSize : at], More: true}, &out))
		given += len(out.Samples)
		require.Equal(t, max(at-tables, 0)/size, given)
		require.Less(t, cap(d.window.held), 2*tables)
		out.Reset()
	}
	d.Flush(&out)
	assert.Equal(t, []demux.Code{demux.DamagedMedia}, codes(&out), "the segment broke off")
}
