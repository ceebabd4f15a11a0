package imsc_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/internal/check/testtool"
	"github.com/hlsplay/hlsplay/internal/format/text"
	"github.com/hlsplay/hlsplay/internal/format/text/imsc"
)

func document(attributes, content string) []byte {
	return []byte(`<tt xmlns="http://www.w3.org/ns/ttml" xmlns:s="http://www.w3.org/ns/ttml#styling" ` +
		`xmlns:p="http://www.w3.org/ns/ttml#parameter" ` + attributes + `>` + content + `</tt>`)
}

func summarize(cues []text.Cue) (lines []string) {
	for _, cue := range cues {
		end := fmt.Sprint(cue.End.Seconds())
		if cue.End == math.MaxInt64 {
			end = ""
		}
		lines = append(lines, fmt.Sprintf("%v-%s %s", cue.Start.Seconds(), end, cue.Text))
	}
	return lines
}

func TestTimeExpressions(t *testing.T) {
	const ntsc = `p:frameRate="30" p:frameRateMultiplier="1000 1001"`
	for _, c := range []struct {
		parameters, expression string
		want                   time.Duration
	}{
		{"", "01:02:03", 3723 * time.Second},
		{"", "00:00:08.09", 8090 * time.Millisecond},
		{"", "480000:00:00.001", 480000*time.Hour + time.Millisecond},
		{"", "00:00:01:15", 1500 * time.Millisecond},
		{`p:frameRate="25" p:subFrameRate="2"`, "00:00:01:05.1", 1220 * time.Millisecond},
		{ntsc, "00:00:01:15", 1500500 * time.Microsecond},
		{ntsc, "30f", 1001 * time.Millisecond},
		{ntsc + ` p:timeBase="smpte"`, "00:00:01:00", 1001 * time.Millisecond},
		{ntsc + ` p:timeBase="smpte" p:dropMode="dropNTSC"`, "01:00:00:00", 3599996400 * time.Microsecond},
		{"", "1.5h", 90 * time.Minute},
		{"", "010m", 10 * time.Minute},
		{"", "0.25s", 250 * time.Millisecond},
		{"", "7.5ms", 7500 * time.Microsecond},
		{"", "3t", 3 * time.Second},
		{`p:frameRate="25"`, "50t", 2 * time.Second},
		{`p:tickRate="10000000"`, "17000000001234567t", 1700000000123456700},
	} {
		cues, err := imsc.Parse(document(c.parameters, `<body><div><p begin="`+c.expression+`">x</p></div></body>`))
		require.NoError(t, err, c)
		assert.Equal(t, []text.Cue{{Start: c.want, End: math.MaxInt64, Text: "x"}}, cues, c)
	}
}

var contentCases = map[string]struct {
	content string
	want    []string
}{
	"nested times add up and are cut to the parent": {
		`<body begin="10s"><div begin="1s" end="6s"><p begin="1s" end="2s">a</p><p begin="3s" dur="9s">b</p><p begin="7s">c</p></div></body>`,
		[]string{"12-13 a", "14-16 b"},
	},
	"set changes display and style for a time": {
		`<body><div><p begin="1s" end="9s" s:display="none"><set begin="1s" dur="4s" s:display="auto"/>a <span><set begin="3s" s:fontStyle="italic"/>b</span></p></div></body>`,
		[]string{"2-4 a b", "4-6 a <i>b</i>"},
	},
	"hidden text is left out, unless a descendant shows": {
		`<body><div><p end="1s">a<br/><span s:visibility="hidden">b <span s:visibility="visible">c</span></span></p><p s:visibility="hidden">d</p></div></body>`,
		[]string{"0-1 a\nc"},
	},
	"a region shows text only in its own time": {
		`<head><layout><region xml:id="r" begin="2s" end="8s"><set begin="2s" end="3s" s:visibility="hidden"/></region></layout></head>` +
			`<body><div><p region="r">a</p></div></body>`,
		[]string{"2-4 a", "5-8 a"},
	},
	"each region has its cue, and text outside them none": {
		`<head><layout><region xml:id="r"/><region xml:id="q"/></layout></head><body><div><p end="1s">x<span region="r">a</span><span region="q">b</span></p></div></body>`,
		[]string{"0-1 a", "0-1 b"},
	},
	"a set neither delays nor lengthens a sequence": {
		`<body><div timeContainer="seq"><set dur="9s" s:fontWeight="bold"/><p dur="1s">a</p><p begin="1s" dur="1s">b</p></div></body>`,
		[]string{"0-1 <b>a</b>", "2-3 <b>b</b>"},
	},
	"the earlier of end and dur wins": {
		`<body><div><p begin="2s" dur="1s" end="9s">b</p><p begin="1s" dur="9s" end="2s">a</p></div></body>`,
		[]string{"1-2 a", "2-3 b"},
	},
	"sequence": {
		`<body timeContainer="seq"><div><p dur="1s">a</p><p dur="2s">b</p></div>
		<div timeContainer="seq"><p begin="1s" end="2s">c</p> <p dur="1s">d</p></div></body>`,
		[]string{"0-1 a", "0-2 b", "3-4 c", "4-5 d"},
	},
	"timed spans": {
		`<body><div><p begin="1s" end="5s">a <span begin="1s" end="2s">b</span> <span begin="3s">c</span></p></div></body>`,
		[]string{"1-2 a", "2-3 a b", "3-4 a", "4-5 a c"},
	},
	"times on spans only": {
		`<body><div><p> <span begin="1s" end="2s">a</span> <span begin="2s" end="3s">a</span> </p></div></body>`,
		[]string{"1-3 a"},
	},
	"white space": {
		"<body><div><p>\n a \t b <br/> <span> c </span> d\n</p><p xml:space='preserve'>a  b\nc<span xml:space='default'>d  e</span></p></div></body>",
		[]string{"0- a b\nc d", "0- a  b\ncd e"},
	},
	"styles": {
		`<head><styling><style xml:id="i" s:fontStyle="italic"/><style xml:id="ib" style="i" s:fontWeight="bold"/></styling></head>
		<body><div style="i"><p>a <span s:fontStyle="normal" s:textDecoration="underline">b <span s:textDecoration="noUnderline">c</span></span></p></div>
		<div><p style="ib">d</p></div></body>`,
		[]string{"0- <i>a</i> <u>b</u> c", "0- <i><b>d</b></i>"},
	},
	"style of a region": {
		`<head><layout><region xml:id="r"><style s:fontWeight="bold"/></region></layout></head><body region="r"><div><p>a</p></div></body>`,
		[]string{"0- <b>a</b>"},
	},
	"escapes and what is not shown": {
		`<body><div><p>&lt;a&gt; &amp; <![CDATA[<b>]]><metadata>m</metadata><span s:display="none">n</span><x:span xmlns:x="urn:x">o</x:span></p></div></body>`,
		[]string{"0- &lt;a&gt; &amp; &lt;b&gt;"},
	},
	"no body": {`<head/>`, nil},
}

func TestContent(t *testing.T) {
	for name, c := range contentCases {
		t.Run(name, func(t *testing.T) {
			cues, err := imsc.Parse(document("", c.content))
			require.NoError(t, err)
			assert.Equal(t, c.want, summarize(cues))
		})
	}
}

func TestToleratedDocuments(t *testing.T) {
	for name, input := range map[string]string{
		"prefixes": `<t:tt xmlns:t="http://www.w3.org/ns/ttml" xmlns:tts="urn:other" xmlns:z="http://www.w3.org/ns/ttml#styling">
			<t:body><t:p tts:fontWeight="bold" z:fontStyle="italic">é</t:p></t:body></t:tt>`,
		"draft namespace, mark and padding": "\ufeff" + `<tt xmlns="http://www.w3.org/2006/10/ttaf1" xmlns:z="http://www.w3.org/2006/10/ttaf1#style">
			<body><p z:fontStyle="italic">&eacute;</p></body></tt>` + "\x00",
		"Latin-1": `<?xml version="1.0" encoding="ISO-8859-1"?>` + string(document("", "<body><p s:fontStyle='italic'>\xe9</p></body>")),
		"cycle of styles": string(document("", `<head><styling><style xml:id="a" style="b"/><style xml:id="b" style="a" s:fontStyle="italic"/>
			</styling></head><body><p style="a">é</p></body>`)),
	} {
		cues, err := imsc.Parse([]byte(input))
		require.NoError(t, err, name)
		assert.Equal(t, []string{"0- <i>é</i>"}, summarize(cues), name)
	}
}

func TestRegionsBecomeSettings(t *testing.T) {
	for region, want := range map[string]string{
		`s:origin="10% 70%" s:extent="80% 20%" s:displayAlign="after" s:textAlign="center"`: "line:90%,end position:10%,line-left size:80% align:center",
		`s:origin="64px 48px" s:extent="320px 96px" s:displayAlign="center"`:                "line:20%,center position:10%,line-left size:50% align:start",
		`s:origin="8c 3c"`:                        "line:20% position:25%,line-left align:start",
		`s:origin="1em 1em" s:textAlign="end"`:    "align:end",
		`s:origin="10% 10%" s:writingMode="tbrl"`: "",
	} {
		cues, err := imsc.Parse(document(`s:extent="640px 480px"`,
			`<head><layout><region xml:id="r" `+region+`/></layout></head><body><div region="r"><p>x</p></div></body>`))
		require.NoError(t, err)
		require.Len(t, cues, 1)
		assert.Equal(t, want, cues[0].Settings)
	}
}

func TestBadDocumentsAreNamed(t *testing.T) {
	var spans strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&spans, `<span begin="%ds">word</span>`, i)
	}
	for want, input := range map[string][]byte{
		"no root element":   nil,
		"not TTML's tt":     []byte("<html></html>"),
		"unexpected EOF":    []byte("<tt><body>"),
		"positive integer":  document(`p:tickRate="0"`, ""),
		"more than 64 deep": document("", strings.Repeat("<div>", 100)),
		"out of range":      document("", `<body begin="99999999999h"/>`),
		"too much text":     document("", "<body><p>"+spans.String()+"</p></body>"),
		"are images":        document(`xmlns:m="http://www.smpte-ra.org/schemas/2052-1/2010/smpte-tt"`, `<body><div dur="1s" m:backgroundImage="#a"/></body>`),
	} {
		_, err := imsc.Parse(input)
		assert.ErrorContains(t, err, want)
	}
}

func TestBadTimeLosesOnlyItsElement(t *testing.T) {
	cues, err := imsc.Parse(document("", `<body><div><p begin="soon">a</p><p end="1s">b</p></div></body>`))
	require.ErrorContains(t, err, `begin of <p> is not a time: "soon"`)
	assert.Equal(t, []string{"0-1 b"}, summarize(cues))
}

func TestShakaPackagerOutputHasItsSourceCues(t *testing.T) {
	const source = "WEBVTT\n\none\n00:00.500 --> 00:01.750\nFish & chips\ntrès bon\n\n" +
		"00:01.900 --> 00:04.250 line:10% position:20% size:50% align:left\nPlaced\n"
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "in.vtt"), []byte(source), 0o600))
	testtool.Run(t, dir, "packager", "in=in.vtt,stream=text,format=ttml,output=out.ttml")
	output, err := os.ReadFile(filepath.Join(dir, "out.ttml"))
	require.NoError(t, err)

	cues, err := imsc.Parse(output)
	require.NoError(t, err)
	const ms = time.Millisecond
	assert.Equal(t, []text.Cue{
		{Start: 500 * ms, End: 1750 * ms, ID: "one", Settings: "align:center", Text: "Fish &amp; chips\ntrès bon"},
		{Start: 1900 * ms, End: 4250 * ms, Settings: "line:10% position:20%,line-left size:50% align:left", Text: "Placed"},
	}, cues)
}

func FuzzParse(f *testing.F) {
	for _, c := range contentCases {
		f.Add(document(`p:frameRate="25"`, c.content))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		cues, _ := imsc.Parse(input)
		var previous time.Duration
		for _, cue := range cues {
			require.LessOrEqual(t, previous, cue.Start)
			require.Less(t, cue.Start, cue.End)
			require.NotEmpty(t, cue.Text)
			require.NotContains(t, cue.Text, "\n\n")
			require.NotContains(t, cue.ID+" "+cue.Settings+" "+cue.Text, "-->")
			previous = cue.Start
		}
	})
}
