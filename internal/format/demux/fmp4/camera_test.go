package fmp4

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/media"
)

func TestUnfragmentedFileGivesTheSamplesOfItsFragmentedCopy(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+pictureSource+soundSource+"-c:v libx264 -g 10 -c:a aac last.mp4")
	execute(t, dir, "ffmpeg -i last.mp4 -c copy -movflags +faststart first.mp4 -c copy -movflags +frag_keyframe+delay_moov fragmented.mp4")
	summary := func(samples []media.Sample) []string {
		slices.SortStableFunc(samples, func(a, b media.Sample) int { return a.Track.ID - b.Track.ID })
		return each(samples, func(s media.Sample) string { return fmt.Sprint(s.DTS, s.PTS, s.Flags, crc32.ChecksumIEEE(s.Data)) })
	}
	want := summary(readAll(t, readFile(t, dir, "fragmented.mp4"), nil))
	require.Greater(t, len(want), 100)
	for _, name := range []string{"first.mp4", "last.mp4"} {
		file := readFile(t, dir, name)
		assert.Equal(t, want, summary(readAll(t, file, nil)), name)
		d := newDemuxer(t, nil)
		demuxOne(t, d, file)
		assert.Len(t, demuxOne(t, d, file).Samples, len(want), "listed again")
		requireSameInRuns(t, 1, nil, demux.Input{Data: file}, demux.Input{Data: file})
	}

	file := readFile(t, dir, "first.mp4")
	head := bytes.Index(file, []byte("mdat")) - 4
	assert.Equal(t, want, summary(demuxOne(t, newDemuxer(t, file[:head]), file[head:]).Samples), "with the index as its init section")
	requireSameInRuns(t, 2, file[:head], demux.Input{Data: file[head:]})
	err := newDemuxer(t, file[:head]).Demux(demux.Input{Data: file[head+5000:]}, &demux.Batch{})
	assert.ErrorIs(t, err, errUnfragmented)
}

// unfragmented is a file of two samples, for the fuzzer to begin from.
func unfragmented() []byte {
	stbl := mp4Box("stbl", mp4Box("stsd", words(0, 1), audioEntry("test")), mp4Box("stts", words(0, 1, 2, 10)),
		mp4Box("stsc", words(0, 1, 1, 2, 1)), mp4Box("stsz", words(0, 0, 2, 1, 2)), mp4Box("stco", words(0, 1, 8)), mp4Box("stss", words(0, 1, 1)))
	return slices.Concat(mp4Box("mdat", []byte("abb")), mp4Box("moov", mp4Box("trak", mp4Box("tkhd", words(0, 0, 0, 1)), mp4Box("mdia",
		mp4Box("mdhd", words(0, 0, 0, 1000)), mp4Box("hdlr", words(0, 0), []byte("soun")), mp4Box("minf", stbl)))))
}

var captionInit = moov(trak(1, "clcp", nil, mp4Box("c608", words(0, 1))))

// captionSegment shows "Hi" on CC1 and "Ho" on CC3 from 1 s to 3 s, in samples of a second.
func captionSegment() []byte {
	samples := [][]byte{
		slices.Concat(mp4Box("cdat", []byte("\x94\x20\x94\x70\xc8\xe9")), mp4Box("cdt2", []byte("\x15\x20\x94\x70\xc8\xef"))),
		slices.Concat(mp4Box("cdat", []byte("\x80\x80\x80\x80\x94\x2f")), mp4Box("cdt2", []byte("\x15\x2f"))),
		mp4Box("cdat", []byte("\x80\x80")),
		slices.Concat(mp4Box("cdat", []byte("\x94\x2c")), mp4Box("cdt2", []byte("\x15\x2c"))),
	}
	return moof(string(slices.Concat(samples...)), func(at int64) []byte {
		fields := []int64{at}
		for _, sample := range samples {
			fields = append(fields, int64(len(sample)))
		}
		return mp4Box("traf", tfhd(tfhdDuration, 1, 1000), tfdt(0), trun(trunOffset|trunSize, 4, fields...))
	})
}

func TestCaptionTrackIsDecoded(t *testing.T) {
	out := demuxOne(t, newDemuxer(t, captionInit), captionSegment())
	assert.Equal(t, []string{"cea608 CC1 1s 3s Hi", "cea608 CC3 1s 3s Ho"}, each(out.Samples, func(s media.Sample) string {
		return fmt.Sprintf("%s %s %v %v %s", s.Track.Codec, s.Track.Name, s.Time(), s.EndTime(), s.Data)
	}))
	assert.NotEqual(t, out.Samples[0].Track.ID, out.Samples[1].Track.ID)
	requireSameInRuns(t, 1, captionInit, demux.Input{Data: captionSegment()})
}

func TestTimedMetadataIsPassedOnWithItsRoles(t *testing.T) {
	entry, role := mp4Box("mebx", words(0, 1)), mp4Box("udta", mp4Box("kind", words(0), []byte("urn:mpeg:dash:role:2011\x00metadata\x00")))
	out := demuxOne(t, newDemuxer(t, moov(trak(1, "meta", role, entry))), simple(tfdt(70), []byte("a")))
	assert.Equal(t, []media.Sample{{
		Track: &media.Track{ID: 1, Kind: media.Metadata, Codec: media.Unknown, Timescale: 1000, SampleEntry: entry, Language: "eng", Roles: []string{"metadata"}},
		DTS:   70, PTS: 70, Duration: 10, Flags: media.Keyframe, Data: []byte("a"),
	}}, out.Samples)
}

func TestTrackThatIsNotReadIsReported(t *testing.T) {
	for handler, want := range map[string][]demux.Code{"hint": nil, "auxv": {demux.UnsupportedTrack}} {
		out := demuxOne(t, newDemuxer(t, moov(trak(1, handler, nil))), simple(tfdt(0), []byte("a")))
		assert.Equal(t, want, codes(out), handler)
	}
}
