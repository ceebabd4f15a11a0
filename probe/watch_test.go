package probe_test

import (
	"bytes"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/probe"
)

// after lets time pass, and returns the watcher's report once all that is due by then
// has happened.
func after(d time.Duration, w *probe.Watcher) *probe.Report {
	time.Sleep(d)
	synctest.Wait()
	return w.Report()
}

func TestWatcherSeesAFreezeAndTheRecovery(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.freeze(20*time.Second, 60*time.Second)
		w := b.watch()
		defer w.Close()
		assertRules(b.t, after(19*time.Second, w))

		frozen := after(40*time.Second, w)
		assert.False(b.t, frozen.Healthy)
		assert.EqualValues(b.t, 1, findingOf(b.t, frozen, "playlist-stale").Count)

		assert.True(b.t, after(5*time.Second, w).Healthy)
		later := after(time.Minute, w)
		assertRules(b.t, later)
		assert.EqualValues(b.t, 1, later.Counts["playlist-stale"])
		assert.Positive(b.t, playlistOf(b.t, later, "variant-0").Stalls)
	})
}

func TestWatcherRidesOutOutages(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Live: &hlstest.Live{}, Audio: oneAudio})
		b.Inject(hlstest.Rule{Until: 20 * time.Second}, hlstest.Disconnect())
		b.Inject(hlstest.Rule{From: time.Minute, Until: 4 * time.Minute}, hlstest.Status(503))
		w := b.watch()
		defer w.Close()
		for i, step := range []time.Duration{15, 44, 150, 100} {
			report, up := after(step*time.Second, w), i%2 == 1
			assert.Equal(b.t, []bool{up, up}, []bool{report.Up, report.Healthy}, "step %d%s", i, describe(report))
		}
		before := w.Report()
		assertRules(b.t, before)
		assert.InDelta(b.t, 10, after(10*time.Second, w).Segments-before.Segments, 2)
	})
}

func TestWatcherFollowsARestartWithAnotherLadder(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Live: &hlstest.Live{Elapsed: time.Hour}})
		w := b.watch()
		defer w.Close()
		before := after(10*time.Second, w)
		b.serve(hlstest.Stream{Live: &hlstest.Live{}, Variants: twoVariants})
		findingOf(b.t, after(10*time.Second, w), "sequence-went-back")

		report := after(time.Minute, w)
		assertRules(b.t, report)
		assert.Positive(b.t, playlistOf(b.t, report, "variant-1").Segments)
		assert.Greater(b.t, playlistOf(b.t, report, "variant-0").Segments, before.Segments+20, "counters go on")
	})
}

func TestWatcherTakesUpAStreamThatResumes(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Live: &hlstest.Live{}, Duration: 20 * time.Second})
		w := b.watch()
		defer w.Close()
		ended := after(time.Minute, w)
		assertRules(b.t, ended, "live-ended")
		assert.False(b.t, ended.Live)
		b.serve(liveStream())
		resumed := after(31*time.Second, w)
		assert.True(b.t, resumed.Live && resumed.Healthy)
		assert.EqualValues(b.t, 1, resumed.Counts["live-ended"])
	})
}

func TestWatcherTakesUpARenditionThatResumes(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Live: &hlstest.Live{}, Audio: oneAudio})
		b.Inject(hlstest.Rule{Path: "a0/media.m3u8", From: 5 * time.Second, Until: 8 * time.Second},
			hlstest.Rewrite(func(text []byte) []byte { return append(text, "#EXT-X-ENDLIST\n"...) }))
		w := b.watch()
		defer w.Close()
		findingOf(b.t, after(25*time.Second, w), "renditions-out-of-step")
		report := after(time.Minute, w)
		assertRules(b.t, report)
		assert.True(b.t, playlistOf(b.t, report, "audio-0").Live)
	})
}

func TestWatcherFollowsALonePlaylistThatBecomesALadder(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.src = b.URL("/entry.m3u8")
		b.Inject(hlstest.Rule{Path: "/entry.m3u8", Until: 10 * time.Second}, hlstest.Redirect(302, "/show/v0/media.m3u8"))
		b.Inject(hlstest.Rule{Path: "/entry.m3u8"}, hlstest.Redirect(302, "/show/main.m3u8"))
		b.Inject(hlstest.Rule{Path: "media.m3u8", From: 10 * time.Second, Until: 15 * time.Second}, hlstest.Status(404))
		w := b.watch()
		defer w.Close()
		assert.Empty(b.t, after(9*time.Second, w).Variants)
		report := after(time.Minute, w)
		assertRules(b.t, report)
		assert.Len(b.t, report.Variants, 1)
	})
}

func TestWatcherFetchesNewURLsWhenOldOnesExpire(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.AddStream("next", liveStream())
		b.Inject(hlstest.Rule{Path: "/show/v0/*", From: 10 * time.Second}, hlstest.Status(403))
		b.replaceFrom(10*time.Second, "main.m3u8", `v0/`, "/next/v0/")
		w := b.watch()
		defer w.Close()
		report := after(80*time.Second, w)
		assertRules(b.t, report)
		assert.Contains(b.t, playlistOf(b.t, report, "variant-0").URL, "/next/")
	})
}

func TestWatcherProbesVODAgain(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{})
		b.Inject(hlstest.Rule{Path: "2.ts", Until: time.Minute}, hlstest.Status(404))
		w := b.watch()
		defer w.Close()
		assertRules(b.t, after(50*time.Second, w), "segment-unavailable", "request-failed")
		healed := after(20*time.Second, w)
		assertRules(b.t, healed)
		assert.Equal(b.t, healed.Requests, after(4*time.Minute, w).Requests)
		assert.Greater(b.t, after(time.Minute, w).Requests, healed.Requests)
	})
}

func TestWatcherKeepsStandingFindings(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.replace("main.m3u8", `320x180`, "640x360, SCORE=1")
		w := b.watch()
		defer w.Close()
		report := after(200*time.Second, w)
		assertRules(b.t, report, "resolution-mismatch", "stray-whitespace")
		assert.Equal(b.t, map[string]int64{"resolution-mismatch": 1, "stray-whitespace": 1}, report.Counts)
	})
}

func TestWatcherStaysUnhealthyWhileSegmentsHang(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.Inject(hlstest.Rule{Path: "*.ts", From: 10 * time.Second, Until: 3 * time.Minute}, hlstest.Hang())
		w := b.watch()
		defer w.Close()
		assert.True(b.t, after(9*time.Second, w).Healthy)
		time.Sleep(15 * time.Second)
		for range 30 {
			findingOf(b.t, after(5*time.Second, w), "segments-overdue")
		}
		assertRules(b.t, after(2*time.Minute, w))
	})
}

func TestWatcherDoesNotPauseWhenBandwidthChanges(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Live: &hlstest.Live{}, Variants: []hlstest.Variant{{Bandwidth: 400_000}}})
		var copies atomic.Int64
		b.rewrite("main.m3u8", func(text []byte) []byte {
			return bytes.Replace(text, []byte("400000"), fmt.Append(nil, 400_000+copies.Add(1)), 1)
		})
		b.replaceFrom(2*time.Minute, "main.m3u8", `BANDWIDTH=4`, "BANDWIDTH=1")
		w := b.watch()
		defer w.Close()
		report := after(100*time.Second, w)
		assertRules(b.t, report)
		assert.InDelta(b.t, 3+50, report.Segments, 1, "no segment is skipped or loaded twice")
		assertRules(b.t, after(5*time.Minute, w), "bandwidth-understated")
	})
}

func TestWatcherTellsOfFindingsAndTransfers(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		b.Inject(hlstest.Rule{Path: "8.ts", Count: 1}, hlstest.Status(503))
		var news []string
		statuses := map[int]int64{}
		b.options.OnFinding = func(f probe.Finding, open bool) { news = append(news, fmt.Sprint(f.Rule, " ", open)) }
		b.options.OnTransfer = func(transfer probe.Transfer) { statuses[transfer.Status]++ }
		w := b.watch()
		time.Sleep(time.Minute)
		w.Close()
		assert.Equal(b.t, []string{"request-failed true", "request-failed false"}, news)
		assert.Equal(b.t, map[int]int64{200: w.Report().Requests - 1, 503: 1}, statuses)
	})
}

func TestWatcherCountsNewDiscontinuitiesAndBreaks(t *testing.T) {
	onBench(t, func(b *bench) {
		b.listed(hlstest.Stream{Live: &hlstest.Live{}, Splice: hlstest.Every(5), Edit: func(s *hlstest.Segment) {
			s.Lines = map[int][]string{1: {"#EXT-X-CUE-OUT:2"}, 2: {"#EXT-X-CUE-IN"}}[s.Index%10]
		}})
		w := b.watch()
		defer w.Close()
		p := playlistOf(b.t, after(101*time.Second, w), "variant-0")
		assert.Equal(b.t, []int64{10, 5}, []int64{p.Discontinuities, p.AdBreaks})
	})
}

func TestWatcherCutsBackPlaylistsThatOutgrowTheBudget(t *testing.T) {
	onBench(t, func(b *bench) {
		b.listed(hlstest.Stream{Live: &hlstest.Live{Event: true}, Variants: twoVariants, NoDates: true})
		b.options.MaxMemory = 100_000
		w := b.watch()
		defer w.Close()
		assertRules(b.t, after(time.Minute, w))
		assertRules(b.t, after(2*time.Minute, w), "memory-budget-exceeded")
	})
}

func TestWatcherGoesOnWhenDRMBegins(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(liveStream())
		w := b.watch()
		defer w.Close()
		time.Sleep(10 * time.Second)
		b.underDRM("SAMPLE-AES")
		before := after(time.Minute, w)
		assertRules(b.t, before)
		assert.Zero(b.t, before.Counts["playback-failed"])
		assert.InDelta(b.t, 5, after(10*time.Second, w).Segments-before.Segments, 1)
	})
}

func BenchmarkReport(b *testing.B) {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	var options probe.Options
	options.Fetch.HTTPClient = origin.Client()
	w, err := probe.Watch(b.Context(), origin.AddStream("show", hlstest.Stream{Variants: twoVariants, Audio: oneAudio}), options)
	if err != nil {
		b.Fatal(err)
	}
	defer w.Close()
	for w.Report().Segments < 15 {
		time.Sleep(time.Millisecond)
	}
	for b.Loop() {
		w.Report()
	}
}
