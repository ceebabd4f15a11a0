package offline

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

const dateLayout = "2006-01-02T15:04:05.000Z07:00"

// inert keeps text from ending its line or quotes, or naming a variable.
var inert = strings.NewReplacer("\r", " ", "\n", " ", `"`, "'", "{$", "{ $")

// attributes builds an attribute list, and leaves out empty values.
type attributes []string

func (a *attributes) quoted(name, value string) {
	if value != "" {
		*a = append(*a, name+`="`+inert.Replace(value)+`"`)
	}
}

func (a *attributes) plain(name, value string) {
	if value != "" && value != "0" && !strings.ContainsAny(value, "\r\n\", {") {
		*a = append(*a, name+"="+value)
	}
}

func (a *attributes) flag(name string, on bool) {
	if on {
		a.plain(name, "YES")
	}
}

func (a attributes) tag(name string) string { return "#" + name + ":" + strings.Join(a, ",") + "\n" }

func decimal(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

func seconds(d time.Duration) string {
	return strconv.FormatFloat(d.Seconds(), 'f', 6, 64)
}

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

// Render returns the media playlist of some entries. folder is a URL that ends
// in a slash, or is empty.
func (p Playlist) Render(entries []Entry, folder string) []byte {
	target := time.Second
	for _, e := range entries {
		if e.File != "" {
			target = max(target, e.Duration.Round(time.Second))
		}
	}
	text := fmt.Appendf(nil, "#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:%d\n#EXT-X-PLAYLIST-TYPE:VOD\n", target/time.Second)
	if len(entries) > 0 && entries[0].Period > 0 {
		text = fmt.Appendf(text, "#EXT-X-DISCONTINUITY-SEQUENCE:%d\n", entries[0].Period)
	}
	if p.IFramesOnly {
		text = append(text, "#EXT-X-I-FRAMES-ONLY\n"...)
	}
	w := mediaWriter{text: text, folder: folder, target: target}
	// A gap must look like the segments around it, or some players refuse it.
	if i := slices.IndexFunc(entries, func(e Entry) bool { return e.File != "" }); i >= 0 {
		w.gapName = "gap" + entries[i].File[strings.LastIndexByte(entries[i].File, '.'):]
		w.switchInit(entries[i].Init)
	}
	for i := range entries {
		w.entry(&entries[i], i > 0)
	}
	return append(w.text, "#EXT-X-ENDLIST\n"...)
}

// mediaWriter writes the segments of a media playlist.
type mediaWriter struct {
	text    []byte
	folder  string
	target  time.Duration
	gapName string
	init    string
	key     Key
}

func (w *mediaWriter) entry(e *Entry, follows bool) {
	if e.Discontinuity && follows {
		w.text = append(w.text, "#EXT-X-DISCONTINUITY\n"...)
	}
	if e.File != "" {
		w.switchInit(e.Init)
		w.switchKey(e.Key)
	}
	if !e.Date.IsZero() {
		w.text = fmt.Appendf(w.text, "#EXT-X-PROGRAM-DATE-TIME:%s\n", e.Date.Format(dateLayout))
	}
	w.text = append(w.text, e.Tags...)
	if e.File != "" {
		w.text = fmt.Appendf(w.text, "#EXTINF:%s,\n%s%s\n", seconds(e.Duration), w.folder, e.File)
		return
	}
	// A long gap is cut up, as no segment may pass the target duration.
	const mostPieces = 10000
	pieces := min(max((e.Duration.Round(time.Second)+w.target-1)/w.target, 1), mostPieces)
	for range pieces {
		w.text = fmt.Appendf(w.text, "#EXT-X-GAP\n#EXTINF:%s,\n%s%s\n", seconds(e.Duration/pieces), w.folder, cmp.Or(w.gapName, "gap.ts"))
	}
}

func (w *mediaWriter) switchInit(name string) {
	if name != w.init && name != "" {
		w.init, w.text = name, fmt.Appendf(w.text, "#EXT-X-MAP:URI=\"%s%s\"\n", w.folder, name)
	}
}

func (w *mediaWriter) switchKey(key Key) {
	switch {
	case key == w.key:
	case key.File == "":
		w.text = append(w.text, "#EXT-X-KEY:METHOD=NONE\n"...)
	default:
		var a attributes
		a.plain("METHOD", string(key.Method))
		a.quoted("URI", w.folder+key.File)
		a.plain("IV", key.IV)
		w.text = append(w.text, a.tag("EXT-X-KEY")...)
	}
	w.key = key
}

// cueTags returns the lines of the tags that mark ad breaks. Other unknown tags
// are left out, as they may point back to the origin.
func cueTags(segment *playlist.Segment) string {
	var text strings.Builder
	for _, tag := range segment.Tags {
		if !strings.HasPrefix(tag.Name, "EXT-X-CUE") && !strings.HasSuffix(tag.Name, "-SCTE35") ||
			strings.ContainsAny(tag.Name+tag.Value, "\r\n") || mayBeURL(tag.Value) {
			continue
		}
		text.WriteString(strings.TrimSuffix("#"+tag.Name+":"+tag.Value, ":") + "\n")
	}
	return text.String()
}

func mayBeURL(text string) bool { return strings.Contains(text, "://") || strings.Contains(text, "?") }

// rangeTags remembers which date range tags a playlist of the copy has.
type rangeTags map[string]bool

// before returns the lines of the ranges that begin before a position, and are
// new or have changed.
func (written *rangeTags) before(markers *marker.Tracker, position listed.Time) (lines string) {
	if *written == nil {
		*written = make(rangeTags)
	}
	for _, r := range markers.Ranges() {
		if listed.Time(r.At) >= position {
			break
		}
		if key := fmt.Sprint(r.DateRange.ID, r.HasEnd, len(r.DateRange.SCTE35In)); !(*written)[key] {
			(*written)[key] = true
			lines += rangeTag(&r.DateRange)
		}
	}
	return lines
}

// rangeTag returns the line of a date range, or nothing for one that needs the origin.
func rangeTag(r *playlist.DateRange) string {
	if r.Class == interstitial.Class || r.Attributes["X-URI"] != "" {
		return ""
	}
	var a attributes
	a.quoted("ID", r.ID)
	a.quoted("CLASS", r.Class)
	a.quoted("START-DATE", r.Start.Format(dateLayout))
	if r.Duration != nil {
		a.plain("DURATION", seconds(*r.Duration))
	}
	if r.PlannedDuration != nil {
		a.plain("PLANNED-DURATION", seconds(*r.PlannedDuration))
	}
	for i, section := range [][]byte{r.SCTE35Command, r.SCTE35Out, r.SCTE35In} {
		if len(section) > 0 {
			a.plain([]string{"SCTE35-CMD", "SCTE35-OUT", "SCTE35-IN"}[i], fmt.Sprintf("0x%X", section))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Attributes)) {
		if value := r.Attributes[name]; !mayBeURL(value) && !strings.ContainsAny(name, "\r\n\",= ") {
			a.quoted(name, value)
		}
	}
	return a.tag("EXT-X-DATERANGE")
}
