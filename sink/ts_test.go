package sink_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/asticode/go-astits"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

const tsOffset = 10 * time.Second

func writeTS(tb testing.TB, samples []media.Sample) []byte {
	tb.Helper()
	var file memFile
	out := sink.NewTS(&file)
	require.NoError(tb, feed(out, samples, nil))
	require.NoError(tb, out.Close())
	require.EqualValues(tb, len(file.data), out.Size())
	return file.data
}

// drain reads with an astits demuxer until the stream ends.
func drain[T any](tb testing.TB, next func() (T, error)) (all []T) {
	tb.Helper()
	for {
		item, err := next()
		if errors.Is(err, astits.ErrNoMorePackets) {
			return all
		}
		require.NoError(tb, err)
		all = append(all, item)
	}
}

func TestTSCarriesItsCodecs(t *testing.T) {
	t.Parallel()
	recipes := []string{h264Small, h265Small, aacStereo, aacQuad, mp3Mono, ac3Six, eac3Mono, opusSix}
	var files [][]byte
	for _, recipe := range recipes {
		files = append(files, encode(t, recipe).file, writeTS(t, encode(t, recipe).samples))
	}
	frames := decode(t, files...)
	for i, recipe := range recipes {
		want, got := frames[2*i], frames[2*i+1]
		if recipe == opusSix { // only MP4 has a pre-skip, which shortens the first frame
			want, got = want[1:], got[1:]
		}
		assert.Equal(t, want, got, recipe)
	}
}

func TestTSRefusesOtherCodecs(t *testing.T) {
	for _, track := range []media.Track{
		{Kind: media.Video, Codec: media.AV1},
		{Kind: media.Audio, Codec: media.FLAC},
		{Kind: media.Audio, Codec: media.AAC, Config: []byte{0xf9, 0x46, 0x43, 0}}, // xHE-AAC
		{Kind: media.Audio, Codec: media.AAC},
	} {
		track.Timescale = 1000
		var file memFile
		out := sink.NewTS(&file)
		require.ErrorIs(t, out.SetTracks([]media.Track{track}), sink.ErrUnsupportedCodec)
		require.ErrorContains(t, out.WriteSample(media.Sample{Track: &track}), string(track.Codec))
		require.NoError(t, out.Close())
		assert.Empty(t, file.data)
	}
	alac := media.Track{ID: 2, Kind: media.Audio, Codec: media.Unknown, Timescale: 1000, SampleEntry: []byte("\x00\x00\x00\x08alac")}
	assert.ErrorContains(t, sink.NewTS(&memFile{}).SetTracks([]media.Track{alac}), `track 2 is "alac"`)
}

func TestTSKeepsTimesAndLanguages(t *testing.T) {
	t.Parallel()
	video := slices.Concat(encode(t, h264Small).at(1, 0), encode(t, h264Large).at(1, 5*time.Second))
	french := func(t *media.Track) { t.Language = "fr-CA" }
	audio := slices.Concat(encode(t, aacMono).at(2, 0, french), encode(t, aacMono).at(2, 5*time.Second, french))
	var file memFile
	out := sink.NewTS(&file)
	writeAll(t, out, interleave(video, audio, []media.Sample{cue(0, 1, "ignored")}))
	got := probe(t, file.data)
	require.Len(t, got.Streams, 2)
	assert.Equal(t, "fra", got.Streams[1].Tags["language"])
	requireTimes(t, video, -tsOffset, got.packets(0), oneTick)
	requireTimes(t, audio, -tsOffset, got.packets(1), oneTick)
	origin, known := out.Origin()
	assert.True(t, known)
	assert.Equal(t, audio[0].Time(), origin)
}

func TestTSPacketsKeepTheRules(t *testing.T) {
	for name, samples := range map[string][]media.Sample{
		"audio and video": interleave(encode(t, h264Small).at(1, 0), encode(t, aacStereo).at(2, 0)),
		"audio only":      encode(t, aacStereo).samples,
	} {
		packets := drain(t, astits.NewDemuxer(t.Context(), bytes.NewReader(writeTS(t, samples))).NextPacket)
		counters := map[uint16]uint8{}
		var clocks []time.Duration
		var tables int
		for i, p := range packets {
			if last, seen := counters[p.Header.PID]; seen && p.Header.HasPayload {
				require.Equal(t, (last+1)%16, p.Header.ContinuityCounter, name)
			} else if seen {
				require.Equal(t, last, p.Header.ContinuityCounter, name)
			}
			counters[p.Header.PID] = p.Header.ContinuityCounter
			if p.Header.PID == astits.PIDPAT {
				tables++
			}
			if field := p.AdaptationField; field != nil && field.HasPCR {
				clocks = append(clocks, field.PCR.Duration())
				if field.RandomAccessIndicator {
					assert.Equal(t, astits.PIDPAT, packets[i-2].Header.PID, "tables precede a keyframe")
				}
			}
		}
		assert.GreaterOrEqual(t, tables, 4, name)
		require.Greater(t, len(clocks), 20, name)
		assert.Less(t, clocks[0], samples[0].DecodeTime()+tsOffset, name)
		for i := range clocks[1:] {
			assert.InDelta(t, 0.05, (clocks[i+1] - clocks[i]).Seconds(), 0.05, name)
		}
	}
}

func TestTSAnnouncesChangesAndCarriesID3(t *testing.T) {
	tag := append([]byte("ID3"), make([]byte, 70000)...)
	id3 := &media.Track{ID: 3, Kind: media.Metadata, Codec: media.ID3, Timescale: 1}
	file := writeTS(t, slices.Concat(
		encode(t, h264Small).at(1, 0), encode(t, h264Large).at(1, 2*time.Second),
		[]media.Sample{{Track: id3, DTS: 3, PTS: 3, Data: tag}},
		encode(t, h265Small).at(1, 4*time.Second)))

	var programs [][]astits.StreamType
	var carried []byte
	for _, data := range drain(t, astits.NewDemuxer(t.Context(), bytes.NewReader(file)).NextData) {
		if data.PMT != nil {
			var types []astits.StreamType
			for _, s := range data.PMT.ElementaryStreams {
				types = append(types, s.StreamType)
			}
			programs = append(programs, types)
		} else if data.PES != nil && data.PES.Header.StreamID == astits.StreamIDPrivateStream1 {
			carried = append(carried, data.PES.Data...)
		}
	}
	assert.Equal(t, [][]astits.StreamType{
		{astits.StreamTypeH264Video},
		{astits.StreamTypeH264Video, astits.StreamTypeMetadata},
		{astits.StreamTypeH265Video, astits.StreamTypeMetadata},
	}, slices.CompactFunc(programs, slices.Equal))
	assert.True(t, bytes.Equal(tag, carried))

	var versions []byte
	for p := range slices.Chunk(file, astits.MpegTsPacketSize) {
		if p[1] == 0x50 && p[2] == 0 { // the start of a PMT
			versions = append(versions, p[10]>>1&0x1f)
		}
	}
	assert.Equal(t, []byte{0, 1, 2}, slices.Compact(versions))
}

func TestTSFeedsAPipePromptly(t *testing.T) {
	var pipe memFile
	var wroteAt time.Duration
	samples, size := encode(t, aacStereo).samples, 0
	require.NoError(t, feed(sink.NewTS(&pipe), samples, func(i int) error {
		if len(pipe.data) > size {
			size, wroteAt = len(pipe.data), samples[i].Time()
		}
		require.Less(t, samples[i].Time()-wroteAt, 150*time.Millisecond)
		return nil
	}))
}
