package fmp4

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/media"
)

func TestDurationPrecedenceAndTimeAcrossFragments(t *testing.T) {
	d := newDemuxer(t, audioInit)
	out := demuxOne(t, d,
		moof("aabb", func(at int64) []byte { return mp4Box("traf", tfhd(0, 1), tfdt(1<<40), trun(trunOffset, 2, at)) }),
		moof("ccdd", func(at int64) []byte {
			return mp4Box("traf", tfhd(tfhdDuration, 1, 20), trun(trunOffset, 1, at), trun(trunDuration, 1, 30))
		}))
	const at = 1 << 40
	assert.Equal(t, [][3]int64{{at, at, 10}, {at + 10, at + 10, 10}, {at + 20, at + 20, 20}, {at + 40, at + 40, 30}}, each(out.Samples, timesOf))
	assert.Equal(t, []string{"aa", "bb", "cc", "dd"}, each(out.Samples, dataOf))
	assert.Empty(t, out.Problems)
	assert.Equal(t, &media.Track{
		ID: 1, Kind: media.Audio, Timescale: 1000, Codec: media.Unknown, SampleEntry: audioEntry("test"), SampleRate: 48000, Channels: 2, Language: "eng",
	}, out.Samples[0].Track)

	out = demuxOne(t, d, simple(nil, []byte("e")))
	assert.True(t, out.Untimed)
	assert.EqualValues(t, at+70, out.Samples[0].DTS)
}

func TestBaseOffsets(t *testing.T) {
	init := moov(trak(1, "soun", nil, audioEntry("test")), trak(2, "hint", nil), trak(3, "soun", nil, audioEntry("test")))
	const pad = 16
	for name, traf := range map[string]func(id, mdat int64) []byte{
		"moof": func(id, mdat int64) []byte {
			return slices.Concat(tfhd(tfhdBaseIsMoof|tfhdSize, id, 2), trun(trunOffset, 1, mdat+2*id-2))
		},
		"previous traf": func(id, mdat int64) []byte {
			return slices.Concat(tfhd(tfhdSize, id, 2), trun(trunOffset, 1, map[int64]int64{1: mdat}[id]))
		},
		"no offset at all": func(id, _ int64) []byte { return slices.Concat(tfhd(tfhdSize, id, 2), trun(0, 1)) },
		"in the segment": func(id, mdat int64) []byte {
			return slices.Concat(tfhd(tfhdBaseOffset|tfhdSize, id, 0, pad+mdat+2*id-2, 2), trun(0, 1))
		},
		"in a larger file": func(id, mdat int64) []byte {
			return slices.Concat(tfhd(tfhdBaseOffset|tfhdSize, id, 1, pad, 2), trun(trunOffset, 1, mdat+2*id-2))
		},
		"just off": func(id, mdat int64) []byte {
			return slices.Concat(tfhd(tfhdBaseOffset|tfhdSize, id, 0, pad+1, 2), trun(trunOffset, 1, mdat+2*id-2))
		},
	} {
		out := demuxOne(t, newDemuxer(t, init), mp4Box("free", make([]byte, pad-8)), moof("aa--cc", func(at int64) []byte {
			return slices.Concat(mp4Box("traf", traf(1, at)), mp4Box("traf", traf(2, at)), mp4Box("traf", traf(3, at)))
		}))
		assert.Equal(t, []string{"aa", "cc"}, each(out.Samples, dataOf), name)
		assert.NotContains(t, codes(out), demux.DamagedMedia, name)
	}
}

func TestLeadingEdits(t *testing.T) {
	edits := mp4Box("edts", mp4Box("elst", words(0, 2, 5, -1, 1<<16, 0, 15, 1<<16)))
	out := demuxOne(t, newDemuxer(t, moov(trak(1, "soun", edits, audioEntry("test")))), simple(tfdt(0), []byte("a"), []byte("b")))
	assert.Equal(t, [][3]int64{{35, 35, 10}, {45, 45, 10}}, each(out.Samples, timesOf))
	assert.Equal(t, []media.Flags{media.Keyframe | media.DecodeOnly, media.Keyframe}, each(out.Samples, flagsOf))
}

func flagsOf(s media.Sample) media.Flags { return s.Flags }

func TestNegativeCompositionOffsetsMoveDecodeTimes(t *testing.T) {
	d := newDemuxer(t, moov(trak(1, "vide", nil, mp4Box("test", make([]byte, 78)))))
	fragment := func(start int64, offsets ...int64) []byte {
		return moof("aabbccdd"[:2*len(offsets)], func(at int64) []byte {
			return mp4Box("traf", tfhd(0, 1), tfdt(start), trun(trunOffset|trunComposition, int64(len(offsets)), append([]int64{at}, offsets...)...))
		})
	}
	out := demuxOne(t, d, fragment(0, 0, 10), fragment(20, -10))
	assert.Equal(t, [][3]int64{{-10, 0, 10}, {0, 20, 10}, {10, 10, 10}}, each(out.Samples, timesOf))
	out = demuxOne(t, d, fragment(30, 0, 20, 0, -20))
	assert.Equal(t, [][3]int64{{11, 30, 10}, {20, 60, 10}, {30, 50, 10}, {40, 40, 10}}, each(out.Samples, timesOf))
}

func units(width int, all ...[]byte) (sample []byte) {
	for _, unit := range all {
		sample = slices.Concat(sample, words(int64(len(unit)))[4-width:], unit)
	}
	return sample
}

func TestParameterSetsAndKeyframesComeFromSamples(t *testing.T) {
	for _, width := range []int{1, 2, 4} {
		otherPPS, recovery := []byte("\x68\xce\x3c\x80"), []byte("\x06\x00\x03\x00\x00\x03\x01\x06\x01\xc4\x80")
		pictures := [][][]byte{
			{predictedSliceUnit}, {testSPS, testPPS, idrSlice}, {predictedSliceUnit}, {testSPS, testPPS, intraSlice, predictedSliceUnit},
			{recovery, predictedSliceUnit}, {otherPPS, idrSlice},
		}
		var samples [][]byte
		for _, picture := range pictures {
			samples = append(samples, units(width, picture...))
		}
		d := newDemuxer(t, moov(trak(1, "vide", nil, avcEntry(1, 0, 0, 0, 0xfb+byte(width), 0xe0, 0))))
		out := demuxOne(t, d, simple(tfdt(0), samples...))
		assert.Equal(t, []demux.Code{demux.UndecodableStart}, codes(out))
		require.Equal(t, []media.Flags{media.Keyframe, 0, media.Keyframe, media.Keyframe, media.Keyframe}, each(out.Samples, flagsOf))
		for i, s := range out.Samples {
			assert.Equal(t, units(4, pictures[i+1]...), s.Data)
		}
		assert.Same(t, out.Samples[0].Track, out.Samples[3].Track)
		assert.Equal(t, 1920, out.Samples[0].Track.Width)
		assert.Equal(t, [][]byte{testSPS, testPPS}, out.Samples[0].Track.ParameterSets())
		assert.Equal(t, [][]byte{testSPS, otherPPS}, out.Samples[4].Track.ParameterSets())

		out = demuxOne(t, d, simple(tfdt(60), units(width, idrSlice)[:width+2]))
		assert.True(t, out.Samples[0].Flags.Has(media.Damaged))
	}
}

func TestDescriptionsAndMoviesChangeTheTrackOnlyIfTheyDiffer(t *testing.T) {
	described := func(index int64) []byte {
		return moof("aa", func(at int64) []byte { return mp4Box("traf", tfhd(tfhdDescription, 1, index), trun(trunOffset, 1, at)) })
	}
	d := newDemuxer(t, nil)
	assert.ErrorIs(t, d.Demux(demux.Input{Data: described(1)}, &demux.Batch{}), errNoMovie)
	input := slices.Concat(audioInit, described(1),
		moov(trak(1, "soun", nil, audioEntry("test"), audioEntry("test"), audioEntry("else"))), described(2), described(3))
	var out demux.Batch
	require.NoError(t, d.Demux(demux.Input{Data: input}, &out))
	clear(input)
	require.Len(t, out.Samples, 3)
	assert.Same(t, out.Samples[0].Track, out.Samples[1].Track)
	assert.Equal(t, audioEntry("else"), out.Samples[2].Track.SampleEntry)
	assert.EqualValues(t, 20, out.Samples[2].DTS)
}

func TestRestlessParameterSetsAreBounded(t *testing.T) {
	large := units(4, slices.Concat(testSPS, bytes.Repeat([]byte{0x55}, 6000)))
	flips := slices.Repeat([][]byte{units(4, testPPS), units(4, []byte("\x68\xce\x3c\x80"))}, 1000)
	in := demux.Input{Data: simple(nil, append([][]byte{large}, flips...)...)}
	assert.ErrorIs(t, newDemuxer(t, moov(trak(1, "vide", nil, avcEntry()))).Demux(in, &demux.Batch{}), errRestless)
}

func TestTrackWithoutSamplesIsReported(t *testing.T) {
	d := newDemuxer(t, moov(trak(1, "soun", nil, audioEntry("test")), trak(2, "vide", nil, avcEntry())))
	assert.Empty(t, demuxOne(t, d, simple(tfdt(0), []byte("a"))).Problems)
	assert.Equal(t, []demux.Code{demux.EmptyTrack}, codes(demuxOne(t, d, simple(tfdt(10), slices.Repeat([][]byte{{1}}, 200)...))))
}

func TestDolbyVisionIsItsBaseCodec(t *testing.T) {
	init := moov(trak(1, "vide", nil, bytes.Replace(avcEntry(), []byte("avc3"), []byte("dvav"), 1)))
	out := demuxOne(t, newDemuxer(t, init), simple(tfdt(0), units(4, testSPS, testPPS, idrSlice)))
	assert.Equal(t, media.H264, out.Samples[0].Track.Codec)
}

func TestExtendedLanguageWins(t *testing.T) {
	assert.Equal(t, "pt-BR", language(slices.Concat(box.Find(audioInit, "moov", "trak", "mdia"), mp4Box("elng", words(0), []byte("pt-BR\x00")))))
}

func TestJunkBetweenFragmentsIsSkipped(t *testing.T) {
	out := demuxOne(t, newDemuxer(t, audioInit), []byte("\x89PNG\r\n\x1a\n"), simple(tfdt(0), []byte("a")), []byte("xyz"), simple(nil, []byte("b")))
	assert.Equal(t, []string{"a", "b"}, each(out.Samples, dataOf))
	assert.Equal(t, []demux.Code{demux.JunkBytes}, codes(out))
}

func TestUnusableInputs(t *testing.T) {
	claim := func(header, run []byte) []byte {
		return moof("aa", func(int64) []byte { return mp4Box("traf", header, run) })
	}
	for name, input := range map[string][]byte{
		"web page":                  []byte("<!DOCTYPE html><html></html>"),
		"not fragmented":            slices.Concat(audioInit, mp4Box("mdat", []byte("aa"))),
		"billions of empty samples": claim(tfhd(tfhdSize, 1, 0), trun(0, math.MaxInt32)),
		"billions of entries":       claim(tfhd(0, 1), trun(trunSize, math.MaxUint32, 2)),
		"sample of 4 GiB":           claim(tfhd(0, 1), trun(trunSize, 1, math.MaxUint32)),
		"box of 4 GiB":              slices.Concat(words(math.MaxUint32), []byte("moof1234")),
		"runs that overlap": moof(string(make([]byte, 1000)), func(at int64) []byte {
			return mp4Box("traf", tfhd(0, 1), bytes.Repeat(trun(trunOffset|trunSize, 1, at, 1000), 5))
		}),
	} {
		var out demux.Batch
		assert.Error(t, newDemuxer(t, audioInit).Demux(demux.Input{Data: input}, &out), name)
		assert.Empty(t, out.Samples, name)
	}
	for i := 1; i < len(audioInit); i++ {
		_, err := New(audioInit[:i])
		assert.Error(t, err)
	}
}

func TestCutSegmentNeverGivesAWrongSample(t *testing.T) {
	first := simple(tfdt(0), []byte("one"), []byte("two"))
	segment := slices.Concat(first, simple(nil, []byte("three"), []byte("four")))
	whole := demuxOne(t, newDemuxer(t, audioInit), segment).Samples
	for size := 1; size < len(segment); size++ {
		var out demux.Batch
		if newDemuxer(t, audioInit).Demux(demux.Input{Data: segment[:size]}, &out) != nil {
			require.Less(t, size, len(first)-len("two"), "a whole sample was lost")
			continue
		}
		require.Equal(t, whole[:len(out.Samples)], out.Samples)
		require.Equal(t, size != len(first), slices.Contains(codes(&out), demux.DamagedMedia), "cut at %d", size)
	}
}

func emsg(version int64, scheme string, at, duration int64, data string) []byte {
	names := []byte(scheme + "\x00v\x00")
	if version == 0 {
		return mp4Box("emsg", words(0), names, words(10, at, duration, 7), []byte(data))
	}
	return mp4Box("emsg", words(1<<24, 10, 0, at, duration, 7), names, []byte(data))
}

func TestEventMessages(t *testing.T) {
	d, repeated := newDemuxer(t, audioInit), emsg(1, "urn:scte:scte35:2013:bin", 90, 10, "\xfc")
	out := demuxOne(t, d, repeated, emsg(0, "https://aomedia.org/emsg/ID3", 5, math.MaxUint32, "ID3"), emsg(1, "urn:x", 1, 0, "x"),
		mp4Box("emsg", words(0)), simple(tfdt(2000), []byte("a")))
	messages := out.Samples[1:]
	assert.Equal(t, []demux.Code{demux.BadMetadata}, codes(out))
	assert.Equal(t, [][3]int64{{9000, 9000, 0}, {225000, 225000, 0}, {810000, 810000, 90000}}, each(messages, timesOf))
	assert.Equal(t, []string{"x", "ID3", "\xfc"}, each(messages, dataOf))
	assert.Equal(t, []media.Codec{media.EMSG, media.ID3, media.SCTE35}, each(messages, func(s media.Sample) media.Codec { return s.Track.Codec }))
	assert.Equal(t, &media.Message{Scheme: "urn:x", Value: "v", ID: 7}, messages[0].Message)
	assert.Len(t, demuxOne(t, d, repeated, simple(tfdt(2010), []byte("b"))).Samples, 1)
}

func vttc(text string) []byte { return mp4Box("vttc", mp4Box("payl", []byte(text))) }

var (
	webVTTInit = moov(trak(1, "text", nil, mp4Box("wvtt", words(0, 1))))
	imscInit   = moov(trak(1, "subt", nil, mp4Box("stpp", words(0, 1))))
)

func TestCuesAreJoinedAcrossSamplesAndInputs(t *testing.T) {
	d := newDemuxer(t, webVTTInit)
	out := demuxOne(t, d, simple(tfdt(0), vttc("a"), slices.Concat(vttc("a"), vttc("b")), mp4Box("vtte"), []byte("not a box"), vttc("a")))
	assert.Equal(t, [][3]int64{{0, 0, 20}, {10, 10, 10}}, each(out.Samples, timesOf))
	assert.Equal(t, []demux.Code{demux.BadSubtitle}, codes(out))

	out = demuxOne(t, d, simple(tfdt(50), vttc("a"), vttc("c")))
	assert.Equal(t, [][3]int64{{40, 40, 20}}, each(out.Samples, timesOf))
	assert.Equal(t, 1, out.Carried)
	out.Reset()
	d.Flush(out)
	assert.Equal(t, []string{"c"}, each(out.Samples, dataOf))
}

func document(begin, end string) []byte {
	return []byte(`<tt xmlns="http://www.w3.org/ns/ttml"><body><div><p begin="` + begin + `" end="` + end + `">a</p></div></body></tt>`)
}

func TestDocumentsAreTimedFromTheTrackOrTheSample(t *testing.T) {
	for name, first := range map[string][]byte{"track": document("102ms", "105ms"), "sample": document("2ms", "5ms")} {
		out := demuxOne(t, newDemuxer(t, imscInit), simple(tfdt(100), first, document("115ms", "9s"), []byte("no XML")))
		assert.Equal(t, [][3]int64{{102, 102, 3}, {115, 115, 5}}, each(out.Samples, timesOf), name)
		assert.Equal(t, []demux.Code{demux.BadSubtitle}, codes(out))
	}
}

func FuzzDemux(f *testing.F) {
	f.Add(audioInit, slices.Concat(emsg(0, "urn:x", 1, 1, "x"), simple(tfdt(0), []byte("a"))))
	f.Add(moov(trak(1, "vide", nil, avcEntry(1, 0, 0, 0, 0xfd, 0xe0, 0))), simple(nil, units(2, testSPS, testPPS, idrSlice)))
	f.Add(webVTTInit, simple(nil, vttc("a")))
	f.Add(captionInit, captionSegment())
	f.Add([]byte{}, unfragmented())
	f.Add(imscInit, simple(nil, document("0s", "1s")))
	for _, segment := range auxiliaryLayouts() {
		f.Add(protectedInit, segment)
	}
	f.Fuzz(func(t *testing.T, init, segment []byte) {
		d, err := New(init)
		if err != nil {
			return
		}
		for _, iframe := range []bool{false, false, true} {
			var out demux.Batch
			if d.Demux(demux.Input{Data: slices.Clone(segment), Key: &demux.Key{Bytes: testKey}, IFrame: iframe}, &out) != nil {
				require.Empty(t, out.Samples)
			}
			for _, s := range out.Samples {
				if s.DTS > s.PTS || s.Duration <= 0 && s.Track.Kind != media.Metadata {
					t.Fatalf("bad times %v", timesOf(s))
				}
			}
		}
		demuxtest.Read(d, demux.Input{Data: segment, Key: &demux.Key{Bytes: testKey}}, func() int { return 1 + len(init)%50 })
		d.Flush(&demux.Batch{})
	})
}

func TestCueWithNoDurationIsReported(t *testing.T) {
	cue := vttc("a")
	out := demuxOne(t, newDemuxer(t, webVTTInit), moof(string(cue), func(offset int64) []byte {
		return mp4Box("traf", tfhd(tfhdBaseIsMoof, 1), tfdt(0), trun(trunOffset|trunDuration|trunSize, 1, offset, 0, int64(len(cue))))
	}))
	assert.Equal(t, []demux.Code{demux.BadSubtitle}, codes(out))
}
