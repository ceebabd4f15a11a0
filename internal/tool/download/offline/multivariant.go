package offline

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hlsplay/hlsplay/playlist"
)

// render returns the multivariant playlist. folder is a URL that ends in a slash.
func (p *plan) render(head *playlist.Header, folder string) string {
	uri := func(name string) string {
		if name == "" {
			return ""
		}
		return folder + name + ".m3u8"
	}
	var text strings.Builder
	fmt.Fprintf(&text, "#EXTM3U\n#EXT-X-VERSION:%d\n", max(head.Version, 3))
	if head.IndependentSegments {
		text.WriteString("#EXT-X-INDEPENDENT-SEGMENTS\n")
	}
	for i := range p.renditions {
		a := renditionAttributes(&p.renditions[i])
		a.quoted("URI", uri(p.renditions[i].URL))
		text.WriteString(a.tag("EXT-X-MEDIA"))
	}
	for i := range p.variants {
		text.WriteString(p.variantAttributes(&p.variants[i]).tag("EXT-X-STREAM-INF") + uri(p.variants[i].URL) + "\n")
	}
	for i := range p.iFrames {
		a := p.variantAttributes(&p.iFrames[i])
		a.quoted("URI", uri(p.iFrames[i].URL))
		text.WriteString(a.tag("EXT-X-I-FRAME-STREAM-INF"))
	}
	return text.String()
}

func renditionAttributes(r *playlist.Rendition) attributes {
	var a attributes
	a.plain("TYPE", string(r.Type))
	a.quoted("GROUP-ID", r.GroupID)
	a.quoted("NAME", cmp.Or(r.Name, r.Language, "unnamed"))
	a.quoted("LANGUAGE", r.Language)
	a.quoted("ASSOC-LANGUAGE", r.AssocLanguage)
	a.flag("DEFAULT", r.Default)
	a.flag("AUTOSELECT", r.AutoSelect || r.Default)
	a.flag("FORCED", r.Forced)
	a.quoted("INSTREAM-ID", r.InstreamID)
	a.plain("BIT-DEPTH", strconv.Itoa(r.BitDepth))
	a.plain("SAMPLE-RATE", strconv.Itoa(r.SampleRate))
	a.quoted("CHARACTERISTICS", strings.Join(r.Characteristics, ","))
	a.quoted("CHANNELS", strings.Join(r.Channels, "/"))
	return a
}

func (p *plan) variantAttributes(v *playlist.Variant) attributes {
	var a attributes
	a.plain("BANDWIDTH", strconv.FormatInt(max(v.Bandwidth, 1), 10))
	a.plain("AVERAGE-BANDWIDTH", strconv.FormatInt(v.AverageBandwidth, 10))
	a.plain("SCORE", decimal(v.Score))
	a.quoted("CODECS", strings.Join(v.Codecs, ","))
	a.quoted("SUPPLEMENTAL-CODECS", strings.Join(v.SupplementalCodecs, ","))
	if v.Width > 0 && v.Height > 0 {
		a.plain("RESOLUTION", fmt.Sprintf("%dx%d", v.Width, v.Height))
	}
	a.plain("FRAME-RATE", decimal(v.FrameRate))
	a.plain("VIDEO-RANGE", v.VideoRange)
	a.quoted("REQ-VIDEO-LAYOUT", v.VideoLayout)
	for _, kind := range []playlist.RenditionType{playlist.Audio, playlist.Video, playlist.Subtitles, playlist.ClosedCaptions} {
		group := groupOf(v, kind)
		if slices.ContainsFunc(p.renditions, func(r playlist.Rendition) bool { return r.Type == kind && r.GroupID == group }) {
			a.quoted(string(kind), group)
		}
	}
	if v.NoClosedCaptions {
		a.plain("CLOSED-CAPTIONS", "NONE")
	}
	return a
}
