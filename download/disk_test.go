package download_test

import (
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// midway calls f while the video segment with index 2 is on its way.
func (r *rig) midway(f func()) (undo func()) {
	return r.Inject(hlstest.Rule{Path: "v*/2.ts", When: func(*http.Request) bool { time.AfterFunc(time.Second, f); return true }}, hlstest.Delay(2*time.Second))
}

func TestPartialFileThatIsDeletedIsSavedAllTheSame(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be deleted")
	}
	for _, name := range []string{"out.mp4", "out.ts"} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, languages)
			options := download.Options{SideSubtitles: download.SRT, Force: true}
			require.NoError(t, os.WriteFile(r.path(name), []byte("older"), 0o600))
			r.midway(func() {
				assert.NoError(t, os.Remove(r.path(name+".part")))
				assert.NoError(t, os.Remove(r.path("out.en.srt.part")))
			})
			r.mustRun(name, options)
			assert.Equal(t, during(0, 6), pictures(t, r.path(name)))
			assert.Contains(t, string(read(t, r.path("out.en.srt"))), "00:00:00,")
		})
	}
}

func TestCopyThatLosesAFileFailsAndResumes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, plain)
		spare := r.midway(func() { _ = os.Remove(r.path("out.files.part/m0-000001.ts")) })
		_, err := r.run("out.m3u8", download.Options{})
		require.ErrorContains(t, err, "deleted")
		assert.NotContains(t, r.files(), "out.m3u8")

		spare()
		r.mustRun("out.m3u8", download.Options{})
		assert.Equal(t, during(0, 20), pictures(t, r.path("out.m3u8")))
	})
}

func TestFinishedFileThatIsGoneIsNoSuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, plain)
		_, err := r.run("out.mp4", download.WithFS(download.Options{}, &busyFS{name: "out.mp4", until: time.Now().Add(time.Hour)}))
		require.ErrorIs(t, err, syscall.EBUSY)
		require.NoError(t, os.Remove(r.path("out.mp4.part")))
		_, err = r.run("out.mp4", download.Options{})
		require.ErrorIs(t, err, download.ErrMismatch)
		r.mustRun("out.mp4", download.Options{Force: true})
		assert.Equal(t, during(0, 20), pictures(t, r.path("out.mp4")))
	})
}

func TestEarlierSplitFilesMayBeMovedAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, options := newRig(t, plain), download.Options{SplitDuration: 4 * time.Second}
		r.interrupt("out.mp4", options)
		require.NoError(t, os.Remove(r.path("out.001.mp4")))
		assert.Len(t, r.mustRun("out.mp4", options).Files, 4, "those that are there")
	})
}

func TestTwoDownloadsNeverShareASubtitleFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stream := plain
		stream.Subtitles = []hlstest.Rendition{{Language: "en"}}
		r := newRig(t, stream)
		options := download.Options{SideSubtitles: download.WebVTT, Force: true}
		r.interrupt("out.mp4", options)
		r.mustRun("out.ts", options)
		options.Force = false
		r.mustRun("out.mp4", options)
		assert.Equal(t, []string{"out.en-2.vtt", "out.en.vtt", "out.mp4", "out.ts"}, r.files())
		assert.Len(t, read(t, r.path("out.en.vtt")), len(read(t, r.path("out.en-2.vtt"))))
	})
}

func TestSubtitleFileSparesTheOutputOfAnotherDownload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stream := plain
		stream.Subtitles = []hlstest.Rendition{{Language: "en"}}
		r := newRig(t, stream)
		r.interrupt("out.en.vtt", download.Options{})
		r.mustRun("out.mp4", download.Options{SideSubtitles: download.WebVTT})
		r.mustRun("out.en.vtt", download.Options{})
		assert.Equal(t, []string{"out.en-2.vtt", "out.en.vtt", "out.mp4"}, r.files())
	})
}

// busyFS refuses for a while to give one name, as Windows does while a file is open.
type busyFS struct {
	faultFS
	name  string
	until time.Time
}

func (f *busyFS) Rename(from, to string) error {
	if filepath.Base(to) == f.name && time.Now().Before(f.until) {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: syscall.EBUSY}
	}
	return f.faultFS.Rename(from, to)
}

func TestRenameThatIsRefusedForAWhile(t *testing.T) {
	for output, busy := range map[string]string{"out.mp4": "out.mp4", "out.m3u8": "out.files", "list.m3u8": "list.m3u8"} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, plain)
			r.mustRun(output, download.WithFS(download.Options{}, &busyFS{name: busy, until: time.Now().Add(5 * time.Second)}))
			assert.Equal(t, during(0, 20), pictures(t, r.path(output)))
		})
	}
}

func TestRecordingGoesOnPastAFileThatCannotBeRenamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, live(0, hlstest.Live{}))
		options := download.Options{SplitDuration: 10 * time.Second, Player: player.Options{Duration: time.Minute}}
		time.AfterFunc(29*time.Second, func() { assert.Subset(t, r.files(), []string{"out.001.mp4.part", "out.002.mp4"}) })
		time.AfterFunc(35*time.Second, func() { assert.Contains(t, r.files(), "out.001.mp4") })
		result := r.mustRun("out.mp4", download.WithFS(options, &busyFS{name: "out.001.mp4", until: time.Now().Add(30 * time.Second)}))
		require.Len(t, result.Files, 6)
		assert.Equal(t, r.path("out.001.mp4"), result.Files[0].Path)
	})
}
