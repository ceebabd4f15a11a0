package offline

import (
	"bytes"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/grafov/m3u8"
)

const (
	// mediaVersion allows EXT-X-MAP in any media playlist.
	mediaVersion = 6
	// maxGapCuts is how many segments the cutting of long gaps may add to a playlist.
	maxGapCuts = 10000
)

// Render returns the media playlist of some entries. folder is a URL that ends
// in a slash, or is empty.
func (p Playlist) Render(entries []Entry, folder string) []byte {
	list := segmentList{folder: folder, longestGap: longestGap(entries), gapFile: "gap.ts"}
	// A gap must look like the segments around it, or some players refuse it.
	if i := slices.IndexFunc(entries, func(e Entry) bool { return e.File != "" }); i >= 0 {
		list.gapFile, list.firstInit = "gap"+path.Ext(entries[i].File), entries[i].Init
	}
	for i, tags := range markerLines(entries) {
		list.add(&entries[i], tags, hiddenPeriods(entries, i))
	}

	// Neither call can fail: there is no sliding window, and room for every segment.
	media, _ := m3u8.NewMediaPlaylist(0, uint(len(list.segments)))
	target := 1.0
	for _, segment := range list.segments {
		_ = media.AppendSegment(segment)
		target = max(target, math.Round(float64(float32(segment.Duration)))) // as m3u8 prints it
	}
	media.SetVersion(mediaVersion)
	media.TargetDuration, media.MediaType, media.Iframe = target, m3u8.VOD, p.IFramesOnly
	if len(entries) > 0 {
		media.DiscontinuitySeq = uint64(max(entries[0].Period, 0))
	}
	media.Close()
	return media.Encode().Bytes()
}

// hiddenPeriods returns how many whole periods lie between an entry and the next.
func hiddenPeriods(entries []Entry, i int) int64 {
	const most = 64 // bounds what a wrong EXT-X-DISCONTINUITY-SEQUENCE can add
	if i+1 == len(entries) {
		return 0
	}
	return min(max(entries[i+1].Period-entries[i].Period-1, 0), most)
}

// longestGap returns the seconds that one gap segment may last. A longer gap is cut
// up so as not to raise the target duration, unless that takes too many cuts.
func longestGap(entries []Entry) float64 {
	longest, gaps := 1.0, 0.0
	for i := range entries {
		if e := &entries[i]; e.File != "" {
			longest = max(longest, math.Round(e.Duration.Seconds()))
		} else {
			gaps += e.Duration.Seconds()
		}
	}
	return max(longest, math.Ceil(gaps/maxGapCuts))
}

// segmentList turns entries into the segments of a media playlist.
type segmentList struct {
	folder             string
	longestGap         float64 // seconds
	gapFile, firstInit string

	segments []*m3u8.MediaSegment
	init     string
	key      Key
	// owed is the milliseconds by which the listed durations fall short of the true ones.
	owed float64
}

// add lists an entry. hidden is how many discontinuities have passed unseen in it, if
// it is a hole. They are listed, so that all playlists count their periods alike.
func (l *segmentList) add(e *Entry, tags string, hidden int64) {
	first := &m3u8.MediaSegment{Discontinuity: e.Discontinuity && len(l.segments) > 0, ProgramDateTime: e.Date}
	if e.File != "" {
		first.Map, first.Key = l.switchInit(e.Init), l.switchKey(e.Key)
		l.push(first, e.File, e.Duration, tags)
		return
	}
	if len(l.segments) == 0 {
		first.Map = l.switchInit(l.firstInit)
	}
	const gapTag = "#EXT-X-GAP\n"
	count := time.Duration(max(math.Ceil(math.Round(e.Duration.Seconds())/l.longestGap), 1, float64(hidden+1)))
	l.push(first, l.gapFile, e.Duration/count+e.Duration%count, tags+gapTag)
	for i := range int64(count - 1) {
		l.push(&m3u8.MediaSegment{Discontinuity: i < hidden}, l.gapFile, e.Duration/count, gapTag)
	}
}

// push lists a segment. m3u8 writes whole milliseconds, so what rounding takes from one
// duration goes to the next: 2.005333 s of AAC would otherwise drift 0.6 s in an hour.
func (l *segmentList) push(segment *m3u8.MediaSegment, file string, duration time.Duration, tags string) {
	l.owed += float64(duration) / float64(time.Millisecond)
	milliseconds := max(math.Round(l.owed), 0)
	l.owed -= milliseconds
	segment.URI, segment.Duration = l.folder+file, milliseconds/1000
	if tags != "" {
		custom := tagLines(strings.TrimSuffix(tags, "\n"))
		segment.Custom = map[string]m3u8.CustomTag{custom.TagName(): custom}
	}
	l.segments = append(l.segments, segment)
}

// switchInit returns nil if the init section stays as it is.
func (l *segmentList) switchInit(name string) *m3u8.Map {
	if name == l.init || name == "" {
		return nil
	}
	l.init = name
	return &m3u8.Map{URI: l.folder + name}
}

// switchKey returns nil if the key stays as it is.
func (l *segmentList) switchKey(key Key) *m3u8.Key {
	if key == l.key {
		return nil
	}
	if l.key = key; key.File == "" {
		return &m3u8.Key{Method: "NONE"}
	}
	return &m3u8.Key{Method: printable(string(key.Method)), URI: l.folder + key.File, IV: printable(key.IV)}
}

// tagLines is the tags of a segment that m3u8 lacks. They are one custom tag because
// it writes several in random order, and a cue in must precede the next cue out.
type tagLines string

func (tagLines) TagName() string         { return "#EXT" }
func (t tagLines) Encode() *bytes.Buffer { return bytes.NewBufferString(string(t)) }
func (t tagLines) String() string        { return string(t) }
