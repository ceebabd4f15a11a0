package download_test

import (
	"bytes"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/player"
)

// live returns a stream of some seconds, or an endless one. By default twelve
// have passed, and all are listed.
func live(seconds int, how hlstest.Live) hlstest.Stream {
	return hlstest.Stream{Duration: time.Duration(seconds) * time.Second, Live: &how, Tiny: true, SampleRate: 8000, Audio: []hlstest.Rendition{{}}}
}

func TestWhereARecordingBegins(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		for _, test := range []struct {
			how     hlstest.Live
			options download.Options
			want    []int
		}{
			{hlstest.Live{}, download.Options{}, during(6, 20)},
			{hlstest.Live{}, download.Options{LiveFromStart: true}, during(0, 20)},
			{hlstest.Live{Event: true}, download.Options{}, during(0, 20)},
			{hlstest.Live{}, download.Options{Player: player.Options{Duration: 8 * time.Second}}, during(6, 14)},
			{hlstest.Live{PartDuration: time.Second / 2, Features: hlstest.LowLatency}, download.Options{}, during(6, 20)},
		} {
			r := newRig(t, live(20, test.how))
			assert.True(t, r.mustRun(name, test.options).Live)
			assert.Equal(t, test.want, pictures(t, r.path(name)))
		}
	})
}

func TestCtrlCFinishesARecordingWhileARequestHangs(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(0, hlstest.Live{}))
		r.Inject(hlstest.Rule{From: 9 * time.Second}, hlstest.Hang())
		began := time.Now()
		result, err := r.runFor(12*time.Second, name, download.Options{})
		require.NoError(t, err)
		assert.Equal(t, 12*time.Second, time.Since(began))
		assert.Equal(t, during(6, 20), pictures(t, r.path(name)))
		assert.Empty(t, result.Holes)
		assert.NotContains(t, r.files(), name+".journal")
	})
}

func TestRecordingGoesOnPastAMissingSegment(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(40, hlstest.Live{}))
		r.Inject(hlstest.Rule{Path: "v0/8.ts"}, hlstest.Status(404))
		result, err := r.run(name, download.Options{})
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.Equal(t, []span{{download.HoleMissing, 16, 18}}, spans(result.Holes))
		assert.Equal(t, during(6, 16, 18, 40), pictures(t, r.path(name)))
	})
}

func TestBriefOutageLosesNothing(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(110, hlstest.Live{Window: time.Minute}))
		r.Inject(hlstest.Rule{From: 2 * time.Second, Until: 25 * time.Second}, hlstest.Status(503))
		r.Inject(hlstest.Rule{Path: "v0/31.ts", Until: 40 * time.Second}, hlstest.Disconnect())
		r.Inject(hlstest.Rule{Path: "v0/29.ts", Until: 15 * time.Second}, hlstest.Status(503))
		result, err := r.run(name, download.Options{})
		require.NoError(t, err, result.Holes)
		assert.Equal(t, during(54, 110), pictures(t, r.path(name)))
	})
}

func TestLongOutageIsRiddenOut(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(340, hlstest.Live{}))
		r.Inject(hlstest.Rule{From: 5 * time.Second, Until: 5 * time.Minute}, hlstest.Status(502))
		result, err := r.run(name, download.Options{})
		require.ErrorIs(t, err, download.ErrIncomplete)
		require.Len(t, result.Holes, 2, "audio and video")
		for _, hole := range spans(result.Holes) {
			assert.InDelta(t, 16, hole.from, 0)
			assert.InDelta(t, 305, hole.to, 7)
		}
		i := slices.IndexFunc(result.Holes, func(hole download.Hole) bool { return hole.Role == player.RoleMain })
		assert.Equal(t, during(6, 16, int(spans(result.Holes)[i].to), 340), pictures(t, r.path(name)))
	})
}

func TestRecordingFailsOverToABackup(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		stream := live(60, hlstest.Live{Window: 30 * time.Second})
		stream.Hosts = []hlstest.Host{{Name: "a.test"}, {Name: "b.test"}}
		r := newRig(t, stream)
		r.Inject(hlstest.Rule{Host: "a.test", Path: "v0/16.ts"}, hlstest.Status(404))
		r.Inject(hlstest.Rule{Host: "a.test", From: 9 * time.Second}, hlstest.Status(500))
		r.mustRun(name, download.Options{})
		assert.Equal(t, during(24, 60), pictures(t, r.path(name)))
	})
}

func TestBackupWithOtherNumbersGivesTheRightSegment(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		stream := live(40, hlstest.Live{Event: true, Elapsed: 12 * time.Second})
		stream.Hosts = []hlstest.Host{{Name: "a.test"}, {Name: "b.test"}}
		r := newRig(t, stream)
		r.Inject(hlstest.Rule{Host: "a.test", Path: "v0/9.ts"}, hlstest.Status(404))
		r.Inject(hlstest.Rule{Host: "b.test", Path: "media.m3u8"}, hlstest.Rewrite(func(body []byte) []byte {
			assert.Contains(t, string(body), "MEDIA-SEQUENCE:0")
			return bytes.Replace(body, []byte("MEDIA-SEQUENCE:0"), []byte("MEDIA-SEQUENCE:1"), 1)
		}))
		r.mustRun(name, download.Options{})
		assert.Equal(t, during(0, 40), pictures(t, r.path(name)))
	})
}

func TestStreamThatBreaksOffIsFinishedAndReported(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(0, hlstest.Live{}))
		r.Inject(hlstest.Rule{Path: "media.m3u8"}, hlstest.Freeze(time.Now().Add(5*time.Second)))
		began := time.Now()
		_, err := r.run(name, download.Options{})
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.ErrorIs(t, err, player.ErrStalled)
		assert.InDelta(t, 45, time.Since(began).Seconds(), 3)
		assert.Equal(t, during(6, 16), pictures(t, r.path(name)))

		r = newRig(t, live(0, hlstest.Live{}))
		r.Inject(hlstest.Rule{From: 5 * time.Second}, hlstest.Status(404))
		_, err = r.run(name, download.Options{Player: player.Options{LiveTimeout: time.Minute}})
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.ErrorContains(t, err, "404")
		assert.Equal(t, during(6, 16), pictures(t, r.path(name)))
	})
}

func TestWait(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(20, hlstest.Live{Elapsed: -2 * time.Minute}))
		r.Inject(hlstest.Rule{Until: time.Minute}, hlstest.Status(404))
		_, err := r.run(name, download.Options{})
		require.ErrorContains(t, err, "404")
		_, err = r.run(name, download.Options{Wait: 10 * time.Second})
		require.ErrorContains(t, err, "not begun within 10s")
		assert.Empty(t, r.files())
		r.mustRun(name, download.Options{Wait: -1})
		assert.Equal(t, during(0, 20), pictures(t, r.path(name)))
	})
}

// kill kills a recording at its next write after some time.
func (r *rig) kill(after time.Duration, name string) {
	r.t.Helper()
	fault := new(faultFS)
	time.AfterFunc(after, func() {
		fault.mu.Lock()
		defer fault.mu.Unlock()
		fault.at = fault.changes + 1
	})
	_, err := r.run(name, download.WithFS(download.Options{}, fault))
	require.ErrorIs(r.t, err, errKilled)
}

func TestKilledRecordingResumes(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(40, hlstest.Live{}))
		r.kill(7*time.Second, name)
		time.Sleep(3 * time.Second)
		r.mustRun(name, download.Options{})
		assert.Equal(t, during(6, 40), pictures(t, r.path(name)))

		r = newRig(t, live(90, hlstest.Live{}))
		r.kill(7*time.Second, name)
		time.Sleep(time.Minute)
		result, err := r.run(name, download.Options{})
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.InDelta(t, 68, spans(result.Holes)[0].to, 0)
		assert.InDelta(t, 84, result.Duration.Seconds(), 0.3)
		got := pictures(t, r.path(name))
		assert.Equal(t, during(6, 16), got[:300])
		assert.Equal(t, during(68, 90), got[len(got)-660:])
	})
}

func TestKilledRecordingOfAStreamThatIsGoneIsFinished(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		r := newRig(t, live(0, hlstest.Live{}))
		r.kill(7*time.Second, name)
		r.Inject(hlstest.Rule{}, hlstest.Status(404))
		_, err := r.run(name, download.Options{})
		require.ErrorIs(t, err, download.ErrIncomplete)
		assert.Equal(t, during(6, 16), pictures(t, r.path(name))[:300])
	})
}

func TestSplitRecordingPublishesAsItGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, live(36, hlstest.Live{}))
		time.AfterFunc(13*time.Second, func() { assert.Subset(t, r.files(), []string{"out.001.mp4", "out.002.mp4.part"}) })
		assert.Len(t, r.mustRun("out.mp4", download.Options{SplitDuration: 10 * time.Second}).Files, 3)
	})
}

func TestRenditionThatStopsBeforeTheEndIsALoss(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		for path, role := range map[string]player.Role{"v0": player.RoleMain, "a1": player.RoleAudio, "s0": player.RoleSubtitles} {
			for _, frozen := range []bool{false, true} {
				stream := live(0, hlstest.Live{})
				stream.Audio, stream.Subtitles = []hlstest.Rendition{{Language: "en"}, {Language: "de"}}, []hlstest.Rendition{{Language: "en"}}
				r := newRig(t, stream)
				fault := hlstest.Status(404)
				if frozen {
					fault = hlstest.Freeze(time.Now().Add(5 * time.Second))
				}
				r.Inject(hlstest.Rule{Path: path + "/media.m3u8", From: 5 * time.Second}, fault)
				all := player.Selection{Mode: player.SelectAll}
				result, err := r.runFor(21*time.Second, name, download.Options{Player: player.Options{Audio: all, Subtitles: all}})
				require.ErrorIs(t, err, download.ErrIncomplete, path)
				require.Len(t, result.Holes, 1, path)
				hole := spans(result.Holes)[0]
				assert.Equal(t, span{download.HoleMissing, 16, hole.to}, hole, path)
				assert.InDelta(t, 31, hole.to, 1, path)
				assert.Equal(t, role, result.Holes[0].Role)
			}
		}
	})
}

func TestRenditionLeftForABackupIsNoLoss(t *testing.T) {
	forEachOutput(t, func(t *testing.T, name string) {
		stream := live(0, hlstest.Live{Window: 30 * time.Second})
		stream.Hosts, stream.Subtitles = []hlstest.Host{{Name: "a.test"}, {Name: "b.test"}}, []hlstest.Rendition{{Language: "en"}}
		r := newRig(t, stream)
		r.Inject(hlstest.Rule{Host: "a.test", From: 5 * time.Second}, hlstest.Status(500))
		result, err := r.runFor(time.Minute, name, download.Options{Player: player.Options{Subtitles: player.Selection{Mode: player.SelectAll}}})
		require.NoError(t, err, result.Holes)
	})
}
