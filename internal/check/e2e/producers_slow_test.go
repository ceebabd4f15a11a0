//go:build slow

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// shaka packages in.mp4 of dir into a new folder, and returns that.
func shaka(t *testing.T, dir, video, audio, options string) string {
	t.Helper()
	out := t.TempDir()
	write(t, out, "in.mp4", read(t, dir, "in.mp4"))
	write(t, out, "key", testKey)
	command := "packager --segment_duration 1 --transport_stream_timestamp_offset_ms 1000 --hls_master_playlist_output main.m3u8 " + options
	for stream, ending := range map[string]string{"video": video, "audio": audio} {
		command += fmt.Sprintf(" in=in.mp4,stream=%s,playlist_name=%[1]s.m3u8,segment_template=%[1]s$Number$.%s", stream, ending)
		if ending == "m4s" {
			command += ",init_segment=" + stream + ".mp4"
		}
		if stream == "video" {
			command += ",iframe_playlist_name=iframes.m3u8"
		}
	}
	execute(t, out, command)
	return out
}

func encryption(scheme string, lead int) string {
	return fmt.Sprintf("--enable_raw_key_encryption --keys key_id=%x:key=%x --iv %[1]x --hls_key_uri key --protection_scheme %[3]s --clear_lead %d",
		otherKey, testKey, scheme, lead)
}

func TestShakaPackagerEncryptionGivesTheClearSamples(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-c:v libx264 -g 10 -sc_threshold 0 -slices 2 -c:a aac -aac_coder fast in.mp4")
	pictures := hashes(t, dir, "-i in.mp4 -map 0:v -fps_mode passthrough")
	for name, test := range map[string]struct{ video, audio, scheme, method string }{
		"SAMPLE-AES in TS":           {"ts", "ts", "cbcs", "SAMPLE-AES,"},
		"SAMPLE-AES in packed audio": {"ts", "aac", "cbcs", "SAMPLE-AES,"},
		"cbcs":                       {"m4s", "m4s", "cbcs", "SAMPLE-AES,"},
		"cenc":                       {"m4s", "m4s", "cenc", "SAMPLE-AES-CTR,"},
	} {
		t.Run(name, func(t *testing.T) {
			plain := shaka(t, dir, test.video, test.audio, "")
			want, wantKeyframes := playFile(t, plain, "main.m3u8", player.Options{}), playFile(t, plain, "iframes.m3u8", player.Options{})
			require.Equal(t, pictures, decoded(t, want.of(media.Video)))
			require.Equal(t, hashes(t, dir, "-i in.mp4 -map 0:a -c copy"), each(want.of(media.Audio), hashOf))
			require.Equal(t, 6, len(wantKeyframes.samples))
			for _, lead := range []int{0, 2} {
				t.Run(fmt.Sprint("clear lead of ", lead), func(t *testing.T) {
					locked := shaka(t, dir, test.video, test.audio, encryption(test.scheme, lead))
					require.Contains(t, string(read(t, locked, "video.m3u8")), "METHOD="+test.method)
					got := playFile(t, locked, "main.m3u8", player.Options{})
					got.requireSame(want)
					assert.NotContains(t, got.told(), player.WarnNotEncrypted)
					playFile(t, locked, "iframes.m3u8", player.Options{}).requireSame(wantKeyframes)

					wrong := record(t, filepath.Join(locked, "main.m3u8"), player.Options{Unpaced: true, Keys: player.Keys{Key: otherKey}})
					assert.ErrorIs(t, wrong.err, player.ErrWrongKey)
					if test.audio == "m4s" { // Elsewhere it takes several frames to tell.
						assert.Subset(t, want.prints(media.Audio), wrong.prints(media.Audio))
					}
				})
			}
		})
	}
}

func TestWrongSampleAESKeyShowsThoughSegmentsAreShort(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-c:v libx264 -g 10 -c:a aac -aac_coder fast in.mp4")
	for _, ending := range []string{"ts", "aac"} {
		// Two frames, which are too few to judge a key by.
		locked := shaka(t, dir, "ts", ending, encryption("cbcs", 0)+" --segment_duration 0.04")
		assert.Len(t, playFile(t, locked, "audio.m3u8", player.Options{}).samples, 283)
		wrong := record(t, filepath.Join(locked, "audio.m3u8"), player.Options{Unpaced: true, Keys: player.Keys{Key: otherKey}})
		assert.ErrorIs(t, wrong.err, player.ErrWrongKey)
	}
}

func TestSampleAESWithoutAnIVUsesTheSequenceNumber(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-t 0.9 -c:v libx264 -c:a aac in.mp4")
	plain := shaka(t, dir, "ts", "aac", "")
	locked := shaka(t, dir, "ts", "aac", fmt.Sprintf("%s --iv %032x", encryption("cbcs", 0), 20240506120000))
	for _, name := range []string{"video.m3u8", "audio.m3u8"} {
		text := regexp.MustCompile(`,IV=\w+`).ReplaceAll(read(t, locked, name), nil)
		write(t, locked, name, bytes.Replace(text, []byte("#EXT-X-KEY"), []byte("#EXT-X-MEDIA-SEQUENCE:20240506120000\n#EXT-X-KEY"), 1))
	}
	playFile(t, locked, "main.m3u8", player.Options{}).requireSame(playFile(t, plain, "main.m3u8", player.Options{}))
}

// sealAll encrypts the files that match a pattern, and adds a key tag to playlists.
func sealAll(t *testing.T, dir, pattern string, seal func(name string) []byte, tag string, playlists ...string) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		write(t, dir, filepath.Base(path), seal(filepath.Base(path)))
	}
	for _, name := range playlists {
		write(t, dir, name, bytes.Replace(read(t, dir, name), []byte("#EXTINF"), []byte(tag+"\n#EXTINF"), 1))
	}
}

func TestIFrameRangesOfSegmentsThatOpenSSLEncrypted(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-c:v libx264 -g 5 -sc_threshold 0 -c:a aac -aac_coder fast in.mp4")
	for _, ending := range []string{"ts", "m4s"} {
		t.Run(ending, func(t *testing.T) {
			out := shaka(t, dir, ending, ending, "--fragment_duration 0.5")
			want := playFile(t, out, "iframes.m3u8", player.Options{})
			keyframes := slices.DeleteFunc(playFile(t, out, "video.m3u8", player.Options{}).samples, func(s media.Sample) bool { return !s.Flags.Has(media.Keyframe) })
			require.Len(t, keyframes, 12)
			require.Equal(t, each(keyframes, hashOf), each(want.samples, hashOf))
			sealAll(t, out, "video?."+ending, func(name string) []byte {
				return execute(t, out, fmt.Sprintf("openssl enc -aes-128-cbc -K %x -iv %x -in %s", testKey, otherKey, name))
			}, fmt.Sprintf(`#EXT-X-KEY:METHOD=AES-128,URI="key",IV=0x%x`, otherKey), "iframes.m3u8")
			playFile(t, out, "iframes.m3u8", player.Options{}).requireSame(want)
		})
	}
}

const sealWithGCM = `const crypto = require("crypto"), fs = require("fs"), iv = crypto.randomBytes(16);
const cipher = crypto.createCipheriv("aes-256-gcm", fs.readFileSync("key"), iv);
process.stdout.write(Buffer.concat([iv, cipher.update(fs.readFileSync(process.argv[2])), cipher.final(), cipher.getAuthTag()]));`

func TestGCMThatNodeSealed(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-c:v libx264 -g 20 -c:a aac -aac_coder fast -hls_time 2 -hls_playlist_type vod list.m3u8")
	want := playFile(t, dir, "list.m3u8", player.Options{})
	write(t, dir, "key", slices.Concat(testKey, otherKey))
	write(t, dir, "seal.js", []byte(sealWithGCM))
	sealAll(t, dir, "*.ts", func(name string) []byte { return execute(t, dir, "node seal.js "+name) }, `#EXT-X-KEY:METHOD=AES-256-GCM,URI="key"`, "list.m3u8")
	playFile(t, dir, "list.m3u8", player.Options{}).requireSame(want)
}

func TestFFmpegWithTwoLanguagesInOneTransportStream(t *testing.T) {
	dir := t.TempDir()
	execute(t, dir, "ffmpeg "+clip+"-f lavfi -i sine=d=6 -map 0 -map 1 -map 2 -c:v libx264 -g 20 -c:a:0 aac -c:a:1 ac3 "+
		"-metadata:s:a:0 language=eng -metadata:s:a:1 language=fre -hls_time 2 -hls_playlist_type vod list.m3u8")
	for wish, arguments := range map[string]string{"en": "0:a:0 -bsf:a aac_adtstoasc", "fr": "0:a:1"} {
		o := playFile(t, dir, "list.m3u8", player.Options{Audio: player.Selection{Languages: []string{wish}}})
		requireEqualLists(t, hashes(t, dir, "-i concat:list0.ts|list1.ts|list2.ts -c copy -map "+arguments), each(o.of(media.Audio), hashOf), wish)
	}
}

func TestVideoWithoutIDRPicturesOrStoredParameterSets(t *testing.T) {
	t.Run("recovery points", func(t *testing.T) {
		dir := t.TempDir()
		execute(t, dir, "ffmpeg "+clip+"-an -c:v libx264 -g 20 -sc_threshold 0 -x264-params open-gop=1:b-adapt=0:bframes=2:repeat-headers=1 -hls_time 2 -hls_playlist_type vod list.m3u8")
		want := hashes(t, dir, "-i concat:list0.ts|list1.ts|list2.ts -fps_mode passthrough")
		write(t, dir, "list.m3u8", regexp.MustCompile(`#EXTINF.*\nlist0.ts\n`).ReplaceAll(read(t, dir, "list.m3u8"), nil))
		o := playFile(t, dir, "list.m3u8", player.Options{})
		for _, sample := range o.samples {
			for unit := range sample.NALUnits() {
				require.NotEqualValues(t, 5, unit[0]&0x1f, "the stream has an IDR picture")
			}
		}
		assert.True(t, o.samples[0].Flags.Has(media.Keyframe))
		assert.Equal(t, want[20:], decoded(t, o.samples))
	})
	t.Run("hev1 with an empty hvcC", func(t *testing.T) {
		dir := t.TempDir()
		execute(t, dir, "ffmpeg "+clip+"-an -c:v libx265 -preset ultrafast -x265-params keyint=20:repeat-headers=1 -tag:v hev1 "+
			"-hls_time 2 -hls_segment_type fmp4 -hls_playlist_type vod list.m3u8")
		want := hashes(t, dir, "-i concat:init.mp4|list0.m4s|list1.m4s|list2.m4s -fps_mode passthrough")
		init := read(t, dir, "init.mp4")
		bare := editBoxes(init, "moov/trak/mdia/minf/stbl/stsd/hev1/hvcC", func(content []byte, _ int) []byte { return box("hvcC", content[:22], []byte{0}) })
		require.Less(t, len(bare), len(init))
		write(t, dir, "init.mp4", bare)
		o := playFile(t, dir, "list.m3u8", player.Options{})
		assert.GreaterOrEqual(t, len(o.tracks[0][0].ParameterSets()), 3)
		assert.Equal(t, want, decoded(t, o.samples))
	})
}

func TestShakaPackagerSubtitlesAcrossADiscontinuity(t *testing.T) {
	const source = "WEBVTT\n\n00:00.500 --> 00:03.250\nOver two segments\n\n00:03.500 --> 00:03.900\nTwo\nlines\n\n00:05.000 --> 00:05.750\nGrüße\n"
	dir := t.TempDir()
	write(t, dir, "in.vtt", []byte(source))
	execute(t, dir, "ffmpeg "+clip+"-an -c:v libx264 -g 20 -sc_threshold 0 -bf 0 in.mp4")
	cues := readCues(t, dir, "-i in.vtt")
	require.Len(t, cues, 3)
	for format, codec := range map[string]media.Codec{"vtt+mp4": media.WebVTT, "ttml+mp4": media.IMSC} {
		t.Run(format, func(t *testing.T) {
			out := t.TempDir()
			require.NoError(t, os.CopyFS(out, os.DirFS(dir)))
			execute(t, out, "packager --segment_duration 2 --hls_master_playlist_output main.m3u8 "+
				"in=in.mp4,stream=video,init_segment=v.mp4,segment_template=v$Number$.m4s,playlist_name=v.m3u8 "+
				"in=in.vtt,stream=text,language=de,init_segment=s.mp4,segment_template=s$Number$.m4s,playlist_name=s.m3u8,format="+format)
			o := playFile(t, out, "main.m3u8", player.Options{Subtitles: allSubtitles})
			assert.Equal(t, shifted(cues, 0), o.cues())
			assert.Equal(t, codec, o.of(media.Subtitle)[0].Track.Codec)

			for _, name := range []string{"v.m3u8", "s.m3u8"} {
				text, _, _ := strings.Cut(string(read(t, out, name)), "#EXT-X-ENDLIST")
				_, segments, _ := strings.Cut(text, "#EXTINF")
				write(t, out, name, []byte(text+"#EXT-X-DISCONTINUITY\n#EXTINF"+segments+"#EXT-X-ENDLIST\n"))
			}
			twice := playFile(t, out, "main.m3u8", player.Options{Subtitles: allSubtitles})
			assert.Equal(t, append(shifted(cues, 0), shifted(cues, 6*second)...), twice.cues())
		})
	}
}
