package offline

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/lazy"
)

// attributePair matches one pair of an attribute list that this package wrote.
var attributePair = lazy.Regexp(`([^=,]+)=("[^"]*"|[^,]*)`)

// markerLines returns the tags to write before each entry. A date range is entered
// again whenever it changes or the download resumes, but tags with one ID must not
// disagree (4.4.5.1). So each range gets one tag, where it first appeared.
func markerLines(entries []Entry) []string {
	set := rangeSet{byKey: map[rangeKey]*wholeRange{}, uses: map[string]int{}}
	type line struct {
		text      string
		dateRange *wholeRange // in place of text
	}
	lines := make([][]line, len(entries))
	for i := range entries {
		for text := range strings.Lines(entries[i].Tags) {
			// Journals of the first release may hold control characters.
			text = strings.TrimSpace(printable(text))
			if list, isRange := strings.CutPrefix(text, "#"+rangeTagName+":"); !isRange {
				lines[i] = append(lines[i], line{text: text + "\n"})
			} else if r, isNew := set.merge(list); isNew {
				lines[i] = append(lines[i], line{dateRange: r})
			}
		}
	}
	tags := make([]string, len(entries))
	for i := range lines {
		var text strings.Builder
		for _, l := range lines[i] {
			if text.WriteString(l.text); l.dateRange != nil {
				text.WriteString(l.dateRange.tag())
			}
		}
		tags[i] = text.String()
	}
	return tags
}

// rangeSet holds the date ranges of one playlist.
type rangeSet struct {
	byKey map[rangeKey]*wholeRange
	uses  map[string]int // how many ranges have asked for each ID
}

// rangeKey tells ranges apart: a live stream may use an ID again for a later one.
type rangeKey struct {
	id    string
	start int64 // Unix milliseconds
}

// wholeRange is the attributes of all the tags of a range, as they are written.
type wholeRange struct {
	id     string   // unique in the playlist
	names  []string // in order of first appearance
	values map[string]string
}

// endNames are the attributes that say when a range ends.
var endNames = []string{"END-DATE", "DURATION", "END-ON-NEXT"}

// merge takes in the attribute list of a tag. Its values replace earlier ones.
func (s *rangeSet) merge(list string) (r *wholeRange, isNew bool) {
	pairs := attributePair().FindAllStringSubmatch(list, -1)
	var key rangeKey
	ends := false
	for _, pair := range pairs {
		name, text := pair[1], strings.Trim(pair[2], `"`)
		if ends = ends || slices.Contains(endNames, name); name == "ID" {
			key.id = text
		} else if name == "START-DATE" {
			start, _ := time.Parse(time.RFC3339Nano, text) // It was written in this layout.
			key.start = start.UnixMilli()
		}
	}
	if r = s.byKey[key]; r == nil {
		r, isNew = &wholeRange{id: s.unique(key.id), values: map[string]string{}}, true
		s.byKey[key] = r
	}
	for _, name := range endNames {
		if ends && r.values[name] != "" {
			r.values[name] = ""
		}
	}
	for _, pair := range pairs {
		if _, known := r.values[pair[1]]; !known {
			r.names = append(r.names, pair[1])
		}
		r.values[pair[1]] = pair[2]
	}
	return r, isNew
}

// unique returns an ID, with a number added if it is taken.
func (s *rangeSet) unique(id string) string {
	for s.uses[id]++; s.uses[id] > 1; s.uses[id]++ {
		id += "-" + strconv.Itoa(s.uses[id])
	}
	return id
}

func (r *wholeRange) tag() string {
	var a attributes
	a.quoted("ID", r.id)
	for _, name := range r.names {
		if name != "ID" && r.values[name] != "" {
			a.add(name, r.values[name])
		}
	}
	return a.tag(rangeTagName)
}
