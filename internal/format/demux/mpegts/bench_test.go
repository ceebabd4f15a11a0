package mpegts

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

// BenchmarkDemux reads four seconds of 6 Mbit/s H.264 with AAC.
func BenchmarkDemux(b *testing.B) {
	segment := testtool.Run(b, b.TempDir(), "ffmpeg", words(`-v error -f lavfi -i testsrc2=s=1280x720:r=30,noise=alls=12:allf=t
		-f lavfi -i sine=r=48000 -t 4 -c:v libx264 -preset ultrafast -bf 2 -g 60 -b:v 6M -maxrate 6M -bufsize 6M
		-c:a aac -b:a 128k -ac 2 -f mpegts -`)...)
	d, data := fresh(b), bytes.Clone(segment)
	var batch demux.Batch
	b.SetBytes(int64(len(segment)))
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		copy(data, segment)
		batch.Reset()
		b.StartTimer()
		if err := d.Demux(demux.Input{Data: data}, &batch); err != nil {
			b.Fatal(err)
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	segment := plainSegment(100)
	d, data := fresh(t), bytes.Clone(segment)
	var batch demux.Batch
	var err error
	again := func() {
		copy(data, segment)
		batch.Reset()
		err = d.Demux(demux.Input{Data: data}, &batch)
	}
	for range 3 {
		again()
	}
	assert.Zero(t, testing.AllocsPerRun(10, again))
	require.NoError(t, err)
	assert.Len(t, batch.Samples, 300)
}

func TestVideoStaysInTheInput(t *testing.T) {
	var m muxer
	m.tables(videoEntry)
	for i := range 20 { // No delimiters and short start codes: each sample is larger than its source.
		m.pes(videoPID, annexB(sps, pps, idr(i, 5000), second(i, 5000), second(i, 300), second(i, 9000))[min(i, 1)*17:], int64(i)*step)
	}
	var batch demux.Batch
	require.NoError(t, fresh(t).Demux(demux.Input{Data: m.data}, &batch))
	require.Len(t, batch.Samples, 19)
	clear(m.data)
	for _, sample := range batch.Samples {
		assert.Equal(t, media.Video, sample.Track.Kind)
		assert.Empty(t, bytes.Trim(sample.Data, "\x00"))
	}
}

func TestAudioGoesWhereTheVideoHasLeftRoom(t *testing.T) {
	data := plainSegment(100)
	var batch demux.Batch
	require.NoError(t, fresh(t).Demux(demux.Input{Data: data}, &batch))
	require.True(t, slices.ContainsFunc(batch.Samples, func(s media.Sample) bool { return s.Track.Kind == media.Audio }))
	clear(data)
	for _, sample := range batch.Samples {
		assert.Empty(t, bytes.Trim(sample.Data, "\x00"))
	}
}
