package packed

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/media"
)

func tag(id, body string) []byte {
	return slices.Concat([]byte{'I', 'D', '3', 4, 0, 0, 0, 0, 0, byte(10 + len(body))}, []byte(id), []byte{0, 0, 0, byte(len(body)), 0, 0}, []byte(body))
}

func stamp(ticks uint64) []byte {
	return tag("PRIV", "com.apple.streaming.transportStreamTimestamp\x00"+string(binary.BigEndian.AppendUint64(nil, ticks)))
}

// frames returns AAC frames of 48 kHz.
func frames(count int) []byte {
	return bytes.Repeat(append([]byte{0xff, 0xf1, 0x4c, 0x80, 0x03, 0x7f, 0xfc}, "twenty bytes of AAC."...), count)
}

type result struct {
	audio, metadata []media.Sample
	times           []int64
	untimed         []bool
	problems        []demux.Code
}

func read(t *testing.T, inputs ...[]byte) (r result) {
	d := New()
	var batch demux.Batch
	collect := func() {
		for _, s := range batch.Samples {
			if s.Track.Kind == media.Audio {
				r.audio, r.times = append(r.audio, s.Clone()), append(r.times, s.PTS)
			} else {
				r.metadata = append(r.metadata, s.Clone())
			}
		}
		for _, problem := range batch.Problems {
			r.problems = append(r.problems, problem.Code)
		}
		batch.Reset()
	}
	for _, data := range inputs {
		data = bytes.Clone(data)
		require.NoError(t, d.Demux(demux.Input{Data: data}, &batch))
		r.untimed = append(r.untimed, batch.Untimed)
		collect()
		clear(data)
	}
	d.Flush(&batch)
	collect()
	return r
}

func TestTimestampAlwaysSometimesOrNever(t *testing.T) {
	got := read(t, frames(2), slices.Concat(stamp(1<<40|90000), frames(1)), frames(1))
	assert.Equal(t, []int64{0, 1024, 48000, 49024}, got.times)
	assert.Equal(t, []bool{true, false, true}, got.untimed)
	assert.Equal(t, []demux.Code{demux.MissingTimestamp, demux.MissingTimestamp}, got.problems)
	assert.Empty(t, got.metadata)
}

func TestTimestampWraps(t *testing.T) {
	got := read(t, slices.Concat(stamp(1<<33-1920), frames(1), stamp(0), frames(1)), slices.Concat(stamp(1920), frames(1)))
	assert.Equal(t, []int64{got.times[0], got.times[0] + 1024, got.times[0] + 2048}, got.times)
}

func TestTagsBetweenFramesAreMetadata(t *testing.T) {
	title, description := tag("TIT2", "\x03song"), tag("PRIV", "com.apple.streaming.audioDescription\x00zaac")
	got := read(t, slices.Concat(title, stamp(9000), description, frames(2), title, frames(1), title))
	assert.Equal(t, []int64{4800, 5824, 6848}, got.times)
	require.Len(t, got.metadata, 3)
	for i, want := range []int64{9000, 12840, 14760} {
		assert.Equal(t, want, got.metadata[i].PTS)
		assert.Equal(t, title, got.metadata[i].Data)
	}
	assert.Empty(t, got.problems)
}

func TestFrameMayCrossInputs(t *testing.T) {
	for _, args := range []string{"-c:a aac -f adts", "-c:a libmp3lame -write_xing 0 -id3v2_version 0 -f mp3", "-f ac3", "-b:a 1500k -f eac3"} {
		data := testtool.Run(t, t.TempDir(), "ffmpeg", strings.Fields("-v error -f lavfi -i anoisesrc=d=0.16:seed=1 "+args+" -")...)
		want := read(t, data).audio
		require.GreaterOrEqual(t, len(want), 5)
		for cut := 1; cut < len(data); cut += 1 + cut/50 {
			require.Equal(t, want, read(t, data[:cut], data[cut:]).audio, "%s cut at %d", args, cut)
		}
	}
}

func TestDamageIsReported(t *testing.T) {
	got := read(t, slices.Concat(stamp(0), frames(2), []byte("junk \xff\xf1 junk"), frames(3)[:70]))
	assert.Len(t, got.audio, 4)
	assert.Equal(t, []demux.Code{demux.JunkBytes, demux.DamagedMedia}, got.problems)

	err := New().Demux(demux.Input{Data: []byte("<html>Not found</html>")}, &demux.Batch{})
	assert.ErrorIs(t, err, errNoAudio)
}

func TestRunsGiveWhatWholeSegmentsGive(t *testing.T) {
	mp3 := append([]byte("\xff\xf3\x14\xc0"), make([]byte, 20)...)
	pieces := [][]byte{
		frames(1), frames(7), frames(3), frames(2)[:40], tag("TIT2", "\x03song"), []byte("junk \xff\xf1 junk"),
		bytes.Repeat(mp3, 5), append([]byte("TAG"), make([]byte, 125)...),
	}
	for seed := range 500 {
		random := rand.New(rand.NewPCG(uint64(seed), 5))
		inputs := make([]demux.Input, 3)
		for i := range inputs {
			for j := range random.IntN(9) {
				if random.IntN(4) == 0 {
					inputs[i].Data = append(inputs[i].Data, stamp(uint64(i*90000+j*9000))...)
				}
				inputs[i].Data = append(inputs[i].Data, pieces[random.IntN(len(pieces))]...)
			}
			if seed%5 == 0 {
				inputs[i].Key = &demux.Key{Bytes: make([]byte, 16)}
			}
		}
		demuxtest.RequireSameInRuns(t, seed, func() demux.Demuxer { return New() }, inputs...)
	}
}

func TestRunsHoldBackOnlyTheLastFrame(t *testing.T) {
	got := demuxtest.Read(New(), demux.Input{Data: slices.Concat(stamp(0), frames(200))}, func() int { return 1 })
	assert.Equal(t, 199, got.Early)
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	d, data := New(), slices.Concat(stamp(0), frames(200))
	var batch demux.Batch
	var err error
	assert.Zero(t, testing.AllocsPerRun(5, func() {
		batch.Reset()
		err = d.Demux(demux.Input{Data: data}, &batch)
	}))
	require.NoError(t, err)
	assert.Len(t, batch.Samples, 200)
}

func FuzzDemux(f *testing.F) {
	f.Add(slices.Concat(stamp(1), frames(2), tag("TIT2", "x"), frames(1)), uint16(90), false)
	f.Add(bytes.Repeat([]byte("\x0b\x77\x00\x07\x04\x80 ten bytes"), 7), uint16(20), true)
	f.Add(append([]byte("\xff\xf3\x14\xc0"), make([]byte, 20)...), uint16(3), false)
	f.Fuzz(func(t *testing.T, data []byte, cut uint16, keyed bool) {
		d, at := New(), min(int(cut), len(data))
		var batch demux.Batch
		check := func() {
			for _, s := range batch.Samples {
				require.NotEmpty(t, s.Data)
				require.True(t, s.Duration > 0 || s.Track.Kind == media.Metadata)
			}
			batch.Reset()
		}
		for _, part := range [][]byte{data[:at], data[at:]} {
			in := demux.Input{Data: bytes.Clone(part)}
			if keyed {
				in.Key = &demux.Key{Bytes: make([]byte, 16)}
			}
			if d.Demux(in, &batch) != nil {
				require.Empty(t, batch.Samples)
			}
			check()
		}
		d.Flush(&batch)
		check()
	})
}
