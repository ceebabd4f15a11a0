package mpegts

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

func requireSameInRuns(t *testing.T, seed int, inputs ...demux.Input) {
	t.Helper()
	demuxtest.RequireSameInRuns(t, seed, func() demux.Demuxer { return fresh(t) }, inputs...)
}

// oddSegment has the habits of real muxers at random: late or no tables, a start
// in mid-GOP, missing and repeated timestamps, and metadata before any media.
func (m *muxer) oddSegment(random *rand.Rand, start int64) []byte {
	tablesAt, keyAt := random.IntN(3)*random.IntN(5), random.IntN(2)*random.IntN(12)
	stamp := func(time int64) int64 {
		return [...]int64{untimed, start, time, time, time, time}[random.IntN(6)]
	}
	for i := range 10 {
		if i == tablesAt {
			m.tables(videoEntry, audioEntry, entry(0x15, dataPID), entry(0x86, 0x200))
		}
		if random.IntN(4) == 0 {
			m.pes(dataPID, tag(string(noise(i, random.IntN(400)))), stamp(start))
			m.packets(0x200, append([]byte{0}, section(0xfc, noise(i, random.IntN(300)))...))
		}
		picture := units(aud, inter(i, random.IntN(900)))
		if i == keyAt {
			picture = units(aud, sps, pps, idr(i, 500), second(i, random.IntN(500)))
		} else if random.IntN(8) == 0 {
			picture = slices.Insert(picture, 1, sps, pps)
		}
		m.pes(videoPID, annexB(picture...), stamp(start+int64(i)*step))
		m.pes(audioPID, slices.Concat(adts(noise(i, 1+random.IntN(300))), adts(noise(-i, 150))), stamp(start+int64(i)*2*aacStep))
	}
	return m.take()
}

func TestRunsGiveWhatWholeSegmentsGive(t *testing.T) {
	for seed := range testtool.Size(60, 400) {
		random := rand.New(rand.NewPCG(uint64(seed), 5))
		var m muxer
		var inputs []demux.Input
		for i := range int64(3) {
			data := m.oddSegment(random, 1<<33-15*step+i*10*step)
			for range random.IntN(2) * random.IntN(4) {
				at := random.IntN(len(data) + 1)
				switch packet := at / ts.PacketSize * ts.PacketSize; random.IntN(4) {
				case 0:
					data = slices.Insert(data, at, bytes.Repeat([]byte("xG"), random.IntN(400))...)
				case 1:
					data = slices.Delete(data, packet, min(packet+ts.PacketSize, len(data)))
				case 2:
					data = slices.Delete(data, at, min(at+random.IntN(300), len(data)))
				default:
					data = data[:at]
				}
			}
			inputs = append(inputs, demux.Input{Data: data, IFrame: seed%10 == 0, Part: seed%10 == 1})
		}
		requireSameInRuns(t, seed, inputs...)
	}
}

func TestRunsHoldBackOnlyTheLastFrames(t *testing.T) {
	got := demuxtest.Read(fresh(t), demux.Input{Data: plainSegment(100)}, func() int { return ts.PacketSize })
	assert.GreaterOrEqual(t, got.Early, 300-3)
}

func TestRunsOfAnEndlessSegmentTakeLittleMemory(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry)
	d := fresh(t)
	var batch demux.Batch
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	for i := range int64(200) {
		m.clip(i*50*step, 50)
		require.NoError(t, d.Demux(demux.Input{Data: m.take(), More: true}, &batch))
		batch.Reset()
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	assert.Less(t, int64(after.HeapAlloc-before.HeapAlloc), int64(1<<20), "of a segment of 20 MB")
	runtime.KeepAlive(d)
}

func TestFlushBetweenRunsMarksThePictureThatBrokeOff(t *testing.T) {
	data := pictures(0, units(sps, pps, idr(0, 9)), units(inter(1, 2000)))
	got := drain(t, fresh(t), demux.Input{Data: data[:len(data)-2*ts.PacketSize], More: true})
	assert.Equal(t, []media.Flags{media.Keyframe, media.Damaged}, each(got.samples, flagsOf))
}
