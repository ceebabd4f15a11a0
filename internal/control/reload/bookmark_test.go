package reload

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/hlsplay/hlsplay/internal/listed"
)

func TestResume(t *testing.T) {
	const s = time.Second
	// The bookmark is that of segment c, at 100 s and in period 7.
	type outcome struct {
		verdict string
		index   int64         // of the segment to go on with
		origin  time.Duration // of the window
	}
	for name, c := range map[string]struct {
		number       int // of c
		before       string
		firstRelease bool // the bookmark has no identity
		sequence     int
		after        string
		want         outcome
	}{
		"still listed":            {102, "c", false, 101, "b c d", outcome{"follows", 1, 98 * s}},
		"signed anew":             {102, "1/c?1", false, 102, "2/c?2 2/d?2", outcome{"follows", 0, 100 * s}},
		"by the first release":    {102, "c", true, 101, "b c d", outcome{"follows", 1, 98 * s}},
		"renumbered":              {102, "c", false, 102, "a b c d", outcome{"follows", 2, 96 * s}},
		"renumbered, dated":       {102, "@4 c", false, 7, "@2 b c d", outcome{"follows", 1, 98 * s}},
		"renamed":                 {102, "c", false, 101, "x y z", outcome{"follows", 1, 98 * s}},
		"left the window":         {102, "c", false, 105, "f g h", outcome{"follows", -3, 106 * s}},
		"a stale copy":            {102, "c", false, 97, "x y z", outcome{"follows", 5, 90 * s}},
		"a stale copy, dated":     {102, "@204 c", false, 0, "@0 x y z", outcome{"follows", 102, -104 * s}},
		"an empty playlist":       {102, "c", false, 102, "", outcome{"follows", 0, 100 * s}},
		"a restart":               {102, "c", false, 0, "x y", outcome{"doubtful", -1, 102 * s}},
		"a restart, dated":        {102, "@4 c", false, 98, "@60 x y", outcome{"restarted", -1, 102 * s}},
		"overtaken, other names":  {2, "c", false, 0, "w x y z", outcome{"restarted", -1, 102 * s}},
		"overtaken, later dates":  {2, "@4 c", false, 0, "@60 a b c d", outcome{"restarted", -1, 102 * s}},
		"dates that have drifted": {2, "@4 c", false, 0, "@1 a b c d", outcome{"follows", 2, 96 * s}},
		"perhaps overtaken":       {2, "c", false, 0, "a b c d", outcome{"unproven", 2, 96 * s}},
		"numbers that leap":       {102, "c", false, 1700000000, "x y", outcome{"restarted", -1, 102 * s}},
		"a leap, by dates":        {102, "@4 c", false, 900, "@20 x y", outcome{"restarted", -1, 102 * s}},
	} {
		earlier := &Window{Media: live(t, c.number, c.before)}
		saved := Bookmark{Number: uint64(c.number), Period: 7, Position: listed.Time(100 * s)}
		if !c.firstRelease {
			saved.Identity = Identify(earlier, earlier.Segments[0])
			saved.Size = 1000
		}
		w := &Window{Media: live(t, c.sequence, c.after)}
		found := Resume(w, saved)
		w = w.Moved(found.Alignment)
		verdict := "follows"
		switch {
		case found.Doubtful:
			verdict = "doubtful"
		case found.Restarted:
			verdict = "restarted"
		case found.Unproven:
			verdict = "unproven"
		}
		assert.Equal(t, c.want, outcome{verdict, found.ID, w.Origin.Offset()}, name)
		if found.Restarted {
			assert.EqualValues(t, 8, w.Period(w.Segments[0]), name)
		} else if segment := w.At(found.ID); segment != nil {
			assert.EqualValues(t, 7, w.Period(segment), name)
		}
	}
}

func TestResumeCountsPeriodsOnFromASegmentThatIsNotListed(t *testing.T) {
	// The earlier run met restarts, and so counted 5 more periods than the server.
	const declared = "#EXT-X-DISCONTINUITY-SEQUENCE:"
	for name, c := range map[string]struct {
		before   string
		sequence int
		after    string
		want     int64 // the period of the first segment
	}{
		"none has passed":               {declared + "2 c", 105, declared + "2 f g", 7},
		"two have passed":               {declared + "2 c", 105, declared + "4 f g", 9},
		"the server forgets its tags":   {"| a | b c", 105, "f g", 7},
		"and the window opens with one": {"| a | b c", 105, "| f g", 8},
		"a stale copy":                  {declared + "2 c", 97, declared + "1 x y", 6},
		"a stale copy with old tags":    {"| a | b c", 97, "| x | y | z", 5},
	} {
		earlier := (&Window{Media: live(t, 0, c.before)}).Moved(Alignment{Periods: 5})
		saved := Bookmark{Identity: Identify(earlier, earlier.last()), Number: 102, Period: earlier.Period(earlier.last())}
		w := &Window{Media: live(t, c.sequence, c.after)}
		found := Resume(w, saved)
		assert.False(t, found.Restarted, name)
		assert.Equal(t, c.want, w.Moved(found.Alignment).Period(w.Segments[0]), name)
	}
}
