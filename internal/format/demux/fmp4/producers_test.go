package fmp4

import (
	"bytes"
	"crypto/md5"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/box"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/media"
)

const (
	pictureSource = "-f lavfi -i testsrc2=size=128x96:rate=10:duration=3 "
	soundSource   = "-f lavfi -i sine=sample_rate=48000:duration=3 "
)

func execute(t *testing.T, dir, command string) []byte {
	t.Helper()
	fields := strings.Fields(command)
	return testtool.Run(t, dir, fields[0], fields[1:]...)
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return data
}

// readAll returns the samples of a file that has its own moov.
func readAll(t *testing.T, file []byte, key *demux.Key) []media.Sample {
	t.Helper()
	var out, rest demux.Batch
	d := newDemuxer(t, nil)
	require.NoError(t, d.Demux(demux.Input{Data: slices.Clone(file), Key: key}, &out))
	require.Empty(t, out.Problems)
	d.Flush(&rest)
	requireSameInRuns(t, len(file), nil, demux.Input{Data: file, Key: key})
	return append(out.Samples, rest.Samples...)
}

func TestAgreesWithFFprobe(t *testing.T) {
	for _, test := range []struct {
		encode, flags string
		codec         media.Codec
	}{
		{pictureSource + "-c:v libx264 -g 10", "+delay_moov+default_base_moof", media.H264},
		{pictureSource + "-c:v libx264 -g 10 -x264-params open-gop=1", "+negative_cts_offsets", media.H264},
		{pictureSource + "-c:v libx265 -preset ultrafast -g 10", "+omit_tfhd_offset", media.H265},
		{pictureSource + "-c:v libaom-av1 -cpu-used 8 -usage realtime -g 10", "+delay_moov", media.AV1},
		{pictureSource + "-c:v libvpx-vp9 -deadline realtime -g 10", "+delay_moov", media.VP9},
		{pictureSource + "-c:v mpeg4 -g 10", "", media.Unknown},
		{soundSource + "-c:a aac", "+delay_moov", media.AAC},
		{soundSource + "-c:a libmp3lame", "", media.MP3},
		{soundSource + "-c:a ac3", "+delay_moov", media.AC3},
		{soundSource + "-c:a eac3", "+delay_moov", media.EAC3},
		{soundSource + "-c:a libopus", "", media.Opus},
		{soundSource + "-c:a flac", "", media.FLAC},
	} {
		t.Run(string(test.codec)+test.flags, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			execute(t, dir, "ffmpeg "+test.encode+" -strict -2 -frag_duration 700000 -movflags +empty_moov"+test.flags+" a.mp4")
			var probed struct {
				Packets []struct {
					PTS   int64
					Flags string
					Hash  string `json:"data_hash"`
				}
			}
			require.NoError(t, json.Unmarshal(execute(t, dir, "ffprobe -show_packets -show_data_hash md5 -of json a.mp4"), &probed))
			file := readFile(t, dir, "a.mp4")
			samples := readAll(t, file, nil)
			require.Len(t, samples, len(probed.Packets))
			var shift int64
			if strings.Contains(test.flags, "negative") {
				shift = probed.Packets[0].PTS // ffmpeg moves PTS forward where we move DTS back.
			}
			for i, s := range samples {
				want := probed.Packets[i]
				require.Equal(t, want.Hash, fmt.Sprintf("MD5:%x", md5.Sum(s.Data)))
				require.Equal(t, want.PTS-shift, s.PTS, "sample %d", i)
				require.Equal(t, want.Flags[0] == 'K', s.Flags.Has(media.Keyframe), "sample %d", i)
				require.True(t, s.DTS <= s.PTS && (i == 0 || s.DTS > samples[i-1].DTS))
				require.Same(t, samples[0].Track, s.Track)
			}
			track := samples[0].Track
			assert.Equal(t, test.codec, track.Codec)
			assert.Contains(t, [][2]int{{128, 96}, {48000, 0}}, [2]int{track.Width + track.SampleRate, track.Height})
			checkCuts(t, file, samples)
		})
	}
}

func checkCuts(t *testing.T, file []byte, whole []media.Sample) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		var out demux.Batch
		cut := file[:random.IntN(len(file))]
		if newDemuxer(t, nil).Demux(demux.Input{Data: cut}, &out) != nil {
			continue
		}
		for i, s := range out.Samples {
			require.True(t, bytes.Equal(whole[i].Data, s.Data) && whole[i].PTS == s.PTS)
		}
		if len(out.Samples) < len(whole) && !box.WellFormed(cut) {
			require.Contains(t, codes(&out), demux.DamagedMedia)
		}
	}
}

// rotatedKeys has the keys that Shaka Packager derives for successive periods.
func rotatedKeys() *demux.Key {
	key := &demux.Key{ByID: map[[16]byte][]byte{}}
	for i := range 16 {
		key.ByID[[16]byte(slices.Concat(testKeyID[i:], testKeyID[:i]))] = slices.Concat(testKey[i:], testKey[:i])
	}
	return key
}

func TestShakaPackagerEncryptionGivesTheClearSamples(t *testing.T) {
	dir := t.TempDir()
	testtool.Need(t, "packager")
	execute(t, dir, "ffmpeg "+pictureSource+soundSource+"-c:v libx264 -g 10 -slices 2 -c:a aac in.mp4")
	source := readFile(t, dir, "in.mp4")
	const pack = "packager in=in.mp4,stream=video,output=video.mp4 in=in.mp4,stream=audio,output=audio.mp4 --segment_duration 1 "
	execute(t, dir, pack)
	want := map[string][]media.Sample{}
	for _, name := range []string{"video.mp4", "audio.mp4"} {
		want[name] = readAll(t, readFile(t, dir, name), nil)
		require.GreaterOrEqual(t, len(want[name]), 30)
	}
	keys := fmt.Sprintf("--enable_raw_key_encryption --keys key_id=%x:key=%x --protection_systems Widevine,PlayReady ", testKeyID, testKey)
	for _, options := range []string{
		"cbcs --clear_lead 0", "cbcs --clear_lead 1", "cbcs --clear_lead 1 --crypto_period_duration 1",
		"cbcs --clear_lead 0 --crypt_byte_block 5 --skip_byte_block 5",
		"cenc --clear_lead 0", "cenc --clear_lead 1", "cenc --clear_lead 0 --crypto_period_duration 1",
		"cens --clear_lead 0", "cbc1 --clear_lead 0",
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			require.NoError(t, os.WriteFile(filepath.Join(dir, "in.mp4"), source, 0o600))
			execute(t, dir, pack+keys+"--protection_scheme "+options)
			key := &demux.Key{Bytes: testKey}
			if strings.Contains(options, "period") {
				key = rotatedKeys()
			}
			for name, samples := range want {
				file := readFile(t, dir, name)
				assert.True(t, assert.ObjectsAreEqual(samples, readAll(t, file, key)), name)
				err := newDemuxer(t, nil).Demux(demux.Input{Data: file}, &demux.Batch{})
				assert.ErrorIs(t, err, demux.ErrEncrypted)
				assert.ErrorContains(t, err, hex.EncodeToString(testKeyID[1:]))
				assert.ErrorContains(t, err, "Widevine")
			}
			in := demux.Input{Data: readFile(t, dir, "audio.mp4"), Key: &demux.Key{ByID: rotatedKeys().ByID}}
			for id := range in.Key.ByID {
				in.Key.ByID[id] = make([]byte, 16)
			}
			if strings.Contains(options, "clear_lead 0") {
				demuxtest.RequireFailureBeforeSamples(t, newDemuxer(t, nil), in, demux.ErrWrongKey)
			}
			assert.ErrorIs(t, newDemuxer(t, nil).Demux(in, &demux.Batch{}), demux.ErrWrongKey)
		})
	}
}

func TestShakaPackagerSubtitles(t *testing.T) {
	dir := t.TempDir()
	const source = "WEBVTT\n\nfirst\n00:00.500 --> 00:04.500 align:start\nLong one\n\n00:01.000 --> 00:01.500\nTwo\nlines\n\n00:07.000 --> 00:08.000\nLast\n"
	require.NoError(t, os.WriteFile(filepath.Join(dir, "in.vtt"), []byte(source), 0o600))
	for format, codec := range map[string]media.Codec{"vtt+mp4": media.WebVTT, "ttml+mp4": media.IMSC} {
		execute(t, dir, "packager in=in.vtt,stream=text,language=de,format="+format+",init_segment=init.mp4,segment_template=$Number$.m4s --segment_duration 2")
		d := newDemuxer(t, readFile(t, dir, "init.mp4"))
		var cues []media.Sample
		for i := 1; i <= 4; i++ {
			out := demuxOne(t, d, readFile(t, dir, fmt.Sprint(i, ".m4s")))
			assert.Empty(t, out.Problems)
			cues = append(cues, out.Samples...)
		}
		var rest demux.Batch
		d.Flush(&rest)
		cues = append(cues, rest.Samples...)
		require.Equal(t, []string{"500ms 4.5s Long one", "1s 1.5s Two\nlines", "7s 8s Last"},
			each(cues, func(s media.Sample) string { return fmt.Sprint(s.Time(), s.EndTime(), " ", s.Text()) }), format)
		assert.Equal(t, codec, cues[0].Track.Codec)
		assert.Equal(t, "deu", cues[0].Track.Language)
		if codec == media.WebVTT {
			assert.Equal(t, &media.Cue{ID: "first", Settings: "align:start"}, cues[0].Cue)
		}
	}
}
