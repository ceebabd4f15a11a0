package download_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/player"
)

// withSound is the stream of the fixtures that have audio. They were interrupted
// at the video segment with index 6, so the gaps come after that.
var withSound = hlstest.Stream{
	Duration: 12 * time.Second, SegmentDuration: time.Second, FrameRate: 4, BFrames: true, Tiny: true, SampleRate: 8000,
	Variants:  []hlstest.Variant{{Bandwidth: 100_000, Width: 64, Height: 48}},
	Audio:     []hlstest.Rendition{{Language: "en"}},
	Subtitles: []hlstest.Rendition{{Language: "de"}},
	Splice:    func(index int) bool { return index == 4 },
	Edit:      func(s *hlstest.Segment) { s.Gap = s.Source == "a0" && s.Index == 9 },
}

// Each folder holds what a released version left behind, and is never made anew.
func TestUnfinishedDownloadsOfEveryVersionEndAsUndisturbedOnes(t *testing.T) {
	subtitles := player.Options{Subtitles: player.Selection{Mode: player.SelectAll}, SkipMissing: true}
	for folder, test := range map[string]struct {
		output  string
		options download.Options
	}{
		"mp4":       {"out.mp4", download.Options{Player: subtitles}},
		"ts":        {"out.ts", download.Options{Player: subtitles}},
		"split-mp4": {"out.mp4", download.Options{Player: subtitles, SplitDuration: 3 * time.Second, SideSubtitles: download.SRT}},
		"split-ts":  {"out.ts", download.Options{Player: subtitles, SplitDuration: 3 * time.Second}},
		"copy":      {"out.m3u8", download.Options{Player: subtitles}},
	} {
		t.Run(folder, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				newOrigin := func() *rig {
					r := newRig(t, withSound)
					r.Inject(hlstest.Rule{Path: "v0/1.ts"}, hlstest.Status(404))
					return r
				}
				if *addFixture != "" {
					r := newOrigin()
					r.interrupt(test.output, test.options)
					require.NoError(t, os.CopyFS(filepath.Join("testdata", *addFixture, folder), os.DirFS(r.dir)))
					return
				}
				whole := newOrigin()
				want, err := whole.run(test.output, test.options)
				require.ErrorIs(t, err, download.ErrIncomplete)
				require.Equal(t, []span{{download.HoleMissing, 1, 2}, {download.HoleGap, 9, 10}}, spans(want.Holes))

				versions, err := filepath.Glob(filepath.Join("testdata", "journal-*", folder))
				require.NoError(t, err)
				require.NotEmpty(t, versions)
				for _, version := range versions {
					r := newOrigin()
					require.NoError(t, os.CopyFS(r.dir, os.DirFS(version)))
					got, err := r.run(test.output, test.options)
					require.ErrorIs(t, err, download.ErrIncomplete)
					assert.Equal(t, spans(want.Holes), spans(got.Holes))
					assert.NotContains(t, strings.Join(r.segments(), " "), "v0/3.ts", "it was saved already")
					require.Equal(t, tree(t, whole.dir), tree(t, r.dir))
					for _, name := range tree(t, whole.dir) {
						requireSameMedia(t, whole.path(name), r.path(name))
					}
				}
			})
		})
	}
}

func TestDownloadOfTheFirstReleaseKeepsItsVariant(t *testing.T) {
	for folder, name := range map[string]string{"mp4": "out.mp4", "copy": "out.m3u8"} {
		synctest.Test(t, func(t *testing.T) {
			stream := withSound
			stream.Variants = append(stream.Variants[:1:1], hlstest.Variant{Bandwidth: 90_000, Width: 128, Height: 96})
			r := newRig(t, stream)
			require.NoError(t, os.CopyFS(r.dir, os.DirFS(filepath.Join("testdata", "journal-1", folder))))
			options := download.Options{Player: player.Options{Subtitles: player.Selection{Mode: player.SelectAll}}}
			_, err := r.run(name, options)
			require.ErrorIs(t, err, download.ErrIncomplete)
			assert.Equal(t, []string{"a0", "v0"}, sources(t, r.path(name)))

			r.mustRun("new-"+name, options)
			assert.Equal(t, []string{"a0", "v1"}, sources(t, r.path("new-"+name)))
		})
	}
}

// These fixtures have a gap in the sound that the first release had saved.
func TestSoundThatTheFirstReleaseSavedGetsItsFillers(t *testing.T) {
	stream := withSound
	stream.Edit = func(s *hlstest.Segment) { s.Gap = s.Source == "a0" && (s.Index == 2 || s.Index == 9) }
	options := download.Options{Player: player.Options{Subtitles: player.Selection{Mode: player.SelectAll}, SkipMissing: true}}
	for folder, name := range map[string]string{"holed-mp4": "out.mp4", "holed-ts": "out.ts"} {
		t.Run(folder, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				whole := &trial{rig: newRig(t, stream), name: name, options: options}
				whole.Inject(hlstest.Rule{Path: "v0/1.ts"}, hlstest.Status(404))
				_, err := whole.run(name, options)
				require.ErrorIs(t, err, download.ErrIncomplete)
				whole.segments()

				// The first changes to the disk are those of the copy. Zero is no kill.
				for at := range 30 {
					dir := t.TempDir()
					require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", "journal-1", folder))))
					if _, err = whole.runIn(t, dir, &faultFS{at: at, share: 0.5}); errors.Is(err, errKilled) {
						_, err = whole.runIn(t, dir, new(faultFS))
					}
					require.ErrorIs(t, err, download.ErrIncomplete, "killed at %d", at)
					whole.resume(t, dir, nil)
				}
				assert.NotContains(t, strings.Join(whole.segments(), " "), "v0/3.ts", "it was saved already")
			})
		})
	}
}

func TestDownloadOfTheFirstReleaseResumesWithNoRoomForACopy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, withSound)
		require.NoError(t, os.CopyFS(r.dir, os.DirFS(filepath.Join("testdata", "journal-1", "holed-mp4"))))
		var told string
		options := download.Options{Player: player.Options{Subtitles: player.Selection{Mode: player.SelectAll}}, OnNotice: func(notice string) { told += notice }}
		_, err := r.run("out.mp4", download.WithFS(options, noCopyFS{}))
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.Contains(t, told, "keeps any holes")
		assert.Equal(t, []string{"out.mp4"}, r.files())
	})
}

// noCopyFS has no room for a second partial file.
type noCopyFS struct{ disk.OS }

func (f noCopyFS) OpenFile(path string, flag int) (disk.File, error) {
	if strings.HasSuffix(path, ".part.fast") {
		return nil, syscall.ENOSPC
	}
	return f.OS.OpenFile(path, flag)
}
