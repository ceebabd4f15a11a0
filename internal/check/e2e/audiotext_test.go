package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

const timestampOwner = "com.apple.streaming.transportStreamTimestamp\x00"

// id3Tag returns a tag with one frame of under 118 bytes.
func id3Tag(frame, content string) []byte {
	return slices.Concat([]byte("ID3\x04\x00\x00"), words(int64(10+len(content))), []byte(frame), words(int64(len(content))), []byte{0, 0}, []byte(content))
}

// splitPacked returns the timestamp of a packed audio segment, and its frames.
func splitPacked(segment []byte) (timestamp string, frames []byte) {
	_, rest, _ := bytes.Cut(segment, []byte(timestampOwner))
	return string(rest[:8]), bytes.TrimLeft(rest[8:], "\x00")
}

var packedAudio = hlstest.Stream{Duration: 8 * second, FirstTimestamp: 900000, Audio: []hlstest.Rendition{{Container: hlstest.Packed}}}

func TestTimestampsOfPackedAudio(t *testing.T) {
	retagged := func(path string, tags func(timestamp string) []byte, warnings ...player.WarningCode) harmless {
		return harmless{stream: packedAudio, warnings: warnings, spoil: func(s site) {
			s.edit(path, func(segment []byte) []byte {
				timestamp, frames := splitPacked(segment)
				return append(tags(timestamp), frames...)
			})
		}}
	}
	none := func(string) []byte { return nil }
	alone := retagged("*.aac", none, player.WarnMissingTimestamp)
	alone.stream.Audio, alone.stream.Variants = nil, []hlstest.Variant{{AudioOnly: true, Container: hlstest.Packed}}
	runHarmless(t, map[string]harmless{
		"high bits set": retagged("*.aac", func(at string) []byte { return id3Tag("PRIV", timestampOwner+"\xff\xff\xff\xfe"+at[4:]) }),
		"stray byte":    retagged("*.aac", func(at string) []byte { return id3Tag("PRIV", "\x03"+timestampOwner+at) }),
		"in the second tag": retagged("*.aac", func(at string) []byte {
			return append(id3Tag("TIT2", "\x03Song"), id3Tag("PRIV", timestampOwner+at)...)
		}),
		"sometimes":           retagged("[12].aac", none, player.WarnMissingTimestamp),
		"not at first":        retagged("0.aac", none, player.WarnMissingTimestamp),
		"never":               alone,
		"never, beside video": retagged("*.aac", none, player.WarnMissingTimestamp),
	})
}

func TestWebVTTTimeMapsAndHeaders(t *testing.T) {
	const (
		zeroMap = "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00.000,MPEGTS:0\n\n"
		line    = "00:01.000 --> 00:01.500\nHello\n"
		wrap    = 1 << 33
	)
	for name, test := range map[string]struct {
		videoStart    int64
		header, first string // the init section, if any, and the first segment
		offset        time.Duration
		want          time.Duration // the start of the cue
		warnings      []player.WarningCode
	}{
		"no map": {videoStart: 45000, first: "WEBVTT\n\n" + line, want: 500 * ms, warnings: warns(player.WarnMissingTimestamp)},
		"no map, mended by an offset": {videoStart: 900000, first: "WEBVTT\n\n" + line, offset: 10 * second, want: second,
			warnings: warns(player.WarnMissingTimestamp)},
		"negative MPEGTS":     {first: "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:-45000,LOCAL:00:00.000\n\n" + line, want: 500 * ms},
		"hours past the wrap": {videoStart: 30 * 3600 * 90000 % wrap, first: zeroMap + "30:00:01.000 --> 30:00:01.500\nHello\n", want: second},
		"blank lines":         {first: zeroMap + "\n\n\n" + line + "\n\n\n", want: second},
		"no WEBVTT line":      {first: line, want: second, warnings: warns(player.WarnMissingTimestamp)},
		"header in a map":     {videoStart: 900000, header: "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00.000,MPEGTS:900000\n\n", first: line, want: second},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{Duration: 4 * second, FirstTimestamp: test.videoStart, Subtitles: english})
			s.AddFile("/s/s0/0.vtt", []byte(test.first))
			s.AddFile("/s/s0/1.vtt", nil)
			if test.header != "" {
				s.replace("s0/media.m3u8", `#EXT-X-VERSION.*`, fmt.Sprintf("#EXT-X-VERSION:7\n#EXT-X-MAP:URI=%q", s.AddFile("/header.vtt", []byte(test.header))))
			}
			o := s.play(url, player.Options{Subtitles: allSubtitles, SubtitleOffset: test.offset})
			o.requireFrames(120)
			assert.Equal(t, []string{cue(test.want, test.want+500*ms, "Hello")}, o.cues())
			o.assertWarnings(test.warnings...)
		})
	}
}
