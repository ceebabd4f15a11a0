package mpegts

import (
	"bytes"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/asticode/go-astits"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/demuxtest"
	"github.com/hlsplay/hlsplay/media"
)

func words(text string) []string { return strings.Fields(text) }

const (
	testPicture = "-f lavfi -i testsrc2=s=160x96:r=25:d=1.2 "
	testSound   = "-f lavfi -i anoisesrc=d=1.2:seed=1 "
)

func ffmpeg(t *testing.T, dir, args string) []byte {
	return testtool.Run(t, dir, "ffmpeg", words("-v error "+args)...)
}

func TestAudioFromFFmpeg(t *testing.T) {
	t.Parallel()
	cases := []struct {
		args           string
		codec          media.Codec
		rate, channels int
	}{
		{"-c:a aac -ar 44100 -ac 6", media.AAC, 44100, 6},
		{"-c:a aac -ac 4 -channel_layout quad", media.AAC, 48000, 4},
		{"-c:a libmp3lame -ar 8000", media.MP3, 8000, 1},
		{"-c:a mp2 -ar 24000 -ac 2", media.MP3, 24000, 2},
		{"-c:a ac3 -ar 44100 -ac 6", media.AC3, 44100, 6},
		{"-c:a ac3 -ac 2 -mpegts_flags system_b", media.AC3, 48000, 2},
		{"-c:a eac3 -ac 6 -mpegts_flags system_b", media.EAC3, 48000, 6},
		{"-c:a libopus -ac 6", media.Opus, 48000, 6},
	}
	dir, args := t.TempDir(), testSound
	for i, c := range cases {
		args += fmt.Sprintf(" %s -metadata:s language=deu %d.ts", c.args, i)
	}
	ffmpeg(t, dir, args)
	var inputs, outputs string
	for i, c := range cases {
		inputs += fmt.Sprintf(" -i %d.ts", i)
		if c.codec == media.AAC {
			outputs += " -bsf aac_adtstoasc"
		}
		outputs += fmt.Sprintf(" -map %d -c copy -f framemd5 %[1]d.txt", i)
	}
	ffmpeg(t, dir, inputs+outputs)
	for i, c := range cases {
		t.Run(c.args, func(t *testing.T) {
			t.Parallel()
			got := read(t, readFile(t, dir, fmt.Sprint(i, ".ts")))
			assert.Empty(t, got.problems)
			track := got.samples[0].Track
			assert.Equal(t, []any{c.codec, c.rate, int64(c.rate), c.channels, "deu"},
				[]any{track.Codec, track.SampleRate, track.Timescale, track.Channels, track.Language})
			assert.Same(t, track, got.samples[len(got.samples)-1].Track)

			var want []string
			for _, match := range regexp.MustCompile(`(?m)^0,(?: +-?\d+,){4} (\w{32})`).FindAllSubmatch(readFile(t, dir, fmt.Sprint(i, ".txt")), -1) {
				want = append(want, string(match[1]))
			}
			sums := each(got.samples, func(s media.Sample) string { return fmt.Sprintf("%x", md5.Sum(s.Data)) })
			assert.Equal(t, want[1:], sums[1:], "ffmpeg takes a program config out of the first frame")
		})
	}
}

func TestVideoFromFFmpeg(t *testing.T) {
	for _, args := range []string{
		"-c:v libx264 -g 10 -slices 5 -vf setsar=4/3",
		"-c:v libx264 -x264-params keyint=10:open-gop=1:interlaced=1 -vf setsar=4/3",
		"-c:v libx265 -x265-params keyint=10:log-level=none:temporal-layers=1 -pix_fmt yuv420p10le -vf setsar=4/3",
	} {
		t.Run(args, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			ffmpeg(t, dir, testPicture+args+" in.ts")
			segment := readFile(t, dir, "in.ts")
			got := read(t, segment)
			assert.Empty(t, got.problems)
			track := got.samples[0].Track
			assert.Equal(t, []any{160, 96, [2]int{4, 3}}, []any{track.Width, track.Height, track.PixelAspect})
			assert.Equal(t, frameSums(t, dir, "in.ts"), decode(t, got.samples))

			packets := oracle(t, segment)
			require.Len(t, got.samples, len(packets))
			var m muxer
			m.tables(entry(map[media.Codec]byte{media.H264: 0x1b, media.H265: 0x24}[track.Codec], videoPID))
			for i, p := range packets {
				s := got.samples[i]
				assert.Equal(t, []any{p.pts, p.dts, int64(3600), p.key}, []any{s.PTS, s.DTS, s.Duration, s.Flags.Has(media.Keyframe)})
				if i%7 == 0 {
					m.pes(videoPID, p.data, p.pts, p.dts)
				} else {
					m.pes(videoPID, p.data, untimed)
				}
			}
			assert.Equal(t, got.samples, read(t, m.take()).samples, "with most timestamps left out")
		})
	}
}

type oraclePacket struct {
	data     []byte
	pts, dts int64
	key      bool
}

// oracle reads PES packets with go-astits.
func oracle(t *testing.T, segment []byte) (packets []oraclePacket) {
	d := astits.NewDemuxer(context.Background(), bytes.NewReader(segment))
	for {
		data, err := d.NextData()
		if errors.Is(err, astits.ErrNoMorePackets) {
			return packets
		}
		require.NoError(t, err)
		if data.PES == nil {
			continue
		}
		header, field := data.PES.Header.OptionalHeader, data.FirstPacket.AdaptationField
		p := oraclePacket{data.PES.Data, header.PTS.Base, header.PTS.Base, field != nil && field.RandomAccessIndicator}
		if header.DTS != nil {
			p.dts = header.DTS.Base
		}
		packets = append(packets, p)
	}
}

func TestShortEAC3SyncframesAreJoined(t *testing.T) {
	got := read(t, ffmpeg(t, t.TempDir(), testSound+"-c:a eac3 -ac 6 -b:a 3000k -t 0.32 -f mpegts -"))
	assert.Equal(t, slices.Repeat([]int64{1536}, 10), each(got.samples, durationOf)[:10])
	assert.Greater(t, len(got.samples[0].Data), 2*4096, "more than two syncframes")
	assert.Empty(t, got.problems)
}

// shaka packages a video, and three kinds of audio both in TS and packed.
func shaka(t *testing.T, dir, name, options string) map[string][]demux.Input {
	streams := map[string]string{
		"h264.ts": "0", "aac.ts": "1", "ac3.ts": "2", "eac3.ts": "3", "aac.aac": "1", "ac3.ac3": "2", "eac3.ec3": "3",
	}
	args := words("--segment_duration 0.4 --hls_master_playlist_output " + name + ".m3u8 " + options)
	for stream, index := range streams {
		args = append(args, fmt.Sprintf("in=in.mp4,stream=%s,segment_template=%s-$Number$-%s,playlist_name=%[2]s-%[3]s.m3u8", index, name, stream))
	}
	testtool.Run(t, dir, "packager", args...)
	all := map[string][]demux.Input{}
	for stream := range streams {
		all[stream] = renditions(t, filepath.Join(dir, name+"-"+stream+".m3u8"))[0]
	}
	return all
}

func TestSampleAESFromShakaPackager(t *testing.T) {
	t.Parallel()
	testtool.Need(t, "packager")
	dir, key := t.TempDir(), []byte("0123456789abcdef")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "key"), key, 0o600))
	ffmpeg(t, dir, testPicture+"-f lavfi -i anoisesrc=d=6:seed=1 "+testSound+"-map 0 -map 1 -map 2 -map 2 -c:v libx264 -g 10 -slices 2 "+
		"-c:a:0 aac -aac_coder fast -c:a:1 ac3 -c:a:2 eac3 -b:a:2 1500k -ac 2 in.mp4")
	plain := shaka(t, dir, "plain", "")
	for _, lead := range []float64{0, 0.4} {
		locked := shaka(t, dir, fmt.Sprint("lead", lead), fmt.Sprintf("--enable_raw_key_encryption --keys key_id=%x:key=%[1]x "+
			"--iv %[1]x --protection_scheme cbcs --hls_key_uri key --clear_lead %s", key, strconv.FormatFloat(lead, 'f', 1, 64)))
		for stream, inputs := range locked {
			t.Run(fmt.Sprint(stream, " lead ", lead), func(t *testing.T) {
				want := drain(t, demuxerFor(t, inputs[0].Data), plain[stream]...)
				require.NotEmpty(t, want.samples)
				assert.Equal(t, want, drain(t, demuxerFor(t, inputs[0].Data), inputs...))
				demuxtest.RequireSameInRuns(t, len(stream), func() demux.Demuxer { return demuxerFor(t, inputs[0].Data) }, inputs...)
				checkKeyFaults(t, stream, inputs, want)
			})
		}
	}
}

func checkKeyFaults(t *testing.T, stream string, inputs []demux.Input, want result) {
	var joined []byte
	key := inputs[len(inputs)-1].Key
	require.NotNil(t, key)
	for i, in := range inputs {
		if in.Key != nil {
			joined = append(joined, in.Data...)
		}
		inputs[i].Key = key
	}
	if stream != "aac.aac" { // So few AAC frames cannot show that they are clear.
		assert.Equal(t, want, drain(t, demuxerFor(t, joined), inputs...), "a clear lead under the key")
	}
	attempt := func(key *demux.Key) error {
		var batch demux.Batch
		err := demuxerFor(t, joined).Demux(demux.Input{Data: bytes.Clone(joined), Key: key}, &batch)
		assert.Empty(t, batch.Samples)
		return err
	}
	assert.ErrorIs(t, attempt(nil), demux.ErrEncrypted)
	assert.ErrorContains(t, attempt(&demux.Key{Bytes: []byte("short")}), "5 bytes")
	if stream != "h264.ts" {
		assert.ErrorIs(t, attempt(&demux.Key{Bytes: make([]byte, 16)}), demux.ErrWrongKey)
		wrong := demux.Input{Data: joined, Key: &demux.Key{Bytes: make([]byte, 16)}}
		demuxtest.RequireFailureBeforeSamples(t, demuxerFor(t, joined), wrong, demux.ErrWrongKey)
	}
}
