package download

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/internal/playback/loss"
	"github.com/hlsplay/hlsplay/internal/tool/download/disk"
	"github.com/hlsplay/hlsplay/player"
	"github.com/hlsplay/hlsplay/playlist"
)

func scratchDestination(t *testing.T, name string) *destination {
	return &destination{fs: disk.OS{}, output: filepath.Join(t.TempDir(), name), format: format(filepath.Ext(name)), subtitles: WebVTT}
}

func touch(t *testing.T, path string) {
	t.Helper()
	require.NoError(t, os.WriteFile(path, nil, 0o600))
}

func TestDestinationNamesFilesAndSparesOthers(t *testing.T) {
	d := scratchDestination(t, "show.mp4")
	assert.Equal(t, d.output, d.path(fileID{Number: 1}))
	assert.Equal(t, "show.002.en.vtt", filepath.Base(d.path(fileID{2, "en"})))

	touch(t, d.path(fileID{Number: 2}))
	touch(t, d.path(fileID{Number: 3})+journalSuffix)
	assert.Equal(t, 4, d.freeNumber(1))
	touch(t, d.path(fileID{Number: 2})+partSuffix)
	require.ErrorIs(t, d.publish(closedFile{fileID: fileID{Number: 2}}), ErrExists)

	d.force = true
	assert.Equal(t, 2, d.freeNumber(1))
	assert.Equal(t, 4, d.freeNumber(2), "another download is spared all the same")
	assert.NoError(t, d.publish(closedFile{fileID: fileID{Number: 2}}))
}

func TestLogbookRenamesOnlyWhatNoRecordWritesTo(t *testing.T) {
	d := scratchDestination(t, "show.mp4")
	log, ledger, syncs := newJournalKeeper(publisher{dest: d, labels: &labeller{dest: d}, ledger: new(loss.Ledger), hooks: new(hookRunner)}), new(loss.Ledger), 0
	save := func(number int, closed ...closedFile) history {
		ledger.Enter(loss.Rendition{}, loss.Hole{Kind: loss.Gap, Position: time.Duration(len(ledger.Holes())) * time.Minute})
		at := &point{Player: []byte("state"), File: fileState{Number: number}}
		require.NoError(t, log.save(at, closed, ledger, func() error { syncs++; return nil }))
		saved, err := newJournalKeeper(publisher{dest: d, labels: &labeller{dest: d}, ledger: new(loss.Ledger), hooks: new(hookRunner)}).read()
		require.NoError(t, err)
		var resumed loss.Ledger
		base, changes := saved.accountAt(len(saved.records) - 1)
		resumed.Resume(base.Holes, changes)
		assert.Equal(t, ledger.Holes(), resumed.Holes())
		return saved
	}
	require.NoError(t, log.begin())
	defer log.close()
	touch(t, d.output+partSuffix)
	save(1)
	assert.Len(t, save(1).records, 2)
	assert.Zero(t, syncs)
	assert.NoFileExists(t, d.output)

	first := closedFile{fileID: fileID{Number: 1}}
	assert.Len(t, save(2, first).records, 1)
	assert.Len(t, save(2, first).records, 2)
	assert.Equal(t, 1, syncs)
	assert.FileExists(t, d.output)
}

func TestSourceWaitsOnlyForAStreamThatMayYetBegin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, live, began := &source{wait: time.Minute, notice: t.Logf}, new(playlist.Media), time.Now()
		refused := &fetch.Error{Status: 401}
		require.ErrorIs(t, s.await(t.Context(), func() error { return refused }), refused)
		assert.False(t, s.fromStart(live))

		require.ErrorIs(t, s.await(t.Context(), func() error { return s.checkBegun(live) }), reload.ErrNotBegun)
		assert.Equal(t, time.Minute, time.Since(began))
		assert.True(t, s.fromStart(live), "a stream that was waited for is recorded whole")
	})
}

func TestStandstillIsNotCountedAcrossAnOutage(t *testing.T) {
	var s stallWatch
	main, began := player.Stream{Role: player.RoleMain}, time.Now()
	reload := func(seconds time.Duration) bool {
		return s.observe(player.PlaylistLoaded{Stream: main, Playlist: &playlist.Media{TargetDuration: time.Second}}, began.Add(seconds*time.Second))
	}
	assert.False(t, reload(0) || reload(40))
	s.observe(player.RequestFailed{Stream: main}, began)
	assert.False(t, reload(100) || reload(140))
	assert.True(t, reload(141))
	assert.False(t, reload(142), "it is told once")
	assert.ErrorIs(t, s.err, player.ErrStalled)
}

func TestWitnessNoticesAnotherSize(t *testing.T) {
	segment := func(sequence uint64, size int64) player.SegmentLoaded {
		return player.SegmentLoaded{Segment: &playlist.Segment{Sequence: sequence}, Transfer: fetch.Info{Size: size}}
	}
	var first segmentCheck
	first.see("video", segment(1, 100))
	second := segmentCheck{expected: first.recent}
	assert.True(t, second.see("video", segment(1, 100)) && second.see("video", segment(2, 99)) && second.see("audio", segment(1, 99)))
	assert.False(t, second.see("video", segment(1, 99)))
}
