package download_test

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/player"
)

var (
	plain     = hlstest.Stream{Duration: 20 * time.Second, Tiny: true, SampleRate: 8000}
	languages = hlstest.Stream{
		Duration: 6 * time.Second, Tiny: true,
		Variants:  []hlstest.Variant{{Bandwidth: 900_000}, {Bandwidth: 2_000_000}, {Bandwidth: 400_000}},
		Audio:     []hlstest.Rendition{{Language: "en"}, {Language: "de"}, {Language: "fr"}},
		Subtitles: []hlstest.Rendition{{Language: "en", Attributes: "FORCED=YES"}, {Language: "pt-BR"}, {Language: "../x"}},
	}
)

func sources(t *testing.T, path string) []string {
	t.Helper()
	var names []string
	for _, frame := range frames(t, path) {
		names = append(names, frame.Source)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func streamsOf(t *testing.T, path string) []string {
	t.Helper()
	return strings.Fields(string(testtool.Run(t, "", "ffprobe", "-v", "error", "-show_entries", "stream=codec_name:stream_tags=language", "-of", "csv=p=0", path)))
}

func TestDefaultIsTheBestVariantWithDefaultAudio(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, languages)
		r.Inject(hlstest.Rule{Path: "main.m3u8"}, hlstest.Rewrite(func(body []byte) []byte {
			body = bytes.ReplaceAll(body, []byte("INF:BANDWIDTH=2000000"), []byte("INF:SCORE=1,BANDWIDTH=2000000"))
			return bytes.ReplaceAll(body, []byte("INF:BANDWIDTH"), []byte("INF:SCORE=2,BANDWIDTH"))
		}))
		result := r.mustRun(name, download.Options{})
		assert.Equal(t, []string{"a0", "v0"}, sources(t, r.path(name)))
		assert.Equal(t, during(0, 6), pictures(t, r.path(name)))
		assert.InDelta(t, 6, result.Duration.Seconds(), 0.05)
		assert.Empty(t, result.Holes)
		for _, request := range r.Requests() {
			assert.NotContains(t, request.URL.Path, "/s0/", "subtitles were not asked for")
		}
		if name != "out.m3u8" {
			assert.Equal(t, []string{name}, r.files())
			assert.Equal(t, []download.File{{Path: r.path(name), Size: int64(len(read(t, r.path(name)))), Duration: result.Duration}}, result.Files)
		}
	})
}

func TestSeveralLanguagesInOneFile(t *testing.T) {
	r := newRig(t, languages)
	r.mustRun("out.mp4", download.Options{SideSubtitles: download.SRT, Player: player.Options{
		Audio: player.Selection{Mode: player.SelectEachLanguage, Languages: []string{"de", "en"}},
	}})
	assert.Equal(t, []string{"out.en.srt", "out.mp4", "out.pt-br.srt", "out.und.srt"}, r.files())
	assert.Contains(t, string(read(t, r.path("out.en.srt"))), "6\n00:00:05,000 --> ")
	assert.Equal(t, []string{"h264,und", "aac,deu", "aac,eng", "mov_text,eng", "mov_text,por", "mov_text,und"}, streamsOf(t, r.path("out.mp4")))
}

func TestSubtitlesOfATransportStreamGoBesideIt(t *testing.T) {
	r := newRig(t, languages)
	r.mustRun("out.ts", download.Options{Player: player.Options{Subtitles: player.Selection{Languages: []string{"pt"}}}})
	assert.Equal(t, []string{"out.pt-br.vtt", "out.ts"}, r.files())
	assert.Equal(t, 6, bytes.Count(read(t, r.path("out.pt-br.vtt")), []byte("-->")))
}

func TestM4AHasOnlyAudio(t *testing.T) {
	muxed, apart := newRig(t, plain), newRig(t, languages)
	muxed.mustRun("out.m4a", download.Options{})
	assert.NotEmpty(t, frames(t, muxed.path("out.m4a")))
	assert.Empty(t, pictures(t, muxed.path("out.m4a")))
	apart.mustRun("out.m4a", download.Options{})
	assert.ElementsMatch(t, []string{"a0/0.ts", "a0/1.ts", "a0/2.ts"}, apart.segments())
}

func TestPipe(t *testing.T) {
	r := newRig(t, plain)
	var piped bytes.Buffer
	result := r.mustRun("", download.Options{Writer: &piped})
	assert.Empty(t, r.files())
	assert.EqualValues(t, piped.Len(), result.Bytes)
	require.NoError(t, os.WriteFile(r.path("piped.ts"), piped.Bytes(), 0o600))
	assert.Equal(t, during(0, 20), pictures(t, r.path("piped.ts")))
}

func TestFaststart(t *testing.T) {
	r := newRig(t, plain)
	result := r.mustRun("out.mp4", download.Options{Faststart: true})
	data := read(t, r.path("out.mp4"))
	assert.Less(t, bytes.Index(data, []byte("stsz")), bytes.Index(data, []byte("mdat")))
	assert.EqualValues(t, len(data), result.Bytes)
	assert.Equal(t, during(0, 20), pictures(t, r.path("out.mp4")))
	assert.Equal(t, []string{"out.mp4"}, r.files())
}

func TestNameFromURL(t *testing.T) {
	r := newRig(t, plain)
	t.Chdir(r.dir)
	r.mustRun("", download.Options{})
	assert.Equal(t, []string{"show.mp4"}, r.files())
}

func TestNothingIsOverwrittenWithoutForce(t *testing.T) {
	for taken, name := range map[string]string{
		"out.mp4": "out.mp4", "out.ts.part": "out.ts", "out.m3u8": "out.m3u8", "out.files": "out.m3u8", "out.en.vtt": "out.mp4",
	} {
		r := newRig(t, languages)
		require.NoError(t, os.WriteFile(r.path(taken), []byte("precious"), 0o600))
		var options download.Options
		if name != "out.m3u8" {
			options.SideSubtitles = download.WebVTT
		}
		_, err := r.run(name, options)
		require.ErrorIs(t, err, download.ErrExists, taken)
		assert.Equal(t, "precious", string(read(t, r.path(taken))))
		assert.Equal(t, []string{taken}, r.files())

		options.Force = true
		r.mustRun(name, options)
		assert.Equal(t, during(0, 6), pictures(t, r.path(name)))
	}
}

func TestFailureWithForceKeepsTheOldOutput(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, plain)
		r.mustRun(name, download.Options{})
		r.Inject(hlstest.Rule{Path: "5.ts"}, hlstest.Status(404))
		_, err := r.run(name, download.Options{Force: true})
		require.Error(t, err)
		assert.Equal(t, during(0, 20), pictures(t, r.path(name)))
	})
}

func TestTwoRunsOnOneOutput(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, plain)
		r.Inject(hlstest.Rule{Path: "9.ts"}, hlstest.Delay(5*time.Second))
		first := make(chan error)
		go func() {
			_, err := r.run(name, download.Options{})
			first <- err
		}()
		time.Sleep(time.Second)
		_, err := r.run(name, download.Options{Force: true})
		require.ErrorIs(t, err, download.ErrLocked)
		require.NoError(t, <-first)
		assert.Equal(t, during(0, 20), pictures(t, r.path(name)))
	})
}

func TestStartAndDurationFetchOnlyWhatTheyNeed(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, plain)
		r.mustRun(name, download.Options{Start: 6 * time.Second, Player: player.Options{Duration: 4 * time.Second}})
		assert.Equal(t, during(6, 10), pictures(t, r.path(name)))
		assert.ElementsMatch(t, []string{"v0/3.ts", "v0/4.ts"}, r.segments())

		_, err := r.run("late"+name, download.Options{Start: time.Minute})
		assert.ErrorContains(t, err, "past the end")
	})
}

func TestMP4StartsBetweenKeyframes(t *testing.T) {
	r := newRig(t, plain)
	r.mustRun("out.mp4", download.Options{Start: 7 * time.Second, Player: player.Options{Duration: 2 * time.Second}})
	assert.Equal(t, during(6, 9), pictures(t, r.path("out.mp4")))
	assert.Equal(t, []int{60}, decode(t, r.path("out.mp4")), "the edit list hides the first second")
}

func TestPreferredStartIsIgnored(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		stream := plain
		stream.Lines = []string{"#EXT-X-START:TIME-OFFSET=8"}
		r := newRig(t, stream)
		r.mustRun(name, download.Options{})
		assert.Equal(t, during(0, 20), pictures(t, r.path(name)))
	})
}

func TestSkipAds(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		stream := plain
		stream.Audio = []hlstest.Rendition{{}}
		stream.Edit = func(s *hlstest.Segment) {
			if s.Source == "v0" {
				s.Lines = map[int][]string{3: {"#EXT-X-CUE-OUT:4"}, 5: {"#EXT-X-CUE-IN"}}[s.Index]
			}
		}
		r := newRig(t, stream)
		var notices []string
		options := download.Options{Player: player.Options{SkipAdBreaks: true}, OnNotice: func(text string) { notices = append(notices, text) }}
		result := r.mustRun(name, options)
		assert.Equal(t, during(0, 6, 10, 20), pictures(t, r.path(name)))
		assert.InDelta(t, 16, result.Duration.Seconds(), 0.3)
		assert.Len(t, r.segments(), 16)
		assert.Empty(t, notices)

		r.url = r.AddStream("unmarked", plain)
		r.mustRun("unmarked-"+name, options)
		assert.Equal(t, []string{"found no ad break to skip: the playlist marks none"}, notices)
	})
}

func TestSplit(t *testing.T) {
	stream := plain
	stream.Variants = []hlstest.Variant{{GOP: time.Second}}
	for _, ext := range []string{".mp4", ".ts"} {
		r := newRig(t, stream)
		limit := r.mustRun("whole"+ext, download.Options{}).Bytes / 4
		require.NoError(t, os.WriteFile(r.path("time.002"+ext), []byte("precious"), 0o600))
		result := r.mustRun("time"+ext, download.Options{SplitDuration: 6500 * time.Millisecond})
		require.Len(t, result.Files, 3)
		count := 0
		for i, number := range []string{"001", "003", "004"} {
			require.Equal(t, r.path("time."+number+ext), result.Files[i].Path)
			assert.Equal(t, during(7*i, min(7*i+7, 20)), pictures(t, result.Files[i].Path))
			count += len(frames(t, result.Files[i].Path))
		}
		assert.Len(t, frames(t, r.path("whole"+ext)), count, "no audio is lost at the cuts")

		result = r.mustRun("size"+ext, download.Options{SplitSize: limit})
		var paths []string
		for _, file := range result.Files {
			paths = append(paths, file.Path)
			assert.Less(t, file.Size, 2*limit)
			assert.Zero(t, pictures(t, file.Path)[0]%30, "each file begins with a keyframe")
		}
		assert.Greater(t, len(paths), 1)
		assert.Equal(t, during(0, 20), pictures(t, paths...))
	}
}

func TestChangeThatOneFileCannotCarry(t *testing.T) {
	r := newRig(t, hlstest.Stream{Tiny: true})
	r.AddStream("other", hlstest.Stream{Tiny: true, SampleRate: 16000, Variants: []hlstest.Variant{{Width: 640, Height: 360}}})
	r.url = r.AddFile("/mixed.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nshow/v0/0.ts\n#EXTINF:2,\nshow/v0/1.ts\n"+
		"#EXT-X-DISCONTINUITY\n#EXTINF:2,\nother/v0/2.ts\n#EXTINF:2,\nother/v0/3.ts\n#EXT-X-ENDLIST\n"))
	var notices []string
	r.mustRun("out.mp4", download.Options{OnNotice: func(text string) { notices = append(notices, text) }})
	require.Equal(t, []string{"out.002.mp4", "out.mp4"}, r.files())
	assert.Equal(t, during(0, 4), pictures(t, r.path("out.mp4")))
	assert.Equal(t, during(4, 8), pictures(t, r.path("out.002.mp4")))
	require.Len(t, notices, 2)
	assert.Contains(t, notices[0], "out.002.mp4")
	assert.Contains(t, notices[1], ".ts gives one file")
	assert.Len(t, r.mustRun("out.ts", download.Options{}).Files, 1)
}

func TestProgress(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		const bandwidth = 1_000_000
		r := newRig(t, hlstest.Stream{Duration: 2 * time.Minute, SampleRate: 8000, Variants: []hlstest.Variant{{Bandwidth: bandwidth / 4}}})
		r.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: bandwidth}))
		var reports []download.Progress
		r.mustRun(name, download.Options{OnProgress: func(p download.Progress) { reports = append(reports, p) }})
		middle, last := reports[len(reports)/2], reports[len(reports)-1]
		assert.Equal(t, download.PhaseDownloading, middle.Phase)
		assert.Equal(t, 2*time.Minute, middle.Total)
		assert.InEpsilon(t, bandwidth/8, middle.Speed, 0.1)
		assert.InEpsilon(t, 15, middle.Left.Seconds(), 0.25)
		assert.Equal(t, download.PhaseEnded, last.Phase)
		assert.EqualValues(t, 60, last.Segments)
		assert.InDelta(t, 120, last.Done.Seconds(), 0.2)
	})
}

func TestEightRequestsAreInFlight(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, hlstest.Stream{Duration: 160 * time.Second, Tiny: true, SampleRate: 8000, FrameRate: 2})
		r.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Delay(time.Second))
		began := time.Now()
		r.mustRun(name, download.Options{})
		assert.InDelta(t, 80/8, time.Since(began).Seconds(), 1.01)
	})
}

func TestOptionsThatCannotBeHonoured(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, plain)
		for name, options := range map[string]download.Options{
			"a.mkv": {}, "noextension": {}, "a.ts": {Faststart: true}, "a.m3u8": {SplitSize: 1}, "a.mp4": {AllRenditions: true},
			"b.mp4": {SideSubtitles: "../x"}, "c.mp4": {Start: -1}, "b.ts": {Writer: new(bytes.Buffer)},
			"": {Writer: new(bytes.Buffer), SideSubtitles: download.SRT},
		} {
			_, err := r.run(name, options)
			assert.ErrorIs(t, err, download.ErrOptions, name)
		}
		assert.Empty(t, r.files())
		assert.Empty(t, r.Requests())
	})
}

func TestLateSubtitlesReachTheirOwnFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, languages)
		r.Inject(hlstest.Rule{Path: "s0/*"}, hlstest.Delay(time.Second/2))
		options := download.Options{SplitDuration: 2 * time.Second, SideSubtitles: download.SRT}
		options.Player.Subtitles.Languages = []string{"en"}
		r.mustRun("out.mp4", options)
		for _, number := range []string{"001", "002", "003"} {
			assert.Equal(t, 2, bytes.Count(read(t, r.path("out."+number+".en.srt")), []byte("-->")), number)
		}
	})
}

func TestVideoThatBeginsAtAChangeGoesToTheNewFile(t *testing.T) {
	for _, periods := range [][]string{{"radio/a0", "show/v0"}, {"show/v0", "radio/a0", "show/v0"}} {
		r := newRig(t, hlstest.Stream{Tiny: true})
		r.AddStream("radio", hlstest.Stream{Tiny: true, SampleRate: 16000, Audio: []hlstest.Rendition{{}}})
		text := "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
		for _, period := range periods {
			text += "#EXT-X-DISCONTINUITY\n#EXTINF:2,\n" + period + "/0.ts\n#EXTINF:2,\n" + period + "/1.ts\n"
		}
		r.url = r.AddFile("/mixed.m3u8", []byte(text+"#EXT-X-ENDLIST\n"))
		files := r.mustRun("out.mp4", download.Options{}).Files
		require.Len(t, files, len(periods))
		assert.Empty(t, pictures(t, files[len(files)-2].Path))
		assert.Equal(t, during(0, 4), pictures(t, files[len(files)-1].Path))
	}
}

func TestNumberOfAnotherDownloadIsSkipped(t *testing.T) {
	r := newRig(t, plain)
	remove := r.Inject(hlstest.Rule{Path: "3.ts"}, hlstest.Status(404))
	_, err := r.run("out.002.mp4", download.Options{})
	require.Error(t, err)
	remove()
	r.mustRun("out.mp4", download.Options{SplitDuration: 10 * time.Second})
	r.mustRun("out.002.mp4", download.Options{})
	assert.Equal(t, during(0, 20), pictures(t, r.path("out.002.mp4")))
	assert.Equal(t, during(0, 20), pictures(t, r.path("out.001.mp4"), r.path("out.003.mp4")))
}
