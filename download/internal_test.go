package download

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/journal"
	"github.com/hlsplay/hlsplay/media"
)

func TestDefaultName(t *testing.T) {
	for src, want := range map[string]string{
		"https://cdn.test/films/Big%20Buck.m3u8?token=secret":   "Big_Buck",
		"https://cdn.test/news/hls/master.m3u8":                 "news",
		"https://cdn.test/match/exp=1~hmac=secret/index.m3u8":   "match",
		"https://user:secret@cdn.test/index.m3u8":               "stream",
		"https://cdn.test/..%2F..%2F.bashrc.m3u8":               "bashrc",
		"https://cdn.test/--force%1b%5b2J%00.m3u8":              "force__2J",
		"https://cdn.test/NUL.tar.m3u8":                         "_NUL.tar",
		"https://cdn.test/100%/odd%zz.m3u8?secret":              "odd_zz",
		"https://cdn.test/" + strings.Repeat("日", 99) + ".m3u8": strings.Repeat("日", 34),
		"data:application/x-mpegurl,%23EXTM3U/secret":           "stream",
		"/videos/trip/playlist.m3u8":                            "trip",
	} {
		assert.Equal(t, want, defaultName(src), src)
	}
}

func TestTokensInAPathAreIgnored(t *testing.T) {
	same := placeOf("https://a.test/show/main.m3u8")
	for _, url := range []string{
		"http://b.test:81/exp=17~hmac=ab/show/main.m3u8?x", "https://a.test/9e107d9d372bb6826bd81d3542a419d6/1766210400/show/main.m3u8",
	} {
		assert.Equal(t, same, placeOf(url))
	}
	assert.NotEqual(t, same, placeOf("https://a.test/show2/main.m3u8"))
}

type discard struct{ container }

func (discard) WriteSample(media.Sample) error { return nil }
func (discard) Size() int64                    { return 0 }

func TestSamplesPassWithoutAllocation(t *testing.T) {
	dest := &destination{split: splitLimits{duration: time.Hour}}
	out := output{dest: dest, hasVideo: true, current: &outputFile{dest: dest, writer: discard{}}}
	sample := media.Sample{Track: &media.Track{Kind: media.Video, Timescale: 90000}, Flags: media.Keyframe}
	first := sampleFilter{trackFilter: &trackFilter{output: &out}}
	assert.Zero(t, testing.AllocsPerRun(100, func() { _ = first.WriteSample(sample) }))
}

// FuzzJournal takes records without their checksums, which would stop every change.
func FuzzJournal(f *testing.F) {
	paths, err := filepath.Glob("testdata/journal-*/*.journal")
	require.NoError(f, err)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(f, err)
		var seed string
		for _, line := range strings.SplitAfter(string(data), "\n")[1:4] {
			_, text, _ := strings.Cut(line, " ")
			seed += text
		}
		f.Add(seed)
	}
	dest := destination{output: filepath.Join("dir", "out.mp4"), subtitles: WebVTT}
	f.Fuzz(func(t *testing.T, text string) {
		var lines []json.RawMessage
		for line := range strings.Lines(text) {
			lines = append(lines, json.RawMessage(line))
		}
		data, err := journal.Format(lines...)
		if err != nil {
			return
		}
		records, _ := journal.Parse[record](data)
		saved, _ := newHistory(records)
		for i, r := range saved.records {
			base, changes := saved.accountAt(i)
			new(loss.Ledger).Resume(base.Holes, changes)
			var ids []fileID
			for _, file := range base.Files {
				ids = append(ids, file.fileID)
			}
			if r.Point != nil {
				for _, side := range r.Point.File.Sides {
					ids = append(ids, fileID{r.Point.File.Number, side.Label})
				}
			}
			for _, id := range ids {
				require.Equal(t, "dir", filepath.Dir(dest.path(id)))
			}
		}
		copied, _ := journal.Parse[copyRecord](data)
		state, _ := newCopyState(copied)
		for i, entries := range state.entries {
			require.NotEmpty(t, state.head.Playlists[i].Render(entries, ""))
			for _, e := range entries {
				require.NotContains(t, state.head.Playlists[i].Name+e.File+e.Init+e.Key.File, "/")
			}
		}
	})
}
