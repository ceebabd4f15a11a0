package text_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/internal/format/text"
)

func TestBuilderNestsTagsAndCollapsesGaps(t *testing.T) {
	var b text.Builder
	b.Break()
	b.Add('<', text.Italic)
	b.Space()
	b.Add('&', text.Italic)
	b.Space()
	b.Break()
	b.Break()
	b.Space()
	b.Add('é', text.Italic|text.Bold|text.Underline)
	b.Space()
	assert.Equal(t, "<i>&lt; &amp;</i>\n<i><b><u>é</u></b></i>", b.Text())
}

func TestPercentRoundsAndClamps(t *testing.T) {
	for value, want := range map[float64]string{-3: "0%", 12.5: "12.5%", 84.6667: "84.67%", 250: "100%"} {
		assert.Equal(t, want, text.Percent(value))
	}
}

var cleanCases = map[string]string{
	"plain":                                    "plain",
	"R&D, 1 < 2 --> 3 <3":                      "R&amp;D, 1 &lt; 2 --&gt; 3 &lt;3",
	"&amp; &nbsp; &#233; &#xE9;":               "&amp; &nbsp; &#233; &#xE9;",
	"<v.loud Ann Lee><c.red>Hi</c></v>":        "<v.loud Ann Lee><c.red>Hi</c></v>",
	"<ruby>漢<rt>kan</rt></ruby>":               "<ruby>漢<rt>kan</rt></ruby>",
	`<font color="red">red</font><script>`:     "red",
	"one <00:01.000>two <1:00:02.000><i>x</i>": "one two <i>x</i>",
	"a\r\n<00:01.000>\n \nb\n":                 "a\nb",
	"<v Ann -->x":                              "<v Ann >x",
	"<i never closed":                          "&lt;i never closed",
}

func TestCleanMakesWellFormedCueText(t *testing.T) {
	for payload, want := range cleanCases {
		assert.Equal(t, want, text.Clean(payload))
	}
}

func FuzzClean(f *testing.F) {
	for payload := range cleanCases {
		f.Add(payload)
	}
	f.Fuzz(func(t *testing.T, payload string) {
		clean := text.Clean(payload)
		assert.NotContains(t, clean, "-->")
		assert.NotContains(t, clean, "\n\n")
		assert.Equal(t, clean, text.Clean(clean))
	})
}
