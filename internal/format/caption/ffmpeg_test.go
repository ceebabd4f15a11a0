package caption_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/caption"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/webvtt"
	"github.com/hlsplay/hlsplay/media"
)

// readVideo returns the pictures of a transport stream whose first track is video.
func readVideo(t *testing.T, codec media.Codec, stream []byte) (samples []media.Sample, _ *mpegts.Track) {
	t.Helper()
	reader := mpegts.Reader{R: bytes.NewReader(stream)}
	require.NoError(t, reader.Initialize())
	collect := func(pts, dts int64, units [][]byte) error {
		sample := sampleOf(codec, units...)
		sample.PTS, sample.DTS = pts, dts
		samples = append(samples, sample)
		return nil
	}
	track := reader.Tracks()[0]
	if codec == media.H264 {
		reader.OnDataH264(track, collect)
	} else {
		reader.OnDataH265(track, collect)
	}
	var err error
	for err == nil {
		err = reader.Read()
	}
	require.ErrorIs(t, err, io.EOF)
	return samples, track
}

// plainVideo has what ffmpeg has encoded in each codec. No test here is parallel.
var plainVideo = map[media.Codec][]byte{}

// encode returns video with B-frames that carries a script.
func encode(t *testing.T, codec media.Codec, s script) []byte {
	t.Helper()
	if plainVideo[codec] == nil {
		encoder := map[media.Codec]string{media.H264: "libx264", media.H265: "libx265"}[codec]
		plainVideo[codec] = testtool.Run(t, "", "ffmpeg", "-f", "lavfi", "-i", "color=s=64x64:r=25:d=6",
			"-c:v", encoder, "-preset", "superfast", "-bf", "3", "-f", "mpegts", "-")
	}
	samples, track := readVideo(t, codec, plainVideo[codec])
	require.True(t, slices.ContainsFunc(samples, func(s media.Sample) bool { return s.Time()-s.DecodeTime() > 2*frame }), "not reordered")

	var stream bytes.Buffer
	writer := mpegts.Writer{W: &stream, Tracks: []*mpegts.Track{track}}
	require.NoError(t, writer.Initialize())
	write := map[media.Codec]func(*mpegts.Track, int64, int64, [][]byte) error{
		media.H264: writer.WriteH264, media.H265: writer.WriteH265,
	}[codec]
	pictures := s.pictures(0, len(samples))
	for _, sample := range samples {
		units := slices.Collect(sample.NALUnits())
		sei := seiUnit(codec, captionMessage(pictures[(sample.Time()-samples[0].Time())/frame]))
		require.NoError(t, write(track, sample.PTS, sample.DTS, slices.Insert(units, len(units)-1, sei)))
	}
	return stream.Bytes()
}

// decodeBoth returns our cues for a stream, and ffmpeg's.
func decodeBoth(t *testing.T, codec media.Codec, stream []byte) (ours []caption.Cue, theirs []media.Sample) {
	t.Helper()
	var d caption.Decoder
	var end time.Duration
	samples, _ := readVideo(t, codec, stream)
	for _, sample := range samples {
		d.Push(sample.DecodeTime(), sample.Time(), caption.Extract(nil, sample))
		end = max(end, sample.Time())
	}

	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "in.ts"), stream, 0o600))
	output := testtool.Run(t, dir, "ffmpeg", "-copyts", "-f", "lavfi", "-i", "movie=in.ts[out0+subcc]", "-map", "0:s", "-f", "webvtt", "-")
	reader, err := webvtt.New(nil)
	require.NoError(t, err)
	var batch demux.Batch
	require.NoError(t, reader.Demux(demux.Input{Data: output}, &batch))
	return d.Flush(end), batch.Samples
}

func TestCorpusAgreesWithFFmpeg(t *testing.T) {
	stream, err := os.ReadFile(filepath.Join(testtool.Corpus(t), "streams", "ts-cea608", "sd-hls0000000000.ts"))
	require.NoError(t, err)
	ours, theirs := decodeBoth(t, media.H264, stream)
	require.Len(t, theirs, 2)
	require.Len(t, ours, 2)
	for i, want := range theirs {
		assert.Equal(t, string(want.Data), ours[i].Text)
		assert.InDelta(t, want.Time().Seconds(), ours[i].Start.Seconds(), 0.001)
	}
	assert.InDelta(t, theirs[0].EndTime().Seconds(), ours[0].End.Seconds(), 0.001)
	// Nothing erases the last caption, so it stays. ffmpeg makes up an end.
	assert.Greater(t, ours[1].End, 2400*time.Millisecond)
}

func TestModesAgreeWithFFmpeg(t *testing.T) {
	popOn := script{
		0: rcl + row14 + "Se~or, *rbol" + row15 + "\x11\x37\x11\x37 E\x12\x21\x12\x21l\x00", 30: eoc + rcl + enm + row1 + "Second",
		80: eoc, 120: edm,
	}
	for name, c := range map[string]struct {
		codec  media.Codec
		script script
	}{
		"pop-on":          {media.H264, popOn},
		"pop-on in H.265": {media.H265, popOn},
		"roll-up":         {media.H264, script{10: ru2 + cr + row15 + "line one", 50: cr + "line two", 90: cr + "line three", 130: edm}},
	} {
		t.Run(name, func(t *testing.T) {
			ours, theirs := decodeBoth(t, c.codec, encode(t, c.codec, c.script))
			require.NotEmpty(t, theirs)
			require.Len(t, ours, len(theirs))
			for i, want := range theirs {
				assert.Equal(t, string(want.Data), ours[i].Text)
				assert.Equal(t, want.Time(), ours[i].Start)
				assert.Equal(t, want.EndTime(), ours[i].End)
			}
		})
	}
}

// ffmpeg starts a paint-on caption at the erasure before it, or at zero. By
// 47 CFR 79.101(f)(3) characters show when they arrive, so only ends compare.
func TestPaintOnAgreesWithFFmpegButForItsStart(t *testing.T) {
	stream := encode(t, media.H264, script{10: rdc + row14 + "painted\x00" + row15 + "on", 60: edm + row1 + "next", 110: edm})
	ours, theirs := decodeBoth(t, media.H264, stream)
	require.Len(t, theirs, 2)
	require.Len(t, ours, 2)
	for i, frames := range []int{60 - 14, 110 - 64} {
		assert.Equal(t, string(theirs[i].Data), ours[i].Text)
		assert.Equal(t, theirs[i].EndTime(), ours[i].End)
		assert.Equal(t, at(frames), ours[i].End-ours[i].Start)
	}
}
