package mpegts

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

func tag(text string) []byte {
	return append([]byte{'I', 'D', '3', 4, 0, 0, 0, 0, byte(len(text) >> 7), byte(len(text) & 0x7f)}, text...)
}

func TestSegmentFaultsThatCostNothing(t *testing.T) {
	const tablesEnd, cut = 2 * ts.PacketSize, 9 * ts.PacketSize
	plain := plainSegment(6)
	png := append([]byte("\x89PNG\r\n\x1a\n"), noise(0, 62)...)
	var long muxer
	long.tables(entry(0x06, 0x200, append([]byte{0x80, 250}, noise(0, 250)...)...), videoEntry, audioEntry)
	stuck := bytes.Clone(plain)
	for at := 3; at < len(stuck); at += ts.PacketSize {
		stuck[at] &^= 0x0f
	}
	wrongCRC := bytes.Clone(plain)
	wrongCRC[tablesEnd-1]++
	for name, c := range map[string]struct {
		data []byte
		want []demux.Code
	}{
		"image in front":     {slices.Concat(png, plain), []demux.Code{demux.JunkBytes}},
		"stray bytes inside": {slices.Concat(plain[:cut], []byte("xxGxx"), plain[cut:]), []demux.Code{demux.JunkBytes}},
		"padding at the end": {slices.Concat(plain, make([]byte, 500)), []demux.Code{demux.JunkBytes}},
		"late tables":        {slices.Concat(plain[tablesEnd:cut], plain[:tablesEnd], plain[cut:]), []demux.Code{demux.LateTables}},
		"PMT before PAT":     {slices.Concat(plain[ts.PacketSize:tablesEnd], plain[:ts.PacketSize], plain[tablesEnd:]), nil},
		"no tables":          {plain[tablesEnd:], []demux.Code{demux.MissingTables}},
		"PMT in two packets": {slices.Concat(long.data, plain[tablesEnd:]), nil},
		"wrong CRC":          {wrongCRC, nil},
		"packet sent twice":  {slices.Concat(plain[:5*ts.PacketSize], plain[4*ts.PacketSize:]), nil},
		"counters stay 0":    {stuck, nil},
	} {
		t.Run(name, func(t *testing.T) {
			got := read(t, c.data)
			assert.Equal(t, read(t, plain).samples, got.samples)
			assert.Equal(t, c.want, got.problems)
		})
	}
}

func TestTablesComeFromTheInitSection(t *testing.T) {
	var m muxer
	m.tables(videoEntry, entry(0x0f, audioPID, 0x0a, 4, 'F', 'R', 'A', 0))
	d, err := New(m.take())
	require.NoError(t, err)
	m.clip(0, 3)
	got := drain(t, d, demux.Input{Data: m.take()})
	assert.Len(t, got.samples, 9)
	assert.Equal(t, "fra", got.of(media.Audio)[0].Track.Language)
	assert.Empty(t, got.problems)

	_, err = New([]byte("<html>"))
	assert.ErrorIs(t, err, errNoPackets)
}

func TestTracksComeAndGo(t *testing.T) {
	var m muxer
	m.tables(videoEntry)
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), 0)
	first := m.take()
	m.tables(videoEntry, audioEntry)
	m.pes(videoPID, annexB(inter(1, 9)), step)
	m.pes(audioPID, adts(noise(2, 9)), step)
	m.tables(entry(0x1b, 0x200), entry(0x03, videoPID))
	m.pes(0x200, annexB(sps, pps, idr(3, 9)), 2*step)
	m.pes(videoPID, adts(noise(4, 9)), 2*step)
	got := read(t, first, m.take())
	id := func(s media.Sample) int { return s.Track.ID }
	assert.Equal(t, []int{videoPID, videoPID, 0x200}, each(got.of(media.Video), id))
	assert.Equal(t, []int{audioPID, videoPID}, each(got.of(media.Audio), id))
	assert.Equal(t, media.AAC, got.of(media.Audio)[1].Track.Codec, "the frames overrule the PMT")
	assert.Empty(t, got.problems)
}

func TestPacketsBeforeATrackIsAddedAreReported(t *testing.T) {
	var m muxer
	m.tables(videoEntry)
	m.clip(0, 1)
	m.tables(videoEntry, audioEntry)
	m.clip(step, 1)
	assert.Equal(t, []demux.Code{demux.DamagedMedia}, read(t, m.take()).problems)
}

func TestTracksWithoutSamplesAreReported(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry, entry(0xe4, 0x200))
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), 0)
	m.pes(audioPID, noise(0, 50), 0)
	got := read(t, m.take())
	assert.Len(t, got.samples, 1)
	assert.ElementsMatch(t, []demux.Code{demux.UnsupportedTrack, demux.EmptyTrack, demux.JunkBytes}, got.problems)
}

func TestEmptySegmentIsNoError(t *testing.T) {
	assert.Zero(t, read(t, plainSegment(0), nil))
	assert.Equal(t, read(t, plainSegment(3)), read(t, plainSegment(3), plainSegment(0)))
}

func TestCountersMayRestartWithEachSegment(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry)
	m.clip(4*step, 3)
	got := read(t, plainSegment(4), m.take())
	assert.Len(t, got.samples, 21)
	assert.Empty(t, got.problems)
}

func TestLostPacketDamagesOneFrame(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry)
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), 0)
	inPicture := len(m.data) + ts.PacketSize
	m.pes(videoPID, annexB(inter(1, 900)), step)
	m.pes(videoPID, annexB(inter(2, 9)), 2*step)
	inFrame := len(m.data) + ts.PacketSize
	m.pes(audioPID, slices.Concat(adts(noise(0, 20)), adts(noise(1, 600)), adts(noise(2, 20)), adts(noise(3, 20))), 0)
	got := read(t, slices.Concat(m.data[:inPicture], m.data[inPicture+ts.PacketSize:inFrame], m.data[inFrame+ts.PacketSize:]))
	const key = media.Keyframe
	assert.Equal(t, []media.Flags{key, media.Damaged, 0}, each(got.of(media.Video), flagsOf))
	assert.Equal(t, []media.Flags{key, key | media.Damaged, key, key}, each(got.of(media.Audio), flagsOf))
	assert.Equal(t, []int64{0, 1024, 2048, 3072}, each(got.of(media.Audio), dtsOf))
	assert.Contains(t, got.problems, demux.LostPackets)
}

func TestAudioFrameCutByTheEncoderIsNotSpliced(t *testing.T) {
	var m muxer
	m.tables(audioEntry)
	m.pes(audioPID, slices.Concat(adts(noise(0, 90)), adts(noise(1, 90))[:40]), 0)
	first := m.take()
	m.pes(audioPID, slices.Concat(adts(noise(2, 90)), adts(noise(3, 90))), 2*aacStep)
	got := read(t, first, m.take())
	assert.Equal(t, [][]byte{noise(0, 90), noise(1, 90)[:33], noise(2, 90), noise(3, 90)}, each(got.samples, dataOf))
	assert.True(t, got.samples[1].Flags.Has(media.Damaged))
}

func TestMetadata(t *testing.T) {
	long, splice := tag(string(noise(0, 500))), section(0xfc, noise(1, 300))
	broken := bytes.Clone(splice)
	broken[9]++
	var m muxer
	m.tables(videoEntry, entry(0x15, dataPID), entry(0x86, 0x200))
	m.packets(0x200, append([]byte{0}, splice...))
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), 7000)
	m.pes(dataPID, slices.Concat(tag("a"), long[:200]), 8000)
	m.pes(dataPID, long[200:], untimed)
	m.pes(videoPID, annexB(inter(1, 9)), 10000)
	m.packets(0x200, slices.Concat([]byte{0}, broken, splice))
	got := read(t, m.take())
	metadata := got.of(media.Metadata)
	assert.Equal(t, [][]byte{tag("a"), long, splice, splice}, each(metadata, dataOf))
	assert.Equal(t, []int64{8000, 8000, 7000, 10000}, each(metadata, ptsOf))
	assert.Equal(t, []media.Codec{media.ID3, media.SCTE35}, []media.Codec{metadata[0].Track.Codec, metadata[3].Track.Codec})
	assert.Equal(t, []demux.Code{demux.BadMetadata}, got.problems)
}

func TestFailedInputKeepsTheHeldPicture(t *testing.T) {
	var m muxer
	m.tables(entry(0xdb, videoPID))
	m.clip(3*step, 3)
	scrambled := plainSegment(3)
	scrambled[2*ts.PacketSize+3] |= 0x80
	for _, c := range []struct {
		data []byte
		want error
	}{{m.take(), demux.ErrEncrypted}, {scrambled, demux.ErrEncrypted}, {noise(0, 1000), errNoPackets}} {
		d := fresh(t)
		var batch demux.Batch
		require.NoError(t, d.Demux(demux.Input{Data: plainSegment(3)}, &batch))
		batch.Reset()
		require.ErrorIs(t, d.Demux(demux.Input{Data: c.data}, &batch), c.want)
		assert.Empty(t, batch.Samples)
		assert.Equal(t, [][]byte{lengthPrefixed(inter(2, 474))}, each(drain(t, d).samples, dataOf))
	}
}
