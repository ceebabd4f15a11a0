package sink_test

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/asticode/go-astits"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/format/demux/mpegts"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

func demuxTS(tb testing.TB, file []byte) []media.Sample {
	tb.Helper()
	demuxer, err := mpegts.New(nil)
	require.NoError(tb, err)
	return interleave(demuxAll(tb, demuxer, file))
}

// inTS is ffmpeg's options for a second of MPEG-TS.
const inTS = "-t 1 -f mpegts"

func TestBroadcastCodecsDecodeAsTheirSource(t *testing.T) {
	t.Parallel()
	read := []string{
		"testsrc2=s=160x96:r=25 -c:v mpeg2video -bf 2",
		"testsrc2=s=160x96:r=25 -c:v mpeg1video",
		"sine=r=48000 -ac 2 -c:a aac -aac_coder fast -mpegts_flags latm",
	}
	unread := []string{"testsrc2=s=160x96:r=25 -c:v mpeg4 -bf 2", "sine=r=48000 -ac 2 -c:a dca", "sine=r=48000 -ac 2 -c:a s302m"}
	recipes := slices.Concat(read, unread)
	var pairs framePairs
	for i, source := range encodeAll(t, inTS, recipes...) {
		samples := demuxTS(t, source)
		pairs.add("TS of "+recipes[i], source, writeTS(t, samples))
		if i < len(read) {
			pairs.add("MP4 of "+recipes[i], source, closedMP4(t, samples))
			continue
		}
		err := sink.NewMP4(&memFile{}, sink.MP4Options{}).WriteSample(samples[0])
		assert.ErrorIs(t, err, sink.ErrUnsupportedCodec, recipes[i])
		assert.ErrorContains(t, err, "MPEG-TS has", recipes[i])
	}
	pairs.check(t)
}

func TestG711(t *testing.T) {
	t.Parallel()
	sound := make([]byte, 8000)
	for i := range sound {
		sound[i] = byte(i)
	}
	for codec, format := range map[media.Codec]string{media.PCMA: "alaw", media.PCMU: "mulaw"} {
		track := &media.Track{ID: 1, Kind: media.Audio, Codec: codec, Timescale: 8000, SampleRate: 8000, Channels: 1}
		var samples []media.Sample
		for at := int64(0); at < 8000; at += 320 {
			samples = append(samples, media.Sample{Track: track, DTS: at, PTS: at, Duration: 320, Flags: media.Keyframe, Data: sound[at : at+320]})
		}
		// Decoding and encoding again by the same law keeps each code, but for mu-law's second zero.
		want := sound
		if codec == media.PCMU {
			want = bytes.ReplaceAll(sound, []byte{0x7f}, []byte{0xff})
		}
		assert.True(t, string(want) == ffmpeg(t, closedMP4(t, samples), "-i -ar 8000 -ac 1 -f "+format+" -"), codec)
		var again []byte
		for _, s := range demuxTS(t, writeTS(t, samples)) {
			require.Equal(t, codec, s.Track.Codec)
			require.EqualValues(t, 10*8000+len(again), s.PTS)
			again = append(again, s.Data...)
		}
		assert.Equal(t, sound, again)
	}
}

func TestTSKeepsDataStreamsWithTheirDescriptors(t *testing.T) {
	t.Parallel()
	data := func(id int, codec media.Codec, stream *media.ElementaryStream, payload string) []media.Sample {
		track := &media.Track{ID: id, Kind: media.Metadata, Codec: codec, Timescale: 90000, Elementary: stream}
		return []media.Sample{{Track: track, DTS: 45000, PTS: 45000, Flags: media.Keyframe, Data: []byte(payload)}}
	}
	extras := slices.Concat(
		data(2, media.Unknown, &media.ElementaryStream{Format: "DVB subtitles", Type: 6, ID: 0xbd, Descriptors: []byte("\x59\x08deu\x10\x00\x01\x00\x01")}, "\x20\x00\xff"),
		data(3, media.Unknown, &media.ElementaryStream{Format: "teletext", Type: 6, ID: 0xbd, Descriptors: []byte("\x56\x05fra\x09\x00")}, "\x10page"),
		data(4, media.KLV, nil, "\x06\x0e\x2b\x34item"),
		data(5, media.Unknown, &media.ElementaryStream{Format: "data in sections", Type: 5, Descriptors: []byte{}}, "\x74\x00\x02ab"),
		data(6, media.Unknown, &media.ElementaryStream{Format: "data of stream type 0x06", Type: 6, ID: 0xbf, Descriptors: []byte{}}, "bare"))
	var file memFile
	writeAll(t, sink.NewTS(&file), interleave(encode(t, h264Small).at(1, 0), extras))
	assert.Subset(t, strings.Fields(judge(t, "ffprobe", file.data, "-i -show_entries stream=codec_name:stream_tags=language -of csv=p=0")),
		[]string{"dvb_subtitle,deu", "dvb_teletext,fra", "klv"})
	again := slices.DeleteFunc(demuxTS(t, file.data), func(s media.Sample) bool { return s.Track.Kind == media.Video })
	slices.SortFunc(again, func(a, b media.Sample) int { return a.Track.ID - b.Track.ID })
	require.Len(t, again, len(extras))
	for i, want := range extras {
		assert.Equal(t, want.Data, again[i].Data)
		assert.Equal(t, want.Track.Elementary, again[i].Track.Elementary)
	}
}

func TestTSKeepsTeletextUnitsWithinPackets(t *testing.T) {
	const unitSize = 46
	track := &media.Track{ID: 1, Kind: media.Metadata, Codec: media.Unknown, Timescale: 90000, Elementary: &media.ElementaryStream{
		Type: 6, ID: 0xbd, Descriptors: []byte("\x52\x01\x07\x56\x05fra\x09\x00"),
	}}
	unit := append([]byte{3, unitSize - 2}, make([]byte, unitSize-2)...)
	file := writeTS(t, []media.Sample{{Track: track, Data: append([]byte{0x10}, bytes.Repeat(unit, 7)...)}})
	packets := drain(t, astits.NewDemuxer(t.Context(), bytes.NewReader(file)).NextPacket)[2:] // after the PAT and PMT
	require.Len(t, packets, 2)
	assert.EqualValues(t, 0x24, packets[0].Payload[8], "PES_header_data_length")
	assert.Equal(t, bytes.Repeat(unit, 3), packets[0].Payload[unitSize:])
	assert.Equal(t, bytes.Repeat(unit, 4), packets[1].Payload)
}

func TestTSMeetsTheIntervalsOfTR101290(t *testing.T) {
	t.Parallel()
	slow := slices.DeleteFunc(encode(t, h264Small).at(1, 0), func(s media.Sample) bool { return !s.Flags.Has(media.Keyframe) })
	for name, samples := range map[string][]media.Sample{
		"slow video":        slow,
		"audio with a hole": slices.Concat(encode(t, mp3Mono).at(1, 0), encode(t, mp3Mono).at(1, 9*time.Second)),
		"both":              interleave(encode(t, h264Small).at(1, 0), encode(t, aacStereo).at(2, 0)),
	} {
		var now time.Duration
		tableAt := map[uint16]time.Duration{} // the PCR before each
		for _, p := range drain(t, astits.NewDemuxer(t.Context(), bytes.NewReader(writeTS(t, samples))).NextPacket) {
			if field := p.AdaptationField; field != nil && field.HasPCR {
				pcr := field.PCR.Duration()
				require.True(t, now == 0 || pcr > now && pcr-now <= 100*time.Millisecond+time.Microsecond, "%s: PCR %v after %v", name, pcr, now)
				now = pcr
				for pid, at := range tableAt {
					tableAt[pid] = cmp.Or(at, now)
					require.LessOrEqual(t, now-tableAt[pid], 500*time.Millisecond, name)
				}
			}
			if pid := p.Header.PID; pid == 0 || pid == 0x1000 {
				tableAt[pid] = now
			}
		}
		assert.Len(t, tableAt, 2, name)
	}
}

func TestMP4KeepsHowATrackIsShown(t *testing.T) {
	t.Parallel()
	source := []byte(ffmpeg(t, encode(t, h264Small).file, "-i -c copy -metadata:s:v rotate=90 -movflags empty_moov+delay_moov+frag_keyframe -f mp4 -"))
	source = bytes.Replace(source, []byte("pasp"), []byte("vexu"), 1)
	const rotation = "-i -show_entries stream_side_data=rotation -of csv=p=0"
	turned := demuxMP4(t, source)
	saved := closedMP4(t, turned)
	want := judge(t, "ffprobe", source, rotation)
	assert.Contains(t, want, "90")
	assert.Equal(t, want, judge(t, "ffprobe", saved, rotation))
	assert.Contains(t, string(saved[len(saved)-2000:]), "vexu")

	out := sink.NewMP4(&memFile{}, sink.MP4Options{})
	require.NoError(t, out.WriteSample(turned[0]))
	assert.ErrorIs(t, out.WriteSample(encode(t, h264Small).at(turned[0].Track.ID, time.Second)[0]), sink.ErrFormatChange)

	sound := bytes.Replace(encode(t, aacStereo).file, []byte("btrt"), []byte("SA3D"), 1)
	assert.Contains(t, string(closedMP4(t, demuxMP4(t, sound))), "SA3D")
}

func TestRolesReachBothContainers(t *testing.T) {
	t.Parallel()
	samples := demuxTS(t, encodeAll(t, inTS, "sine -c:a aac -aac_coder fast -metadata:s language=eng -disposition:a visual_impaired")[0])
	require.Equal(t, []string{"description"}, samples[0].Track.Roles)
	for _, file := range [][]byte{writeTS(t, samples), closedMP4(t, samples)} {
		assert.Contains(t, judge(t, "ffprobe", file, "-i -show_entries stream_disposition=visual_impaired"), "visual_impaired=1")
	}
}

func TestAV1HasItsBrandAndResumes(t *testing.T) {
	t.Parallel()
	var file memFile
	out := sink.NewMP4(&file, sink.MP4Options{})
	require.NoError(t, feed(out, encode(t, av1Small).samples, nil))
	require.NoError(t, out.Flush())
	out, err := sink.ResumeMP4(&file, out.State(), sink.MP4Options{})
	require.NoError(t, err)
	require.NoError(t, out.Close())
	assert.Equal(t, "isomav01iso6mp41", string(file.data[16:32]))
}

func TestAudioFileDecodesAsItsSourceAndResumes(t *testing.T) {
	t.Parallel()
	var pairs framePairs
	for _, recipe := range []string{aacStereo, aacQuad, mp3Mono, ac3Six, eac3Mono} {
		source := encode(t, recipe)
		var file memFile
		out := sink.NewAudio(&file, source.samples[0].Track.Codec)
		require.NoError(t, feed(out, source.samples[:20], nil))
		require.NoError(t, out.Flush())
		state := out.State()
		require.NoError(t, feed(out, source.samples[20:25], nil))
		require.NoError(t, out.Close())

		out, err := sink.ResumeAudio(&file, state)
		require.NoError(t, err)
		writeAll(t, out, source.samples[10:])
		pairs.add(recipe, source.file, file.data)
	}
	pairs.check(t)
	assert.ErrorIs(t, sink.NewAudio(&memFile{}, media.MP3).WriteSample(encode(t, aacStereo).samples[0]), sink.ErrUnsupportedCodec)
}
