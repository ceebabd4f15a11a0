package hlstest_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
)

// probed is what ffprobe makes of a stream that it decodes.
type probed struct {
	Streams []struct {
		Kind          media.Kind `json:"codec_type"`
		TimeBase      string     `json:"time_base"`
		Decoded       int        `json:"nb_read_frames,string"`
		Width, Height int
	}
	Packets []struct {
		Stream   int `json:"stream_index"`
		PTS, DTS int64
		Data     string // a hex dump
	}
}

// ffprobe decodes a stream, and fails the test on any warning.
func ffprobe(t *testing.T, url string) (result probed) {
	var warnings strings.Builder
	command := exec.CommandContext(t.Context(), testtool.Need(t, "ffprobe"), "-v", "warning", "-of", "json",
		"-err_detect", "+crccheck+bitstream+buffer", "-count_frames", "-show_data", "-show_streams", "-show_packets", url)
	command.Stderr = &warnings
	output, err := command.Output()
	require.NoError(t, err, warnings.String())
	assert.Empty(t, warnings.String())
	require.NoError(t, json.Unmarshal(output, &result))
	return result
}

func (p probed) deliver(t *testing.T, sink media.Sink) {
	tracks := make([]media.Track, len(p.Streams))
	for i, stream := range p.Streams {
		tracks[i] = media.Track{ID: i, Kind: stream.Kind}
		_, err := fmt.Sscanf(stream.TimeBase, "1/%d", &tracks[i].Timescale)
		require.NoError(t, err)
	}
	for _, packet := range p.Packets {
		sample := media.Sample{Track: &tracks[packet.Stream], PTS: packet.PTS, DTS: packet.DTS}
		for line := range strings.Lines(strings.TrimPrefix(packet.Data, "\n")) {
			data, err := hex.DecodeString(strings.ReplaceAll(line[10:50], " ", ""))
			require.NoError(t, err)
			sample.Data = append(sample.Data, data...)
		}
		require.NoError(t, sink.WriteSample(sample))
	}
}

func TestFFmpegDecodesEveryFrameInSync(t *testing.T) {
	padded := []hlstest.Variant{{Bandwidth: 400_000, Width: 426, Height: 240, GOP: time.Second, FirstSequence: 1 << 30}}
	endedInParts := &hlstest.Live{Elapsed: time.Minute, PartDuration: 300 * time.Millisecond}
	for name, stream := range map[string]hlstest.Stream{
		"ts":              {},
		"ts-reordered":    {BFrames: true, Variants: padded, KeyPeriod: 1},
		"ts-wrap":         {BFrames: true, FirstTimestamp: 1<<33 - 90000, SampleRate: 44100},
		"ts-parts":        {Live: endedInParts},
		"ts-single-file":  {SingleFile: true, Audio: []hlstest.Rendition{{Language: "en"}}},
		"ts-mid-gop":      {BFrames: true, Variants: []hlstest.Variant{{GOP: 700 * time.Millisecond}}},
		"fmp4":            {Container: hlstest.FMP4, BFrames: true, Variants: padded, KeyPeriod: 1},
		"fmp4-parts":      {Container: hlstest.FMP4, Live: endedInParts, Audio: []hlstest.Rendition{{}}},
		"fmp4-one-file":   {Container: hlstest.FMP4, SingleFile: true, SampleRate: 8000, FirstTimestamp: 1 << 34},
		"packed-with-pts": {FirstTimestamp: 900000, Audio: []hlstest.Rendition{{Container: hlstest.Packed}}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stream.Duration = 3 * time.Second
			result := ffprobe(t, onLoopback(t).AddStream(name, stream))
			var checker hlstest.Checker
			result.deliver(t, &checker)
			require.NoError(t, checker.Err())

			require.Len(t, result.Streams, 2)
			for _, track := range result.Streams {
				spans := checker.Spans(track.Kind)
				require.Len(t, spans, 1)
				assert.Equal(t, name, spans[0].Stream)
				assert.Zero(t, spans[0].From)
				assert.InDelta(t, 3.064, spans[0].To.Seconds(), 0.0641, "up to one audio frame over")
				assert.Equal(t, spans[0].Frames, track.Decoded)
				if track.Kind == media.Video && len(stream.Variants) > 0 && stream.Variants[0].Width > 0 {
					assert.Equal(t, [2]int{426, 240}, [2]int{track.Width, track.Height})
				}
			}
		})
	}
}

func TestFFmpegDecodesIFrames(t *testing.T) {
	for _, container := range []hlstest.Container{hlstest.TS, hlstest.FMP4} {
		s := onLoopback(t)
		s.AddStream("s", hlstest.Stream{Container: container, IFrames: true, Variants: []hlstest.Variant{{GOP: time.Second}}})
		result := ffprobe(t, s.URL("s/i0/media.m3u8"))
		require.Len(t, result.Streams, 1)
		assert.Equal(t, 10, result.Streams[0].Decoded)
		assert.EqualValues(t, 9*90000, result.Packets[9].PTS)
	}
}
