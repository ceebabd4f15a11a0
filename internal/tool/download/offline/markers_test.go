package offline

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

const (
	rangePrefix = "#EXT-X-DATERANGE:"
	atOne       = `START-DATE="2030-01-01T00:00:01.000Z"`
	atTwo       = `START-DATE="2030-01-01T00:00:02.000250Z"`
)

// copyRanges copies one segment for each reload of a playlist, which has date ranges
// with some attribute lists. It returns those of the copy. saved is from an earlier run.
func copyRanges(t *testing.T, saved []Entry, reloads ...[]string) (lists []string) {
	t.Helper()
	var tracker marker.Tracker
	var tags rangeTags
	for i, ranges := range reloads {
		text := "#EXTM3U\n#EXT-X-TARGETDURATION:10\n#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:00Z\n" + strings.Repeat("#EXTINF:10,\na.ts\n", i+1)
		parsed, err := playlist.Parse([]byte(text+rangePrefix+strings.Join(ranges, "\n"+rangePrefix)+"\n"), playlist.Options{URL: "http://origin.test/"})
		require.NoError(t, err)
		tracker.Update(parsed.(*playlist.Media), 0)
		end := time.Duration(i+1) * 10 * time.Second
		saved = append(saved, Entry{Duration: 10 * time.Second, File: "m0-1.ts", Tags: tags.before(&tracker, listed.Time(end))})
		assert.Empty(t, tags.before(&tracker, listed.Time(end)), "lines that were given already")
	}
	saved[0].Date = epoch
	_, text := reread(t, saved...)
	for line := range strings.Lines(text) {
		if list, ok := strings.CutPrefix(line, rangePrefix); ok {
			lists = append(lists, strings.TrimSpace(list))
		}
	}
	return lists
}

func TestCopyKeepsTheAttributesOfRangesAndTheirTypes(t *testing.T) {
	ranges := []string{
		`ID="a",` + atOne + `,CUE="PRE,ONCE",X-EMPTY="",X-GAIN=-1.5,X-KEY=0xAB,X-TEXT="1.5",X-TITLE="Who, me?",X-ZERO=0`,
		`ID="b",CLASS="chapter",` + atOne + `,END-ON-NEXT=YES`,
		`ID="c",CLASS="chapter",START-DATE="2030-01-01T00:00:02.00025Z",END-DATE="2030-01-01T00:00:03.000Z"`,
		`ID="d",START-DATE="2030-01-01T00:00:04.000Z",DURATION=0.000000,PLANNED-DURATION=2.500000,SCTE35-CMD=0xFC01`,
		`ID="e",START-DATE="2030-01-02T00:00:00.000Z",CUE="POST"`,
	}
	assert.Equal(t, ranges, copyRanges(t, nil, ranges))
}

func TestCopyLeavesOutWhatPointsToTheOrigin(t *testing.T) {
	assert.Equal(t, []string{`ID="a",` + atOne}, copyRanges(t, nil, []string{
		`ID="a",` + atOne + `,X-A="https://cdn.test/a",X-B="b.png?token=hush"`, `ID="b",` + atTwo + `,X-URI="more.json"`,
	}))
}

func TestRangeThatGrowsGetsOneTag(t *testing.T) {
	out := `ID="a",` + atOne + `,SCTE35-OUT=0xFC01`
	assert.Equal(t, []string{out + `,X-N=1,DURATION=12.000000,SCTE35-IN=0xFC02`},
		copyRanges(t, nil, []string{out}, []string{out, `ID="a",X-N=1`}, []string{out, `ID="a",DURATION=12,SCTE35-IN=0xFC02`}))
}

func TestReusedRangeIDGetsANumber(t *testing.T) {
	other := []string{`ID="a-2",` + atOne}
	assert.Equal(t, []string{`ID="a",` + atOne, other[0], `ID="a-2-2",START-DATE="2030-01-01T00:00:35.000Z"`},
		copyRanges(t, nil, []string{`ID="a",` + atOne}, other, other, []string{`ID="a",START-DATE="2030-01-01T00:00:35Z"`}))
}

// The first release quoted every client attribute, cut dates to milliseconds, and
// turned END-ON-NEXT into a duration.
func TestRangeInAJournalOfTheFirstReleaseAgreesWithTheResumedRun(t *testing.T) {
	saved := []Entry{{File: "m0-0.ts", Tags: rangePrefix + `ID="a",CLASS="c",START-DATE="2030-01-01T00:00:02.000Z",DURATION=3.000000,X-N="1.5"` + "\n"}}
	assert.Equal(t, []string{`ID="a",CLASS="c",START-DATE="2030-01-01T00:00:02.00025Z",X-N=1.5,END-ON-NEXT=YES`},
		copyRanges(t, saved, []string{`ID="a",CLASS="c",` + atTwo + `,X-N=1.5,END-ON-NEXT=YES`}))
}
