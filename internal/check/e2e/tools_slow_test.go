//go:build slow

package e2e

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// clip is the input of ffmpeg for six seconds of moving pictures and noise.
const clip = "-f lavfi -i testsrc2=size=128x96:rate=10:duration=6 -f lavfi -i anoisesrc=d=6:seed=1:r=48000 "

func execute(t *testing.T, dir, command string) []byte {
	t.Helper()
	fields := strings.Fields(command)
	return testtool.Run(t, dir, fields[0], fields[1:]...)
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return data
}

// playFile plays a stream from disk, unpaced.
func playFile(t *testing.T, dir, name string, options player.Options) *outcome {
	t.Helper()
	options.Unpaced = true
	o := record(t, filepath.Join(dir, name), options)
	require.NoError(t, o.err)
	return o
}

// packet is what ffprobe says of a frame.
type packet struct {
	Time float64 `json:"pts_time,string"`
}

func (p packet) start() time.Duration { return time.Duration(p.Time * float64(second)) }

// probePackets lists the packets of a stream such as "v" or "a".
func probePackets(t *testing.T, dir, file, stream string) []packet {
	t.Helper()
	var probed struct{ Packets []packet }
	require.NoError(t, json.Unmarshal(execute(t, dir, "ffprobe -show_packets -of json -select_streams "+stream+" "+file), &probed))
	require.NotEmpty(t, probed.Packets)
	return probed.Packets
}

var frameHash = regexp.MustCompile(`(?m)^0,(?:[^,]*,){4} ([0-9a-f]{32})`)

// hashes runs ffmpeg, and returns the MD5 of each frame that it writes.
func hashes(t *testing.T, dir, arguments string) []string {
	t.Helper()
	found := frameHash.FindAllStringSubmatch(string(execute(t, dir, "ffmpeg "+arguments+" -f framemd5 -")), -1)
	require.NotEmpty(t, found)
	return each(found, func(match []string) string { return match[1] })
}

func hashOf(sample media.Sample) string { return fmt.Sprintf("%x", md5.Sum(sample.Data)) }

// decoded returns the MD5 of each picture that ffmpeg decodes from samples.
func decoded(t *testing.T, samples []media.Sample) []string {
	t.Helper()
	var stream []byte
	for _, sample := range samples {
		stream = sample.AppendAnnexB(stream)
	}
	dir := t.TempDir()
	return hashes(t, dir, "-i "+filepath.Base(write(t, dir, "out."+string(samples[0].Track.Codec), stream))+" -fps_mode passthrough")
}

// timedText is a cue as ffmpeg reads it.
type timedText struct {
	start, end time.Duration
	text       string
}

// readCues has ffmpeg convert subtitles to SubRip, and returns the cues.
func readCues(t *testing.T, dir, input string) []timedText {
	t.Helper()
	output := strings.ReplaceAll(string(execute(t, dir, "ffmpeg -copyts "+input+" -map 0:s -c:s text -f srt -")), "\r", "")
	clock := func(text string) time.Duration {
		d, err := time.ParseDuration(fmt.Sprintf("%sh%sm%ss%sms", text[:2], text[3:5], text[6:8], text[9:]))
		require.NoError(t, err)
		return d
	}
	return each(regexp.MustCompile(`(?s)([\d:,]{12}) --> ([\d:,]{12})\n(.*?)\s*\n\n`).FindAllStringSubmatch(output, -1), func(match []string) timedText {
		return timedText{clock(match[1]), clock(match[2]), match[3]}
	})
}

func shifted(cues []timedText, by time.Duration) []string {
	return each(cues, func(c timedText) string { return cue(c.start+by, c.end+by, c.text) })
}
