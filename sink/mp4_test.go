package sink_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/abema/go-mp4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

const oneTick = 1.0 / 12800

// writeMP4 returns the file as it is just before Close, and just after.
func writeMP4(tb testing.TB, samples []media.Sample) (partial, final []byte) {
	tb.Helper()
	var file memFile
	out := sink.NewMP4(&file, sink.MP4Options{})
	require.NoError(tb, feed(out, samples, nil))
	require.NoError(tb, out.Flush())
	partial = bytes.Clone(file.data)
	require.NoError(tb, out.Close())
	return partial, file.data
}

func closedMP4(tb testing.TB, samples []media.Sample) []byte {
	tb.Helper()
	var file memFile
	writeAll(tb, sink.NewMP4(&file, sink.MP4Options{}), samples)
	return file.data
}

func topBoxes(tb testing.TB, file []byte) (kinds []string) {
	tb.Helper()
	_, err := mp4.ReadBoxStructure(bytes.NewReader(file), func(h *mp4.ReadHandle) (any, error) {
		kinds = append(kinds, h.BoxInfo.Type.String())
		return nil, nil
	})
	require.NoError(tb, err)
	return kinds
}

func TestMP4AndFMP4CarryEveryCodec(t *testing.T) {
	t.Parallel()
	recipes := [][2]string{
		{"avc1", h264Small}, {"hvc1", h265Small}, {"av01", av1Small}, {"vp09", vp9Small},
		{"mp4a", aacStereo}, {"mp4a", mp3Mono}, {"ac-3", ac3Six}, {"ec-3", eac3Mono},
		{"Opus", opusSix}, {"fLaC", flac24Bits}, {"alac", alacMono},
	}
	var pairs framePairs
	for _, recipe := range recipes {
		source := encode(t, recipe[1])
		partial, final := writeMP4(t, source.samples)
		assert.Equal(t, []string{"ftyp", "mdat", "moov"}, topBoxes(t, final))
		assert.Equal(t, recipe[0], string(final[bytes.LastIndex(final, []byte("stsd"))+16:][:4]))
		pairs.add("partial file of "+recipe[1], source.file, partial)
		pairs.add("final file of "+recipe[1], source.file, final)
		pairs.add("FMP4 of "+recipe[1], source.file, writeFMP4(t, source.samples).data)
	}
	pairs.check(t)
}

func TestMP4AndFMP4KeepTracksAlignedAcrossHoles(t *testing.T) {
	const start = 1000 * time.Hour
	for name, test := range map[string]struct{ audioDelay, hole time.Duration }{
		"video later than the first fragment":   {-1300 * time.Millisecond, 5 * time.Second},
		"audio late, and a hole beyond 32 bits": {700 * time.Millisecond, 100 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			second := start + 2*time.Second + test.hole
			picture, sound := encode(t, h264Small), encode(t, aacStereo)
			sound.samples = sound.samples[1:] // without priming
			video := slices.Concat(picture.at(1, start), picture.at(1, second))
			audio := slices.Concat(sound.at(2, start+test.audioDelay), sound.at(2, second+test.audioDelay))
			partial, final := writeMP4(t, interleave(video, audio))
			origin := min(video[0].Time(), audio[0].Time())

			var piped memFile
			out := sink.NewFMP4(&piped, sink.FMP4Options{})
			writeAll(t, out, append(interleave(video, audio), cue(0, 1000, "ignored")))
			streamOrigin, known := out.Origin()
			require.True(t, known)
			assert.Equal(t, origin, streamOrigin)

			for _, file := range [][]byte{final, partial, piped.data} {
				got := probe(t, file)
				require.Len(t, got.Streams, 2)
				videoAt := slices.IndexFunc(got.Streams, func(s stream) bool { return s.Codec == "h264" })
				requireTimes(t, video, origin, got.packets(videoAt), 4*oneTick)
				requireTimes(t, audio, origin, got.packets(1-videoAt), 4*oneTick)
			}
		})
	}
}

func TestMP4HidesDecodeOnlySamples(t *testing.T) {
	t.Parallel()
	const from, to = 480 * time.Millisecond, 1600 * time.Millisecond
	samples := interleave(encode(t, h264Small).at(1, 0), encode(t, aacStereo).at(2, 0))
	var shown [2]int
	for i, s := range samples {
		if s.Time() < from || s.Time() >= to {
			samples[i].Flags |= media.DecodeOnly
		} else {
			shown[s.Track.ID-1]++
		}
	}
	var file memFile
	out := sink.NewMP4(&file, sink.MP4Options{})
	_, known := out.Origin()
	assert.False(t, known)
	writeAll(t, out, samples)
	origin, known := out.Origin()
	assert.True(t, known)
	assert.Equal(t, from, origin)

	got := probe(t, file.data)
	assert.InDelta(t, (to - from).Seconds(), got.Format.Duration, 0.025)
	for stream, count := range shown {
		visible := slices.DeleteFunc(got.packets(stream), func(p packet) bool { return strings.Contains(p.Flags, "D") })
		assert.Len(t, visible, count)
	}
	frames := decode(t, encode(t, h264Small).file, file.data)
	assert.Equal(t, frames[0], frames[1], "hidden samples are still there")
}

func TestMP4AndFMP4DecodeAcrossAChangeOfFormat(t *testing.T) {
	for name, recipes := range map[string][2]string{
		"H.264": {h264Small, h264Large},
		"H.265": {h265Small, h265Large},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := encode(t, recipes[0]), encode(t, recipes[1])
			samples := slices.Concat(a.at(1, 0), b.at(1, 2*time.Second), a.at(1, 4*time.Second))
			partial, final := writeMP4(t, samples)
			frames := decode(t, a.file, b.file, partial, final, writeFMP4(t, samples).data)
			for i, name := range []string{"partial", "final", "FMP4"} {
				assert.Equal(t, slices.Concat(frames[0], frames[1], frames[0]), frames[2+i], name)
			}

			found, err := mp4.ExtractBoxWithPayload(bytes.NewReader(final), nil, mp4.BoxPath{
				mp4.BoxTypeMoov(), mp4.BoxTypeTrak(), mp4.BoxTypeMdia(), mp4.BoxTypeMinf(), mp4.BoxTypeStbl(), mp4.BoxTypeStsd(),
			})
			require.NoError(t, err)
			assert.EqualValues(t, 2, found[0].Payload.(*mp4.Stsd).EntryCount, "a format that returns is described once")
		})
	}
}

func TestMP4CarriesAChangeOfSelfDescribingAudio(t *testing.T) {
	t.Parallel()
	samples := slices.Concat(encode(t, ac3Six).at(1, 0), encode(t, ac3Mono).at(1, 3*time.Second))
	partial, final := writeMP4(t, samples)
	for _, file := range [][]byte{partial, final} {
		layouts := judge(t, "ffprobe", file, "-i -show_entries frame=channels -of default=nw=1:nk=1")
		assert.Len(t, strings.Fields(layouts), len(samples))
		assert.Equal(t, []string{"6", "1"}, slices.Compact(strings.Fields(layouts)))
	}
}

func TestMP4RefusesWhatOneFileCannotCarry(t *testing.T) {
	t.Parallel()
	video, audio := encode(t, h264Small).at(1, 0), encode(t, aacStereo).at(2, 0)
	samples := interleave(video, audio)
	var file memFile
	out := sink.NewMP4(&file, sink.MP4Options{})
	require.NoError(t, feed(out, samples, nil))
	written := file.written
	for _, next := range []media.Sample{encode(t, h265Small).at(1, time.Minute)[0], encode(t, aacMono).at(2, time.Minute)[0]} {
		require.ErrorIs(t, out.SetTracks([]media.Track{*english, *next.Track}), sink.ErrFormatChange)
		require.ErrorIs(t, out.WriteSample(next), sink.ErrFormatChange)
	}
	require.ErrorIs(t, out.SetTracks([]media.Track{{ID: 5, Kind: media.Video, Codec: "new", Timescale: 1}}), sink.ErrUnsupportedCodec)
	require.ErrorContains(t, out.WriteSample(video[0]), "runs back")
	assert.Equal(t, written, file.written)
	require.NoError(t, out.Close())
	_, want := writeMP4(t, samples)
	assert.Equal(t, describeMP4(t, want), describeMP4(t, file.data))
	require.Error(t, out.WriteSample(video[0]))
	require.NoError(t, out.Close())
}

func TestMP4AsksForANewFileWhenDescriptionsAreTooMany(t *testing.T) {
	var file memFile
	out := sink.NewMP4(&file, sink.MP4Options{})
	var err error
	count := 0
	for ; err == nil; count++ {
		track := &media.Track{ID: 1, Kind: media.Video, Codec: media.VP9, Timescale: 1, Width: 16 + count, Height: 16}
		err = out.WriteSample(media.Sample{Track: track, DTS: int64(count), PTS: int64(count), Duration: 1, Data: []byte{1}})
	}
	require.ErrorIs(t, err, sink.ErrFormatChange)
	assert.Greater(t, count, 100)
	assert.Less(t, count, 1024, "the most that ffmpeg reads")
	require.NoError(t, out.Close())
}

func TestMP4MendsTinyRegressionsAndOtherTimescales(t *testing.T) {
	t.Parallel()
	samples := encode(t, aacStereo).at(1, 0)[1:5]
	samples[1].DTS, samples[1].PTS = -20, -20
	coarse := *samples[3].Track
	coarse.Timescale = 1000
	samples[3].Track, samples[3].DTS, samples[3].PTS, samples[3].Duration = &coarse, 500, 500, 21
	var ticks []int
	for _, p := range probe(t, closedMP4(t, samples)).Packets {
		ticks = append(ticks, int(p.PTS*48000+0.5))
	}
	assert.Equal(t, []int{0, 1, 2048, 24000}, ticks)
}

func TestMP4WithoutSamplesIsAnError(t *testing.T) {
	out := sink.NewMP4(&memFile{}, sink.MP4Options{})
	require.NoError(t, out.SetTracks([]media.Track{*english}))
	require.ErrorIs(t, out.Close(), sink.ErrNoMedia)
}

func TestMP4LabelsTracks(t *testing.T) {
	t.Parallel()
	label := func(language, name string, isDefault bool) func(*media.Track) {
		return func(t *media.Track) { t.Language, t.Name, t.Default = language, name, isDefault }
	}
	forced := *english
	forced.Forced = true
	subtitle := cue(0, 500, "Hello")
	subtitle.Track = &forced
	id3 := media.Sample{Track: &media.Track{ID: 7, Kind: media.Metadata, Codec: media.ID3, Timescale: 1}, DTS: -10, PTS: -10, Data: []byte("ID3")}
	got := probe(t, closedMP4(t, interleave(
		encode(t, h264Small).at(1, 0, func(t *media.Track) { t.PixelAspect = [2]int{4, 3} }),
		encode(t, aacStereo).at(2, 0, label("ger", "Deutsch", false)),
		encode(t, aacMono).at(3, 0, label("pt-BR", "Português", true)),
		[]media.Sample{subtitle, id3})))

	require.Len(t, got.Streams, 4)
	assert.Equal(t, "4:3", got.Streams[0].Aspect)
	assert.InDelta(t, 2, got.Format.Duration, 0.05, "metadata does not move the origin")
	for i, want := range []struct {
		language, name string
		isDefault      int
	}{{"und", "", 1}, {"deu", "Deutsch", 0}, {"por", "Português", 1}, {"eng", "", 0}} {
		assert.Equal(t, want.language, got.Streams[i].Tags["language"])
		assert.Equal(t, want.name, got.Streams[i].Tags["handler_name"])
		assert.Equal(t, want.isDefault, got.Streams[i].Disposition["default"])
	}
	assert.Equal(t, 1, got.Streams[3].Disposition["forced"])
}

func TestMP4Subtitles(t *testing.T) {
	t.Parallel()
	samples := append(encode(t, h264Small).at(1, 10*time.Second), // every cue is late
		cue(8000, 9000, "before the file"),
		cue(10200, 10600, "é <i>one</i> &amp; <v Ann>all"),
		cue(10600, 11000, "é <i>one</i> &amp; <v Ann>all"),
		cue(10800, 11200, "two"),
		cue(11500, 11900, "three"))
	got := ffmpeg(t, closedMP4(t, samples), "-i -map 0:s -f webvtt -")
	assert.Equal(t, `WEBVTT

00:00.200 --> 00:00.800
é <i>one</i> & all

00:00.800 --> 00:01.000
é <i>one</i> & all
two

00:01.000 --> 00:01.200
two

00:01.500 --> 00:01.900
three
`, strings.ReplaceAll(got, "\r", ""))
}

func TestFaststart(t *testing.T) {
	t.Parallel()
	partial, final := writeMP4(t, interleave(encode(t, h264Large).at(1, 0), encode(t, aacStereo).at(2, 0)))
	var moved bytes.Buffer
	require.NoError(t, sink.Faststart(&moved, bytes.NewReader(final), int64(len(final))))
	assert.Equal(t, []string{"ftyp", "moov", "mdat"}, topBoxes(t, moved.Bytes()))
	const copyAll = "-i -map 0 -c copy -f framemd5 -"
	assert.Equal(t, ffmpeg(t, final, copyAll), ffmpeg(t, moved.Bytes(), copyAll))

	require.ErrorContains(t, sink.Faststart(&moved, bytes.NewReader(partial), int64(len(partial))), "not finished")
	require.ErrorIs(t, sink.Faststart(&memFile{limit: 1000}, bytes.NewReader(final), int64(len(final))), errDiskFull)
}
