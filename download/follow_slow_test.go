//go:build slow

package download_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
)

func TestFollowingThroughFrequentFaults(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { followThroughFaults(t, seed+1, time.Hour) })
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The first only moves what pools hold.
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// The follower is stopped or killed about every two hours on the first and the last
// two days. In between it runs for four days on end, so that a leak can show.
func TestFollowingThreeChannelsForAWeek(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const day = 24 * time.Hour
		s, began := newService(t, 7), time.Now()
		// heapAt has all channels off air when it measures.
		heapAt := func(end time.Time, record func()) int64 {
			wait := s.airAll(end.Add(-10*time.Minute), 40*time.Minute, 6*time.Hour)
			record()
			wait()
			for _, station := range s.stations {
				station.settle(1)
			}
			synctest.Wait()
			return liveHeap()
		}
		var stop func(kill bool)
		withKills := func(days time.Duration) int64 {
			end := began.Add(days * day)
			return heapAt(end, func() {
				s.run(end.Add(-time.Hour), 4*time.Hour)
				stop = s.start()
				time.Sleep(time.Until(end))
			})
		}
		first := withKills(1)
		unbroken := heapAt(began.Add(5*day), func() { time.Sleep(time.Until(began.Add(5 * day))) })
		stop(true)
		last := withKills(7)
		stop(false)

		t.Logf("%d kills, %d stops; heap %d KiB after a day, %d after five, %d after seven", s.kills, s.stops, first>>10, unbroken>>10, last>>10)
		assert.Less(t, unbroken, max(first, last)+64<<10, "a follower that is four days old holds what a new one does")
		// The runtime keeps the goroutines that have ended, as many as ever ran at once.
		assert.Less(t, last, first+256<<10, "followers leave nothing behind")
		for _, station := range s.stations {
			sum := station.settle(0)
			t.Logf("%s: %d shows in %d files; of %d pictures, %d are in %d holes", station.name, sum.shows, station.saved, sum.pictures, sum.lost, station.holes)
			assert.Greater(t, sum.shows, 30)
			assert.Less(t, sum.lost, sum.pictures/10)
		}
	})
}

func TestFFprobeReadsTitleDateAndChapters(t *testing.T) {
	for _, faststart := range []bool{false, true} {
		r := withChapters(t)
		r.mustRun("out.mp4", download.Options{EmbedChapters: true, Faststart: faststart})
		text, err := exec.CommandContext(t.Context(), testtool.Need(t, "ffprobe"), "-v", "error", "-show_format", "-show_chapters", "-of", "json", r.path("out.mp4")).Output()
		require.NoError(t, err)
		var probed struct {
			Format   struct{ Tags map[string]string }
			Chapters []struct {
				Start string `json:"start_time"`
				Tags  map[string]string
			}
		}
		require.NoError(t, json.Unmarshal(text, &probed))
		assert.Equal(t, "Café", probed.Format.Tags["title"])
		assert.Equal(t, evening.UTC().Format("2006-01-02T15:04:05.000000Z"), probed.Format.Tags["creation_time"])
		assert.Equal(t, "[{0.000000 map[title:One]} {6.000000 map[title:Chapter 3]} {12.000000 map[title:Ende]}]", fmt.Sprint(probed.Chapters))
	}
}

func TestFFmpegDecodesEachPictureOnceAcrossStops(t *testing.T) {
	const openGOP = "keyint=24:min-keyint=24:scenecut=0:open-gop=1:bframes=3:b-adapt=0:repeat-headers=1"
	for name, encoding := range map[string]string{
		"segments in mid-GOP": "-c:v libx264 -g 62 -sc_threshold 0 -bf 3 -b_strategy 0 -hls_flags split_by_time",
		"open GOP in H.264":   "-c:v libx264 -x264-params " + openGOP,
		"open GOP in fMP4":    "-c:v libx264 -hls_segment_type fmp4 -x264-params " + openGOP,
		"open GOP in H.265":   "-c:v libx265 -x265-params log-level=none:" + openGOP,
	} {
		t.Run(name, func(t *testing.T) {
			source := t.TempDir()
			testtool.Run(t, source, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=64x64:r=25 -f lavfi -i sine=r=22050 -t 9 "+
				encoding+" -preset veryfast -hls_time 0.9 -hls_list_size 0 in.m3u8")...)
			paths := []string{filepath.Join(source, "in.m3u8")}
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, plain)
				r.url = filepath.Join(source, "live.m3u8")
				listed := ""
				for line := range strings.Lines(string(read(t, paths[0]))) {
					if listed += line; !strings.HasPrefix(line, "#") {
						require.NoError(t, os.WriteFile(r.url, []byte(listed), 0o600))
						files := r.followFor(time.Second/3, "", download.Options{Template: filepath.Join(source, "{n}.mp4")})
						paths = append(paths, pathsOf(files)...)
					}
				}
			})
			require.Greater(t, len(paths), 9)
			sums := pictureSums(t, paths)
			assert.ElementsMatch(t, sums[0], slices.Concat(sums[1:]...))
		})
	}
}
