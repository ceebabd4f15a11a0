package download_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
)

// betweenReloads keeps a test's action off the whole seconds, at which playlists are
// reloaded. Timers that are due at the same instant fire in random order.
const betweenReloads = 500 * time.Millisecond

// followFor follows the rig's stream for a time, and returns the files finished in it.
func (r *rig) followFor(d time.Duration, name string, options download.Options) (files []download.SavedFile) {
	r.t.Helper()
	options.Follow = true
	_, err := r.runFor(d, name, collect(options, &files))
	require.NoError(r.t, err)
	return files
}

// killAfter is followFor with a kill in place of the stop.
func (r *rig) killAfter(d time.Duration, name string, options download.Options) {
	files := new(faultFS)
	time.AfterFunc(d, func() { files.killIn(1, 0) })
	options.Follow = true
	_, _ = r.runFor(d+time.Millisecond, name, download.WithFS(options, files)) // A dead process returns nothing.
}

func holesIn(files []download.SavedFile) (holes []download.Hole) {
	for _, file := range files {
		holes = append(holes, file.Holes...)
	}
	return holes
}

func followThroughFaults(t *testing.T, seed uint64, length time.Duration) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s, end := newService(t, seed), time.Now().Add(length)
		defer s.airAll(end, 8*time.Minute, 2*time.Minute)()
		s.run(end.Add(5*time.Minute), 8*time.Minute)
		for _, station := range s.stations {
			sum := station.settle(0)
			assert.GreaterOrEqual(t, sum.shows, 2)
			assert.Less(t, sum.lost, sum.pictures/2)
		}
	})
}

func TestFollowerSavesEachPictureOnceThroughOutagesAndKills(t *testing.T) {
	followThroughFaults(t, 0, 35*time.Minute)
}

func TestStopsLoseAndRepeatNothing(t *testing.T) {
	muxed, slow := live(60, hlstest.Live{}), live(60, hlstest.Live{})
	muxed.Audio, muxed.BFrames = nil, true
	slow.Audio, slow.Tiny, slow.Variants = nil, false, []hlstest.Variant{{Bandwidth: 1_000_000}}
	for name, stream := range map[string]hlstest.Stream{"demuxed.mp4": live(60, hlstest.Live{}), "muxed.ts": muxed, "slow.mp4": slow} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, stream)
				if name == "slow.mp4" { // Each stop comes while a segment is arriving.
					r.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 2_500_000, Latency: 50 * time.Millisecond}))
				}
				var files []download.SavedFile
				for range 8 {
					files = append(files, r.followFor(8300*time.Millisecond, name, download.Options{})...)
				}
				assert.Empty(t, holesIn(files))
				shown, seen := pictures(t, pathsOf(files)...), map[hlstest.Frame]int{}
				slices.Sort(shown)
				assert.True(t, slices.Equal(during(0, 60), shown), "%d pictures", len(shown))
				for i, file := range files {
					assert.Equal(t, r.path(strings.Replace(name, ".", fmt.Sprintf(".%03d.", i+1), 1)), file.Path)
					for _, frame := range frames(t, file.Path) {
						seen[frame]++
						require.Equal(t, 1, seen[frame], frame)
					}
				}
				assert.InDelta(t, 60*30+60*8000/1024, len(seen), 1)
				assert.Len(t, r.files(), len(files)+1, "only the state is left beside them")
			})
		})
	}
}

func TestShowThatStaysListedIsNotLoadedAtEachPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, hlstest.Stream{Tiny: true})
		r.url += "?token=secret"
		require.Len(t, r.followFor(5*time.Minute, "out.mp4", download.Options{}), 1)
		assert.Len(t, r.segments(), 5+1)
		assert.Empty(t, r.followFor(time.Minute, "out.mp4", download.Options{}))
		assert.NotContains(t, string(read(t, r.path("out.mp4.follow"))), "secret")
	})
}

func TestWhatCountsAsAnotherBroadcast(t *testing.T) {
	show := func(change func(*hlstest.Stream)) hlstest.Stream {
		stream := live(20, hlstest.Live{Elapsed: -1})
		change(&stream)
		return stream
	}
	same := func(*hlstest.Stream) {}
	for name, shows := range map[string][2]hlstest.Stream{
		"after an end":    {show(same), show(same)},
		"without dates":   {show(func(s *hlstest.Stream) { s.NoDates = true }), show(func(s *hlstest.Stream) { s.NoDates = true })},
		"whole at once":   {show(same), datedFrom(evening, 20)},
		"after a VOD":     {datedFrom(evening.AddDate(-30, 0, 0), 20), show(same)},
		"other tracks":    {show(same), show(func(s *hlstest.Stream) { s.Audio, s.Container, s.SampleRate = nil, hlstest.FMP4, 48000 })},
		"numbers go on":   {show(func(s *hlstest.Stream) { s.Audio = nil }), show(func(s *hlstest.Stream) { s.Audio, s.Variants = nil, []hlstest.Variant{{FirstSequence: 10}} })},
		"numbers by time": {show(func(s *hlstest.Stream) { s.Audio = nil }), show(func(s *hlstest.Stream) { s.Audio, s.Variants = nil, []hlstest.Variant{{FirstSequence: 1e9}} })},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, shows[0])
				time.AfterFunc(time.Minute, func() { r.AddStream("show", shows[1]) })
				files := r.followFor(3*time.Minute, "out.mp4", download.Options{})
				require.Len(t, files, 2)
				for _, file := range files {
					assert.Equal(t, during(0, 20), pictures(t, file.Path))
					assert.Empty(t, file.Holes)
				}
			})
		})
	}
}

func TestEncoderThatRestartsBeginsAnotherFile(t *testing.T) {
	for name, killed := range map[string]bool{"watched": false, "while the recorder is down": true} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, live(0, hlstest.Live{}))
				time.AfterFunc(21*time.Second, func() { r.AddStream("show", live(20, hlstest.Live{Elapsed: -1})) })
				if killed {
					r.killAfter(20900*time.Millisecond, "out.mp4", download.Options{})
					time.Sleep(5 * time.Second)
				}
				files := r.followFor(time.Minute, "out.mp4", download.Options{})
				require.Len(t, files, 2)
				first := pictures(t, files[0].Path)
				assert.Equal(t, during(0, 32)[:max(len(first), 29*30)], first)
				assert.Equal(t, during(0, 20), pictures(t, files[1].Path))
				assert.Len(t, files[0].Holes, 1, "nobody knows how the first one ended")
				assert.Empty(t, files[1].Holes)
			})
		})
	}
}

func TestFollowerGoesOnWithoutItsPartialFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, live(40, hlstest.Live{}))
		r.killAfter(5*time.Second, "out.mp4", download.Options{})
		require.NoError(t, os.Remove(r.path("out.001.mp4.part")))
		files := r.followFor(time.Minute, "out.mp4", download.Options{})
		require.Equal(t, []string{r.path("out.002.mp4")}, pathsOf(files))
		assert.Contains(t, pictures(t, files[0].Path), 40*30-1)
	})
}

func TestFollowerRefusesAStateThatItCannotRead(t *testing.T) {
	r := newRig(t, hlstest.Stream{})
	for state, want := range map[string]string{`{"version":2}`: "version 2", `{"vers`: "damaged", `{"version":1,"unhandled":["../x"]}`: "names a file"} {
		require.NoError(t, os.WriteFile(r.path("out.mp4.follow"), []byte(state), 0o600))
		_, err := r.run("out.mp4", download.Options{Follow: true})
		assert.ErrorContains(t, err, want)
	}
}

func TestJournalOfAnEndlessBroadcastStaysSmall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stream := live(0, hlstest.Live{})
		stream.FrameRate, stream.NoAudio, stream.Audio = 1, true, nil
		stream.Edit = func(s *hlstest.Segment) { s.Gap = s.Index%5 == 3 }
		r := newRig(t, stream)
		var sizes [2]int
		for i, at := range []time.Duration{time.Minute, 8 * time.Minute} {
			time.AfterFunc(at+betweenReloads, func() { sizes[i] = len(read(t, r.path("out.mp4.journal"))) })
		}
		files := r.followFor(9*time.Minute-betweenReloads, "out.mp4", download.Options{SplitDuration: 10 * time.Second})
		assert.Less(t, sizes[1], sizes[0]*3/2)
		assert.InDelta(t, len(files), len(holesIn(files)), 1)
		require.Len(t, files, 55)
		assert.Equal(t, "out.055.mp4", filepath.Base(files[54].Path))
	})
}

func TestFollowerGoesOnWhenItsFolderIsDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, live(30, hlstest.Live{}))
		time.AfterFunc(3300*time.Millisecond, func() { assert.NoError(t, os.RemoveAll(r.path("tv"))) })
		files := r.followFor(25300*time.Millisecond, "", download.Options{Template: r.path("tv/{n}.mp4"), SplitDuration: 20 * time.Second})
		require.Len(t, files, 2)
		assert.Equal(t, during(0, 30), pictures(t, pathsOf(files)...))
	})
}
