package choice

import (
	"path"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/playlist"
)

// parse takes "NAME attributes" for a variant, and a whole tag for anything else.
func parse(t *testing.T, lines ...string) *playlist.Multivariant {
	t.Helper()
	text := "#EXTM3U\n"
	for _, line := range lines {
		if name, attributes, _ := strings.Cut(line, " "); line[0] != '#' {
			line = "#EXT-X-STREAM-INF:" + attributes + "\n" + name
		}
		text += line + "\n"
	}
	parsed, err := playlist.Parse([]byte(text), playlist.Options{URL: "http://origin.test/main.m3u8"})
	require.NoError(t, err)
	return parsed.(*playlist.Multivariant)
}

func names(variants []*playlist.Variant) string {
	var list []string
	for _, variant := range variants {
		list = append(list, path.Base(variant.URL))
	}
	return strings.Join(list, " ")
}

func TestEligible(t *testing.T) {
	variants := parse(t,
		`hd BANDWIDTH=5000000,RESOLUTION=1920x1080,CODECS="avc1.640028,mp4a.40.2"`,
		`hevc BANDWIDTH=3000000,RESOLUTION=1920x1080,CODECS="hvc1.1.6.L120,mp4a.40.2"`,
		`sd BANDWIDTH=200000,RESOLUTION=640x360,CODECS="avc1.64001e,mp4a.40.2"`,
		`sound BANDWIDTH=300000,CODECS="ec-3"`,
		`novel BANDWIDTH=9000000,RESOLUTION=1920x1080,VIDEO-RANGE=FUTURE`,
	).Variants
	for want, limits := range map[string]Limits{
		"sound sd hevc hd": {},
		"sound sd":         {MaxHeight: 720},
		"sound sd hevc":    {MaxBandwidth: 4e6},
		"sd":               {MaxBandwidth: 1},
		"sound sd hd":      {Supports: func(codec string) bool { return !strings.HasPrefix(codec, "hvc1") }},
		"":                 {Supports: func(string) bool { return false }},
	} {
		assert.Equal(t, want, names(Eligible(variants, limits)))
	}
}

func TestScoreDecidesOnlyIfAllHaveOne(t *testing.T) {
	assert.Equal(t, "big good", names(Eligible(parse(t, "good BANDWIDTH=1,SCORE=2", "big BANDWIDTH=9,SCORE=1").Variants, Limits{})))
	assert.Equal(t, "good big", names(Eligible(parse(t, "good BANDWIDTH=1,SCORE=2", "big BANDWIDTH=9").Variants, Limits{})))
}

func TestLadderKeepsToOneCodecAndGroupsBackups(t *testing.T) {
	var rungs []string
	for _, rung := range Ladder(Eligible(parse(t,
		`sound BANDWIDTH=60000,CODECS="mp4a.40.2"`,
		`unlabelled BANDWIDTH=64000`,
		`avc1 BANDWIDTH=400000,CODECS="avc1.4d401e"`,
		`avc2 BANDWIDTH=2500000,CODECS="avc1.4d401f"`,
		`hevc1 BANDWIDTH=1000000,CODECS="hev1.1.6.L90"`,
		`hevc2 BANDWIDTH=4000000,CODECS="hvc1.1.6.L120"`,
		`spare BANDWIDTH=4000000,CODECS="hvc1.1.6.L120"`,
	).Variants, Limits{})) {
		rungs = append(rungs, names(rung))
	}
	assert.Equal(t, []string{"avc1", "hevc1", "hevc2 spare"}, rungs)
}

func rendition(kind, name, attributes string) string {
	return `#EXT-X-MEDIA:TYPE=` + kind + `,GROUP-ID="g",NAME="` + name + `",URI="` + name + `",` + attributes
}

func TestRenditionChoice(t *testing.T) {
	presentation := parse(t,
		rendition("AUDIO", "odd", `LANGUAGE="fr",AUTOSELECT=YES,CHANNELS="6/FUTURE"`),
		rendition("AUDIO", "fr", `LANGUAGE="fr",AUTOSELECT=YES,CHANNELS="2"`),
		rendition("AUDIO", "described", `LANGUAGE="en",AUTOSELECT=YES,CHARACTERISTICS="public.accessibility.describes-video"`),
		rendition("AUDIO", "en", `LANGUAGE="en",DEFAULT=YES,AUTOSELECT=YES`),
		rendition("AUDIO", "commentary", `LANGUAGE="de"`),
		rendition("AUDIO", "de", `LANGUAGE="deu",AUTOSELECT=YES`),
		rendition("AUDIO", "pt", `LANGUAGE="pt-PT"`),
		rendition("AUDIO", "br", `LANGUAGE="pt-BR"`),
		rendition("SUBTITLES", "de-forced", `LANGUAGE="de",FORCED=YES,AUTOSELECT=YES`),
		rendition("SUBTITLES", "de-full", `LANGUAGE="de"`),
		rendition("SUBTITLES", "fr-full", `LANGUAGE="fr"`),
		`video BANDWIDTH=1,AUDIO="g",SUBTITLES="g"`)
	languages := func(tags ...string) Wish { return Wish{Languages: tags} }
	for name, test := range map[string]struct {
		wishes Wishes
		want   string
		unmet  int
	}{
		"default":                {Wishes{}, "en", 0},
		"forced follow audio":    {Wishes{Audio: languages("de-AT")}, "de de-forced", 0},
		"ISO 639-2/B":            {Wishes{Audio: languages("ger"), Subtitles: Wish{Mode: None}}, "de", 0},
		"order of preference":    {Wishes{Audio: languages("ja", "pt-BR", "en")}, "br", 0},
		"known channels":         {Wishes{Audio: languages("fr")}, "fr", 0},
		"unknown but playable":   {Wishes{Audio: Wish{Name: "ODD"}}, "odd", 0},
		"characteristic":         {Wishes{Audio: Wish{Characteristics: []string{"public.accessibility.describes-video"}}}, "described", 0},
		"no match":               {Wishes{Audio: languages("ja"), Subtitles: languages("ja")}, "en", 2},
		"full before forced":     {Wishes{Subtitles: languages("de")}, "en de-full", 0},
		"each language":          {Wishes{Audio: Wish{Mode: EachLanguage, Languages: []string{"fr", "ja", "en"}}}, "fr en", 1},
		"all subtitles, no more": {Wishes{Audio: Wish{Mode: None}, Subtitles: Wish{Mode: All}}, "de-forced de-full fr-full", 0},
	} {
		plan := NewPlan(presentation, &presentation.Variants[0], test.wishes)
		var chosen []string
		for _, slot := range append(plan.Audio, plan.Subtitles...) {
			chosen = append(chosen, path.Base(slot.URL))
		}
		assert.Equal(t, test.want, strings.Join(chosen, " "), name)
		assert.Len(t, plan.Unmet, test.unmet, name)
	}
}
