package mpegts

import (
	"crypto/md5"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

func idOf(s media.Sample) int { return s.Track.ID }

func TestStreamCutBySizeIsJoined(t *testing.T) {
	stream := plainSegment(30)
	want := read(t, stream)
	for _, size := range []int{2*ts.PacketSize + 1, 1003, 1129, 4097, 9999} {
		got := read(t, slices.Collect(slices.Chunk(stream, size))...)
		for _, kind := range []media.Kind{media.Video, media.Audio} {
			require.Equal(t, each(want.of(kind), dataOf), each(got.of(kind), dataOf), size)
			require.Equal(t, each(want.of(kind), ptsOf), each(got.of(kind), ptsOf), size)
		}
		assert.Subset(t, []demux.Code{demux.MissingTables, demux.EmptyTrack}, got.problems, size)
	}
}

func TestSegmentThatEndsInsideAPacketIsBlamed(t *testing.T) {
	cut := plainSegment(4)[:14*ts.PacketSize+50]
	assert.Contains(t, read(t, cut).problems, demux.DamagedMedia, "at the end of the stream")
	d := fresh(t)
	assert.Empty(t, demuxtest.Read(d, demux.Input{Data: cut}, nil).Problems)
	next := demuxtest.Read(d, demux.Input{Data: plainSegment(4)}, nil)
	assert.Contains(t, next.Problems, demux.Problem{Code: demux.DamagedMedia, Earlier: true})
}

func TestSegmentThatLacksWholePicturesIsBlamed(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry)
	m.clip(0, 3)
	first := m.take()
	m.clip(3*step, 2)
	m.take()
	m.tables(videoEntry, audioEntry)
	m.clip(5*step, 3)
	assert.Equal(t, []demux.Code{demux.DamagedMedia}, read(t, first, m.take()).problems)
}

func TestPTSBeforeDTSMovesDecodeTimes(t *testing.T) {
	var m muxer
	m.tables(videoEntry)
	var shown []int64
	for i := range int64(41) {
		picture, place := annexB(sps, pps, idr(0, 9)), int64(0)
		if i > 0 {
			picture, place = annexB(inter(int(i), 9)), (i-1)/4*4+[...]int64{4, 2, 1, 3}[(i-1)%4]
		}
		shown = append(shown, (10+place)*step)
		m.pes(videoPID, picture, shown[i], (10+i)*step)
	}
	got := read(t, m.take())
	assert.Equal(t, shown, each(got.samples, ptsOf))
	for i, s := range got.samples {
		require.EqualValues(t, (8+i)*step, s.DTS)
	}
}

// multiplex has the programs 7, 1 and 2, of which 7 is off air.
func multiplex() []byte {
	var m muxer
	m.packets(patPID, ts.Section(patTableID, 1, 0, []byte{0, 7, 0x10, 7, 0, 1, 0x10, 1, 0, 2, 0x10, 2}))
	for _, number := range []int{7, 2, 1} {
		m.packets(0x1000+number, ts.Section(pmtTableID, uint16(number), 0, append([]byte{1, 0, 0, 0}, entry(0x0f, 0x200+number)...)))
	}
	for i := range int64(3) {
		m.pes(0x202, adts(noise(0, 9)), i*aacStep)
		m.pes(0x201, adts(noise(1, 9)), i*aacStep)
	}
	return m.take()
}

func TestProgramOnAirOrAskedFor(t *testing.T) {
	got := read(t, multiplex())
	assert.Equal(t, []int{0x201, 0x201, 0x201}, each(got.samples, idOf))
	assert.Empty(t, got.problems)

	d := fresh(t)
	d.SelectProgram(2)
	assert.Equal(t, []int{0x202, 0x202, 0x202}, each(drain(t, d, demux.Input{Data: multiplex()}).samples, idOf))

	d = fresh(t)
	d.SelectProgram(3)
	assert.ErrorContains(t, d.Demux(demux.Input{Data: multiplex()}, &demux.Batch{}), "no program 3; choose one of 7, 1, 2")
}

func TestDamagedPMTIsReadAsFarAsItGoes(t *testing.T) {
	french := entry(0x0f, audioPID, 0x0a, 4, 'f', 'r', 'a', 0)
	for name, first := range map[string][]byte{
		"length overstated":    {0x1b, 0xe1, 0x00, 0xf0, 11},
		"length past the end":  {0x1b, 0xe1, 0x00, 0xf1, 0},
		"malformed descriptor": entry(0x1b, videoPID, 0x59, 1, 0, 0x28, 1, 0, 0x4d, 3, 0, 0, 0, 0x48, 2, 1, 200),
	} {
		var m muxer
		m.tables(first, slices.Concat([]byte{french[0], french[1] | 0xe0, french[2], 0xf0}, french[4:]))
		m.clip(0, 2)
		got := read(t, m.take())
		require.Len(t, got.samples, 6, name)
		assert.Equal(t, "fra", got.of(media.Audio)[0].Track.Language, name)
		assert.Empty(t, got.problems, name)
	}
}

func TestAudioThatNoPMTListsIsReported(t *testing.T) {
	var m muxer
	m.tables(videoEntry)
	m.clip(0, 2)
	assert.Equal(t, []demux.Code{demux.UnsupportedTrack}, read(t, m.take()).problems)
}

func TestG711IsTimedByItsBytes(t *testing.T) {
	var m muxer
	m.tables(entry(0x90, audioPID))
	for _, time := range []int64{9000, 10890, 12600, 90000} {
		m.pes(audioPID, noise(0, 160), time)
	}
	got := read(t, m.take())
	assert.Equal(t, []int64{800, 960, 1120, 8000}, each(got.samples, ptsOf))
	assert.Equal(t, &media.Track{ID: audioPID, Kind: media.Audio, Codec: media.PCMA, Timescale: 8000, SampleRate: 8000, Channels: 1}, got.samples[0].Track)
}

func TestDataStreamsArePassedOn(t *testing.T) {
	item, subtitling := noise(0, 300), []byte{0x59, 8, 'd', 'e', 'u', 0x10, 0, 1, 0, 1}
	var m muxer
	m.tables(videoEntry, entry(0x06, 0x200, subtitling...), entry(0x15, 0x201, 0x26, 9, 1, 0, 0xff, 'K', 'L', 'V', 'A', 0, 0x0f),
		entry(0x06, 0x202, 5, 4, 'K', 'L', 'V', 'A'), entry(0xc0, 0x203))
	m.pes(0x200, item, 1<<31) // on a clock of its own
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), 9000)
	m.pes(0x201, slices.Concat([]byte{0, 0, 0xdf, 1, 44}, item), 9500)
	m.pes(0x202, item, untimed)
	m.packets(0x203, append([]byte{0}, section(0x74, item)...))
	got := read(t, m.take())
	data := got.of(media.Metadata)
	slices.SortFunc(data, func(a, b media.Sample) int { return a.Track.ID - b.Track.ID })
	assert.Equal(t, [][]byte{item, item, item, section(0x74, item)}, each(data, dataOf))
	assert.Equal(t, []int64{9000, 9500, 9000, 9000}, each(data, ptsOf))
	assert.Equal(t, &media.ElementaryStream{Format: "DVB subtitles", Type: 6, ID: 0xc0, Descriptors: subtitling}, data[0].Track.Elementary)
	assert.Equal(t, "deu", data[0].Track.Language)
	assert.Equal(t, []media.Codec{media.KLV, media.KLV}, []media.Codec{data[1].Track.Codec, data[2].Track.Codec})
	assert.Empty(t, got.problems)
}

func TestLATMGivesTheFramesOfADTS(t *testing.T) {
	t.Parallel()
	for _, layout := range []string{"stereo", "5.1(side)"} {
		dir, encode := t.TempDir(), "-af aformat=channel_layouts="+layout+" -c:a aac -aac_coder fast "
		ffmpeg(t, dir, testSound+encode+"adts.ts "+encode+"-mpegts_flags latm latm.ts")
		want, got := read(t, readFile(t, dir, "adts.ts")), read(t, readFile(t, dir, "latm.ts"))
		assert.Empty(t, got.problems)
		assert.Equal(t, each(want.samples, ptsOf), each(got.samples, ptsOf))
		assert.Equal(t, each(want.samples, dataOf)[1:], each(got.samples, dataOf)[1:], "the first of ADTS may hold the layout")
		assert.Equal(t, want.samples[0].Track.Channels, got.samples[0].Track.Channels)

		// A start between two configurations loses frames, but keeps the times of the rest.
		stream := readFile(t, dir, "latm.ts")
		late := read(t, slices.Concat(stream[:3*ts.PacketSize], stream[len(stream)/ts.PacketSize/8*ts.PacketSize:]))
		assert.Contains(t, late.problems, demux.UndecodableStart)
		assert.Equal(t, each(got.samples, ptsOf)[20:], each(late.samples, ptsOf))
	}
}

func TestAACWithoutItsLayoutIsPrimedOrReported(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	ffmpeg(t, dir, testSound+"-af aformat=channel_layouts=5.1(side) -c:a aac -aac_coder fast -f hls -hls_time 0.5 -hls_segment_filename %d.ts i.m3u8")
	first, second := read(t, readFile(t, dir, "0.ts")), readFile(t, dir, "1.ts")
	assert.Equal(t, []demux.Code{demux.UnsupportedTrack}, read(t, second).problems)

	d := fresh(t)
	d.Prime(first.samples[0].Track)
	got := drain(t, d, demux.Input{Data: second})
	assert.Empty(t, got.problems)
	assert.Equal(t, first.samples[0].Track, got.samples[0].Track)
	assert.Equal(t, 6, got.samples[0].Track.Channels)
}

func TestMPEG2VideoAgreesWithFFprobe(t *testing.T) {
	t.Parallel()
	for args, aspect := range map[string][2]int{"mpeg2video -aspect 16:9 -flags +ildct+ilme": {16, 15}, "mpeg1video": {1, 1}} {
		dir := t.TempDir()
		ffmpeg(t, dir, testPicture+"-g 9 -bf 2 -c:v "+args+" v.ts")
		want := testtool.Run(t, dir, "ffprobe", words("-v error -show_data_hash md5 -show_entries packet=pts,dts,flags,data_hash -of default=nw=1:nk=1 v.ts")...)
		got := read(t, readFile(t, dir, "v.ts"))
		assert.Equal(t, words(string(want)), words(strings.Join(each(got.samples, func(s media.Sample) string {
			return fmt.Sprintf("%d %d %s MD5:%x", s.PTS, s.DTS, map[media.Flags]string{0: "__", media.Keyframe: "K_"}[s.Flags], md5.Sum(s.Data))
		}), " ")))
		track := got.samples[0].Track
		assert.Equal(t, []any{media.MPEG2Video, 160, 96, aspect}, []any{track.Codec, track.Width, track.Height, track.PixelAspect})
		assert.Same(t, track, got.samples[len(got.samples)-1].Track)
		assert.Empty(t, got.problems)
	}
}

func FuzzPMT(f *testing.F) {
	f.Add(slices.Concat([]byte{1, 0, 0, 0}, videoEntry, entry(0x06, audioPID, 5, 4, 'O', 'p', 'u', 's', 0x7f, 2, 0x80, 6, 0x0a, 4, 'f', 'r', 'a', 0)))
	f.Add(slices.Concat([]byte{1, 0, 0, 0}, entry(0x06, dataPID, 0x59, 8, 'd', 'e', 'u', 0x10, 0, 1, 0, 1, 0x56, 5, 'd', 'e', 'u', 9, 0)))
	f.Fuzz(func(t *testing.T, body []byte) {
		table := section(pmtTableID, []byte{0, 1, 0xc1, 0, 0}, body[:min(len(body), 4000)])
		parsePAT(table)
		for _, stream := range parsePMT(table) {
			require.NotEqual(t, ignored, stream.content)
			require.NotEmpty(t, stream.track().Kind)
		}
	})
}
