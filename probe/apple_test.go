package probe

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/fetch"
	"github.com/hlsplay/hlsplay/internal/control/reload"
	"github.com/hlsplay/hlsplay/media"
	"github.com/hlsplay/hlsplay/playlist"
)

// appleStream is the text of a stream that keeps all of Apple's rules, and what is
// measured of it.
type appleStream struct {
	entry, video, audio string
	segment             func(id string, p *measuredSegment)
	plainText           bool
}

func soundAppleStream() appleStream {
	const common = `CODECS="avc1.64001f,mp4a.40.2",FRAME-RATE=25,AUDIO="a"`
	const listed = "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:6\n#EXT-X-PLAYLIST-TYPE:VOD\n#EXTINF:6,\n0.m4s\n#EXTINF:6,\n1.m4s\n#EXTINF:6,\n2.m4s\n" + endList
	return appleStream{video: listed, audio: listed, segment: func(string, *measuredSegment) {}, entry: `#EXTM3U
#EXT-X-INDEPENDENT-SEGMENTS
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",LANGUAGE="en",URI="a.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=200000,AVERAGE-BANDWIDTH=200000,RESOLUTION=640x360,` + common + `
v0.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=210000,AVERAGE-BANDWIDTH=210000,RESOLUTION=1280x720,` + common + `
v1.m3u8
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9000,CODECS="avc1.64001f",RESOLUTION=640x360,URI="i.m3u8"
`}
}

// broken returns the names of Apple's rules that the stream breaks.
func (a appleStream) broken(t *testing.T) []string {
	parse := func(text string) reload.Loaded {
		parsed, err := playlist.Parse([]byte(text), playlist.Options{URL: "https://a.test/main.m3u8"})
		require.NoError(t, err)
		return reload.Loaded{Playlist: parsed, Transfer: fetch.Info{Header: http.Header{}, Compressed: !a.plainText}}
	}
	newSubject := func(id string, l listing) *subject {
		return &subject{Playlist: &Playlist{ID: id, Kind: l.kind, URL: l.url}, url: l.url}
	}
	stream, entry := presentation{entry: newSubject("entry", listing{kind: KindEntry}), byURL: map[string]*subject{}}, parse(a.entry)
	stream.entry.loaded(entry, false)
	stream.enlist(entry.Playlist.(*playlist.Multivariant), newSubject)
	for _, sub := range stream.subjects {
		text, track := a.video, videoTrack
		if sub.Kind == KindAudio {
			text, track = a.audio, audioTrack
		}
		sub.opened(parse(text), nil, stream.siblings(sub))
		sub.media.scope.followed = sub.live()
		for i := range 3 {
			p := segmentAt(i, 0, track)
			p.container, p.declared, p.bytes = "fmp4", 6*time.Second, 75_000
			a.segment(sub.ID, p)
			sub.media.observe(p, sub.window)
		}
		sub.media.describe(sub.Playlist)
	}
	all := slices.DeleteFunc(names(stream.compare(&Options{Profile: Apple}, false)), func(name string) bool { return !strings.HasPrefix(name, "apple-") })
	return slices.Compact(all)
}

type appleEdit func(*appleStream)

func inEntry(pairs ...string) appleEdit {
	return func(a *appleStream) { a.entry = strings.NewReplacer(pairs...).Replace(a.entry) }
}

func inMedia(pairs ...string) appleEdit {
	return func(a *appleStream) {
		a.video, a.audio = strings.NewReplacer(pairs...).Replace(a.video), strings.NewReplacer(pairs...).Replace(a.audio)
	}
}

func inVideo(edit func(*measuredSegment)) appleEdit {
	return func(a *appleStream) {
		a.segment = func(id string, p *measuredSegment) {
			if id == "variant-0" {
				edit(p)
			}
		}
	}
}

func withTag(tag string) appleEdit { return inEntry("#EXTM3U\n", "#EXTM3U\n"+tag+"\n") }

func withMuxed(audio media.Track) appleEdit {
	return inVideo(func(p *measuredSegment) {
		p.tracks = append(p.tracks, segmentAt(0, p.video.Start, &audio).tracks...)
		p.index()
	})
}

// asLive makes the playlists live and sound, and then applies an edit.
func asLive(then appleEdit) appleEdit {
	return func(a *appleStream) {
		a.video = "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-MEDIA-SEQUENCE:9\n#EXT-X-PROGRAM-DATE-TIME:2026-01-01T12:00:00Z\n" + strings.Repeat("#EXTINF:6,\na.m4s\n", 150)
		a.audio = a.video
		then(a)
	}
}

func withParts(control string) appleEdit {
	return asLive(inMedia("#EXTM3U\n", "#EXTM3U\n#EXT-X-PART-INF:PART-TARGET=1\n#EXT-X-SERVER-CONTROL:"+control+"\n"))
}

func TestEachAppleRuleHasAFaultAndSoundStreamsHaveNone(t *testing.T) {
	const subtitles = `#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="s",LANGUAGE="en",URI="s.m3u8",`
	hevc := media.Track{ID: 1, Kind: media.Video, Codec: media.H265}
	faults := map[string]appleEdit{
		"video-codec":    inEntry("avc1.64001f,", "vp09.00.10.08,"),
		"h264-level":     inEntry("64001f", "64003c"),
		"hevc-container": inVideo(func(p *measuredSegment) { p.container, p.video.Track = "mpegts", &hevc }),
		"hevc-level":     inEntry("avc1.64001f,", "hvc1.2.4.L156.90,"),
		"parameter-sets": inEntry("avc1", "avc3"),
		"no-h264": func(a *appleStream) {
			inEntry("avc1.64001f", "hvc1.2.4.L93.90")(a)
			a.segment = func(_ string, p *measuredSegment) { p.lead().Track = &hevc }
		},
		"keyframe-interval":          inVideo(func(p *measuredSegment) { p.video.End += 4 * time.Second }),
		"frame-rate-too-high":        inEntry("RATE=25", "RATE=120"),
		"no-sdr":                     inEntry("RATE=25", "RATE=25,VIDEO-RANGE=PQ"),
		"average-bandwidth-inexact":  inEntry("AVERAGE-BANDWIDTH=200000", "AVERAGE-BANDWIDTH=170000"),
		"bandwidth-inexact":          inEntry(":BANDWIDTH=200000", ":BANDWIDTH=250000"),
		"live-bandwidth-exceeded":    asLive(inEntry(":BANDWIDTH=200000", ":BANDWIDTH=150000")),
		"peak-too-high":              inVideo(func(p *measuredSegment) { p.bytes += int64(p.segment.Sequence/2) * 1e6 }),
		"aspect-ratios-differ":       inEntry("1280x720", "960x720"),
		"no-aac":                     inEntry("mp4a.40.2", "ac-3"),
		"description-not-autoselect": inEntry(`NAME="a"`, `NAME="a",CHARACTERISTICS="public.accessibility.describes-video"`),
		"captions-not-autoselect":    withTag(subtitles + `CHARACTERISTICS="public.accessibility.describes-music-and-sound"`),
		"forced-not-autoselect":      withTag(subtitles + "FORCED=YES"),
		"no-i-frames":                inEntry("#EXT-X-I-FRAME", "#"),
		"segment-without-idr":        inVideo(func(p *measuredSegment) { p.video.StartsWithKeyframe, p.video.Keyframes = false, nil }),
		"target-duration":            inMedia("DURATION:6", "DURATION:10"),
		"target-durations-differ":    func(a *appleStream) { a.audio = strings.Replace(a.audio, "DURATION:6", "DURATION:7", 1) },
		"no-dates":                   asLive(inMedia("#EXT-X-PROGRAM", "#")),
		"no-playlist-type":           inMedia("#EXT-X-PLAYLIST-TYPE", "#"),
		"no-language":                inEntry(`LANGUAGE="en",`, ""),
		"too-few-segments":           asLive(inMedia(strings.Repeat("#EXTINF:6,\na.m4s\n", 145), "")),
		"short-window":               asLive(inMedia(strings.Repeat("#EXTINF:6,\na.m4s\n", 100), "")),
		"no-codecs":                  inEntry(`CODECS="avc1.64001f",`, ""),
		"no-resolution":              inEntry("RESOLUTION=1280x720,", ""),
		"muxed-audio":                withMuxed(*audioTrack),
		"muxed-multichannel-audio":   withMuxed(media.Track{ID: 2, Kind: media.Audio, Codec: media.AC3, Channels: 6}),
		"one-bit-rate":               inEntry("210000", "200000"),
		"independence-undeclared":    inEntry("#EXT-X-INDEPENDENT-SEGMENTS\n", ""),
		"no-average-bandwidth":       inEntry("AVERAGE-BANDWIDTH=200000,", ""),
		"no-frame-rate":              inEntry("FRAME-RATE=25,", ""),
		"no-video-range":             inEntry("1280x720", "1280x720,VIDEO-RANGE=PQ"),
		"no-initial-pathway":         withTag(`#EXT-X-CONTENT-STEERING:SERVER-URI="s.json"`),
		"partial-scores":             inEntry("1280x720", "1280x720,SCORE=2"),
		"no-gzip":                    func(a *appleStream) { a.plainText = true },
		"no-tls":                     inMedia("0.m4s", "http://b.test/0.m4s"),
		"fairplay-method":            inMedia("VOD\n", "VOD\n"+`#EXT-X-KEY:METHOD=AES-128,URI="skd://k",KEYFORMAT="com.apple.streamingkeydelivery"`+"\n"),
		"sample-aes-ctr":             inMedia("VOD\n", "VOD\n"+`#EXT-X-KEY:METHOD=SAMPLE-AES-CTR,URI="k"`+"\n"),
		"part-hold-back":             withParts("PART-HOLD-BACK=2,CAN-SKIP-UNTIL=36"),
		"no-delta-updates":           withParts("PART-HOLD-BACK=3"),
	}
	for _, r := range appleRules {
		stream := soundAppleStream()
		require.Contains(t, faults, r.name)
		faults[r.name](&stream)
		assert.Contains(t, stream.broken(t), "apple-"+r.name)
	}
	for _, edit := range []appleEdit{inEntry(), withParts("PART-HOLD-BACK=3,CAN-SKIP-UNTIL=36"), withTag(subtitles + "FORCED=YES,AUTOSELECT=YES")} {
		stream := soundAppleStream()
		edit(&stream)
		assert.Empty(t, stream.broken(t))
	}
}
