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
