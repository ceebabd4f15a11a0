package download_test

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/abema/go-mp4"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// awkward has what makes resuming hard: reordering, audio that is cut
// differently, subtitles, a splice, changing keys and a timestamp wrap.
var awkward = hlstest.Stream{
	Duration: 8 * time.Second, SegmentDuration: time.Second, BFrames: true, Tiny: true, SampleRate: 8000,
	Variants:  []hlstest.Variant{{Width: 64, Height: 48}},
	Audio:     []hlstest.Rendition{{Language: "en", Container: hlstest.Packed, SegmentDuration: 2 * time.Second}},
	Subtitles: []hlstest.Rendition{{Language: "de"}},
	Splice:    func(index int) bool { return index == 4 }, KeyPeriod: 3, FirstTimestamp: 1<<33 - 200_000,
}

// trial compares downloads that were stopped and resumed with an undisturbed one.
type trial struct {
	*rig
	name    string
	options download.Options
	changes int // to the disk, in the undisturbed run
	want    download.Result

	partials []string
	saved    []int // pictures
}

func newTrial(t *testing.T, stream hlstest.Stream, name string, options download.Options) *trial {
	t.Helper()
	tr := &trial{rig: newRig(t, stream), name: name, options: options}
	counter := new(faultFS)
	tr.want = tr.mustRun(name, download.WithFS(options, counter))
	tr.changes = counter.changes
	return tr
}

// stop runs a download into a fault and returns its folder, with the error.
func (tr *trial) stop(t *testing.T, fault *faultFS) (dir string, err error) {
	t.Helper()
	dir = t.TempDir()
	_, err = tr.runIn(t, dir, fault)
	return dir, err
}

func (tr *trial) runIn(t *testing.T, dir string, fault *faultFS) (download.Result, error) {
	options := tr.prepare("", download.WithFS(tr.options, fault))
	options.Output = filepath.Join(dir, tr.name)
	return download.Run(t.Context(), tr.url, options)
}

// resume finishes the download in a folder, unless stopping it came too late.
func (tr *trial) resume(t *testing.T, dir string, stopped error) {
	t.Helper()
	if stopped != nil {
		result, err := tr.runIn(t, dir, new(faultFS))
		require.NoError(t, err)
		require.Len(t, result.Files, len(tr.want.Files))
		require.Equal(t, rounded(tr.want.Holes), rounded(result.Holes))
		require.InDelta(t, tr.want.Duration.Seconds(), result.Duration.Seconds(), 0.2)
	}
	names := tree(t, tr.dir)
	require.Equal(t, names, tree(t, dir))
	for _, name := range names {
		requireSameMedia(t, tr.path(name), filepath.Join(dir, name))
	}
}

// rounded drops the microseconds, which depend on what had been loaded when a hole was met.
func rounded(holes []download.Hole) (all []download.Hole) {
	for _, hole := range holes {
		hole.Position, hole.Duration = hole.Position.Round(time.Millisecond), hole.Duration.Round(time.Millisecond)
		all = append(all, hole)
	}
	return all
}

func tree(t *testing.T, dir string) (names []string) {
	t.Helper()
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return err
	}))
	return names
}

// keepPartial sets the partial MP4 in a folder aside for decodePartials.
func (tr *trial) keepPartial(t *testing.T, dir string) {
	t.Helper()
	data, _ := os.ReadFile(filepath.Join(dir, tr.name+".part"))
	journal, _ := os.ReadFile(filepath.Join(dir, tr.name+".journal"))
	if !bytes.Contains(data, []byte("moof")) {
		require.True(t, data == nil || !bytes.Contains(journal, []byte(`"filled":true`)), "the journal is ahead of the file")
		return
	}
	const playlists, perSegment = 3, 30
	path := filepath.Join(t.TempDir(), "partial.mp4")
	require.NoError(t, os.WriteFile(path, data, 0o600))
	tr.partials = append(tr.partials, path)
	tr.saved = append(tr.saved, max(1, (bytes.Count(journal, []byte(`"point"`))/playlists-1)*perSegment))
}

// decodePartials checks that each decodes to at least what its journal had saved.
func (tr *trial) decodePartials(t *testing.T) {
	t.Helper()
	for i, count := range decode(t, tr.partials...) {
		require.GreaterOrEqual(t, count, tr.saved[i])
	}
}

var withSubtitles = download.Options{SideSubtitles: download.WebVTT}

func TestKilledAtFiftyPoints(t *testing.T) {
	tr := newTrial(t, awkward, "out.mp4", withSubtitles)
	random := rand.New(rand.NewPCG(5, 50))
	for _, at := range random.Perm(tr.changes)[:50] {
		dir, err := tr.stop(t, &faultFS{at: at + 1, share: random.Float64()})
		t.Logf("killed at change %d of %d", at+1, tr.changes)
		tr.keepPartial(t, dir)
		tr.resume(t, dir, err)
	}
	require.Greater(t, len(tr.partials), 30, "most kills come after the first fragment")
	tr.decodePartials(t)
}

func TestKilledWhileFinishing(t *testing.T) {
	for _, faststart := range []bool{false, true} {
		tr := newTrial(t, hlstest.Stream{Duration: 4 * time.Second, Tiny: true}, "out.mp4", download.Options{Faststart: faststart})
		for at := tr.changes - 18; at <= tr.changes; at++ {
			t.Logf("faststart %t, killed at change %d of %d", faststart, at, tr.changes)
			dir, err := tr.stop(t, &faultFS{at: at, share: 0.5})
			require.ErrorIs(t, err, errKilled)
			tr.keepPartial(t, dir)
			if _, err := os.Stat(filepath.Join(dir, "out.mp4")); err == nil {
				requireSameMedia(t, tr.path("out.mp4"), filepath.Join(dir, "out.mp4"))
			}
			tr.resume(t, dir, err)
		}
		tr.decodePartials(t)
	}
}

func TestFullDisk(t *testing.T) {
	tr := newTrial(t, awkward, "out.mp4", withSubtitles)
	for at := 1; at < tr.changes-12; at += tr.changes / 10 {
		dir, err := tr.stop(t, &faultFS{at: at, share: 0.3, full: true})
		require.ErrorIs(t, err, syscall.ENOSPC)
		require.NotContains(t, filesIn(t, dir), "out.mp4")
		tr.keepPartial(t, dir)
		tr.resume(t, dir, err)
	}
	tr.decodePartials(t)
}

var resumable = []struct {
	name    string
	options download.Options
}{
	{"out.ts", withSubtitles},
	{"split.mp4", download.Options{SplitDuration: 3 * time.Second, SideSubtitles: download.SRT}},
	{"size.mp4", download.Options{SplitSize: 1, Faststart: true}},
	{"part.mp4", download.Options{Start: 1500 * time.Millisecond, Player: player.Options{Duration: 5 * time.Second}}},
	{"out.m3u8", download.Options{AllRenditions: true}},
}

// killRepeatedly stops each kind of download at some points, twice in a row.
func killRepeatedly(t *testing.T, stream hlstest.Stream, points int, except ...string) {
	for _, kind := range resumable {
		if slices.Contains(except, kind.name) {
			continue
		}
		t.Run(kind.name, func(t *testing.T) {
			tr := newTrial(t, stream, kind.name, kind.options)
			random := rand.New(rand.NewPCG(7, 7))
			for i, at := range random.Perm(tr.changes)[:min(points, tr.changes)] {
				t.Run(fmt.Sprint(at+1), func(t *testing.T) {
					dir, err := tr.stop(t, &faultFS{at: at + 1, share: random.Float64(), full: i%4 == 0})
					if again := 1 + random.IntN(30); err != nil {
						_, err = tr.runIn(t, dir, &faultFS{at: again, share: 0.5})
					}
					tr.resume(t, dir, err)
				})
			}
		})
	}
}

func TestEveryKindSurvivesKills(t *testing.T) { killRepeatedly(t, awkward, 8) }

// After a power cut, the journal may tell of bytes that never reached the disk.
func TestResumeFromAnEarlierRecordIfTheFileIsShort(t *testing.T) {
	for _, name := range []string{"out.mp4", "out.ts"} {
		tr := newTrial(t, awkward, name, download.Options{})
		dir, stopped := tr.stop(t, &faultFS{at: tr.changes * 2 / 3})
		part := filepath.Join(dir, name+".part")
		require.NoError(t, os.Truncate(part, int64(len(read(t, part)))*3/4))
		tr.segments()
		tr.resume(t, dir, stopped)
		require.NotContains(t, strings.Join(tr.segments(), " "), "v0/0.ts")
	}
}

// patchy has holes in its sound, in its pictures and in both.
func patchy() hlstest.Stream {
	stream := awkward
	stream.Duration, stream.Audio = 12*time.Second, []hlstest.Rendition{{Language: "en"}}
	stream.Splice = nil
	stream.Edit = func(s *hlstest.Segment) {
		s.Gap = s.Source == "a0" && (s.Index == 2 || s.Index == 8) || s.Source == "v0" && (s.Index == 5 || s.Index == 8)
	}
	return stream
}

func TestFillersSurviveKills(t *testing.T) {
	r := newRig(t, patchy())
	result, frames, fillers := r.mustRun("out.mp4", download.Options{}), 0, 0
	eachMP4Sample(t, r.path("out.mp4"), func(track *mp4.Track, _ *mp4.Sample, data []byte) {
		if track.Codec == mp4.CodecMP4A {
			if frames++; isFiller(data) {
				fillers++
			}
		}
	})
	require.InDelta(t, result.Duration.Seconds(), float64(frames)*0.128, 0.128, "the sound, laid end to end, lasts as long as the file")
	require.GreaterOrEqual(t, fillers, 15)
	// Where a file would lie wholly in a hole of the sound, a resumed run may split once more.
	killRepeatedly(t, patchy(), 8, "size.mp4")
}
