package fmp4

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

var (
	testSPS = []byte("\x67\x42\xc0\x28\xd9\x00\x78\x02\x27\xe5\x84\x00\x00\x03\x00\x04\x00\x00\x03\x00\xf0\x3c\x60\xc9\x20")
	testPPS = []byte("\x68\xce\x38\x80")

	idrSlice, intraSlice, predictedSliceUnit = []byte("\x65\x88\x84"), []byte("\x41\x88\x84"), []byte("\x41\x9a\x84")
)

func mp4Box(kind string, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(words(int64(len(body)+8)), []byte(kind), body)
}

func words(values ...int64) (data []byte) {
	for _, value := range values {
		data = binary.BigEndian.AppendUint32(data, uint32(value))
	}
	return data
}

func trak(id int64, handler string, edits []byte, entries ...[]byte) []byte {
	const english = 0x15c7 << 16
	stsd := mp4Box("stsd", words(0, int64(len(entries))), slices.Concat(entries...))
	return mp4Box("trak", mp4Box("tkhd", words(0, 0, 0, id)), edits, mp4Box("mdia",
		mp4Box("mdhd", words(0, 0, 0, 1000, 0, english)), mp4Box("hdlr", words(0, 0), []byte(handler)),
		mp4Box("minf", mp4Box("stbl", stsd))))
}

// moov gives the samples of track 1 a duration of 10 and a size of 2 by default.
func moov(children ...[]byte) []byte {
	return mp4Box("moov", mp4Box("mvhd", words(0, 0, 0, 100)), slices.Concat(children...), mp4Box("mvex", mp4Box("trex", words(0, 1, 1, 10, 2, 0))))
}

func audioEntry(format string, children ...[]byte) []byte {
	return mp4Box(format, words(0, 1, 0, 0, 2<<16, 0, 48000<<16), slices.Concat(children...))
}

func avcEntry(config ...byte) []byte {
	return mp4Box("avc3", make([]byte, 78), mp4Box("avcC", config))
}

var audioInit = moov(trak(1, "soun", nil, audioEntry("test")))

func tfhd(flags, id int64, fields ...int64) []byte {
	return mp4Box("tfhd", words(flags, id), words(fields...))
}

func tfdt(at int64) []byte { return mp4Box("tfdt", words(1<<24, at>>32, at)) }

func trun(flags, count int64, fields ...int64) []byte {
	return mp4Box("trun", words(flags, count), words(fields...))
}

// moof builds a fragment. Its trafs are told where the media data begins.
func moof(data string, trafs func(offset int64) []byte) []byte {
	build := func(offset int64) []byte { return mp4Box("moof", mp4Box("mfhd", words(0, 1)), trafs(offset)) }
	return append(build(int64(len(build(0))+8)), mp4Box("mdat", []byte(data))...)
}

// simple builds a fragment of track 1 with samples of the default duration.
func simple(extra []byte, samples ...[]byte) []byte {
	return moof(string(slices.Concat(samples...)), func(offset int64) []byte {
		fields := []int64{offset}
		for _, sample := range samples {
			fields = append(fields, int64(len(sample)))
		}
		return mp4Box("traf", tfhd(tfhdBaseIsMoof, 1), extra, trun(trunOffset|trunSize, int64(len(samples)), fields...))
	})
}

func newDemuxer(tb testing.TB, init []byte) *Demuxer {
	tb.Helper()
	d, err := New(init)
	require.NoError(tb, err)
	return d
}

func demuxOne(tb testing.TB, d *Demuxer, data ...[]byte) *demux.Batch {
	tb.Helper()
	var out demux.Batch
	require.NoError(tb, d.Demux(demux.Input{Data: slices.Concat(data...)}, &out))
	return &out
}

func each[T any](samples []media.Sample, field func(media.Sample) T) (values []T) {
	for _, s := range samples {
		values = append(values, field(s))
	}
	return values
}

func dataOf(s media.Sample) string { return string(s.Data) }

func timesOf(s media.Sample) [3]int64 { return [3]int64{s.DTS, s.PTS, s.Duration} }

func codes(out *demux.Batch) (all []demux.Code) {
	for _, problem := range out.Problems {
		all = append(all, problem.Code)
	}
	return all
}
