package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// titleAlone serves a segment that has an ID3 tag and no frames.
func (s site) titleAlone(at time.Duration) string {
	ts := unpack(s.get("/s/v0/0.ts"))
	ts.units = nil
	ts.add(declared{streamType: id3Type, pid: extraPID}, unit{extraPID, 0xbd, ticks(at), ticks(at), title})
	return s.AddFile("/title.ts", ts.bytes())
}

func TestMetadataBeforeTheFirstFrames(t *testing.T) {
	stream := hlstest.Stream{FirstTimestamp: mediaStart}
	virtual(t, "on the same clock", func(t *testing.T, s site) {
		s.AddStream("s", stream)
		o := s.play(s.list(s.titleAlone(500*ms), "s/v0/1.ts", "s/v0/2.ts"), player.Options{})
		o.requireFrames(120)
		assert.Equal(t, []string{message(media.ID3, 500*ms, title)}, o.messages())
	})
	virtual(t, "before a discontinuity", func(t *testing.T, s site) {
		s.AddStream("s", stream)
		o := s.play(s.list(s.titleAlone(time.Hour), "#EXT-X-DISCONTINUITY", "s/v0/0.ts"), player.Options{})
		assert.Equal(t, []string{message(media.ID3, 0, title)}, o.messages())
	})
	virtual(t, "past the limit", func(t *testing.T, s site) {
		s.AddStream("s", stream)
		o := s.play(s.list(append(slices.Repeat([]string{s.titleAlone(0)}, 70), "s/v0/0.ts")...), player.Options{})
		assert.Contains(t, o.told(), "dropped metadata")
	})
}

func TestTracksPastTheLimitAreTold(t *testing.T) {
	virtual(t, "fMP4", func(t *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Container: hlstest.FMP4, Duration: 2 * second})
		s.edit("init.mp4", func(init []byte) []byte {
			var traks []byte
			for id := range int64(70) {
				traks = append(traks, box("trak", box("tkhd", words(0, 0, 0, 10+id)), box("mdia",
					box("mdhd", words(0, 0, 0, 90000, 0, 0)), box("hdlr", words(0, 0), []byte("meta")),
					box("minf", box("stbl", box("stsd", words(0, 1), box("test", words(0, 1)))))))...)
			}
			return box("moov", init[bytes.Index(init, []byte("moov"))+4:], traks)
		})
		s.edit("0.m4s", func(segment []byte) []byte {
			var trafs []byte
			for id := range int64(70) {
				trafs = append(trafs, box("traf", box("tfhd", words(0x18, 10+id, 1, 1)), box("trun", words(0, 1)))...)
			}
			return slices.Concat(segment, box("moof", trafs), box("mdat", make([]byte, 70)))
		})
		o := s.play(url, player.Options{})
		o.requireFrames(60)
		assert.Contains(t, o.told(), "as the segment has more than 64")
	})
}

func TestCuesOffTheMediaClock(t *testing.T) {
	const zeros = "X-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n"
	mapped := func(at time.Duration) string {
		return fmt.Sprintf("X-TIMESTAMP-MAP=MPEGTS:%d,LOCAL:00:00:00.000\n", ticks(at))
	}
	for name, test := range map[string]struct {
		mediaStart int64
		header     string
		firstAt    time.Duration
		warnings   []player.WarningCode
	}{
		"right":                         {mediaStart, mapped(0), 500 * ms, nil},
		"before the media":              {mediaStart, mapped(-2 * second), -1500 * ms, warns(player.WarnCuesOutsideMedia)},
		"after the media":               {mediaStart, mapped(2 * second), 2500 * ms, warns(player.WarnCuesOutsideMedia)},
		"a map of zeros":                {mediaStart, zeros, 500 * ms, warns(player.WarnUnrelatedClocks)},
		"a map of zeros, late in a day": {60000 * 90000, zeros, 500 * ms, warns(player.WarnUnrelatedClocks)},
		"no map, late in a day":         {60000 * 90000, "", 500 * ms, warns(player.WarnMissingTimestamp)},
	} {
		virtual(t, name, func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{Duration: 6 * second, FirstTimestamp: test.mediaStart, Subtitles: english})
			var want []string
			for i := range 3 {
				text := fmt.Sprintf("WEBVTT\n%s\n00:0%d.500 --> 00:0%d.000\ncue\n", test.header, 2*i, 2*i+1)
				s.Inject(hlstest.Rule{Path: fmt.Sprintf("%d.vtt", i)}, body(text))
				at := test.firstAt + time.Duration(2*i)*second
				want = append(want, cue(at, at+500*ms, "cue"))
			}
			o := s.play(url, player.Options{Subtitles: allSubtitles})
			assert.Equal(t, want, o.cues())
			o.assertWarnings(test.warnings...)
		})
	}
	virtual(t, "live", func(_ *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Live: &hlstest.Live{}, FirstTimestamp: mediaStart, Subtitles: english})
		options := player.Options{Subtitles: allSubtitles, Duration: 10 * second}
		s.play(url, options).assertWarnings()
		s.replace("*.vtt", `MPEGTS:\d+`, "MPEGTS:900000000")
		s.play(url, options).assertWarnings(player.WarnCuesOutsideMedia)
	})
	virtual(t, "in a period that the media lacks", func(_ *testing.T, s site) {
		url := s.AddStream("s", hlstest.Stream{Duration: 6 * second, NoDates: true, Subtitles: english})
		s.replace("s0/media.m3u8", "#EXT-X-ENDLIST", "#EXT-X-DISCONTINUITY\n#EXTINF:2,\n0.vtt\n#EXT-X-ENDLIST")
		s.play(url, player.Options{Subtitles: allSubtitles}).assertWarnings(player.WarnCuesOutsideMedia)
	})
}
