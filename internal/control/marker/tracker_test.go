package marker

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/playlist"
)

const (
	s = time.Second

	// Sample messages of SCTE 35, section 14.
	opportunityStart = "/DA0AAAAAAAA///wBQb+cr0AUAAeAhxDVUVJSAAAjn/PAAGlmbAICAAAAAAsoKGKNAIAmsnRfg==" // 307 s
	opportunityEnd   = "/DAvAAAAAAAA///wBQb+dGKQoAAZAhdDVUVJSAAAjn+fCAgAAAAALKChijUCAKnMZ1g="
	programStart     = "/DBIAAAAAAAA///wBQb+ek2ItgAyAhdDVUVJSAAAGH+fCAgAAAAALMvDRBEAAAIXQ1VFSUgAABl/nwgIAAAAACyk26AQAACZcuND"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func date(at time.Duration) string { return `"` + epoch.Add(at).Format(time.RFC3339Nano) + `"` }

func inHex(section string) string {
	data, _ := base64.StdEncoding.DecodeString(section)
	return fmt.Sprintf("0x%X", data)
}

func rangeTag(id string, start time.Duration, rest string) string {
	return fmt.Sprintf("#EXT-X-DATERANGE:ID=%q,START-DATE=%s%s\n", id, date(start), rest)
}

func parse(tb testing.TB, body string) *playlist.Media {
	tb.Helper()
	pl, err := playlist.Parse([]byte("#EXTM3U\n#EXT-X-TARGETDURATION:10\n"+body), playlist.Options{URL: "http://localhost/a.m3u8"})
	require.NoError(tb, err)
	return pl.(*playlist.Media)
}

// tags has the lines that precede each of a stream's 10 s segments.
type tags map[int]string

func (stream tags) window(tb testing.TB, first, end int) (*playlist.Media, time.Duration) {
	tb.Helper()
	var body strings.Builder
	origin := time.Duration(first) * 10 * s
	fmt.Fprintf(&body, "#EXT-X-MEDIA-SEQUENCE:%d\n#EXT-X-PROGRAM-DATE-TIME:%s\n", first, strings.Trim(date(origin), `"`))
	for i := first; i < end; i++ {
		fmt.Fprintf(&body, "%s\n#EXTINF:10,\n%d.ts\n", stream[i], i)
	}
	return parse(tb, body.String()), origin
}

func TestBreaksOfEachDialect(t *testing.T) {
	closed := func(id, source string, at, until, planned time.Duration) Break {
		return Break{ID: id, Source: source, At: at, Until: until, Planned: planned, HasEnd: true, Closed: true}
	}
	usual := []Break{closed("cue-out-1", SourceCueOut, 10*s, 30*s, 25*s)}
	binary := []Break{closed("cue-out-1", SourceCueOut, 10*s, 30*s, 307*s)}
	out, in := ",SCTE35-OUT="+inHex(opportunityStart), ",SCTE35-IN="+inHex(opportunityEnd)
	for name, test := range map[string]struct {
		stream  tags
		want    []Break
		splices []time.Duration
	}{
		"bare duration":   {tags{1: "#EXT-X-CUE-OUT:25", 2: "#EXT-X-CUE-OUT-CONT:10/25", 3: "#EXT-X-CUE-IN"}, usual, nil},
		"quoted duration": {tags{1: `#EXT-X-CUE-OUT:ID="a,b", Duration="25.0"`, 2: "#EXT-X-CUE-OUT-CONT", 3: "#EXT-X-CUE-IN:ID=1"}, usual, nil},
		"joined late":     {tags{2: "#EXT-X-CUE-OUT-CONT:ElapsedTime=10,Duration=25", 3: "#EXT-X-CUE-IN"}, usual, nil},
		"span":            {tags{2: "#EXT-X-CUE-SPAN:TIMEFROMSIGNAL=PT10S,DURATION=25", 3: "#EXT-X-CUE-IN"}, usual, nil},
		"Adobe": {tags{
			1: `#EXT-X-CUE:TYPE="SpliceOut",DURATION=25`, 2: `#EXT-X-CUE:TYPE="SpliceOut",DURATION=25,ELAPSED=10`, 3: `#EXT-X-CUE:TYPE="SpliceIn"`,
		}, usual, nil},
		"Elemental": {tags{
			1: "#EXT-OATCLS-SCTE35:" + opportunityStart + "\n#EXT-X-CUE-OUT:25",
			2: "#EXT-X-CUE-OUT-CONT:ElapsedTime=10,Duration=25,SCTE35=" + opportunityStart,
			3: "#EXT-OATCLS-SCTE35:" + opportunityEnd + "\n#EXT-X-CUE-IN",
		}, usual, []time.Duration{10 * s, 30 * s}},
		"binary only": {tags{
			1: "#EXT-OATCLS-SCTE35:" + opportunityStart, 2: "#EXT-OATCLS-SCTE35:" + opportunityStart, 3: `#EXT-X-SCTE35:CUE="` + opportunityEnd + `"`,
		}, binary, []time.Duration{10 * s, 30 * s}},
		"SCTE 35 tag": {tags{
			1: `#EXT-X-SCTE35:CUE="` + opportunityStart + `",CUE-OUT=YES`, 2: `#EXT-X-SCTE35:CUE="` + opportunityStart + `",CUE-OUT=CONT`, 3: "#EXT-X-SCTE35:CUE-IN=YES",
		}, binary, []time.Duration{10 * s}},
		"planned end only": {tags{1: "#EXT-X-CUE-OUT:25"}, []Break{{ID: "cue-out-1", Source: SourceCueOut, At: 10 * s, Until: 35 * s, Planned: 25 * s, HasEnd: true}}, nil},
		"no end":           {tags{1: "#EXT-X-CUE-OUT"}, []Break{{ID: "cue-out-1", Source: SourceCueOut, At: 10 * s, Until: 10 * s}}, nil},
		"stray end":        {tags{1: "#EXT-X-CUE-IN"}, nil, nil},
		"back to back": {
			tags{1: "#EXT-X-CUE-OUT:25", 3: "#EXT-X-CUE-IN\n#EXT-X-CUE-OUT", 4: "#EXT-X-CUE-IN"},
			[]Break{usual[0], closed("cue-out-2", SourceCueOut, 30*s, 40*s, 0)}, nil,
		},
		"date range": {
			tags{1: rangeTag("ad", 12*s, ",PLANNED-DURATION=25"+out), 3: rangeTag("ad", 12*s, ",DURATION=20"+in)},
			[]Break{closed("ad", SourceDateRange, 12*s, 32*s, 25*s)}, []time.Duration{12 * s, 32 * s},
		},
		"splice in with its own ID": {
			tags{1: rangeTag("ad", 12*s, out), 3: rangeTag("back", 32*s, in)},
			[]Break{closed("ad", SourceDateRange, 12*s, 32*s, 307*s)}, []time.Duration{12 * s, 32 * s},
		},
		"splice in with a later start": {
			tags{1: rangeTag("ad", 12*s, out), 3: rangeTag("ad", 32*s, in)},
			[]Break{closed("ad", SourceDateRange, 12*s, 32*s, 307*s)}, []time.Duration{12 * s, 32 * s},
		},
		"splice in timed by its message": {
			tags{1: rangeTag("ad", 12*s, out), 3: rangeTag("ad", 12*s, in)},
			[]Break{closed("ad", SourceDateRange, 12*s, 318973333333, 307*s)}, []time.Duration{12 * s, 318973333333},
		},
		"commands": {
			tags{1: rangeTag("ad", 12*s, ",SCTE35-CMD="+inHex(opportunityStart)), 3: rangeTag("back", 32*s, ",SCTE35-CMD="+inHex(opportunityEnd))},
			[]Break{closed("ad", SourceDateRange, 12*s, 32*s, 307*s)}, []time.Duration{12 * s, 32 * s},
		},
		"a programme is no ad": {tags{1: rangeTag("show", 12*s, ",SCTE35-OUT="+inHex(programStart))}, nil, []time.Duration{12 * s}},
		"an ad within a break": {
			tags{1: rangeTag("ad", 10*s, ",DURATION=5,SCTE35-OUT=0xFC01") + rangeTag("break", 10*s, ",DURATION=30,SCTE35-OUT=0xFC02")},
			[]Break{closed("ad", SourceDateRange, 10*s, 40*s, 0)}, []time.Duration{10 * s, 10 * s},
		},
		"two dialects": {
			tags{1: rangeTag("ad", 10*s+300*time.Millisecond, ",PLANNED-DURATION=25"+out) + "#EXT-OATCLS-SCTE35:" + opportunityStart + "\n#EXT-X-CUE-OUT:25", 3: "#EXT-X-CUE-IN"},
			[]Break{closed("ad", SourceDateRange, 10*s+300*time.Millisecond, 30*s, 25*s)}, []time.Duration{10*s + 300*time.Millisecond},
		},
	} {
		t.Run(name, func(t *testing.T) {
			var whole, live Tracker
			whole.Update(test.stream.window(t, 0, 6))
			for end := 1; end <= 6; end++ {
				live.Update(test.stream.window(t, max(end-3, 0), end))
				live.Update(test.stream.window(t, max(end-4, 0), max(end-1, 1))) // a stale copy
			}
			for _, tracker := range []*Tracker{&whole, &live} {
				assert.Equal(t, test.want, tracker.Breaks())
				var times []time.Duration
				for _, m := range tracker.Splices() {
					times = append(times, m.At)
				}
				assert.Equal(t, test.splices, times)
			}
		})
	}
}

func TestRangesAreMergedAndOrdered(t *testing.T) {
	stream := tags{
		0: rangeTag("late", 25*s, `,X-A="1"`) + rangeTag("one", 5*s, `,CLASS="c",END-ON-NEXT=YES`) + rangeTag("other", 5*s, `,CLASS="d",DURATION=2`),
		2: rangeTag("late", 25*s, `,X-B="2",END-DATE=`+date(28*s)) + rangeTag("two", 22*s, `,CLASS="c",END-ON-NEXT=YES`),
	}
	var tracker Tracker
	tracker.Update(stream.window(t, 0, 2))
	before, version := tracker.Ranges(), tracker.Version()
	tracker.Update(stream.window(t, 0, 2))
	assert.Equal(t, version, tracker.Version())
	tracker.Update(stream.window(t, 1, 3))
	assert.NotEqual(t, version, tracker.Version())

	var got []string
	for _, r := range tracker.Ranges() {
		got = append(got, fmt.Sprint(r.DateRange.ID, " ", r.At, r.Until, r.HasEnd))
		if r.HasEnd {
			assert.Equal(t, r.Until-r.At, *r.DateRange.Duration)
			assert.True(t, epoch.Add(r.Until).Equal(r.DateRange.End))
		}
	}
	assert.Equal(t, []string{"one 5s 22s true", "other 5s 7s true", "two 22s 22s false", "late 25s 28s true"}, got)
	assert.Equal(t, map[string]string{"X-A": "1", "X-B": "2"}, tracker.Ranges()[3].DateRange.Attributes)
	assert.Equal(t, map[string]string{"X-A": "1"}, before[2].DateRange.Attributes, "a returned list changed")
}

func TestRangesFollowJumpsOfTheDates(t *testing.T) {
	jump := func(to time.Duration) string {
		return "#EXT-X-DISCONTINUITY\n#EXT-X-PROGRAM-DATE-TIME:" + strings.Trim(date(to), `"`)
	}
	stream := tags{0: rangeTag("back", -95*s, "") + rangeTag("gap", 50*s, "") + rangeTag("ahead", 103*s, ""), 2: jump(100 * s), 4: jump(-100 * s)}
	var tracker Tracker
	tracker.Update(stream.window(t, 0, 1))
	assert.Equal(t, 103*s, tracker.Ranges()[2].At)
	tracker.Update(stream.window(t, 0, 3))
	assert.Equal(t, []time.Duration{20 * s, 23 * s}, []time.Duration{tracker.Ranges()[1].At, tracker.Ranges()[2].At})

	var whole Tracker
	whole.Update(stream.window(t, 0, 5))
	last := whole.Ranges()[2]
	assert.Equal(t, "back 45s", fmt.Sprint(last.DateRange.ID, " ", last.At))
}

func TestTagsOfAnUnfinishedSegmentAreReadOnce(t *testing.T) {
	const head = "#EXT-X-PART-INF:PART-TARGET=2\n#EXT-X-CUE-OUT\n#EXTINF:10,\n0.ts\n"
	const part = "#EXT-X-PART:DURATION=2,URI=\"p.ts\"\n"
	var tracker Tracker
	body := head
	for _, more := range []string{"#EXT-X-CUE-IN\n#EXT-X-CUE-OUT:4\n", part, part + "#EXT-X-CUE-IN\n", part, "#EXTINF:6,\n1.ts\n"} {
		body += more
		tracker.Update(parse(t, body), 100*s)
		require.Len(t, tracker.Breaks(), 2)
	}
	assert.Equal(t, []Break{
		{ID: "cue-out-1", Source: SourceCueOut, At: 100 * s, Until: 110 * s, HasEnd: true, Closed: true},
		{ID: "cue-out-2", Source: SourceCueOut, At: 110 * s, Until: 114 * s, Planned: 4 * s, HasEnd: true, Closed: true},
	}, tracker.Breaks())
}

func TestSequenceRestartLosesNoTag(t *testing.T) {
	var tracker Tracker
	tracker.Update(tags{}.window(t, 0, 3))
	pl, _ := tags{0: "#EXT-X-CUE-OUT:5"}.window(t, 0, 3)
	tracker.Update(pl, 30*s)
	require.Len(t, tracker.Breaks(), 1)
	assert.Equal(t, 30*s, tracker.Breaks()[0].At)
}

func TestPrunedMarkersStayAway(t *testing.T) {
	stream := tags{
		0: rangeTag("ad", 0, ",DURATION=5,SCTE35-OUT="+inHex(opportunityStart)) + rangeTag("open", s, "") + rangeTag("post", 2*s, `,CUE="POST",DURATION=1`),
		2: "#EXT-X-CUE-OUT:5", 3: "#EXT-X-CUE-OUT-CONT:10/5", 4: "#EXT-X-CUE-OUT-CONT:20/5",
	}
	var tracker Tracker
	tracker.Update(stream.window(t, 0, 4))
	require.Len(t, tracker.Breaks(), 2)
	tracker.Prune(35 * s)
	version := tracker.Version()
	tracker.Update(stream.window(t, 0, 5))
	assert.Equal(t, version, tracker.Version())
	assert.Empty(t, tracker.Breaks())
	assert.Empty(t, tracker.Splices())
	assert.Len(t, tracker.Ranges(), 2)

	tracker.Update(stream.window(t, 1, 5))
	tracker.Prune(35 * s)
	assert.Empty(t, tracker.Ranges())
}

func TestLongLiveStreamHoldsLittle(t *testing.T) {
	const segments = 600
	stream := tags{}
	for i := 0; i < segments; i += 3 {
		stream[i] = rangeTag(fmt.Sprint(i), time.Duration(i)*10*s, fmt.Sprintf(",SCTE35-OUT=0xFC%04X", i))
	}
	var tracker Tracker
	seen := map[string]bool{}
	for end := 4; end <= segments; end++ {
		pl, origin := stream.window(t, end-4, end)
		tracker.Update(pl, origin)
		tracker.Prune(origin)
		for _, b := range tracker.Breaks() {
			seen[b.ID] = true
		}
		require.Less(t, max(len(tracker.ranges.byID), len(tracker.breaks.live), len(tracker.splices.latest)), 5)
	}
	assert.Len(t, seen, segments/3)
}

func TestUnchangedPlaylistAllocatesNothing(t *testing.T) {
	pl, origin := tags{1: rangeTag("a", 12*s, `,X-A="1"`) + "#EXT-X-CUE-OUT:5"}.window(t, 0, 50)
	var tracker Tracker
	tracker.Update(pl, origin)
	assert.Zero(t, testing.AllocsPerRun(10, func() { tracker.Update(pl, origin) }))
}

func FuzzTracker(f *testing.F) {
	f.Add("#EXT-X-CUE-OUT:DURATION=PT5S\n#EXTINF:1,\na\n#EXT-X-CUE-OUT-CONT:1/5\n#EXT-OATCLS-SCTE35:" + opportunityEnd)
	f.Add(rangeTag("a", s, ",CLASS=\"c\",END-ON-NEXT=YES,SCTE35-OUT=0xFC,SCTE35-IN=0xFC") + "#EXTINF:1,\na\n")
	f.Fuzz(func(t *testing.T, body string) {
		parsed, _ := playlist.Parse([]byte("#EXTM3U\n#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:00Z\n"+body), playlist.Options{})
		pl, ok := parsed.(*playlist.Media)
		if !ok || pl == nil {
			return
		}
		var tracker Tracker
		tracker.Update(pl, 0)
		version := tracker.Version()
		tracker.Update(pl, 0)
		require.Equal(t, version, tracker.Version())
		for _, r := range tracker.Ranges() {
			require.LessOrEqual(t, r.At, r.Until)
		}
		tracker.Prune(s)
	})
}

func TestProgrammeThatSharesAMessageWithItsFirstBreakIsNoAd(t *testing.T) {
	// Each starts a programme and a placement opportunity. The first gives the latter 20 s.
	const (
		timed   = ",SCTE35-OUT=0xFC3039000000000000FFFFF001067F0027020F43554549000000077FBF0000100101021443554549000000087FFF00001B77400000340101B4BEE146"
		untimed = ",SCTE35-OUT=0xFC3034000000000000FFFFF001067F0022020F43554549000000077FBF0000100101020F43554549000000087FBF000034010137025043"
	)
	for _, attributes := range [][2]string{
		{",PLANNED-DURATION=900" + timed, ",PLANNED-DURATION=20" + timed},
		{",DURATION=900" + timed, timed},
		{timed, ",DURATION=20" + timed},
		{",DURATION=900" + untimed, ",DURATION=20" + untimed},
		{untimed, ",DURATION=20" + untimed},
	} {
		show, ad := rangeTag("show", 10*s, attributes[0]), rangeTag("ad", 10*s, attributes[1])
		for _, lines := range []string{show + ad, ad + show} {
			var tracker Tracker
			tracker.Update(tags{1: lines}.window(t, 0, 6))
			require.Len(t, tracker.Breaks(), 1, lines)
			got := tracker.Breaks()[0]
			assert.Equal(t, "ad 10s 30s", fmt.Sprint(got.ID, " ", got.At, got.Until), lines)
		}
	}
}
