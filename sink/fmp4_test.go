package sink_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

func writeFMP4(tb testing.TB, samples []media.Sample) *memFile {
	tb.Helper()
	var file memFile
	out := sink.NewFMP4(&file, sink.FMP4Options{})
	require.NoError(tb, feed(out, samples, nil))
	require.NoError(tb, out.Close())
	require.EqualValues(tb, len(file.data), out.Size())
	return &file
}

func TestFMP4CarriesEveryCodec(t *testing.T) {
	t.Parallel()
	recipes := []string{h264Small, h265Small, av1Small, vp9Small, aacStereo, mp3Mono, ac3Six, eac3Mono, opusSix, flac24Bits, alacMono}
	var files [][]byte
	for _, recipe := range recipes {
		source := encode(t, recipe)
		files = append(files, source.file, writeFMP4(t, source.samples).data)
	}
	frames := decode(t, files...)
	for i, recipe := range recipes {
		assert.Equal(t, frames[2*i], frames[2*i+1], recipe)
	}
}

func TestFMP4WritesWholeFragmentsThatStartAtKeyframes(t *testing.T) {
	t.Parallel()
	file := writeFMP4(t, interleave(encode(t, h264Small).at(1, 0), encode(t, aacStereo).at(2, 0)))
	header := file.data[:file.writes[0]]
	assert.Equal(t, []string{"ftyp", "moov"}, topBoxes(t, header))
	require.Len(t, file.writes, 1+5)
	for i := range file.writes[1:] {
		fragment := file.data[file.writes[i]:file.writes[i+1]]
		assert.Equal(t, []string{"moof", "mdat"}, topBoxes(t, fragment))
		video := slices.DeleteFunc(demuxMP4(t, slices.Concat(header, fragment)), func(s media.Sample) bool { return s.Track.Kind != media.Video })
		assert.Len(t, video, 10)
		assert.True(t, video[0].Flags.Has(media.Keyframe))
	}
}

func TestFMP4KeepsTracksAligned(t *testing.T) {
	const start = 1000 * time.Hour
	for name, test := range map[string]struct{ audioDelay, hole time.Duration }{
		"audio late":               {300 * time.Millisecond, 5 * time.Second},
		"video after the header":   {-1300 * time.Millisecond, time.Second},
		"hole longer than 32 bits": {0, 100 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			second := start + 2*time.Second + test.hole
			picture, sound := encode(t, h264Small), encode(t, aacStereo)
			sound.samples = sound.samples[1:] // without priming
			video := slices.Concat(picture.at(1, start), picture.at(1, second))
			audio := slices.Concat(sound.at(2, start+test.audioDelay), sound.at(2, second+test.audioDelay))
			var file memFile
			out := sink.NewFMP4(&file, sink.FMP4Options{})
			require.NoError(t, out.SetTracks([]media.Track{*video[0].Track, *audio[0].Track, *english}))
			for _, s := range append(interleave(video, audio), cue(0, 1000, "ignored")) {
				require.NoError(t, out.WriteSample(s))
			}
			require.NoError(t, out.Close())
			origin, known := out.Origin()
			require.True(t, known)
			assert.Equal(t, min(video[0].Time(), audio[0].Time()), origin)
			got := probe(t, file.data)
			require.Len(t, got.Streams, 2)
			requireTimes(t, video, origin, got.packets(0), 2*oneTick)
			requireTimes(t, audio, origin, got.packets(1), 2*oneTick)
		})
	}
}

func TestFMP4DecodesAcrossAChangeOfFormat(t *testing.T) {
	t.Parallel()
	for _, recipes := range [][2]string{{h264Small, h264Large}, {h265Small, h265Large}} {
		a, b := encode(t, recipes[0]), encode(t, recipes[1])
		file := writeFMP4(t, slices.Concat(a.at(1, 0), b.at(1, 2*time.Second), a.at(1, 4*time.Second)))
		frames := decode(t, a.file, b.file, file.data)
		assert.Equal(t, slices.Concat(frames[0], frames[1], frames[0]), frames[2], recipes[0])
	}
}

func TestFMP4RefusesWhatItsHeaderCannotDescribe(t *testing.T) {
	t.Parallel()
	audio := encode(t, aacStereo).at(2, 0)
	var got bytes.Buffer
	out := sink.NewFMP4(&got, sink.FMP4Options{})
	require.ErrorIs(t, out.SetTracks([]media.Track{{ID: 5, Kind: media.Video, Codec: "new", Timescale: 1}}), sink.ErrUnsupportedCodec)
	require.NoError(t, feed(out, audio, nil))
	require.ErrorIs(t, out.WriteSample(encode(t, aacMono).at(2, time.Minute)[0]), sink.ErrFormatChange)
	require.ErrorIs(t, out.WriteSample(encode(t, h264Small).at(1, time.Minute)[0]), sink.ErrFormatChange)
	require.ErrorContains(t, out.WriteSample(audio[1]), "runs back")
	require.NoError(t, out.Close())
	require.NoError(t, out.Close())
	require.Error(t, out.WriteSample(audio[0]))
	assert.Equal(t, writeFMP4(t, audio).data, got.Bytes())

	require.ErrorIs(t, sink.NewFMP4(&got, sink.FMP4Options{}).Close(), sink.ErrNoMedia)
	full := sink.NewFMP4(&memFile{limit: 2000}, sink.FMP4Options{})
	require.ErrorIs(t, feed(full, audio, nil), errDiskFull)
	require.ErrorIs(t, full.Close(), errDiskFull)
}
