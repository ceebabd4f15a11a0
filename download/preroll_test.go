package download_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/abema/go-mp4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
)

// shownPictures returns the indexes of those that an MP4's edit list does not hide.
func shownPictures(t *testing.T, path string) (shown []int) {
	t.Helper()
	var dts int64
	eachMP4Sample(t, path, func(track *mp4.Track, sample *mp4.Sample, data []byte) {
		if frame, ok := hlstest.Identify(data); ok && track.Codec == mp4.CodecAVC1 {
			if dts+sample.CompositionTimeOffset >= track.EditList[len(track.EditList)-1].MediaTime {
				shown = append(shown, frame.Index)
			}
			dts += int64(sample.TimeDelta)
		}
	})
	return shown
}

// longGOPs is a broadcast of 30 s with a keyframe every 5 s, in segments of 2 s.
func longGOPs(how hlstest.Live) hlstest.Stream {
	stream := live(30, how)
	stream.Audio, stream.BFrames, stream.Variants = nil, true, []hlstest.Variant{{GOP: 5 * time.Second}}
	return stream
}

func TestStopInsideAGOPLosesNoPicture(t *testing.T) {
	for _, container := range []hlstest.Container{hlstest.TS, hlstest.FMP4} {
		synctest.Test(t, func(t *testing.T) {
			stream := longGOPs(hlstest.Live{Elapsed: 2 * time.Second})
			stream.Container, stream.Duration = container, 12*time.Second
			r := newRig(t, stream)
			var shown []int
			for range 4 {
				for _, path := range pathsOf(r.followFor(3130*time.Millisecond, "out.mp4", download.Options{})) {
					assert.Zero(t, pictures(t, path)[0]%150, "a file begins with a keyframe")
					shown = append(shown, shownPictures(t, path)...)
				}
			}
			slices.Sort(shown)
			assert.Equal(t, during(0, 12), shown)
		})
	}
}

func TestRestOfAGOPIsAHoleIfItsStartCannotBeHadOrHidden(t *testing.T) {
	for _, name := range []string{"out.mp4", "out.ts"} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, longGOPs(hlstest.Live{Elapsed: 16 * time.Second, Window: 20 * time.Second}))
			require.Len(t, r.followFor(time.Second/3, name, download.Options{}), 1)
			if name == "out.mp4" { // The recording loads the segment with the keyframe first.
				r.Inject(hlstest.Rule{Path: "v0/7.ts", Skip: 1}, hlstest.Status(404))
			}
			files := r.followFor(30500*time.Millisecond, name, download.Options{})
			require.Len(t, files, 1)
			assert.ElementsMatch(t, during(20, 30), pictures(t, files[0].Path))
			assert.Contains(t, spans(files[0].Holes), span{download.HoleUndecodable, 16, 20})
		})
	}
}

func TestStopInTheGOPOfAKillLosesNoPicture(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, longGOPs(hlstest.Live{Elapsed: 16 * time.Second, Window: 20 * time.Second}))
		r.killAfter(time.Second/3, "out.mp4", download.Options{})
		files := slices.Concat(r.followFor(time.Second/3, "out.mp4", download.Options{}), r.followFor(30*time.Second, "out.mp4", download.Options{}))
		require.Len(t, files, 2)
		assert.ElementsMatch(t, during(0, 30), slices.Concat(shownPictures(t, files[0].Path), shownPictures(t, files[1].Path)))
	})
}
