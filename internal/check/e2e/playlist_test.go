package e2e

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

var problem = warns(player.WarnPlaylistProblem)

// reworded is an edit of playlists that must be reported under a rule, or not
// at all if that is empty.
func reworded(path, pattern, replacement, rule string) harmless {
	test := harmless{spoil: func(s site) { s.replace(path, pattern, replacement) }}
	if rule != "" {
		test.warnings = problem
		test.check = func(t *testing.T, _ site, o *outcome) { assert.Contains(t, o.rules(), rule) }
	}
	return test
}

// rules returns the rules that the loaded playlists break.
func (o *outcome) rules() []string {
	var problems []playlist.Problem
	for _, loaded := range eventsOf[player.PlaylistLoaded](o) {
		switch list := loaded.Playlist.(type) {
		case *playlist.Media:
			problems = append(problems, list.Problems...)
		case *playlist.Multivariant:
			problems = append(problems, list.Problems...)
		}
	}
	return each(problems, func(p playlist.Problem) string { return p.Rule })
}

func notepadUnicode(text []byte) []byte {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + strings.ReplaceAll(string(text), "\n", "\r\n"))) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return encoded
}

func TestPlaylistsAsEditorsSaveThem(t *testing.T) {
	runHarmless(t, map[string]harmless{
		"byte order mark":       reworded("*.m3u8", `^`, "\uFEFF", "byte-order-mark"),
		"words after EXTM3U":    reworded("*.m3u8", `#EXTM3U`, "#EXTM3U made by us", "header-line"),
		"CRLF":                  reworded("*.m3u8", `\n`, "\r\n", ""),
		"blank lines":           reworded("*.m3u8", `\n`, "\n\n\n", ""),
		"no last newline":       reworded("*.m3u8", `\n+$`, "", ""),
		"blanks around lines":   reworded("*.m3u8", `\n`, " \t\n  ", "stray-whitespace"),
		"tags in lower case":    reworded("media.m3u8", `#EXTINF`, "#extinf", "letter-case"),
		"Latin-1 in the titles": reworded("media.m3u8", `,\n`, ",caf\xe9\n", "text-encoding"),
		"UTF-16":                {spoil: func(s site) { s.edit("*.m3u8", notepadUnicode) }, warnings: problem},
	})
}

func TestLooseSyntaxIsReportedAndPlayed(t *testing.T) {
	const target = `#EXT-X-TARGETDURATION:\d+`
	runHarmless(t, map[string]harmless{
		"target of zero":      reworded("media.m3u8", target, "#EXT-X-TARGETDURATION:0", "target-duration"),
		"fractional target":   reworded("media.m3u8", target, "#EXT-X-TARGETDURATION:0.5", "target-duration"),
		"no target":           reworded("media.m3u8", target, "", "target-duration"),
		"target too short":    reworded("media.m3u8", target, "#EXT-X-TARGETDURATION:1", "segment-too-long"),
		"space after a comma": reworded("main.m3u8", `STREAM-INF:`, "STREAM-INF:PROGRAM-ID=1, ", "stray-whitespace"),
		"bare variant":        reworded("main.m3u8", `STREAM-INF:.*`, "STREAM-INF:", "missing-attribute"),
		"space in EXTINF":     reworded("media.m3u8", `#EXTINF:`, "#EXTINF: ", "stray-whitespace"),
		"no comma in EXTINF":  reworded("media.m3u8", `,\n`, "\n", "segment-duration"),
		"unknown durations":   reworded("media.m3u8", `#EXTINF:.*`, "#EXTINF:-1,", "segment-duration"),
	})
	runFatal(t, map[string]fatal{
		"channel list": {is: playlist.ErrNotPlaylist, says: []string{"main.m3u8", "channel"}, spoil: func(s site) {
			s.Inject(hlstest.Rule{Path: "main.m3u8"}, body("#EXTM3U\n#EXTINF:-1 tvg-id=\"a\",News\nnews.m3u8\n#EXTINF:-1 tvg-id=\"b\",Sport\nsport.m3u8\n"))
		}},
		"undefined variable": {says: []string{"media.m3u8", "variable"}, spoil: func(s site) {
			s.replace("media.m3u8", `#EXTM3U`, "#EXTM3U\n#EXT-X-DEFINE:NAME=\"a\",VALUE=\"b\"")
			s.replace("media.m3u8", `\.ts`, ".ts?{$$missing}")
		}},
		"both kinds of playlist": {says: []string{"main.m3u8", "line"}, spoil: func(s site) {
			s.replace("main.m3u8", `$`, "#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nv0/0.ts\n")
		}},
	})
}

func TestLiveReloadsArePacedWhateverTheTargetSays(t *testing.T) {
	for _, tag := range []string{"#EXT-X-TARGETDURATION:0", "#EXT-X-TARGETDURATION:0.01", "# none", "#EXT-X-TARGETDURATION:3"} {
		virtual(t, tag, func(t *testing.T, s site) {
			url := s.AddStream("s", hlstest.Stream{
				Duration: 15 * 3840 * ms, SegmentDuration: 3840 * ms, FrameRate: 25, Tiny: true, Live: &hlstest.Live{Elapsed: 4 * second},
			})
			s.replace("media.m3u8", `#EXT-X-TARGETDURATION:\d+`, tag)
			o := s.play(url, player.Options{})
			o.requireFrames(15 * 96)
			o.assertWarnings(player.WarnPlaylistProblem)
			assert.LessOrEqual(t, len(s.requests("media.m3u8")), 2*15+1)
		})
	}
}

func TestDatesInEveryForm(t *testing.T) {
	noon := time.Date(2024, 5, 6, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		"2024-05-06T12:00:00.000+0000":     noon,
		"2024-05-06T06:00:00.000-06":       noon,
		"2024-05-06T12:00:00.000":          noon,
		"2024-05-06T12:00:00Z":             noon,
		"2024-05-06T17:30:00.123456+05:30": noon.Add(123456 * time.Microsecond),
		"last Monday":                      {},
	} {
		virtual(t, text, func(t *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{})
			o := s.play(s.list("#EXT-X-PROGRAM-DATE-TIME:"+text, "s/v0/0.ts", "s/v0/1.ts"), player.Options{})
			o.requireFrames(120)
			for _, sample := range o.samples {
				if want.IsZero() {
					require.Zero(t, sample.Date)
				} else {
					require.WithinDuration(t, want.Add(sample.Time()), sample.Date, 20*time.Microsecond)
				}
			}
		})
	}
}

// offsetFile is a file that has data at an offset, after zeros.
type offsetFile struct {
	offset int64
	data   []byte
}

func (f offsetFile) ReadAt(p []byte, at int64) (int, error) {
	if at < f.offset {
		clear(p)
		return len(p), nil
	}
	return bytes.NewReader(f.data).ReadAt(p, at-f.offset)
}

func TestNumbersBeyond32Bits(t *testing.T) {
	virtual(t, "sequence number of a live stream", func(_ *testing.T, s site) {
		o := s.play(s.AddStream("s", hlstest.Stream{
			Duration: 20 * second, Live: &hlstest.Live{Elapsed: 6 * second}, Variants: []hlstest.Variant{{FirstSequence: 20240506120000}},
		}), player.Options{})
		o.requireFrames(600)
		o.assertWarnings()
	})
	virtual(t, "byte range", func(_ *testing.T, s site) {
		s.AddStream("s", hlstest.Stream{})
		first, next := s.get("/s/v0/0.ts"), s.get("/s/v0/1.ts")
		file := offsetFile{5 << 30, append(first, next...)}
		s.Handle("/big.ts", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "big.ts", time.Time{}, io.NewSectionReader(file, 0, file.offset+int64(len(file.data))))
		}))
		s.play(s.list(fmt.Sprintf("#EXT-X-BYTERANGE:%d@%d", len(first), file.offset), "big.ts",
			fmt.Sprintf("#EXT-X-BYTERANGE:%d", len(next)), "big.ts"), player.Options{}).requireFrames(120)
	})
}

func TestTagsInAnyOrder(t *testing.T) {
	virtual(t, "gathered until the URI", func(t *testing.T, s site) {
		s.AddStream("s", hlstest.Stream{Container: hlstest.FMP4})
		first, next := s.get("/s/v0/0.m4s"), s.get("/s/v0/1.m4s")
		s.AddFile("/all.m4s", append(first, next...))
		o := s.play(s.AddFile("/list.m3u8", fmt.Appendf(nil, `#EXTM3U
#EXT-X-PROGRAM-DATE-TIME:2024-05-06T12:00:00.000Z
#EXT-X-VERSION:7
#EXT-X-TARGETDURATION:2
#EXTINF:2,
#EXT-X-MAP:URI="s/v0/init.mp4"
#EXT-X-BYTERANGE:%d@0
all.m4s
#EXT-X-BYTERANGE:%d
#EXTINF:2,
#EXT-X-VENDOR-SCENE:ID=7
all.m4s
#EXT-X-ENDLIST`, len(first), len(next))), player.Options{})
		o.requireFrames(120)
		assert.Equal(t, "12:00:03", o.of(media.Video)[90].Date.UTC().Format("15:04:05.999"))
		assert.Contains(t, fmt.Sprint(eventsOf[player.SegmentLoaded](o)[1].Segment.Tags), "EXT-X-VENDOR-SCENE")
	})
}

func TestAdCueDialects(t *testing.T) {
	for _, tags := range [][3]string{
		{"#EXT-X-CUE-OUT:4", "#EXT-X-CUE-OUT-CONT:2/4", "#EXT-X-CUE-IN"},
		{"#EXT-X-CUE-OUT:DURATION=4.000", "#EXT-X-CUE-OUT-CONT:ElapsedTime=2.000,Duration=4", "#EXT-X-CUE-IN"},
		{`#EXT-X-CUE-OUT:DURATION="4"`, "#EXT-X-CUE-SPAN:TIMEFROMSIGNAL=PT2S", "#EXT-X-CUE-IN"},
		{`#EXT-X-CUE:TYPE="SpliceOut",ID="1",DURATION=4`, "# nothing", `#EXT-X-CUE:TYPE="SpliceIn",ID="1"`},
	} {
		virtual(t, tags[0], func(t *testing.T, s site) {
			s.AddStream("s", hlstest.Stream{})
			o := s.play(s.list("s/v0/0.ts", tags[0], "s/v0/1.ts", tags[1], "s/v0/2.ts", tags[2], "s/v0/3.ts"), player.Options{})
			o.requireFrames(240)
			assert.Equal(t, []string{"out at 2s for 4s", "in at 6s"}, o.breaks())
		})
	}
}

func (o *outcome) breaks() []string {
	var told []string
	for _, event := range o.events {
		switch event := event.(type) {
		case player.AdBreakStarted:
			told = append(told, fmt.Sprintf("out at %v for %v", event.Position.Round(ms), event.Duration))
		case player.AdBreakEnded:
			told = append(told, fmt.Sprintf("in at %v", event.Position.Round(ms)))
		}
	}
	return told
}

func TestVariantAttributesAreOnlyHints(t *testing.T) {
	unlabelled := reworded("main.m3u8", `,CODECS="[^"]*"`, "", "missing-codecs")
	unlabelled.stream.Variants = []hlstest.Variant{{AudioOnly: true}}
	runHarmless(t, map[string]harmless{
		"no codecs":             reworded("main.m3u8", `,CODECS="[^"]*"`, "", "missing-codecs"),
		"codecs omit the audio": reworded("main.m3u8", `,mp4a[^"]*"`, `"`, ""),
		"codecs omit the video": reworded("main.m3u8", `avc1[^,]*,`, "", ""),
		"wrong codecs":          reworded("main.m3u8", `CODECS="[^"]*"`, `CODECS="hvc1.1.6.L93.B0,ec-3"`, ""),
		"unlabelled audio":      unlabelled,
		"five times the bandwidth": {
			stream: hlstest.Stream{Variants: []hlstest.Variant{{Bandwidth: 500_000}}},
			spoil:  func(s site) { s.replace("main.m3u8", `BANDWIDTH=\d+`, "BANDWIDTH=100000") },
			check: func(t *testing.T, _ site, o *outcome) {
				measured := eventsOf[player.SegmentMeasured](o)[0]
				assert.EqualValues(t, 100_000, o.stats.Variant.Bandwidth)
				assert.InEpsilon(t, 500_000, float64(measured.Transfer.Size*8)/measured.Duration.Seconds(), 0.05)
			},
		},
	})
}

func TestGroupThatIsMissingOrOfAnotherType(t *testing.T) {
	runHarmless(t, map[string]harmless{
		"missing": reworded("main.m3u8", `STREAM-INF:`, `STREAM-INF:AUDIO="g",`, "missing-group"),
		"another type": reworded("main.m3u8", `#EXT-X-STREAM-INF:`,
			"#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"g\",NAME=\"n\",URI=\"none.m3u8\"\n#EXT-X-STREAM-INF:AUDIO=\"g\",", "missing-group"),
	})
}
