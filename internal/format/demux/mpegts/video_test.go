package mpegts

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/media"
)

// pictures writes a segment with one PES packet for each list of units.
func pictures(start int64, all ...[][]byte) []byte {
	var m muxer
	m.tables(videoEntry)
	for i, units := range all {
		m.pes(videoPID, annexB(units...), start+int64(i)*step)
	}
	return m.take()
}

func units(all ...[]byte) [][]byte { return all }

func TestSampleKeepsOnlyWhatADecoderNeeds(t *testing.T) {
	filler, end := []byte{12, 0xff, 0xff, 0x80}, []byte{10}
	got := read(t, pictures(0,
		units(aud, sps, pps, recovery, append(idr(1, 300), 0, 0, 0), second(2, 50), filler),
		units(aud, inter(3, 10), end)))
	assert.Equal(t, [][]byte{lengthPrefixed(recovery, idr(1, 300), second(2, 50)), lengthPrefixed(inter(3, 10), end)}, each(got.samples, dataOf))
	track := got.samples[0].Track
	assert.Equal(t, units(sps, pps), track.ParameterSets())
	assert.Equal(t, []any{64, 48, "avc1.42c00a", videoPID}, []any{track.Width, track.Height, track.CodecString, track.ID})
}

func TestParameterSetsChangeTheTrackOnlyAtAnIDR(t *testing.T) {
	got := read(t, pictures(0,
		units(sps, pps, idr(0, 9)),
		units(pps, inter(1, 9)),
		units(otherPPS, inter(2, 9)),
		units(sps, otherPPS, intra(3, 9)),
		units(sps, pps, idr(4, 9)),
		units(sps, pps, idr(5, 9)),
		units(sps, otherPPS, idr(6, 9))))
	assert.Equal(t, [][]byte{
		lengthPrefixed(idr(0, 9)),
		lengthPrefixed(inter(1, 9)),
		lengthPrefixed(otherPPS, inter(2, 9)),
		lengthPrefixed(sps, otherPPS, intra(3, 9)),
		lengthPrefixed(sps, pps, idr(4, 9)),
		lengthPrefixed(idr(5, 9)),
		lengthPrefixed(idr(6, 9)),
	}, each(got.samples, dataOf))
	assert.Same(t, got.samples[0].Track, got.samples[5].Track)
	assert.Equal(t, units(sps, otherPPS), got.samples[6].Track.ParameterSets())
}

func TestEntryPoints(t *testing.T) {
	const key = media.Keyframe
	for name, c := range map[string]struct {
		pictures [][][]byte
		want     []media.Flags
		problems []demux.Code
	}{
		"start in mid-GOP": {
			[][][]byte{{inter(0, 9)}, {sps, pps, inter(1, 9)}, {idr(2, 9)}, {inter(3, 9)}},
			[]media.Flags{key, 0}, []demux.Code{demux.UndecodableStart},
		},
		"recovery points":      {[][][]byte{{sps, pps, recovery, inter(0, 9)}, {inter(1, 9)}, {recovery, intra(2, 9)}}, []media.Flags{key, 0, key}, nil},
		"only I-frames":        {[][][]byte{{sps, pps, intra(0, 9)}, {inter(1, 9)}, {intra(2, 9)}}, []media.Flags{key, 0, key}, nil},
		"I-frame between IDRs": {[][][]byte{{sps, pps, idr(0, 9)}, {intra(1, 9)}, {sps, pps, intra(2, 9)}}, []media.Flags{key, 0, key}, nil},
		"partly intra":         {[][][]byte{{sps, pps, intra(0, 9)}, {intra(1, 9), second(1, 9)}}, []media.Flags{key, 0}, nil},
		"no keyframe at all":   {[][][]byte{{sps, pps, inter(0, 9)}, {inter(1, 9)}}, []media.Flags{0, 0}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			got := read(t, pictures(0, c.pictures...))
			assert.Equal(t, c.want, each(got.samples, flagsOf))
			assert.Equal(t, c.problems, got.problems)
		})
	}
}

func TestEndlessPictureIsDropped(t *testing.T) {
	got := read(t, pictures(0, append(units(sps, pps, idr(0, 9)), slices.Repeat(units([]byte{10}), 70000)...), units(aud, idr(1, 9))))
	require.Len(t, got.samples, 1)
	assert.EqualValues(t, step, got.samples[0].DTS)
	assert.Equal(t, []demux.Code{demux.DamagedMedia}, got.problems)
}

func TestFieldPairIsOneSample(t *testing.T) {
	interlaced := []byte{0x67, 0x4d, 0x40, 0x15, 0xda, 0x11, 0x92}
	// After the PPS ID: four bits of frame_num, field_pic_flag, bottom_field_flag.
	idrTop, bottom := []byte{0x65, 0x88, 0x85, 0x55}, []byte{0x41, 0x9a, 0x1c, 0x55}
	nextTop, nextBottom := []byte{0x41, 0x9a, 0x34, 0x55}, []byte{0x41, 0x9a, 0x3c, 0x55}
	var m muxer
	m.tables(videoEntry)
	m.pes(videoPID, annexB(aud, interlaced, pps, idrTop, aud, bottom), 0)
	m.pes(videoPID, annexB(aud, nextTop), step)
	m.pes(videoPID, annexB(aud, nextBottom), step*3/2)
	got := read(t, m.take())
	assert.Equal(t, [][]byte{lengthPrefixed(idrTop, bottom), lengthPrefixed(nextTop, nextBottom)}, each(got.samples, dataOf))
	assert.Equal(t, []int64{step, step}, each(got.samples, durationOf))
}

func TestMissingAndRepeatedTimestampsAreDerived(t *testing.T) {
	var m muxer
	m.tables(videoEntry)
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), untimed)
	m.pes(videoPID, annexB(inter(1, 9), inter(2, 9)), 5000)
	m.pes(videoPID, annexB(inter(3, 9)), 5000)
	m.pes(videoPID, annexB(inter(4, 9), inter(5, 9)), 8000)
	got := read(t, m.take())
	assert.Equal(t, []int64{4000, 5000, 6000, 7000, 8000, 9000}, each(got.samples, dtsOf))
	assert.Equal(t, each(got.samples, dtsOf), each(got.samples, ptsOf))
}

func TestLastPictureWaitsForTheNextInput(t *testing.T) {
	gop := [][][]byte{{sps, pps, idr(0, 9)}, {inter(1, 9)}}
	for next, want := range map[int64]int64{106500: 3500, 0: step, 600000: step} {
		d := fresh(t)
		var batch demux.Batch
		require.NoError(t, d.Demux(demux.Input{Data: pictures(100000, gop...)}, &batch))
		assert.Len(t, batch.Samples, 1)
		batch.Reset()
		require.NoError(t, d.Demux(demux.Input{Data: pictures(next, gop...)}, &batch))
		assert.Equal(t, 1, batch.Carried)
		assert.Equal(t, []int64{103000, next}, each(batch.Samples, dtsOf))
		assert.Equal(t, []int64{want, step}, each(batch.Samples, durationOf))
	}
}

func TestJumpInsideASegmentIsPassedOn(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry)
	m.clip(9e6, 2)
	m.clip(0, 2)
	got := read(t, m.take())
	assert.Equal(t, []int64{9e6, 9e6 + step, 0, step}, each(got.of(media.Video), dtsOf))
	assert.Equal(t, slices.Repeat([]int64{step}, 4), each(got.of(media.Video), durationOf))
	assert.Equal(t, []int64{4803072, 0}, each(got.of(media.Audio), dtsOf)[3:5])
}

func TestTimestampsUnwrapTogether(t *testing.T) {
	const wrap = 1 << 33
	var m muxer
	m.tables(videoEntry, audioEntry, entry(0x15, dataPID))
	m.pes(dataPID, tag("early"), wrap-900000)
	m.pes(videoPID, annexB(sps, pps, idr(0, 9)), 1000, wrap-2000)
	m.pes(audioPID, adts(noise(0, 9)), 28)
	m.pes(videoPID, annexB(inter(1, 9)), 4000, 1000)
	got := read(t, m.take())
	assert.Equal(t, []int64{wrap - 2000, wrap + 1000}, each(got.of(media.Video), dtsOf))
	assert.Equal(t, []int64{wrap + 1000, wrap + 4000}, each(got.of(media.Video), ptsOf))
	assert.Equal(t, []int64{(wrap + 28) * 8 / 15}, each(got.of(media.Audio), ptsOf))
	assert.Equal(t, []int64{wrap - 900000}, each(got.of(media.Metadata), ptsOf))
}

func TestIFrameInputsMayBeCutAnywhereAfterThePicture(t *testing.T) {
	var m muxer
	m.tables(videoEntry, audioEntry)
	m.clip(0, 1)
	whole := len(m.data) - 3*ts.PacketSize // Less the audio.
	m.pes(videoPID, annexB(aud, inter(1, 400)), step)
	next := pictures(180000, units(aud, sps, pps, idr(7, 500)))
	for end := whole; end <= len(m.data); end++ {
		got := drain(t, fresh(t), demux.Input{Data: m.data[:end], IFrame: true}, demux.Input{Data: next, IFrame: true})
		require.Equal(t, [][]byte{lengthPrefixed(idr(0, 900)), lengthPrefixed(idr(7, 500))}, each(got.samples, dataOf), end)
		require.Equal(t, []int64{180000, 180000}, each(got.samples, durationOf))
		require.Empty(t, got.problems, end)
	}
}
