package mpegts

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// scatter writes frames in PES packets that end anywhere. Each has the time of
// the first frame whose fourth byte, where a NAL unit begins, lies in it.
func (m *muxer) scatter(random *rand.Rand, pid int, frames [][]byte, lead int, interval int64) {
	stream := slices.Concat(frames...)
	next, nextAt := 0, lead
	for at := 0; at < len(stream); {
		end := min(at+1+random.IntN(1500), len(stream))
		time := int64(untimed)
		if nextAt < end {
			time = int64(next) * interval
		}
		for ; next < len(frames) && nextAt < end; next++ {
			nextAt += len(frames[next])
		}
		m.pes(pid, stream[at:end], time)
		at = end
	}
}

func TestFramesMayCrossAnyPacketOrInputBound(t *testing.T) {
	for seed := range testtool.Size(50, 300) {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		var video, audio, wantVideo, wantAudio [][]byte
		var times []int64
		for i := range 20 {
			var lead [][]byte
			if seed%2 == 0 {
				lead = units(aud)
			}
			body := units(inter(i, random.IntN(600)))
			if i == 0 {
				lead, body = append(lead, sps, pps), units(idr(i, 50))
			}
			for range random.IntN(3) * random.IntN(6) {
				body = append(body, second(i, random.IntN(300)))
			}
			video, wantVideo = append(video, annexB(append(lead, body...)...)), append(wantVideo, lengthPrefixed(body...))
			frame := noise(i, 1+random.IntN(400))
			audio, wantAudio, times = append(audio, adts(frame)), append(wantAudio, frame), append(times, int64(i)*step)
		}
		var m muxer
		m.tables(videoEntry, audioEntry)
		inputs := [][]byte{m.take()}
		m.scatter(random, videoPID, video, 3, step)
		m.scatter(random, audioPID, audio, 0, aacStep)
		for rest := m.take(); len(rest) > 0; {
			n := min(len(rest), ts.PacketSize*(1+random.IntN(40)))
			inputs, rest = append(inputs, rest[:n]), rest[n:]
		}
		got := read(t, inputs...)
		require.Equal(t, wantVideo, each(got.of(media.Video), dataOf), seed)
		require.Equal(t, wantAudio, each(got.of(media.Audio), dataOf), seed)
		require.Equal(t, times, each(got.of(media.Video), dtsOf), seed)
		require.EqualValues(t, 19*1024, got.of(media.Audio)[19].DTS, seed)
		require.Subset(t, []demux.Code{demux.MissingTables, demux.EmptyTrack}, got.problems, seed)
	}
}

func TestFreshDemuxerGivesTheSameSamples(t *testing.T) {
	var m muxer
	var all [][]byte
	var apart result
	for i := range int64(3) {
		m.tables(videoEntry, audioEntry)
		m.clip(1001+i*5*step, 5)
		all = append(all, m.take())
		apart.samples = append(apart.samples, read(t, all[i]).samples...)
	}
	together := read(t, all...)
	assert.Equal(t, apart.of(media.Video), together.of(media.Video))
	assert.Equal(t, apart.of(media.Audio), together.of(media.Audio))
}

// The cut segment is the third, by when the counters have shown that they run on.
func TestCutSegmentNeverGivesAWrongSampleUnannounced(t *testing.T) {
	var m muxer
	var all [][]byte
	for i := range int64(4) {
		m.tables(videoEntry, audioEntry)
		m.clip(i*3*step, 3)
		all = append(all, m.take())
	}
	sound := map[string]bool{}
	for _, sample := range read(t, all...).samples {
		sound[string(sample.Data)] = true
	}
	random := rand.New(rand.NewPCG(1, 2))
	for end := ts.PacketSize; end < len(all[2]); end = min(end+1+random.IntN(testtool.Size(200, 20)), (end/ts.PacketSize+1)*ts.PacketSize) {
		got := read(t, all[0], all[1], all[2][:end], all[3])
		for _, sample := range got.samples {
			if !sound[string(sample.Data)] {
				require.True(t, sample.Flags.Has(media.Damaged), "cut at %d", end)
				require.NotEmpty(t, got.problems, "cut at %d", end)
			}
		}
	}
}

func TestMangledSegmentsKeepTheContract(t *testing.T) {
	plain := plainSegment(8)
	scraps := [][]byte{annexB(aud), annexB(sps), annexB(otherPPS), annexB(idr(0, 1)), annexB(inter(0, 0)), annexB(nil), adts(nil), {0}, {ts.SyncByte}, {0xff}}
	random := rand.New(rand.NewPCG(3, 4))
	var batch demux.Batch
	for range 300 {
		d := fresh(t)
		for range 4 {
			data := bytes.Clone(plain[:random.IntN(len(plain))+1])
			for range random.IntN(200) {
				copy(data[random.IntN(len(data)):], scraps[random.IntN(len(scraps))])
			}
			if d.Demux(demux.Input{Data: data, IFrame: random.IntN(4) == 0}, &batch) != nil {
				require.Empty(t, batch.Samples)
			}
			checkContract(t, &batch)
		}
		d.Flush(&batch)
		checkContract(t, &batch)
	}
}

// lock encrypts the first block of a slice or frame, after a clear leader.
func lock(t *testing.T, key *demux.Key, data []byte, leader int) []byte {
	block, err := aes.NewCipher(key.Bytes)
	require.NoError(t, err)
	locked := bytes.Clone(data)
	cipher.NewCBCEncrypter(block, key.IV[:]).CryptBlocks(locked[leader:], data[leader:leader+aes.BlockSize])
	return locked
}

func TestHeldFramesKeepTheirKey(t *testing.T) {
	keys := []*demux.Key{{Bytes: noise(1, 16)}, {Bytes: noise(2, 16), IV: [16]byte{1}}}
	straddler := adts(lock(t, keys[0], noise(0, 40), 16))
	var m muxer
	m.tables(entry(0xdb, videoPID), entry(0xcf, audioPID))
	m.pes(videoPID, annexB(sps, pps, lock(t, keys[0], idr(0, 90), 32)), 0)
	m.pes(audioPID, straddler[:30], 0)
	first := demux.Input{Data: m.take(), Key: keys[0]}
	m.pes(videoPID, annexB(lock(t, keys[1], inter(1, 90), 32)), step)
	m.pes(audioPID, slices.Concat(straddler[30:], adts(lock(t, keys[1], noise(1, 40), 16))), aacStep)
	got := drain(t, fresh(t), first, demux.Input{Data: m.take(), Key: keys[1]})
	assert.Equal(t, [][]byte{lengthPrefixed(idr(0, 90)), lengthPrefixed(inter(1, 90))}, each(got.of(media.Video), dataOf))
	assert.Equal(t, [][]byte{noise(0, 40), noise(1, 40)}, each(got.of(media.Audio), dataOf))
}

func FuzzDemux(f *testing.F) {
	f.Add(plainSegment(2), uint8(5), uint8(0))
	for i, types := range [][2]byte{{0x1b, 0x15}, {0xdb, 0xc2}, {0x24, 0x86}, {0x1b, 0x06}} {
		var m muxer
		m.tables(entry(types[0], videoPID), entry(types[1], audioPID, 5, 4, 'O', 'p', 'u', 's'))
		m.pes(videoPID, annexB(aud, sps, pps, recovery, idr(0, 60), aud, inter(1, 9), second(2, 9)), 3000, 0)
		m.pes(audioPID, slices.Concat(tag("x"), []byte("\x7f\xe0\x02\xfc\x00\x0b\x77\x00\x1f\x34\x80"), noise(0, 58)), 0)
		m.pes(videoPID, annexB(inter(3, 9)), untimed)
		f.Add(m.take(), uint8(3), uint8(i))
	}
	for i, types := range [][2]byte{{0x02, 0x11}, {0x10, 0x90}, {0x02, 0x05}, {0x82, 0x06}} {
		var m muxer
		m.tables(entry(types[0], videoPID), entry(types[1], audioPID))
		for at := range int64(2) {
			m.pes(videoPID, annexB([]byte("\xb3\x0a\x00\x60\x13\xff\xff\xe0\x18"), []byte("\x00\x00\x0f\xff"), []byte("\x01slice")), at*step)
			m.pes(audioPID, bytes.Repeat([]byte("\x56\xe0\x0a\x20\x00\x11\x90\x1f\xe0\x10\xaa\x55\x80"), 2), at*step)
		}
		f.Add(m.take(), uint8(3), uint8(8*i))
	}
	f.Add(multiplex(), uint8(2), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, cut, mode uint8) {
		d, at := fresh(t), min(len(data), int(cut)*ts.PacketSize+int(mode>>5))
		var batch demux.Batch
		for i, part := range [][]byte{data[:at], data[at:], data} {
			in := demux.Input{Data: bytes.Clone(part), IFrame: mode&4 != 0, More: mode&8 != 0 && i != 1}
			if mode&1 != 0 {
				in.Key = &demux.Key{Bytes: make([]byte, 16)}
			}
			if mode >>= 1; d.Demux(in, &batch) != nil {
				require.Empty(t, batch.Samples)
			}
			checkContract(t, &batch)
		}
		d.Flush(&batch)
		checkContract(t, &batch)
	})
}

func checkContract(t *testing.T, batch *demux.Batch) {
	require.LessOrEqual(t, batch.Carried, len(batch.Samples))
	for _, s := range batch.Samples {
		require.NotEmpty(t, s.Data)
		require.LessOrEqual(t, s.DTS, s.PTS)
		require.Positive(t, s.Track.Timescale)
		require.True(t, s.Duration > 0 || s.Track.Kind == media.Metadata)
		if s.Track.Codec == media.H264 || s.Track.Codec == media.H265 {
			require.Equal(t, s.Data, lengthPrefixed(slices.Collect(s.NALUnits())...))
		}
	}
	batch.Reset()
}
