package reload

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hlsplay/hlsplay/playlist"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// live returns a playlist of 2-second segments. Among their names, "|" is a
// discontinuity, "@N" a date N seconds after the epoch, "gap" a gap, and what begins
// with "#" a tag.
func live(t *testing.T, sequence int, names string) *playlist.Media {
	t.Helper()
	parsed, err := playlist.Parse([]byte(liveText(t, sequence, names)), playlist.Options{URL: "http://origin.test/live.m3u8"})
	require.NoError(t, err)
	return parsed.(*playlist.Media)
}

func liveText(t *testing.T, sequence int, names string) string {
	t.Helper()
	text := fmt.Sprintf("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n", sequence)
	for name := range strings.FieldsSeq(names) {
		switch name[0] {
		case '|':
			text += "#EXT-X-DISCONTINUITY\n"
		case '@':
			after, err := time.ParseDuration(name[1:] + "s")
			require.NoError(t, err)
			text += "#EXT-X-PROGRAM-DATE-TIME:" + epoch.Add(after).Format(time.RFC3339Nano) + "\n"
		case '#':
			text += name + "\n"
		default:
			if name == "gap" {
				text += "#EXT-X-GAP\n"
			}
			text += "#EXTINF:2,\n" + name + "\n"
		}
	}
	return text
}

func TestAdvance(t *testing.T) {
	for name, test := range map[string]struct {
		before   string
		sequence int
		after    string
		relation Relation
		first    int64
		origin   time.Duration
		period   int64 // of the last segment
	}{
		"unchanged":             {"a b c", 100, "a b c", Follows, 0, 0, 0},
		"slid":                  {"a b c", 101, "b c d", Follows, 1, 2 * time.Second, 0},
		"signed anew":           {"a?1 b?1 c?1", 101, "b?2 c?2 d?2", Follows, 1, 2 * time.Second, 0},
		"one path for all":      {"s?1 s?2 s?3", 102, "s?3 s?4 s?5", Follows, 2, 4 * time.Second, 0},
		"tag slid out unsaid":   {"a | b c", 102, "c d e", Follows, 2, 4 * time.Second, 1},
		"sequence never counts": {"a b c", 100, "b c d", Renumbered, 1, 2 * time.Second, 0},
		"renamed, same dates":   {"@0 a b c", 7, "@2 x y z", Renumbered, 1, 2 * time.Second, 0},
		"renamed, no dates":     {"a b c", 101, "x y z", Replaced, 1, 2 * time.Second, 0},
		"older copy":            {"a b c", 99, "z a b", Stale, 0, 0, 0},
		"older by date":         {"@100 a b c", 50, "@0 x y z", Stale, 0, 0, 0},
		"moved past":            {"a b c", 105, "f g h", Follows, 5, 10 * time.Second, 0},
		"moved past, dated":     {"@0 a b c", 105, "@11 f g h", Follows, 5, 11 * time.Second, 0},
		"restarted":             {"a b c", 0, "x y", Restarted, 3, 6 * time.Second, 1},
		"leapt":                 {"a b c", 9000000, "x y", Restarted, 3, 6 * time.Second, 1},
		"emptied":               {"a b c", 103, "", Stale, 0, 0, 0},
	} {
		w, relation := Advance(&Window{Media: live(t, 100, test.before), Observed: epoch}, live(t, test.sequence, test.after), epoch.Add(2*time.Second))
		assert.Equal(t, []any{test.relation, test.first, test.origin, test.period}, []any{relation, w.First, w.Origin.Offset(), w.Period(w.last())}, name)
	}
}

func TestAlignNeverGoesBySequenceNumber(t *testing.T) {
	for name, test := range map[string]struct {
		reference, other string
		later, want      time.Duration
	}{
		"by date":                    {"@0 a b c", "@4 x y z", 0, 4 * time.Second},
		"by discontinuity":           {"@0 a b | c", "@7 x | y z", 0, 2 * time.Second},
		"by the same paths":          {"a b c", "c d e", 0, 4 * time.Second},
		"by the edge":                {"a b c", "w x y z", 0, -2 * time.Second},
		"by the edge, later":         {"a b c", "x y z", 4 * time.Second, 4 * time.Second},
		"dates in another time zone": {"@0 a b c", "@3600 x y z", 0, 0},
	} {
		reference := &Window{Media: live(t, 100, test.reference), Observed: epoch}
		other := &Window{Media: live(t, 100, test.other), Observed: epoch.Add(test.later)}
		assert.Equal(t, test.want, Align(other, reference).Time, name)
	}
}

func TestDeltaIsAskedForOnlyWhileThePlaylistIsRecent(t *testing.T) {
	control := playlist.ServerControl{CanSkipUntil: 12 * time.Second}
	assert.Equal(t, "YES", skipFor(control, 6*time.Second))
	assert.Empty(t, skipFor(control, 6*time.Second+1))
	assert.Empty(t, skipFor(playlist.ServerControl{}, 0))
}

func TestSillyTargetDurationsHaveAFloor(t *testing.T) {
	w := &Window{Media: &playlist.Media{Segments: []*playlist.Segment{{}}}}
	assert.Equal(t, 250*time.Millisecond, pollDelay(w, true))
	assert.Equal(t, 250*time.Millisecond, pollDelay(w, false))
}
