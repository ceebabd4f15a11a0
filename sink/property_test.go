package sink_test

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/codec"
	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

// scramble gives a clip random sizes, steps and holes. Times stay on a grid of
// gridTicks, which both containers can represent exactly.
func scramble(random *rand.Rand, samples []media.Sample, gridTicks int64) []media.Sample {
	var shift int64
	for i := range samples {
		s := &samples[i]
		if random.IntN(10) == 0 {
			shift += gridTicks * random.Int64N(1<<random.IntN(10))
		}
		s.DTS, s.PTS, s.Flags = s.DTS+shift, s.PTS+shift, s.Flags&^media.DecodeOnly
		if s.Track.Kind == media.Video { // the last NAL unit grows
			var last []byte
			for last = range s.NALUnits() {
				continue
			}
			size, extra := len(last), random.IntN(1<<random.IntN(18))
			s.Data = append(bytes.Clone(s.Data), bytes.Repeat([]byte{0xaa}, extra)...)
			copy(s.Data[len(s.Data)-extra-size-4:], []byte{0, byte((size + extra) >> 16), byte((size + extra) >> 8), byte(size + extra)})
		}
	}
	return samples
}

// byKind lists what a container must keep, with times counted from origin.
func byKind(samples []media.Sample, origin time.Duration) map[media.Kind][]string {
	ticks := func(t time.Duration) int64 { return media.Rescale(int64(t-origin), int64(time.Second), 90000) }
	lists := map[media.Kind][]string{}
	for _, s := range samples {
		for unit := range s.NALUnits() {
			if !codec.IsParameterSet(s.Track.Codec, unit) {
				break
			}
			s.Data = s.Data[4+len(unit):] // the writers repeat them
		}
		lists[s.Track.Kind] = append(lists[s.Track.Kind], fmt.Sprintln(s.Track.Codec, s.Flags.Has(media.Keyframe),
			ticks(s.DecodeTime()), ticks(s.Time()), len(s.Data), crc32.ChecksumIEEE(s.Data)))
	}
	return lists
}

func TestDemuxAfterMuxIsTheIdentity(t *testing.T) {
	t.Parallel()
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		start := func() time.Duration { return time.Duration(random.IntN(50)-10) * 40 * time.Millisecond }
		video := scramble(random, encode(t, []string{h264Small, h265Small}[seed%2]).at(1, start()), 512)
		audio := scramble(random, encode(t, aacStereo).at(2, start()), 1024)
		samples := interleave(video, audio)

		var fragmented, transport memFile
		mp4 := sink.NewMP4(&fragmented, sink.MP4Options{FragmentDuration: time.Millisecond << random.IntN(16)})
		for _, out := range []writer{mp4, sink.NewTS(&transport)} {
			require.NoError(t, feed(out, samples, func(int) error {
				if random.IntN(30) == 0 {
					return out.Flush()
				}
				return nil
			}))
			require.NoError(t, out.Flush())
		}
		origin, _ := mp4.Origin()
		require.Equal(t, byKind(samples, origin), byKind(demuxMP4(t, fragmented.data), 0), "MP4, seed %d", seed)
		demuxer, err := mpegts.New(nil)
		require.NoError(t, err)
		require.Equal(t, byKind(samples, 0), byKind(demuxAll(t, demuxer, transport.data), tsOffset), "TS, seed %d", seed)
	}
}

// FuzzReadingBack damages a file that is then resumed or has its index moved.
func FuzzReadingBack(f *testing.F) {
	var file memFile
	out := sink.NewMP4(&file, sink.MP4Options{})
	require.NoError(f, out.WriteSample(cue(0, 1000, "x")))
	require.NoError(f, newLoad(64).write(out, 1))
	require.NoError(f, out.Close())
	state := out.State()
	f.Add(uint16(100), []byte{0xff})
	f.Add(uint16(2500), []byte("\x00\x00\x00\x01traf"))
	f.Fuzz(func(t *testing.T, fromEnd uint16, patch []byte) {
		damaged := memFile{data: bytes.Clone(file.data)}
		copy(damaged.data[max(len(file.data)-int(fromEnd), 0):], patch)
		_ = sink.Faststart(io.Discard, &damaged, int64(len(damaged.data)))
		if out, err := sink.ResumeMP4(&damaged, state, sink.MP4Options{}); err != nil {
			require.ErrorIs(t, err, sink.ErrStateMismatch)
		} else {
			require.NoError(t, out.Close())
			require.Len(t, damaged.data, len(file.data))
		}
	})
}

// FuzzConfig gives the writers a decoder configuration and a sample of any bytes.
func FuzzConfig(f *testing.F) {
	f.Add(uint8(2), []byte{0x11, 0x80, 0x04, 0xc4, 0x04, 0, 0x21, 0x10, 0}, []byte{1})
	f.Add(uint8(1), append(make([]byte, 22), 1, 32, 0, 1, 0, 2, 0x40, 1), []byte{0, 0, 0, 9, 0x46})
	codecs := []media.Codec{media.H264, media.H265, media.AAC, media.Opus, media.FLAC, media.Unknown}
	f.Fuzz(func(t *testing.T, choice uint8, config, data []byte) {
		track := &media.Track{Kind: media.Audio, Codec: codecs[int(choice)%len(codecs)], Timescale: 1000, Config: config, SampleEntry: config}
		if track.Codec == media.H264 || track.Codec == media.H265 {
			track.Kind = media.Video
		}
		sample := media.Sample{Track: track, Flags: media.Keyframe, Data: data}
		var mp4, ts memFile
		if out := sink.NewMP4(&mp4, sink.MP4Options{}); out.WriteSample(sample) == nil {
			require.NoError(t, out.Close())
			require.Equal(t, []string{"ftyp", "mdat", "moov"}, topBoxes(t, mp4.data))
		}
		if out := sink.NewTS(&ts); out.WriteSample(sample) == nil {
			require.NoError(t, out.Close())
			require.Zero(t, len(ts.data)%188)
		}
	})
}
