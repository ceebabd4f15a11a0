package marker

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestBreaksOfDateRanges(t *testing.T) {
	shared := ",SCTE35-OUT=" + inHex(opportunityStart)
	programme, opening := rangeTag("p", 10*s, ",PLANNED-DURATION=3600"+shared), rangeTag("b", 10*s, ",PLANNED-DURATION=307"+shared)
	for tags, want := range map[string]string{
		rangeTag("a", 10*s, `,CLASS="twitch-stitched-ad",DURATION=15`):                            "10s-25s",
		rangeTag("a", 10*s, `,CLASS="live-video-net-stitched-ad",DURATION=15`):                    "10s-25s",
		rangeTag("a", 10*s, `,CLASS="urn:svta:advertising-wg:ad-creative-signaling",DURATION=15`): "10s-25s",
		rangeTag("a", 10*s, `,CLASS="live-video-net-stitched-ad-break-start"`) +
			rangeTag("b", 30*s, `,CLASS="live-video-net-stitched-ad-break-end"`): "10s-30s",
		rangeTag("a", 10*s, `,CLASS="twitch-stitched-ad"`):            "",
		rangeTag("a", 10*s, `,CLASS="twitch-ad-quartile",DURATION=2`): "",
		programme + opening: "10s-5m17s",
		opening + programme: "10s-5m17s",
	} {
		var tracker Tracker
		tracker.Update(parse(t, "#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:00Z\n"+tags+strings.Repeat("#EXTINF:10,\na.ts\n", 5)), 0)
		var got []string
		for _, b := range tracker.Breaks() {
			got = append(got, fmt.Sprintf("%v-%v", b.At, b.Until))
		}
		assert.Equal(t, want, strings.Join(got, " "), tags)
	}
}
