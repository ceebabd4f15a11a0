package probe_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/internal/format/ts"
	"github.com/hlsplay/hlsplay/playlist"
	"github.com/hlsplay/hlsplay/probe"
)

// underDRM declares FairPlay keys for the media playlists. The media stays clear.
func (b *bench) underDRM(method string) {
	b.replace("media.m3u8", `#EXT-X-VERSION:\d`, "#EXT-X-VERSION:6\n#EXT-X-KEY:METHOD="+method+`,URI="skd://k",KEYFORMAT="com.apple.streamingkeydelivery"`)
}

func longVOD() hlstest.Stream {
	return hlstest.Stream{Duration: 20 * time.Minute, NoDates: true, FrameRate: 5, SampleRate: 8000}
}

func withCues(cues map[int]string) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{Duration: 24 * time.Second, Edit: func(s *hlstest.Segment) { s.Lines = strings.Fields(cues[s.Index]) }})
	}
}

func cachedFor(lifetime string) func(*bench) {
	return func(b *bench) {
		b.listed(hlstest.Stream{})
		b.editResponses(func(r *http.Response) { r.Header.Set("Cache-Control", "max-age="+lifetime) })
	}
}

func datedEarlier(by time.Duration) func(*bench) {
	return func(b *bench) { b.listed(hlstest.Stream{Edit: func(s *hlstest.Segment) { s.Date = s.Date.Add(-by) }}) }
}

func backupBehind(by time.Duration) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, NoDates: true, Live: &hlstest.Live{Elapsed: 2 * time.Minute}})
		b.borrow("v1/*", hlstest.Stream{Variants: twoVariants, NoDates: true, Live: &hlstest.Live{Elapsed: 2*time.Minute - by}})
	}
}

func audioLater(by time.Duration) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio, NoDates: true})
		b.borrow("a0/*", hlstest.Stream{Audio: oneAudio, NoDates: true, FirstTimestamp: int64(by * 90000 / time.Second)})
	}
}

func liveSegments(fault hlstest.Fault) func(*bench) {
	return func(b *bench) {
		b.serve(liveStream())
		b.Inject(hlstest.Rule{Path: "*.ts", From: time.Second}, fault)
		b.options.Duration, b.options.Ignore = 40*time.Second, []string{"playback-stalled", "high-latency", "slow-download"}
	}
}

// withoutVideoInFirstPMT puts tables in front in which the video is of a private type.
func withoutVideoInFirstPMT(data []byte) []byte {
	tables := packets(data[:2*188], isTable)
	section := tables[188+bytes.Index(tables[188:], []byte{0x02, 0xb0}):]
	section = section[:3+section[2]]
	section[bytes.Index(section, []byte{0x1b, 0xe1, 0x00})] = 0x05
	binary.BigEndian.PutUint32(section[len(section)-4:], ts.Checksum(section[:len(section)-4]))
	return append(tables, data...)
}

func withoutPCR(data []byte) []byte {
	for packet := range slices.Chunk(data, 188) {
		if packet[3]&0x20 != 0 && packet[4] > 0 {
			packet[5] &^= 0x10
		}
	}
	return data
}

var viewerFaults = []fault{
	{"DRM, segments gone", "segment-unavailable request-failed", func(b *bench) {
		b.underDRM("SAMPLE-AES")
		b.Inject(hlstest.Rule{Path: "3.ts"}, hlstest.Status(404))
	}},
	{"DRM, timestamps jump", "timestamp-jump", func(b *bench) {
		b.underDRM("SAMPLE-AES")
		shiftedFrom(5 * time.Second)(b)
	}},
	{"DRM, live segments gone", "segment-unavailable request-failed", func(b *bench) {
		b.serve(liveStream())
		b.underDRM("SAMPLE-AES")
		b.Inject(hlstest.Rule{Path: "*.ts", From: 3 * time.Second}, hlstest.Status(403))
	}},
	{"DRM on whole segments, bandwidth understated", "bandwidth-understated not-checked", func(b *bench) {
		b.underDRM("AES-128")
		declaring(`BANDWIDTH=\d+`, "BANDWIDTH=80000")(b)
	}},
	{"last segment of a long VOD gone", "segment-unavailable request-failed no-gzip", func(b *bench) {
		b.serve(longVOD())
		b.Inject(hlstest.Rule{Path: "599.ts"}, hlstest.Status(404))
	}},
	{"video stops in a long VOD", "track-stopped empty-track no-gzip", func(b *bench) {
		b.serve(longVOD())
		withoutPID("[3-5]??.ts", videoPID)(b)
	}},
	{"segment cut short between packets", "media-lost timestamp-gap extinf-inexact", func(b *bench) {
		radio := []hlstest.Variant{{AudioOnly: true}}
		b.serve(hlstest.Stream{Variants: radio})
		b.borrow("v0/2.ts", hlstest.Stream{Variants: radio, Duration: 5600 * time.Millisecond})
	}},
	{"video of a lone playlist never comes", "track-missing empty-track", func(b *bench) {
		b.serve(hlstest.Stream{})
		b.src = b.URL("/show/v0/media.m3u8")
		withoutPID("*.ts", videoPID)(b)
	}},
	{"key provider without the key", "not-checked", func(b *bench) {
		b.underDRM("SAMPLE-AES")
		b.options.Keys.Provider = func(context.Context, playlist.Key) ([]byte, error) { return nil, nil }
	}},
	{"audio rendition late", "audio-video-offset", audioLater(800 * time.Millisecond)},
	{"backup lags", "renditions-out-of-step", backupBehind(30 * time.Second)},
	{"cached for a day", "live-playlist-cached", cachedFor("86400")},
	{"ten minutes behind", "live-behind-clock", datedEarlier(10 * time.Minute)},
	{"segments trickle", "segments-overdue", liveSegments(hlstest.Drip(1000, time.Second))},
	{"nested break", "ad-break-nested", withCues(map[int]string{2: "#EXT-X-CUE-OUT:12", 4: "#EXT-X-CUE-OUT:8", 8: "#EXT-X-CUE-IN"})},
	{"early return", "ad-break-cut-short", withCues(map[int]string{2: "#EXT-X-CUE-OUT:30", 4: "#EXT-X-CUE-IN"})},
	{"EXTINF without a comma", "extinf-without-comma", func(b *bench) { b.replace("media.m3u8", `2.000,`, "2.000") }},
	{"frame rate of I-frames", "i-frame-variant-attribute", declaringIFrames(`URI=`, "FRAME-RATE=30,URI=")},
	{"first PMT without video", "first-table-incomplete", func(b *bench) { b.rewrite("*.ts", withoutVideoInFirstPMT) }},
	{"no PCR", "missing-pcr", func(b *bench) { b.rewrite("*.ts", withoutPCR) }},
	{"no PCR, live", "missing-pcr", func(b *bench) {
		b.serve(liveStream())
		b.rewrite("*.ts", withoutPCR)
	}},
	{"playlists past the budget", "memory-budget-exceeded", func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants})
		b.options.MaxMemory = 6000
	}},
	{"chosen variant absent", "not-checked", func(b *bench) { b.options.Variants = []string{"highest", "720p"} }},

	{"VOD for live", "unexpected-type", expecting(probe.Expectations{Type: "live"})},
	{"too few variants", "expected-variant-missing", expecting(probe.Expectations{MinVariants: 3})},
	{"no such variant", "expected-variant-missing", expecting(probe.Expectations{Variants: []probe.ExpectedVariant{{Height: 360, FrameRate: 60}}})},
	{"no HEVC", "expected-codec-missing", expecting(probe.Expectations{Codecs: []string{"avc1", "hvc1"}})},
	{"no German", "expected-language-missing", expecting(probe.Expectations{AudioLanguages: []string{"en", "de"}})},
	{"no American English", "expected-language-missing", expecting(probe.Expectations{AudioLanguages: []string{"en-US"}})},
	{"no English subtitles", "expected-language-missing", expecting(probe.Expectations{SubtitleLanguages: []string{"en"}})},
	{"not clear", "unexpected-encryption", expecting(probe.Expectations{Encryption: "none"})},
	{"no DRM", "unexpected-encryption", expecting(probe.Expectations{Encryption: "FairPlay"})},
	{"too short", "threshold-exceeded", expecting(probe.Expectations{MinWindow: time.Minute})},
	{"long segments", "threshold-exceeded", expecting(probe.Expectations{MaxTargetDuration: time.Second})},
	{"exempt elsewhere", "threshold-exceeded", expecting(probe.Expectations{MinWindow: time.Minute, Ignore: []probe.Exemption{{Rule: "threshold-exceeded", Playlist: "variant-*"}}})},
}

func expecting(expect probe.Expectations) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Audio: []hlstest.Rendition{{Language: "en-GB", Name: "Main"}}, KeyPeriod: 9})
		b.options.Expect = expect
	}
}

func TestTwinsOfFaultsDrawNoFinding(t *testing.T) {
	for name, setUp := range map[string]func(*bench){
		"DRM": func(b *bench) {
			b.serve(soundStreams["everything"])
			b.underDRM("SAMPLE-AES")
		},
		"DRM, live": func(b *bench) {
			b.serve(hlstest.Stream{Live: &hlstest.Live{}, Container: hlstest.FMP4, Audio: oneAudio, Splice: hlstest.Every(4)})
			b.underDRM("SAMPLE-AES")
		},
		"long VOD": func(b *bench) {
			stream := soundStreams["everything"]
			stream.Duration, stream.Splice, stream.BFrames = 10*time.Minute, hlstest.Every(37), true
			b.serve(stream)
			b.options.Ignore = []string{"no-gzip"}
		},
		"VOD that begins with a long gap": func(b *bench) {
			b.serve(hlstest.Stream{Edit: func(s *hlstest.Segment) { s.Gap = s.Index < 3 }})
			b.options.Duration = 4 * time.Second
		},
		"audio a little late":  audioLater(100 * time.Millisecond),
		"backup nearly level":  backupBehind(3 * time.Second),
		"cached for a second":  cachedFor("1"),
		"a little behind":      datedEarlier(20 * time.Second),
		"segments slow enough": liveSegments(hlstest.Delay(900 * time.Millisecond)),
		"breaks back to back":  withCues(map[int]string{2: "#EXT-X-CUE-OUT:4", 4: "#EXT-X-CUE-IN #EXT-X-CUE-OUT:4", 6: "#EXT-X-CUE-IN"}),
		"all as expected": expecting(probe.Expectations{
			Type: "vod", MinVariants: 2, Variants: []probe.ExpectedVariant{{Height: 360, Codec: "avc1", FrameRate: 30, VideoRange: "SDR", MaxBandwidth: 1e6}},
			Codecs: []string{"mp4a.40.2"}, AudioLanguages: []string{"en"}, Encryption: "aes-128", MaxStartupTime: time.Second, MinWindow: 9 * time.Second,
		}),
		"expected of a live playlist whose first segments are slow": func(b *bench) {
			b.serve(liveStream())
			b.src = b.URL("/show/v0/media.m3u8")
			b.Inject(hlstest.Rule{Path: "*.ts", Count: 1}, hlstest.Delay(2300*time.Millisecond))
			b.options.Expect = probe.Expectations{Codecs: []string{"avc1"}, Variants: []probe.ExpectedVariant{{Height: 180}}}
			b.options.Ignore = []string{"slow-download"}
		},
		"expected codec in a rendition, and undeclared": func(b *bench) {
			expecting(probe.Expectations{Codecs: []string{"mp4a"}})(b)
			b.replace("main.m3u8", `CODECS="[^"]*",`, "")
			b.options.Ignore = []string{"missing-codecs"}
		},
		"expected language in three letters": func(b *bench) {
			b.serve(hlstest.Stream{Audio: []hlstest.Rendition{{Language: "eng"}, {Language: "de-CH"}, {Language: "fre"}}})
			b.options.Expect.AudioLanguages = []string{"en", "deu", "fr"}
		},
		"exempt by name and by path": expecting(probe.Expectations{MinWindow: time.Minute, Ignore: []probe.Exemption{
			{Rule: "threshold-exceeded", Playlist: "Main"}, {Rule: "threshold-exceeded", Playlist: "v?/*.m3u8"},
		}}),
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(b *bench) {
				setUp(b)
				assertRules(b.t, b.run())
			})
		})
	}
}

func TestAShortProbeFailsALiveStreamWhoseSegmentsStopArriving(t *testing.T) {
	faults := map[string]hlstest.Fault{"hang": hlstest.Hang(), "trickle": hlstest.Drip(100, time.Second), "503": hlstest.Status(503)}
	for name, fault := range faults {
		for _, method := range []string{"clear", "SAMPLE-AES", "AES-128"} {
			for _, from := range []time.Duration{0, 700 * time.Millisecond} {
				t.Run(fmt.Sprint(name, "/", method, "/", from), func(t *testing.T) {
					onBench(t, func(b *bench) {
						b.serve(hlstest.Stream{Live: &hlstest.Live{}, FrameRate: 5, SampleRate: 8000})
						if method != "clear" {
							b.underDRM(method)
						}
						b.Inject(hlstest.Rule{Path: "*.ts", From: from}, fault)
						b.options.Duration = 9700 * time.Millisecond
						report := b.run()
						assert.False(b.t, report.Healthy, describe(report))
					})
				})
			}
		}
	}
}

// The link would carry any one variant, but the probe loads them all.
func TestAShortProbeDoesNotFailALadderThatFillsItsLink(t *testing.T) {
	onBench(t, func(b *bench) {
		b.serve(hlstest.Stream{Live: &hlstest.Live{}, Variants: []hlstest.Variant{
			{Bandwidth: 200_000}, {Bandwidth: 500_000}, {Bandwidth: 600_000}, {Bandwidth: 700_000}, {Bandwidth: 800_000}, {Bandwidth: 900_000},
		}})
		b.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 1_000_000}))
		report := b.run()
		assert.True(b.t, report.Healthy, describe(report))
	})
}

// A channel's window may hold only clear ads when the probe begins.
func TestAProbeGoesOnWhenDRMBegins(t *testing.T) {
	for _, segmentsGone := range []bool{false, true} {
		onBench(t, func(b *bench) {
			b.serve(hlstest.Stream{Live: &hlstest.Live{}, FrameRate: 5, SampleRate: 8000, Edit: func(s *hlstest.Segment) {
				if s.Index >= 7 {
					s.Lines = []string{`#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://k",KEYFORMAT="com.apple.streamingkeydelivery"`}
				}
			}})
			b.replace("media.m3u8", `VERSION:\d`, "VERSION:6")
			b.Inject(hlstest.Rule{}, hlstest.Delay(7*time.Millisecond))
			if segmentsGone {
				b.Inject(hlstest.Rule{Path: "1[3-9].ts"}, hlstest.Status(403))
			}
			b.options.Duration = 25 * time.Second
			report := b.run()
			assert.Equal(b.t, segmentsGone, slices.Contains(rulesOf(report), "segment-unavailable"), describe(report))
			assert.Equal(b.t, !segmentsGone, report.Healthy, describe(report))
			assert.InDelta(b.t, 25, float64(report.Elapsed), 1)
		})
	}
}
