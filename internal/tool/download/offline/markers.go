package offline

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hlsplay/hlsplay/internal/control/interstitial"
	"github.com/hlsplay/hlsplay/internal/control/marker"
	"github.com/hlsplay/hlsplay/internal/listed"
	"github.com/hlsplay/hlsplay/playlist"
)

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
