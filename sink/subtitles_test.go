package sink_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/sink"
)

func TestSubtitleFiles(t *testing.T) {
	t.Parallel()
	placed := cue(3000, 5000, "<c.red><b>Tom</b></c> &amp; <00:00:04.000>&lt;i&gt;")
	placed.Cue = &media.Cue{ID: "a", Settings: "line:10%"}
	german := cue(0, 9000, "nein")
	german.Track = &media.Track{ID: 1, Kind: media.Subtitle, Codec: media.WebVTT, Timescale: 1000, Language: "de"}
	samples := []media.Sample{
		german, cue(0, 500, "before"), cue(600, 2000, "cut"), cue(2000, 4000, "cut"), placed,
		cue(2500, 2600, "late"), cue(6000, 7000, " \n"), cue(7000, 8000, "<i> </i>"), cue(108_001_000, 108_002_000, "two\n\nlines"),
	}
	var known bool
	options := sink.SubtitleOptions{
		Origin: func() (time.Duration, bool) { return time.Second, known },
		Select: func(t *media.Track) bool { return t.Language == "en" },
	}
	var vtt, srt memFile
	for _, out := range []*sink.Subtitles{sink.NewWebVTT(&vtt, options), sink.NewSRT(&srt, options)} {
		known = false
		require.NoError(t, feed(out, samples, nil))
		require.NoError(t, out.Flush())
		require.NotContains(t, string(srt.data), "-->", "cues wait for the origin")
		known = true
		require.NoError(t, out.Close())
	}
	assert.Equal(t, `WEBVTT

00:00:00.000 --> 00:00:03.000
cut

00:00:01.500 --> 00:00:01.600
late

a
00:00:02.000 --> 00:00:04.000 line:10%
<c.red><b>Tom</b></c> &amp; &lt;i&gt;

30:00:00.000 --> 30:00:01.000
two
lines

`, string(vtt.data))
	assert.Contains(t, string(srt.data), "\n\n3\n00:00:02,000 --> 00:00:04,000\n<b>Tom</b> & <\u2060i>\n\n4\n")
	for _, file := range [][]byte{vtt.data, srt.data} {
		var starts []float64
		for _, p := range probe(t, file).Packets {
			starts = append(starts, p.PTS)
		}
		assert.Equal(t, []float64{0, 1.5, 2, 108000}, starts)
	}
}

func FuzzCueStaysOneBlock(f *testing.F) {
	f.Add("a\n\n2\n00:00:05.000 --> 00:00:06.000\nb", "NOTE\n\nx", "-->\r\r")
	f.Add("--&gt;&#10;&#13;&#10; \r\n-<i></i>->--<1>>", "--->>", "\x00\xff")
	f.Fuzz(func(t *testing.T, text, id, settings string) {
		sample := cue(0, 1000, "x"+text)
		sample.Cue = &media.Cue{ID: id, Settings: settings}
		var vtt, srt, mp4 memFile
		writeAll(t, sink.NewWebVTT(&vtt, sink.SubtitleOptions{}), []media.Sample{sample})
		writeAll(t, sink.NewSRT(&srt, sink.SubtitleOptions{}), []media.Sample{sample})
		writeAll(t, sink.NewMP4(&mp4, sink.MP4Options{}), []media.Sample{sample})
		for _, file := range []string{strings.TrimPrefix(string(vtt.data), "WEBVTT\n\n"), string(srt.data)} {
			require.Equal(t, 1, strings.Count(file, "-->"), file)
			require.Equal(t, len(file)-2, strings.Index(file, "\n\n"), file)
			require.NotContains(t, file, "\r")
		}
	})
}
