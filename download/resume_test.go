package download_test

import (
	"bytes"
	"context"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// interrupt presses Ctrl-C while the segment with index 6 hangs.
func (r *rig) interrupt(name string, options download.Options) {
	r.t.Helper()
	defer r.Inject(hlstest.Rule{Path: "v0/6.*"}, hlstest.Hang())()
	result, err := r.runFor(5*time.Second, name, options)
	require.ErrorIs(r.t, err, context.Canceled)
	require.NotEmpty(r.t, result.Partial)
	require.NotContains(r.t, r.files(), name)
	r.segments()
}

func TestResumeFetchesNoFinishedSegmentAndIgnoresTokens(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		stream := plain
		stream.KeyPeriod = 4
		r := newRig(t, stream)
		var options download.Options
		options.Player.Fetch.InheritQuery = true
		options.Player.Fetch.Header = map[string][]string{"Authorization": {"Bearer hush"}}
		entry := r.url
		r.url = entry + "?token=hush1"
		r.interrupt(name, options)
		assert.NotContains(t, string(read(t, r.path(name+".journal"))), "hush")

		r.url = strings.Replace(entry, "://", "://edge2.", 1) + "?token=hush2"
		var last download.Progress
		options.OnProgress = func(p download.Progress) { last = p }
		r.mustRun(name, options)
		assert.Equal(t, during(0, 20), pictures(t, r.path(name)))
		assert.Subset(t, []string{"v0/5.ts", "v0/6.ts", "v0/7.ts", "v0/8.ts", "v0/9.ts"}, r.segments())
		assert.InDelta(t, 10, last.Segments, 1, "the first run counts too")
		assert.NotContains(t, r.files(), name+".journal")
	})
}

func TestAnotherDownloadIsNoticed(t *testing.T) {
	longer := plain
	longer.Duration += 2 * time.Second
	for change, apply := range map[string]func(*rig, *download.Options){
		"path":     func(r *rig, _ *download.Options) { r.url = r.AddStream("twin", plain) },
		"segments": func(r *rig, _ *download.Options) { r.AddStream("show", longer) },
		"options":  func(_ *rig, o *download.Options) { o.Player.SkipAdBreaks = true },
		"version": func(r *rig, _ *download.Options) {
			journals, _ := filepath.Glob(r.path("*.journal"))
			require.NoError(r.t, os.WriteFile(journals[0], []byte("hlsplay journal 99\n"), 0o600))
		},
	} {
		t.Run(change, func(t *testing.T) {
			forEachOutput(t, func(t *testing.T, name string) {
				r := newRig(t, plain)
				r.interrupt(name, download.Options{})
				var options download.Options
				apply(r, &options)
				before := contents(t, r.dir)
				_, err := r.run(name, options)
				require.ErrorIs(t, err, download.ErrMismatch)
				assert.True(t, bytes.Equal(before, contents(t, r.dir)), "the partial download is untouched")

				options.Force = true
				r.mustRun(name, options)
				assert.Contains(t, r.segments(), map[bool]string{true: "/twin/", false: ""}[change == "path"]+"v0/0.ts")
				assert.Equal(t, during(0, 20), pictures(t, r.path(name))[:600])
			})
		})
	}
}

func contents(t *testing.T, dir string) (all []byte) {
	for _, name := range tree(t, dir) {
		all = append(append(all, name...), read(t, filepath.Join(dir, name))...)
	}
	return all
}

func TestOtherContentBehindTheSamePlaylistsIsNoticed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, plain)
		r.url = r.URL("/show/v0/media.m3u8")
		r.interrupt("out.mp4", download.Options{})
		other := plain
		other.SampleRate = 16000
		r.AddStream("show", other)
		_, err := r.run("out.mp4", download.Options{})
		require.ErrorIs(t, err, download.ErrMismatch)

		r.AddStream("show", plain)
		r.mustRun("out.mp4", download.Options{})
		assert.Equal(t, during(0, 20), pictures(t, r.path("out.mp4")))
	})
}

func TestForeignPartialFileIsNoticed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, plain)
		r.interrupt("out.mp4", download.Options{})
		require.NoError(t, os.WriteFile(r.path("out.mp4.part"), bytes.Repeat([]byte("x"), 1<<20), 0o600))
		_, err := r.run("out.mp4", download.Options{})
		require.ErrorIs(t, err, download.ErrMismatch)
		r.mustRun("out.mp4", download.Options{Force: true})
		assert.Equal(t, during(0, 20), pictures(t, r.path("out.mp4")))
	})
}

func TestHolesOutlastAResume(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, plain)
		mend := r.Inject(hlstest.Rule{Path: "1.ts"}, hlstest.Status(404))
		r.interrupt(name, skipMissing)
		mend()
		result, err := r.run(name, download.Options{})
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.Equal(t, []span{{download.HoleMissing, 2, 4}}, spans(result.Holes))
	})
}

// Whether a segment near the interruption gets a second chance is the player's
// choice. Either way, the result must tell what the file has.
func TestHolesAreTrueAfterAResume(t *testing.T) {
	for missing := 3; missing < 10; missing++ {
		synctest.Test(t, func(t *testing.T) {
			stream := plain
			stream.Audio = []hlstest.Rendition{{}}
			r := newRig(t, stream)
			mend := r.Inject(hlstest.Rule{Path: "v0/" + string(rune('0'+missing)) + ".ts"}, hlstest.Status(404))
			answer := r.Inject(hlstest.Rule{Path: "a0/5.ts"}, hlstest.Hang())
			_, err := r.runFor(5*time.Second, "out.mp4", skipMissing)
			require.ErrorIs(t, err, context.Canceled)
			mend()
			answer()
			result, err := r.run("out.mp4", skipMissing)
			if got := pictures(t, r.path("out.mp4")); len(got) == 600 {
				assert.NoError(t, err, missing)
			} else {
				assert.Equal(t, during(0, 2*missing, 2*missing+2, 20), got)
				assert.Equal(t, []span{{download.HoleMissing, float64(2 * missing), float64(2*missing + 2)}}, spans(result.Holes))
			}
		})
	}
}

func TestJournalStaysSmall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, hlstest.Stream{Duration: 1500 * time.Second, SegmentDuration: time.Second, FrameRate: 1, NoAudio: true, Tiny: true})
		mend := r.Inject(hlstest.Rule{Path: "1499.ts"}, hlstest.Status(404))
		_, err := r.run("out.mp4", download.Options{})
		require.Error(t, err)
		journal := read(t, r.path("out.mp4.journal"))
		assert.Less(t, len(journal), 1<<20+8<<10)
		assert.Less(t, bytes.Count(journal, []byte("\n")), 1000)
		mend()
		r.mustRun("out.mp4", download.Options{})
		assert.Len(t, frames(t, r.path("out.mp4")), 1500)
	})
}

var addFixture = flag.String("add-fixture", "", "save partial downloads to testdata/`DIR`, for a new version of the journal")

// The fixtures were left behind by released versions, and are never made anew.
func TestJournalsOfEveryVersionResume(t *testing.T) {
	stream := hlstest.Stream{
		Duration: 8 * time.Second, SegmentDuration: time.Second, FrameRate: 2, NoAudio: true, Tiny: true,
		Variants: []hlstest.Variant{{Bandwidth: 100_000}}, Subtitles: []hlstest.Rendition{{Language: "en"}},
		Edit: func(s *hlstest.Segment) { s.Gap = s.Source == "v0" && s.Index == 1 },
	}
	options := download.Options{Player: player.Options{Subtitles: player.Selection{Mode: player.SelectAll}}}
	forEachOutput(t, func(t *testing.T, name string) {
		if *addFixture != "" {
			r := newRig(t, stream)
			r.interrupt(name, options)
			require.NoError(t, os.CopyFS(filepath.Join("testdata", *addFixture), os.DirFS(r.dir)))
		}
		for _, version := range filesIn(t, "testdata") {
			if !strings.HasPrefix(version, "journal-") {
				continue
			}
			r := newRig(t, stream)
			require.NoError(t, os.CopyFS(r.dir, os.DirFS(filepath.Join("testdata", version))))
			result := r.mustRun(name, options)
			assert.NotContains(t, r.segments(), "v0/3.ts")
			assert.Equal(t, []span{{download.HoleGap, 1, 2}}, spans(result.Holes))
			assert.Len(t, frames(t, r.path(name)), 14)
		}
		assert.DirExists(t, "testdata/journal-1")
	})
}

func TestJournalGrowsLinearlyWithHoles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, hlstest.Stream{
			Duration: 300 * time.Second, SegmentDuration: time.Second, FrameRate: 1, NoAudio: true, Tiny: true,
			Edit: func(s *hlstest.Segment) { s.Gap = s.Index%2 == 1 && s.Index < 290 },
		})
		mend := r.Inject(hlstest.Rule{Path: "299.ts"}, hlstest.Status(404))
		_, err := r.run("out.mp4", download.Options{})
		require.Error(t, err)
		assert.Equal(t, 145, bytes.Count(read(t, r.path("out.mp4.journal")), []byte(`"Kind":"gap"`)), "each hole is written once")
		mend()
		assert.Len(t, r.mustRun("out.mp4", download.Options{}).Holes, 145)
	})
}
