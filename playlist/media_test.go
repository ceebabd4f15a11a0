package playlist

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fullMedia has nearly every tag, in the shape of the specification's
// low-latency and SCTE-35 examples.
const fullMedia = head + `#EXT-X-MEDIA-SEQUENCE:1
#EXT-X-DISCONTINUITY-SEQUENCE:5
#EXT-X-PLAYLIST-TYPE:EVENT
#EXT-X-INDEPENDENT-SEGMENTS
#EXT-X-START:TIME-OFFSET=-2.5,PRECISE=YES
#EXT-X-PART-INF:PART-TARGET=2
#EXT-X-SERVER-CONTROL:CAN-SKIP-UNTIL=24,CAN-SKIP-DATERANGES=YES,HOLD-BACK=12,PART-HOLD-BACK=6.5,CAN-BLOCK-RELOAD=YES
#EXT-X-MAP:URI="init.mp4",BYTERANGE="700@20"
#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://a",KEYFORMAT="vendor",KEYFORMATVERSIONS="1/3",KEYID=0xAB
#EXT-X-BITRATE:800
#EXTINF:3.96,First, with a comma
one.mp4
#EXT-X-DATERANGE:ID="break",CLASS="ad",START-DATE="2031-05-06T07:00:00Z",PLANNED-DURATION=30,CUE="ONCE,PRE,NEW",SCTE35-OUT=0xFC01,X-A="b,c",X-N=-1.5
#EXT-X-PROGRAM-DATE-TIME:2031-05-06T07:00:00.000Z
#EXT-X-CUE-OUT:30
#EXT-X-GAP
#EXT-X-PART:DURATION=2,URI="two.0.mp4",GAP=YES
#EXTINF:2,
two.mp4
#EXT-X-DATERANGE:ID="break",DURATION=2,END-DATE="2031-05-06T07:00:02Z",SCTE35-IN=0xFC02,SCTE35-CMD=0xFC03
#EXT-X-CUE-IN
#EXT-X-DISCONTINUITY
#EXT-X-PROGRAM-DATE-TIME:2031-05-06T07:01:00.000Z
#EXT-X-PART:DURATION=2,URI="three.mp4",INDEPENDENT=YES,BYTERANGE="100@0"
#EXT-X-PART:DURATION=0.5,URI="three.mp4",BYTERANGE="50"
#EXT-X-PRELOAD-HINT:TYPE=PART,URI="three.mp4",BYTERANGE-START=150
#EXT-X-PRELOAD-HINT:TYPE=MAP,URI="next.mp4",BYTERANGE-LENGTH=9
#EXT-X-RENDITION-REPORT:URI="../low/index.m3u8",LAST-MSN=2,LAST-PART=0
#EXT-X-RENDITION-REPORT:URI="audio.m3u8"
`

func TestEveryMediaTagIsRead(t *testing.T) {
	keys := []Key{{Method: SampleAES, URL: "skd://a", Format: "vendor", FormatVersions: []int{1, 3}, ID: []byte{0xab}, Line: 12}}
	init := &Init{URL: folder + "init.mp4", Range: ByteRange{20, 700}}
	const first, two = 3960 * time.Millisecond, 2 * time.Second
	m := parseMedia(t, fullMedia)
	assert.Equal(t, &Media{
		Header:         Header{URL: base, Version: 13, IndependentSegments: true, Start: &Start{-2500 * time.Millisecond, true}},
		TargetDuration: 4 * time.Second, PartTarget: two, MediaSequence: 1, DiscontinuitySequence: 5, Type: Event,
		ServerControl: ServerControl{24 * time.Second, true, 12 * time.Second, 6500 * time.Millisecond, true},
		Segments: []*Segment{{
			URL: folder + "one.mp4", Duration: first, Date: epoch.Add(-first), Title: "First, with a comma",
			Sequence: 1, DiscontinuitySequence: 5, Bitrate: 800_000, Keys: keys, Init: init, Line: 15,
		}, {
			URL: folder + "two.mp4", Duration: two, Start: first, Date: epoch, DateDeclared: true, Gap: true,
			Sequence: 2, DiscontinuitySequence: 5, Bitrate: 800_000, Keys: keys, Init: init, Line: 22,
			Parts: []Part{{URL: folder + "two.0.mp4", Duration: two, Gap: true, Line: 20}},
			Tags:  []Tag{{"EXT-X-CUE-OUT", "30", 18}},
		}},
		Pending: &Segment{
			Duration: 2500 * time.Millisecond, Start: first + two, Date: epoch.Add(time.Minute), DateDeclared: true,
			Sequence: 3, DiscontinuitySequence: 6, Discontinuity: true, Keys: keys, Init: init,
			Parts: []Part{
				{URL: folder + "three.mp4", Range: ByteRange{0, 100}, Duration: two, Independent: true, Line: 27},
				{URL: folder + "three.mp4", Range: ByteRange{100, 50}, Duration: 500 * time.Millisecond, Line: 28},
			},
			Tags: []Tag{{"EXT-X-CUE-IN", "", 24}},
		},
		PreloadHints:     []PreloadHint{{HintPart, folder + "three.mp4", ByteRange{150, 0}}, {HintMap, folder + "next.mp4", ByteRange{0, 9}}},
		RenditionReports: []RenditionReport{{"https://host.example/low/index.m3u8", 2, 0}, {folder + "audio.m3u8", 3, -1}},
		DateRanges: []DateRange{{
			ID: "break", Class: "ad", Start: epoch, PlannedDuration: new(30 * time.Second), Pre: true, Once: true,
			SCTE35Out: []byte{0xfc, 1}, Attributes: map[string]string{"X-A": "b,c", "X-N": "-1.5"}, Unquoted: map[string]bool{"X-N": true}, Line: 16,
		}, {
			ID: "break", End: epoch.Add(two), Duration: new(two), SCTE35In: []byte{0xfc, 2}, SCTE35Command: []byte{0xfc, 3}, Line: 23,
		}},
	}, m)
	assert.Equal(t, first+two, m.Duration())
	assert.True(t, m.Live())
}

func TestSimplePlaylistsOfTheSpecificationsShape(t *testing.T) {
	vod := parseMedia(t, lines("#EXTM3U", "#EXT-X-TARGETDURATION:7", "#EXT-X-VERSION:3",
		"#EXTINF:7.007,", "http://media.example/a.ts", "#EXTINF:2.002,", "http://media.example/b.ts", "#EXT-X-ENDLIST"))
	assert.Empty(t, vod.Problems)
	assert.Equal(t, []string{"http://media.example/a.ts", "http://media.example/b.ts"}, each(vod, urlOf))
	assert.Equal(t, 9009*time.Millisecond, vod.Duration())
	assert.False(t, vod.Live())

	live := parseMedia(t, head+"#EXT-X-MEDIA-SEQUENCE:20310506070000\n"+strings.Repeat(segment, 3))
	assert.Empty(t, live.Problems)
	assert.Equal(t, uint64(20310506070002), live.Segments[2].Sequence)
	assert.True(t, live.Live())

	assert.False(t, parseMedia(t, head+"#EXT-X-PLAYLIST-TYPE:VOD\n").Live())
	ended := parseMedia(t, "#EXTM3U\n#EXT-X-ERROR:no such stream\n#EXT-X-ENDLIST\n")
	assert.Equal(t, []Tag{{"EXT-X-ERROR", "no such stream", 2}}, ended.Tags)
	assert.Zero(t, ended.Duration())
}

func TestKeysBindToSegmentsAndInitSections(t *testing.T) {
	key := func(uri, more string) string { return `#EXT-X-KEY:METHOD=AES-128,URI="` + uri + `"` + more + "\n" }
	m := parseMedia(t, head+
		lines(`#EXT-X-MAP:URI="clear"`)+key("1", "")+segment+
		key("drm", `,KEYFORMAT="vendor"`)+segment+
		key("data:;base64,AAAA", ",IV=0x1")+lines(`#EXT-X-MAP:URI="locked"`)+key("3", "")+segment+
		"#EXT-X-KEY:METHOD=NONE\n"+segment+
		lines(`#EXT-X-KEY:METHOD=ROT-13,URI="4"`)+segment+
		"#EXT-X-KEY:METHOD=AES-128\n"+segment)
	names := func(keys []Key) (urls string) {
		for _, k := range keys {
			urls += "[" + strings.TrimPrefix(k.URL, folder) + "]"
		}
		return urls
	}
	assert.Equal(t, []string{"[1]", "[1][drm]", "[3][drm]", "", "[4]", "[]"}, each(m, func(s *Segment) string { return names(s.Keys) }))
	assert.Empty(t, m.Segments[1].Init.Keys)
	assert.Equal(t, "[data:;base64,AAAA][drm]", names(m.Segments[3].Init.Keys))
	assert.Equal(t, Key{Method: AES128, URL: folder + "1", Format: "identity", Line: 5}, m.Segments[0].Keys[0])
	assert.Equal(t, Method("ROT-13"), m.Segments[4].Keys[0].Method)
}

func TestByteRangesRunOnWithinAResource(t *testing.T) {
	text := head + lines(`#EXT-X-MAP:URI="a",BYTERANGE="7@0"`, "#EXT-X-BITRATE:1")
	for _, entry := range []string{"3\na", "10@5000000000\na", "20\na", "30\na?signed", "4\nb", "1\na", "0\na"} {
		text += "#EXTINF:4,\n#EXT-X-BYTERANGE:" + entry + "\n"
	}
	m := parseMedia(t, text+segment)
	assert.Equal(t, []ByteRange{{7, 3}, {5e9, 10}, {5e9 + 10, 20}, {5e9 + 30, 30}, {0, 4}, {5e9 + 60, 1}, {5e9 + 61, 0}, {}}, each(m, rangeOf))
	assert.True(t, m.Segments[6].Gap, "an empty range must not load the rest of the file")
	assert.Zero(t, m.Segments[0].Bitrate)
	assert.EqualValues(t, 1000, m.Segments[7].Bitrate)
}

func TestTagsApplyInAnyOrder(t *testing.T) {
	m := parseMedia(t, lines("#EXTM3U", "#EXT-X-PROGRAM-DATE-TIME:2031-05-06T07:00:00Z", "#EXT-X-ENDLIST", "#EXT-X-DISCONTINUITY",
		"#EXT-X-DISCONTINUITY-SEQUENCE:2", "#EXTINF:4,", `#EXT-X-MAP:URI="i"`, "#EXT-X-BYTERANGE:5@1", "# a comment", "a",
		"#EXT-X-PROGRAM-DATE-TIME:unreadable", "#EXTINF:4,", "b", "#EXT-X-MEDIA-SEQUENCE:9"))
	assert.Equal(t, []time.Time{epoch, epoch.Add(4 * time.Second)}, each(m, func(s *Segment) time.Time { return s.Date }))
	assert.Equal(t, []uint64{9, 10}, each(m, func(s *Segment) uint64 { return s.Sequence }))
	assert.Equal(t, []ByteRange{{1, 5}, {}}, each(m, rangeOf))
	assert.EqualValues(t, 3, m.Segments[1].DiscontinuitySequence)
	assert.Equal(t, folder+"i", m.Segments[0].Init.URL)
}

func TestBadDurationsHaveStandIns(t *testing.T) {
	const longest = 3840 * time.Millisecond
	for tag, want := range map[string]time.Duration{
		"": longest, "#EXT-X-TARGETDURATION:0": longest, "#EXT-X-TARGETDURATION:-1": longest,
		"#EXT-X-TARGETDURATION:0.5": 500 * time.Millisecond, "#EXT-X-TARGETDURATION:3": 3 * time.Second,
	} {
		m := parseMedia(t, top+lines(tag, "#EXTINF:3.84,", "a", "#EXTINF:-1,", "b", "c", "#EXTINF:1e-3,", "d", "#EXTINF:NaN,", "e"))
		assert.Equal(t, want, m.TargetDuration, tag)
		assert.Equal(t, []time.Duration{longest, want, want, time.Millisecond, want}, each(m, durationOf), tag)
	}
}

func TestAnUnusablePartHidesTheRestOfItsSegmentsParts(t *testing.T) {
	const part = "#EXT-X-PART:DURATION=1,URI=\"p\"\n"
	m := parseMedia(t, partHead+part+"#EXT-X-PART:DURATION=1\n"+part+segment+part)
	assert.Len(t, m.Segments[0].Parts, 1)
	require.NotNil(t, m.Pending)
	assert.Len(t, m.Pending.Parts, 1)
}

func TestDeltaUpdateCountsSkippedSegments(t *testing.T) {
	m := parseMedia(t, head+lines("#EXT-X-MEDIA-SEQUENCE:0", "#EXT-X-SKIP:SKIPPED-SEGMENTS=3,RECENTLY-REMOVED-DATERANGES=\"a\tb\"",
		"#EXT-X-DISCONTINUITY-SEQUENCE:2")+segment)
	assert.Empty(t, m.Problems)
	assert.Equal(t, &Skip{3, true, []string{"a", "b"}}, m.Skip)
	assert.EqualValues(t, 3, m.Segments[0].Sequence)
	assert.EqualValues(t, 2, m.Segments[0].DiscontinuitySequence)
}
