package offline

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/lazy"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

const rangeTagName = "EXT-X-DATERANGE"

// urlSign matches a scheme or a query, but not the question mark of a title.
var urlSign = lazy.Regexp(`://|\?[\w%&=]`)

// mayBeURL reports whether text may point back to the origin, or hold its tokens.
func mayBeURL(text string) bool { return urlSign().MatchString(text) }

// cueTags returns the lines of the tags that mark ad breaks. Other unknown tags
// are left out, as they may point back to the origin.
func cueTags(segment *playlist.Segment) string {
	var text strings.Builder
	for _, tag := range segment.Tags {
		if (strings.HasPrefix(tag.Name, "EXT-X-CUE") || strings.HasSuffix(tag.Name, "-SCTE35")) && !mayBeURL(tag.Value) {
			text.WriteString(printable(strings.TrimSuffix("#"+tag.Name+":"+tag.Value, ":")) + "\n")
		}
	}
	return text.String()
}

// rangeTags remembers which date range tags a playlist of the copy has.
type rangeTags struct {
	ranges []marker.Range // as last seen; a tracker makes a new list for each change
	next   int            // the first of them that begins after the last position
	// written has the lines given for these ranges, and earlier those for the list before.
	written, earlier map[string]bool
}

// before returns the lines of the ranges that are new or have changed, and begin
// before a position or are cued regardless of their date.
func (t *rangeTags) before(markers *marker.Tracker, position listed.Time) string {
	var lines strings.Builder
	write := func(r *marker.Range) {
		line := rangeTag(r)
		if !t.written[line] && !t.earlier[line] {
			lines.WriteString(line)
		}
		t.written[line] = true
	}
	ranges := markers.Ranges()
	changed := len(ranges) > 0 && (len(t.ranges) == 0 || &ranges[0] != &t.ranges[0])
	if changed {
		*t = rangeTags{ranges: ranges, written: map[string]bool{}, earlier: t.written}
	}
	for ; t.next < len(ranges) && listed.Time(ranges[t.next].At) < position; t.next++ {
		write(&ranges[t.next])
	}
	for i := t.next; changed && i < len(ranges); i++ {
		if r := &ranges[i]; r.DateRange.Pre || r.DateRange.Post {
			write(r)
		}
	}
	return lines.String()
}

// rangeTag returns the line of a date range, or nothing for one that needs the origin.
func rangeTag(placed *marker.Range) string {
	r := &placed.DateRange
	if r.Class == interstitial.Class || r.Attributes["X-URI"] != "" {
		return ""
	}
	var a attributes
	a.quoted("ID", r.ID)
	a.quoted("CLASS", r.Class)
	a.quoted("START-DATE", formatDate(r.Start))
	a.quoted("CUE", cueOf(r))
	if placed.GivesEnd {
		a.quoted("END-DATE", formatDate(r.End))
	}
	if placed.GivesDuration {
		a.add("DURATION", seconds(*r.Duration))
	}
	if r.PlannedDuration != nil {
		a.add("PLANNED-DURATION", seconds(*r.PlannedDuration))
	}
	a.flag("END-ON-NEXT", r.EndOnNext && !placed.GivesEnd && !placed.GivesDuration)
	a.hex("SCTE35-CMD", r.SCTE35Command)
	a.hex("SCTE35-OUT", r.SCTE35Out)
	a.hex("SCTE35-IN", r.SCTE35In)
	for _, name := range slices.Sorted(maps.Keys(r.Attributes)) {
		switch value := r.Attributes[name]; {
		case mayBeURL(value): // A copy holds no address or token of the origin.
		case r.Unquoted[name] && isToken(value):
			a.add(name, value)
		default:
			a.add(name, quote(value))
		}
	}
	return a.tag(rangeTagName)
}

func cueOf(r *playlist.DateRange) string {
	var triggers []string
	if r.Pre {
		triggers = append(triggers, "PRE")
	}
	if r.Post {
		triggers = append(triggers, "POST")
	}
	if r.Once {
		triggers = append(triggers, "ONCE")
	}
	return strings.Join(triggers, ",")
}

// formatDate gives milliseconds, and more digits where the date has them.
func formatDate(date time.Time) string {
	if date.Nanosecond()%int(time.Millisecond) != 0 {
		return date.Format(time.RFC3339Nano)
	}
	return date.Format("2006-01-02T15:04:05.000Z07:00")
}
