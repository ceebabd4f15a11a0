package webvtt_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/demux"
	"github.com/hlsplay/hlsplay/internal/format/demux/webvtt"
	"github.com/hlsplay/hlsplay/media"
)

const (
	header = "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:900000\n\n"
	oneCue = "00:01.000 --> 00:02.500\nHi\n"
)

// read returns the batch of the last segment.
func read(t *testing.T, init string, segments ...string) *demux.Batch {
	t.Helper()
	d, err := webvtt.New([]byte(init))
	require.NoError(t, err)
	var batch demux.Batch
	for _, segment := range segments {
		batch.Reset()
		require.NoError(t, d.Demux(demux.Input{Data: []byte(segment)}, &batch))
	}
	return &batch
}

// summarize lists cues, in seconds, and then problems.
func summarize(batch *demux.Batch) (lines []string) {
	for _, s := range batch.Samples {
		lines = append(lines, fmt.Sprintf("%v %v %s", s.Time().Seconds(), s.EndTime().Seconds(), s.Data))
	}
	for _, problem := range batch.Problems {
		lines = append(lines, string(problem.Code))
	}
	return lines
}

func mapped(attributes string) string { return "WEBVTT\nX-TIMESTAMP-MAP=" + attributes + "\n\n" }

var segmentCases = map[string]struct {
	segment string
	want    []string
}{
	"no time map":         {"WEBVTT\n\n" + oneCue, []string{"1 2.5 Hi", "missing-timestamp"}},
	"local time last":     {mapped("MPEGTS:900000, LOCAL:00:00:04.000") + oneCue, []string{"7 8.5 Hi"}},
	"negative time map":   {mapped("LOCAL:00:00.000,MPEGTS:-180000") + oneCue, []string{"-1 0.5 Hi"}},
	"unreadable time map": {mapped("LOCAL:00:00.000,MPEGTS:x") + oneCue, []string{"1 2.5 Hi", "bad-subtitle", "missing-timestamp"}},
	"time map set apart":  {"WEBVTT\n\nX-TIMESTAMP-MAP=MPEGTS:90000\n" + oneCue, []string{"2 3.5 Hi"}},
	"past 26.5 hours":     {header + "100:00:00.000 --> 100:00:01.000\nHi", []string{"360010 360011 Hi"}},
	"times since 1970": {
		mapped("LOCAL:480000:00:00.000,MPEGTS:90000") + "480000:00:01.000 --> 480000:00:02.000\nHi", []string{"2 3 Hi"},
	},
	"joined across a wrap": {
		mapped("LOCAL:00:00.000,MPEGTS:8589780000") + oneCue + "\n" + mapped("LOCAL:00:00.000,MPEGTS:25408") + oneCue,
		[]string{"95443 95444.5 Hi", "95445 95446.5 Hi"},
	},
	"empty":             {"", nil},
	"blank":             {"\r\n \n", nil},
	"header alone":      {"WEBVTT", nil},
	"no header":         {oneCue, []string{"1 2.5 Hi", "missing-timestamp"}},
	"extra blank lines": {"\n\n" + header + "\n\n" + oneCue + "\n\n", []string{"11 12.5 Hi"}},
	"no blank lines":    {strings.TrimSuffix(header, "\n") + oneCue + oneCue, []string{"11 12.5 Hi", "11 12.5 Hi"}},
	"line of spaces": {
		header + "00:00.000 --> 00:01.000\n \nA\n \nid\n" + oneCue, []string{"10 11 A", "11 12.5 Hi"},
	},
	"CRLF":         {strings.ReplaceAll(header+oneCue+"you", "\n", "\r\n"), []string{"11 12.5 Hi\nyou"}},
	"CR":           {strings.ReplaceAll(header+oneCue+"you", "\n", "\r"), []string{"11 12.5 Hi\nyou"}},
	"UTF-8 mark":   {"\ufeff" + header + oneCue, []string{"11 12.5 Hi"}},
	"UTF-16":       {"\xfe\xff\x00" + strings.Join(strings.Split(header+oneCue, ""), "\x00"), []string{"11 12.5 Hi"}},
	"Latin-1":      {header + oneCue + "\xe9", []string{"11 12.5 Hi\né", "bad-subtitle"}},
	"SubRip times": {header + "1\n0:00:01,5-->0:00:02\nHi", []string{"11.5 12 Hi"}},
	"other blocks": {
		header + "STYLE\n::cue { color: red }\n\nREGION\nid:a\n\nNOTE two\nlines\n\n" + oneCue + "\nNOTE", []string{"11 12.5 Hi"},
	},
	"out of order": {header + oneCue + "\n00:00.000 --> 00:09.000\nA", []string{"10 19 A", "11 12.5 Hi"}},
	"bad times":    {header + "00:0x.000 --> 00:02.000\nA\n\n" + oneCue, []string{"11 12.5 Hi", "bad-subtitle"}},
	"ends early":   {header + "00:03.000 --> 00:02.000\nA\n\n" + oneCue, []string{"11 12.5 Hi", "bad-subtitle"}},
	"stray text":   {header + oneCue + "\nlost words\n", []string{"11 12.5 Hi", "bad-subtitle"}},
	"cue text":     {header + oneCue + "<00:01.500><i>A</i> --> B & C", []string{"11 12.5 Hi\n<i>A</i> --&gt; B &amp; C"}},
}

func TestSegments(t *testing.T) {
	for name, c := range segmentCases {
		t.Run(name, func(t *testing.T) { assert.Equal(t, c.want, summarize(read(t, "", c.segment))) })
	}
}

func TestSampleCarriesTheWholeCue(t *testing.T) {
	batch := read(t, "", header+"intro\n00:01.000 --> 00:02.000  line:10%\talign:start\nA\n\n"+oneCue)
	require.Len(t, batch.Samples, 2)
	assert.Equal(t, media.Sample{
		Track: &media.Track{ID: 1, Kind: media.Subtitle, Codec: media.WebVTT, CodecString: "wvtt", Timescale: 90000},
		DTS:   990000, PTS: 990000, Duration: 90000, Flags: media.Keyframe, Data: []byte("A"),
		Cue: &media.Cue{ID: "intro", Settings: "line:10% align:start"},
	}, batch.Samples[0])
	assert.Nil(t, batch.Samples[1].Cue)
	assert.True(t, batch.Wraps)
}

func TestWhichHeaderApplies(t *testing.T) {
	own := mapped("LOCAL:00:00.000,MPEGTS:90000") + oneCue
	assert.Equal(t, []string{"11 12.5 Hi"}, summarize(read(t, header, oneCue, oneCue)), "the initialization section's")
	assert.Equal(t, []string{"11 12.5 Hi"}, summarize(read(t, header, "WEBVTT\n\n"+oneCue)), "a bare header does not undo it")
	assert.Equal(t, []string{"2 3.5 Hi"}, summarize(read(t, header, own)), "the segment's own")
	assert.Equal(t, []string{"2 3.5 Hi"}, summarize(read(t, "", own, oneCue)), "the last seen")
	assert.Equal(t, []string{"1 2.5 Hi", "missing-timestamp"}, summarize(read(t, "", own, "WEBVTT\n\n"+oneCue)), "none")
}

func TestCuesOfTheInitializationSectionComeOnce(t *testing.T) {
	assert.Equal(t, []string{"11 12.5 Hi"}, summarize(read(t, header+oneCue, "")))
	assert.Empty(t, summarize(read(t, header+oneCue, "", "")))
}

func TestProblemNamesTheLine(t *testing.T) {
	batch := read(t, "", header+"soon --> later\nA\n\nB")
	require.Len(t, batch.Problems, 1)
	assert.Equal(t, `WebVTT line 4: skipped a cue with unreadable times: "soon --> later" (2 faults in all)`, batch.Problems[0].Message)
}

func TestErrorPageIsRefused(t *testing.T) {
	page := []byte("<html>\n<!-- padding -->\nNot found</html>")
	_, err := webvtt.New(page)
	require.ErrorIs(t, err, webvtt.ErrNotWebVTT)

	d, err := webvtt.New(nil)
	require.NoError(t, err)
	assert.ErrorIs(t, d.Demux(demux.Input{Data: page}, new(demux.Batch)), webvtt.ErrNotWebVTT)
}

// ffmpeg ignores X-TIMESTAMP-MAP, and the corpus's maps shift by nothing.
func TestCorpusAgreesWithFFmpeg(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testtool.Corpus(t), "streams", "*", "*.vtt"))
	require.NoError(t, err)
	clock := func(d time.Duration) string { return time.Time{}.Add(d).Format("15:04:05,000") }
	total := 0
	for _, path := range paths {
		segment, err := os.ReadFile(path)
		require.NoError(t, err)
		batch := read(t, "", string(segment))
		var subRip strings.Builder
		for i, s := range batch.Samples {
			fmt.Fprintf(&subRip, "%d\n%s --> %s\n%s\n\n", i+1, clock(s.Time()), clock(s.EndTime()), s.Text())
		}
		want := testtool.Run(t, "", "ffmpeg", "-v", "error", "-copyts", "-i", path, "-f", "srt", "-")
		assert.Equal(t, string(want), subRip.String(), path)
		assert.Empty(t, batch.Problems, path)
		total += len(batch.Samples)
	}
	assert.Positive(t, total)
}

func FuzzDemux(f *testing.F) {
	for _, c := range segmentCases {
		f.Add([]byte(nil), []byte(c.segment))
	}
	f.Add([]byte(header), []byte(oneCue))
	f.Fuzz(func(t *testing.T, init, segment []byte) {
		var batch demux.Batch
		d, err := webvtt.New(init)
		if err != nil || d.Demux(demux.Input{Data: segment}, &batch) != nil {
			return
		}
		for i, s := range batch.Samples {
			require.Positive(t, s.Duration)
			require.LessOrEqual(t, batch.Samples[max(i-1, 0)].PTS, s.PTS)
			require.True(t, utf8.Valid(s.Data))
			require.NotContains(t, string(s.Data), "\n\n")
			require.NotContains(t, string(s.Data), "-->")
			if s.Cue != nil {
				require.NotContains(t, s.Cue.ID+" "+s.Cue.Settings, "-->")
			}
		}
	})
}
