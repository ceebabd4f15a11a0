//go:build slow

package probe_test

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/probe"
)

const (
	sources = "-v error -f lavfi -i testsrc2=s=320x180:r=30000/1001 -f lavfi -i sine=r=44100 "
	h264    = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 60 -sc_threshold 0 -b:v 400k -c:a aac -b:a 64k "
	toHLS   = "-f hls -hls_time 2 -master_pl_name main.m3u8 "
	vod     = "-hls_playlist_type vod "
	ladder  = "-map 0:v -map 0:v -map 1:a -s:v:1 160x90 -b:v:1 200k -var_stream_map v:0,agroup:a~v:1,agroup:a~a:0,agroup:a,default:yes "
	cues    = "WEBVTT\n\n00:01.000 --> 00:03.000\nOne\n\n00:05.000 --> 00:05.500\nTwo\n\n00:08.000 --> 00:10.500\nThree\n"

	shakaStreams = "in=in.mp4,stream=video,segment_template=v$Number$.ts,playlist_name=v.m3u8,iframe_playlist_name=i.m3u8 " +
		"in=in.mp4,stream=audio,segment_template=a$Number$.aac,playlist_name=a.m3u8 "
	shakaMP4 = "in=in.mp4,stream=video,init_segment=v.mp4,segment_template=v$Number$.m4s,playlist_name=v.m3u8 " +
		"in=in.mp4,stream=audio,init_segment=a.mp4,segment_template=a$Number$.m4s,playlist_name=a.m3u8 "
	shakaHLS  = "--segment_duration 2 --hls_master_playlist_output main.m3u8 "
	shakaKeys = "--enable_raw_key_encryption --keys key_id=00112233445566778899aabbccddeeff:key=30313233343536373839616263646566 --clear_lead 2 --hls_key_uri key.bin "
)

// words splits a command at spaces, and turns "~" into one.
func words(command string) []string {
	fields := strings.Fields(command)
	for i := range fields {
		fields[i] = strings.ReplaceAll(fields[i], "~", " ")
	}
	return fields
}

func workshop(t *testing.T) (dir, url string) {
	dir = t.TempDir()
	for name, text := range map[string]string{"key.bin": "0123456789abcdef", "key.info": "key.bin\nkey.bin\n", "in.vtt": cues} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	server := httptest.NewServer(http.FileServer(http.Dir(dir)))
	t.Cleanup(server.Close)
	return dir, server.URL + "/main.m3u8"
}

// assertSound also refuses those warnings that would be misreadings of sound media.
func assertSound(t *testing.T, url string) *probe.Report {
	report, err := probe.Run(t.Context(), url, probe.Options{Ignore: []string{"cors", "content-type"}})
	require.NoError(t, err)
	t.Log(describe(report))
	assert.Empty(t, errorsOf(report))
	for _, rule := range []string{"not-checked", "timestamp-gap", "timestamp-overlap", "extinf-inexact", "audio-video-drift", "dates-differ",
		"keyframes-misaligned", "no-keyframe-at-start", "resolution-mismatch", "frame-rate-mismatch", "channels-mismatch", "date-drift",
		"picture-black", "picture-frozen", "audio-silent", "audio-video-offset", "track-starts-late", "video-range-mismatch", "missing-pcr",
		"first-table-incomplete", "live-behind-clock", "live-playlist-cached", "renditions-out-of-step"} {
		assert.NotContains(t, rulesOf(report), rule)
	}
	assert.Greater(t, report.Segments, int64(1))
	return report
}

func TestFFmpegVOD(t *testing.T) {
	for name, args := range map[string]string{
		"TS":            h264 + toHLS + vod,
		"TS ladder":     h264 + ladder + toHLS + vod + "-hls_flags independent_segments+program_date_time ",
		"fMP4 ladder":   h264 + ladder + toHLS + vod + "-hls_segment_type fmp4 ",
		"single file":   h264 + toHLS + vod + "-hls_segment_type fmp4 -hls_flags single_file ",
		"encrypted":     h264 + toHLS + vod + "-hls_key_info_file key.info ",
		"sliding end":   h264 + ladder + toHLS + "-hls_list_size 3 ",
		"whole seconds": h264 + toHLS + vod + "-hls_flags round_durations ",
		"subtitles":     "-i in.vtt " + h264 + "-map 0:v -map 1:a -map 2:s -c:s webvtt -var_stream_map v:0,a:0,s:0,sgroup:s " + toHLS + vod,
		"audio alone":   "-map 1:a -c:a aac -b:a 64k " + toHLS + vod,
		"HEVC and AC-3": "-c:v libx265 -preset ultrafast -x265-params log-level=error:keyint=60 -tag:v hvc1 -b:v 300k -c:a ac3 -b:a 96k -hls_segment_type fmp4 " + toHLS + vod,
		"MP3":           h264 + "-c:a libmp3lame " + toHLS + vod,
		"default GOP":   "-c:v libx264 -preset ultrafast -b:v 400k -c:a aac -b:a 64k " + toHLS + vod,
	} {
		t.Run(name, func(t *testing.T) {
			dir, url := workshop(t)
			testtool.Run(t, dir, "ffmpeg", words(sources+args+"-t 11 s%v.m3u8")...)
			assertSound(t, url)
		})
	}
}

// Given no video bit rate, ffmpeg declares that of the audio alone.
func TestFFmpegWithoutABitRateUnderstatesIt(t *testing.T) {
	dir, url := workshop(t)
	testtool.Run(t, dir, "ffmpeg", words(sources+"-c:v libx264 -preset ultrafast -g 60 -c:a aac "+toHLS+vod+"-t 5 s.m3u8")...)
	report, err := probe.Run(t.Context(), url, probe.Options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"bandwidth-understated"}, errorsOf(report))
}

func TestFFmpegWithStillPicturesDrawsNoError(t *testing.T) {
	dir, url := workshop(t)
	const stills = "-vf select='lt(mod(t,4),1.3)' -fps_mode vfr -force_key_frames expr:gte(t,n_forced*2) "
	testtool.Run(t, dir, "ffmpeg", words(sources+h264+stills+toHLS+vod+"-t 12 s.m3u8")...)
	report, err := probe.Run(t.Context(), url, probe.Options{})
	require.NoError(t, err)
	assert.Empty(t, errorsOf(report), describe(report))
	assert.NotContains(t, rulesOf(report), "audio-video-drift")
}

func TestFFmpegWithLateAudioDrawsNoDrift(t *testing.T) {
	dir, url := workshop(t)
	testtool.Run(t, dir, "ffmpeg", words(sources+h264+"-af asetpts=PTS+0.7/TB "+toHLS+vod+"-t 7 s.m3u8")...)
	report, err := probe.Run(t.Context(), url, probe.Options{})
	require.NoError(t, err)
	assert.NotContains(t, rulesOf(report), "audio-video-drift")
}

func TestShakaPackagerWithStillPicturesDrawsNoError(t *testing.T) {
	testtool.Need(t, "packager")
	dir, url := workshop(t)
	const stills = "-vf select='lt(mod(t,4),1.3)' -fps_mode vfr -force_key_frames expr:gte(t,n_forced*4) "
	testtool.Run(t, dir, "ffmpeg", words(sources+h264+stills+"-t 14 in.mp4")...)
	testtool.Run(t, dir, "packager", words("in=in.mp4,stream=video,output=v.mp4 "+shakaHLS)...)
	report, err := probe.Run(t.Context(), url, probe.Options{})
	require.NoError(t, err)
	assert.Empty(t, errorsOf(report), describe(report))
	assert.NotContains(t, rulesOf(report), "timestamp-gap")
	assert.NotContains(t, rulesOf(report), "frame-rate-mismatch")
}

func TestShakaPackagerWithDroppedFramesIsContinuous(t *testing.T) {
	testtool.Need(t, "packager")
	dir, url := workshop(t)
	const dropped = "-f lavfi -i testsrc2=s=64x64:r=25:d=24 -c:v libx264 -threads 1 -vf select='gt(random(0),0.7)' -fps_mode vfr "
	testtool.Run(t, dir, "ffmpeg", words(dropped+"-force_key_frames expr:gte(t,n_forced*2) in.mp4")...)
	testtool.Run(t, dir, "packager", words("in=in.mp4,stream=video,output=v.mp4 "+shakaHLS)...)
	report, err := probe.Run(t.Context(), url, probe.Options{Duration: time.Minute})
	require.NoError(t, err)
	for _, rule := range []string{"timestamp-jump", "timestamp-gap", "timestamp-overlap", "extinf-inexact", "extinf-wrong"} {
		assert.NotContains(t, rulesOf(report), rule, describe(report))
	}
}

func TestEncryptedSamplesWithoutAKeyTagAreAnError(t *testing.T) {
	testtool.Need(t, "packager")
	dir, url := workshop(t)
	testtool.Run(t, dir, "ffmpeg", words(sources+h264+"-t 5 in.mp4")...)
	testtool.Run(t, dir, "packager", words("in=in.mp4,stream=video,output=v.mp4,playlist_name=v.m3u8 "+shakaKeys+shakaHLS)...)
	text, err := os.ReadFile(filepath.Join(dir, "v.m3u8"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "v.m3u8"), []byte(strings.ReplaceAll(string(text), "#EXT-X-KEY", "#")), 0o600))
	report, err := probe.Run(t.Context(), url, probe.Options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"decryption-failed"}, errorsOf(report), describe(report))
}

func TestShakaPackagerVOD(t *testing.T) {
	testtool.Need(t, "packager")
	input := filepath.Join(t.TempDir(), "in.mp4")
	testtool.Run(t, "", "ffmpeg", append(words(sources+h264+"-vf setsar=4/3 -t 11"), input)...)
	for name, args := range map[string]string{
		"TS and packed audio": shakaStreams + "in=in.vtt,stream=text,segment_template=t$Number$.vtt,playlist_name=t.m3u8 ",
		"SAMPLE-AES":          shakaStreams + shakaKeys,
		"fMP4":                shakaMP4 + "in=in.vtt,stream=text,format=ttml+mp4,init_segment=t.mp4,segment_template=t$Number$.m4s,playlist_name=t.m3u8 ",
		"cbcs":                shakaMP4 + shakaKeys + "--protection_scheme cbcs ",
		"single file":         "in=in.mp4,stream=video,output=v.mp4,iframe_playlist_name=i.m3u8 in=in.mp4,stream=audio,output=a.mp4 ",
	} {
		t.Run(name, func(t *testing.T) {
			dir, url := workshop(t)
			testtool.Run(t, dir, "packager", words(strings.ReplaceAll(args+shakaHLS, "in.mp4", input))...)
			assert.NotContains(t, rulesOf(assertSound(t, url)), "bandwidth-exceeded")
		})
	}
}

func TestFFmpegFaultsThatNeedRealMedia(t *testing.T) {
	const (
		input = "-v error -f lavfi -i %s -f lavfi -i %s "
		hevc  = "-c:v libx265 -preset ultrafast -x265-params log-level=error:keyint=50 -b:v 300k -t 2 "
		// Quality is constant, as a bit rate would be spent on refining the still picture.
		still = "-c:v libx264 -preset veryfast -g 50 -crf 28 -t 15 "
	)
	moving := fmt.Sprintf(input, "testsrc2=s=320x180:r=25", "sine")
	for rule, args := range map[string]string{
		"picture-black":        fmt.Sprintf(input, "color=black:s=1280x720:r=25", "sine") + still,
		"picture-frozen":       fmt.Sprintf(input, "testsrc2=s=640x360:r=25:d=2,tpad=stop=-1:stop_mode=clone", "sine") + still,
		"audio-silent":         fmt.Sprintf(input, "testsrc2=s=64x36:r=25", "anullsrc=cl=5.1") + still,
		"track-starts-late":    moving + h264 + "-af asetpts=PTS+0.8/TB -t 4 ",
		"hevc-in-mpegts":       moving + hevc,
		"video-range-mismatch": moving + hevc + "-color_trc smpte2084 -color_primaries bt2020 -colorspace bt2020nc ",
	} {
		t.Run(rule, func(t *testing.T) {
			dir, url := workshop(t)
			testtool.Run(t, dir, "ffmpeg", words(args+toHLS+vod+"s.m3u8")...)
			report, err := probe.Run(t.Context(), url, probe.Options{})
			require.NoError(t, err)
			findingOf(t, report, rule)
		})
	}
}

func TestShakaPackagerUnderDRMMeasuresAsWithTheKey(t *testing.T) {
	testtool.Need(t, "packager")
	input := filepath.Join(t.TempDir(), "in.mp4")
	testtool.Run(t, "", "ffmpeg", append(words(sources+h264+"-t 9"), input)...)
	for name, args := range map[string]string{
		"SAMPLE-AES":       shakaStreams,
		"SAMPLE-AES in TS": strings.ReplaceAll(shakaStreams, ".aac", ".ts"),
		"cbcs":             shakaMP4 + "--protection_scheme cbcs ",
		"cenc":             shakaMP4 + "--protection_scheme cenc ",
	} {
		t.Run(name, func(t *testing.T) {
			dir, url := workshop(t)
			testtool.Run(t, dir, "packager", words(strings.ReplaceAll(args+shakaKeys+shakaHLS, "in.mp4", input))...)
			withKey, err := probe.Run(t.Context(), url, probe.Options{Keys: player.Keys{Key: []byte("0123456789abcdef")}})
			require.NoError(t, err)
			lists, err := filepath.Glob(filepath.Join(dir, "*.m3u8"))
			require.NoError(t, err)
			for _, list := range lists {
				text, err := os.ReadFile(list)
				require.NoError(t, err)
				require.NoError(t, os.WriteFile(list, bytes.ReplaceAll(text, []byte(`"identity"`), []byte(`"com.apple.streamingkeydelivery"`)), 0o600))
			}
			require.NoError(t, os.Remove(filepath.Join(dir, "key.bin")))
			keyless := assertSound(t, url)
			assert.Equal(t, withKey.Variants, keyless.Variants)
			assert.Equal(t, withKey.Segments, keyless.Segments)
		})
	}
}

// start runs a program until the test ends.
func start(t *testing.T, dir, program, args string) {
	command := exec.CommandContext(t.Context(), testtool.Need(t, program), words(args)...)
	command.Dir = dir
	require.NoError(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() }) // It has been killed.
}

func assertSoundLive(t *testing.T, dir, url string) {
	require.Eventually(t, func() bool {
		_, err := os.Stat(filepath.Join(dir, "main.m3u8"))
		return err == nil
	}, time.Minute, 100*time.Millisecond)
	time.Sleep(5 * time.Second) // The window fills.
	assert.True(t, assertSound(t, url).Live)
}

func TestFFmpegLive(t *testing.T) {
	for name, args := range map[string]string{
		"TS":   "-hls_flags delete_segments ",
		"fMP4": ladder + "-hls_segment_type fmp4 -hls_flags delete_segments+program_date_time -hls_list_size 4 ",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, url := workshop(t)
			start(t, dir, "ffmpeg", "-re "+sources+h264+"-tune zerolatency "+toHLS+args+"s%v.m3u8")
			assertSoundLive(t, dir, url)
		})
	}
}

func TestShakaPackagerLive(t *testing.T) {
	t.Parallel()
	dir, url := workshop(t)
	free, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	feed := "udp://" + free.LocalAddr().String()
	require.NoError(t, free.Close())
	start(t, dir, "packager", strings.ReplaceAll(shakaMP4, "in.mp4", feed)+shakaHLS+"--hls_playlist_type LIVE --time_shift_buffer_depth 10 --io_block_size 1316")
	start(t, dir, "ffmpeg", "-re "+sources+h264+"-tune zerolatency -f mpegts "+feed+"?pkt_size=1316")
	assertSoundLive(t, dir, url)
}
