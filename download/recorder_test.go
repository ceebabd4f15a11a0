package download_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/abema/go-mp4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

var evening = time.Date(2026, 3, 1, 20, 0, 0, 0, time.Local)

// datedFrom returns a VOD stream that begins at a date.
func datedFrom(date time.Time, seconds int) hlstest.Stream {
	return hlstest.Stream{Duration: time.Duration(seconds) * time.Second, Tiny: true, Edit: func(s *hlstest.Segment) { s.Date = date.Add(s.Start) }}
}

// collect has options add each finished file to a list.
func collect(options download.Options, files *[]download.SavedFile) download.Options {
	options.OnFile = func(file download.SavedFile) { *files = append(*files, file) }
	return options
}

func pathsOf(files []download.SavedFile) (paths []string) {
	for _, file := range files {
		paths = append(paths, file.Path)
	}
	return paths
}

func TestTemplateNamesFilesAtRoundTimes(t *testing.T) {
	stream := datedFrom(evening.Add(-4*time.Second), 20)
	stream.Subtitles = []hlstest.Rendition{{Language: "en"}}
	r := newRig(t, stream)
	var files []download.SavedFile
	options := collect(download.Options{
		Template: r.path("{name}/{time:%F/%H%M%S}-{n}{x}.mp4"), Name: "../a/b", SplitDuration: 10 * time.Second, SplitAlign: true, SideSubtitles: download.SRT,
	}, &files)
	result := r.mustRun("", options)
	var want []string
	for _, stem := range []string{"195956-001", "200000-002", "200010-003"} {
		want = append(want, r.path("a_b/2026-03-01/"+stem+"{x}.mp4"), r.path("a_b/2026-03-01/"+stem+"{x}.en.srt"))
	}
	require.Equal(t, want, pathsOf(files))
	assert.Equal(t, result.Files[2], files[2].File)
	assert.WithinDuration(t, evening, files[2].Date, time.Millisecond)
	assert.Equal(t, during(4, 14), pictures(t, want[2]))
	assert.Equal(t, []string{"2026-03-01"}, filesIn(t, r.path("a_b")))

	_, err := r.run("", options)
	require.ErrorIs(t, err, download.ErrExists)
	assert.Equal(t, []string{"2026-03-01"}, filesIn(t, r.path("a_b")))
}

func TestFilesWithOneNameAreToldApart(t *testing.T) {
	r := newRig(t, datedFrom(evening, 6))
	r.mustRun("", download.Options{Template: r.path("{time:%H}.ts"), SplitDuration: 2 * time.Second, Force: true})
	require.Equal(t, []string{"20.ts", "20_002.ts", "20_003.ts"}, r.files())
	assert.Equal(t, during(2, 4), pictures(t, r.path("20_002.ts")))
}

func TestOutputStaysLiteral(t *testing.T) {
	r := newRig(t, hlstest.Stream{Tiny: true})
	r.mustRun("{name}{n}.mp4", download.Options{})
	assert.Equal(t, []string{"{name}{n}.mp4"}, r.files())
}

func TestLiveRecordingTakesTheNextFreeNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, live(0, hlstest.Live{}))
		for range 2 {
			_, err := r.runFor(time.Second, "", download.Options{Template: r.path("{n}.mp4")})
			require.NoError(t, err)
		}
		assert.Equal(t, []string{"001.mp4", "002.mp4"}, r.files())
	})
}

func TestRangeByDates(t *testing.T) {
	second := func(n int) time.Time { return time.Date(2000, 1, 1, 0, 0, n, 0, time.UTC) } // when a bubble begins
	undated := live(60, hlstest.Live{})
	undated.NoDates = true
	for name, test := range map[string]struct {
		stream  hlstest.Stream
		options download.Options
		want    []int
	}{
		"VOD":          {datedFrom(evening, 20), download.Options{StartDate: evening.Add(4 * time.Second), Until: evening.Add(9 * time.Second)}, during(4, 9)},
		"VOD's end":    {hlstest.Stream{}, download.Options{Rewind: 4 * time.Second}, during(6, 10)},
		"live edge":    {live(20, hlstest.Live{}), download.Options{Rewind: 10 * time.Second}, during(2, 20)},
		"past window":  {live(20, hlstest.Live{}), download.Options{Rewind: time.Hour}, during(0, 20)},
		"in window":    {live(60, hlstest.Live{}), download.Options{StartDate: second(-10), Until: second(-5)}, during(2, 7)},
		"to come":      {live(60, hlstest.Live{}), download.Options{StartDate: second(20), Until: second(31)}, during(32, 43)},
		"by the clock": {undated, download.Options{StartDate: second(-8), Until: second(9)}, during(4, 21)},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, test.stream)
				assert.Empty(t, r.mustRun("out.mp4", test.options).Holes)
				got := pictures(t, r.path("out.mp4"))
				require.NotEmpty(t, got)
				assert.Equal(t, test.want[0], got[0])
				if test.stream.NoDates {
					assert.InDelta(t, len(test.want), len(got), 60, "the clock is only as exact as a segment")
				} else {
					assert.Len(t, got, len(test.want))
				}
			})
		})
	}
	_, err := newRig(t, hlstest.Stream{NoDates: true}).run("out.mp4", download.Options{Until: evening})
	require.ErrorContains(t, err, "no dates")
	_, err = newRig(t, datedFrom(evening, 4)).run("out.mp4", download.Options{Until: evening})
	require.ErrorContains(t, err, "is before all")
}

// infoJSON is the part of an info JSON that tests look at.
type infoJSON struct {
	Title    string
	Chapters []infoEntry
	Ranges   []infoEntry `json:"date_ranges"`
	Holes    []infoEntry
}

type infoEntry struct {
	Start           float64 `json:"start_seconds"`
	ID, Title, Kind string
}

func readInfo(t *testing.T, path string) (info infoJSON) {
	t.Helper()
	require.NoError(t, json.Unmarshal(read(t, strings.TrimSuffix(path, filepath.Ext(path))+".info.json"), &info))
	return info
}

// withBreak has an ad break from 4 to 8 s, and a date range from 6 to 14 s.
func withBreak(seconds int) hlstest.Stream {
	stream := datedFrom(evening, seconds)
	stream.Edit = func(s *hlstest.Segment) {
		s.Date = evening.Add(s.Start)
		s.Lines = map[int][]string{
			2: {"#EXT-X-CUE-OUT:4"}, 4: {"#EXT-X-CUE-IN"},
			3: {fmt.Sprintf(`#EXT-X-DATERANGE:ID="song",START-DATE=%q,DURATION=8,X-COVER="https://a.test/c.jpg?token=secret"`, s.Date.Format(time.RFC3339))},
		}[s.Index]
	}
	return stream
}

func TestNotesAndHolesGoToTheirFilesAcrossAResume(t *testing.T) {
	r := newRig(t, withBreak(30))
	var files []download.SavedFile
	options := collect(download.Options{SplitDuration: 10 * time.Second, InfoJSON: true, EmbedChapters: true, Name: "Late show"}, &files)
	r.Inject(hlstest.Rule{Path: "v0/7.ts"}, hlstest.Status(404))
	_, err := r.run("out.mp4", options)
	require.Error(t, err)
	assert.NotContains(t, string(read(t, r.path("out.mp4.journal"))), "secret")
	options.Player.SkipMissing = true
	_, err = r.run("out.mp4", options)
	require.ErrorIs(t, err, download.ErrIncomplete)

	require.Len(t, files, 3, "each is told once")
	assert.Equal(t, []infoJSON{
		{"Late show", []infoEntry{{Title: "Programme"}, {Start: 4, Title: "Ad break"}, {Start: 8, Title: "Programme"}}, []infoEntry{{Start: 6, ID: "song"}}, []infoEntry{}},
		{"Late show", []infoEntry{}, []infoEntry{{Start: -4, ID: "song"}}, []infoEntry{{Start: 4, Kind: "missing"}}},
		{"Late show", []infoEntry{}, []infoEntry{}, []infoEntry{}},
	}, []infoJSON{readInfo(t, files[0].Path), readInfo(t, files[1].Path), readInfo(t, files[2].Path)})
	assert.Equal(t, []span{{download.HoleMissing, 14, 16}}, spans(files[1].Holes))

	boxes, err := mp4.ExtractBoxWithPayload(bytes.NewReader(read(t, files[1].Path)), nil, mp4.BoxPath{mp4.BoxTypeMoov(), mp4.BoxTypeMvhd()})
	require.NoError(t, err)
	since1904 := evening.Add(10 * time.Second).Sub(time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC))
	assert.EqualValues(t, since1904/time.Second, boxes[0].Payload.(*mp4.Mvhd).GetCreationTime())
}

func TestInfoJSONHasTimedID3(t *testing.T) {
	r := newRig(t, hlstest.Stream{Audio: []hlstest.Rendition{{Container: hlstest.Packed}}})
	r.Inject(hlstest.Rule{Path: "a0/2.aac"}, hlstest.Rewrite(func(body []byte) []byte {
		return append([]byte("ID3\x04\x00\x00\x00\x00\x00\x0fTIT2\x00\x00\x00\x05\x00\x00\x03Song"), body...)
	}))
	r.mustRun("out.mp4", download.Options{InfoJSON: true})
	var info struct {
		ID3 []struct {
			Start  float64 `json:"start_seconds"`
			Frames []struct{ Text string }
		}
	}
	require.NoError(t, json.Unmarshal(read(t, r.path("out.info.json")), &info))
	require.Len(t, info.ID3, 1)
	assert.InDelta(t, 4, info.ID3[0].Start, 0.05)
	assert.Equal(t, "Song", info.ID3[0].Frames[0].Text)
}

// withChapters serves chapters at 0, 6 and 12 s, and a title.
func withChapters(t *testing.T) *rig {
	t.Helper()
	stream := withBreak(20)
	stream.Lines = []string{
		`#EXT-X-SESSION-DATA:DATA-ID="com.apple.hls.title",VALUE="Café"`, `#EXT-X-SESSION-DATA:DATA-ID="com.apple.hls.chapters",URI="/chapters.json"`,
	}
	r := newRig(t, stream)
	r.AddFile("/chapters.json", []byte(`[{"start-time":12,"titles":[{"language":"de","title":"Ende"},{"language":"en","title":"End"}]},
		{"start-time":0,"titles":[{"language":"en","title":"One"}]},{"start-time":6}]`))
	return r
}

func TestChaptersMoveWithTheTimeline(t *testing.T) {
	second := func(segment *playlist.Segment) bool { return segment.Sequence == 1 }
	for name, test := range map[string]struct {
		options download.Options
		want    []infoEntry
	}{
		"whole":   {download.Options{}, []infoEntry{{Title: "One"}, {Start: 6, Title: "Chapter 3"}, {Start: 12, Title: "End"}}},
		"range":   {download.Options{Start: 8 * time.Second}, []infoEntry{{Title: "Chapter 3"}, {Start: 4, Title: "End"}}},
		"no ads":  {download.Options{Player: player.Options{SkipAdBreaks: true}}, []infoEntry{{Title: "One"}, {Start: 4, Title: "Chapter 3"}, {Start: 8, Title: "End"}}},
		"skipped": {download.Options{Player: player.Options{SkipSegment: second}}, []infoEntry{{Title: "One"}, {Start: 4, Title: "Chapter 3"}, {Start: 10, Title: "End"}}},
	} {
		r := withChapters(t)
		test.options.InfoJSON, test.options.Player.Audio.Languages = true, []string{"en"}
		r.mustRun("out.mp4", test.options)
		info := readInfo(t, r.path("out.mp4"))
		assert.Equal(t, "Café", info.Title)
		require.Len(t, info.Chapters, len(test.want), name)
		for i, want := range test.want {
			assert.Equal(t, want.Title, info.Chapters[i].Title, name)
			assert.InDelta(t, want.Start, info.Chapters[i].Start, 0.05, name)
		}
	}
}

func TestBrokenChapterDataIsToldAndAdBreaksStandIn(t *testing.T) {
	r := withChapters(t)
	r.AddFile("/chapters.json", []byte("<html>"))
	var notices []string
	r.mustRun("out.ts", download.Options{InfoJSON: true, OnNotice: func(message string) { notices = append(notices, message) }})
	assert.Contains(t, strings.Join(notices, "\n"), "without the stream's chapters")
	assert.Equal(t, "Ad break", readInfo(t, r.path("out.ts")).Chapters[1].Title)
}

func TestSlowCallbackHoldsUpNoRecordingAndNoJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, live(120, hlstest.Live{}))
		var notices []string
		batch := download.Batch{Jobs: 1, Options: r.prepare("", download.Options{Template: r.path("{name}.mp4"), SplitDuration: time.Minute})}
		batch.Prepare = func(name string, options *download.Options) {
			if name == "slow" {
				options.OnFile = func(download.SavedFile) { time.Sleep(time.Hour) }
				options.OnNotice = func(message string) { notices = append(notices, message) }
			}
		}
		began, ended := time.Now(), map[string]time.Duration{}
		batch.OnDone = func(name string, _ download.Result, _ error) { ended[name] = time.Since(began) }
		require.NoError(t, batch.Run(t.Context(), []download.Channel{{Name: "slow", URL: r.url}, {Name: "next", URL: r.AddStream("vod", hlstest.Stream{})}}))
		assert.Equal(t, during(6, 120), pictures(t, r.path("slow.001.mp4"), r.path("slow.002.mp4")))
		assert.Less(t, ended["next"], 2*time.Minute)
		assert.Greater(t, ended["slow"], 2*time.Hour)
		assert.Contains(t, strings.Join(notices, "\n"), "slow.001.mp4 is slow")
	})
}

func TestPipeGetsFragmentedMP4(t *testing.T) {
	var pipe bytes.Buffer
	r := newRig(t, hlstest.Stream{Tiny: true, Splice: hlstest.Every(2)})
	result := r.mustRun("", download.Options{Writer: &pipe, Fragmented: true})
	assert.EqualValues(t, pipe.Len(), result.Bytes)
	info, err := mp4.Probe(bytes.NewReader(pipe.Bytes()))
	require.NoError(t, err)
	assert.Len(t, info.Tracks, 2)
	runs, err := mp4.ExtractBoxWithPayload(bytes.NewReader(pipe.Bytes()), nil, mp4.BoxPath{mp4.BoxTypeMoof(), mp4.BoxTypeTraf(), mp4.BoxTypeTrun()})
	require.NoError(t, err)
	count := 0
	for _, run := range runs {
		count += int(run.Payload.(*mp4.Trun).SampleCount)
	}
	assert.InDelta(t, 10*30+10*48000/1024, count, 2)
}

func TestRecorderOptionsThatCannotBeHonoured(t *testing.T) {
	for want, options := range map[string]download.Options{
		"%Q":                  {Template: "{time:%Q}.mp4"},
		"leave its folder":    {Template: "{n}/../../x.mp4"},
		"both a template":     {Template: "a.mp4", Output: "b.mp4"},
		"offline copy has no": {Template: "{n}.m3u8"},
		"never overwrites":    {Follow: true, Force: true},
		"no start and no end": {Follow: true, Until: evening},
		"can follow":          {Follow: true, Writer: new(bytes.Buffer)},
		"aligned":             {SplitAlign: true, SplitSize: 1},
		"only MP4 has chap":   {Output: "a.ts", EmbedChapters: true},
		"not after the start": {StartDate: evening, Until: evening},
		"more than one start": {StartDate: evening, Start: 1},
	} {
		_, err := download.Run(t.Context(), "absent.m3u8", options)
		require.ErrorIs(t, err, download.ErrOptions, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestInfoJSONIsNeverOverwritten(t *testing.T) {
	r := newRig(t, datedFrom(evening, 4))
	for _, name := range []string{"out.002", "20_002", "001"} { // Their media files have been moved away.
		require.NoError(t, os.WriteFile(r.path(name+".info.json"), []byte("old"), 0o600))
		defer func() { assert.Equal(t, "old", string(read(t, r.path(name+".info.json")))) }()
	}
	options := download.Options{InfoJSON: true, SplitDuration: 2 * time.Second}
	for template, second := range map[string]string{"out.ts": "out.003.ts", "{time:%H}.ts": "20_003.ts"} {
		options.Template = r.path(template)
		assert.Equal(t, r.path(second), r.mustRun("", options).Files[1].Path)
	}
	options.Template = r.path("{n}.ts")
	_, err := r.run("", options)
	assert.ErrorIs(t, err, download.ErrExists)
}

func TestScheduledRecordingWaitsForItsBroadcastButNotPastItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		now := time.Now()
		r := newRig(t, datedFrom(now.Add(-time.Hour), 4))
		options := download.Options{Wait: -1, StartDate: now.Add(time.Minute), Until: now.Add(70 * time.Second)}
		time.AfterFunc(50*time.Second, func() { r.AddStream("show", live(30, hlstest.Live{Elapsed: -1})) })
		r.mustRun("out.mp4", options)
		assert.Equal(t, during(10, 20), pictures(t, r.path("out.mp4")))

		r.url, options.Until = r.URL("/absent.m3u8"), time.Now().Add(time.Hour)
		_, err := r.runFor(2*time.Hour, "absent.mp4", options)
		require.ErrorContains(t, err, "has not begun")
		assert.WithinDuration(t, options.Until, time.Now(), time.Second)
	})
}

func TestOptionThatLeavesNoMediaIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := newRig(t, live(0, hlstest.Live{})).run("out.mp4", download.Options{Until: time.Now().Add(-9 * time.Second)})
		require.ErrorIs(t, err, player.ErrNoMedia)
		require.ErrorContains(t, err, "an earlier start")

		all := player.Options{SkipSegment: func(*playlist.Segment) bool { return true }}
		_, err = newRig(t, hlstest.Stream{Tiny: true}).run("out.mp4", download.Options{Player: all})
		require.ErrorIs(t, err, player.ErrNoMedia)
		require.ErrorContains(t, err, "every segment")
	})
}
