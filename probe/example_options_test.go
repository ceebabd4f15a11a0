package probe_test

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/probe"
)

// probeLadder probes six seconds of VOD at 180p and 360p, whose second 360p segment is missing.
func probeLadder(options probe.Options) *probe.Report {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	url := origin.AddStream("show", hlstest.Stream{
		Duration: 6 * time.Second,
		Variants: []hlstest.Variant{{Bandwidth: 200_000}, {Bandwidth: 400_000, Width: 640, Height: 360}},
	})
	origin.Inject(hlstest.Rule{Path: "v1/1.ts"}, hlstest.Status(404))
	options.Fetch.HTTPClient = origin.Client()
	report, err := probe.Run(context.Background(), url, options)
	if err != nil {
		log.Panic(err)
	}
	return report
}

// A release gate: the stream must have what was ordered.
func ExampleExpectations() {
	report := probeLadder(probe.Options{PlaylistsOnly: true, Expect: probe.Expectations{
		Type: "vod", MinVariants: 2, Codecs: []string{"avc1"}, Encryption: "none", MaxTargetDuration: 6 * time.Second,
		Variants:          []probe.ExpectedVariant{{Height: 360}, {Height: 1080, MinBandwidth: 4_000_000}},
		SubtitleLanguages: []string{"en"},
	}})
	for _, finding := range report.Findings {
		fmt.Println(finding.Rule)
	}
	// Output:
	// expected-language-missing
	// expected-variant-missing
}

// The stream lacks German sound, and both its playlists list less than an hour.
func ExampleExpectations_limits() {
	report := probeLadder(probe.Options{PlaylistsOnly: true, Expect: probe.Expectations{
		AudioLanguages: []string{"de"}, MaxStartupTime: time.Minute, MaxLatency: 10 * time.Second, MinWindow: time.Hour,
	}})
	for _, finding := range report.Findings {
		fmt.Println(finding.Rule)
	}
	// Output:
	// expected-language-missing
	// threshold-exceeded
	// threshold-exceeded
}

// Every field that is set must hold for one variant.
func ExampleExpectedVariant() {
	for _, wanted := range []probe.ExpectedVariant{
		{Width: 640, Codec: "avc1", VideoRange: "SDR", MaxBandwidth: 1_000_000},
		{Width: 640, FrameRate: 50},
	} {
		fmt.Println(probeLadder(probe.Options{PlaylistsOnly: true, Expect: probe.Expectations{Variants: []probe.ExpectedVariant{wanted}}}).Healthy)
	}
	// Output:
	// true
	// false
}

// A known fault of one variant does not fail the stream.
func ExampleExemption() {
	known := []probe.Exemption{{Rule: "segment-unavailable", Playlist: "v1/*.m3u8"}, {Rule: "request-failed", Playlist: "variant-1"}}
	fmt.Println(probeLadder(probe.Options{}).Healthy)
	fmt.Println(probeLadder(probe.Options{Expect: probe.Expectations{Ignore: known}}).Healthy)
	// Output:
	// false
	// true
}

func ExampleProfile() {
	report := probeLadder(probe.Options{Profile: probe.Apple, PlaylistsOnly: true})
	for _, finding := range report.Findings {
		if finding.Rule == "apple-no-i-frames" {
			fmt.Println(finding.Severity, finding.Section)
		}
	}
	// Output: error Apple 6.1
}

// All the media of the best variant is read, and each finding is told at once.
func ExampleOptions_full() {
	report := probeLadder(probe.Options{
		Full: true, Variants: []string{"highest"}, MaxMemory: 256 << 20, Ignore: []string{"request-failed"},
		OnFinding: func(finding probe.Finding, _ bool) { fmt.Println(finding.Rule, "in", finding.Playlist) },
	})
	for _, playlist := range report.Playlists {
		if playlist.Checked > 0 {
			fmt.Println(playlist.ID, "lacks", playlist.Missing, "s, and is damaged in", playlist.Damaged, "places")
		}
	}
	// Output:
	// segment-unavailable in variant-1
	// variant-1 lacks 2 s, and is damaged in 0 places
}

func ExampleTransfer() {
	var (
		mu   sync.Mutex
		rows []string
	)
	probeLadder(probe.Options{Variants: []string{"360p"}, OnTransfer: func(transfer probe.Transfer) {
		mu.Lock()
		defer mu.Unlock()
		if transfer.Kind == fetch.Segment {
			rows = append(rows, fmt.Sprint(transfer.Playlist, " ", transfer.Status, " ", transfer.Err == nil))
		}
	}})
	slices.Sort(rows)
	fmt.Println(strings.Join(slices.Compact(rows), "\n"))
	// Output:
	// variant-1 200 true
	// variant-1 404 false
}

// A request that the server holds on purpose says nothing of its speed.
func ExampleTransfer_timing() {
	var slow atomic.Int32
	probeLadder(probe.Options{OnTransfer: func(transfer probe.Transfer) {
		if !transfer.Held && (transfer.FirstByte > 20*time.Second || transfer.Time > time.Minute) {
			slow.Add(1)
		}
	}})
	fmt.Println(slow.Load(), "slow requests")
	// Output: 0 slow requests
}

func ExampleOptions_Validate() {
	fmt.Println(probe.Options{Profile: probe.Apple}.Validate())
	fmt.Println(probe.Options{Ignore: []string{"no-such-rule"}}.Validate() != nil)
	// Output:
	// <nil>
	// true
}

// The segments of this channel are ads and programme by turns.
func ExamplePlaylist_adBreaks() {
	origin := hlstest.NewOrigin()
	defer origin.Close()
	cues := []string{"#EXT-X-CUE-OUT:0.1", "#EXT-X-CUE-IN"}
	url := origin.AddStream("channel", hlstest.Stream{
		Live: &hlstest.Live{Window: time.Minute}, SegmentDuration: 100 * time.Millisecond, Splice: hlstest.Every(1),
		Edit: func(s *hlstest.Segment) { s.Lines = []string{cues[s.Index%2]} },
	})
	watcher, err := probe.Watch(context.Background(), url, probe.Options{Fetch: fetch.Options{HTTPClient: origin.Client()}, PlaylistsOnly: true})
	if err != nil {
		log.Panic(err)
	}
	defer watcher.Close()

	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		for _, playlist := range watcher.Report().Playlists {
			if playlist.AdBreaks > 0 && playlist.Discontinuities > 0 {
				fmt.Println(playlist.ID, "has had an ad break and a discontinuity")
				return
			}
		}
	}
	// Output: variant-0 has had an ad break and a discontinuity
}
