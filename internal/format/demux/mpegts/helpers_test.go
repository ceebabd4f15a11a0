package mpegts

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// result is all that a demuxer gave for some inputs and a Flush.
type result struct {
	samples  []media.Sample
	problems []demux.Code
}

func (r *result) add(batch *demux.Batch) {
	for _, sample := range batch.Samples {
		r.samples = append(r.samples, sample.Clone())
	}
	for _, problem := range batch.Problems {
		r.problems = append(r.problems, problem.Code)
	}
	batch.Reset()
}

func (r result) of(kind media.Kind) []media.Sample {
	return slices.DeleteFunc(slices.Clone(r.samples), func(s media.Sample) bool { return s.Track.Kind != kind })
}

func fresh(tb testing.TB) *Demuxer {
	d, err := New(nil)
	require.NoError(tb, err)
	return d
}

// drain wipes each input afterwards, to show up any reference to it.
func drain(tb testing.TB, d demux.Demuxer, inputs ...demux.Input) (r result) {
	tb.Helper()
	var batch demux.Batch
	for _, in := range inputs {
		in.Data = bytes.Clone(in.Data)
		require.NoError(tb, d.Demux(in, &batch))
		r.add(&batch)
		clear(in.Data)
	}
	d.Flush(&batch)
	r.add(&batch)
	return r
}

// read also checks that the segments give the same in runs.
func read(tb testing.TB, segments ...[]byte) result {
	tb.Helper()
	var inputs []demux.Input
	for _, data := range segments {
		inputs = append(inputs, demux.Input{Data: data})
	}
	demuxtest.RequireSameInRuns(tb, len(segments[0]), func() demux.Demuxer { return fresh(tb) }, inputs...)
	return drain(tb, fresh(tb), inputs...)
}

func each[T any](samples []media.Sample, get func(media.Sample) T) (all []T) {
	for _, sample := range samples {
		all = append(all, get(sample))
	}
	return all
}

func dataOf(s media.Sample) []byte       { return s.Data }
func dtsOf(s media.Sample) int64         { return s.DTS }
func ptsOf(s media.Sample) int64         { return s.PTS }
func durationOf(s media.Sample) int64    { return s.Duration }
func flagsOf(s media.Sample) media.Flags { return s.Flags }

const (
	pmtPID   = 0x1000
	videoPID = 0x100
	audioPID = 0x101
	dataPID  = 0x102
	untimed  = -1
	step     = 3000 // between pictures
	aacStep  = 1920 // between AAC frames
)

// muxer writes transport streams, sound or not.
type muxer struct {
	data     []byte
	counters [0x2000]byte
}

func (m *muxer) take() (data []byte) {
	data, m.data = m.data, nil
	return data
}

func (m *muxer) packets(pid int, payload []byte) {
	for start := byte(0x40); len(payload) > 0; start = 0 {
		n := min(len(payload), 184)
		header := []byte{ts.SyncByte, start | byte(pid>>8), byte(pid), 0x10 | m.counters[pid]&15}
		if m.counters[pid]++; n < 184 {
			header[3] |= 0x20
			header = append(header, slices.Concat([]byte{byte(183 - n), 0}, bytes.Repeat([]byte{0xff}, 182))[:184-n]...)
		}
		m.data, payload = append(append(m.data, header...), payload[:n]...), payload[n:]
	}
}

func section(id byte, body ...[]byte) []byte {
	joined := slices.Concat(body...)
	s := append(binary.BigEndian.AppendUint16([]byte{id}, 0xb000|uint16(len(joined)+crcSize)), joined...)
	return binary.BigEndian.AppendUint32(s, ts.Checksum(s))
}

func entry(streamType byte, pid int, descriptors ...byte) []byte {
	return append([]byte{streamType, byte(pid >> 8), byte(pid), byte(len(descriptors) >> 8), byte(len(descriptors))}, descriptors...)
}

var videoEntry, audioEntry = entry(0x1b, videoPID), entry(0x0f, audioPID)

// tables writes a PAT that begins with program 0, and a PMT.
func (m *muxer) tables(entries ...[]byte) {
	head := []byte{0, 1, 0xc1, 0, 0}
	m.packets(patPID, append([]byte{0}, section(patTableID, head, []byte{0, 0, 0, 0x10, 0, 1, pmtPID >> 8, 0})...))
	m.packets(pmtPID, append([]byte{0}, section(pmtTableID, head, []byte{1, 0, 0, 0}, slices.Concat(entries...))...))
}

// pes writes a PES packet with a PTS, unless that is untimed, and perhaps a DTS.
func (m *muxer) pes(pid int, payload []byte, times ...int64) {
	if times[0] == untimed {
		times = nil
	}
	header := []byte{0, 0, 1, 0xe0, 0, 0, 0x80, [...]byte{0, 0x80, 0xc0}[len(times)], byte(5 * len(times))}
	for _, t := range times {
		header = append(header, byte(t>>29)&0x0e|0x21, byte(t>>22), byte(t>>14)|1, byte(t>>7), byte(t<<1)|1)
	}
	if pid != videoPID {
		header[3] = 0xc0
		binary.BigEndian.PutUint16(header[4:], uint16(len(header)-pesLengthEnd+len(payload)))
	}
	m.packets(pid, append(header, payload...))
}

// The NAL units of a 64x48 H.264 stream.
var (
	aud      = []byte{9, 0xf0}
	sps      = []byte{0x67, 0x42, 0xc0, 0x0a, 0xda, 0x11, 0xe4}
	pps      = []byte{0x68, 0xce, 0x0f, 0xc8}
	otherPPS = []byte{0x68, 0xce, 0x3c, 0x80}
	recovery = []byte{6, 5, 1, 9, 6, 1, 0x84, 0x80}
)

// noise holds no start code or sync word.
func noise(seed, size int) []byte {
	random, data := rand.New(rand.NewPCG(uint64(seed), 1)), make([]byte, size)
	for i := range data {
		data[i] = byte(0x50 + random.IntN(0x20))
	}
	return data
}

func idr(seed, size int) []byte    { return append([]byte{0x65, 0x88, 0x84}, noise(seed, size)...) }
func intra(seed, size int) []byte  { return append([]byte{0x41, 0x88, 0x84}, noise(seed, size)...) }
func inter(seed, size int) []byte  { return append([]byte{0x41, 0x9a}, noise(seed, size)...) }
func second(seed, size int) []byte { return append([]byte{0x41, 0x46, 0x80}, noise(seed, size)...) }

func annexB(units ...[]byte) (data []byte) {
	for _, unit := range units {
		data = append(append(data, 0, 0, 1), unit...)
	}
	return data
}

func lengthPrefixed(units ...[]byte) (data []byte) {
	for _, unit := range units {
		data = append(binary.BigEndian.AppendUint32(data, uint32(len(unit))), unit...)
	}
	return data
}

// adts frames AAC-LC, 48 kHz, stereo.
func adts(frame []byte) []byte {
	size := 7 + len(frame)
	return append([]byte{0xff, 0xf1, 0x4c, 0x80 | byte(size>>11), byte(size >> 3), byte(size<<5) | 0x1f, 0xfc}, frame...)
}

// clip writes count pictures, the first a keyframe, and two AAC frames to each.
func (m *muxer) clip(start int64, count int) {
	for i := range count {
		units := annexB(aud, inter(i, 400+37*i))
		if i == 0 {
			units = annexB(aud, sps, pps, idr(i, 900))
		}
		m.pes(videoPID, units, start+int64(i)*step)
		m.pes(audioPID, slices.Concat(adts(noise(i, 200+i)), adts(noise(-i, 150))), start+int64(i)*2*aacStep)
	}
}

func plainSegment(count int) []byte {
	var m muxer
	m.tables(videoEntry, audioEntry)
	m.clip(0, count)
	return m.take()
}
