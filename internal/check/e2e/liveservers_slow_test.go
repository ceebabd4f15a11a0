//go:build slow

package e2e

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/download"
	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/player"
)

// patience bounds each wait. The steps follow what has happened and not the clock,
// so a busy machine only makes them longer.
const patience = time.Minute

func TestRecordRealLiveServers(t *testing.T) {
	source := newBroadcast(t)
	// The cases mostly wait, so all run at once. t.Parallel would run one for each core.
	var cases sync.WaitGroup
	defer cases.Wait()
	run := func(name string, test func(t *testing.T)) { cases.Go(func() { t.Run(name, test) }) }
	for _, variant := range []string{"mpegts", "fmp4", "lowLatency"} {
		run("MediaMTX "+variant+" reconnect", func(t *testing.T) { recordReconnect(t, source, testtool.MediaMTX(t, variant), false) })
	}
	run("MediaMTX just begun", func(t *testing.T) { recordDuration(t, source, testtool.MediaMTX(t, "lowLatency")) })
	run("nginx-rtmp reconnect", func(t *testing.T) { recordReconnect(t, source, testtool.NginxRTMP(t, "hls_fragment 1s;"), true) })
	run("nginx-rtmp numbers anew", func(t *testing.T) {
		recordReconnect(t, source, testtool.NginxRTMP(t, "hls_fragment 1s; hls_continuous off;"), false)
	})
}

// recordReconnect records while the publisher is cut off and comes back. continuous
// is set for a server that goes on listing the segments of the first run.
func recordReconnect(t *testing.T, source *broadcast, server testtool.LiveServer, continuous bool) {
	cutOff := server.Publish(t, source.files[0])
	w, r := watch(t, server.PlaylistURL), startRecorder(t, server.PlaylistURL, download.Options{LiveFromStart: true})
	owed := awaitSegments(t, w, 0, 4)
	r.awaitLoaded(t, owed)
	cutOff()
	time.Sleep(second)
	between := w.published()
	for _, s := range between[len(owed):] {
		// Other servers withdraw their newest segments, perhaps before a reload can see them.
		if continuous || r.hasLoaded(s) {
			owed = append(owed, s)
		}
	}
	r.forgetLoaded()

	server.Publish(t, source.files[1])
	owed = append(owed, awaitSegments(t, w, len(between), 5)...)
	// Segments beyond those owed are loaded too, so that the end of the file cuts none of them.
	r.awaitLoaded(t, awaitSegments(t, w, len(between), 7))
	r.interrupt()

	result := r.wait(t)
	saved, published := source.requireInOrderAndInSync(t, result.Files[0].Path), source.framesIn(t, owed)
	for run := range source.files {
		for _, kind := range []media.Kind{media.Video, media.Audio} {
			assert.True(t, slices.ContainsFunc(published, func(f sourceFrame) bool { return f.run == run && f.kind == kind && saved[f] }),
				"the file has no %v of run %d", kind, run)
		}
	}
	assertWholeOrTold(t, published, saved, result.Holes)
	assert.False(t, slices.ContainsFunc(result.Holes, func(hole download.Hole) bool { return !hole.Loss() && hole.Position > 0 }),
		"the padding of the second run is in the file: %+v", result.Holes)
}

// recordDuration records a muxer that has just begun, and so pads its window with gaps.
func recordDuration(t *testing.T, source *broadcast, server testtool.LiveServer) {
	const duration = 8 * second
	server.Publish(t, source.files[0])
	result := startRecorder(t, server.PlaylistURL, download.Options{Player: player.Options{Duration: duration}}).wait(t)
	lengths := map[media.Kind]time.Duration{}
	for f := range source.requireInOrderAndInSync(t, result.Files[0].Path) {
		lengths[f.kind] += frameLength[f.kind]
	}
	t.Logf("%v saved; holes: %+v", lengths, result.Holes)
	// A cut among B-frames keeps the picture that they refer to.
	assert.InDelta(t, duration.Seconds(), lengths[media.Video].Seconds(), 0.31)
	assert.InDelta(t, duration.Seconds(), lengths[media.Audio].Seconds(), 0.31)
}

// awaitSegments returns the segments after the first skip, once each of their
// playlists has count of them.
func awaitSegments(t *testing.T, w *witness, skip, count int) (segments []publishedSegment) {
	t.Helper()
	require.Eventually(t, func() bool {
		segments = w.published()[skip:]
		counts := map[string]int{}
		for _, s := range segments {
			counts[s.playlist]++
		}
		return len(segments) > 0 && !slices.ContainsFunc(segments, func(s publishedSegment) bool { return counts[s.playlist] < count })
	}, patience, 50*ms, "the server publishes too little")
	return segments
}

// recorder is a download to MP4 that is under way.
type recorder struct {
	interrupt context.CancelFunc
	done      chan struct{}
	result    download.Result
	err       error

	mu     sync.Mutex
	loaded map[string]bool // by the name of the segment
	log    []string
}

func startRecorder(t *testing.T, url string, options download.Options) *recorder {
	ctx, interrupt := context.WithCancel(t.Context())
	r := &recorder{interrupt: interrupt, done: make(chan struct{}), loaded: map[string]bool{}}
	options.Output, options.Wait, options.Player.OnEvent = filepath.Join(t.TempDir(), "show.mp4"), patience, r.note
	go func() {
		defer close(r.done)
		r.result, r.err = download.Run(ctx, url, options)
	}()
	t.Cleanup(func() {
		if <-r.done; t.Failed() {
			t.Logf("the recorder returned %v after:\n%s", r.err, strings.Join(r.log, "\n"))
		}
	})
	return r
}

func (r *recorder) note(event player.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, fmt.Sprint(time.Now().Format("15:04:05.000 "), event))
	if segment, ok := event.(player.SegmentLoaded); ok {
		r.loaded[fileName(segment.URL)] = true
	}
}

func (r *recorder) hasLoaded(s publishedSegment) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.loaded[s.name]
}

// forgetLoaded makes way for a run that may use the same names.
func (r *recorder) forgetLoaded() {
	r.mu.Lock()
	defer r.mu.Unlock()
	clear(r.loaded)
}

// awaitLoaded waits until the recorder has come as far as some segments in each of
// their playlists. It may have passed over some, which the frames will show.
func (r *recorder) awaitLoaded(t *testing.T, segments []publishedSegment) {
	t.Helper()
	newest := map[string]publishedSegment{}
	for _, s := range segments {
		newest[s.playlist] = s
	}
	for _, s := range newest {
		require.Eventually(t, func() bool { return r.hasLoaded(s) }, patience, 50*ms, "the recorder does not get to %s", s.name)
	}
}

// wait returns the result of a download that has finished its file.
func (r *recorder) wait(t *testing.T) download.Result {
	t.Helper()
	select {
	case <-r.done:
	case <-time.After(patience):
		require.Fail(t, "the recorder does not end")
	}
	if slices.ContainsFunc(r.result.Holes, download.Hole.Loss) {
		require.ErrorIs(t, r.err, download.ErrIncomplete)
	} else {
		require.NoError(t, r.err)
	}
	require.Len(t, r.result.Files, 1)
	return r.result
}
