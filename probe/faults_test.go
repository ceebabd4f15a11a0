package probe_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/hlstest"
	"github.com/hlsplay/hlsplay/playlist"
	"github.com/hlsplay/hlsplay/probe"
)

// fault is a stream that breaks the first of some rules, and no rule but these.
type fault struct {
	name, rules string
	setUp       func(b *bench)
}

func TestFaultsAreFoundAndNothingElse(t *testing.T) {
	for _, f := range allFaults() {
		t.Run(f.name, func(t *testing.T) {
			onBench(t, func(b *bench) {
				f.setUp(b)
				if b.src == "" {
					b.serve(hlstest.Stream{})
				}
				assertRules(b.t, b.run(), strings.Fields(f.rules)...)
			})
		})
	}
}

// Under DRM no player runs, and the probe demuxes for itself.
func TestFaultsOfMediaAreFoundUnderDRMToo(t *testing.T) {
	for _, f := range mediaFaults {
		t.Run(f.name, func(t *testing.T) {
			onBench(t, func(b *bench) {
				if f.setUp(b); b.src == "" {
					b.serve(hlstest.Stream{})
				}
				b.underDRM("SAMPLE-AES")
				b.options.Ignore = []string{"missing-pcr"} // It is looked for in every segment then.
				assertRules(b.t, b.run(), strings.Fields(f.rules)...)
			})
		})
	}
}

func TestEachRuleHasAFault(t *testing.T) {
	// These need a watcher, or media that hlstest cannot make. They and Apple's have tests of their own.
	elsewhere := []string{"live-ended", "picture-black", "picture-frozen", "audio-silent", "track-starts-late", "video-range-mismatch", "hevc-in-mpegts"}
	for _, rule := range probe.Rules() {
		ofParser := slices.ContainsFunc(playlist.Rules(), func(r playlist.Rule) bool { return r.Name == rule.Name })
		tripped := slices.ContainsFunc(allFaults(), func(f fault) bool { return strings.Fields(f.rules)[0] == rule.Name })
		assert.True(t, ofParser || tripped || slices.Contains(elsewhere, rule.Name) || strings.HasPrefix(rule.Name, "apple-"), rule.Name)
	}
}

func allFaults() []fault {
	return slices.Concat(playlistFaults, declarationFaults, mediaFaults, iframeFaults, liveFaults, lowLatencyFaults, deliveryFaults, viewerFaults)
}

var playlistFaults = []fault{
	{"byte order mark", "byte-order-mark", func(b *bench) { b.replace("main.m3u8", `^`, "\ufeff") }},
	{"version too low", "version-too-low", func(b *bench) { b.replace("media.m3u8", `VERSION:3`, "VERSION:2") }},
	{"dangling group", "missing-group", func(b *bench) { b.replace("main.m3u8", `FRAME-RATE`, `AUDIO="x",FRAME-RATE`) }},
	{"web page", "not-playlist", func(b *bench) { b.src = b.AddFile("a.m3u8", []byte("<html>Sign in</html>")) }},
	{"nothing listed", "playlist-unavailable", func(b *bench) { b.src = b.AddFile("a.m3u8", []byte("#EXTM3U\n")) }},
	{"VOD without an end", "missing-endlist", func(b *bench) { b.replace("media.m3u8", "#EXT-X-ENDLIST", "") }},
	{"entry loads only once", "playback-failed", injecting(hlstest.Rule{Path: "main.m3u8", Skip: 1}, hlstest.Status(403))},
	{"variant names its parent", "wrong-playlist-kind", func(b *bench) { b.replace("main.m3u8", `v0/media`, "main") }},
	{"I-frame variant without the tag", "wrong-playlist-kind", func(b *bench) {
		b.serve(hlstest.Stream{IFrames: true})
		b.replace("i0/*", "#EXT-X-I-FRAMES-ONLY\n", "")
	}},
	{"short variant", "durations-differ", func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants})
		b.borrow("v1/*", hlstest.Stream{Variants: twoVariants, Duration: 4 * time.Second})
	}},
	{"discontinuity in one variant", "discontinuities-differ", func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Edit: atIndex("v1", 2, func(s *hlstest.Segment) { s.Discontinuity = true })})
	}},
	{"live discontinuity numbers", "discontinuities-differ", func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Live: &hlstest.Live{}})
		b.replace("v1/media.m3u8", `#EXT-X-MEDIA-SEQ`, "#EXT-X-DISCONTINUITY-SEQUENCE:4\n$0")
	}},
	{"audio on another clock", "timestamps-differ", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio})
		b.borrow("a0/*", hlstest.Stream{Audio: oneAudio, FirstTimestamp: 3 * 90000})
	}},
	{"live variant on another clock", "timestamps-differ", func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Live: &hlstest.Live{}})
		b.borrow("v1/*", hlstest.Stream{Variants: twoVariants, Live: &hlstest.Live{}, FirstTimestamp: 100 * 90000})
	}},
	{"other keyframe interval", "keyframes-misaligned", func(b *bench) {
		b.serve(hlstest.Stream{Variants: []hlstest.Variant{{}, {SegmentDuration: 1500 * time.Millisecond}}})
	}},
	{"other target duration", "target-durations-differ", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio})
		b.replace("a0/*.m3u8", `DURATION:2`, "DURATION:3")
	}},
	{"other playlist type", "playlist-types-differ", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio})
		b.replace("a0/*.m3u8", `TYPE:VOD`, "TYPE:EVENT")
	}},
	{"other server control", "server-controls-differ", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio})
		b.replace("a0/*.m3u8", `#EXT-X-MEDIA-SEQ`, "#EXT-X-SERVER-CONTROL:HOLD-BACK=9\n$0")
	}},
	{"audio without dates", "dates-missing", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio})
		b.replace("a0/*.m3u8", "#EXT-X-PROGRAM.*\n", "")
	}},
	{"audio with other dates", "dates-differ", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio, Live: &hlstest.Live{}, Edit: func(s *hlstest.Segment) {
			if s.Source == "a0" {
				s.Date = s.Date.Add(700 * time.Millisecond)
			}
		}})
	}},
	{"other date ranges", "date-ranges-differ", func(b *bench) {
		b.serve(hlstest.Stream{Variants: twoVariants, Edit: atIndex("v", 1, func(s *hlstest.Segment) { s.Lines = []string{dateRange(s.Source, s.Date, "")} })})
	}},
	{"panicking hook", "internal-error", func(b *bench) { b.options.Fetch.OnRequest = func(*http.Request) error { panic("bug") } }},
}

func declaring(pattern, with string) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{Variants: []hlstest.Variant{{Bandwidth: 400_000}}, Audio: oneAudio})
		b.replace("main.m3u8", pattern, with)
	}
}

func withEXTINF(index int, duration time.Duration) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{NoDates: true, Edit: atIndex("v0", index, func(s *hlstest.Segment) { s.Duration = duration })})
		b.replace("main.m3u8", `BANDWIDTH=\d+`, "BANDWIDTH=160000")
	}
}

var declarationFaults = []fault{
	{"a fifth of the bandwidth", "bandwidth-understated", declaring(`BANDWIDTH=\d+`, "BANDWIDTH=80000")},
	{"bandwidth without the audio", "bandwidth-exceeded", declaring(`BANDWIDTH=\d+`, "BANDWIDTH=350000")},
	{"small audio left out beside small video", "bandwidth-exceeded", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio})
		b.replace("main.m3u8", `BANDWIDTH=\d+`, "BANDWIDTH=45000")
	}},
	{"three times the bandwidth", "bandwidth-overstated", declaring(`BANDWIDTH=\d+`, "BANDWIDTH=1200000")},
	{"half the average", "average-bandwidth-mismatch", declaring(`BANDWIDTH=`, "AVERAGE-BANDWIDTH=200000,BANDWIDTH=")},
	{"byte ranges show the bit rate", "bandwidth-understated", func(b *bench) {
		b.serve(hlstest.Stream{SingleFile: true})
		b.replace("main.m3u8", `BANDWIDTH=\d+`, "BANDWIDTH=20000")
		b.options.PlaylistsOnly = true
	}},
	{"audio codec left out", "codec-undeclared", declaring(`,mp4a.40.2`, "")},
	{"other video codec", "codec-undeclared", declaring(`avc1.\w+`, "hvc1.1.6.L93.B0")},
	{"other profile", "codec-mismatch", declaring(`avc1.\w+`, "avc1.640028")},
	{"audio declared but absent", "track-missing", func(b *bench) {
		b.serve(hlstest.Stream{NoAudio: true})
		b.replace("main.m3u8", `avc1.\w+`, "$0,mp4a.40.2")
	}},
	{"other resolution", "resolution-mismatch", declaring(`320x180`, "1280x720")},
	{"other frame rate", "frame-rate-mismatch", declaring(`RATE=30`, "RATE=25")},
	{"other channels", "channels-mismatch", declaring(`CHANNELS="\d"`, `CHANNELS="6"`)},
	{"EXTINF far off", "extinf-wrong", withEXTINF(2, 800*time.Millisecond)},
	{"last EXTINF a little off", "extinf-inexact", withEXTINF(4, 1700*time.Millisecond)},
	{"EXTINF errors add up", "extinf-inexact", func(b *bench) {
		b.serve(hlstest.Stream{Duration: 20 * time.Second, NoDates: true, Edit: func(s *hlstest.Segment) { s.Duration -= 80 * time.Millisecond }})
	}},
	{"long segments under a short EXTINF", "target-duration-exceeded", func(b *bench) {
		b.serve(hlstest.Stream{SegmentDuration: 3 * time.Second, Duration: 9 * time.Second, NoDates: true, Edit: func(s *hlstest.Segment) { s.Duration = 2400 * time.Millisecond }})
		b.replace("media.m3u8", `DURATION:3`, "DURATION:2")
	}},
	{"cut between keyframes", "no-keyframe-at-start", func(b *bench) {
		b.serve(hlstest.Stream{BFrames: true, Variants: []hlstest.Variant{{GOP: 1500 * time.Millisecond}}})
	}},
	{"begins between keyframes", "no-keyframe-at-start", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio, NoDates: true, Variants: []hlstest.Variant{{GOP: 3500 * time.Millisecond}}})
		b.replace("media.m3u8", "#EXTINF.*\n0.ts\n", "")
	}},
	{"independence promised in vain", "segment-not-independent", func(b *bench) {
		b.serve(hlstest.Stream{Variants: []hlstest.Variant{{GOP: 3 * time.Second}}})
		b.replace("main.m3u8", "#EXTM3U\n", "$0#EXT-X-INDEPENDENT-SEGMENTS\n")
	}},
}

// shiftedFrom serves the segments from index 2 on with other timestamps.
func shiftedFrom(by time.Duration) func(*bench) {
	return func(b *bench) {
		b.serve(hlstest.Stream{FirstTimestamp: 900000})
		b.borrow("v0/[2-9].ts", hlstest.Stream{FirstTimestamp: 900000 + int64(by*90000/time.Second)})
	}
}

func editingSegment(edit func([]byte) []byte) func(*bench) {
	return func(b *bench) { b.rewrite("v0/2.ts", edit) }
}

// The MPEG-TS of hlstest has these packet identifiers.
const videoPID, audioPID = 0x100, 0x101

func isMedia(_, pid int) bool { return pid == videoPID || pid == audioPID }

func isTable(index, pid int) bool { return !isMedia(index, pid) }

var mediaFaults = []fault{
	{"unmarked splice", "timestamp-jump", func(b *bench) {
		b.serve(hlstest.Stream{Splice: hlstest.Every(3), Edit: func(s *hlstest.Segment) { s.Discontinuity = false }})
	}},
	{"segment left out", "timestamp-jump", func(b *bench) {
		b.serve(hlstest.Stream{NoDates: true})
		b.replace("media.m3u8", "#EXTINF.*\n2.ts\n", "")
	}},
	{"small leap", "timestamp-gap", shiftedFrom(300 * time.Millisecond)},
	{"small rewind", "timestamp-overlap", shiftedFrom(-300 * time.Millisecond)},
	{"audio slides away", "audio-video-drift timestamp-gap", func(b *bench) {
		b.serve(hlstest.Stream{Audio: oneAudio, FirstTimestamp: 900000})
		for i, name := range []string{"2", "3", "4"} {
			b.AddStream(name, hlstest.Stream{Audio: oneAudio, FirstTimestamp: 900000 + int64(i+1)*36000})
			b.editRequests("/show/a0/"+name+".ts", func(r *http.Request) { r.URL.Path = "/" + name + "/a0/" + name + ".ts" })
		}
	}},
	{"resolution changes", "unmarked-format-change", func(b *bench) {
		b.borrow("v0/[34].ts", hlstest.Stream{Variants: []hlstest.Variant{{Width: 160, Height: 90}}})
	}},
	{"packet dropped", "lost-packets", editingSegment(func(data []byte) []byte { return packets(data, func(i, _ int) bool { return i != 20 }) })},
	{"no tables", "missing-tables", editingSegment(func(data []byte) []byte { return packets(data, isMedia) })},
	{"tables last", "late-tables", editingSegment(func(data []byte) []byte { return append(packets(data, isMedia), packets(data, isTable)...) })},
	{"picture in front", "junk-bytes", editingSegment(func(data []byte) []byte { return append(bytes.Repeat([]byte{0x89}, 70), data...) })},
	{"cut inside a packet", "damaged-media", func(b *bench) { b.rewrite("v0/4.ts", func(data []byte) []byte { return data[:len(data)-100] }) }},
	{"error page for a segment", "unreadable-segment", editingSegment(func([]byte) []byte { return []byte("<html>Oops</html>") })},
	{"no bytes", "extinf-wrong empty-segment", editingSegment(func([]byte) []byte { return nil })},
	{"audio stops", "track-stopped timestamp-gap", withoutPID("[34].ts", audioPID)},
	{"video stops", "track-stopped timestamp-gap empty-track", withoutPID("[34].ts", videoPID)},
	{"audio stamped by a fast clock", "audio-video-drift", func(b *bench) {
		b.serve(hlstest.Stream{Duration: 30 * time.Second, Variants: []hlstest.Variant{{AudioOnly: true}}, Container: hlstest.Packed, NoDates: true})
		b.rewrite("*.aac", func(data []byte) []byte {
			stamp := data[bytes.Index(data, []byte("Timestamp\x00"))+len("Timestamp\x00"):]
			binary.BigEndian.PutUint64(stamp, binary.BigEndian.Uint64(stamp)*1025/1000)
			return data
		})
		b.replace("media.m3u8", `EXTINF:[\d.]+`, "EXTINF:2.05")
	}},
	{"tables alone", "empty-segment extinf-wrong", editingSegment(func(data []byte) []byte { return packets(data, isTable) })},
	{"no parameter sets", "damaged-media segment-not-independent", func(b *bench) {
		const sequenceSet, filler = "\x00\x00\x01\x67", "\x00\x00\x01\x0c"
		b.rewrite("*.ts", func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(sequenceSet), []byte(filler)) })
	}},
	{"fragments missing from the end", "media-lost timestamp-gap", func(b *bench) {
		b.serve(hlstest.Stream{Container: hlstest.FMP4, NoAudio: true})
		b.borrow("v0/2.m4s", hlstest.Stream{Container: hlstest.FMP4, NoAudio: true, Duration: 4500 * time.Millisecond})
	}},
	{"audio declared but not sent", "empty-track track-missing", func(b *bench) {
		b.rewrite("*.ts", func(data []byte) []byte { return packets(data, func(_, pid int) bool { return pid != audioPID }) })
	}},
	{"WebVTT without a map", "missing-timestamp", func(b *bench) {
		b.serve(hlstest.Stream{Subtitles: oneAudio})
		b.replace("*.vtt", "X-TIMESTAMP-MAP.*\n", "")
	}},
	{"wrong key", "decryption-failed", func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 9})
		b.rewrite("*.key", func([]byte) []byte { return []byte("0123456789abcdef") })
	}},
	{"ciphertext cut short", "damaged-media", func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 9})
		b.rewrite("v0/2.ts", func(data []byte) []byte { return data[:1601] })
	}},
	{"key with a line end", "key-newline", func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 9})
		b.rewrite("*.key", func(key []byte) []byte { return append(key, '\n') })
	}},
	{"clear under a key", "not-encrypted", func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 9})
		b.borrow("v0/2.ts", hlstest.Stream{})
	}},
	{"broken cue", "bad-subtitle", func(b *bench) {
		b.serve(hlstest.Stream{Subtitles: oneAudio})
		b.replace("2.vtt", `--> \d`, "--> x")
	}},
	{"cues on another clock", "subtitle-sync", func(b *bench) {
		b.serve(hlstest.Stream{Subtitles: oneAudio})
		b.replace("*.vtt", `MPEGTS:\d+`, "MPEGTS:900000")
	}},
	{"emsg box cut short", "bad-metadata", func(b *bench) {
		b.serve(hlstest.Stream{Container: hlstest.FMP4})
		b.rewrite("2.m4s", func(data []byte) []byte { return append(data, "\x00\x00\x00\x0eemsg\x01\x00\x00\x00ab"...) })
	}},
}

func withCertificate(expiresIn time.Duration) func(*bench) {
	return func(b *bench) {
		state := &tls.ConnectionState{PeerCertificates: []*x509.Certificate{{NotAfter: time.Now().Add(expiresIn)}}}
		b.editResponses(func(r *http.Response) { r.TLS = state })
	}
}

func injecting(rule hlstest.Rule, fault hlstest.Fault) func(*bench) {
	return func(b *bench) { b.Inject(rule, fault) }
}

var deliveryFaults = []fault{
	{"no entry", "playlist-unavailable", injecting(hlstest.Rule{}, hlstest.Status(404))},
	{"silent server", "playlist-unavailable request-failed", injecting(hlstest.Rule{}, hlstest.Hang())},
	{"segment missing", "segment-unavailable request-failed", injecting(hlstest.Rule{Path: "3.ts"}, hlstest.Status(404))},
	{"key refused", "segment-unavailable request-failed", func(b *bench) {
		b.serve(hlstest.Stream{KeyPeriod: 9})
		b.Inject(hlstest.Rule{Path: "*.key"}, hlstest.Status(403))
	}},
	{"live segments all fail", "segment-unavailable request-failed", func(b *bench) {
		b.serve(liveStream())
		b.Inject(hlstest.Rule{Path: "*.ts"}, hlstest.Status(500))
		b.options.Duration = 3 * time.Second
	}},
	{"retry succeeds", "request-failed", injecting(hlstest.Rule{Path: "3.ts", Count: 1}, hlstest.Status(503))},
	{"slow answers", "slow-first-byte", injecting(hlstest.Rule{Path: "*.ts"}, hlstest.Delay(1200*time.Millisecond))},
	{"one segment drips", "slow-download", injecting(hlstest.Rule{Path: "3.ts"}, hlstest.Drip(1000, 200*time.Millisecond))},
	{"thin link", "slow-download slow-start", func(b *bench) { b.Shape(hlstest.Trace(hlstest.Conditions{Bandwidth: 30_000})) }},
	{"slow start", "slow-start slow-first-byte", injecting(hlstest.Rule{Path: "*.m3u8"}, hlstest.Delay(4*time.Second))},
	{"no range support", "range-ignored", func(b *bench) {
		b.serve(hlstest.Stream{SingleFile: true})
		b.editRequests("all.ts", func(r *http.Request) { r.Header.Del("Range") })
	}},
	{"served as text", "content-type", func(b *bench) {
		b.editResponses(func(r *http.Response) { r.Header.Set("Content-Type", "text/html") })
	}},
	{"long playlist", "no-gzip", func(b *bench) {
		b.serve(hlstest.Stream{Duration: 10 * time.Minute})
		b.options.PlaylistsOnly = true
	}},
	{"no CORS header", "cors", func(b *bench) {
		b.editResponses(func(r *http.Response) { r.Header.Del("Access-Control-Allow-Origin") })
	}},
	{"CORS for another site", "cors", func(b *bench) {
		b.options.Fetch.Header = http.Header{"Origin": {"https://a.test"}}
		b.editResponses(func(r *http.Response) { r.Header.Set("Access-Control-Allow-Origin", "https://b.test") })
	}},
	{"certificate about to expire", "certificate-expiring", withCertificate(72 * time.Hour)},
	{"certificate expired", "certificate-expired", withCertificate(-time.Hour)},
}

func withoutPID(path string, dropped int) func(*bench) {
	return func(b *bench) {
		b.rewrite(path, func(data []byte) []byte { return packets(data, func(_, pid int) bool { return pid != dropped }) })
	}
}
