package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// mediaStart is not zero, so that a time that misses the timeline shows.
const mediaStart = 100 * 90000

func ticks(content time.Duration) int64 { return mediaStart + int64(content*90000/second) }

var title = id3Tag("TIT2", "\x03Song")

// emsg returns a box of version 1 for a content time.
func emsg(scheme string, id int64, at time.Duration, data []byte) []byte {
	return box("emsg", words(1<<24, 90000, 0, ticks(at), 0, id), []byte(scheme+"\x00\x00"), data)
}

func prepend(data []byte) func([]byte) []byte {
	return func(segment []byte) []byte { return slices.Concat(data, segment) }
}

func message(codec media.Codec, at time.Duration, data []byte) string {
	return fmt.Sprintf("%s at %v: %x", codec, at.Round(ms), data)
}

func (o *outcome) messages() []string {
	return each(o.of(media.Metadata), func(s media.Sample) string { return message(s.Track.Codec, s.Time(), s.Data) })
}

func titleInTS(path string, at time.Duration) func(site) {
	return func(s site) {
		s.remux(path, func(ts *transport) {
			ts.add(declared{streamType: id3Type, pid: extraPID}, unit{extraPID, 0xbd, ticks(at), ticks(at), title})
		})
	}
}

func TestTimedMetadataComesAtItsTime(t *testing.T) {
	const id3Scheme = "https://aomedia.org/emsg/ID3"
	ts := hlstest.Stream{Duration: 6 * second, FirstTimestamp: mediaStart}
	fmp4, packed, spliced := ts, ts, ts
	fmp4.Container, packed.Audio, spliced.Splice = hlstest.FMP4, packedAudio.Audio, hlstest.Every(2)
	spliced.NoAudio = true
	gives := func(stream hlstest.Stream, spoil func(site), want string) harmless {
		return harmless{stream: stream, spoil: spoil, check: func(t *testing.T, _ site, o *outcome) {
			assert.Equal(t, []string{want}, o.messages())
		}}
	}
	inEMSG := func(path string, data []byte) func(site) { return func(s site) { s.edit(path, prepend(data)) } }
	runHarmless(t, map[string]harmless{
		"ID3 in TS":                 gives(ts, titleInTS("1.ts", 2500*ms), message(media.ID3, 2500*ms, title)),
		"ID3 in TS past a splice":   gives(spliced, titleInTS("2.ts", 500*ms), message(media.ID3, 4500*ms, title)),
		"ID3 long before the media": gives(ts, titleInTS("0.ts", -10*second), message(media.ID3, -10*second, title)),
		"ID3 in packed audio": gives(packed, func(s site) {
			s.edit("1.aac", func(segment []byte) []byte {
				timestamp, frames := splitPacked(segment)
				return slices.Concat(id3Tag("PRIV", timestampOwner+timestamp), title, frames)
			})
		}, message(media.ID3, 94*1024*second/48000, title)),
		"ID3 in emsg":   gives(fmp4, inEMSG("1.m4s", emsg(id3Scheme, 1, 2500*ms, title)), message(media.ID3, 2500*ms, title)),
		"repeated emsg": gives(fmp4, inEMSG("[12].m4s", emsg(id3Scheme, 1, 2500*ms, title)), message(media.ID3, 2500*ms, title)),
		"emsg of version 0": gives(fmp4, inEMSG("1.m4s", box("emsg", words(0), []byte("urn:example\x00v\x00"), words(1000, 750, 0, 1), []byte("goal"))),
			message(media.EMSG, 2750*ms, []byte("goal"))),
	})
}

func time33(flags byte, t int64) []byte { return append([]byte{flags | byte(t>>32&1)}, words(t)...) }

// spliceInfo returns an SCTE-35 section.
func spliceInfo(commandType byte, command, descriptors []byte) []byte {
	header := []byte{0, 0, 0, 0, 0, 0, 0, 0xff, 0xf0, byte(len(command)), commandType}
	return section(0xfc, 0x30, slices.Concat(header, command, []byte{0, byte(len(descriptors))}, descriptors))
}

// spliceInsert leaves the network for a while, or returns to it if that is zero.
func spliceInsert(at, length time.Duration, autoReturn bool) []byte {
	flags, duration := byte(0x4f), []byte(nil)
	if length > 0 {
		flags, duration = 0xef, time33(0x7e, ticks(length)-mediaStart)
		if autoReturn {
			duration[0] |= 0x80
		}
	}
	return spliceInfo(5, slices.Concat(words(7), []byte{0x7f, flags}, time33(0xfe, ticks(at)), duration, words(0)), nil)
}

// timeSignal starts a placement opportunity, or ends it if length is zero.
func timeSignal(at, length time.Duration) []byte {
	fields := []byte{0xbf, 0, 0, 0x35, 0, 0}
	if length > 0 {
		fields = slices.Concat([]byte{0xff}, time33(0, ticks(length)-mediaStart), []byte{0, 0, 0x34, 0, 0})
	}
	descriptor := slices.Concat([]byte("CUEI"), words(7), []byte{0x7f}, fields)
	return spliceInfo(6, time33(0xfe, ticks(at)), append([]byte{2, byte(len(descriptor))}, descriptor...))
}

func TestSCTE35InTheMediaMarksAdBreaks(t *testing.T) {
	out, in := 5*second, 8*second
	carriers := map[hlstest.Container]func(s site, index int, splice []byte, due time.Duration){
		hlstest.TS: func(s site, index int, splice []byte, _ time.Duration) {
			s.remux(fmt.Sprint(index, ".ts"), func(ts *transport) {
				sent := ticks(time.Duration(index)*2*second + 500*ms)
				ts.add(declared{streamType: cueType, pid: extraPID}, unit{pid: extraPID, dts: sent, data: splice})
			})
		},
		hlstest.FMP4: func(s site, index int, splice []byte, due time.Duration) {
			s.edit(fmt.Sprint(index, ".m4s"), prepend(emsg("urn:scte:scte35:2013:bin", int64(due/second), due, splice)))
		},
	}
	for container, carry := range carriers {
		for name, test := range map[string]struct {
			start, end []byte
			planned    time.Duration
		}{
			"splice_insert": {spliceInsert(out, 4*second, false), spliceInsert(in, 0, false), 4 * second},
			"auto return":   {spliceInsert(out, 3*second, true), nil, 3 * second},
			"time_signal":   {timeSignal(out, 4*second), timeSignal(in, 0), 4 * second},
		} {
			virtual(t, name+" in "+string(container), func(t *testing.T, s site) {
				url := s.AddStream("s", hlstest.Stream{Duration: 12 * second, Container: container, FirstTimestamp: mediaStart})
				// Encoders send a signal ahead of its time, and repeat it.
				carry(s, 0, test.start, out)
				carry(s, 1, test.start, out)
				if test.end != nil {
					carry(s, 3, test.end, in)
				}
				var heard []time.Duration
				options, start := s.paced(), time.Now()
				options.OnEvent = func(event player.Event) {
					switch event.(type) {
					case player.AdBreakStarted, player.AdBreakEnded:
						heard = append(heard, time.Since(start).Round(100*ms))
					}
				}
				o := record(t, url, options)
				o.requireFrames(360)
				o.assertWarnings()
				assert.Equal(t, []string{fmt.Sprint("out at 5s for ", test.planned), "in at 8s"}, o.breaks())
				assert.Equal(t, []time.Duration{out, in}, heard)
				if messages := o.of(media.Metadata); assert.NotEmpty(t, messages) {
					assert.Equal(t, media.SCTE35, messages[0].Track.Codec)
					assert.Equal(t, test.start, messages[0].Data)
				}
			})
		}
	}
}
