package offline

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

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
